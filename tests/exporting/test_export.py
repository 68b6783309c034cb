"""Heights and meshes, read back by the libraries that their users have."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import trimesh
from PIL import Image
from rasterio import Affine

import gpufis
from gpufis.exporting import sampling
from gpufis.scene.colours import colour_at

Z = np.random.default_rng(0).integers(200, 900, (7, 9)).astype("i2")
NORTH_UP = Affine(30, 0, 500000, 0, -30, 4100000)


def write_raster(name, transform=NORTH_UP, crs="EPSG:32616", point=False, z=Z):
    driver = "AAIGrid" if name.endswith(".asc") else "GTiff"
    keys = {"crs": crs, "transform": transform, "nodata": -32768, "dtype": z.dtype}
    with rasterio.open(name, "w", driver, *z.T.shape, 1, **keys) as raster:
        raster.update_tags(AREA_OR_POINT="Point" if point else "Area")
        raster.write(z, 1)


@pytest.mark.parametrize(
    ("source", "target", "keys"),
    [
        ("a.tif", "b.tif", {}),
        ("a.tif", "b.tif", {"point": True}),
        ("a.tif", "b.tif", {"transform": Affine(0.001, 0, -84, 0, -0.002, 36), "crs": "EPSG:4326"}),
        ("a.tif", "b.tif", {"transform": Affine(30, 0, 500000, 0, 30, 4100000)}),
        ("a.tif", "b.tif", {"transform": NORTH_UP @ Affine.rotation(25)}),
        ("a.tif", "b.asc", {}),
        ("a.asc", "b.tif", {}),
        ("a.asc", "b.asc", {}),
    ],
)
def test_an_upsampled_raster_overlays_its_source(source, target, keys, run):
    z = np.where(Z < 230, -32768, Z).astype("i2")
    write_raster(source, z=z, **keys)
    run("export", source, "--upsample", 3, "-o", target, "--set", "attractor.dimension=2")
    with rasterio.open(source) as coarse, rasterio.open(target) as fine:
        assert (fine.shape, fine.crs.to_epsg()) == ((19, 25), coarse.crs.to_epsg())
        centres = coarse.transform @ (np.indices(Z.shape)[::-1] + 0.5)
        places = np.array(~fine.transform @ centres) - 0.5
        np.testing.assert_allclose(places, 3 * np.rint(places / 3), atol=1e-6)
        heights = fine.read(1, masked=True)
    found = heights[tuple(np.rint(places[::-1]).astype(int))]
    np.testing.assert_array_equal(found.filled(-32768), z)
    assert 0 < heights.min() < heights.max() < 1300


def test_packed_heights_are_unpacked_and_keep_their_unit(run):
    write_raster("a.tif")
    with rasterio.open("a.tif", "r+") as raster:
        raster.scales, raster.offsets, raster.units = [0.25], [-100], ["ft & in"]
    run("export", "a.tif", "--upsample", 1, "-o", "b.tif")
    with rasterio.open("b.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), Z / 4 - 100)


def png_heights(path):
    with Image.open(path) as image:
        low, high = json.loads(image.text["gpufis heights"])["range"]
        return low + np.asarray(image) / 65535 * (high - low)


@pytest.mark.parametrize(
    ("name", "read", "error"),
    [
        ("a.npy", np.load, 1e-12),
        ("a.tif", tifffile.imread, 1e-6),
        ("a.png", png_heights, 3e-5),
        ("a.csv", lambda path: np.loadtxt(path, delimiter=","), 1e-12),
        ("a.txt", np.loadtxt, 1e-12),
        ("a.asc", lambda path: rasterio.open(path).read(1), 1e-6),
        ("a.xyz", lambda path: rasterio.open(path).read(1), 1e-6),
    ],
)
def test_heights_come_top_row_first_and_read_back(name, read, error, backend, run, monkeypatch):
    monkeypatch.setattr(sampling, "BAND_POINTS", 100)
    run("export", "chand-kapoor-fig3-mirror", "--size", "33x17", "-o", name, "--backend", backend)
    wanted = gpufis.load("chand-kapoor-fig3-mirror").attractor.sample((17, 33))
    np.testing.assert_allclose(read(name), wanted[::-1], atol=error, rtol=0)
    np.testing.assert_allclose(gpufis.load(name).attractor.z, wanted, atol=error, rtol=0)


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.png", "a.csv", "a.asc", "a.xyz"])
def test_missing_heights_stay_missing(name, run):
    z = np.where(Z < 300, np.nan, Z)
    gpufis.export(gpufis.Grid(z, scale=0.3), name, upsample=1)
    np.testing.assert_allclose(gpufis.load(name).attractor.z, z, atol=0.01)


def test_float32_is_not_used_where_it_would_lose_the_heights(run):
    for z, dtype in ((Z, "float32"), (1e6 + Z / 1e4, "float64"), (Z * 1e-50, "float64")):
        gpufis.export(gpufis.Grid(z), "a.tif", upsample=1)
        assert tifffile.imread("a.tif").dtype == dtype


def test_a_scan_keeps_its_sizes(run):
    np.savetxt(
        "a.txt", Z * 1e-9, header="Width: 9 µm\nHeight: 7 µm\nValue units: m", encoding="utf-8"
    )
    run("export", "a.txt", "--upsample", 4, "-o", "b.txt")
    coarse, fine = (gpufis.load(name).attractor for name in ("a.txt", "b.txt"))
    np.testing.assert_allclose(fine.region, coarse.region)


def test_uneven_data_keeps_its_points_where_the_format_can(run):
    x, y = [0, 1, 1.5, 4], [1, 3, 2, 5]
    gpufis.export(gpufis.Curve(y, x=x, scale=0.3), "a.csv", upsample=4)
    np.testing.assert_allclose(np.loadtxt("a.csv", delimiter=",", skiprows=1)[::4].T, [x, y])
    gpufis.export(gpufis.Grid(Z[:4, :4], x=x, y=x, scale=0.3), "a.ply", upsample=2)
    vertices = trimesh.load("a.ply", process=False).vertices.reshape(7, 7, 3)[::2, ::2]
    np.testing.assert_allclose(vertices, np.dstack([*np.meshgrid(x, x), Z[:4, :4]]))


@pytest.mark.parametrize(("name", "read"), [("a.npy", np.load), ("a.tif", tifffile.imread)])
def test_three_variables_give_a_volume(name, read, run):
    scene = gpufis.load("tetrahedron-slice")
    gpufis.export(gpufis.Scene(scene.attractor), name, (9, 5, 7))
    np.testing.assert_allclose(read(name), scene.attractor.sample((7, 5, 9))[:, ::-1], atol=1e-6)
    gpufis.export(scene, name, (9, 5, 7))
    assert read(name).shape == (7, 5, 9)
    gpufis.export(scene, name, (9, 5))
    assert read(name).shape == (5, 9)


@pytest.mark.parametrize("name", ["a.ply", "a.obj", "a.glb", "a.gltf"])
def test_a_mesh_has_the_surface_in_colour_facing_up(name, run):
    write_raster("a.tif", Affine(0.1, 0, 500000, 0, -0.1, 4100000), z=Z / 1000)
    run("export", "a.tif", "--upsample", 2, "-o", name)
    mesh = trimesh.load(name, force="mesh", process=False)
    if "gl" in name:
        mesh.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 2, [1, 0, 0]))
    grid = gpufis.load("a.tif").attractor
    x, y = (np.linspace(*ends, n) for ends, n in zip(grid.region, (17, 13), strict=True))
    wanted = np.dstack([*np.meshgrid(x, y), grid.sample((13, 17))]).reshape(-1, 3)
    np.testing.assert_allclose(mesh.vertices, wanted, atol=1e-6, rtol=0)
    assert len(mesh.faces) == 2 * 16 * 12
    assert (mesh.face_normals[:, 2] > 0).all()
    if name != "a.ply":  # test_assets.py reads the others' textures
        return
    colours = mesh.visual.vertex_colors
    ends = colours[[wanted[:, 2].argmin(), wanted[:, 2].argmax()], :3]
    np.testing.assert_allclose(ends, [colour_at("land", 0), colour_at("land", 1)], atol=4)


def test_a_solid_has_the_volume_under_the_surface(run):
    gpufis.export(gpufis.Grid(np.add.outer(range(5), range(11)) / 10), "a.stl", upsample=2)
    solid = trimesh.load("a.stl")
    assert solid.is_volume
    assert solid.volume == pytest.approx(4 * 10 * (0.7 + 0.4))


@pytest.mark.parametrize("source", ["a.tif", "holed.npy", "tiny.npy", "island", "ribbon"])
def test_a_solid_is_watertight_and_fit_to_print(source, run):
    write_raster("a.tif")
    np.save("holed.npy", np.where(np.add.outer(range(7), range(9)) == 7, np.nan, Z))
    np.save("tiny.npy", Z * 1e-9)
    run("export", source, "--size", "41x37", "-o", "a.stl", "--width", 80)
    solid = trimesh.load("a.stl")
    assert solid.is_volume
    assert solid.extents[:2].max() == pytest.approx(80, rel=0.05)
    assert solid.bounds[0, 2] == 0 < 5 < solid.bounds[1, 2] < 50


def test_a_map_is_scaled_to_print_unasked(run):
    write_raster("a.tif")
    assert "100 mm wide" in run("export", "a.tif", "--upsample", 2, "-o", "a.stl").err
    assert trimesh.load("a.stl").extents[:2].tolist() == [100, 75]
    run("export", "a.tif", "--upsample", 1, "-o", "a.stl", "--set", "look.exaggeration=0.1")
    assert trimesh.load("a.stl").extents[2] == pytest.approx(4 + np.ptp(Z) * 0.1 * 100 / 240)


def test_point_clouds_lie_on_the_attractor(backend, run):
    run("export", "domes", "--points", 1000, "-o", "a.ply", "--backend", backend)
    x, y, z = trimesh.load("a.ply").vertices.T
    assert len(z) == 1000
    np.testing.assert_allclose(z, gpufis.load("domes").attractor(x, y), atol=1e-4)
    gasket = gpufis.IFS([[0.5, 0, 0, 0.5, x, y] for x, y in [(0, 0), (0.5, 0), (0, 0.5)]])
    gpufis.export(gasket, "b.ply", points=500, backend=backend)
    x, y, z = (trimesh.load("b.ply").vertices.T * 64).astype(int)
    assert not ((x & y) | z).any()
    assert len(set(x)) > 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("highlands -o a.dem", "must end in .npy"),
        ("highlands -o a.tif --size 9x9 --upsample 2", "cannot be set with upsample"),
        ("highlands -o a.tif --upsample 9000", "72001 x 72001 points is out of range"),
        ("highlands -o a.tif --size 1x9", "out of range"),
        ("highlands -o a.tif --upsample 0", "upsample: must be a whole number from 1"),
        ("highlands -o a.ply --size 9000x9000", "over the limit of 134,217,728"),
        ("highlands -o a.tif --width 80", "does not apply to heights"),
        ("highlands -o a.obj --points 9", "is written as .ply"),
        ("highlands -o a.tif --dtype int8", 'must be "float32" or "float64"'),
        ("galaxy -o a.tif", "an IFS is a set of points"),
        ("takagi -o a.stl", "attractor.extrude"),
        ("takagi -o a.png", "is written as .npy, .csv or .txt"),
        ("in.npy -o in.npy", "would be overwritten"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(arguments, message, run):
    np.save("in.npy", Z)
    assert message in run("export", *arguments.split(), status=2).err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]
