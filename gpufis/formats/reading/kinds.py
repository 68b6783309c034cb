"""Which reader a file needs. Its content decides before its name does."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NoReturn

from gpufis._errors import InputError, listed
from gpufis._limits import DATA_POINTS
from gpufis.formats import png
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.reading.binary import arrays, images, instruments
from gpufis.formats.reading.decoding import chosen, decoding
from gpufis.formats.reading.labelled import hdf5, netcdf
from gpufis.formats.reading.rasters import esri, gdal
from gpufis.formats.reading.rasters.bands import read_raster, read_srtm
from gpufis.formats.reading.tables.table import Table
from gpufis.formats.reading.text.encodings import read_text
from gpufis.formats.reading.text.workbooks import read_workbook

Reader = Callable[[Path, Hints], Data | Table | str]
"""A file reader. It returns data, or a table or text whose layout is still to be found."""
_GRID_IT = "Make a GeoTIFF of its ground, with PDAL or QGIS"
_REFUSED = {
    rb"LASF": f"a LAS point cloud. {_GRID_IT}",
    rb"ASTM-E57": f"an E57 point cloud. {_GRID_IT}",
    rb"\s*(<\?xml[^>]*>\s*)?<(VRTDataset|GDAL_WM|WCS_GDAL|GDALTile)": (
        "a GDAL virtual raster, which names other files and addresses. Make a GeoTIFF of it: "
        "gdal_translate FILE a.tif"
    ),
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<[Ff]lames?\b": (
        "a fractal flame. Give its affine transforms as the maps of an IFS, and any variations as "
        "expressions"
    ),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|gpx|kml)\b": (
        "an XML or HTML document. Save its numbers as .csv"
    ),
    rb"MATLAB 7\.3": "a MATLAB 7.3 file. Save it with -v7",
    rb"\xd0\xcf\x11\xe0": "an old Office file. Save it as .xlsx or .csv",
    rb"SQLite format": "a GeoPackage or another database. Export its raster as a GeoTIFF",
    rb"\0\0\x27\x0a": "a shapefile. Export its points as .csv",
    rb"PAR1": "a Parquet table. Save it as .csv",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code. Save it with numpy.save",
    rb"%PDF": "a PDF document. Save its table as .csv",
    rb"ply\s+format|glTF|solid .*\s+facet": "a mesh. Export its heights as a GeoTIFF",
    rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ": "an archive. Unpack it first",
    rb"GIF8[79]a|BM....\0\0\0\0": "a GIF or BMP picture. Save it as a PNG",
    rb"\x0e\x03\x13\x01|GRIB": "an HDF4 or GRIB file. Make a GeoTIFF of it with gdal_translate",
}
_DRIVERS_BY_START = {
    rb"II[*+]\0|MM\0[*+]": "GTiff",
    rb"RIFF....WEBP": "WEBP",
    rb"\0\0\0\x0cjP  ": "JP2OpenJPEG",
    rb"DSAA\s": "GSAG",
    rb"DSBB": "GSBG",
    rb"DSRB": "GS7BG",
    rb"(?i)(north|south|east|west|proj|zone):.*\bcols:": "GRASSASCIIGrid",
    rb"EHFA_HEADER": "HFA",
    rb"(UHL|VOL|HDR)1": "DTED",
    rb"binterr": "BT",
    rb"TERRAGEN": "Terragen",
}
_OWN_BY_START: dict[bytes, Reader] = {
    b"\x93NUMPY": arrays.read_npy,
    b"MATLAB 5": arrays.read_mat,
    png.SIGNATURE[:4]: images.read_png,
    b"\xff\xd8\xff": images.read_jpeg,
    b"v/1\x01": images.read_exr,
}
_RAW = ".bil", ".bip", ".bsq", ".flt", ".img", ".dat", ".raw", ".bin", ".envi", ""
_UNPACKED = (
    *(".hgt", ".tif", ".tiff", ".nc", ".nc4", ".h5", ".hdf5"),
    *(".grd", ".dem", ".asc", ".xyz", ".csv", *_RAW[:5]),
)
_MAYBE_TABLES = ".txt", ".tsv", ".dat"
"""An archive's notes have these endings too, so any other member is likelier to be its data."""
_MOST_UNPACKED = 32 * DATA_POINTS  # bytes


def binary_reader(path: Path) -> Reader | None:
    """The reader for a binary file, or None for text that gpufis parses itself."""
    with path.open("rb") as file:
        start = file.read(512)
    for mark, reader in _OWN_BY_START.items():
        if start.startswith(mark):
            return reader
    tiff = start.startswith(gdal.TIFF_MARKS)
    if maker := instruments.maker_of(path, start) or (tiff and instruments.maker_of_tiff(path)):
        return partial(instruments.read_instrument, maker)
    if start.startswith(b"PK\x03\x04"):
        return _read_zip
    if start.startswith(b"\x1f\x8b\x08"):
        return _read_gzip
    if raster := _raster_reader(path, start):
        return raster
    if path.suffix.lower() in (".r16", ".raw"):
        return images.read_r16
    for mark, what in _REFUSED.items():
        if re.match(mark, start, re.DOTALL):
            return partial(_refuse, what)
    return None


def _raster_reader(path: Path, start: bytes) -> Callable[..., Data] | None:
    suffix = path.suffix.lower()
    for mark, driver in _DRIVERS_BY_START.items():
        if re.match(mark, start, re.DOTALL):
            return partial(read_raster, [driver])
    if start.startswith(b"CDF\x05"):
        return netcdf.read_cdf5
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return netcdf.read_netcdf
    if not start.startswith(b"MATLAB") and hdf5.is_hdf5(path):
        return netcdf.read_netcdf
    if suffix == ".hgt":
        return read_srtm
    if suffix == ".sdat" or (suffix == ".dem" and b"\n" not in start):
        return partial(read_raster, ["SAGA" if suffix == ".sdat" else "USGSDEM"])
    if suffix in _RAW and any(one.suffix.lower() == ".hdr" for one in gdal.sidecars(path)):
        return partial(read_raster, ["ENVI", "EHdr"])
    return None


def _refuse(what: str, path: Path, hints: Hints) -> NoReturn:
    raise InputError(f"is {what}.")


def _read_zip(path: Path, hints: Hints) -> Data | Table | str:
    import zipfile

    with decoding("zip"), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
        if path.suffix.lower() == ".npz" or any(name.endswith(".npy") for name in names):
            return arrays.read_npz(path, hints)
        if "xl/workbook.xml" in names:
            return read_workbook(path, hints)
        if "main.xml" in names:
            return instruments.read_instrument("X3P", path, hints)
        if "mimetype" in names or "[Content_Types].xml" in names:
            _refuse("an office document. Save its table as .xlsx or .csv", path, hints)
        surer, others = (
            [name for name in names if name.lower().endswith(endings)]
            for endings in (_UNPACKED, _MAYBE_TABLES)
        )
        if not (members := surer + others):
            _refuse(
                f"a zip archive with no {listed(_UNPACKED[:4], 'or')} file. Unzip it", path, hints
            )
        sizes = [archive.getinfo(name).file_size for name in surer or others]
        index = chosen(path, members, hints.array, "file", lambda: sizes.index(max(sizes)))
        main = PurePosixPath(members[index])
        endings = {
            name: gdal.sidecar_ending(name[len(str(main)) - len(main.name) :], main.name)
            for name in names
        }
        parts = {ending: partial(archive.open, name) for name, ending in endings.items() if ending}
        content = _unpacked(
            path,
            main.name,
            parts | {main.suffix: partial(archive.open, members[index])},
            replace(hints, array=None),
        )
    return replace(content, took=content.took | {"array"}) if isinstance(content, Data) else content


def _read_gzip(path: Path, hints: Hints) -> Data | str:
    import gzip

    with decoding("gzip"):
        return _unpacked(path, path.stem, {Path(path.stem).suffix: partial(gzip.open, path)}, hints)


def _unpacked(
    path: Path, name: str, parts: dict[str, Callable[[], Any]], hints: Hints
) -> Data | str:
    """Unpacks and reads a raster or a table.

    `parts` opens it and its sidecars, by their endings.
    """
    stem = re.sub(r"[^\w-]", "_", Path(name).stem)[:99]
    with tempfile.TemporaryDirectory(prefix="gpufis-") as folder:
        for ending, open_part in parts.items():
            with open_part() as source, Path(folder, stem + ending).open("wb") as target:
                _copy(source, target)
        file = Path(folder, stem + Path(name).suffix)
        with file.open("rb") as unpacked:
            raster = _raster_reader(file, unpacked.read(512))
        if raster and not instruments.maker_of_tiff(file):
            return raster(path, hints, file)
        if binary_reader(file):
            _refuse("an archive. Unpack it first", path, hints)
        text = read_text(file)[0]
        return esri.read_esri(file, text) if esri.is_esri(text) else text


def _copy(source: IO[bytes], target: IO[bytes]) -> None:
    while block := source.read(2**20):
        if target.tell() > _MOST_UNPACKED:
            raise InputError(f"unpacks to over {_MOST_UNPACKED:,} bytes. Crop or thin the data.")
        target.write(block)
