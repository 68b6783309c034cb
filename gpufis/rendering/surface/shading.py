"""Light and colour: the launches of kernels/rendering/shade.cu."""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, DepthBuffer
from gpufis.rendering.frame import ColumnRange, Picture
from gpufis.rendering.surface.lattice import HORIZONS, SHRINK
from gpufis.rendering.surface.plan import SurfacePlan
from gpufis.rendering.surface.visibility import Sweep
from gpufis.scene import colours

SHADE, STRIPS = Program.of("rendering/shade.cu"), Program.of("rendering/strips.cu")
_DIRECTIONS, _REACH, _SUN_REACH = 12, 7, 48
_SKY_DISTANCE, _SUN_DISTANCE = 0.2, 0.7  # in units of the window
_TELLING_HEIGHT = 8  # pixels; on a flatter picture a pixel's row says too little about its height
_STRIPS_TOGETHER = 4  # their rows are whole cache lines of the picture
_SAMPLES_A_UNIT = 8  # of effort
_COLOUR_BY = {"height": 0, "slope": 1, "hidden": 2, "cell": 2, "domain": 2}


class Shader:
    """Lights a plan when it is made. `shade` then colours one band of a picture at a time."""

    def __init__(self, plan: SurfacePlan, buffers: Buffers) -> None:
        look, camera = plan.subject.look, plan.camera
        self._plan, self._buffers, self._backend = plan, buffers, buffers.backend

        sun_azimuth = camera.azimuth + math.radians(look.light_azimuth % 360)
        sun_elevation = math.radians(look.light_elevation)
        coloured = plan.tint or plan.lattice
        low, gain = coloured.middle - coloured.range / 2, 1 / coloured.range
        colour_by = _COLOUR_BY[look.color]
        tall = camera.scale * camera.cosine * plan.z_scale * plan.lattice.range
        if look.color == "height" and (tall < _TELLING_HEIGHT or look.style == "points"):
            colour_by = _COLOUR_BY["hidden"]  # which reads the lattice, here that of the heights
        self._fields: dict[str, Any] = {
            "view": plan.view,
            "lattice": plan.lattice.record,
            "light": _light(plan, buffers, sun_azimuth, sun_elevation),
            "tint": coloured.values,
            "palette": buffers.constant("palette", colours.palette(look.colormap)),
            "gaps": plan.maps.broken,
            "palette_size": colours.PALETTE_SIZE,
            "colour_by": colour_by,
            "colour_low": 0 if look.color == "slope" else low,
            "colour_gain": 1 if look.color == "slope" else gain,
            "slope_u": plan.z_scale / plan.spacing[0],
            "slope_v": plan.z_scale / plan.spacing[1],
            "sun": _direction(sun_azimuth, sun_elevation),
            "eye": _direction(camera.azimuth, math.atan2(camera.sine, camera.cosine)),
            "occlusion": look.occlusion,
            "shadows": look.shadows,
            "background": colours.backdrop(look.background),
        }

    def shade(self, depths: DepthBuffer, picture: Picture) -> None:
        items = depths.strips * depths.strip_rows * STRIP // self._backend.lanes
        self._backend.launch(
            SHADE,
            "shade_pixels",
            items,
            groups_of(depths.samples, _SAMPLES_A_UNIT),
            depths=depths,
            picture=picture,
            **self._fields,
        )

    def sweep_and_shade(self, part: ColumnRange, samples: int, picture: Picture) -> None:
        """For a coarse-grained back end: both at once, a strip at a time, and keeping no depths."""
        plan, buffers, threads = self._plan, self._buffers, self._backend.threads
        depths = DepthBuffer.unallocated(part, plan.size[1], samples, buffers)
        shape = threads, samples, depths.strip_rows, STRIP
        depths.words = buffers.get("strips", shape, np.uint32)
        together = min(groups_of(depths.strips, 8 * threads), _STRIPS_TOGETHER)
        self._backend.launch(
            STRIPS,
            "draw_strips",
            groups_of(depths.strips, together),
            sweep=Sweep.of(plan, depths, buffers),
            shade=self._fields | {"depths": depths, "picture": picture},
            together=together,
        )


def _direction(azimuth: float, elevation: float) -> tuple[float, float, float]:
    flat = math.cos(elevation)
    return flat * math.sin(azimuth), -flat * math.cos(azimuth), math.sin(elevation)


def _light(plan: SurfacePlan, buffers: Buffers, sun_azimuth: float, sun_elevation: float) -> Buffer:
    """How much of the sky and of the sun each point of the coarse lattice sees."""
    lattice, backend = plan.lattice, buffers.backend
    columns, rows = groups_of(lattice.columns.count, SHRINK), groups_of(lattice.rows.count, SHRINK)
    light = buffers.get("light", (rows, columns), np.uint32)
    backend.launch(
        HORIZONS,
        "find_horizons",
        backend.groups(columns) * rows,
        mean=lattice.mean,
        probes=_probes(plan.spacing, sun_azimuth),
        light=light,
        columns=columns,
        rows=rows,
        directions=_DIRECTIONS,
        reach=_REACH,
        sun_reach=_SUN_REACH,
        z_scale=plan.z_scale,
        sun_sine=math.sin(sun_elevation),
    )
    return light


@lru_cache(maxsize=1)
def _probes(lattice_spacing: tuple[float, float], sun_azimuth: float) -> NDArray[np.void]:
    """Neighbours at growing distances. Each direction has its own, so that they leave no rings."""
    spacing = SHRINK * lattice_spacing[0], SHRINK * lattice_spacing[1]
    near, (sky_powers, sky_directions, sun_steps, sun_bends) = max(spacing), _probe_pattern()
    sky = near * max(_SKY_DISTANCE / near, 1) ** sky_powers
    sun = near * sun_steps + max(_SUN_DISTANCE - near * _SUN_REACH, 0) * sun_bends
    towards_sun = complex(math.sin(sun_azimuth), -math.cos(sun_azimuth))
    ground = np.concatenate([sky * sky_directions, sun * towards_sun])
    columns, rows = np.rint(ground.real / spacing[0]), np.rint(ground.imag / spacing[1])
    probes = np.empty(len(ground), records(HORIZONS)["Probe"].dtype)
    probes["column"], probes["row"] = columns, rows
    probes["nearness"] = 1 / np.hypot(columns * spacing[0], rows * spacing[1])
    return probes


@cache
def _probe_pattern() -> tuple[NDArray[Any], ...]:
    """What the probes of every lattice share. Directions on the ground are complex numbers."""
    stagger = np.arange(_DIRECTIONS)[:, None] * 5 % _DIRECTIONS / _DIRECTIONS
    sky_powers = ((np.arange(_REACH) + stagger) / _REACH).ravel()
    around = np.repeat(np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS, _REACH)
    sun_steps, sun_bends = np.arange(1.0, _SUN_REACH + 1), np.linspace(0, 1, _SUN_REACH) ** 3
    return sky_powers, np.sin(around) - 1j * np.cos(around), sun_steps, sun_bends
