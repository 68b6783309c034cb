"""OpenEXR pictures."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gpufis._limits import check_data_size
from gpufis.formats.files import replacing


def read(path: Path) -> dict[str, NDArray[Any]]:
    """Reads the channels of a file's first part."""
    import OpenEXR

    with _hushed():
        first, last = OpenEXR.File(str(path), header_only=True).header()["dataWindow"]
        check_data_size([int(b) - int(a) + 1 for a, b in zip(first, last, strict=True)][::-1])
        channels = OpenEXR.File(str(path), separate_channels=True).channels()
    return {name: channel.pixels for name, channel in channels.items()}


def write(path: Path, channels: Mapping[str, NDArray[Any]]) -> None:
    """Named channels of float32 or float16, each as rows and columns."""
    import OpenEXR

    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    with replacing(path) as partial:
        try:
            OpenEXR.File(header, dict(channels)).write(str(partial))
        except RuntimeError as error:
            raise OSError(str(error).rpartition(". ")[2].rstrip(".")) from None


@contextmanager
def _hushed() -> Iterator[None]:
    """Silences the library, which prints its errors as well as raising them."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere, redirect_stdout(StringIO()):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
