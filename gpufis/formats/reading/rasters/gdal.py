"""Opens a raster with GDAL in a way that cannot fetch or run anything.

GDAL opens a raster's neighbours with any of its drivers, and some formats name other files and
addresses. So it sees only a folder of our own, which holds the raster and its vetted sidecars.
"""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpufis._errors import InputError

TIFF_MARKS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
DRIVERS = {
    "GTiff": "TIFF",
    "PNG": "PNG",
    "JPEG": "JPEG",
    "WEBP": "WebP",
    "JP2OpenJPEG": "JPEG 2000",
    "netCDF": "NetCDF",
    "DTED": "DTED",
    "USGSDEM": "USGS DEM",
    "GSAG": "Surfer",
    "GSBG": "Surfer",
    "GS7BG": "Surfer",
    "GRASSASCIIGrid": "GRASS",
    "ENVI": "ENVI",
    "EHdr": "ESRI BIL",
    "HFA": "Erdas Imagine",
    "BT": "Binary Terrain",
    "Terragen": "Terragen",
    "SAGA": "SAGA",
}
"""The GDAL drivers that are allowed, with their formats' names."""
_SIDECAR = re.compile(
    r"\.(aux\.xml|msk|hdr|prj|stx|sgrd|ige|wld|[a-z]{2}w|(tiff?|png|jpe?g)w)", re.IGNORECASE
)
_OPTIONS = {
    "GDAL_CACHEMAX": 2**25,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GTIFF_REPORT_COMPD_CS": "YES",
}


def sidecar_ending(name: str, raster: str) -> str | None:
    """If `name` is a sidecar of `raster`, its ending after the raster's stem. Otherwise None."""
    for start in (raster, Path(raster).stem):
        if name.lower().startswith(start.lower()) and _SIDECAR.fullmatch(name[len(start) :]):
            return name[len(Path(raster).stem) :] if name != raster else None
    return None


def sidecars(path: Path) -> list[Path]:
    with suppress(OSError), os.scandir(path.parent) as entries:
        return [Path(e) for e in entries if sidecar_ending(e.name, path.name) and e.is_file()]
    return []


@contextmanager
def staged(path: Path) -> Iterator[str]:
    """Links a raster and its sidecars into a private folder, and yields the path for `opened`."""
    import rasterio

    # The file is renamed, since GDAL might take its own name for a connection string.
    stem, suffix = "raster", re.sub(r"[^\w.]", "", path.suffix, flags=re.ASCII)
    with (
        tempfile.TemporaryDirectory(prefix="gpufis-") as folder,
        rasterio.Env(**_OPTIONS),
        warnings.catch_warnings(action="ignore"),
        _unlogged(),
    ):
        _link(path, name := Path(folder, stem + suffix))
        for sidecar in sidecars(path):
            ending = sidecar_ending(sidecar.name, path.name) or ""
            _link(sidecar, copy := Path(folder, stem + ending))
            if ending.lower().endswith(".msk"):
                _check_mask(copy, sidecar)
        yield str(name)


@contextmanager
def opened(name: str, drivers: Iterable[str]) -> Iterator[Any]:
    """The rasterio dataset of a staged file, or of one of its parts."""
    from rasterio.io import DatasetReader

    with DatasetReader(name, driver=[driver for driver in drivers if driver in DRIVERS]) as raster:
        if raster.tags(ns="OVERVIEWS"):  # reading its mask would open that file
            raise InputError(
                "names another file as its overviews, which gpufis does not open. Remove its "
                ".aux.xml, or save it again with gdal_translate."
            )
        yield raster


@contextmanager
def _unlogged() -> Iterator[None]:
    """Suppresses the traceback that rasterio prints for each GDAL message that is not UTF-8."""
    hooks = sys.excepthook, sys.unraisablehook
    sys.excepthook, sys.unraisablehook = lambda *_: None, lambda _: None
    try:
        yield
    finally:
        sys.excepthook, sys.unraisablehook = hooks


def _check_mask(copy: Path, sidecar: Path) -> None:
    with copy.open("rb") as file:
        start = file.read(4)
    if start not in TIFF_MARKS:
        raise InputError(f"its mask, {sidecar.name}, is not a TIFF file.")
    with opened(str(copy), ["GTiff"]):
        pass


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.resolve())
    except OSError:  # Windows may not allow links
        shutil.copyfile(source, target)
