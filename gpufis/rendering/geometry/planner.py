"""Planning the picture of a surface, so that it shows the attractor and not one lattice of it.

Over a square of any lattice, F fills a range: the levels that the lattice shows, plus all that the
deeper ones can add. The eye meets the upper end of that range from above, and the lower from below.
So the lattice is raised to the upper end, and given the range as a thickness. Lattices come from
one nested family, and the finest is faded in, so that nothing jumps when the next takes over.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpufis.analysis.peaks import Peaks, find_peaks
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis, LatticeBlend
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.orbit import SurfaceCamera
from gpufis.rendering.cameras.window import Window
from gpufis.rendering.geometry.envelope import LocalRaise, local_gain, typical_reach
from gpufis.rendering.geometry.lattice import Bounds, Lattice, measure
from gpufis.rendering.geometry.plan import PLINTH, LatticeQuantity, SurfacePlan
from gpufis.rendering.geometry.slopes import FEWEST_LIGHT_STEPS
from gpufis.rendering.geometry.survey import Survey
from gpufis.scene.subject import Graph

_STEP = 1.4  # pixels between the points that are fully faded in, at one sample a pixel
# the nearest ground's magnification over the usual scale, for spacing bare points
_NEAREST_MAGNIFIED = 1.25
_FEWEST_STEPS, _MOST_STEPS = 24, 7800  # the largest lattice then takes 0.8 GB
_WELL_LIT_STEPS = 350
_MOST_REFINED = 4000  # the most steps that extra samples may ask for
_FRAMING_ROWS, _SKETCH_STEPS = 128, 200
_HEIGHT_ERROR = 0.1  # the error allowed in a height, as a share of a lattice step
# the deepest water over the highest ground that the camera frames, in window widths
_DEEPEST_SEA = 0.3
_STEEPEST = 1e6  # the tallest box that float32 can draw


@dataclass(frozen=True)
class _Wanted:
    """The specification of one layer's lattice."""

    query: Query
    """What is computed at each point, in the survey's units."""
    above: float = 0
    below: float = 0
    """`above` and `below` are how far the surface passes the lattice's points, in those units."""
    bounds: tuple[float, float] | None = None
    """The values' range, where it is known and need not be measured."""
    whole: tuple[float, float] | None = None
    """The range over the whole region, in the same units."""
    local: LocalRaise | None = None
    """The extra raise for the roughest parts, beyond `above`."""


class SurfacePlanner:
    """Plans an orbit's picture. A frame that only turns the camera reuses the last lattice."""

    def __init__(self, graph: Graph, fixed: FixedFraming, buffers: Buffers) -> None:
        self._graph, self._maps, self._fixed, self._buffers = graph, graph.maps, fixed, buffers
        self._window = Window.of(graph.maps, graph.camera)
        self._survey = self._surveyed("height", graph.mix, fixed.heights)

    def plan(self, size: tuple[int, int], samples: int) -> SurfacePlan:
        return self._plan(size, self._steps(size, samples))

    def sketch(self, size: tuple[int, int]) -> SurfacePlan:
        """A plan with the same ranges and camera, but too coarse a lattice to draw."""
        return self._plan(size, _SKETCH_STEPS)

    def _plan(self, size: tuple[int, int], steps: float) -> SurfacePlan:
        maps, window, look = self._maps, self._window, self._graph.look
        blend = self._blend(steps)
        # The lattice's edges lie on every coarser lattice that its light may be faded towards.
        coarsest = window.family.blend(min(steps, FEWEST_LIGHT_STEPS) * window.zoom).coarse
        axes = window.covered_by(blend.fine, blend.fine.factors_from(coarsest))
        wanted = self._wanted(steps, blend)
        key = maps, window, axes, blend, wanted
        layers = self._buffers.reuse("layers", key, lambda: self._sample(axes, blend, wanted))
        heights, tint = layers[0], layers[1] if layers[1:] else None
        if look.color in ("cell", "domain"):
            cells = maps, axes, look.color == "domain"
            tint = self._buffers.reuse(
                "cells", cells, lambda: LatticeQuantity(*Lattice.of_cells(*cells, self._buffers))
            )
        z_scale = self._z_scale(heights.bounds.range)
        camera = self._camera(size, heights.bounds, z_scale)
        return SurfacePlan(
            self._graph, size, window, blend, heights, tint, steps, z_scale, camera, self.peaks()
        )

    def peaks(self) -> Peaks | None:
        """The peaks of the heights, with any results that a film holds fixed."""
        peaks = self._peaks("height", self._graph.mix)
        reach = self._fixed.reach
        return replace(peaks, shares=np.array(reach)) if peaks and reach else peaks

    def framing(self, plan: SurfacePlan) -> FixedFraming:
        """A plan's framing, in a form that can be fixed for other frames."""
        heights, tints = plan.heights.span, (plan.tint or plan.heights).span
        tallness = plan.z_scale * plan.heights.bounds.range
        peaks = self.peaks()
        reach = (peaks.shares[0], peaks.shares[1]) if peaks else None
        return FixedFraming((heights[0], heights[1]), (tints[0], tints[1]), tallness, reach=reach)

    def _z_scale(self, spread: float) -> float:
        """The drawn height of one of the survey's units, where the heights span `spread` units."""
        if (exaggeration := self._graph.look.exaggeration) is not None:
            true = self._survey.query.unit / self._window.length
            return min(max(exaggeration * true, 1e-12), _STEEPEST / spread)
        tallness = self._fixed.tallness or self._survey.tallness(self._maps, self._window, spread)
        return tallness / spread

    def _camera(self, size: tuple[int, int], bounds: Bounds, z_scale: float) -> SurfaceCamera:
        graph, window = self._graph, self._window
        lows, highs = ((ends - bounds.middle) * z_scale for ends in (bounds.lows, bounds.highs))
        if graph.has_sides:
            lows = np.minimum(lows, np.nanmin(lows) - PLINTH)
        if graph.solid and (water := graph.look.water) is not None:
            level = (water - self._survey.query.offset) / self._survey.query.unit - bounds.middle
            level = min(max(level * z_scale, np.nanmin(lows)), np.nanmax(highs) + _DEEPEST_SEA)
            lows, highs = np.fmin(lows, level), np.fmax(highs, level)
        camera = SurfaceCamera.fit(graph.camera, size, window.extent, lows, highs, graph.look)
        if (target := graph.camera.target) is None or graph.camera.distance >= 1:
            return camera
        place, query = np.array(target)[:, None], self._survey.within(1e-3)
        (value,) = np.nan_to_num(self._maps.at(self._buffers.backend.host, place, query))
        height = (value - bounds.middle) * z_scale
        return camera.aimed_at((*window.drawn(self._maps, target), height), graph.camera, size)

    def _steps(self, size: tuple[int, int], samples: int) -> float:
        """The lattice steps across the window. 64 samples get the steps of a picture 4 times as
        wide.
        """
        camera, tall = self._graph.camera, self._z_scale(1)
        pixels = min(
            SurfaceCamera.usual_scale(camera, size, self._window.extent, tall), 3 * max(size)
        )
        if self._graph.look.style == "points":
            return min(max(_NEAREST_MAGNIFIED * pixels, _FEWEST_STEPS), _MOST_STEPS)
        # The steps must be well finer than the light's, or the eye sees too far into dark grooves.
        steps = max(pixels / _STEP, min(_WELL_LIT_STEPS, 1.2 * pixels), _FEWEST_STEPS)
        return min(max(min(steps * samples ** (1 / 3), _MOST_REFINED), steps), _MOST_STEPS)

    def _blend(self, steps: float) -> LatticeBlend:
        blend = self._window.family.blend(steps * self._window.zoom)
        # bare points must lie on the attractor, so they are not faded
        if self._graph.look.style == "points":
            blend = replace(blend, share=1)
        return blend

    def _wanted(self, steps: float, blend: LatticeBlend) -> list[_Wanted]:
        """The specification of the heights, and then of a hidden variable if
        the colour shows one.
        """
        graph, fixed, survey = self._graph, self._fixed, self._survey
        # Using the lattice's own step keeps the number of levels constant while that lattice is in
        # use.
        step = self._window.zoom / blend.fine.fineness
        query = survey.within(_HEIGHT_ERROR * step / max(self._z_scale(1), 0.1))
        peaks = self.peaks()
        heights = _in_range(query, peaks, fixed.heights)
        if peaks and graph.solid:
            reach = typical_reach(peaks, self._window.family, steps * self._window.zoom)
            below, above = np.maximum(reach - query.tolerance, 0) / query.unit
            gain, highest = self._local_gain(peaks), (peaks.high - query.offset) / query.unit
            local = LocalRaise(gain, above, highest) if gain else None
            heights = replace(heights, above=above, below=below, local=local)
        if graph.look.color != "hidden":
            return [heights]
        mix = self._maps.component(graph.look.hidden)
        query = self._surveyed("tint", mix, fixed.tints).within(1 / 512)
        peaks = None if fixed.tints or not self._window.is_whole else self._peaks("tint", mix)
        return [heights, _in_range(query, peaks, fixed.tints)]

    def _sample(
        self,
        axes: tuple[LatticeAxis, LatticeAxis],
        blend: LatticeBlend,
        wanted: list[_Wanted],
    ) -> list[LatticeQuantity]:
        buffers, lattices = self._buffers, []
        for name, one in zip(("heights", "tints"), wanted, strict=False):
            query = one.query
            raised = replace(query, offset=query.offset - one.above * query.unit)
            lattice = replace(Lattice.sample(self._maps, axes, raised, buffers, name), query=query)
            if one.local:
                one.local.fade_and_raise(lattice, blend, self._window.family, buffers)
            else:
                lattice.fade(blend, buffers.backend)
            lattices.append(lattice)
        free = [lattice for lattice, one in zip(lattices, wanted, strict=True) if not one.bounds]
        # Where the range is known, the blocks serve only to frame the picture.
        known = self._window.is_whole and all(one.whole for one in wanted)
        every = max(min(axes[1].count // _FRAMING_ROWS, 8), 1) if known else 1
        measured = iter(measure(free, self._window, every, buffers))
        layers = []
        for lattice, one in zip(lattices, wanted, strict=True):
            bounds = Bounds.between(*one.bounds) if one.bounds else self._true(next(measured), one)
            layers.append(LatticeQuantity(lattice, bounds, one.above, one.above + one.below))
        return layers

    def _true(self, measured: Bounds, wanted: _Wanted) -> Bounds:
        """The attractor's range in the window, given that of the raised lattice."""
        bounds = Bounds(measured.lows - (wanted.above + wanted.below), measured.highs)
        if not wanted.whole:
            return bounds
        low, high = wanted.whole
        if not self._window.is_whole:
            low, high = max(low, bounds.low), min(high, bounds.high)
        return bounds.reaching(low, high)

    def _local_gain(self, peaks: Peaks) -> float:
        family, host = self._window.family, self._buffers.backend.host
        key = self._maps, peaks.mix
        return self._buffers.reuse("local gain", key, lambda: local_gain(peaks, family, host))

    def _surveyed(
        self, name: str, mix: tuple[float, ...], span: tuple[float, float] | None
    ) -> Survey:
        if span:
            return Survey.spanning(self._maps, mix, span)
        key, host = (self._maps, self._window, mix), self._buffers.backend.host
        return self._buffers.reuse(f"{name} survey", key, lambda: Survey.of(*key, host))

    def _peaks(self, name: str, mix: tuple[float, ...]) -> Peaks | None:
        key, host = (self._maps, mix), self._buffers.backend.host
        return self._buffers.reuse(f"{name} peaks", key, lambda: find_peaks(*key, host))


def _in_range(query: Query, peaks: Peaks | None, span: tuple[float, float] | None) -> _Wanted:
    if span:
        return _Wanted(query, bounds=(-0.5, 0.5))
    if peaks is None:
        return _Wanted(query)
    low, high = ((end - query.offset) / query.unit for end in (peaks.low, peaks.high))
    return _Wanted(query, whole=(low, high))
