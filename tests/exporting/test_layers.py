"""Map layers, beside GDAL's own and beside closed forms."""

import math
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from cmap import Colormap
from PIL import Image
from rasterio import Affine

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.exporting.layers import layer as layer_module
from gpufis.exporting.layers.layer import LAYERS

PLACE = Affine(30, 0, 500_000, 0, -20, 4_100_000)
Z = np.random.default_rng(0).normal(0, 4, (21, 33)).cumsum(axis=0).cumsum(axis=1).astype("f4")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def terrain(*overrides, z=Z, transform=PLACE):
    shape = *z.T.shape, 1
    with rasterio.open("in.tif", "w", "GTiff", *shape, "EPSG:32633", transform, "float32") as file:
        file.write(z, 1)
    return gpufis.load("in.tif", *overrides)


def layer(scene, name, size=None, **options):
    gpufis.export(scene, "a.npy", size, layer=name, **options)
    return np.load("a.npy")


def plane(east, north):
    return Grid(east * np.arange(3) + north * np.arange(3)[:, None])


@pytest.mark.skipif(not shutil.which("gdaldem"), reason="needs GDAL's programs")
@pytest.mark.parametrize(
    ("name", "overrides", "flags", "tolerance"),
    [
        ("slope", [], [], 1e-3),
        ("hillshade", [], [], 1),
        (
            "hillshade",
            ["look.light_azimuth=60", "look.light_elevation=38", "look.exaggeration=3"],
            ["-az", "120", "-alt", "38", "-z", "3"],
            1,
        ),
    ],
)
def test_beside_gdal(name, overrides, flags, tolerance, backend):
    scene = terrain(*overrides)
    gpufis.export(scene, "heights.tif", upsample=3)
    gpufis.export(scene, "ours.tif", upsample=3, layer=name, backend=backend)
    subprocess.run(["gdaldem", name, "-q", "heights.tif", "theirs.tif", *flags], check=True)
    with rasterio.open("ours.tif") as ours, rasterio.open("theirs.tif") as theirs:
        assert (ours.crs, ours.transform, ours.dtypes) == (
            theirs.crs,
            theirs.transform,
            theirs.dtypes,
        )
        errors = np.abs(ours.read(1).astype(float) - theirs.read(1))[1:-1, 1:-1]
    assert errors.max() <= tolerance
    assert errors.mean() < 0.01


def test_a_plane_has_its_own_normal_slope_and_sky_up_to_its_edges(backend):
    tilted, options = plane(0.3, -0.4), {"backend": backend}
    normal = np.array([-0.3, 0.4, 1]) / math.sqrt(1.25)
    assert np.abs(layer(tilted, "normal", 70, **options) / 127.5 - 1 - normal).max() <= 1 / 255
    np.testing.assert_allclose(layer(tilted, "slope", 70, **options), 26.565051, atol=1e-4)
    sky = layer(tilted, "occlusion", 70, **options)[9:-9, 9:-9]
    np.testing.assert_allclose(sky, (1 + normal[2]) / 2, atol=1e-3)


def test_far_walls_hide_the_sky(backend):
    """The apex of a cone of slope s sees 1 / (1 + s²) of it, however wide its flat floor is."""
    radii = np.hypot(*np.meshgrid(*[np.arange(-128.0, 129)] * 2))
    crater = Grid(np.where(radii > 40, 0.75 * radii, 0))
    sky = layer(crater, "occlusion", upsample=1, backend=backend)
    assert sky[128, 128] == pytest.approx(1 / (1 + 0.75**2), abs=0.005)


def test_degrees_and_a_turn_from_north_leave_the_slope_and_the_sun_true():
    per_degree = math.radians(6_378_137)
    rising = Grid(plane(1, 0).z * per_degree, x=[0, 1, 2], y=[-1, 0, 1], crs="EPSG:4326")
    np.testing.assert_allclose(layer(rising, "slope", 9), 45, atol=0.01)
    turned = Affine.translation(500_000, 4_100_000) @ Affine.rotation(70) @ Affine.scale(30, -30)
    x, y = turned @ np.meshgrid(np.arange(9), np.arange(9))
    facing_north_west = ((x - 500_000) - (y - 4_100_000)) / math.sqrt(2)
    assert layer(terrain(z=facing_north_west, transform=turned), "hillshade", 9).min() == 255


def test_colours_follow_the_map_and_the_drape(backend):
    look = Look(colormap="viridis", color_range=(0, 2))
    colours = layer(Scene(plane(1, 0), look=look), "color", (101, 5), backend=backend)
    wanted = Colormap("viridis")(np.linspace(0, 1, 101))[:, :3] * 255
    assert np.abs(colours - wanted).max() <= 3
    picture = np.random.default_rng(0).integers(0, 256, (*Z.shape, 4), np.uint8)
    picture[..., 3] = 255 * (np.arange(33) < 20)
    Image.fromarray(picture).save("drape.png")
    draped = layer(terrain("look.drape=drape.png"), "color", upsample=1, backend=backend)
    np.testing.assert_array_equal(draped[:, :20], picture[:, :20, :3])
    np.testing.assert_array_equal(draped[:, 20:], layer(terrain(), "color", upsample=1)[:, 20:])


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's programs")
def test_gdal_reads_a_layer_s_unit_with_no_warning(run):
    run("export", "highlands", "--layer", "slope", "--size", "9x9", "-o", "a.tif")
    said = subprocess.run(["gdalinfo", "a.tif"], capture_output=True, text=True, check=True)
    assert ("Unit Type: degree" in said.stdout, said.stderr) == (True, "")


@pytest.mark.parametrize("color", ["slope", "cell", "hidden"])
def test_other_colours_vary_as_their_quantity_does(color):
    stripes = Grid(np.zeros((3, 1)) + np.array([0, 0, 3]), hidden=plane(1, 0).z)
    colours = layer(Scene(stripes, look=Look(color=color)), "color", 9)
    assert (colours[0, 1] != colours[0, -2]).any()
    np.testing.assert_allclose(colours[0], colours[1].astype(int), atol=4)  # a step of the palette


@pytest.mark.parametrize("name", LAYERS)
def test_tiles_and_bands_join_exactly(name, monkeypatch):
    scene = terrain()
    whole, (x, y) = layer(scene, name, upsample=5), (scene.attractor.x, scene.attractor.y)
    monkeypatch.setattr(layer_module, "BAND_POINTS", 999)
    tile = Scene(scene.attractor, camera=Camera(bounds=(x[7], y[3], x[30], y[14])))
    with ThreadPoolExecutor(2) as pool:
        part = layer(tile, name, upsample=5, executor=pool)
    np.testing.assert_allclose(part, whole[::-1][15:71, 35:151][::-1], atol=1e-6)
    np.testing.assert_allclose(
        layer(tile, name, (116, 56)), part, atol=1 if part.ndim > 2 else 1e-3
    )


@pytest.mark.parametrize("name", LAYERS)
@pytest.mark.parametrize("suffix", [".tif", ".png"])
def test_a_file_has_its_place_and_its_gaps(name, suffix):
    gap = np.zeros(Z.shape, bool)
    gap[4:7, 9] = True
    scene = terrain(z=np.where(gap, np.nan, Z))
    gpufis.export(scene, f"a{suffix}", upsample=1, layer=name)
    with rasterio.open(f"a{suffix}") as raster:
        assert (raster.crs.to_epsg(), raster.transform) == (32633, PLACE)
        np.testing.assert_array_equal(raster.dataset_mask() == 0, gap)
        read = np.moveaxis(raster.read(), 0, -1).squeeze()
    gain = {"slope.png": 65535 / 90, "occlusion.png": 255}.get(name + suffix, 1)
    np.testing.assert_allclose(read[~gap], layer(scene, name, upsample=1)[~gap] * gain, atol=0.51)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("highlands --layer normals -o a.png", 'Did you mean "normal"'),
        ("highlands --layer slope -o a.glb", ".tif, .tiff, .png or .npy"),
        ("highlands --layer slope -o a.png --range 0 1", "range: does not apply to a layer"),
        ("takagi --layer slope -o a.npy", "a curve has none"),
        ("romanesco --layer slope -o a.png", "only a surface"),
    ],
)
def test_what_has_no_layer_is_refused(arguments, words, run):
    assert words in run("export", *arguments.split(), status=2).err
