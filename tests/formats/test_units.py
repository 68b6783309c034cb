"""Pictures and meshes have the ground's true proportions, and coordinates stay the file's own."""

import json
import pickle
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import trimesh
from PIL import Image
from rasterio import Affine

import gpufis

Z = 450 + 100 * np.random.default_rng(0).random((13, 17))
Z[0, :2] = 450, 550
SECOND = 1 / 3600


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raster(crs, transform, unit=""):
    with rasterio.open("a.tif", "w", "GTiff", 17, 13, 1, crs, transform, "float64") as file:
        file.write(Z, 1)
        file.units = (unit,)
    return "a.tif"


def rows(header, x_step, y_step):
    y, x = np.indices(Z.shape).reshape(2, -1)
    np.savetxt(
        "a.csv",
        np.column_stack([x * x_step, 60 - y * y_step, Z.ravel()]),
        "%.12g",
        ",",
        header=header,
        comments="",
    )
    return "a.csv"


# At 60 degrees north a second is 15.50 m from west to east, and 30.95 m from south to north.
GROUNDS = {
    "degrees": (
        lambda: raster("EPSG:4326", Affine(SECOND, 0, 10, 0, -SECOND, 60)),
        248,
        371.4,
        100,
    ),
    "feet": (lambda: raster("EPSG:2263", Affine(30, 0, 1e6, 0, -30, 2e5), "m"), 146.3, 109.7, 100),
    "mercator": (lambda: raster("EPSG:3857", Affine(30, 0, 0, 0, -30, 8.4e6)), 240.6, 180.1, 100),
    "micrometres": (lambda: rows("X (mm),Y (mm),Z (um)", 0.1, 0.1), 1.6, 1.2, 0.1),
    "longitudes": (lambda: rows("lng,lat,elev_ft", SECOND, SECOND), 248, 371.4, 30.48),
}


@pytest.mark.parametrize("name", GROUNDS)
def test_a_mesh_has_true_proportions(name):
    write, *sides = GROUNDS[name]
    scene = gpufis.load(write(), "look.exaggeration=2")
    for width in (100, None):
        gpufis.export(scene, "a.ply", upsample=1, width=width)
        extents = trimesh.load("a.ply").extents
        np.testing.assert_allclose(
            extents / extents[0], np.multiply(sides, [1, 1, 2]) / sides[0], rtol=0.005
        )


def test_a_picture_has_them_too_wherever_the_surface_goes():
    surface = gpufis.load(GROUNDS["degrees"][0]()).attractor
    surface = pickle.loads(pickle.dumps(replace(surface, dimension=2.1)))
    scene = gpufis.Scene(surface, camera=gpufis.Camera(azimuth=0, elevation=90, fov=0))
    rows, columns = np.nonzero((gpufis.render(scene, (400, 400), 1) != 255).any(axis=2))
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(248 / 371.4, rel=0.02)
    assert surface.region[0][0] == pytest.approx(10 + SECOND / 2)


def test_absurd_proportions_in_unknown_units_are_mentioned(caplog):
    for keys, look, words in (
        ({"x": np.arange(17) * 1e-3}, {}, "not drawn to one scale"),
        ({}, {"exaggeration": 1}, "times as tall as it is wide"),
    ):
        gpufis.render(gpufis.Scene(gpufis.Grid(Z, **keys), look=gpufis.Look(**look)), (20, 20), 1)
        assert words in caplog.text
    assert (
        gpufis.load(raster(None, Affine(SECOND, 0, 10, 0, -SECOND, 60))).attractor.units[0] == "deg"
    )
    assert "look like degrees" in caplog.text


def test_a_turned_raster_takes_and_gives_world_coordinates(run):
    place = Affine.translation(5e5, 4.1e6) @ Affine.rotation(-25) @ Affine.scale(30, -30)
    raster("EPSG:32633", place)
    points = [
        (*place @ (column + 0.5, row + 0.5), Z[row, column]) for row, column in ((0, 0), (3, 4))
    ]
    np.savetxt("p.csv", np.array(points)[:, :2], delimiter=",")
    found = np.loadtxt(
        run("eval", "a.tif", "--points", "p.csv").out.splitlines()[1:], delimiter=","
    )
    np.testing.assert_allclose(found, points, atol=1e-4, rtol=0)
    run("export", "a.tif", "--upsample", "1", "-o", "a.xyz")
    np.testing.assert_allclose(np.loadtxt("a.xyz")[[0, 55]], points, atol=1e-6, rtol=0)
    run("render", "a.tif", "-o", "a.png", "--size", "40x30", "--positions", "a.npy")
    middle = np.nanmean(np.load("a.npy")[..., :2], axis=(0, 1))
    np.testing.assert_allclose(middle, place @ (8.5, 6.5), atol=90, rtol=0)


def test_a_fixed_range_keeps_the_levels_of_a_source(run):
    levels = (Z * 90).astype("u2")
    Image.fromarray(levels).save("a.png")
    for name in ("b.png", "b.r16", "b.exr"):
        run("export", "a.png", "--upsample", "2", "--range", "0", "65535", "-o", name)
    np.testing.assert_array_equal(np.array(Image.open("b.png"))[::2, ::2], levels)
    np.testing.assert_array_equal(np.fromfile("b.r16", "<u2").reshape(25, 33), Image.open("b.png"))
    np.testing.assert_allclose(
        gpufis.load("b.exr").attractor.z[::-2, ::2] * 65535, levels, atol=0.01
    )
    assert "were clipped" in run("export", "a.png", "--range", "0", "9", "-o", "c.png").err
    assert (
        "applies only" in run("export", "a.png", "--range", "0", "9", "-o", "c.tif", status=2).err
    )


@pytest.mark.parametrize(("shape", "order"), [((33, 33), "<"), ((33, 33), ">"), ((33, 65), "<")])
def test_a_raw_file_is_read_by_its_smoothest_shape(shape, order):
    levels = (gpufis.load("highlands").attractor.sample(shape) * 500 + 5000).astype(f"{order}u2")
    levels.tofile("a.r16")
    np.testing.assert_array_equal(gpufis.load("a.r16").attractor.z[::-1], levels)


def test_gltf_has_normals_and_texture_coordinates():
    gpufis.export(gpufis.Grid(np.add.outer(np.zeros(3), np.arange(4) / 2)), "a.glb", upsample=1)
    content = Path("a.glb").read_bytes()
    (length,) = struct.unpack_from("<I", content, 12)
    tree = json.loads(content[20 : 20 + length])

    def read(name, width):
        accessor = tree["accessors"][tree["meshes"][0]["primitives"][0]["attributes"][name]]
        start = 28 + length + tree["bufferViews"][accessor["bufferView"]]["byteOffset"]
        return np.frombuffer(content, "<f4", accessor["count"] * width, start).reshape(-1, width)

    x, y, _ = read("POSITION", 3).T
    np.testing.assert_allclose(
        read("TEXCOORD_0", 2), np.column_stack([x / 3, 1 - y / 2]), atol=1e-6
    )
    np.testing.assert_allclose(read("NORMAL", 3), [np.array([-1, 0, 2]) / 5**0.5] * 12, atol=1e-6)
