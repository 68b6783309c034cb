"""The window: the part of the region that the camera shows,
set by its bounds or zoom and target.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.lattices import LatticeAxis, LatticeFamily, NestedLattice
from gpufis.scene.camera import Camera

_LEAST_COORDINATES = 2**14  # the fewest distinct float64 values across a window
# the largest aspect ratio that is drawn, with unknown units and with known
_LONGEST_ASPECT, _LONGEST_TRUE_ASPECT = 12, 256


@dataclass(frozen=True)
class Window:
    zoom: float
    """The region's longer side over the window's."""
    zooms: tuple[float, float]
    """The zoom along x and along y. They differ only with `camera.bounds`."""
    start: tuple[float, float]
    """The window's least corner, as shares of the region along x and y."""
    extent: tuple[float, float]
    """The sides as they are drawn. The longer is 1."""
    length: float
    """The longer side, in the heights' units."""
    family: LatticeFamily
    """The nested lattices from which the window is drawn."""

    @classmethod
    def of(cls, maps: Maps, camera: Camera) -> Window:
        zooms, widths = (zoom_of(maps, camera, 0), zoom_of(maps, camera, 1)), ground_widths(maps)
        starts = window_start(maps, camera, 0), window_start(maps, camera, 1)
        aspect = widths[0] / widths[1]
        if maps.ground:
            aspect = min(max(aspect, 1 / _LONGEST_TRUE_ASPECT), _LONGEST_TRUE_ASPECT)
        elif is_out_of_proportion(maps):
            # Drawn to scale it would be a line, so x and y probably have different units.
            aspect = min(max(maps.cells[0] / maps.cells[1], 1 / _LONGEST_ASPECT), _LONGEST_ASPECT)
        whole, shape = (min(aspect, 1), min(1 / aspect, 1)), aspect * (zooms[1] / zooms[0])
        longer = int(shape < 1)
        return cls(
            zoom=zooms[longer] / whole[longer],
            zooms=zooms,
            start=starts,
            extent=(min(shape, 1), min(1 / shape, 1)),
            length=widths[longer] / zooms[longer],
            family=LatticeFamily.of(maps.subdivisions, whole),
        )

    @property
    def is_whole(self) -> bool:
        return self.zooms == (1, 1)

    @property
    def end(self) -> tuple[float, float]:
        """The far edges along x and y, as fractions of the region."""
        return self.start[0] + 1 / self.zooms[0], self.start[1] + 1 / self.zooms[1]

    @property
    def region_sides(self) -> tuple[float, float]:
        """The whole region's sides, as they are drawn."""
        return self.extent[0] * self.zooms[0], self.extent[1] * self.zooms[1]

    def lattice_axis(self, axis: int, steps: int) -> LatticeAxis:
        """The part of a lattice, of `steps` steps across the region, that lies in the window."""
        first = math.ceil(self.start[axis] * steps - 1e-6)
        last = math.floor(self.end[axis] * steps + 1e-6)
        return LatticeAxis(steps, first, min(last, steps) - first + 1)

    def covered_by(
        self, member: NestedLattice, multiples: tuple[int, int]
    ) -> tuple[LatticeAxis, LatticeAxis]:
        """The part of a lattice that covers the window, extended to multiples of so many steps."""
        columns, rows = (
            member.axes[k].between(self.start[k], self.end[k], multiples[k]) for k in (0, 1)
        )
        return columns, rows

    def spacing(self, axis: int, along: LatticeAxis) -> float:
        """The drawn distance between a lattice's neighbours."""
        return self.region_sides[axis] / along.density

    def edges(self, axis: int, along: LatticeAxis) -> tuple[float, float]:
        """The window's two edges along an axis, as indices of a lattice."""
        low = self.start[axis] * along.density - along.first
        return low, low + along.density / self.zooms[axis]

    def inside(self, axis: int, along: LatticeAxis) -> range:
        """The indices of a lattice's points that lie in the window."""
        low, high = self.edges(axis, along)
        return range(max(math.ceil(low - 1e-3), 0), min(math.floor(high + 1e-3) + 1, along.count))

    def drawn(self, maps: Maps, place: tuple[float, ...]) -> tuple[float, float]:
        """A point's drawn offset from the window's middle."""
        x, y = (
            (((value - low) / (high - low) - start) * zoom - 0.5) * side
            for value, (low, high), start, zoom, side in zip(
                place, maps.region, self.start, self.zooms, self.extent, strict=True
            )
        )
        return x, y


def ground_widths(maps: Maps) -> list[float]:
    """The region's sides, in the heights' units."""
    lengths = maps.ground or (1, 1)
    return [(high - low) * one for (low, high), one in zip(maps.region, lengths, strict=True)]


def is_out_of_proportion(maps: Maps) -> bool:
    across, along = ground_widths(maps)
    return not maps.ground and not 1 / _LONGEST_ASPECT <= across / along <= _LONGEST_ASPECT


def zoom_of(maps: Maps, camera: Camera, axis: int = 0) -> float:
    """The region's side over the window's, along an axis."""
    low, high = maps.region[axis]
    ends = bounded_ends(maps, camera, axis)
    return min((high - low) / (ends[1] - ends[0]) if ends else camera.zoom, deepest_zoom(maps))


def window_start(maps: Maps, camera: Camera, axis: int) -> float:
    """The window's low edge along an axis, as a share of the region.

    It is kept inside the region.
    """
    (low, high), zoom = maps.region[axis], zoom_of(maps, camera, axis)
    if ends := bounded_ends(maps, camera, axis):
        return min((ends[0] - low) / (high - low), 1 - 1 / zoom)
    centre = ((camera.target or maps.middle)[axis] - low) / (high - low)
    return min(max(centre - 0.5 / zoom, 0), 1 - 1 / zoom)


def bounded_ends(maps: Maps, camera: Camera, axis: int) -> tuple[float, float] | None:
    """The camera's bounds along an axis, cut to the region."""
    if not camera.bounds:
        return None
    low, high = maps.region[axis]
    return max(camera.bounds[axis], low), min(camera.bounds[axis + 2], high)


def deepest_zoom(maps: Maps, coordinates: int = _LEAST_COORDINATES) -> float:
    """The zoom at which only `coordinates` distinct float64 values remain across the window."""
    counts = [(high - low) / math.ulp(max(-low, high)) for low, high in maps.region]
    return max(1.0, min(counts) / coordinates)
