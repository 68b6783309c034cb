"""Fills the radiance cache, and gives the Tracing of kernels/rendering/integrators/traced.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.boxes import Placement
from gpufis.rendering.geometry.levels import GATHER_REACH, MIRROR_REACH, LightFade
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.integrators.azimuths import Azimuths
from gpufis.rendering.lighting.lights import Lighting
from gpufis.rendering.lighting.sunlit import SunlitLattice

RADIANCE_CACHE = Program.of("rendering/integrators/radiance_cache.cu")
_AMBIENT_STRIDE = 4  # steps of a level between the points at which its ambient light is gathered
_COARSEST_PASSES = 4
_FEWEST_AZIMUTHS = 16  # the fewest for a pixel of several samples, below which shade shows streaks
# the step and softness of the shadows in the haze, in window widths
_AIR_STEP, _AIR_SOFTNESS = 1 / 140, 0.008
_NO_WATER = -1e30
_HEADROOM = 0.05  # a margin above the heights' range, which is only an estimate


def traced(shader: Program) -> Program:
    """The variant of a shading program that reads the radiance cache."""
    return shader.plus(TRACED=1)


@dataclass
class CacheLevel(Struct):
    points: Buffer
    box: Placement
    datum: float
    step: float
    fade: LightFade


@dataclass
class ScanSpacing(Struct):
    ratio: float
    reach: float


@dataclass(frozen=True)
class Quality:
    """How closely light is traced. Everything grows with the samples, so the picture converges."""

    samples: int

    @property
    def azimuths(self) -> Azimuths:
        pairs = min(groups_of(_FEWEST_AZIMUTHS // 2, self.samples), 2) if self.samples > 1 else 1
        return Azimuths(self.samples, 2 * pairs)

    @property
    def cache_azimuths(self) -> Azimuths:
        return Azimuths(samples=1, each=6 + 2 * int(self._doublings / 1.5))

    @property
    def gather(self) -> ScanSpacing:
        reach = min(16 * math.cbrt(self.samples), GATHER_REACH)
        return ScanSpacing(2 ** (1 / (1.5 * math.cbrt(self.samples))), reach)

    @property
    def mirror(self) -> ScanSpacing:
        return ScanSpacing(2 ** (1 / (5 + self._doublings)), MIRROR_REACH)

    @property
    def passes(self) -> int:
        """The number of extra bounces computed on each level of the cache."""
        return int(self._doublings) // 3

    @property
    def effort(self) -> int:
        """The cost of one traced sample, relative to a fast one."""
        return round(2 * self.azimuths.each * math.cbrt(self.samples)) + 6

    @property
    def _doublings(self) -> float:
        return math.log2(self.samples)


class Tracer:
    """Lights a frame's lattices, from the coarsest to the finest."""

    def __init__(
        self,
        stage: Stage,
        lighting: Lighting,
        surface: dict[str, Any],
        quality: Quality,
        buffers: Buffers,
    ) -> None:
        """`surface` is the kernels' Surface, without its tracing."""
        self._stage, self._lighting, self._surface = stage, lighting, surface
        self._quality, self._buffers, self._backend = quality, buffers, buffers.backend
        self._gathering = self._quality.cache_azimuths.fields(
            lighting, buffers.part("cache azimuths")
        )
        self._gathering["spacing"] = quality.gather

    def tracing(self, lattices: list[SunlitLattice]) -> dict[str, Any]:
        """Fills the cache from `lattices`, finest first.

        The record is valid until the next call.
        """
        levels = [self._unlit(lattice, depth) for depth, lattice in enumerate(lattices[::-1])][::-1]
        rows = records(RADIANCE_CACHE)["CacheLevel"].table(levels, self._backend)
        cache, ambient = self._cache(rows), None
        for index, lattice in reversed(list(enumerate(lattices))):
            coarsest = index == len(levels) - 1
            passes = self._quality.passes + _COARSEST_PASSES * coarsest
            self._light(lattice, levels[index], ambient)
            for _ in range(passes):
                ambient = self._gather(levels[index], cache, index)
                self._light(lattice, levels[index], ambient)
            if index and not passes:
                ambient = self._gather(levels[index], cache, index)
        gathering = self._quality.azimuths.fields(self._lighting, self._buffers)
        return {
            "cache": cache,
            "gathering": gathering | {"spacing": self._quality.gather},
            "mirror_spacing": self._quality.mirror,
            "air_shadows": self._air_shadows(lattices),
            "samples": self._quality.samples,
        }

    def _air_shadows(self, lattices: list[SunlitLattice]) -> dict[str, Any] | None:
        """A coarse map over the whole window, blurred so that a few probes of it show no bands."""
        if not (self._lighting.daylight and self._surface["air"]["has_haze"]):
            return None
        whole = (one for one in lattices if one.covers_window and one.step >= _AIR_STEP)
        return next(whole, lattices[-1]).shadows | {"softness": _AIR_SOFTNESS}

    def _unlit(self, lattice: SunlitLattice, depth: int) -> CacheLevel:
        points = self._buffers.get(f"radiance {depth}", (*lattice.box.shape, 2), np.uint32)
        return CacheLevel(points, lattice.placement, lattice.datum, lattice.step, lattice.fade)

    def _cache(self, rows: NDArray[np.void]) -> dict[str, Any]:
        stage, water = self._stage, self._surface.get("water")
        low, high = (stage.outline.box[:, 2] - stage.origin[2]) * stage.vertical
        level = stage.eye[2] + water["box"][5] if water else _NO_WATER
        top = max(high + _HEADROOM * (high - low), level)
        table = self._backend.upload(rows)
        return {"levels": table, "count": len(rows), "water_level": level, "top": top}

    def _light(
        self, lattice: SunlitLattice, level: CacheLevel, ambient: dict[str, Any] | None
    ) -> None:
        field, (rows, columns) = lattice.field, lattice.box.shape
        tints, tint_box = lattice.tints or (None, None)
        self._backend.launch(
            RADIANCE_CACHE,
            "light_cache",
            self._backend.groups(columns) * rows,
            surface=self._surface,
            level=level,
            heights=field.values.reshape(-1)[field.box.index_of(lattice.box) :],
            pitch=field.box.shape[1],
            tints=tints,
            tint_box=tint_box,
            shadows={"map": lattice.shadows},
            shadow_datum=lattice.shadow_datum,
            ambient=ambient,
        )

    def _gather(self, level: CacheLevel, cache: dict[str, Any], index: int) -> dict[str, Any]:
        """Gathers the ambient light on the cache's level `index`, and returns its map."""
        box, stride = level.box, _AMBIENT_STRIDE
        rows, columns = (max((side - 1) // stride + 1, 2) for side in (box.rows, box.columns))
        scaled = (value / stride for value in (box.origin_u, box.origin_v, box.by_u, box.by_v))
        colours = self._buffers.get("ambient", (rows, columns), np.uint32)
        ambient = {"colours": colours, "box": Placement(columns, rows, *scaled)}
        self._backend.launch(
            RADIANCE_CACHE,
            "gather_on_cache",
            self._backend.groups(columns) * rows,
            self._quality.cache_azimuths.each,
            cache=cache,
            finest=index,
            gathering=self._gathering,
            lights=self._lighting.lights,
            ambient=ambient,
            stride=stride,
        )
        return ambient
