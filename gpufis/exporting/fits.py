"""Fitting a recurrent system to data, and the result."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, prefixed
from gpufis._settings import choice, number
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.grid_surface import Grid
from gpufis.engine.selection import select
from gpufis.exporting.fit_options import MAP_MODES, USUAL_TOLERANCE
from gpufis.fitting import fis
from gpufis.fitting.encoder import Encoder, Goal
from gpufis.fitting.quadtree import leaves
from gpufis.fitting.sections import steps_of
from gpufis.formats.dataset import FIS_SUFFIX, Data, Hints, SourceArray
from gpufis.formats.files import as_path, check_output, writing
from gpufis.formats.writing import pictures
from gpufis.scene.data_files import read_samples
from gpufis.scene.origin import LoadedScene
from gpufis.scene.scene import Scene

log = logging.getLogger(__name__)


class Fit:
    """The result of `gpufis.fit`. Every figure is taken from the file's bytes, decoded again.

    Attributes
    ----------
    bytes : int
        The size of the file.
    rms : float
        The RMS error, in the data's units.
    largest : float
        The largest error.
    psnr : float
        In decibels. The peak is 255 for 8-bit data, and otherwise the data's range.
    maps : int
        How many sections have a scale other than 0.
    step : float
        The largest step between two sections, at the data points on their edge.

    Examples
    --------
    >>> import gpufis
    >>> fitted = gpufis.fit(gpufis.load("takagi").attractor.sample(257), tolerance=0.01)
    >>> fitted.rms <= 0.01
    True
    """

    bytes: int
    rms: float
    largest: float
    psnr: float
    maps: int
    step: float

    def __init__(self, _content: Any, _heights: Any, _inputs: tuple[Path, ...]) -> None:
        self._content, self._heights, self._inputs = _content, _heights, _inputs
        self._metadata, self._system = metadata, system = fis.unwrapped(_content)
        self._fitted = metadata.original.rounded(system.heights())
        errors = np.abs(self._fitted - _heights)[~metadata.missing]
        self.bytes, self.largest = len(_content), float(errors.max())
        self.rms = self.largest * math.sqrt(np.square(errors / (self.largest or 1)).mean())
        peak = 255 if metadata.original.dtype.itemsize == 1 else _range(_heights)
        self.psnr = 20 * math.log10(peak / self.rms) if self.rms and peak else math.inf
        self.maps = sum(map(len, system.maps))
        self.step = float(max(map(np.max, steps_of(self._fitted, system.maps)), default=0))

    def __repr__(self) -> str:
        return f"<Fit of {self.bytes:,} bytes, RMS error {self.rms:.4g}, {self.maps:,} maps>"

    @cached_property
    def scene(self) -> Scene:
        """The fitted scene, as `gpufis.load` would give it for the saved file."""
        data = self._metadata.data(self._system)
        if data.values.ndim == 1:
            scene = Scene(Curve(data.values, x=data.x, units=data.unit_names))
        else:
            keys: dict[str, Any] = {"x": data.x, "y": data.y, "units": data.unit_names}
            scene = Scene(Grid(data.values[::-1], **keys, **data.keys or {}))
        return replace(scene, _origin=LoadedScene(scene, self._inputs, units=data.units))

    @property
    def attractor(self) -> Any:
        """The fitted attractor: a Grid, or a Curve for a profile."""
        return self.scene.attractor

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the .fis file.

        Parameters
        ----------
        path : str or path-like
            A name that ends in .fis.
        """
        check_output(as_path(path), [FIS_SUFFIX], self._inputs)
        with writing(Path(path)) as file:
            file.write(self._content)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the original, the fit, the error and the quadtree side by side.

        Parameters
        ----------
        path : str or path-like
            The picture's file.
        """
        from gpufis.figures.comparison import draw_comparison

        check_output(as_path(path), pictures.SUFFIXES, self._inputs)
        system, caption = self._system, f"{self.bytes:,} bytes, RMS error {self.rms:.3g}"
        mapped = [(group.size, group.places) for group in system.maps]
        sections = leaves(system.numbers, system.maps), mapped
        draw_comparison(Path(path), self._heights, self._fitted, *sections, caption)


@with_shared_parameters
def fit(
    data: Any,
    *,
    tolerance: float | None = None,
    bytes: int | None = None,
    maps: str = "auto",
    max_step: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Fit:
    """Compress heights into a recurrent system of maps, which a .fis file stores.

    Parameters
    ----------
    data : array_like, str or path-like
        A profile, a matrix of heights, or the path of a data file.
    tolerance : float, optional
        The largest RMS error, in the data's units. By default 1% of their range.
    bytes : int, optional
        The largest size of the file, in place of a tolerance.
    maps : {"auto", "always", "never"}
        When a section gets a scale other than 0. "auto" gives one only where that is better,
        and "always" is for surfaces.
    max_step : float, optional
        The largest step in height between two sections, in the data's units.
    {backend}

    Returns
    -------
    Fit
        The fitted attractor, its errors and its file.

    Raises
    ------
    GpufisError
        If the data cannot be read, or the limits cannot be met.

    Examples
    --------
    >>> import gpufis
    >>> heights = gpufis.load("highlands").attractor.sample((65, 65))
    >>> fitted = gpufis.fit(heights, bytes=500)
    >>> fitted.bytes <= 500, fitted.attractor.z.shape
    (True, (65, 65))
    >>> fitted.save("highlands.fis")
    """
    return fit_with(Hints(), data, tolerance, bytes, maps, max_step, backend, threads)


def fit_with(
    hints: Hints,
    source: Any,
    tolerance: float | None,
    size: int | None,
    maps: str,
    max_step: float | None,
    backend: str,
    threads: int | None,
) -> Fit:
    if tolerance is not None and size is not None:
        raise InputError("tolerance: cannot be set with bytes. Keep one.")
    tolerance, max_step = _optional("tolerance", tolerance), _optional("max_step", max_step)
    size = _optional("bytes", size, whole=True)
    with prefixed("maps: "):
        choice(*MAP_MODES)(maps)
    engine = select(backend, threads)
    inputs: tuple[Path, ...] = ()
    if isinstance(source, str | os.PathLike):
        inputs = (as_path(source),)
        data = read_samples(inputs[0], hints)
        if data.scattered:
            raise InputError(
                f"{source}: its points are scattered, and a fit needs a grid. gpufis export "
                "puts them on one."
            )
    with prefixed(f"{source if inputs else 'data'}: "):
        heights, metadata = _unpacked(data if inputs else _data_of(source))
        overhead = len(metadata.around(b""))
    if maps == "always" and len(heights) == 1:
        raise InputError(
            'maps: "always" needs a surface, since a .fis file holds no maps for a profile. '
            "gpufis identify finds a profile's maps."
        )
    if tolerance is None and size is None:
        tolerance = USUAL_TOLERANCE * _range(heights)
    goal = Goal(None if size is None else size - overhead, tolerance)
    step = math.inf if max_step is None else max_step
    trial = Encoder(heights, metadata.original.rounded, goal, step).best(maps, engine)
    if not goal.met(trial):
        raise InputError(
            f"tolerance: {tolerance:g} is out of reach. The least error is {trial.error:.3g}."
            if size is None
            else f"bytes: {size:,} is too few. This data needs {len(trial.content) + overhead:,}."
        )
    if maps == "always" and not trial.system.maps:
        log.warning("no section gains from a map within this goal, so every scale is 0.")
    return Fit(metadata.around(trial.content), heights, inputs)


def _optional(key: str, value: Any, whole: bool = False) -> Any:
    with prefixed(f"{key}: "):
        return None if value is None else number(0, whole=whole)(value)


def _data_of(given: Any) -> Data:
    """Wraps an array as a file's data. The array's first row is at the least y."""
    heights = arrays.numbers(given, missing=True)
    dtype = np.dtype(getattr(given, "dtype", np.float64))
    return Data(
        heights[::-1] if heights.ndim == 2 and heights.shape[1] > 1 else heights, dtype=dtype
    )


def _unpacked(data: Data) -> tuple[arrays.Floats, fis.FisMetadata]:
    """Splits data into heights, with row 0 at the least y, and metadata. A profile is one row."""
    values = arrays.numbers(data.values, missing=True)
    if values.ndim not in (1, 2) or values.size < 2:
        raise InputError(
            f"must be rows of heights or a profile of at least two, not {arrays.describe(values)}."
        )
    heights, x, y = values[::-1], data.x, data.y
    if values.ndim == 1 or 1 in values.shape:
        heights, y = values.reshape(1, -1), None
        x = x if x is not None and len(x) == values.size else None
    missing, dtype = np.isnan(heights), data.values.dtype if data.dtype is None else data.dtype
    original = SourceArray.of(heights.shape, dtype, data.nodata if missing.any() else None)
    if data.units.original:
        original = replace(data.units.original, shape=original.shape)
    return heights, fis.FisMetadata(original, x, y, data.units, missing)


def _range(heights: arrays.Floats) -> float:
    return float(np.nanmax(heights) - np.nanmin(heights))
