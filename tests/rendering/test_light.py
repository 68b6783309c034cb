"""The light, against closed forms. Every figure is read from linear .exr pictures."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.engine.selection import select
from gpufis.exporting import pictures
from gpufis.formats import exr
from gpufis.rendering.renderer import Renderer

MAP = Camera(azimuth=0, elevation=90, fov=0)
OVERHEAD = Camera(azimuth=0, eye=(32, 32, 150), look_at=(32, 32, 0), fov=26)
CAMERAS = pytest.mark.parametrize("camera", [MAP, OVERHEAD], ids=["orbit", "free"])
SIZE = 240, 240
X, Y = np.meshgrid(np.arange(65.0), np.arange(65.0))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def white(attractor, camera, **look):
    return Scene(
        attractor, camera=camera, look=Look(**{"colormap": ["white"], "exaggeration": 1} | look)
    )


def linear(scene, size=SIZE, samples=1, backend="cpu", **look):
    gpufis.save_picture(
        replace(scene, look=replace(scene.look, **look)), "a.exr", size, samples, backend=backend
    )
    return exr.read("a.exr")["G"]


def places(scene, size=SIZE):
    return np.moveaxis(Renderer(select("cpu")).frame(scene, size).positions(), 2, 0)


@pytest.fixture
def lights():
    """The sun's and the sky's strengths, from level ground under the sun at two heights."""
    level = white(Grid(np.zeros((3, 3))), MAP)
    high, low = (linear(level, (8, 8), light_elevation=angle)[4, 4] for angle in (90, 30))
    return 2 * (high - low), 2 * low - high


def sun_seen(scene, lights, size=SIZE, backend="cpu"):
    shadowed, bare = (
        linear(scene, size, backend=backend, shadows=s, occlusion=0) - lights[1] for s in (1, 0)
    )
    return shadowed / np.maximum(bare, 1e-6)


def sky_seen(scene, lights, size=SIZE, backend="cpu"):
    occluded, bare = (linear(scene, size, backend=backend, occlusion=o) for o in (1, 0))
    return 1 + (occluded - bare) / lights[1]


def towards_sun(azimuth, elevation):
    azimuth, elevation = np.radians([azimuth, elevation])
    return np.array([np.sin(azimuth), -np.cos(azimuth), np.tan(elevation)]) * np.cos(elevation)


@CAMERAS
def test_a_tilted_plane_follows_lamberts_law(camera, lights, backend):
    for slope_x, slope_y in ((0, 0), (0.4, 0), (-0.5, 0.3), (1.5, -1), (-1.2, 0), (0.2, -0.7)):
        plane = Grid((X - 32) * slope_x + (Y - 32) * slope_y)
        light = linear(white(plane, camera, light_azimuth=-70), (60, 60), backend=backend)
        normal = np.array([-slope_x, -slope_y, 1]) / np.hypot(1, np.hypot(slope_x, slope_y))
        wanted = lights[0] * max(normal @ towards_sun(-70, 38), 0) + lights[1]
        np.testing.assert_allclose(light[20:40, 20:40], wanted, atol=0.006)


def test_planes_that_turn_to_the_sun_keep_getting_lighter():
    scenes = [
        white(Grid(X * slope), MAP, colormap=["#b0b0b0"], light_azimuth=-90)
        for slope in np.arange(5) / 4
    ]
    assert (
        np.diff([int(gpufis.render(scene, (20, 20), 1)[10, 10, 1]) for scene in scenes]) > 0
    ).all()


@CAMERAS
@pytest.mark.parametrize("azimuth", [-90, -60, -20, 10, 45, 100, 160, 215])
def test_a_thin_walls_shadow_has_its_true_shape(azimuth, camera, lights, backend):
    """The wall is one point thick, and crosses the sun's rays at a slant."""
    across, along = (X, Y) if abs(np.sin(np.radians(azimuth))) > 0.6 else (Y, X)
    scene = white(
        Grid(9.0 * ((across == 33) & (np.abs(along - 32) <= 12))), camera, light_azimuth=azimuth
    )
    x, y, z = places(scene)
    sun = towards_sun(azimuth, 38)
    (u, v), (du, dv) = ((x, y), sun[:2]) if across is X else ((y, x), sun[1::-1])
    steps = (33 - u) / du  # along the ray to the wall's plane
    top = 9 * np.clip(13 - np.abs(v + steps * dv - 32), 0, 1)
    ground, wanted = np.abs(u - 33) > 1.2, (steps > 0) & (steps * sun[2] < top)
    found = sun_seen(scene, lights, backend=backend) < 0.5
    ground &= np.isfinite(z)
    assert (found & wanted)[ground].sum() / (found | wanted)[ground].sum() > 0.93


def test_a_spike_casts_its_whole_shadow(lights):
    scene = white(Grid(20.0 * ((X == 10) & (Y == 20))), MAP, light_azimuth=-65, light_elevation=30)
    x, y, _ = places(scene, (600, 600))
    shadow = (sun_seen(scene, lights, (600, 600)) < 0.5) & np.isfinite(x)
    assert np.hypot(x - 10, y - 20)[shadow].max() == pytest.approx(20 / np.tan(np.pi / 6), rel=0.12)


@pytest.mark.parametrize(
    "camera",
    [MAP, Camera(azimuth=0, eye=(53, 32, 4), look_at=(53, 32, 0), fov=70)],
    ids=["orbit", "close"],
)
def test_the_penumbra_is_half_a_degree_wide(camera, lights, backend):
    """Seen from close by, the cliff lies far outside the finest rings."""
    height = 45 * np.tan(np.radians(15))
    scene = white(Grid(height * (X <= 8)), camera, light_azimuth=-90, light_elevation=15)
    x, seen = places(scene, (400, 400))[0][200], sun_seen(scene, lights, (400, 400), backend)[200]
    ground = (x > 30) & (x < 62)
    above_horizon = 15 - np.degrees(np.arctan(height / (x[ground] - 8)))
    np.testing.assert_allclose(seen[ground], (0.5 + above_horizon / 0.533).clip(0, 1), atol=0.08)


@CAMERAS
@pytest.mark.parametrize("depth", [4, 8, 16])
@pytest.mark.parametrize("across", [X, Y], ids=["north", "east"])
def test_the_sky_from_the_bottom_of_a_trench(depth, across, camera, lights):
    """The rim is 8 from the middle. The share is the sine of its angle from the zenith."""
    scene = white(Grid(depth * (np.abs(across - 32) >= 8.0)), camera)
    assert sky_seen(scene, lights)[120, 120] == pytest.approx(8 / np.hypot(8, depth), abs=0.04)


def test_the_foot_of_a_cliff_sees_half_the_sky(lights, backend):
    """It is the worst case, since two of the twelve directions run exactly along the cliff."""
    scene = white(Grid(60.0 * (X <= 16)), MAP)
    x, seen = places(scene)[0][120], sky_seen(scene, lights, backend=backend)[120]
    assert seen[np.nanargmin(np.abs(x - 18))] == pytest.approx(0.53, abs=0.05)
    assert seen[np.nanargmin(np.abs(x - 8))] == pytest.approx(1, abs=0.005)


def test_measured_terrain_is_lit_at_its_own_resolution(elevation, lights):
    """Against the slopes of the data's own cells."""
    heights = elevation[:301, :301] / 90.0
    scene, size = white(Grid(heights), MAP, shadows=0, occlusion=0), (700, 700)
    x, y, _ = places(scene, size)
    inside = np.isfinite(x)
    (i, s), (j, t) = (np.divmod(v[inside].clip(0, 299.999), 1) for v in (x, y))
    i, j, by_x, by_y = (
        i.astype(int),
        j.astype(int),
        np.diff(heights, axis=1),
        np.diff(heights, axis=0),
    )
    slopes = by_x[j, i] * (1 - t) + by_x[j + 1, i] * t, by_y[j, i] * (1 - s) + by_y[j, i + 1] * s
    normals = np.stack([-slopes[0], -slopes[1], 1 + 0 * s]) / np.hypot(1, np.hypot(*slopes))
    wanted = lights[0] * np.maximum(towards_sun(-105, 38) @ normals, 0) + lights[1]
    assert np.abs(linear(scene, size)[inside] - wanted).mean() < 0.002


@pytest.mark.parametrize("name", ["highlands", "chand-kapoor-fig3-mirror", "fjord"])
def test_a_trace_of_haze_changes_nothing(name, backend):
    clear, hazy = (
        gpufis.render(gpufis.load(name, f"look.haze={haze}"), (200, 120), 1, backend=backend)
        for haze in (0, 1e-9)
    )
    assert np.abs(clear - hazy.astype(int)).max() <= 1


@pytest.mark.parametrize(
    "name", ["highlands", "chand-kapoor-fig3-mirror", "crags", "massopust-surface"]
)
def test_the_sweep_and_the_panorama_light_a_scene_alike(name):
    far, near = (
        gpufis.render(gpufis.load(name, f"camera.distance={d}"), (640, 400), 4).astype(float)
        for d in (1, 0.99999)
    )
    blocks = (far - near).reshape(20, 20, 32, 20, 3).mean(axis=(1, 3))
    assert np.abs(blocks[(far < 255).reshape(20, 20, 32, 20, 3).all(axis=(1, 3))]).mean() < 3


def test_a_solids_sun_stays_put_as_the_camera_moves():
    """Each camera looks at the same level slab, under a sun that is half way up the sky."""
    corners = np.indices((2, 2, 2)).reshape(3, -1).T / 2 * [1, 1, 0.1]
    slab = gpufis.IFS([[*np.eye(3).ravel() / 2, *corner] for corner in corners])
    look = Look(colormap=["white"], light_elevation=45, points=4_000_000, shadows=0, occlusion=0)
    scenes = [Scene(slab, camera=Camera(elevation=angle), look=look) for angle in (90, 45)]
    one, other = (np.median(linear(scene, (100, 100))[42:50, 45:55]) for scene in scenes)
    assert one == pytest.approx(other, rel=0.03)


def test_an_exr_holds_the_light_before_the_tone_curve(run):
    scene = gpufis.load("highlands", "look.background=transparent", "look.exposure=-1")
    gpufis.save_picture(scene, "a.exr", (120, 80), 4)
    channels, picture = exr.read("a.exr"), gpufis.render(scene, (120, 80), 4) / 255
    np.testing.assert_allclose(channels["A"], picture[..., 3], atol=0.003)
    decoded = np.where(picture < 0.04045, picture / 12.92, ((picture + 0.055) / 1.055) ** 2.4)
    untoned = decoded[..., :3].max(axis=2) < 0.6
    for index, name in enumerate("RGB"):
        np.testing.assert_allclose(
            channels[name][untoned], (decoded[..., index] * channels["A"])[untoned], atol=0.004
        )
    brighter = linear(scene, (120, 80), 4, exposure=2)
    np.testing.assert_allclose(brighter, 8 * channels["G"], rtol=1e-5)
    assert brighter.max() > 3
    run("render", "takagi", "-o", "b.exr", "--size", "200x150", "--bits", "16")
    run("render", "takagi", "-o", "b.png", "--size", "200x150")
    assert exr.read("b.exr")["G"].dtype == np.float16
    np.testing.assert_array_equal(
        exr.read("b.exr")["G"] == 1, np.array(Image.open("b.png"))[..., 1] == 255
    )


@pytest.mark.parametrize("name", ["highlands", "fjord", "romanesco"])
def test_a_posters_light_has_no_seams(name, monkeypatch):
    scene = gpufis.load(name, "look.axes=true")
    whole = linear(scene, (300, 160), 2)
    monkeypatch.setattr(pictures, "STRIP_PIXELS", 1)
    # A ray that falls exactly between two cells of a panorama may round to either.
    assert np.mean(linear(scene, (300, 160), 2) != whole) < 1e-4
