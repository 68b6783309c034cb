"""Writing pictures. A large one is drawn in vertical strips, spooled to disk, and joined."""

from __future__ import annotations

import io
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, shown
from gpufis._limits import check_sides
from gpufis._progress import track
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.engine.backend import Backend
from gpufis.exporting.tasks import Job, Runner
from gpufis.formats import png
from gpufis.formats.files import as_path, check_output, writing_faults
from gpufis.formats.writing.pictures import EXR, JPEG, SUFFIXES, TIFF, write_picture
from gpufis.rendering.film.film import LINEAR, ColumnRange
from gpufis.rendering.notices import give_notices
from gpufis.rendering.renderer import SAMPLES, SIZE, Renderer, check_samples, render
from gpufis.rendering.visibility.splats import GROUP
from gpufis.scene.colours import TRANSPARENT
from gpufis.scene.saving import UnnameableFileError, scene_record
from gpufis.scene.scene import Scene, as_scene, origin_of, subject_of

VECTOR = ".svg", ".pdf"
ALL_SUFFIXES = *SUFFIXES, EXR, *VECTOR
BITS = 8, 16
STRIP_PIXELS = 2**23
_BAND_PIXELS = 2**22
_LONGEST_JPEG = 65500
_BRIGHTEST_HALF = 65504
_MOST_EXR_PIXELS = 2**28  # OpenEXR takes the whole picture at once, which is 4 GB at this size
_NOTEBOOK_SIZE = 800, 500

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Strips(Job):
    scene: Scene
    size: tuple[int, int]
    samples: int

    def start(self, backend: Backend) -> Callable[[ColumnRange], NDArray[Any]]:
        renderer = Renderer(backend)
        frame = renderer.frame(self.scene, self.size, samples=self.samples)
        return lambda part: renderer.picture(frame, self.scene, self.size, self.samples, part)


@with_shared_parameters
def save_picture(
    scene: Scene | Attractor,
    path: str | os.PathLike[str],
    size: tuple[int, int] = SIZE,
    samples: int = SAMPLES,
    *,
    bits: int = 8,
    backend: str = "auto",
    threads: int | None = None,
    executor: Executor | None = None,
) -> None:
    """Draw a scene into a file, at any size.

    Parameters
    ----------
    {scene}
    path : str or path-like
        Its extension chooses PNG, JPEG, TIFF, EXR, SVG or PDF. A PNG records the scene. An
        EXR file holds linear light, before the tone curve. An SVG or PDF file is a figure
        with vector axes and text.
    size : (int, int)
        The width and height, in pixels. For SVG and PDF they are in points.
    samples : int
        The samples in each pixel. More give smoother edges and less noise.
    bits : {8, 16}
        The bits in a channel. An EXR file holds floats, or halves with 16.
    {backend}
    {executor}

    Raises
    ------
    GpufisError
        If an argument is wrong, or the file cannot be written. An earlier file is left whole.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.save_picture(gpufis.load("highlands"), "highlands.png", (320, 200), bits=16)
    """
    scene, path, origin = as_scene(scene), as_path(path), origin_of(as_scene(scene))
    size, samples = check_sides("size", size, "(width, height)", least=1), check_samples(samples)
    check_output(path, ALL_SUFFIXES, origin.files)
    if path.suffix.lower() in VECTOR:
        from gpufis.figures.vector_files import write_figure

        if bits != 8 or executor:
            raise InputError(
                f"{path}: {'a scheduler' if executor else 'bits'} applies only to rasters."
            )
        write_figure(scene, path, size, samples, backend, threads)
        return
    scene, runner = suited(scene, path, size, bits), Runner(backend, threads, executor)
    give_notices(scene, runner.here)
    notes = _scene_notes(scene, path) if path.suffix.lower() == ".png" else {}
    # Each strip of the chaos game costs a whole game, so those are wider.
    chaos = subject_of(scene).by_chaos
    width = max(STRIP_PIXELS * (1 + 2 * chaos) // size[1] // GROUP, 1) * GROUP
    drawn_bits = LINEAR if path.suffix.lower() == EXR else bits
    lefts = range(0, size[0], width)
    parts = [ColumnRange(left, min(width, size[0] - left), drawn_bits) for left in lefts]
    strips = runner.results(
        _Strips(scene, size, samples), parts, "Drawing", width * size[1] * drawn_bits // 2
    )
    if drawn_bits == LINEAR and bits == 16:
        strips = (strip.clip(max=_BRIGHTEST_HALF).astype(np.float16) for strip in strips)
    write_picture(path, size, _as_bands(strips, size, path) if parts[1:] else strips, notes)


def _scene_notes(scene: Scene, path: Path) -> dict[str, str | bytes]:
    try:
        text, arrays = scene_record(scene, origin_of(scene), path)
    except UnnameableFileError as error:
        log.warning("%s: does not record its scene: %s", path, error)
        return {}
    return {png.SCENE: text, **arrays}


def notebook_picture(scene: Scene | Attractor) -> bytes:
    """The PNG that a notebook shows for a scene or an attractor."""
    png.write(file := io.BytesIO(), _NOTEBOOK_SIZE, [render(scene, _NOTEBOOK_SIZE)], {})
    return file.getvalue()


def suited(scene: Scene, path: Path, size: tuple[int, int], bits: int) -> Scene:
    """Checks that the file's format can hold the picture, and drops transparency if it must."""
    if bits not in BITS or not isinstance(bits, int):
        raise InputError(f"bits: must be 8 or 16, not {shown(bits)}.")
    if (suffix := path.suffix.lower()) == EXR and size[0] * size[1] > _MOST_EXR_PIXELS:
        raise InputError(f"{path}: may have {_MOST_EXR_PIXELS:,} pixels at most. Use .png or .tif.")
    if suffix in (".png", *TIFF, EXR):
        return scene
    if bits == 16 or (suffix in JPEG and max(size) > _LONGEST_JPEG):
        raise InputError(
            f"{path}: holds 8 bits and {_LONGEST_JPEG} pixels a side at most. Use .png or .tif."
        )
    if scene.look.background != TRANSPARENT:
        return scene
    log.warning("%s: cannot be transparent, so its background is white. A .png can.", path)
    return replace(scene, look=replace(scene.look, background="white"))


def _as_bands(
    strips: Iterable[NDArray[Any]], size: tuple[int, int], path: Path
) -> Iterator[NDArray[Any]]:
    (width, height), widths = size, []
    # The spool goes beside the picture, since the system's temporary folder may be in memory.
    with writing_faults(path), tempfile.TemporaryFile(dir=path.parent) as spool:
        for strip in strips:
            spool.write(np.ascontiguousarray(strip).data)
            widths.append(strip.shape[1])
        channels, dtype, step = strip.shape[2], strip.dtype, max(_BAND_PIXELS // width, 1)
        for top in track(range(0, height, step), "Writing"):
            rows, pieces, left = min(step, height - top), [], 0
            for across in widths:
                spool.seek((left * height + top * across) * channels * dtype.itemsize)
                content = spool.read(rows * across * channels * dtype.itemsize)
                pieces.append(np.frombuffer(content, dtype).reshape(rows, across, channels))
                left += across
            yield np.hstack(pieces)
