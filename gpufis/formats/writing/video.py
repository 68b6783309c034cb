"""Encoding frames with ffmpeg."""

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

SUFFIXES = ".mp4", ".gif"
_ONE_PALETTE = 2**27  # pixels in all; ffmpeg holds every frame while it chooses one palette
# 4:2:0 H.264 is what every player takes. Untagged, some would guess another matrix and shift hues.
_MP4 = (
    "-vf scale=out_color_matrix=bt709:out_range=tv,format=yuv420p,"
    "setparams=color_primaries=bt709:color_trc=iec61966-2-1:colorspace=bt709 "
    "-c:v libx264 -crf 20 -preset fast -movflags +faststart -f mp4"
)


def write_video(
    path: Path, frames: Iterable[NDArray[Any]], size: tuple[int, int], count: int, fps: float
) -> None:
    options = _MP4
    if path.suffix.lower() == ".gif":
        many = size[0] * size[1] * count > _ONE_PALETTE
        palette = f"palettegen{'=stats_mode=single' * many}[p];[b][p]paletteuse=new={many:d}"
        options = f"-vf split[a][b];[a]{palette}:dither=bayer:bayer_scale=4 -loop 0 -f gif"
    source = f"-v error -y -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps!r} -i pipe:"
    with replacing(path) as partial, tempfile.TemporaryFile() as errors:
        command = [_ffmpeg(), *source.split(), *options.split(), f"file:{partial}"]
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
