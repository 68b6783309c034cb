"""Encoding an MP4 with the ffmpeg that imageio-ffmpeg installs.

imageio's own writer does not look at how ffmpeg ended, so after a full disk it would put half a
film in the place of a whole one. It also rounds the frame rate to hundredths.
"""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import BackendError
from gpufis.formats.files import replacing
from gpufis.formats.writing import gif

SUFFIXES = ".mp4", ".gif"
# 4:2:0 H.264 is what every player takes. Untagged, some would guess another matrix and shift hues.
_MP4 = (
    "-vf scale=out_color_matrix=bt709:out_range=tv,format=yuv420p,"
    "setparams=color_primaries=bt709:color_trc=iec61966-2-1:colorspace=bt709 "
    "-c:v libx264 -crf 20 -preset fast -movflags +faststart -f mp4"
)


def write_video(
    path: Path, frames: Iterable[NDArray[Any]], size: tuple[int, int], count: int, fps: float
) -> None:
    ffmpeg = _ffmpeg()
    if path.suffix.lower() == ".gif":
        gif.write_gif(path, frames, size, count, fps)
        return
    source = f"-v error -y -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps!r} -i pipe:"
    with replacing(path) as partial, tempfile.TemporaryFile() as errors:
        command = [ffmpeg, *source.split(), *_MP4.split(), f"file:{partial}"]
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=errors, stderr=errors)
        assert encoder.stdin
        try:
            with suppress(BrokenPipeError):
                for frame in frames:
                    encoder.stdin.write(np.ascontiguousarray(frame).data)
                encoder.stdin.close()
            encoder.wait()
        finally:
            encoder.kill()
            encoder.wait()
            with suppress(OSError):
                encoder.stdin.close()
        if encoder.returncode:
            errors.seek(0)
            reason = " ".join(errors.read(400).decode(errors="replace").split())
            raise BackendError(f"{path}: ffmpeg could not write it: {reason or 'it was stopped'}")


def _ffmpeg() -> str:
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise BackendError(
            "there is no ffmpeg for this machine. Install it, or write numbered .png frames."
        ) from None
