"""`look.coordinates` and `look.derivative`, in pictures and in meshes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy import ndimage
from support.pictures import draw

import gpufis
from gpufis import IFS, Camera, Curve, GpufisError, Grid, Look, Scene

RANDOM = np.random.default_rng(3)
HEIGHTS = np.pad(RANDOM.random((3, 9)), [(1, 1), (0, 0)])  # level at the poles
HEIGHTS[:, -1] = HEIGHTS[:, 0]
RADIUS = "(2 + z/4)"
SPHERE = [
    f"{RADIUS}*sin(pi*v)*cos(2*pi*u)",
    f"{RADIUS}*sin(pi*v)*sin(2*pi*u)",
    f"-{RADIUS}*cos(pi*v)",
]


def globe(scale=0.3, camera=None, **look):
    surface = Grid(HEIGHTS, block=2, scale=scale)
    return Scene(surface, camera=camera or Camera(), look=Look(coordinates=SPHERE, **look))


def misses(scene, points):
    """How far some points are from the globe, along its radius."""
    x, y, z = points[np.isfinite(points[..., 0])].T
    radius = np.sqrt(x**2 + y**2 + z**2)
    u, v = np.arctan2(y, x) / (2 * np.pi) % 1, np.arccos(-z / radius) / np.pi
    return np.abs(2 + scene.attractor(8 * u, 4 * v, backend="cpu") / 4 - radius)


@pytest.mark.parametrize("elevation", [20, 90])
def test_a_globe_has_no_holes_and_its_positions_are_on_it(elevation, backend):
    scene = globe(camera=Camera(elevation=elevation))
    picture, positions = draw(scene, backend)
    covered = np.isfinite(positions[..., 0])
    assert covered.mean() > 0.35
    assert np.array_equal(covered, ndimage.binary_fill_holes(covered))
    assert np.quantile(misses(scene, positions), 0.99) < 0.005
    assert np.mean(np.abs(picture - draw(scene, "cpu")[0].astype(int)) > 2) < 5e-3


def test_a_rough_globe_has_no_holes_at_any_size():
    for size in ((61, 47), (900, 700)):
        covered = np.isfinite(draw(globe(0.9), "cpu", size)[1][..., 0])
        gaps = ndimage.binary_fill_holes(covered) & ~covered
        inner = ndimage.binary_erosion(covered | gaps, iterations=size[1] // 8)
        assert inner.any()
        assert not gaps[inner].any()


def test_the_side_that_faces_the_light_is_the_brighter():
    def left_over_right(azimuth):
        scene = globe(0, Camera(azimuth=0, elevation=0), colormap=["#fff", "#fff"])
        look = replace(scene.look, light_azimuth=azimuth, light_elevation=5, background="black")
        left, right = np.split(draw(replace(scene, look=look), "cpu")[0], 2, axis=1)
        return left.mean() / right.mean()

    assert left_over_right(-90) > 1.3 > 1 / 1.3 > left_over_right(90)


@pytest.mark.parametrize("zoom", [20, 1e5])
def test_a_zoom_fills_the_picture_with_detail(zoom):
    radius = 2 + globe().attractor(6.3, 2.7) / 4
    turn, rise = 2 * np.pi * 6.3 / 8, np.pi * 2.7 / 4
    way = np.sin(rise) * np.cos(turn), np.sin(rise) * np.sin(turn), -np.cos(rise)
    scene = globe(camera=Camera(azimuth=0, zoom=zoom, target=tuple(radius * np.array(way))))
    positions = draw(scene, "cpu")[1]
    assert np.isfinite(positions).all()
    assert np.ptp(positions[..., 0]) < 12 / zoom
    assert np.quantile(misses(scene, positions), 0.99) < 0.01 / zoom


def test_a_free_camera_inside_sees_it_all_round():
    scene = globe(camera=Camera(eye=(0.5, 0, 1), look_at=(2, 1, 1), fov=100))
    positions = draw(scene, "cpu")[1]
    assert np.isfinite(positions).all()
    assert np.quantile(misses(scene, positions), 0.99) < 0.01


def test_a_closed_curve_is_one_unbroken_stroke(backend, run):
    curve = Curve([1, 1.4, 0.8, 1.2, 1], scale=0.2)
    Scene(curve, look=Look(coordinates=["z*cos(2*pi*u)", "z*sin(2*pi*u)"])).save("a.toml")
    run("render", "a.toml", "-oa.png", "--positions=a.npy", "--size=200x150", "--backend", backend)
    x, y, _ = np.moveaxis(np.load("a.npy"), -1, 0)
    inked = np.isfinite(x)
    assert ndimage.label(~inked)[1] == 2
    wanted = curve(4 * (np.arctan2(y, x)[inked] / (2 * np.pi) % 1), backend="cpu")
    np.testing.assert_allclose(np.hypot(x, y)[inked], wanted, atol=0.03)


def test_the_hidden_variable_against_the_height_in_three_dimensions():
    heights = RANDOM.random((5, 5))
    surface = Grid(heights, hidden=3 * heights + 1, block=2, scale=0.3)
    points = draw(Scene(surface, look=Look(coordinates=["x", "z", "t"])), "cpu")[1]
    _, z, t = points[np.isfinite(points[..., 0])].T
    assert len(z) > 1000
    np.testing.assert_allclose(t, 3 * z + 1, atol=1e-4)


def test_a_cloud_of_an_ifs_follows_them(backend, run):
    segment = IFS([[0.5, 0, 0, 0.5, 0, 0], [0.5, 0, 0, 0.5, 0.5, 0.5]])
    Scene(segment, look=Look(coordinates=["cos(6*x)", "sin(6*y)", "x"])).save("a.toml")
    run("export", "a.toml", "--points", 500, "-o", "a.ply", "--backend", backend)
    x, y, z = trimesh.load("a.ply").vertices.T
    np.testing.assert_allclose([x, y], [np.cos(6 * z), np.sin(6 * z)], atol=1e-5)
    assert np.ptp(z) > 0.9


@pytest.mark.parametrize("name", ["a.stl", "a.ply", "a.obj"])
def test_a_globe_is_exported_as_a_closed_mesh(name, run):
    (scene := globe()).save("a.toml")
    assert "not closed" not in run("export", "a.toml", "--upsample", 16, "-o", name).err
    mesh = trimesh.load(name, force="mesh")
    assert (mesh.is_watertight, mesh.euler_number) == (True, 2)
    assert misses(scene, mesh.vertices).max() < 1e-5
    assert 2**3 < mesh.volume / (4 / 3 * np.pi) < 2.3**3


def test_a_mesh_that_is_open_says_so(run):
    assert "not closed" in run("export", "shell", "--size", "40x9", "-o", "a.stl").err


def test_a_turntable_keeps_a_globe_s_size(run):
    globe().save("a.toml")
    run("animate", "a.toml", "--frames", 4, "--size", "96x64", "-o", "film")
    frames = [np.asarray(Image.open(path)) for path in Path("film").glob("*.png")]
    areas = [np.mean(frame.min(axis=2) < 250) for frame in frames]
    assert len({frame.tobytes() for frame in frames}) == 4
    assert 0.1 < min(areas) < max(areas) < 1.1 * min(areas)


def test_a_derivative_is_drawn_in_place_of_the_height():
    surface = Grid(HEIGHTS, block=2, base="cubic", scale=0.1)
    points = draw(Scene(surface, look=Look(derivative=(0, 1))), "cpu")[1]
    x, y, z = points[np.isfinite(points[..., 0])].T
    slopes = surface(x.clip(0, 8), y.clip(0, 4), nu=(0, 1))
    assert np.quantile(np.abs(z - slopes), 0.95) < 0.01 * np.ptp(slopes)


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ({"coordinates": ["x"]}, "coordinates: must be"),
        ({"coordinates": ["x", "y", "t"]}, 'look.coordinates: [2]: "t" is not known'),
        ({"coordinates": ["x", "y", "log(z - 0.5)"]}, '"log(z - 0.5)" gives nan at x = 0'),
        ({"derivative": (1, 0)}, "look.derivative: there is no first derivative"),
    ],
)
def test_refusals(look, message):
    with pytest.raises(GpufisError, match=re.escape(message)):
        gpufis.render(Scene(Grid(HEIGHTS, block=2, scale=0.7), look=Look(**look)), (20, 20))
