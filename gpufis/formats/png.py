"""PNG files that are written a few rows at a time, and the notes in them.

imageio wants the whole picture in memory, has no 16-bit colour, and takes twice as long over a
frame, since Pillow tries every filter on every row.
"""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

SIGNATURE = b"\x89PNG\r\n\x1a\n"
SCENE, HEIGHTS, FRAME = "gpufis scene", "gpufis heights", "gpufis frame"
"""The keywords of our PNG text chunks."""
_COLOUR_TYPES = {1: 0, 3: 2, 4: 6}
_SUB_FILTER = 1
_FILE = b"fiSa"
"""Our private chunk type for binary data. It holds a name, five zeros and the bytes."""


def write(
    file: BinaryIO,
    size: tuple[int, int],
    bands: Iterable[NDArray[Any]],
    notes: Mapping[str, str | bytes],
    clear_zero: bool = False,
) -> None:
    """Writes a PNG from bands of rows x width x channels. `clear_zero` makes grey 0 transparent."""

    def chunk(kind: bytes, content: bytes) -> None:
        check = zlib.crc32(content, zlib.crc32(kind))
        file.writelines([struct.pack(">I", len(content)), kind, content, struct.pack(">I", check)])

    # Rough surfaces hardly compress, so anything slower than run-length coding is wasted.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    file.write(SIGNATURE)
    for index, band in enumerate(bands):
        pixel = band.shape[2] * band.itemsize
        if index == 0:
            form = 8 * band.itemsize, _COLOUR_TYPES[band.shape[2]], 0, 0, 0
            chunk(b"IHDR", struct.pack(">II5B", *size, *form))
            if clear_zero:
                chunk(b"tRNS", bytes(2))
            for name, note in notes.items():
                if isinstance(note, bytes):
                    chunk(_FILE, name.encode() + bytes(5) + note)
                else:
                    chunk(b"iTXt", name.encode() + bytes(5) + note.encode(errors="replace"))
        plain = (
            np.ascontiguousarray(band, band.dtype.newbyteorder(">"))
            .view(np.uint8)
            .reshape(len(band), -1)
        )
        rows = np.empty((len(band), 1 + plain.shape[1]), np.uint8)
        rows[:, 0], rows[:, 1 : 1 + pixel] = _SUB_FILTER, plain[:, :pixel]
        np.subtract(plain[:, pixel:], plain[:, :-pixel], out=rows[:, 1 + pixel :])
        chunk(b"IDAT", packer.compress(rows.data))
    chunk(b"IDAT", packer.flush())
    chunk(b"IEND", b"")


def texts(path: Path) -> dict[str, str]:
    """The text chunks before the pixels, by keyword. A file that is not a PNG has none."""
    return {name: note.decode(errors="replace") for name, note in _notes(path, b"iTXt").items()}


def files(path: Path) -> dict[str, bytes]:
    """Our binary chunks before the pixels, by name."""
    return _notes(path, _FILE)


def _notes(path: Path, kind: bytes) -> dict[str, bytes]:
    notes, size = {}, path.stat().st_size
    with path.open("rb") as file:
        if file.read(8) != SIGNATURE:
            return {}
        while len(head := file.read(8)) == 8 and head[4:] != b"IDAT":
            content = file.read(min(int.from_bytes(head[:4]) + 4, size))[:-4]
            name, plain, text = content.partition(bytes(5))
            if head[4:] == kind and plain:
                notes[name.decode("latin-1")] = text
    return notes


def ends(path: Path) -> bool:
    """Whether the file ends with its IEND chunk, and so is complete."""
    with path.open("rb") as file:
        file.seek(-8, os.SEEK_END)
        return file.read(4) == b"IEND"
