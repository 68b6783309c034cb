"""Animations, as video or as numbered frames."""

from __future__ import annotations

import hashlib
import logging
import os
import pickle
import re
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, prefixed
from gpufis._limits import check_sides
from gpufis._settings import number
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.engine.backend import Backend
from gpufis.exporting.pictures import suited
from gpufis.exporting.tasks import Job, Runner, one_ahead
from gpufis.formats import png
from gpufis.formats.files import as_path, check_output, reading, writing_faults
from gpufis.formats.reading.rasters import gdal
from gpufis.formats.writing import gif, video
from gpufis.formats.writing.pictures import write_picture
from gpufis.rendering.animation import Shot, storyboard
from gpufis.rendering.notices import give_notices
from gpufis.rendering.renderer import SIZE, Renderer, check_samples
from gpufis.scene.scene import Scene, as_scene, origin_of
from gpufis.scene.timeline import Timeline

FPS, SAMPLES = 30, 4
GIF_SIZE, _FASTEST_GIF = (640, 360), 50
_LONGEST_SIDE = 16384
_NUMBER = re.compile(r"%0?(\d?)d|(#+)(?=[^#]*$)")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Frames(Job):
    scene: Scene
    size: tuple[int, int]
    samples: int

    def start(self, backend: Backend) -> Callable[[Shot], NDArray[Any]]:
        renderer, timeline = Renderer(backend), Timeline(self.scene)

        def draw(shot: Shot) -> NDArray[Any]:
            scene = timeline.at(shot.time)
            return renderer.picture(
                renderer.frame(scene, self.size, shot.fixed, self.samples),
                scene,
                self.size,
                self.samples,
            )

        return draw


@with_shared_parameters
def animate(
    scene: Scene | Attractor,
    path: str | os.PathLike[str],
    size: tuple[int, int] | None = None,
    samples: int = SAMPLES,
    *,
    frames: int | None = None,
    fps: float = FPS,
    backend: str = "auto",
    threads: int | None = None,
    executor: Executor | None = None,
) -> None:
    """Write a film of the scene's keyframes. With none, it is a turntable.

    An .mp4 or numbered frames resume where an earlier run of the same film stopped.

    Parameters
    ----------
    {scene}
    path : str or path-like
        An .mp4 or .gif file, a folder for .png frames, or a pattern like "frames/%04d.png".
    size : (int, int), optional
        The width and height, in pixels. By default 1920 x 1080, or 640 x 360 for a GIF.
    samples : int
        The samples in each pixel. More give smoother edges and less noise.
    frames : int, optional
        The number of frames. By default the keyframes' duration times `fps`.
    fps : float
        Frames a second.
    {backend}
    {executor}

    Raises
    ------
    GpufisError
        If an argument is wrong, ffmpeg or a worker fails, or the film cannot be written.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.animate(gpufis.load("highlands"), "turn.gif", (160, 100), frames=12)
    """
    scene, runner = as_scene(scene), Runner(backend, threads, executor)
    path = as_path(path)
    path = path / "%04d.png" if not path.suffix or os.path.isdir(path) else path  # noqa: PTH112
    suffix, inputs = path.suffix.lower(), origin_of(scene).files
    size = _checked_size(size, suffix)
    with prefixed("fps: "):
        fps = number(0.01, _FASTEST_GIF if suffix == ".gif" else 1000)(fps)
    if suffix == ".png":
        with writing_faults(path):
            path.parent.mkdir(parents=True, exist_ok=True)
    check_output(path, [".mp4", ".gif", ".png"], inputs)
    samples, scene = check_samples(samples), suited(scene, path, size, 8)
    give_notices(scene, runner.here)
    scene, shots = storyboard(scene, size, frames, fps, runner.here)
    job, weight = _Frames(scene, size, samples), 4 * size[0] * size[1]
    looks = [keyframe.look or {} for keyframe in scene.keyframes]
    if suffix != ".png" and any(look.get("background") == "transparent" for look in looks):
        raise InputError(f"{path}: cannot be transparent. Write numbered .png frames.")
    if suffix == ".gif":
        gif.write_gif(path, runner.results(job, shots, "Drawing", weight), size, len(shots), fps)
        return
    made = _identity(job, len(shots), fps)
    if suffix == ".mp4":
        film = video.Mp4Film(path, size, fps, made)
        _mention_resumed(done := film.frames_done(), len(shots))
        film.write(runner.results(job, shots[done:], "Drawing", weight))
        return
    marks = {_numbered(path, index): f"{index} {made}" for index in range(len(shots))}
    due = {
        name: shot
        for name, shot in zip(marks, shots, strict=True)
        if not _is_whole(name, marks[name])
    }
    for name in due:
        check_output(name, [".png"], inputs)
    _mention_resumed(len(shots) - len(due), len(shots))
    if os.path.lexists(beyond := _numbered(path, len(shots))):
        log.warning("%s and any after it are left from a longer film.", beyond)
    pictures = runner.results(job, list(due.values()), "Drawing", weight)

    def write(frame: tuple[NDArray[Any], Path]) -> None:
        write_picture(frame[1], size, [frame[0]], {png.FRAME: marks[frame[1]]})

    one_ahead(zip(pictures, due, strict=True), write)


def _identity(job: _Frames, count: int, fps: float) -> str:
    """A hash of all that the frames depend on. The scene holds its data, but only names a drape."""
    digest = hashlib.sha256(pickle.dumps((job, count, fps)))
    drapes = [job.scene.look.drape, *((one.look or {}).get("drape") for one in job.scene.keyframes)]
    for drape in map(Path, filter(None, drapes)):
        for file in (drape, *sorted(gdal.sidecars(drape))):
            with prefixed("look.drape: "), reading(file), file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _mention_resumed(done: int, count: int) -> None:
    if done:
        log.info("%d of the %d frames are already there", done, count)


def _checked_size(size: tuple[int, int] | None, suffix: str) -> tuple[int, int]:
    usual = GIF_SIZE if suffix == ".gif" else SIZE
    width, height = check_sides("size", usual if size is None else size, "(width, height)", least=1)
    if max(width, height) > _LONGEST_SIDE:
        raise InputError(f"size: a film may be {_LONGEST_SIDE} pixels a side at most.")
    if suffix == ".mp4" and (width % 2 or height % 2):
        even = width + width % 2, height + height % 2
        log.warning("players need an even size, so %d x %d becomes %d x %d.", width, height, *even)
        return even
    return width, height


def _numbered(path: Path, index: int) -> Path:
    """The number takes the place of %04d or ####, or else follows the name."""
    name = path.name if _NUMBER.search(path.name) else f"{path.stem}-%04d{path.suffix}"
    return path.with_name(
        _NUMBER.sub(lambda m: str(index).zfill(len(m[2] or "") or int(m[1] or 1)), name, count=1)
    )


def _is_whole(path: Path, mark: str) -> bool:
    try:
        return png.texts(path).get(png.FRAME) == mark and png.ends(path)
    except OSError:
        return False
