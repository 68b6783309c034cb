"""camera.bounds: a window of any shape, in pictures and in exports."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
import trimesh

import gpufis
from gpufis import Camera, Curve, Grid, Keyframe, Look, Scene
from gpufis.scene.scene import subject_of
from gpufis.scene.timeline import Timeline
from gpufis.viewer.controls import navigation

Z = np.random.default_rng(0).normal(size=(9, 17)).cumsum(axis=1)
SURFACE = Grid(Z, x=100 + np.arange(17), y=np.arange(9), detail=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def within(bounds, attractor=SURFACE, **camera):
    return Scene(attractor, camera=Camera(bounds=bounds, **camera))


@pytest.mark.parametrize("camera", [{}, {"elevation": 90, "fov": 0}, {"distance": 0.7}])
def test_bounds_of_the_regions_shape_are_a_zoom(camera):
    zoomed = Scene(SURFACE, camera=Camera(zoom=4, target=(106, 3), **camera))
    bounded = within((104, 2, 108, 4), target=(106, 3), **camera)
    np.testing.assert_array_equal(*(gpufis.render(one, (90, 60), 1) for one in (zoomed, bounded)))


@pytest.mark.parametrize("look", [{}, {"style": "points"}, {"method": "chaos"}])
@pytest.mark.parametrize("bounds", [(102, 1, 105, 7), (101, 3, 113, 5)])
def test_a_map_shows_just_that_ground(bounds, look, backend):
    (west, south, east, north), (x, y) = bounds, np.meshgrid(SURFACE.x, SURFACE.y)
    outside = (x < west) | (x > east) | (y < south) | (y > north)
    scene = within(bounds, Grid(1.0 * outside, x=SURFACE.x), elevation=90, azimuth=0, fov=0)
    colours = {"colormap": ["red", "blue"], "color_range": (0, 1), "background": "transparent"}
    scene = replace(scene, look=Look(**colours, **look))
    picture = gpufis.render(scene, (150, 150), 1, backend=backend).astype(int)
    rows, columns = np.nonzero(picture[..., 3])
    aspect = (np.ptp(columns) + 1) / (np.ptp(rows) + 1)
    assert aspect == pytest.approx((east - west) / (north - south), rel=0.06)
    assert (picture[rows, columns, 0] > picture[rows, columns, 2]).all()


@pytest.mark.parametrize("options", [{"upsample": 4}, {"size": (21, 13)}, {}])
@pytest.mark.parametrize("edge", [105, 105.3])
def test_neighbouring_tiles_share_an_edge(edge, options):
    tiles = []
    for bounds in ((edge - 4, 2, edge, 5), (edge, 2, edge + 4, 5)):
        gpufis.export(within(bounds), "a.tif", dtype="float64", **options)
        with rasterio.open("a.tif") as raster:
            tiles.append((raster.read(1), raster.xy(0, 0), raster.xy(0, raster.width - 1)))
    (left, _, its_end), (right, its_start, _) = tiles
    nearest = round(4 * edge) / 4 if "upsample" in options else edge
    np.testing.assert_allclose([its_end, its_start], [(nearest, 5)] * 2)
    np.testing.assert_array_equal(left[:, -1], right[:, 0])
    np.testing.assert_allclose(right[:, 0], SURFACE(nearest, np.linspace(5, 2, len(right))))


def test_a_mesh_and_a_curve_are_cut_to_them():
    gpufis.export(within((90, 2, 103.5, 4)), "a.ply", 9)
    np.testing.assert_allclose(trimesh.load("a.ply").bounds[:, :2], [[100, 2], [103.5, 4]])
    curve = Curve(Z[0], scale=0.4)
    gpufis.export(bounded := within((2, -9, 6, 9), curve), "a.csv", 5)
    np.testing.assert_allclose(np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 1], Z[0, 2:7])
    zoomed = Scene(curve, camera=Camera(zoom=4, target=4), look=Look(height_range=(-9, 9)))
    np.testing.assert_array_equal(*(gpufis.render(one, (150, 99), 1) for one in (zoomed, bounded)))


def test_they_take_the_place_of_a_zoom(caplog):
    Scene(SURFACE, camera=Camera(zoom=9)).save("a.toml")
    assert gpufis.load("a.toml", "camera.bounds=[101, 1, 104, 2]").camera.zoom == 1
    gpufis.render(within((101, 1, 104, 2), zoom=9), (8, 8), 1)
    assert "camera.zoom has no effect with camera.bounds" in caplog.text


@pytest.mark.parametrize(
    ("bounds", "words"),
    [((0, 0, 9, 9), "x runs from 100 to 116"), ((104, 0, 101, 9), "west < east"), ((1, 2), "four")],
)
def test_bad_bounds_are_refused(bounds, words):
    with pytest.raises(gpufis.GpufisError, match=words):
        within(bounds)


def test_a_keyframe_eases_them_from_the_whole_region():
    scene = Scene(SURFACE, keyframes=[Keyframe(time=2, camera={"bounds": [104, 2, 106, 8]})])
    assert Timeline(scene).at(1).camera.bounds == (102, 1, 111, 8)


def test_the_wheel_keeps_their_shape():
    keys = navigation.zoom(subject_of(within((101, 1, 111, 6))), 1, np.array([101.0, 1, 0]))
    assert keys["bounds"] == pytest.approx((101, 1, 109, 5))
