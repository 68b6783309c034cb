"""NetCDF and HDF5 files and xarray's DataArrays, by the CF conventions. xarray writes the files."""

import gzip
import itertools
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy.io import netcdf_file

import gpufis

LON, LAT = 10 + np.arange(12) / 100, 46 + np.arange(8) / 100
Z = 100 + 20 * np.arange(8)[:, None] + np.random.default_rng(0).normal(size=(8, 12)).round(2)
"""Row 0 is the south."""
UTM = rasterio.CRS.from_epsg(32633)
DAYS = np.array(["2020-01-01", "2020-01-02", "2020-01-03"], "datetime64[ns]")
either_format = pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def grid(x=LON, y=LAT, names=("lat", "lon"), attributes=({}, {}), **own):
    coordinates = {names[0]: (names[0], y, attributes[0]), names[1]: (names[1], x, attributes[1])}
    return xr.DataArray(Z, coordinates, names, "elevation", own)


def loaded(array, *overrides, engine="h5netcdf", **options):
    array.to_netcdf("a.nc", engine=engine, **options)
    return gpufis.load("a.nc", *overrides).attractor


def assert_is(surface, z=Z, x=LON, y=LAT):
    np.testing.assert_allclose(surface.z, z, atol=1e-9)
    np.testing.assert_allclose(surface.x, x, atol=1e-12, rtol=0)
    np.testing.assert_allclose(surface.y, y, atol=1e-12, rtol=0)


@either_format
def test_dimensions_come_in_any_order_and_run_either_way(engine):
    stack = xr.concat([grid(), grid() + 50], "time").assign_coords(time=DAYS[:2])
    for order, across, along in itertools.product(
        itertools.permutations(stack.dims), (1, -1), (1, -1)
    ):
        turned = stack.isel(lon=slice(None, None, across), lat=slice(None, None, along))
        assert_is(loaded(turned.transpose(*order), engine=engine))
        assert_is(gpufis.Grid(turned.transpose(*order)))


@pytest.mark.parametrize(
    ("names", "attributes"),
    [
        (("northing", "easting"), ({}, {})),
        (("Y", "X"), ({}, {})),
        (("a", "b"), ({"axis": "Y"}, {"axis": "X"})),
        (("a", "b"), ({"units": "degrees_north"}, {"units": "degree_E"})),
        (("a", "b"), ({"standard_name": "projection_y_coordinate"}, {})),
        (("x", "y"), ({"standard_name": "latitude"}, {"standard_name": "longitude"})),
    ],
)
def test_an_axis_is_known_by_its_name_its_unit_or_its_attribute(names, attributes):
    assert_is(loaded(grid(names=names, attributes=attributes).T))


@either_format
def test_coordinates_stay_the_files_own(engine):
    uneven = 46 + np.arange(8) ** 2 / 100
    assert_is(loaded(grid(y=uneven), engine=engine), y=uneven)
    assert_is(loaded(grid(x=LON + 190), engine=engine), x=LON + 190)
    fine = -77 + np.arange(12) * 0.00015
    assert_is(loaded(grid(x=fine.astype("f4"), y=LAT.astype("f4")), engine=engine), x=fine)


def test_longitudes_run_on_across_the_date_line(caplog):
    east = 175 + np.arange(12.0)
    assert_is(loaded(grid(x=(east + 180) % 360 - 180)), x=east)
    assert "from 175 to 186" in caplog.text


@either_format
def test_packed_and_missing_values(engine):
    holed = grid().where(Z < 230)
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 150, "_FillValue": -1234}
    assert_is(loaded(holed, engine=engine, encoding={"elevation": packing}), holed)
    assert_is(gpufis.Grid(xr.load_dataarray("a.nc", mask_and_scale=False)), holed)
    assert_is(loaded(grid(valid_range=[0.0, 230.0]), engine=engine), holed)
    levels = grid(_Unsigned="true").copy(data=Z.astype("u1").view("i1"))
    assert_is(loaded(levels, engine=engine), Z.astype("u1"))


def test_depths_become_heights(caplog):
    assert_is(loaded(grid(positive="down")), -Z)
    assert "holds depths" in caplog.text
    assert_is(gpufis.Grid(grid(positive="down")), -Z)


@either_format
def test_a_time_and_a_level_can_be_chosen(engine, caplog):
    offsets = xr.DataArray([[0, 1], [2, 3], [4, 5]], {"time": DAYS, "level": [1000, 850]})
    stack = (offsets + grid()).rename("height")
    assert_is(loaded(stack, engine=engine))
    assert "time = 2020-01-01 and level = 1000, the first of 3 x 2" in caplog.text
    chosen = "data.select.time=2020-01-03", "data.select.level=850"
    assert_is(gpufis.load("a.nc", *chosen).attractor, Z + 5)
    assert_is(gpufis.load("a.nc", "data.array=4").attractor, Z + 3)
    gpufis.load("a.nc", *chosen).save("a.toml")
    assert_is(gpufis.load("a.toml").attractor, Z + 5)
    at_a_place = gpufis.load("a.nc", "data.select={lat=46.02, lon=10, level=850}").attractor
    np.testing.assert_allclose(at_a_place.y, Z[2, 0] + [1, 3, 5])
    for wrong, words in (("time=2021-01-01", "runs from time = 2020"), ("levl=1", "level")):
        with pytest.raises(gpufis.GpufisError, match=words):
            gpufis.load("a.nc", f"data.select.{wrong}")


@either_format
def test_a_series_has_its_dates(engine):
    series = xr.DataArray([1.0, 4, 2], {"time": DAYS}, name="level", attrs={"units": "m"})
    hours = {"time": {"units": "hours since 1900-01-01", "dtype": "f8"}}
    for curve in (loaded(series, engine=engine, encoding=hours), gpufis.Curve(series[::-1])):
        assert (curve.x.tolist(), curve.y.tolist()) == ([18262, 18263, 18264], [1, 4, 2])
        assert curve.units == ("date", "m")


def test_soundings_are_scattered_points():
    x, y, z = np.random.default_rng(0).random((3, 40))
    surface = loaded(xr.Dataset({"lon": ("n", x), "lat": ("n", y), "depth": ("n", z)}))
    np.testing.assert_allclose(surface(x, y), z)


def test_coordinates_at_every_point(caplog):
    def meshed(lon, lat):
        places = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
        return xr.DataArray(Z[::-1], places, ("j", "i"), "z")

    lon, lat = np.meshgrid(LON, LAT[::-1])
    assert_is(loaded(meshed(lon, lat)))
    assert_is(loaded(meshed(lon + lat / 9, lat)), x=np.arange(12), y=np.arange(8))
    assert "curved or turned" in caplog.text


PARAMETERS = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 15}
PARAMETERS |= {"scale_factor_at_central_meridian": 0.9996, "false_easting": 500000}
PARAMETERS |= {"semi_major_axis": 6378137, "inverse_flattening": 298.257223563}


@pytest.mark.parametrize("mapping", [{"crs_wkt": UTM.to_wkt()}, PARAMETERS])
def test_the_grid_mapping_reaches_an_export(mapping):
    x, y = 500 + 0.03 * np.arange(12), 5100 + 0.03 * np.arange(8)
    array = grid(x, y, ("y", "x"), ({"units": "km"},) * 2, grid_mapping="map")
    array = array.assign_coords(map=((), 0, mapping))
    for surface in (loaded(array), replace(gpufis.Grid(array), detail=2)):
        gpufis.export(surface, "a.tif", upsample=1)
        with rasterio.open("a.tif") as raster:
            place = rasterio.warp.transform(raster.crs, UTM, *np.transpose([raster.xy(7, 0)]))
        np.testing.assert_allclose(np.ravel(place), [500_000, 5_100_000], atol=0.01, rtol=0)


def test_a_data_arrays_other_keys_are_turned_with_it():
    falling = grid()[::-1].T
    by_cell = np.linspace(0, 0.9, 77).reshape(7, 11)
    surface = gpufis.Grid(falling, hidden=2 * falling, scale=by_cell[::-1].T)
    np.testing.assert_array_equal(surface.hidden, 2 * Z)
    np.testing.assert_array_equal(surface.scale, by_cell)
    assert surface.units == ("deg", "deg", "")


def test_a_data_array_with_no_coordinates_or_with_others_is_a_plain_array():
    np.testing.assert_array_equal(gpufis.Grid(xr.DataArray(Z)).z, Z)
    np.testing.assert_array_equal(gpufis.Grid(grid()[::-1], x=LON, y=LAT).z, Z[::-1])


def test_plain_hdf5_has_its_first_row_at_the_top_unless_it_has_coordinates():
    with h5py.File("a.h5", "w", userblock_size=512) as file:
        file["scan/image"] = Z[::-1]
    np.testing.assert_array_equal(gpufis.load("a.h5", "data.array=image").attractor.z, Z)
    with h5py.File("b.h5", "w") as file:
        file.update({"x": LON, "y": LAT, "z": Z})
    assert_is(gpufis.load("b.h5").attractor)
    Path("b.h5.gz").write_bytes(gzip.compress(Path("b.h5").read_bytes()))
    assert_is(gpufis.load("b.h5.gz").attractor)


def test_gmts_old_grids():
    with netcdf_file("a.grd", "w") as file:
        file.createDimension("side", 2)
        file.createDimension("xysize", Z.size)
        ends = {"x_range": LON[[0, -1]], "y_range": LAT[[0, -1]], "dimension": Z.T.shape}
        for name, values in ends.items():
            file.createVariable(name, "d", ("side",))[:] = values
        file.createVariable("z", "d", ("xysize",))[:] = Z[::-1].ravel()
    assert_is(gpufis.load("a.grd").attractor)


def stored_outside(file):
    Z.tofile("other.bin")
    file.create_dataset("z", Z.shape, Z.dtype, external=[("other.bin", 0, Z.nbytes)])


def linked(file):
    file["group/z"] = h5py.ExternalLink("other.h5", "z")


def virtual(file):
    layout = h5py.VirtualLayout(Z.shape, Z.dtype)
    layout[:] = h5py.VirtualSource("other.h5", "z", Z.shape)
    file.create_virtual_dataset("z", layout)


@pytest.mark.parametrize("name", ["a.h5", "a.datx"])
@pytest.mark.parametrize("refer", [stored_outside, linked, virtual])
def test_a_file_reads_no_other_file(refer, name):
    with h5py.File("other.h5", "w") as other:
        other["z"] = Z
    with h5py.File(name, "w") as file:
        refer(file)
    with pytest.raises(gpufis.GpufisError, match="another file, which gpufis does not open"):
        gpufis.load(name)


def test_a_huge_variable_is_refused_whole_and_read_in_part():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("z", (10**6, 10**6), "f4", chunks=(64, 64))[-8:, :12] = Z[::-1]
    with pytest.raises(gpufis.GpufisError, match=r"limit of 67,108,864 points.*data\.bounds"):
        gpufis.load("a.h5")
    corner = gpufis.load("a.h5", "data.bounds=[0, 0, 11, 7]").attractor
    assert_is(corner, Z.astype("f4"), np.arange(12), np.arange(8))
