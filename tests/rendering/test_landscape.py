"""The sky, haze, water, sides and drapes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from PIL import Image
from support.pinhole import Pinhole

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.engine.selection import select
from gpufis.formats.georeference import Georeference
from gpufis.rendering.renderer import Renderer

SIZE = 200, 120
HIGHLANDS = gpufis.load("highlands").attractor
FLAT = Grid(np.zeros((3, 3)), x=[100, 104, 108], y=[50, 52, 54])
FROM_ABOVE = Camera(eye=(104, 52, 6), look_at=(104, 52, 0), fov=50)
QUARTERS = np.array([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 0]]], np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drawn(attractor, camera, backend="cpu", **look):
    """The picture, and what each pixel shows."""
    scene = Scene(attractor, camera=camera, look=Look(**look))
    picture = gpufis.render(scene, SIZE, 1, backend=backend).astype(int)
    return picture, Renderer(select("cpu")).frame(scene, SIZE).positions()


def test_the_sky_is_behind_the_ground_and_haze_grows_with_distance():
    camera = Camera(eye=(7, 0.2, 60), look_at=(2, 7, 70), fov=60)
    plain, seen = drawn(HIGHLANDS, camera)
    clear, _ = drawn(HIGHLANDS, camera, sky=True, haze=0)
    hazy, _ = drawn(HIGHLANDS, camera, sky=True, haze=1)
    assert (plain[:10] == 255).all()
    assert (clear[:10, :, 2] > clear[:10, :, 0] + 30).all()
    land = (plain != 255).any(axis=2)
    assert np.abs(plain - clear)[land].max() <= 1
    distance, veil = np.hypot(seen[..., 0] - 7, seen[..., 1] - 0.2), (hazy - clear)[..., 2]
    assert 0 < veil[land & (distance < 3.5)].mean() < veil[land & (distance > 6)].mean()


def test_water_covers_just_what_is_below_its_level():
    camera = Camera(elevation=90)
    dry, seen = drawn(HIGHLANDS, camera, water=-1000, sides=True)
    wet, _ = drawn(HIGHLANDS, camera, water=30, water_color="#0000ff", sides=True)
    blue = wet[..., 2] > wet[..., 1] + 20
    inland = (np.abs(seen[..., :2] - 4) < 3.8).all(axis=2)
    assert blue[inland & (seen[..., 2] < 26)].mean() > 0.98
    assert not blue[seen[..., 2] > 34].any()
    assert not (dry[..., 2] > dry[..., 1] + 20)[seen[..., 2] > 10].any()


def test_sides_stand_under_the_edges_and_within_the_picture():
    _, sheet = drawn(HIGHLANDS, Camera(elevation=20))
    picture, solid = drawn(HIGHLANDS, Camera(elevation=20), sides=True)
    points = solid[np.isfinite(solid[..., 2])]
    walls = points[points[:, 2] < HIGHLANDS(*points[:, :2].clip(0, 8).T) - 1]
    assert len(walls) > 0.1 * len(points)
    assert np.minimum(np.abs(walls[:, :2]), np.abs(walls[:, :2] - 8)).min(axis=1).max() < 0.02
    assert points[:, 2].min() < np.nanmin(sheet[..., 2])
    assert (picture[[0, -1]] == 255).all()


@pytest.mark.parametrize("altitude", [0.02, 2e-5])
def test_a_far_mountain_shades_the_nearest_ground(altitude):
    z = np.zeros((9, 9))
    z[:, 1] = 2
    ridge, sun = Grid(z), {"light_azimuth": -90, "light_elevation": 20, "exaggeration": 1}

    def shaded(x):
        camera = Camera(eye=(x, 4), altitude=altitude, look_at=(x, 4), azimuth=0)
        without, with_shadows = (drawn(ridge, camera, shadows=s, **sun)[0].mean() for s in (0, 1))
        return 1 - with_shadows / without

    assert shaded(3.5) > 0.15
    assert shaded(7.9) < 0.03


def quarters(picture, places):
    """The channels that are bright at some places of the flat sheet."""
    pinhole = Pinhole(FROM_ABOVE.eye, FROM_ABOVE.look_at, 50, SIZE)
    columns, rows = pinhole.pixels(np.pad(places, ((0, 0), (0, 1)))).round().astype(int).T
    return (picture[rows, columns] > 128).astype(int).tolist()


def geotiff(name, pixels, x, y, code=32617):
    bands = np.moveaxis(np.atleast_3d(pixels), -1, 0)
    lines = (
        np.linspace(*ends, count) for ends, count in zip((x, y), pixels.shape[1::-1], strict=True)
    )
    keys = {
        "crs": f"EPSG:{code}",
        "transform": Georeference().transform(*lines),
        "dtype": bands.dtype,
    }
    with rasterio.open(name, "w", "GTiff", *bands.shape[::-1], **keys) as raster:
        raster.write(bands)


LARGE = QUARTERS.repeat(40, axis=0).repeat(40, axis=1)
CORNERS = np.array([[102, 53], [106, 53], [102, 51], [106, 51]], float)
IN_ORDER = (QUARTERS.reshape(4, 3) // 255).tolist()


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "palette.png", "a.webp"])
def test_a_drape_is_stretched_over_the_region_north_up(name):
    image = Image.fromarray(LARGE)
    (image.convert("P") if "palette" in name else image).save(name)
    picture, _ = drawn(FLAT, FROM_ABOVE, drape=name, exaggeration=1)
    assert quarters(picture, CORNERS) == IN_ORDER


def test_a_geotiff_lies_at_its_coordinates(backend):
    geotiff("a.tif", LARGE, (104.05, 107.95), (50.05, 53.95))
    picture, _ = drawn(
        FLAT, FROM_ABOVE, backend, drape="a.tif", exaggeration=1, colormap=["black"] * 2
    )
    places = np.array([[105, 53], [107, 53], [105, 51], [107, 51], [103, 53]], float)
    assert quarters(picture, places) == [*IN_ORDER, [0, 0, 0]]


def test_a_fine_drape_is_averaged_in_the_distance():
    Image.fromarray((np.indices((1500, 1500)).sum(axis=0) % 2 * 255).astype("u1")).save("a.png")
    picture, _ = drawn(FLAT, FROM_ABOVE, drape="a.png", exaggeration=1)
    assert picture[40:80, 60:140].std(axis=(0, 1)).max() < 2


def test_a_drapes_faults_are_named(caplog):
    Path("a.png").write_text("words")
    geotiff("far.tif", LARGE, (0, 1), (0, 1))
    for name, cause in {
        "a.png": "is not a PNG, JPEG",
        "b.png": "look.drape: .*b.png",
        "far.tif": "the surface has x from 100 to 108",
    }.items():
        with pytest.raises(gpufis.GpufisError, match=cause):
            drawn(FLAT, FROM_ABOVE, drape=name)
    geotiff("z.tif", np.eye(5, dtype="f4"), (0, 1), (0, 1), code=32618)
    geotiff("deep.tif", LARGE * np.uint16(4), (0, 1), (0, 1))
    gpufis.render(gpufis.load("z.tif", "look.drape=deep.tif"), SIZE, 1)
    assert "is in EPSG:32617 and the heights are in EPSG:32618" in caplog.text
    assert "from 0 as black to 1020 as white" in caplog.text


def test_a_drapes_path_follows_its_scene(run):
    for folder in ("scenes", "out"):
        Path(folder).mkdir()
    Image.fromarray(LARGE).save("scenes/map.png")
    Path("scenes/a.toml").write_text(
        'format = 1\n[attractor]\nkind = "grid"\nz = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]\n'
        '[look]\ndrape = "map.png"\n[[keyframe]]\ntime = 1\nlook.drape = "map.png"\n'
    )
    for source in (["scenes/a.toml"], ["highlands", "--set", "look.drape=scenes/map.png"]):
        run("render", *source, "-o", "out/a.png", "--size", "40x30")
        scene = gpufis.load("out/a.png")
        paths = [scene.look.drape, *(keyframe.look["drape"] for keyframe in scene.keyframes)]
        assert all(path.samefile("scenes/map.png") for path in paths)
    assert "map.png" in run("render", "scenes/a.toml", "-o", "scenes/map.png", status=2).err


def test_landscape_keys_say_where_they_have_no_effect(caplog):
    scene = gpufis.load("romanesco")
    gpufis.render(replace(scene, look=Look(sky=True)), (20, 20), 1)
    assert "look.sky has no effect on a solid IFS" in caplog.text


def test_water_on_an_orbit_has_a_wall_down_to_the_base(backend):
    sheet, _ = drawn(HIGHLANDS, Camera(elevation=20), backend, water=40, background="transparent")
    block, _ = drawn(
        HIGHLANDS, Camera(elevation=20), backend, water=40, background="transparent", sides=True
    )
    np.testing.assert_array_equal(sheet, block)
    # Down the picture's middle come the water's top, its side, and the solid's side, with no gap.
    column = sheet[:, 100][sheet[:, 100, 3].argmax() :]
    column = column[: np.flatnonzero(column[:, 3])[-1] + 1]
    assert column[:, 3].all()
    assert (column[:, 2] > column[:, 0] + 30).sum() > 15
    assert column[-1, 0] > column[-1, 2]
