"""Plans a view from near the ground: the camera, and the nested rings of heights round it."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gpufis.attractors.common.evaluation.maps import Query
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.compass import Compass
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.pinhole import Pinhole, check_in_sight
from gpufis.rendering.cameras.window import deepest_zoom
from gpufis.rendering.geometry.envelope import shadow_depth, typical_reach
from gpufis.rendering.geometry.levels import GATHER_REACH, MIRROR_REACH, Coverage, Detail, Level
from gpufis.rendering.geometry.patches import Quantity
from gpufis.rendering.geometry.plan import PLINTH, SurfacePlan
from gpufis.rendering.geometry.planner import SurfacePlanner
from gpufis.rendering.geometry.rings import CachedLevel, RingStore
from gpufis.rendering.geometry.slopes import FEWEST_LIGHT_STEPS, LightScale
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.geometry.surroundings import Surroundings
from gpufis.rendering.geometry.survey import spread_of
from gpufis.scene.camera import Camera
from gpufis.scene.subject import Graph
from gpufis.scene.viewpoint import viewpoint

_STEP = 1.4  # pixels between a lattice's points, typically, at one sample a pixel
_COARSE_STEP = 3  # if the finest step is over this many pixels, the user is warned
# the steps on which a rough surface is lit, per height of a free camera's picture
_LIGHT_ROWS = 160
# The factor is measured, so that an orbit keeps its brightness as it passes to the panorama.
_ORBIT_LIGHT_STEPS = 1.25 * FEWEST_LIGHT_STEPS
_MOST_REFINED = 1100  # the most steps from the eye to a ring's end, however many samples there are
# the rings' memory budget in words at this many pixels. A larger picture gets up to 3 times that
_MOST_WORDS, _USUAL_PIXELS = 2.2e8, 1920 * 1080
# the panorama's sweep takes shorter steps than an orbit's, so it sees this much finer
_KEENER = 1.2
_HEIGHT_ERROR = 0.1  # the error allowed in a height, as a share of a step
_SINGLE_RANGE = 6e4  # float32 is used while the data's range is under this many tolerances
_FEWEST_STEPS = 8  # the fewest steps between the eye and the ground, without a warning
_FEWEST_COORDINATES = 4  # the fewest distinct float64 values in a step

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outline:
    """A coarse plan of the whole window, which does not change as a free camera moves."""

    sketch: SurfacePlan
    _reaches: dict[float, list[float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, graph: Graph, size: tuple[int, int], fixed: FixedFraming, buffers: Buffers
    ) -> Outline:
        if graph.free:
            look = replace(graph.look, style="surface", method=None)
            graph = replace(graph, camera=Camera(), look=look)

        def sketched() -> Outline:
            return cls(SurfacePlanner(graph, fixed, buffers).sketch(size))

        key = graph.maps, graph.mix, graph.camera, graph.look, size, fixed
        return buffers.reuse("flight outline", key, sketched)

    def reach(self, fineness: float) -> list[float]:
        """How far the surface goes below and above what a sweep sees of a lattice."""
        if fineness not in self._reaches:
            peaks, family = self.sketch.peaks, self.sketch.window.family
            self._reaches[fineness] = typical_reach(peaks, family, _KEENER * fineness).tolist()
        return self._reaches[fineness]


class FlightPlan:
    def __init__(
        self,
        graph: Graph,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> None:
        self.graph, self.size, self._samples, self._buffers = graph, size, samples, buffers
        self._outline = Outline.of(graph, size, fixed, buffers)
        self.sketch = self._outline.sketch
        if graph.free:
            eye, look_at = viewpoint(graph, buffers.backend.host)
            self.pinhole = Pinhole.free(graph.camera, eye, look_at, self.sketch.gains, size)
            check_in_sight(self.pinhole.drawn(self.sketch.box.mean(axis=0)))
        else:
            self.pinhole = self.sketch.pinhole
        self.compass = Compass(self.pinhole, size)
        self.vertical = float(self.pinhole.gains[2])
        self._spread = spread_of(graph.maps, graph.mix)
        self.unit = self._spread or 1
        """The unit of the rings' values, in the data's units."""
        self.stage = Stage(
            graph,
            self.sketch,
            self.pinhole,
            origin=self.pinhole.eye,
            vertical=self.vertical,
            z_scale=self.vertical * self.unit,
            floor=float((self.sketch.box[0, 2] - self.pinhole.eye[2]) * self.vertical - PLINTH),
        )

    @cached_property
    def surroundings(self) -> Surroundings:
        box, host = self.sketch.box.copy(), self._buffers.backend.host
        # The range is only an estimate, and a film smooths it while zooming, so it is widened.
        doubt = np.ptp(box[:, 2]) * (0.05 if self.sketch.window.is_whole else 1)
        box[:, 2] += [-doubt - PLINTH / self.vertical, doubt]
        around = Surroundings.of(self.graph, self.pinhole, self.compass, box, host)
        meant_below = not self.graph.free and self.graph.camera.elevation < 0
        if around.altitude < 0 and not meant_below:
            advice = "camera.altitude sets its height above it"
            advice = advice if self.graph.free else "raise camera.elevation or camera.distance"
            depth = -around.altitude / self.vertical
            self._mention("depth", f"the eye is {depth:.3g} under the ground; {advice}.")
        return around

    @cached_property
    def levels(self) -> list[Level]:
        """The rings' levels, as fine as the pixels if they fit in memory."""
        coverage, (step, rough) = self._coverage, self._angles
        most = _MOST_WORDS * min(max(math.prod(self.size) / _USUAL_PIXELS, 1), 3)
        reach = GATHER_REACH if self.graph.look.water is None else MIRROR_REACH
        margin = reach if self.graph.traced else 0

        def levels_at(step: float) -> list[Level]:
            return coverage.levels(Detail(step, max(rough, 2 * step), self.light_scale, margin))

        if self._words(levels := levels_at(step)) <= most:
            return levels
        coverage = replace(coverage, near=self.surroundings.likely[0])
        while (words := self._words(levels := levels_at(step))) > most:
            step *= min(max(math.sqrt(words / most), 1.05), 2)
        if (pixels := step / self.pinhole.pixel_angle) > _COARSE_STEP:
            self._mention(
                "coarseness",
                f"to fit in memory, the finest detail is about {pixels:.0f} pixels wide. "
                "A wider camera.fov, or a smaller picture, has it at one pixel.",
            )
        return levels

    @cached_property
    def held(self) -> list[CachedLevel]:
        """The heights and tints of each level."""
        buffers = self._buffers
        store = buffers.reuse("rings", self.graph.maps, lambda: RingStore(buffers.backend))
        levels, tint = self.levels, self._tint
        with buffers.backend.batch():
            return store.update(levels, self._heights_of, tint)

    def faces(self, level: Level, heights: Quantity) -> tuple[float, float]:
        """The drawn heights above the eye of a ring's top and underside, where its value is 0.

        The two faces enclose the levels that are too fine for the ring's lattice.
        """
        query, around = heights.query, self.surroundings
        beyond = self._outline.reach(level.member.fineness)
        below, above = (max(reach - query.tolerance, 0) * self.vertical for reach in beyond)
        if level is self.levels[0] and max(above, _FEWEST_STEPS * level.step) > around.clearance:
            self._mention(
                "needles",
                "the eye is among needles that are finer than a pixel, or than float64 can place, "
                "so the picture is not exact. Raise the eye, or lower look.exaggeration.",
            )
        if around.altitude > 0:  # the faces must not enclose the eye
            coarser = max(level.step / (3 * around.clearance * self._angles[0]), 1)
            above = min(above, around.altitude * coarser / 2)
        datum = self.up_to(query.offset)
        return datum + above, datum - below

    def shadow_datum(self, level: Level, heights: Quantity) -> float:
        """The drawn height above the eye of a ring's value 0, as used in shadow tests."""
        (step, rough), drawn = self._angles, level.member.fineness
        lit = max(self.light_scale.finest, drawn * round(step / rough, 3))
        lowered = shadow_depth(self._outline.reach, lit, drawn)
        return self.up_to(heights.query.offset - lowered)

    def shadow_blur(self, level: Level, roughness: float) -> float:
        """The drawn height of the detail that a level lacks, by which its shadows are softened."""
        if not roughness:
            return 0
        (step, rough), lit = self._angles, level.member.fineness
        return (
            roughness
            * self.vertical
            * shadow_depth(self._outline.reach, lit, lit * round(rough / step, 3))
        )

    def up_to(self, height: float) -> float:
        """The drawn distance up from the eye to a height in the data's units."""
        return (height - self.pinhole.eye.item(2)) * self.vertical

    @cached_property
    def light_scale(self) -> LightScale:
        window, graph = self.sketch.window, self.graph
        # No level's step is under a quarter of what the nearest ground needs.
        finest = 4 * window.zoom / (self.surroundings.clearance * self._angles[0])
        return LightScale.of(graph.maps, graph.mix, window, self.vertical, finest, self._buffers)

    @cached_property
    def _coverage(self) -> Coverage:
        window, around = self.sketch.window, self.surroundings
        low, high = np.array(self.graph.maps.region).T
        coordinates = deepest_zoom(self.graph.maps, coordinates=_FEWEST_COORDINATES)
        return Coverage(
            family=window.family,
            eye=(self.pinhole.eye[:2] - low) / (high - low),
            sides=np.array(window.region_sides),
            finest=window.zoom / coordinates,
            window=around.window,
            outline=self.compass.outline,
            clearance=around.clearance,
            near=around.near,
            far=around.far,
            likely_far=around.likely[1],
        )

    @cached_property
    def _angles(self) -> tuple[float, float]:
        """The angles, seen from the eye, of a typical step of the heights and of a rough surface's
        light.
        """
        pixel = self.pinhole.pixel_angle
        if self.graph.free:
            light = pixel * self.size[1] / _LIGHT_ROWS
        else:
            magnified = 1 / min(self.graph.camera.distance, 1)
            light = pixel * self.sketch.camera.scale / magnified / _ORBIT_LIGHT_STEPS
        step = min(_STEP * pixel, max(light / 3, 0.7 * pixel))
        finest = min(pixel * self.size[1] / _MOST_REFINED, step)
        step = max(step / self._samples ** (1 / 3), finest)
        return step, max(light, 2 * step)

    def _heights_of(self, level: Level) -> Quantity:
        # The tolerance is a power of two, so that cached heights stay valid as the exaggeration
        # eases.
        tolerance = 2.0 ** round(math.log2(_HEIGHT_ERROR * level.step / self.vertical))
        single = self._spread <= _SINGLE_RANGE * tolerance
        query = Query(self.graph.mix, self._datum, self.unit, tolerance, single)
        return Quantity(self.graph.maps, query)

    @cached_property
    def _datum(self) -> float:
        """A reference height near the eye's, so that float32 values are most
        precise near the eye.
        """
        return float(self.pinhole.eye[2].clip(*self.sketch.box[:, 2]))

    @cached_property
    def _tint(self) -> Quantity | None:
        if not (tint := self.sketch.tint):
            return None
        colour = self.graph.look.color
        return Quantity(self.graph.maps, tint.lattice.query, "" if colour == "hidden" else colour)

    def _mention(self, name: str, notice: str) -> None:
        """Logs a warning once, and not for every frame."""
        self._buffers.reuse(f"{name} notice", None, lambda: log.warning("%s", notice))

    def _words(self, levels: list[Level]) -> int:
        """The memory that the levels take, in words of 32 bits."""
        points = sum(needed.size for level in levels if (needed := level.needed))
        shadows = sum(level.shadows.box.size for level in levels if level.shadows)
        sky = sum(level.sky.box.size for level in levels if level.sky)
        return (
            points * (2 if self._tint else 1) + (4 if self.graph.traced else 2) * shadows + 7 * sky
        )
