"""What CUDA draws, and what a frame asks of the card."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from support.pictures import terrain

import gpufis
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.grid.tiles import forget_plans
from gpufis.engine import queue
from gpufis.engine.selection import select
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.renderer import Renderer
from gpufis.scene.sources import open_source
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.document.state import ViewerState

Z = np.random.default_rng(0).normal(size=(8, 5, 5))
# A GeForce GT 1030 has 3 processors at 1.2 GHz. In a cycle each issues 4 instructions of a warp,
# or an eighth of one in float64.
SLOW_RATE, SLOW_FLOAT64_RATE = 3 * 1.2e9 * 4, 3 * 1.2e9 / 8


def scene_named(name, *changes):
    if "model" not in name:
        return gpufis.load(name, *changes)
    look = gpufis.load("highlands", *changes).look
    return gpufis.Scene(terrain(with_void="void" in name), look=look)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("elevation model", []),
        ("chand-kapoor-fig3-mirror", ["look.color=hidden"]),
        ("bouboulis-fig2", []),
    ],
)
def test_cuda_draws_the_cpu_s_picture(name, changes, cupy):
    scene = scene_named(name, *changes)
    on_cpu, with_cuda = (gpufis.render(scene, (960, 540), 2, backend=on) for on in ("cpu", "cuda"))
    assert np.mean(on_cpu < 255) > 0.2
    assert np.mean(np.abs(on_cpu - with_cuda.astype(int)) > 1) < 1e-3


def with_scale(scene, share):
    attractor = scene.attractor
    key = next(k for k in ("coupling", "scale", "maps") if getattr(attractor, k, None) is not None)
    return replace(scene, attractor=replace(attractor, **{key: getattr(attractor, key) * share}))


@pytest.mark.parametrize(
    "source",
    [
        "elevation model",
        "elevation model with a void",
        "chand-kapoor-fig3-mirror",
        "chand-kapoor-fig3-mirror,look.color=hidden",
        "chand-kapoor-fig3-mirror,look.method=chaos",
        "chand-kapoor-fig3-mirror,look.style=points,look.points=90000",
        "bouboulis-fig2,look.color=cell",
        "hardin-massopust-fig1",
        "ribbon",
        "takagi",
        "galaxy",
        "romanesco",
    ],
)
def test_a_warm_frame_has_at_most_4_uploads_and_1_wait(source, driver):
    scene, renderer = scene_named(*source.split(",")), Renderer(select("cuda"))
    renderer.frame(scene, (320, 180)).draw(1)
    turned = replace(scene, camera=replace(scene.camera, azimuth=50))
    zoomed = replace(scene, camera=replace(scene.camera, zoom=1.7))
    for changed in (turned, with_scale(turned, 0.9), zoomed, with_scale(scene, 0.8)):
        driver.calls.clear()
        renderer.frame(changed, (320, 180)).draw(1)
        assert driver.calls["uploads"] <= 4
        assert driver.calls["waits"] <= 1


def test_a_turn_copies_nothing_and_a_film_s_frame_never_waits(driver):
    scene = gpufis.load("chand-kapoor-fig3-mirror", "camera.framing=steady")
    renderer, film = Renderer(select("cuda")), FixedFraming((0, 12), (0, 12), 0.3)

    def calls(changed, fixed=None):
        driver.calls.clear()
        renderer.frame(changed, (1920, 1080), fixed).draw(1)
        return driver.calls

    calls(scene)
    assert +calls(replace(scene, camera=replace(scene.camera, azimuth=50))) == {"launches": 5}
    driver.replaying = True
    select("cuda").seconds(list)
    filmed = calls(with_scale(scene, 0.9), film)
    assert (filmed["launches"] > 4, filmed["uploads"] <= 2, filmed["waits"]) == (True, True, 0)


def low_flight(renderer, size, frames):
    """The pictures of a quick flight just above the elevation model."""
    scene = gpufis.Scene(terrain())
    (west, east), (south, north) = scene.attractor.region
    for step in range(frames):
        eye = 0.6 * (west + east) + 3e-3 * step * (east - west), 0.3 * (south + north)
        camera = gpufis.Camera(eye=eye, altitude=1, look_at=(east, north))
        yield renderer.frame(replace(scene, camera=camera), size).draw(1)


def test_a_flight_s_rings_share_their_launches_and_uploads(driver, monkeypatch):
    backend = select("cuda")

    def flown():
        """The last picture, and the calls after the first frame."""
        frames = low_flight(Renderer(backend), (120, 70), 3)
        next(frames)
        driver.calls.clear()
        *_, last = frames
        return backend.download(last), driver.calls.copy()

    picture, calls = flown()
    monkeypatch.setattr(backend, "batch", nullcontext)
    forget_plans()
    one_by_one, their_calls = flown()
    np.testing.assert_array_equal(picture, one_by_one)
    assert calls["uploads"] <= 2 * 2 < their_calls["uploads"] / 2
    assert calls["launches"] <= 2 * 40 < their_calls["launches"]


def test_cupy_compiles_no_kernel_of_its_own(driver, cupy):
    grid = gpufis.Grid(Z[0], scale=0.5)
    grid(np.arange(3), [[1], [9]], fill_value=0, backend="cuda")
    grid(cupy.asarray([0.5, 1.5]), 1)
    with pytest.raises(gpufis.GpufisError, match=r"\(9, 1\) is outside"):
        grid([1, 9, 8], 1, backend="cuda")
    for name in ("ribbon", "galaxy", "romanesco", "tetrahedron-slice"):
        frame = Renderer(select("cuda")).frame(gpufis.load(name), (500, 600))
        frame.draw(1), frame.pick(250, 300), frame.positions()
    assert [one.kernel for one in driver.launches if one.kernel.startswith("cupy")] == []


def test_cupy_arrays_of_any_type_and_layout_are_taken(cupy):
    grid, x = gpufis.Grid(Z[0], scale=0.5), np.arange(4)
    found = grid(cupy.asarray(x)[::2], cupy.asarray(x[:, None], dtype=np.float32))
    np.testing.assert_allclose(found.get(), grid(x[::2], x[:, None], backend="cpu"), atol=1e-14)


@pytest.mark.parametrize(
    "name", ["highlands", "bouboulis-fig2,look.method=chaos", "island", "galaxy"]
)
def test_split_launches_draw_the_same_picture(name, driver, monkeypatch):
    scene = gpufis.load(*name.split(","))
    whole, launches = gpufis.render(scene, (150, 90), 2, backend="cuda"), len(driver.launches)
    monkeypatch.setattr(queue, "LAUNCH_EFFORT", 3000)
    np.testing.assert_array_equal(gpufis.render(scene, (150, 90), 2, backend="cuda"), whole)
    assert len(driver.launches) > 3 * launches


def heavy_work():
    rough = gpufis.Grid(Z[0], hidden=Z[1:], base="cubic", block=2, x=[0, 1, 3, 4, 9], scale=0.98)
    by_cell = replace(rough, scale=None, coupling=np.multiply.outer(Z[0, :4, :4] / 9, np.eye(8)))
    wavy = gpufis.Curve([0, 1, 0.3], h="sin(y) + tanh(y) + exp(y / 9)", scale=0.3)
    points = np.random.default_rng(0).uniform(0, 2, (2, 512))
    (
        rough(*points, backend="cuda"),
        by_cell(*points, backend="cuda"),
        wavy(points[0], backend="cuda"),
    )
    rough.sample((70, 90), backend="cuda")
    gpufis.Grid(Z[0], block=2, scale=0.8).chaos_points(9, backend="cuda")
    gpufis.info(wavy, backend="cuda")
    gpufis.fit(np.resize(Z, (70, 70)), bytes=900, maps="always", backend="cuda")
    for scene in (
        gpufis.Scene(rough, look=gpufis.Look(method="chaos")),
        gpufis.Scene(rough, look=gpufis.Look(style="points", points=10**4)),
        *map(gpufis.load, ("fjord", "foothills", "shell", "wreath", "swirl")),
        *map(gpufis.load, ("massopust-integrated", "tetrahedron-slice", "romanesco", "galaxy")),
    ):
        gpufis.render(scene, (48, 32), 16, backend="cuda")


def test_no_launch_can_near_the_watchdog_of_a_slow_card(driver, monkeypatch):
    """Each launch's counted work is scaled up to the most items that would be launched at once."""
    backend, seconds = select("cuda"), {}
    launch, driver.counting = backend.launch, True

    def modelled(program, kernel, items, effort=1, /, **fields):
        driver.launches.clear()
        launch(program, kernel, items, effort, **fields)
        if items >= 128:  # fewer would be mostly a warp's idle threads
            every, float64 = np.sum([(one.instructions, one.float64) for one in driver.launches], 0)
            taken = max(every / SLOW_RATE, float64 / SLOW_FLOAT64_RATE)
            longest = taken / items * queue.LAUNCH_EFFORT / effort
            seconds[kernel] = max(seconds.get(kernel, 0), longest)

    monkeypatch.setattr(backend, "launch", modelled)
    monkeypatch.setattr(backend, "batch", nullcontext)
    heavy_work()
    assert len(seconds) >= 15
    assert {kernel: taken for kernel, taken in seconds.items() if taken > 1} == {}


def test_the_host_stays_near_enough_to_hear_ctrl_c(driver, monkeypatch):
    backend, grid = select("cuda"), gpufis.Grid(Z[0], base="cubic", scale=0.9)
    grid(1, 1, backend="cuda")
    driver.reset()
    driver.replaying, ahead, stay_near = True, [], backend._queue._stay_near

    def watched(effort):
        stay_near(effort)
        ahead.append(driver.queued - driver.finished)

    monkeypatch.setattr(backend._queue, "_stay_near", watched)
    grid._maps.evaluate(backend, backend.empty((2, 10**7), float), Query((1,)))
    assert len(ahead) > 100
    assert max(ahead) <= 6


def test_the_viewer_lowers_its_resolution_on_a_slow_card(driver):
    state = ViewerState(open_source("chand-kapoor-fig3-mirror", ()))
    canvas, size = Canvas(state, select("cuda")), (200, 120)
    canvas.update(size)
    driver.delay = 1e-5
    for azimuth in range(4):
        state.scene = replace(state.scene, camera=replace(state.scene.camera, azimuth=azimuth))
        canvas.update(size)
        canvas.resolution.record(0.001, canvas.drawing, 1)
    assert canvas.resolution.share < 0.5
    assert canvas.drawn_size[0] < 100
