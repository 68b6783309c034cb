"""The work that `gpufis bench` and benchmarks/ time. Each checks the output that it timed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import BackendError
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.cpu import CpuBackend
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.frames.orbit import ChaosOrbitFrame, OrbitFrame
from gpufis.rendering.geometry.boxes import Box
from gpufis.rendering.geometry.lattice import Lattice
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.rendering.geometry.planner import SurfacePlanner
from gpufis.rendering.renderer import Renderer
from gpufis.rendering.visibility import columns as visibility
from gpufis.rendering.visibility.depths import DepthBuffer
from gpufis.scene.scene import Scene, graph_of, subject_of
from gpufis.scene.subject import Graph, Kind

_CHECKED_POINTS = 500


@dataclass(frozen=True)
class Workload:
    name: str
    points: int
    work: Callable[[], object]
    sound: Callable[[], bool] | None
    """Returns whether the last run's output is right. None for another program's work."""

    def check(self) -> None:
        if self.sound and not self.sound():
            raise BackendError(f'"{self.name}" gave wrong output, so its time means nothing.')


def standard(
    scene: Scene, size: tuple[int, int], backend: Backend, full: bool
) -> Iterator[Workload]:
    """The work that suits the scene's kind. `full` adds other sizes and counts of points.

    The counts follow the size: 1920 x 1080 gives 4097 x 4097, and a million scattered points.
    """
    steps, (width, height) = 2 ** max(size[0].bit_length() + 1, 6), size
    for share in (1 / 3, 1, 2) if full else (1,):
        yield frame(scene, (math.ceil(width * share), math.ceil(height * share)), backend)
    if not isinstance(graph := subject_of(scene), Graph):
        return
    if graph.kind is Kind.SURFACE and not graph.maps.broken:
        counts = (steps // 4, steps, 2 * steps) if full else (steps // 2,)
        if full:
            yield frame(scene, size, backend, turning=True)
        yield from (bare_points(scene, size, backend, count) for count in counts)
        if graph.whole.variables == 2:
            yield from (chaos_points(scene, size, backend, count**2) for count in counts[:2])
        yield from (heights(scene, backend, count) for count in counts[:2])
        if full:
            yield fill_baseline(backend, steps)
    for count in (steps**2 // 1024, steps**2 // 16) if full else (steps**2 // 128,):
        yield scattered_points(scene, backend, count)


def frame(scene: Scene, size: tuple[int, int], backend: Backend, turning: bool = False) -> Workload:
    """A shaded frame at one sample a pixel. Unless it only turns, every point is computed."""
    camera = replace(scene.camera, framing="steady") if turning else scene.camera
    renderer = Renderer(backend)
    planned = renderer.frame(replace(scene, camera=camera), size)
    picture: Buffer = None

    def work() -> None:
        nonlocal camera, planned, picture
        if not turning:
            renderer.buffers.forget()
        camera = replace(camera, azimuth=camera.azimuth + turning)
        planned = renderer.frame(replace(scene, camera=camera), size)
        picture = planned.draw(1)

    def sound() -> bool:
        """Whether the lattice is on the attractor, and one CPU thread draws the same picture."""
        drawn = backend.download(picture).astype(np.int16)
        again = Renderer(CpuBackend(1)).frame(replace(scene, camera=camera), size).draw(1)
        right = not isinstance(planned, OrbitFrame) or _lattice_agrees(
            scene, planned.plan, renderer.buffers
        )
        return bool(right and np.ptp(drawn) and np.mean(np.abs(drawn - again) > 16) < 0.02)

    name = f"{'Orbiting' if turning else 'Shaded'} frame, {size[0]} x {size[1]}"
    return Workload(name, planned.points(), work, sound)


def bare_points(scene: Scene, size: tuple[int, int], backend: Backend, steps: int) -> Workload:
    """Points of the whole region, each mapped, projected and depth-tested."""
    camera = replace(scene.camera, zoom=1, distance=1)
    look = replace(scene.look, style="points", points=(steps + 1) ** 2)
    buffers = Renderer(backend).buffers
    plan = _planned(replace(scene, camera=camera, look=look), size, buffers)
    columns, rows = plan.point_axes
    bands: list[DepthBuffer] = []

    def work() -> None:
        bands[:] = visibility.bands(plan, ColumnRange(0, size[0]), 1, buffers)

    def sound() -> bool:
        """Whether the depths match those of the same points, stored, checked and then drawn."""
        drawn = bands[-1].read(backend)
        lattice = Lattice.sample(plan.maps, (columns, rows), plan.lattice.query, buffers, "check")
        stored = replace(plan, heights=replace(plan.heights, lattice=lattice))
        *_, from_memory = visibility.bands(stored, ColumnRange(0, size[0]), 1, buffers)
        wanted = from_memory.read(backend)
        return _same_depths(drawn, wanted) and _on_attractor(scene, lattice, backend)

    name = "Bare points"
    return Workload(name, columns.count * rows.count, work, sound)


def chaos_points(scene: Scene, size: tuple[int, int], backend: Backend, count: int) -> Workload:
    """Points of the chaos game, each mapped, projected and depth-tested."""
    camera = replace(scene.camera, zoom=1, distance=1)
    look = replace(scene.look, method="chaos", points=count)
    buffers = Renderer(backend).buffers
    plan = _planned(replace(scene, camera=camera, look=look), size, buffers)
    played = ChaosOrbitFrame(plan, buffers)
    bands: list[DepthBuffer] = []

    def work() -> None:
        bands[:] = played.bands(ColumnRange(0, size[0]), 1)

    def sound() -> bool:
        """Whether the points seen lie on the attractor,
        and replaying them gives the same depths.
        """
        drawn = bands[-1].read(backend)
        x, y, z = played.points_seen(bands[-1]).reshape(-1, 3).T
        x, y, z = (v[np.isfinite(z)][:: len(z) // _CHECKED_POINTS + 1] for v in (x, y, z))
        errors = np.abs(z - plan.maps.at(backend, np.stack([x, y]), Query(graph_of(scene).mix)))
        same = _same_depths(drawn, bands[-1].read(backend))
        return same and bool(np.median(errors) <= 0.02 * plan.lattice.query.unit)

    return Workload("Chaos game", played.points(), work, sound)


def heights(scene: Scene, backend: Backend, steps: int) -> Workload:
    maps, lattice_axis = graph_of(scene).maps, LatticeAxis(steps, 0, steps + 1)
    query = Query(maps.component(0), single=True)
    out: Buffer = None

    def work() -> None:
        nonlocal out
        out = None
        out = backend.empty((lattice_axis.count, lattice_axis.count), np.float32)
        maps.fill(backend, out, lattice_axis, lattice_axis, query)

    def sound() -> bool:
        return _agrees(scene, out, lattice_axis, lattice_axis, query, backend)

    return Workload("Heights, float32", lattice_axis.count**2, work, sound)


def fill_baseline(backend: Backend, steps: int) -> Workload:
    """A baseline that fills an array of that size with a constant:
    the least that a write can cost.
    """
    out: Buffer = None

    def work() -> None:
        nonlocal out
        out = None
        out = backend.arrays.full((steps + 1, steps + 1), 1, np.float32)

    name = f"Baseline: {backend.arrays.__name__}.full"
    return Workload(name, (steps + 1) ** 2, work, lambda: backend.download(out).min() == 1)


def scattered_points(scene: Scene, backend: Backend, count: int) -> Workload:
    maps = graph_of(scene).whole
    places = maps.spread(np.random.default_rng(0).random((maps.variables + 1, count)))
    points, query = backend.upload(places), Query(maps.component(0))
    out: Buffer = None

    def work() -> None:
        nonlocal out
        out = maps.evaluate(backend, points, query)

    def sound() -> bool:
        values, every = backend.download(out), max(count // _CHECKED_POINTS, 1)
        by_level = replace(query, tolerance=1e-12 * np.ptp(values))
        errors = np.abs(values[::every] - maps.at(CpuBackend(1), places[:, ::every], by_level))
        return bool(np.isfinite(values).all() and np.median(errors) <= 1e-3 * np.abs(values).max())

    return Workload("Scattered points, float64", count, work, sound)


def _planned(scene: Scene, size: tuple[int, int], buffers: Buffers) -> SurfacePlan:
    return SurfacePlanner(graph_of(scene), FixedFraming(), buffers).plan(size, 1)


def _same_depths(drawn: Floats, wanted: Floats) -> bool:
    agree = np.isclose(drawn, wanted, atol=1e-6)[np.isfinite(wanted)]
    return bool(agree.size and agree.mean() > 0.99)


def _lattice_agrees(scene: Scene, plan: SurfacePlan, buffers: Buffers) -> bool:
    """Checks the lattice against the evaluator, at the points that fading does not move."""
    lattice, (coarse, fine) = plan.lattice, (plan.blend.coarse, plan.blend.fine)
    box = Box.of(lattice.columns, lattice.rows).thinned(fine.factors_from(coarse))
    unmoved = lattice.thinned(box.axes(coarse), buffers, "check")
    values = buffers.backend.download(unmoved.values) - plan.heights.raised
    query, maps = lattice.query, plan.maps
    if maps.decay.typical < 1:  # where scales differ, rough parts are raised by their unseen levels
        query = replace(query, tolerance=query.tolerance + maps.unseen(query.mix, coarse.axes))
    return _agrees(scene, values, unmoved.columns, unmoved.rows, query, buffers.backend.host)


def _on_attractor(scene: Scene, lattice: Lattice, backend: Backend) -> bool:
    return _agrees(scene, lattice.values, lattice.columns, lattice.rows, lattice.query, backend)


def _agrees(
    scene: Scene,
    values: Buffer,
    columns: LatticeAxis,
    rows: LatticeAxis,
    query: Query,
    backend: Backend,
) -> bool:
    """Whether a lattice matches the point evaluator.

    The lattice's coordinates are exact and the evaluator's are rounded, so they may differ by what
    one rounding does to a rough surface. Across a seam they differ more, so the median decides.
    """
    maps, random = graph_of(scene).maps, np.random.default_rng(0)
    i, j = (
        random.integers(lattice_axis.count, size=_CHECKED_POINTS)
        for lattice_axis in (columns, rows)
    )
    points = [
        lattice_axis.places(low, high)[index]
        for index, lattice_axis, (low, high) in zip(
            (i, j), (columns, rows), maps.region, strict=True
        )
    ]
    exact, beside = (
        maps.at(backend, places, replace(query, tolerance=0))
        for places in (np.stack(points), np.nextafter(points, np.inf))
    )
    found, exact, beside = (
        v[np.isfinite(exact)] for v in (backend.download(values)[j, i], exact, beside)
    )
    allowed = query.tolerance / query.unit + 1e-3 * np.ptp(exact) + 1e-6 * np.abs(exact).max()
    return bool(np.median(np.abs(found - exact)) <= allowed + np.nanmedian(np.abs(beside - exact)))
