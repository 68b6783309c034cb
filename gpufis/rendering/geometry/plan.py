"""The lattices of a surface, and where they stand before the camera."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.peaks import Peaks
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.lattices import LatticeAxis, LatticeBlend
from gpufis.rendering.cameras.orbit import SurfaceCamera, View
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.cameras.projection import Rows
from gpufis.rendering.cameras.window import Window
from gpufis.rendering.geometry.lattice import Bounds, Lattice
from gpufis.scene.subject import Graph

PLINTH = 0.03
"""How far solid sides go below the lowest ground, in widths of the window."""
_MOST_POINT_STEPS = 2**15


@dataclass(frozen=True, eq=False)
class LatticeQuantity:
    """One quantity on the window's lattice: the heights or the tints."""

    lattice: Lattice
    bounds: Bounds
    raised: float = 0
    """How far the lattice's values have been raised above F, to stand in for finer levels."""
    thickness: float = 0
    """How far the surface reaches below the raised values."""

    @property
    def span(self) -> Floats:
        """The range of the values, in the data's units."""
        return self.bounds.span(self.lattice.query)


@dataclass(frozen=True)
class SurfacePlan:
    subject: Graph
    size: tuple[int, int]
    window: Window
    blend: LatticeBlend
    """The layers lie on this blend's fine lattice, and are faded towards its coarse one."""
    heights: LatticeQuantity
    tint: LatticeQuantity | None
    """The colour's values, if it shows a hidden variable, the cell or the domain."""
    steps: float
    """The effective number of lattice steps across the window, after fading."""
    z_scale: float
    """The drawn height of one unit of the lattice's values."""
    camera: SurfaceCamera
    peaks: Peaks | None

    @property
    def maps(self) -> Maps:
        return self.subject.maps

    @property
    def lattice(self) -> Lattice:
        return self.heights.lattice

    @property
    def vertical(self) -> float:
        """The drawn height of one of the data's units."""
        return self.z_scale / self.lattice.query.unit

    @cached_property
    def gains(self) -> Floats:
        """The drawn length of one of the data's units, along x, y and z."""
        window, vertical, bounds = self.window, self.vertical, self.heights.bounds
        widths = np.ptp(np.array(self.maps.region), axis=1) / window.zooms
        # A flat sheet has no range to fit, so its fitted vertical scale is meaningless.
        if (exaggeration := self.subject.look.exaggeration) or bounds.high - bounds.low < 0.25:
            vertical = min(vertical, (exaggeration or 1) / window.length)
        return np.append(window.extent / widths, vertical)

    @cached_property
    def target(self) -> Floats:
        """The point at which the camera aims, in the data's units."""
        return np.asarray(self.box.mean(axis=0) + self.camera.aim / self.gains)

    @cached_property
    def pinhole(self) -> Pinhole:
        return Pinhole.orbiting(self.camera, self.target, self.gains, self.size)

    @property
    def floor(self) -> float:
        """The lattice value at the foot of solid sides."""
        return self.heights.bounds.low - PLINTH / self.z_scale

    def placing(self, axis: int, along: LatticeAxis) -> tuple[float, float]:
        """A lattice's drawn spacing along an axis, and the index at which the camera aims."""
        spacing, middle = self.window.spacing(axis, along), sum(self.window.edges(axis, along)) / 2
        return spacing, middle + self.camera.aim[axis] / spacing

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The drawn distance between neighbours along x and y."""
        window, lattice = self.window, self.lattice
        return window.spacing(0, lattice.columns), window.spacing(1, lattice.rows)

    @cached_property
    def point_axes(self) -> tuple[LatticeAxis, LatticeAxis]:
        """The columns and rows of the bare points: about as many as the look asks for."""
        if not (wanted := self.subject.look.points):
            columns, rows = self.lattice.columns, self.lattice.rows
            across, along = self.window.inside(0, columns), self.window.inside(1, rows)
            return columns.part(across.start, len(across)), rows.part(along.start, len(along))
        window = self.window
        steps = min(math.isqrt(wanted) - 1, _MOST_POINT_STEPS) / math.sqrt(math.prod(window.extent))
        x, y = (math.ceil(max(steps * window.extent[k], 2) * window.zooms[k]) for k in (0, 1))
        return window.lattice_axis(0, x), window.lattice_axis(1, y)

    @cached_property
    def box(self) -> Floats:
        """The least and greatest x, y and height that are drawn."""
        low, high = np.array(self.maps.region).T
        shares = np.array([self.window.start, self.window.end])
        return np.column_stack([np.minimum(low + shares * (high - low), high), self.heights.span])

    @cached_property
    def rows(self) -> Rows:
        """The camera of kernels/common/view.cuh, as a matrix on a point's (x, y, height, 1)."""
        camera, lattice, view, (low, high) = self.camera, self.lattice, self.view, self.box
        point_x, point_y, height, one = np.eye(4)
        # These run from -1 to 1 across the window.
        u = (2 * point_x - (low[0] + high[0]) * one) / (high[0] - low[0])
        v = (2 * point_y - (low[1] + high[1]) * one) / (high[1] - low[1])
        column = view.low_u * one + (u + one) * (view.high_u - view.low_u) / 2
        row = view.low_v * one + (v + one) * (view.high_v - view.low_v) / 2
        value = (height - lattice.query.offset * one) / lattice.query.unit
        # The point as it is drawn, from where the camera aims.
        x = (column - view.middle_u * one) * self.spacing[0]
        y = (row - view.middle_v * one) * self.spacing[1]
        z = (value - view.level * one) * self.z_scale
        cos, sin = math.cos(camera.azimuth), math.sin(camera.azimuth)
        across, depth = x * cos + y * sin, y * cos - x * sin
        rise = depth * camera.sine + z * camera.cosine
        w = one + camera.perspective * depth
        pixel_x = camera.centre_x * w + camera.scale * across
        pixel_y = camera.centre_y * w - camera.scale * rise
        return Rows(x=pixel_x, y=pixel_y, w=w, depth=depth, u=u, v=v)

    @cached_property
    def view(self) -> View:
        camera, columns, rows = self.camera, self.lattice.columns, self.lattice.rows
        (across, middle_u), (along, middle_v) = self.placing(0, columns), self.placing(1, rows)
        (low_u, high_u), (low_v, high_v) = self.window.edges(0, columns), self.window.edges(1, rows)
        cos, sin = math.cos(camera.azimuth), math.sin(camera.azimuth)
        return View(
            centre_x=camera.centre_x,
            centre_y=camera.centre_y,
            scale=camera.scale,
            perspective=camera.perspective,
            sine=camera.sine,
            cosine=camera.cosine,
            nearest=camera.nearest,
            middle_u=middle_u,
            right_u=cos / across,
            forward_u=-sin / across,
            middle_v=middle_v,
            right_v=sin / along,
            forward_v=cos / along,
            low_u=low_u,
            high_u=high_u,
            low_v=low_v,
            high_v=high_v,
            level=self.heights.bounds.middle + camera.aim[2] / self.z_scale,
            z_scale=self.z_scale,
        )
