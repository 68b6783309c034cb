"""data.bounds reads the pixels that it reaches into, whatever the format."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio import Affine

import gpufis

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
Z = np.random.default_rng(0).integers(400, 600, (20, 30)).astype("f4")
"""Row 0 is the north."""
PLACE = Affine(30, 0, 500_000, 0, -30, 4_100_000)
X, Y = 500_015 + 30 * np.arange(30), 4_099_985 - 30 * np.arange(20)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raster(name, driver="GTiff", transform=PLACE):
    with rasterio.open(name, "w", driver, 30, 20, 1, "EPSG:32633", transform, "float32") as file:
        file.write(Z, 1)


def rows(name):
    np.savetxt(name, np.column_stack([*map(np.ravel, np.meshgrid(X, Y)), Z.ravel()]))


WRITERS = {
    "a.tif": raster,
    "a.asc": lambda name: raster(name, "AAIGrid"),
    "a.nc": lambda name: xr.DataArray(Z, {"y": Y, "x": X}, name="z").to_netcdf(
        name, engine="scipy"
    ),
    "a.xyz": rows,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("margin", [0, 7, 15])
def test_every_format_gives_the_same_part(name, margin, caplog):
    WRITERS[name](name)
    bounds = [int(v) for v in (X[4] - margin, Y[9] - margin, X[16] + margin, Y[2] + margin)]
    part = gpufis.load(name, f"data.bounds={bounds}").attractor
    np.testing.assert_array_equal(part.z[::-1], Z[2:10, 4:17])
    assert part.region == ((X[4], X[16]), (Y[9], Y[2]))
    assert "no effect" not in caplog.text
    with pytest.raises(gpufis.GpufisError, match=r"miss the data, which covers \[500015, 4099415"):
        gpufis.load(name, "data.bounds=[0, 0, 9, 9]")


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_without_coordinates_it_counts_columns_and_rows_from_the_bottom(name):
    np.save("a.npy", Z)
    raster("a.tif", transform=None)
    part = gpufis.load(name, "data.bounds=[3, -9, 8, 5]").attractor
    np.testing.assert_array_equal(part.z, Z[::-1][:6, 3:9])
    assert part.region == ((3, 8), (0, 5))


def test_a_turned_raster_keeps_its_place(run):
    raster("a.tif", transform=(turned := PLACE @ Affine.rotation(30)))
    x, y = turned @ (12.5, 9.5)
    np.savetxt("points.txt", [[x, y]])
    bounds = f"data.bounds=[{x - 90}, {y - 90}, {x + 90}, {y + 90}]"
    assert gpufis.load("a.tif", bounds).attractor.z.shape == (9, 9)
    printed = run("eval", "a.tif", "--points", "points.txt", "--set", bounds).out
    assert float(printed.split(",")[-1]) == pytest.approx(Z[9, 12])


def test_a_corner_of_a_mosaic_that_is_too_large_to_read_whole():
    layout = {"tiled": True, "sparse_ok": True, "blockxsize": 1024, "blockysize": 1024}
    sides = 60_000, 60_000
    with rasterio.open("a.tif", "w", "GTiff", *sides, 1, None, PLACE, "float32", **layout) as file:
        file.write(Z, 1, window=((0, 20), (0, 30)))
    with pytest.raises(gpufis.GpufisError, match=r"data\.bounds"):
        gpufis.load("a.tif")
    part = gpufis.load("a.tif", "data.bounds=[500000, 4099400, 500900, 4100000]").attractor
    np.testing.assert_array_equal(part.z[::-1], Z)


def test_a_curve_has_no_bounds(caplog):
    np.save("a.npy", Z[0])
    gpufis.load("a.npy", "data.bounds=[0, 0, 9, 9]")
    assert "data.bounds has no effect" in caplog.text
