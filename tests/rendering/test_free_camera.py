"""The free camera, by geometry: each pixel shows the first point of the surface on its ray."""

from dataclasses import replace

import numpy as np
import pytest
from support.pictures import terrain
from support.pinhole import Pinhole
from support.steadiness import clear, film, flash, jump, mean_colour

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.engine.selection import select
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.renderer import Renderer

SIZE = 240, 135
HIGHLANDS = gpufis.load("highlands").attractor
VIEWS = {
    "level": {"altitude": 0.2, "pitch": 0},
    "steep": {"altitude": 0.3, "pitch": -70, "roll": 25},
    "straight down": {"altitude": 0.5, "pitch": -90},
    "close": {"altitude": 1e-4, "pitch": -10},
    "upside down and wide": {"altitude": 0.05, "pitch": -30, "roll": 170, "fov": 110},
}


def view(attractor, altitude, pitch, roll=0, fov=60, heading=200, at=(0.43, 0.37), size=SIZE):
    """A scene and its pinhole. The altitude is in eighths of the region's width."""
    low, high = np.array(attractor.region).T
    width = high[0] - low[0]
    exaggeration = width / 6 / np.ptp(np.nan_to_num(attractor.sample((33, 33))))
    place = low + at * (high - low)
    eye = np.append(place, attractor(*place) + altitude * width / 8 / exaggeration)
    heading, pitch = np.radians([heading, pitch])
    level = np.cos(pitch).round(12)
    way = level * np.sin(heading), level * np.cos(heading), np.sin(pitch) / exaggeration
    camera = Camera(eye=eye, look_at=eye + way, fov=fov, roll=roll)
    scene = Scene(attractor, camera=camera, look=Look(exaggeration=exaggeration))
    return scene, Pinhole(eye, eye + way, fov, size, roll, exaggeration)


def positions(scene, backend="cpu", size=SIZE):
    return Renderer(select(backend)).frame(scene, size).positions()


def ground(attractor, points):
    return attractor(points[..., 0], points[..., 1], fill_value=np.nan)


def assert_true_to_the_pinhole(scene, pinhole, backend="cpu", on_surface=1):
    found, attractor = positions(scene, backend, pinhole.size), scene.attractor
    rows, columns = np.nonzero(np.isfinite(found[..., 2]))
    points = found[rows, columns]
    assert len(points) > 0.15 * found[..., 0].size
    off_the_ray = np.hypot(*(pinhole.pixels(points) - np.column_stack([columns, rows])).T)
    assert np.median(off_the_ray) < 0.6
    assert np.quantile(off_the_ray, 0.99) < 2
    off_the_surface = np.abs(ground(attractor, points) - points[:, 2]) / pinhole.pixel_heights(
        points
    )
    assert np.mean(off_the_surface < 1) >= on_surface

    # A pixel that shows nothing has nothing on its ray, as far as the region goes.
    random = np.random.default_rng(0)
    columns, rows = (random.integers(side, size=300) for side in pinhole.size)
    reach = np.linalg.norm(pinhole.drawn(found[rows, columns]), axis=1)
    reach = np.nan_to_num(reach, nan=1.5 * np.ptp(attractor.region, axis=1).max())
    shares = np.append(np.geomspace(1e-6, 0.1, 50), np.linspace(0.1, 0.97, 150))[:, None, None]
    before = pinhole.eye + shares * reach[:, None] * pinhole.rays(columns, rows)
    buried = (ground(attractor, before) - before[..., 2]) / pinhole.pixel_heights(before)
    buried[np.logical_or.accumulate(np.isnan(buried))] = 0  # a gap lets a ray under the sheet
    assert np.mean(buried.max(axis=0) > 2) < 0.01


@pytest.mark.parametrize("name", VIEWS)
def test_each_pixel_shows_the_first_point_on_its_ray(name):
    assert_true_to_the_pinhole(*view(HIGHLANDS, **VIEWS[name]))


@pytest.mark.parametrize("name", ["level", "steep", "close"])
def test_and_over_measured_heights(name, elevation):
    surface = Grid(elevation[:65, :65], block=2, base="cubic", dimension="auto")
    cell = {"altitude": 1e-4 / 8} if name == "close" else {}
    assert_true_to_the_pinhole(*view(surface, **VIEWS[name] | cell))


@pytest.mark.parametrize(
    "name", ["island", "massopust-surface", "nacre", "chand-kapoor-fig3-mirror"]
)
def test_and_over_every_kind_of_surface(name):
    scene, pinhole = view(gpufis.load(name).attractor, 0.8, -35, heading=40)
    assert_true_to_the_pinhole(scene, pinhole, on_surface=0.999)


def test_a_seam_is_a_wall_that_nothing_shows_through():
    surface = Grid([[0, 0, 1], [0, 1, 0], [0.5, 0, 0]], scale=0.3, join="direct")
    scene, pinhole = view(surface, 0.6, -30, heading=70)
    assert_true_to_the_pinhole(scene, pinhole, on_surface=0.5)
    points = positions(scene)[80:].reshape(-1, 3)
    assert np.isfinite(points).all()
    walls = points[np.abs(ground(surface, points) - points[:, 2]) > pinhole.pixel_heights(points)]
    beside = ground(surface, walls + 0.004 * np.array([[[1, 1, 0]], [[-1, -1, 0]]]))
    assert np.mean(np.prod(beside - walls[:, 2], axis=0) < 0) > 0.8


def test_an_eye_among_needles_is_told_so(caplog):
    gpufis.render(view(gpufis.load("chand-kapoor-fig4").attractor, 1e-4, -20)[0], (32, 18), 1)
    assert "among needles" in caplog.text


def test_a_hole_shows_what_lies_beyond_it():
    z = np.array(terrain().z[:33, :33])
    z[12:20, 12:20] = np.nan
    scene, pinhole = view(Grid(z, block=2, scale=0.2), 3, -60, heading=45, at=(0.3, 0.3))
    assert_true_to_the_pinhole(scene, pinhole, on_surface=0.999)
    assert np.isnan(positions(scene)[50:85, 100:140]).any()


@pytest.mark.parametrize("name", ["steep", "close"])
def test_cuda_sees_and_draws_the_same(name, cupy):
    scene, pinhole = view(HIGHLANDS, **VIEWS[name], size=(96, 54))
    assert_true_to_the_pinhole(scene, pinhole, "cuda")
    look = replace(scene.look, sky=True, water=20, sides=True, color="cell")
    cpu, cuda = (
        gpufis.render(replace(scene, look=look), (96, 54), 2, backend=on).astype(int)
        for on in ("cpu", "cuda")
    )
    assert np.mean(np.abs(cpu - cuda) > 4) < 0.01


def test_an_altitude_is_a_height_above_the_ground():
    above = Camera(eye=(2, 3), altitude=7, look_at=(5, 6))
    placed = Camera(eye=(2, 3, HIGHLANDS(2, 3) + 7), look_at=(5, 6, HIGHLANDS(5, 6)))
    one, other = (gpufis.render(Scene(HIGHLANDS, camera=c), SIZE, 1) for c in (above, placed))
    np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("camera", "noticed"),
    [
        (Camera(eye=(2, 3), altitude=-4), "the eye is 4 under the ground"),
        (Camera(eye=(2, 3), altitude=4), ""),
        (Camera(distance=0.02, elevation=1, target=(5, 5), azimuth=180), "under the ground"),
        (Camera(distance=0.2, elevation=-20), ""),
        (Camera(eye=(2, 3, 90), zoom=3), "camera.zoom has no effect with camera.eye"),
        (Camera(roll=3), "camera.roll has no effect without camera.eye"),
    ],
)
def test_notices(camera, noticed, caplog):
    gpufis.render(Scene(HIGHLANDS, camera=camera), (32, 18), 1, backend="cpu")
    assert noticed in caplog.text if noticed else not caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"eye": (2, 3)}, "unless camera.altitude is set"),
        ({"eye": (20, 3), "altitude": 1}, "outside the region"),
        ({"eye": (2, 3, 4), "look_at": (2, 3, 4)}, "gives no direction"),
        ({"eye": (2, 3), "altitude": 0, "look_at": (2, 3)}, "gives no direction"),
        ({"eye": (2, 3, 4), "fov": 0}, "camera.fov: must be at least"),
        ({"eye": 3}, r"must be \[x, y, z\]"),
    ],
)
def test_a_camera_that_cannot_be_is_refused(keys, cause):
    with pytest.raises(gpufis.GpufisError, match=cause):
        gpufis.render(Scene(HIGHLANDS, camera=Camera(**keys)), (32, 18), 1)


def test_a_close_orbit_has_detail_at_a_pixels_scale():
    """On flat facets the second differences of the colour vanish."""
    scene = Scene(HIGHLANDS, camera=Camera(distance=0.02, elevation=35, fov=70, target=(3, 5)))
    foreground = gpufis.render(scene, (480, 270), 1)[-60:, :, 1].astype(int)
    assert np.median(np.abs(np.diff(foreground, 2, axis=1))) >= 3


def test_a_frame_does_not_depend_on_those_before_it_or_on_its_parts():
    renderer = Renderer(select("cpu"))
    for step in range(12):
        at = 0.43 + 0.002 * step, 0.37
        scene, _ = view(HIGHLANDS, 0.1 / 1.1**step, -15, heading=200 + 6 * step, at=at)
        kept = renderer.frame(scene, SIZE).draw(2).astype(int)
    frame = Renderer(select("cpu")).frame(scene, SIZE)
    fresh = frame.draw(2).copy()
    assert np.mean(np.abs(kept - fresh) > 2) < 0.002
    parts = [frame.draw(2, ColumnRange(left, 80)).copy() for left in (0, 80, 160)]
    np.testing.assert_array_equal(np.hstack(parts), fresh)


def test_a_view_is_as_bright_at_any_size():
    scene = clear(view(HIGHLANDS, 0.1, -20)[0])
    small, large = (mean_colour(gpufis.render(scene, (16 * k, 9 * k), 1)) for k in (25, 60))
    assert np.abs(small - large).max() < 4


@pytest.mark.parametrize(
    "keys", [{"eye": (3.3, 3.1)}, {"altitude": 1}, {"look_at": (5, 6, 30)}, {"roll": 30}], ids=str
)
def test_a_flight_is_steady(keys):
    scene = Scene(HIGHLANDS, camera=Camera(eye=(3, 3), altitude=8, look_at=(4, 6, 30), fov=60))
    frames = film(scene, camera=keys, ease="linear")
    assert flash(frames) < 1.5
    assert jump(frames) < 2.5


@pytest.mark.parametrize(
    ("eye", "look_at", "up"),
    [
        ((0, -2, 1.5), (0, 0, 0.5), "z"),
        ((0.2, -0.3, 1.2), (0, 0, 1), "z"),
        ((1, 1, 2), (0, 0, 0.5), "y"),
    ],
)
def test_a_solid_takes_the_same_keys(eye, look_at, up):
    camera = Camera(eye=eye, look_at=look_at, fov=50, roll=20, up=up)
    found = positions(replace(gpufis.load("romanesco"), camera=camera))
    rows, columns = np.nonzero(np.isfinite(found[..., 2]))
    pinhole = Pinhole(eye, look_at, 50, SIZE, 20, sky=np.eye(3)["xyz".index(up)])
    assert len(rows) > 2000
    assert (
        np.abs(pinhole.pixels(found[rows, columns]) - np.column_stack([columns, rows])).max() < 0.6
    )
