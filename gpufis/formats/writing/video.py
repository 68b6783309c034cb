"""Encoding an MP4 with imageio-ffmpeg's ffmpeg, in parts, so that an interrupted render resumes.

Each part is a short film of its own, in a hidden folder beside the file. When all are there, they
are joined without encoding them again. imageio's own writer does not look at how ffmpeg ended, so
after a full disk it would put half a film in the place of a whole one.
"""

from __future__ import annotations

import errno
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import BackendError
from gpufis.formats.files import replacing, writing_faults

PART_FRAMES = 60
# 4:2:0 H.264 is what every player takes. Untagged, some would guess another matrix and shift hues.
# B-frames are off: they delay a long part more than a short one, which would upset the joins.
_H264 = (
    "-vf scale=out_color_matrix=bt709:out_range=tv,format=yuv420p,"
    "setparams=color_primaries=bt709:color_trc=iec61966-2-1:colorspace=bt709 "
    "-c:v libx264 -crf 20 -preset fast -bf 0 -f mp4"
)
_CLOSED_PIPE = errno.EPIPE, errno.EINVAL  # the second is Windows's


class Mp4Film:
    def __init__(self, path: Path, size: tuple[int, int], fps: float, identity: str) -> None:
        """`identity` hashes everything that the frames depend on. Only parts with that hash are
        resumed.
        """
        self._path, self._size, self._fps, self._mark = path, size, fps, identity[:16]
        self._folder, self._ffmpeg = path.with_name(f".{path.name[:200]}.parts"), _ffmpeg()

    def frames_done(self) -> int:
        """Returns the number of leading frames that an earlier run encoded."""
        return sum(count for _, count in self._parts())

    def write(self, frames: Iterable[NDArray[Any]]) -> None:
        """Encodes the remaining frames, and joins all the parts into the file."""
        with writing_faults(self._path):
            self._folder.mkdir(exist_ok=True)
            for stale in set(self._folder.iterdir()) - {part for part, _ in self._parts()}:
                stale.unlink()
        try:
            self._encode(frames)
            self._join()
            shutil.rmtree(self._folder, ignore_errors=True)
        finally:
            with suppress(OSError):
                self._folder.rmdir()  # succeeds only if the folder is empty

    def _parts(self) -> list[tuple[Path, int]]:
        """Returns the consecutive finished parts from frame 0, each with its number of frames."""
        by_start = {}
        with suppress(OSError):
            for file in self._folder.iterdir():
                if named := re.fullmatch(rf"{self._mark}-(\d+)-([1-9]\d*)\.mp4", file.name):
                    by_start[int(named[1])] = file, int(named[2])
        parts: list[tuple[Path, int]] = []
        start = 0
        while start in by_start:
            parts.append(by_start[start])
            start += parts[-1][1]
        return parts

    def _encode(self, frames: Iterable[NDArray[Any]]) -> None:
        """Encodes frames into parts.

        A full part goes on encoding while the next is drawn. After an interruption, the short last
        part is kept too.
        """
        width, height = self._size
        source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {self._fps!r} -i pipe:"
        command, start = (
            [self._ffmpeg, *f"-v error -y {source} {_H264}".split()],
            self.frames_done(),
        )
        parts: list[_Part] = []
        try:
            for index, frame in enumerate(frames, start):
                if not parts or parts[-1].frames == PART_FRAMES:
                    parts.append(_Part(command, self._folder / f"{self._mark}-{index}", self._path))
                parts[-1].add(frame)
                while len(parts) > 2 or (len(parts) > 1 and parts[0].has_ended):
                    parts.pop(0).finish()
            while parts:
                parts.pop(0).finish()
        finally:
            for part in parts:
                with suppress(BackendError, OSError):
                    part.finish()

    def _join(self) -> None:
        lines = [
            f"file '{part.name}'\nduration {count / self._fps!r}\n" for part, count in self._parts()
        ]
        with replacing(self._path) as partial:
            (self._folder / "parts.txt").write_text("".join(lines))
            options = "-v error -y -f concat -i parts.txt -c copy -movflags +faststart -f mp4"
            command = [self._ffmpeg, *options.split(), f"file:{partial}"]
            done = subprocess.run(command, cwd=self._folder, capture_output=True, check=False)
            if done.returncode:
                raise _failure(self._path, done.stderr)


class _Part:
    """One ffmpeg process.

    Its file gets its final name, with its frame count, only when complete.
    """

    def __init__(self, command: list[str], stem: Path, film: Path) -> None:
        self._stem, self._film, self._file = stem, film, stem.with_suffix(".partial")
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed by finish)
        self._is_torn = False
        self.frames = 0
        self._process = subprocess.Popen(
            [*command, f"file:{self._file}"],
            stdin=subprocess.PIPE,
            stdout=self._errors,
            stderr=self._errors,
            # A separate process group keeps Ctrl-C from ffmpeg, so that it finishes its frames.
            start_new_session=sys.platform != "win32",
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def add(self, frame: NDArray[Any]) -> None:
        assert self._process.stdin
        self._is_torn = True  # until the whole frame has been written
        try:
            self._process.stdin.write(np.ascontiguousarray(frame).data)
            self.frames, self._is_torn = self.frames + 1, False
            if self.frames == PART_FRAMES:
                self._process.stdin.close()
        except OSError as error:
            if error.errno not in _CLOSED_PIPE:
                raise
            self._process.wait()
            raise self._error() from None

    def finish(self) -> None:
        """Waits for ffmpeg and names the file. A part that ends in a partial frame is dropped."""
        assert self._process.stdin
        try:
            with suppress(OSError):
                self._process.stdin.close()
            if self._process.wait():
                raise self._error()
            if self.frames and not self._is_torn:
                with writing_faults(self._film):
                    self._file.replace(f"{self._stem}-{self.frames}.mp4")
        finally:
            self._process.kill()
            self._process.wait()
            self._errors.close()
            self._file.unlink(missing_ok=True)

    def _error(self) -> BackendError:
        self._errors.seek(0)
        return _failure(self._film, self._errors.read(400))


def _failure(path: Path, said: bytes) -> BackendError:
    reason = " ".join(said[:400].decode(errors="replace").split())
    return BackendError(f"{path}: ffmpeg could not write it: {reason or 'it was stopped'}")


def _ffmpeg() -> str:
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise BackendError(
            "there is no ffmpeg for this machine. Install it, or write numbered .png frames."
        ) from None
