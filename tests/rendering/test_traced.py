"""Traced light, against closed forms and against Mitsuba's path tracer."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_erosion, gaussian_filter
from support.linear import light_of, places_of, with_look

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis._progress import display
from gpufis.engine.selection import select
from gpufis.exporting import pictures
from gpufis.rendering import renderer
from gpufis.rendering.lighting import lights

SUN, SKY = 1.12, 0.3  # the studio's, as docs/light.md gives them
MAP = Camera(azimuth=0, elevation=90, fov=0)
OVERHEAD = Camera(azimuth=0, eye=(32, 32, 150), look_at=(32, 32, 0), fov=26)
CAMERAS = pytest.mark.parametrize("camera", [MAP, OVERHEAD], ids=["orbit", "free"])
X, Y = np.meshgrid(np.arange(65.0), np.arange(65.0))
NOISE = gaussian_filter(np.random.default_rng(4).normal(size=(65, 65)), 3)
HILLS = Grid(4 * NOISE / NOISE.std(), base="cubic")
LOW = Camera(azimuth=0, eye=(30, 2, 26), look_at=(32, 26, 0), fov=35)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def matte(attractor, camera, colour="white", **look):
    keys = {"colormap": [colour], "exaggeration": 1, "shadows": 1, "traced": True}
    return Scene(attractor, camera=camera, look=Look(**keys | look))


@pytest.mark.parametrize("camera", [Camera(elevation=60), LOW], ids=["orbit", "free"])
@pytest.mark.parametrize("attractor", [HILLS, Grid(HILLS.z, detail=1)], ids=["smooth", "rough"])
def test_a_white_surface_under_a_uniform_sky_vanishes(attractor, camera, monkeypatch):
    monkeypatch.setattr(lights, "_STUDIO_SUN", 0)
    scene = matte(attractor, camera, background="transparent")
    traced, fast = (light_of(scene, (96, 64), 4, traced=on) for on in (True, False))
    top = binary_erosion(traced[..., 3] == 1, iterations=6)
    assert np.percentile(np.abs(traced[top, :3] / SKY - 1), 99) < 0.005
    assert np.mean(fast[top, 1] / SKY) < 0.9


@CAMERAS
@pytest.mark.parametrize(("colour", "albedo"), [("#bcbcbc", 0.503), ("white", 1)])
@pytest.mark.parametrize("elevation", [15, 60])
def test_a_spherical_bowl_is_lit_evenly_by_its_bounces(camera, colour, albedo, elevation):
    """Within a sphere every patch sends each other patch the same share of its light."""
    radius, depth = 32, 16
    lines = np.linspace(0, 64, 257)
    from_middle = np.hypot(*np.meshgrid(lines - 32, lines - 32))
    z = np.minimum(radius - depth - np.sqrt(np.maximum(radius**2 - from_middle**2, 0)), 0)
    scene = matte(Grid(z, x=lines, y=lines), camera, colour, light_elevation=elevation)
    share = depth / (2 * radius)  # of the whole sphere
    arriving = (SUN * np.sin(np.radians(elevation)) + SKY) * (1 - share)
    bounced = albedo * share * arriving / (1 - albedo * share)

    def error(samples, size=(120, 120)):
        x, y, _ = places_of(scene, size, samples)
        direct = light_of(scene, size, samples, traced=False, occlusion=0)[..., 1] - albedo * SKY
        ambient = (light_of(scene, size, samples)[..., 1] - direct) / albedo
        inside = np.hypot(x - 32, y - 32) < 24
        return np.abs(ambient[inside] / (SKY * (1 - share) + bounced) - 1).mean()

    assert error(8) < 0.05
    assert error(128) < 0.03


def test_it_agrees_with_mitsuba():
    size, lines, albedo, (azimuth, elevation) = (72, 48), np.linspace(0, 64, 513), 0.503, (-100, 20)
    turn, rise = np.radians([azimuth, elevation])
    sun = np.cos(rise) * np.sin(turn), -np.cos(rise) * np.cos(turn), np.sin(rise)
    camera = {"eye": LOW.eye, "look_at": LOW.look_at, "fov": LOW.fov, "size": size}
    lit = {"sun": sun, "sunlight": SUN, "skylight": SKY, "albedo": albedo}
    np.savez("in.npz", x=lines, y=lines, z=HILLS.sample((513, 513)), **camera, **lit)
    script = Path(__file__).parents[1] / "support" / "path_traced.py"
    subprocess.run([sys.executable, script, "in.npz", "out.npy"], check=True)
    theirs = np.load("out.npy")
    scene = matte(HILLS, LOW, "#bcbcbc", light_azimuth=azimuth, light_elevation=elevation)

    def difference(**keys):
        large = light_of(scene, (8 * size[0], 8 * size[1]), 8, background="transparent", **keys)
        ours = large.reshape(size[1], 8, size[0], 8, 4).mean(axis=(1, 3))
        return np.abs(ours[..., 1] / theirs - 1)[ours[..., 3] == 1].mean()

    assert difference() < 0.02
    assert difference(traced=False) > 0.1


def test_it_converges_and_the_default_has_no_grain():
    scene = matte(HILLS, LOW, light="daylight", light_elevation=1, light_azimuth=180, haze=0)
    size = 120, 80
    best = light_of(scene, size, 256)[..., 2]
    errors = [light_of(scene, size, samples)[..., 2] / best - 1 for samples in (1, 8, 64)]
    assert np.all(np.diff([np.abs(error).mean() for error in errors]) < 0)
    assert np.abs(errors[1]).mean() < 0.03
    assert np.median(np.abs(errors[1] - gaussian_filter(errors[1], 1))) < 0.003


@CAMERAS
def test_a_red_slope_tints_the_white_ground_beside_it(camera):
    texels = np.where(X[..., None] < 24, (255, 0, 0), (255, 255, 255)).astype("u1")
    Image.fromarray(texels).save("a.png")
    scene = matte(Grid(np.maximum(24 - X, 0)), camera, drape="a.png", light_azimuth=90)
    x, y, _ = places_of(scene, (80, 80))
    near, far = ((np.abs(x - middle) < 2) & (np.abs(y - 32) < 8) for middle in (29, 58))
    traced, fast = (light_of(scene, (80, 80), 8, traced=on) for on in (True, False))
    redness = traced[..., 0] - traced[..., 1]
    assert redness[near].mean() > 2.5 * redness[far].mean() > 0.02
    assert np.abs(fast[near, 0] - fast[near, 1]).max() < 0.01


@pytest.mark.parametrize(
    "camera",
    [
        Camera(azimuth=0, elevation=12, fov=0),
        Camera(azimuth=0, eye=(32, 2, 3), look_at=(32, 48, 0)),
    ],
    ids=["orbit", "free"],
)
def test_water_mirrors_the_land_where_its_image_is(camera):
    size, cone = (240, 160), np.maximum(6 - np.hypot(X - 32, Y - 48), -2)
    scene = matte(Grid(cone), camera, "red", water=0, sky=True, haze=0, light_azimuth=0)
    frame = renderer.Renderer(select("cpu")).frame(scene, size, samples=4)
    images = np.array([[32, 45, -1.5], [32, 47, -3.5], [38, 48, -4], [26, 48, -4]])
    columns, rows = frame.project(images).astype(int).T
    traced, fast = (light_of(scene, size, 4, traced=on)[rows, columns] for on in (True, False))
    assert (traced[:2, 2] < 0.7 * fast[:2, 2]).all()
    assert (traced[:2, 0] - traced[:2, 1] > fast[:2, 0] - fast[:2, 1] + 0.1).all()
    np.testing.assert_allclose(traced[2:], fast[2:], rtol=0.03)


def test_air_in_a_mountains_shadow_is_darker():
    wall = Grid(np.where(Y > 58, 30.0, 0))
    camera = Camera(azimuth=0, eye=(32, 4, 3), look_at=(32, 58, 6), fov=20)
    scene = matte(wall, camera, "black", light="daylight", light_elevation=10)

    def share_of_airlight(azimuth):
        traced, fast = (
            light_of(scene, (32, 32), 4, light_azimuth=azimuth, traced=on) for on in (True, False)
        )
        return traced[16, 16, 0] / fast[16, 16, 0]

    assert share_of_airlight(180) < 0.5
    assert share_of_airlight(0) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("camera", [Camera(), LOW], ids=["orbit", "free"])
def test_both_back_ends_trace_the_same_picture(camera, cupy):
    scene = matte(HILLS, camera, light="daylight", color="terrain", water=-2)
    cpu, cuda = (gpufis.render(scene, (48, 32), 2, backend=one) for one in ("cpu", "cuda"))
    assert np.mean(np.abs(cpu.astype(int) - cuda) <= 1) > 0.99


@pytest.mark.parametrize("camera", [Camera(), LOW], ids=["orbit", "free"])
def test_a_poster_joins_exactly_and_shows_progress(camera, monkeypatch):
    scene, size = matte(HILLS, camera, light="daylight", color="terrain", water=-2), (200, 60)
    whole, shown = gpufis.render(scene, size, 2), []

    @contextmanager
    def counted(label, total):
        shown.append((label, total))
        yield lambda: None

    monkeypatch.setattr(renderer, "_TRACED_SAMPLES_A_STEP", 1)
    token = display.set(counted)
    np.testing.assert_array_equal(gpufis.render(scene, size, 2), whole)
    display.reset(token)
    assert shown == [("Tracing", 4)]
    monkeypatch.setattr(pictures, "STRIP_PIXELS", 1)
    with ThreadPoolExecutor(2) as executor:
        gpufis.save_picture(scene, "a.png", size, 2, executor=executor)
    np.testing.assert_array_equal(Image.open("a.png"), whole)


def test_gaps_neither_hide_the_sky_nor_spoil_the_light():
    holed = Grid(np.where(np.hypot(X - 32, Y - 32) < 9, np.nan, 0))
    scene = matte(holed, MAP, background="transparent", light_elevation=90)
    light = light_of(scene, (64, 64), 4)
    inner = binary_erosion(light[..., 3] == 1)
    np.testing.assert_allclose(light[inner, 1], SUN + SKY, rtol=0.01)


def test_traced_says_where_it_has_no_effect(caplog):
    gpufis.render(with_look(gpufis.load("romanesco"), traced=True), (16, 16), 1)
    gpufis.render(matte(HILLS, Camera(), style="points"), (16, 16), 1)
    assert "look.traced has no effect on a solid IFS" in caplog.text
    assert "look.traced has no effect on bare points" in caplog.text
