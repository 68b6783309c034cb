"""Identifying the maps behind data, and the result."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, listed, prefixed, shown
from gpufis._settings import number
from gpufis.engine.selection import select
from gpufis.fitting.identification.model import LARGEST_SCALE, Layout
from gpufis.fitting.identification.observations import AtPoints, Observations, OnGrid
from gpufis.fitting.identification.search import Found, find_maps
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.files import as_path
from gpufis.scene.data_files import read_samples
from gpufis.scene.origin import LoadedScene
from gpufis.scene.scene import Scene

_DECIDED = 0.03  # the largest uncertainty in a scale that counts as decided
_MOST_CELLS, _MOST_PAIRS = 2**14, 2**26  # the most cells, and the most pairs of a cell and a domain
_NAMED = 6  # the most cells named in a warning

log = logging.getLogger(__name__)


class Identification:
    """The result of `gpufis.identify`. Errors are in the data's units, over every sample.

    Attributes
    ----------
    attractor : Curve or Grid
        A Curve or a Grid. Its `scale`, `connection`, `flip` and `join` are what was found.
    scene : Scene
        The attractor as a scene, which `save` writes.
    rms : float
        The RMS error.
    largest : float
        The largest error.
    bound : float
        The collage bound: the largest collage error, over 1 less the largest size of a scale.
    uncertainty : ndarray
        For each scale, up to 1: its standard error, or how far it is under another likely
        domain.
    undecided : ndarray of bool
        For each scale, whether that is over 0.03, or the scale was held at its limit of
        0.995.

    Examples
    --------
    >>> import gpufis
    >>> found = gpufis.identify(gpufis.load("takagi").attractor.sample(257), 2)
    >>> found.undecided.tolist()
    [False, False]
    """

    attractor: Any
    scene: Scene
    rms: float
    largest: float
    bound: float
    uncertainty: Any
    undecided: Any

    def __init__(self, _found: Found, _data: Data, _inputs: tuple[Path, ...]) -> None:
        self.attractor = _found.model.attractor(_data.unit_names)
        scene = Scene(self.attractor)
        self.scene = replace(scene, _origin=LoadedScene(scene, _inputs, units=_data.units))
        self.rms, self.largest, self.bound = _found.rms, _found.largest, _found.bound
        scales = self.attractor.scale
        self.uncertainty = _found.uncertainties.reshape(scales.shape)
        self.undecided = (self.uncertainty > _DECIDED) | (np.abs(scales) >= LARGEST_SCALE)

    def __repr__(self) -> str:
        cells = f"{arrays.size(self.undecided.shape)} cells, {self.undecided.sum()} undecided"
        return f"<Identification of {cells}, RMS error {self.rms:.4g}>"


@with_shared_parameters
def identify(
    data: Any,
    cells: int | tuple[int, int],
    *,
    block: int | None = None,
    x: Any = None,
    y: Any = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Identification:
    """Find the maps whose attractor is nearest to some samples. docs/identify.md has the method.

    Parameters
    ----------
    data : array_like, str or path-like
        A profile, heights z[j][i], or the path of a data file. NaN is a missing value.
    cells : int or (int, int)
        The region is cut evenly into so many cells a side, or into (rows, columns).
    block : int, optional
        Lets each cell come from any domain of so many cells a side. By default each comes
        from the whole region.
    x, y : array_like, optional
        An array's coordinates, by default 0, 1, 2, ... With both, a flat list of heights is
        scattered points.
    {backend}

    Returns
    -------
    Identification
        Each cell's scale, domain and flip, with the errors and uncertainties.

    Raises
    ------
    GpufisError
        If the data cannot be read, or has too few samples for the cells.

    Examples
    --------
    >>> import gpufis
    >>> samples = gpufis.Curve([0, 1, 0.2, 0.7], scale=[0.5, -0.3, 0.6]).sample(244)
    >>> found = gpufis.identify(samples, 3)
    >>> found.attractor.scale.round(9).tolist(), found.rms < 1e-12
    ([0.5, -0.3, 0.6], True)
    >>> found.scene.save("found.toml")
    """
    if not isinstance(data, str | os.PathLike):
        return _identified(_data_of(data, x, y), (), cells, block, backend, threads)
    if x is not None or y is not None:
        raise InputError("x and y: are for an array. A file brings its own coordinates.")
    return identify_file(as_path(data), Hints(), cells, block, backend, threads)


def identify_file(
    path: Path, hints: Hints, cells: Any, block: int | None, backend: str, threads: int | None
) -> Identification:
    return _identified(read_samples(path, hints), (path,), cells, block, backend, threads)


def _identified(
    data: Data,
    inputs: tuple[Path, ...],
    cells: Any,
    block: int | None,
    backend: str,
    threads: int | None,
) -> Identification:
    with prefixed(f"{inputs[0] if inputs else 'data'}: "):
        observations = _observations(data)
    layout = _layout(observations, cells, block)
    found = Identification(find_maps(observations, layout, select(backend, threads)), data, inputs)
    if len(undecided := np.argwhere(found.undecided)):
        names = ["".join(f"[{at}]" for at in index) for index in undecided[:_NAMED]]
        log.warning(
            "the data does not decide the scale of %d of the %d cells: %s. They have too few "
            "samples or too little detail beside the error, or another domain fits as well.",
            *(len(undecided), layout.count, listed(names + ["others"] * (len(undecided) > _NAMED))),
        )
    return found


def _data_of(given: Any, x: Any, y: Any) -> Data:
    """An array and its coordinates as a file would give them, with the top row first."""
    with prefixed("data: "):
        values = arrays.numbers(given, missing=True)
    scattered = values.ndim == 1 and x is not None and y is not None
    counts = values.shape * 2 if scattered else values.squeeze().shape[::-1]
    lines: dict[str, Any] = {}
    for name, line, count in zip("xy", (x, y), (*counts, 0, 0), strict=False):
        if line is not None:
            with prefixed(f"{name}: "):
                lines[name] = (arrays.numbers if scattered else arrays.increasing)(line)
                if lines[name].shape != (count,):
                    raise InputError(
                        f"is {arrays.describe(lines[name])}, but data has {count} along it."
                    )
    is_surface = values.ndim == 2 and 1 not in values.shape
    return Data(values[::-1] if is_surface else values, **lines, scattered=scattered)


def _observations(data: Data) -> Observations:
    values = arrays.numbers(data.values, missing=True)
    if values.ndim not in (1, 2) or np.count_nonzero(~np.isnan(values)) < 5:
        raise InputError(
            f"must be a profile or rows of heights with 5 or more known, "
            f"not {arrays.describe(values)}."
        )
    if data.scattered:
        points = AtPoints(values, np.array([data.x, data.y], float))
        if any(low == high for low, high in points.region):
            raise InputError("its points all have the same x or y, so they are no surface.")
        return points
    values = values.ravel() if 1 in values.shape else values[::-1] if values.ndim == 2 else values
    given = zip((data.x, data.y), values.T.shape, strict=False)
    lines = [np.arange(float(n)) if line is None or len(line) != n else line for line, n in given]
    return OnGrid(values, lines)


def _layout(observations: Observations, cells: Any, block: int | None) -> Layout:
    variables = len(observations.region)
    counts = tuple(cells) if isinstance(cells, list | tuple | np.ndarray) else (cells,) * variables
    if len(counts) != variables or not all(isinstance(n, Integral) and int(n) >= 2 for n in counts):
        wanted = "a whole number, for a profile" if variables == 1 else "N or (rows, columns)"
        raise InputError(f"cells: must be {wanted}, and at least 2, not {shown(cells)}.")
    counts = tuple(map(int, counts[::-1]))
    if math.prod(counts) > _MOST_CELLS:
        raise InputError(f"cells: {math.prod(counts):,} are over the limit of {_MOST_CELLS:,}.")
    for name, count, steps in zip("xy", counts, observations.steps_in(counts), strict=False):
        if steps < 2:
            raise InputError(
                f"cells: each needs a sample inside it, so this data allows at most "
                f"{int(steps * count / 2)} along {name}, not {count}."
            )
    if block is not None:
        with prefixed("block: "):
            block = int(number(2, max(counts), whole=True)(block))
    layout = Layout(observations.region, counts, block)
    if (pairs := layout.count * len(layout.options)) > _MOST_PAIRS:
        raise InputError(
            f"block: {pairs:,} pairs of a cell and a domain are over the limit of {_MOST_PAIRS:,}. "
            "Use fewer cells, or a larger block."
        )
    return layout
