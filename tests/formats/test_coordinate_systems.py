"""A coordinate system gives its own ellipsoid, unit and vertical direction, and is never lost."""

import math
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio import CRS, Affine

import gpufis
from gpufis.attractors.common.base.interpolant import function_of

Z = np.random.default_rng(0).uniform(400, 600, (9, 9)).astype("f4")
DEGREES, METRES = Affine(0.01, 0, 10, 0, -0.01, 0.045), Affine(30, 0, 500_000, 0, -30, 4_100_000)
EQUAL_EARTH = CRS.from_proj4("+proj=eqearth +lon_0=11 +datum=WGS84")
ROTATED_POLE = CRS.from_proj4("+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=18 +R=6371229")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scene_in(crs, transform):
    with rasterio.open("in.tif", "w", "GTiff", 9, 9, 1, crs, transform, "float32") as file:
        file.write(Z, 1)
    return gpufis.load("in.tif")


@pytest.mark.parametrize(
    ("crs", "transform", "metres"),
    [
        ("IAU_2015:30100", DEGREES, math.radians(1_737_400)),
        ("EPSG:4807", DEGREES, math.radians(6_378_249) * 0.9),  # in grads
        ("EPSG:4326", DEGREES, math.radians(6_378_137)),
        ("+proj=eqc +R=3396190", Affine(30, 0, 0, 0, -30, 3396190 * math.pi / 3), 0.5),
    ],
)
def test_a_unit_of_x_has_its_true_length(crs, transform, metres):
    surface = scene_in(crs, transform).attractor
    assert function_of(surface).maps.ground[0] == pytest.approx(metres, rel=1e-3)
    given = gpufis.Grid(Z, x=surface.x, y=surface.y, crs=CRS.from_user_input(crs))
    assert function_of(given).maps.ground[0] == pytest.approx(metres, rel=1e-3)


def test_the_vertical_axis_gives_the_heights_their_sign_and_unit(caplog):
    scene = scene_in("EPSG:32631+5715", METRES)
    np.testing.assert_array_equal(scene.attractor.z[::-1], -Z)
    assert "holds depths" in caplog.text
    gpufis.export(scene, "a.tif", upsample=1)
    np.testing.assert_array_equal(gpufis.load("a.tif").attractor.z[::-1], -Z)
    in_feet = function_of(scene_in("EPSG:32631+6360", METRES).attractor).maps
    assert in_feet.height_metres == pytest.approx(1200 / 3937)


@pytest.mark.parametrize("name", ["a.tif", "a.asc", "a.png"])
@pytest.mark.parametrize(("crs", "transform"), [(EQUAL_EARTH, METRES), (ROTATED_POLE, DEGREES)])
def test_a_system_that_the_format_cannot_hold_is_kept_beside_it(crs, transform, name):
    gpufis.export(scene_in(crs, transform), name, upsample=1)
    back = gpufis.load(name).attractor
    places = rasterio.warp.transform(CRS.from_user_input(back.crs), crs, back.x, back.y)
    np.testing.assert_allclose(places, [back.x, back.y], rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose((back.x[0], back.y[-1]), transform @ (0.5, 0.5))


def test_a_usual_system_needs_no_sidecar_and_a_lost_one_is_announced(run):
    scene_in("EPSG:32633", METRES)
    assert run("export", "in.tif", "-o", "a.tif").err.count("coordinate system") == 0
    assert not Path("a.tif.aux.xml").exists()
    for name in ("a.npy", "a.r16", "a.xyz", "a.ply"):
        assert "no coordinate system" in run("export", "in.tif", "-o", name, "--upsample", "1").err


@pytest.mark.parametrize(("name", "sidecar"), [("a.asc", "a.prj"), ("a.tif", "a.tif.aux.xml")])
def test_the_sidecar_of_a_replaced_raster_goes_with_it(name, sidecar):
    gpufis.export(scene_in(EQUAL_EARTH if "tif" in name else "EPSG:32633", METRES), name, 9)
    assert Path(sidecar).exists()
    gpufis.export(gpufis.Grid(Z), name, 9)
    assert not Path(sidecar).exists()


def test_another_files_prj_is_left_and_announced(caplog):
    for name in ("a.shp", "a.prj", "a.asc"):
        Path(name).write_text("theirs")
    gpufis.export(gpufis.Grid(Z), "a.asc", 9)
    assert Path("a.prj").read_text() == "theirs"
    assert "a.prj: is not of a.asc" in caplog.text


def test_an_archive_brings_its_prj():
    gpufis.export(scene_in("EPSG:32633", METRES), "a.asc", 9)
    with zipfile.ZipFile("b.zip", "w") as archive:
        archive.write("a.asc")
        archive.write("a.prj", "a.PRJ")
    assert CRS.from_user_input(gpufis.load("b.zip").attractor.crs).to_epsg() == 32633


@pytest.mark.parametrize("crs", ["in.prj", "EPSG:0", 4326, {"system": "", "affine": [0] * 6}])
def test_a_bad_system_is_refused(crs):
    Path("in.prj").write_text(EQUAL_EARTH.to_wkt())
    with pytest.raises(gpufis.GpufisError, match="crs: "):
        gpufis.Grid(Z, crs=crs)
