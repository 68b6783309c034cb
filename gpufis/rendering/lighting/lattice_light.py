"""The shadows and the sky on an orbit's one lattice."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from gpufis.attractors.common.sampling.lattices import NestedLattice
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.boxes import Box, HeightField, Placement
from gpufis.rendering.geometry.envelope import shadow_depth, typical_reach
from gpufis.rendering.geometry.lattice import Lattice
from gpufis.rendering.geometry.levels import NO_LIGHT_FADE
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.rendering.geometry.rings import Ring
from gpufis.rendering.geometry.slopes import LightScale
from gpufis.rendering.lighting.lights import sun_of
from gpufis.rendering.lighting.shadows import ShadowMap, water_level_over
from gpufis.rendering.lighting.sky import SkyMap
from gpufis.rendering.lighting.sunlit import SunlitLattice

# a lattice with at most this many steps across the window finds its own far horizons
_COARSEST_STEPS = 34


class LatticeLight:
    """Lights a plan. It keeps what it can from the last frame: a turn recasts only the shadows."""

    def __init__(self, plan: SurfacePlan, buffers: Buffers) -> None:
        self._plan, self._buffers = plan, buffers
        self._box = Box.of(plan.lattice.columns, plan.lattice.rows)
        self._window_boxes: dict[float, Box] = {}
        self._drawn = plan.steps * plan.window.zoom
        self._scale = LightScale.of(
            plan.maps, plan.subject.mix, plan.window, plan.vertical, self._drawn, buffers
        )
        self._key = plan.heights, plan.z_scale, self._scale.finest, self._drawn
        self._datum = -plan.view.level * plan.z_scale
        # the height of the lattice's value 0, in the data's units
        zero = plan.target[2] + self._datum / plan.vertical
        self._water_level = water_level_over(zero, plan.subject.look, plan.vertical)

    def levels(self) -> dict[str, Any]:
        """The SingleLevels of kernels/rendering/levels.cuh."""
        plan, (casters, shadows) = self._plan, self._shadows()
        sky = self._buffers.reuse("sky", self._key, self._sky)
        box, datum = self._window_box(casters.member), self._datum
        reach = partial(
            typical_reach, plan.peaks if plan.subject.solid else None, plan.window.family
        )
        lowered = shadow_depth(reach, self._scale.finest, self._drawn)
        placement = self._placement(box, shadows.member)
        ring = Ring(
            plan.lattice.values,
            plan.tint.lattice.values if plan.tint else None,
            self._placement(self._box, plan.blend.fine),
            datum=datum - lowered * plan.vertical,
            true_datum=datum - plan.heights.raised * plan.z_scale,
            top=datum,
            underside=datum - plan.heights.thickness * plan.z_scale,
            tilt_damping=self._scale.tilt_damping(self._drawn),
        )
        return {
            "ring": ring,
            "shadows": {"map": shadows.record(placement, datum, blur=lowered * plan.vertical)},
            "sky": {"words": sky.words, "box": self._placement(sky.box, sky.member)},
        }

    def sunlit(self) -> list[SunlitLattice]:
        """The lattice that casts the shadows, and ever coarser ones, each with its own shadows."""
        plan, (field, shadows) = self._plan, self._shadows()
        drawn = self._placement(self._box, plan.blend.fine)
        tints = (plan.tint.lattice.values, drawn) if plan.tint else None
        datum = self._datum - plan.heights.raised * plan.z_scale
        members, lattice = self._coarser_members(field.member), plan.lattice
        lattices = []
        for depth, member in enumerate(members):
            box = self._window_box(member)
            if depth:
                buffers = self._buffers.part(f"sunlit {depth}")
                lattice = lattice.thinned(self._held_box(member).axes(member), buffers, "heights")
                field = self._field(lattice, member)
                shadows = ShadowMap.cast(
                    field, box, sun_of(plan.subject), self._water_level, buffers
                )
            placement = self._placement(box, member)
            cast = shadows.record(placement, datum)
            lattices.append(
                SunlitLattice(field, box, placement, cast, datum, datum, NO_LIGHT_FADE, tints)
            )
        return lattices

    def _shadows(self) -> tuple[HeightField, ShadowMap]:
        """The heights that cast the shadows, and their map."""
        buffers, sun = self._buffers, sun_of(self._plan.subject)
        casters, share = buffers.reuse("casters", self._key, self._casters)
        box = self._window_box(casters.member)

        def cast() -> ShadowMap:
            return ShadowMap.cast(casters, box, sun, self._water_level, buffers, share=share)

        key = self._key, sun, self._plan.subject.look.water
        return casters, buffers.reuse("shadows", key, cast)

    def _coarser_members(
        self, finest: NestedLattice, at_least: NestedLattice | None = None
    ) -> list[NestedLattice]:
        """`finest` and the coarser lattices of its family, down to one with few steps across the
        window.
        """
        window, members = self._plan.window, [finest]
        for member in window.family.coarser_than(finest):
            if member is not at_least and members[-1].fineness <= _COARSEST_STEPS * window.zoom:
                break
            if min(self._window_box(member).shape) < 2:
                break
            members.append(member)
        return members

    def _casters(self) -> tuple[HeightField, float]:
        """The heights that cast the shadows, and how far they are faded in over coarser ones."""
        plan = self._plan
        fineness = min(self._scale.finest, self._scale.shadows.beside(self._drawn))
        if fineness >= self._drawn:
            return self._field(plan.lattice, plan.blend.fine), plan.blend.share
        blend = plan.window.family.blend(fineness)
        share = blend.share
        axes = self._held_box(blend.fine).axes(blend.fine)
        lattice = plan.lattice.thinned(axes, self._buffers, "casters")
        if blend.fine == plan.blend.fine:  # these points are already partly faded
            blend = replace(blend, share=min(blend.share / max(plan.blend.share, 1e-9), 1))
        lattice.fade(blend, self._buffers.backend)
        return self._field(lattice, blend.fine), share

    def _sky(self) -> SkyMap:
        """The sky map, found from coarse lattices to fine ones. The finest is faded in."""
        window = self._plan.window
        fineness = min(self._scale.finest, self._scale.sky.beside(self._drawn))
        blend = window.family.blend(fineness)
        members = self._coarser_members(blend.fine, at_least=blend.coarse)
        lattices = [self._plan.lattice]
        for depth, member in enumerate(members):
            axes = self._held_box(member).axes(member)
            lattices.append(lattices[-1].thinned(axes, self._buffers, f"sky heights {depth}"))
        sky = None
        for depth, member in reversed(list(enumerate(members))):
            buffers, box = self._buffers.part(f"sky {depth}"), self._window_box(member)
            field = self._field(lattices[depth + 1], member)
            sky = SkyMap.find(
                field,
                box,
                box,
                buffers,
                sky,
                has_finer=depth > 0,
                is_shown=depth == 0 or (depth == 1 and blend.share < 1),
                share=1 if depth else blend.share,
            )
        assert sky
        return sky

    def _held_box(self, member: NestedLattice) -> Box:
        """The box of a coarser lattice's points that the drawn lattice contains."""
        return self._box.thinned(self._plan.blend.fine.factors_from(member))

    def _window_box(self, member: NestedLattice) -> Box:
        """The box of a coarser lattice that covers the window, clipped to the drawn lattice."""
        if (box := self._window_boxes.get(member.fineness)) is None:
            held, covering = self._held_box(member), self._plan.window.covered_by(member, (1, 1))
            box = self._window_boxes[member.fineness] = held.overlap(Box.of(*covering)) or held
        return box

    def _field(self, lattice: Lattice, member: NestedLattice) -> HeightField:
        window, box = self._plan.window, Box.of(lattice.columns, lattice.rows)
        spacing = window.spacing(0, lattice.columns), window.spacing(1, lattice.rows)
        return HeightField(lattice.values, box, member, spacing, self._plan.z_scale)

    def _placement(self, box: Box, member: NestedLattice) -> Placement:
        """The Placement of a coarser lattice's box, relative to the camera's aim point."""
        plan = self._plan
        drawn = self._box.placed_in(box, plan.blend.fine.factors_from(member))
        return replace(
            drawn,
            origin_u=drawn.origin_u + plan.view.middle_u * drawn.by_u,
            origin_v=drawn.origin_v + plan.view.middle_v * drawn.by_v,
            by_u=drawn.by_u / plan.spacing[0],
            by_v=drawn.by_v / plan.spacing[1],
        )
