"""A curve from rows of x and heights, which may be out of order, rounded or repeated."""

from __future__ import annotations

import logging

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.formats.dataset import Data
from gpufis.formats.dates import shown_date
from gpufis.formats.reading.tables.axes import straying
from gpufis.formats.reading.tables.clock_changes import without_clock_changes

log = logging.getLogger(__name__)


def profile_of(source: object, rows: Floats, dated: bool = False) -> Data:
    """A series from a column of heights, or columns of x and heights. `source` names the file."""
    if rows.shape[1] == 1:
        return Data(rows[:, 0])
    x, y = np.asarray(rows[:: -1 if rows[0, 0] > rows[-1, 0] else 1], np.float64).T
    if dated:
        x = without_clock_changes(source, x)
    if (np.diff(x) < 0).any():
        log.warning("%s: its x values are out of order, and were sorted.", source)
        x, y = np.array([x, y])[:, np.argsort(x, kind="stable")]
    if not (repeats := np.diff(x) == 0).any():
        return Data(y, x)
    same_height = (y[1:] == y[:-1]) | (np.isnan(y[1:]) & np.isnan(y[:-1]))
    if not (clashes := repeats & ~same_height).any():
        log.warning("%s: %d of its rows come twice, and were kept once.", source, repeats.sum())
        kept = np.append(True, ~repeats)
        return Data(y[kept], x[kept])
    if dated:
        raise InputError(
            f"the date {shown_date(x[clashes.argmax()])} comes twice. A series has one value at "
            "each time, so keep the rows of one station or subject. If the clocks changed then, "
            "save the times in UTC."
        )
    if not _look_rounded(x, repeats):
        raise InputError(
            f"x = {x[clashes.argmax()]:.15g} comes twice, and the other x values are not even. A "
            "profile has one height at each x."
        )
    log.warning(
        "%s: %d of its x values repeat. They look rounded, so they were respaced evenly.",
        *(source, repeats.sum()),
    )
    return Data(y, np.linspace(x[0], x[-1], len(x)))


def _look_rounded(x: Floats, repeats: NDArray[np.bool_]) -> bool:
    """Whether repeats in x can be explained as even coordinates that were rounded."""
    rounding = np.diff(x).max() / (np.ptp(x) or 1) * (len(x) - 1)
    longest_run = np.bincount(np.cumsum(~repeats)).max()
    return bool(straying(x) <= min(1.01 * rounding, len(x) / 2) and longest_run <= rounding + 2)
