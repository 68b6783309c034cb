"""Rasters read as GDAL reads them, and can make it fetch nothing."""

import gzip
import select
import socket
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from rasterio import Affine
from rasterio.control import GroundControlPoint
from scipy.io import netcdf_file, savemat

import gpufis

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
Z = np.random.default_rng(0).integers(400, 600, (32, 48)).astype("f4")
PLACE = Affine(30, 0, 500_000, 0, -30, 4_100_000)
REGION = (500_015, 501_425), (4_099_055, 4_099_985)
GAP = np.zeros(Z.shape, bool)
GAP[:16, 16:32] = True


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def writer(name="a.tif", driver="GTiff", count=1, **keys):
    keys = {"transform": PLACE, "crs": "EPSG:32633", "dtype": "float32"} | keys
    return rasterio.open(name, "w", driver, *Z.T.shape, count, **keys)


def written(name="a.tif", driver="GTiff", z=Z, **keys):
    with writer(name, driver, dtype=z.dtype, **keys) as raster:
        raster.write(z, 1)
    return name


def heights(*source):
    return gpufis.load(*source).attractor.z[::-1]


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a b!é.tif", "GTiff"),
        ("a.grd", "GSAG"),
        ("a.grd", "GSBG"),
        ("a.grd", "GS7BG"),
        ("a.dat", "ENVI"),
        ("a.bil", "EHdr"),
        ("a.img", "HFA"),
        ("a.sdat", "SAGA"),
        ("a.png", "PNG"),
    ],
)
def test_a_raster_has_its_heights_and_its_place(name, driver):
    surface = gpufis.load(written(name, driver, Z.astype("u2") if driver == "PNG" else Z)).attractor
    np.testing.assert_array_equal(surface.z[::-1], Z)
    np.testing.assert_allclose(surface.region, REGION)


def test_grass_and_netcdf(caplog):
    rows = "\n".join(" ".join(map(str, row)) for row in Z)
    sides = "north: 4100000\nsouth: 4099040\neast: 501440\nwest: 500000\nrows: 32\ncols: 48\n"
    Path("a.txt").write_text(sides + rows)
    np.testing.assert_allclose(gpufis.load("a.txt").attractor.region, REGION)
    with netcdf_file("a.nc", "w") as file:
        for name, unit, line in (
            ("lat", "north", 60 + np.arange(32) / 64),
            ("lon", "east", np.arange(48) / 64),
        ):
            file.createDimension(name, len(line))
            (variable := file.createVariable(name, "d", (name,)))[:] = line
            variable.units = f"degrees_{unit}"
        for name, values in (("error", Z / 100), ("elevation", Z)):
            file.createVariable(name, "f", ("lat", "lon"))[:] = values
    surface = gpufis.load("a.nc").attractor
    np.testing.assert_array_equal(surface.z, Z)
    assert surface.units[0].startswith("deg")
    assert "read elevation of its variables error and elevation" in caplog.text
    np.testing.assert_allclose(gpufis.load("a.nc", "data.array=error").attractor.z, Z / 100)


def masked(internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), writer() as raster:
        raster.write(Z * ~GAP, 1)
        raster.write_mask(~GAP)


def sparse():
    with writer(tiled=True, blockxsize=16, blockysize=16, sparse_ok=True) as raster:
        raster.write(Z * ~GAP, 1)


def with_alpha():
    tifffile.imwrite(
        "a.tif", np.dstack([Z, 9 * ~GAP]).astype("u2"), extrasamples=[2], photometric="minisblack"
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda: masked(True),
        lambda: masked(False),
        sparse,
        with_alpha,
        lambda: written(z=np.where(GAP, np.nan, Z), compress="lerc"),
        lambda: written(z=np.where(GAP, np.float32(-3.4e38), Z), nodata=-9999),
        lambda: written(z=np.where(GAP, 65535, Z).astype("u2")),
    ],
)
def test_every_kind_of_gap_is_missing(write):
    write()
    np.testing.assert_array_equal(heights("a.tif"), np.where(GAP, np.nan, Z))


def test_sidecars_and_control_points_place_a_raster(caplog):
    tifffile.imwrite("a.tif", Z)
    Path("a.tfw").write_text("30\n0\n0\n-30\n500015\n4099985\n")
    corners = [
        GroundControlPoint(row, column, *PLACE @ (column, row)) for row, column in np.ndindex(2, 2)
    ]
    for name in ("a.tif", written("b.tif", transform=None, gcps=corners)):
        np.testing.assert_allclose(gpufis.load(name).attractor.region, REGION)
    assert "4 ground control points" in caplog.text


def test_a_thumbnail_or_a_palettes_indices_are_not_heights():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(np.zeros((8, 12), "u1"), subfiletype=1)
        file.write(Z)
    np.testing.assert_array_equal(heights("a.tif"), Z)
    levels = (Z - 400).astype("u1")
    tifffile.imwrite(
        "b.tif", 255 - levels, colormap=np.tile(np.arange(256, dtype="u2")[::-1] * 257, (3, 1))
    )
    np.testing.assert_array_equal(heights("b.tif"), levels)


def test_archives_are_opened():
    tile = Z[:, :32].astype(">i2")
    Path("N60E010.hgt.gz").write_bytes(gzip.compress(tile.tobytes()))
    with zipfile.ZipFile("tile.zip", "w") as archive:
        archive.writestr("tiles/N60E010.hgt", tile.tobytes())
    for name in ("N60E010.hgt.gz", "tile.zip"):
        assert gpufis.load(name).attractor.region == ((10, 11), (60, 61))
    written("a.bil", "EHdr")
    with zipfile.ZipFile("b.zip", "w") as archive:
        for name in ("a.bil", "a.hdr", "a.prj"):
            archive.write(name)
    np.testing.assert_allclose(gpufis.load("b.zip").attractor.region, REGION)


def test_other_programs_arrays():
    savemat("a.mat", {"Z": Z, "note": "words"})
    np.save("a.npy", Z[None])
    np.savez("a.npz", lon=np.arange(48) / 9, lat=np.arange(32) / 9, elevation=Z[::-1])
    for name in ("a.mat", "a.npy", "a.npz"):
        np.testing.assert_array_equal(heights(name), Z)


@pytest.mark.parametrize(
    ("encoding", "packed"),
    [("terrain-rgb", 10 * Z + 100_005), ("terrarium", 256 * Z + 2**23 + 128)],
)
def test_heights_are_unpacked_from_colours(encoding, packed):
    Image.fromarray(
        np.dstack([packed.astype(int) >> shift & 255 for shift in (16, 8, 0)]).astype("u1")
    ).save("a.png")
    np.testing.assert_array_equal(heights("a.png", f"data.encoding={encoding}"), Z + 0.5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"LASF\0\0", "LAS point cloud"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"\xd0\xcf\x11\xe0", ".xlsx or .csv"),
        (b"II*\0\x08\0\0\0\xff", "damaged or unsupported TIFF"),
        (b"v/1\x01\x02\0\0\0junk", "damaged or unsupported OpenEXR"),
        (b"\x89HDF\r\n\x1a\njunk", "damaged or unsupported NetCDF"),
    ],
)
def test_what_is_not_read_is_named_and_no_library_prints(content, words, capfd):
    Path("a").write_bytes(content)
    with pytest.raises(gpufis.GpufisError, match=words):
        gpufis.load("a")
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def listener(monkeypatch):
    """An address on this machine, and whether anything has called it."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.tif"
        yield address, lambda: bool(select.select([server], [], [], 0)[0])


def virtual(address):
    return f"""<VRTDataset rasterXSize="48" rasterYSize="32">
      <Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>
      <VRTRasterBand dataType="Byte" band="1"><SimpleSource>
      <SourceFilename>{address}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""


def overviews(address):
    item = f'<MDI key="OVERVIEW_FILE">{address}</MDI>'
    return f'<PAMDataset><Metadata domain="OVERVIEWS">{item}</Metadata></PAMDataset>'


@pytest.mark.parametrize(
    ("name", "content"), [("a.tif", virtual), ("a.tif.msk", virtual), ("a.tif.aux.xml", overviews)]
)
def test_a_file_can_make_gdal_fetch_nothing(name, content, listener):
    address, called = listener
    written()
    Path(name).write_text(content(address))
    with pytest.raises(gpufis.GpufisError):
        gpufis.load("a.tif")
    assert not called()
    with suppress(rasterio.RasterioIOError), rasterio.open("a.tif") as raster:
        raster.read(masked=True)
        raster.overviews(1)
    assert called()


def test_nor_can_its_overviews_or_its_coordinate_system(listener):
    address, called = listener
    Path("a.tif.ovr").write_text(virtual(address))

    Path("b.prj").write_text(address)
    Path("b.asc").write_text(
        "ncols 3\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 1\n" + "1 2 3\n" * 3
    )
    tifffile.imwrite("a.tif", Z)
    np.testing.assert_array_equal(heights("a.tif"), Z)
    Path("a.tif.aux.xml").write_text(f"<PAMDataset><SRS>{address}</SRS></PAMDataset>")
    with suppress(gpufis.GpufisError):
        gpufis.load("a.tif")
    gpufis.export(gpufis.load("b.asc"), "c.tif", upsample=1)
    assert not called()
