"""The .fis file: a fitted system, and what is known of its data. docs/fitting.md has the layout."""

from __future__ import annotations

import json
import struct
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, increasing, is_even
from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.fitting.sections import cell_maps
from gpufis.fitting.system import FittedSystem
from gpufis.formats.dataset import FIS_SIGNATURE, Data, SourceArray, Units
from gpufis.formats.georeference import Georeference

VERSION = 1
TYPES = "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"
_HEAD = struct.Struct("<4sBBIIII")
"""The signature, the version, the type, rows, columns, and the bytes of the notes and of all."""
_CHECKSUM = struct.Struct("<I")
_LONGEST_TEXT = 2**20


@dataclass(frozen=True)
class FisMetadata:
    """Everything in a .fis file except the fitted system."""

    original: SourceArray
    x: Floats | None
    y: Floats | None
    units: Units
    missing: NDArray[np.bool_]
    """The mask of missing data, as rows x columns from the least y. A profile is one row."""

    def around(self, system: bytes) -> bytes:
        notes, kind = self._notes(), TYPES.index(self.original.dtype.str[1:])
        total = _HEAD.size + len(notes) + len(system) + _CHECKSUM.size
        head = _HEAD.pack(FIS_SIGNATURE, VERSION, kind, *self.missing.shape, len(notes), total)
        content = head + notes + system
        return content + _CHECKSUM.pack(zlib.crc32(content))

    def data(self, system: FittedSystem) -> Data:
        """The heights, with the keys that make them the system's attractor."""
        heights = self.original.rounded(system.heights())
        heights[self.missing] = np.nan
        heights, x = _three_wide(heights, self.x)
        units = replace(self.units, original=self.original)
        if len(heights) == 1:
            return Data(heights[0], x, units=units, nodata=np.nan, keys={})
        turned, y = _three_wide(heights.T, self.y)
        keys: dict[str, Any] = {"block": 2, "base": system.base}
        if system.maps:
            keys["scale"], keys["connection"] = cell_maps(heights.shape, system.maps)
        return Data(turned.T[::-1], x, y, units, np.nan, keys=keys)

    def _notes(self) -> bytes:
        place = self.units.georeference
        notes: dict[str, Any] = {"place": self.units.place, "height": self.units.height}
        notes["place_y"] = self.units.place_y
        notes |= {"georeference": place and place.plain(), "missing": bool(self.missing.any())}
        notes, arrays = {name: value for name, value in notes.items() if value}, b""
        if self.original.nodata is not None:
            notes["nodata"] = self.original.nodata
        for name, line in (("x", self.x), ("y", self.y)):
            if line is None:
                continue
            if is_even(line):
                notes[name] = [line[0], line[-1]]
            else:
                notes[name], arrays = "listed", arrays + line.astype("<f8").tobytes()
        if "missing" in notes:
            arrays += np.packbits(self.missing).tobytes()
        text = json.dumps(notes, separators=(",", ":")).encode()
        if len(text) >= _LONGEST_TEXT:
            raise InputError("its units and georeferencing are too long for a .fis file.")
        return zlib.compress(text + b"\0" + arrays, 9) if notes else b""


def unwrapped(content: bytes) -> tuple[FisMetadata, FittedSystem]:
    if not FIS_SIGNATURE.startswith(content[:4]):
        raise InputError("is not a .fis file, or its first bytes are damaged.")
    if content[4:5] > bytes([VERSION]):
        raise InputError(
            f"is of version {content[4]}, newer than this gpufis reads ({VERSION}). Upgrade gpufis."
        )
    if len(content) < _HEAD.size + _CHECKSUM.size:
        raise InputError(f"is cut short: it has only {len(content)} bytes.")
    _, version, kind, rows, columns, noted, total = _HEAD.unpack_from(content)
    if len(content) < total:
        raise InputError(f"is cut short or damaged: it has {len(content):,} bytes of {total:,}.")
    if len(content) > total or content[-4:] != _CHECKSUM.pack(zlib.crc32(content[:-4])):
        raise InputError("is damaged or altered: its checksum does not match.")
    check_data_size((rows, columns))
    if version < 1 or kind >= len(TYPES) or rows < 1 or columns < 2:
        raise InputError("is damaged: its header is out of range.")
    body = content[_HEAD.size : -_CHECKSUM.size]
    try:
        metadata = _metadata(body[:noted], (rows, columns), np.dtype(TYPES[kind]))
    except (zlib.error, ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise InputError("is damaged: its coordinates and units cannot be read.") from None
    return metadata, FittedSystem.read(body[noted:], (rows, columns))


def _metadata(packed: bytes, shape: tuple[int, int], dtype: np.dtype[Any]) -> FisMetadata:
    points = shape[0] * shape[1]
    most = _LONGEST_TEXT + 8 * sum(shape) + points // 8 + 1
    text, _, arrays = zlib.decompressobj().decompress(packed, most).partition(b"\0")
    notes = dict(json.loads(text[:_LONGEST_TEXT]) if packed else {})
    lines: list[Floats | None] = []
    for name, count in zip("xy", shape[::-1], strict=True):
        if name not in notes:
            lines.append(None)
        elif notes[name] == "listed":
            lines.append(increasing(np.frombuffer(arrays, "<f8", count)))
            arrays = arrays[8 * count :]
        else:
            first, last = increasing(notes[name])
            lines.append(increasing(np.linspace(first, last, count)))
    missing = np.zeros(shape, bool)
    if notes.get("missing"):
        missing = np.unpackbits(np.frombuffer(arrays, np.uint8))[:points].reshape(shape) > 0
    place = Georeference.of_plain(notes["georeference"]) if "georeference" in notes else None
    x, y, height = (str(notes.get(name, "")) for name in ("place", "place_y", "height"))
    units = Units(x, height, place, place_y=y)
    code = float(notes["nodata"]) if "nodata" in notes else None
    original = SourceArray.of(shape[shape[0] == 1 :], dtype, code)
    return FisMetadata(original, lines[0], lines[1], units, missing)


def _three_wide(heights: Floats, line: Floats | None) -> tuple[Floats, Floats | None]:
    """Inserts a middle column into two columns of heights, since a domain spans two cells."""
    if heights.shape[1] > 2:
        return heights, line
    ends = (0, 1) if line is None else line
    return np.insert(heights, 1, heights.mean(axis=1), axis=1), np.linspace(ends[0], ends[1], 3)
