"""The shadows and the sky on the nested rings round an eye, kept from frame to frame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gpufis.engine.backend import Backend, Buffer, Struct
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.boxes import HeightField, Placement
from gpufis.rendering.geometry.flight_plan import FlightPlan
from gpufis.rendering.geometry.levels import Level, LightFade
from gpufis.rendering.geometry.patches import ValuePatch
from gpufis.rendering.lighting.lights import sun_of
from gpufis.rendering.lighting.shadows import ShadowMap, water_level_over
from gpufis.rendering.lighting.sky import SkyMap
from gpufis.rendering.lighting.sunlit import SunlitLattice

_LEVELS = Program.of("rendering/levels.cuh")


@dataclass
class ShadowLevel(Struct):
    map: dict[str, Any]
    fade: LightFade


@dataclass
class SkyLevel(Struct):
    words: Buffer
    box: Placement
    fade: LightFade


@dataclass(frozen=True)
class _Shadows:
    map: ShadowMap
    offset: float
    """The height, in the data's units, from which the map's own heights count."""


class RingLight:
    """Lights the rings of one surface. A ring is lit afresh when its box or its lights change."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._buffers: dict[float, Buffers] = {}
        """The memory of each lit level, keyed by the fineness of its lattice."""

    def levels(self, plan: FlightPlan) -> dict[str, Any]:
        """The lists of light in the NestedLevels of kernels/rendering/levels.cuh."""
        shadows = [ShadowLevel(one.shadows, one.fade) for one in self.sunlit(plan)]
        skies = self._skies(plan, [(level, at) for level, at, _ in self._lit(plan) if level.sky])
        tables = [
            records(_LEVELS)["ShadowLevel"].table(shadows, self._backend),
            records(_LEVELS)["SkyLevel"].table(skies, self._backend),
        ]
        uploaded = dict(zip(("shadows", "skies"), self._backend.upload_all(tables), strict=True))
        return uploaded | {"shadow_count": len(shadows), "sky_count": len(skies)}

    def sunlit(self, plan: FlightPlan) -> list[SunlitLattice]:
        """Casts each level's shadows, from coarse to fine, and returns them finest first."""
        lit = [one for one in self._lit(plan) if one[0].shadows]
        lattices: list[SunlitLattice] = []
        shadows = None
        for level, heights, tints in reversed(lit):
            assert level.shadows
            box, fade = level.shadows.box, level.shadows.fade
            coarser = None if box == level.window else shadows
            shadows = self._cast(plan, level, heights, coarser, has_finer=level is not lit[0][0])
            placement, blur = level.placement(box), plan.shadow_blur(level, fade.roughness)
            datum = plan.up_to(heights.quantity.query.offset)
            lattice = SunlitLattice(
                _field(plan, level, heights),
                box,
                placement,
                shadows.map.record(placement, plan.up_to(shadows.offset), blur),
                datum,
                shadow_datum=datum + blur / 2,
                fade=fade,
                tints=(tints.values, level.placement(tints.box)) if tints else None,
                covers_window=box == level.window,
            )
            lattices.insert(0, lattice)
        return lattices

    def _lit(self, plan: FlightPlan) -> list[tuple[Level, ValuePatch, ValuePatch | None]]:
        """The levels that have light, with their heights and tints.

        Other levels' memory is freed.
        """
        lit = [
            (level, held.heights, held.tints)
            for level, held in zip(plan.levels, plan.held, strict=True)
            if held.heights and level.window
        ]
        finenesses = [level.member.fineness for level, _, _ in lit]
        self._buffers = {
            one: self._buffers.get(one) or Buffers(self._backend) for one in finenesses
        }
        return lit

    def _cast(
        self,
        plan: FlightPlan,
        level: Level,
        heights: ValuePatch,
        coarser: _Shadows | None,
        has_finer: bool,
    ) -> _Shadows:
        assert level.shadows
        buffers, box, sun = (
            self._buffers[level.member.fineness],
            level.shadows.box,
            sun_of(plan.graph),
        )

        def cast() -> _Shadows:
            field, offset = _field(plan, level, heights), heights.quantity.query.offset
            around = (coarser.map, (coarser.offset - offset) * plan.vertical) if coarser else None
            water = water_level_over(offset, plan.graph.look, plan.vertical)
            shadows = ShadowMap.cast(field, box, sun, water, buffers, around, has_finer)
            return _Shadows(shadows, offset)

        key = _key(plan, level, heights), box, sun, plan.graph.look.water, coarser, has_finer
        return buffers.reuse("shadows", key, cast)

    def _skies(self, plan: FlightPlan, lit: list[tuple[Level, ValuePatch]]) -> list[SkyLevel]:
        """Finds each level's sky map, from coarse to fine, and returns them finest first."""
        levels: list[SkyLevel] = []
        sky = None
        for level, heights in reversed(lit):
            assert level.sky
            sky = self._find(plan, level, heights, sky, has_finer=level is not lit[0][0])
            levels.insert(0, SkyLevel(sky.words, level.placement(sky.box), level.sky.fade))
        return levels

    def _find(
        self,
        plan: FlightPlan,
        level: Level,
        heights: ValuePatch,
        coarser: SkyMap | None,
        has_finer: bool,
    ) -> SkyMap:
        assert level.sky
        assert level.window
        buffers, box, window = self._buffers[level.member.fineness], level.sky.box, level.window

        def find() -> SkyMap:
            field = _field(plan, level, heights)
            return SkyMap.find(field, window, box, buffers, coarser, has_finer=has_finer)

        # A point's horizons do not depend on the coarser map's box, so that is not in the key.
        return buffers.reuse("sky", (_key(plan, level, heights), box, has_finer), find)


def _field(plan: FlightPlan, level: Level, heights: ValuePatch) -> HeightField:
    spacing = 1 / level.by[0], 1 / level.by[1]
    return HeightField(heights.values, heights.box, level.member, spacing, plan.stage.z_scale)


def _key(plan: FlightPlan, level: Level, heights: ValuePatch) -> tuple[object, ...]:
    """A cache key for everything about a level's heights that its light depends on."""
    return heights.quantity.identity, level.by, level.window, plan.stage.z_scale
