"""Microscopes' and profilometers' own files, which SurfaceTopography reads."""

from __future__ import annotations

import importlib.util
import logging
import math
import re
import warnings
from collections import Counter
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data, Hints, Units
from gpufis.formats.reading.decoding import chosen, decoding
from gpufis.formats.reading.labelled import hdf5
from gpufis.formats.reading.tables.profiles import profile_of

INSTALL = 'pip install "gpufis[instruments]"'
_BY_START = {
    rb"GWY[OP]": "Gwyddion",
    rb"[\\?]\*(EC )?File list": "Bruker Nanoscope",
    rb"..Directory": "Bruker Wyko OPD",
    rb"VCA DATA": "Bruker Dektak",
    rb"\x88\x1b\x03[opq]": "Zygo MetroPro",
    rb"VK[3-7]|KPK[01]": "Keyence",
    rb"[ab](ISO|BCR)-\d": "SDF",
    rb"DIGITAL SURF|DSCOMPRESSED": "Digital Surf",
    rb"AliconaImaging": "Alicona",
    rb"(\xff\xfe)?f\0?i\0?l\0?e\0?f\0?o\0?r\0?m\0?a\0?t\0?.{1,6}b\0?c\0?r": "BCR",
    rb"fileType": "Molecular Imaging",
    rb"\[DataSet\]": "Nanosurf",
    rb"FRTM_GLIDER": "FRT",
    rb"WSxM file": "WSxM",
    rb"\x01\xb0\x93\xff": "NT-MDT",
    rb"Binary TrueMap": "TrueMap",
    rb"Zeta-Instruments": "KLA Zeta",
    rb"OmniSurf3D": "OmniSurf3D",
    rb"OLYMPUSRAW": "Olympus",
}
_BY_SUFFIX = {
    ".x3p": "X3P",
    ".datx": "Zygo",
    ".ibw": "Asylum Igor",
    ".jpk": "JPK",
    ".lext": "Olympus",
    ".poir": "Olympus",
    ".plu": "Sensofar",
    ".plux": "Sensofar",
    ".apx": "Sensofar",
    ".mnt": "Digital Surf",
    ".qep": "Mahr",
    ".nms": "NanoFocus",
}
_BY_TIFF_TAG = {50432: "Park", 50434: "Park", 0x8000: "JPK"}
_FROM_THE_BOTTOM = "sdf", "x3p"
"""The ISO formats whose first profile lies at y = 0."""
_WIDEST_NMS_PIXEL = 1000  # in µm; a wider pixel means that the reader took nm for mm

log = logging.getLogger(__name__)


def installed() -> bool:
    return importlib.util.find_spec("SurfaceTopography") is not None


def maker_of(path: Path, start: bytes) -> str | None:
    marked = (name for mark, name in _BY_START.items() if re.match(mark, start, re.DOTALL))
    return next(marked, _BY_SUFFIX.get(path.suffix.lower()))


def maker_of_tiff(path: Path) -> str | None:
    """The instrument's maker, if this TIFF keeps its heights in a private tag behind a preview."""
    import tifffile

    quiet = logging.getLogger("tifffile")
    was, quiet.disabled = quiet.disabled, True
    try:
        # a damaged file is left for GDAL to report
        with suppress(Exception), tifffile.TiffFile(path) as file:
            page = file.pages.first
            for tag in page.tags.values():
                if tag.code in _BY_TIFF_TAG:
                    return _BY_TIFF_TAG[tag.code]
                unknown = tag.code > 0x8000 and tag.name.isdigit() and page.bitspersample <= 8
                if unknown and tag.valuebytecount >= 2 * page.imagewidth * page.imagelength:
                    return "microscope's TIFF"
            return "Olympus" if re.search("OLYMPUS.*OLS|LEXT", page.description[:4096]) else None
        return None
    finally:
        quiet.disabled = was


def read_instrument(maker: str, path: Path, hints: Hints) -> Data:
    if not installed():
        raise InputError(f"is a {maker} file, which gpufis reads after: {INSTALL}")
    with decoding(maker), warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()):
        from SurfaceTopography.Exceptions import CannotDetectFileFormat
        from SurfaceTopography.IO import open_topography

        if hdf5.is_hdf5(path):
            hdf5.refuse_other_files(path)
        try:
            reader = open_topography(str(path))
        except CannotDetectFileFormat:
            raise ValueError("export its heights as text or as a 32-bit TIFF") from None
        with reader:
            data = _channel(path, maker, reader, hints)
    return replace(data, took=frozenset({"array"}))


def _channel(path: Path, maker: str, reader: Any, hints: Hints) -> Data:
    if not (channels := reader.channels):
        raise InputError(
            f"is a {maker} file in which no heights were found. Export them as text or as a "
            "32-bit TIFF."
        )
    counts = Counter(channel.name for channel in channels)
    names = [
        str(channel.name) + f" {index + 1}" * (counts[channel.name] > 1)
        for index, channel in enumerate(channels)
    ]

    def guess() -> int:
        usual = reader.default_channel.index
        return min(
            range(len(channels)), key=lambda k: (not channels[k].is_height_channel, k != usual)
        )

    channel = channels[chosen(path, names, hints.array, "channel", guess)]
    check_data_size(channel.nb_grid_pts or ())
    sized = channel.physical_sizes is not None
    surface = channel.topography(**{} if sized else {"physical_sizes": channel.nb_grid_pts})
    heights = np.ma.filled(surface.heights().astype(np.float64), math.nan)
    place = str(surface.unit or "")
    units = Units(place, place if channel.is_height_channel else str(channel.data_unit or ""))
    if heights.ndim == 1:
        rows = np.column_stack([surface.positions(), heights])
        return replace(profile_of(path, rows), units=units)
    if not sized:
        log.warning("%s: does not give its size, so x and y count its pixels.", path)
        return Data(heights.T)
    across, along = map(float, surface.pixel_size)
    if reader.format() == "nms" and across > _WIDEST_NMS_PIXEL:  # the reader took its nm for mm
        across, along = across / 1e6, along / 1e6
    rows = heights.T[::-1] if reader.format() in _FROM_THE_BOTTOM else heights.T
    return Data(rows).spaced(across, along, units)
