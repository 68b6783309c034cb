"""Series in local time, in which an hour comes twice when the clocks go back."""

from __future__ import annotations

import logging

import numpy as np

from gpufis._arrays import Floats
from gpufis.formats.dates import SECONDS_A_DAY, shown_date

_HOUR = 3600
_LATEST_CHANGE = 4 * _HOUR  # clocks change no later than this after midnight
_MONTHS = 3, 4, 9, 10, 11  # the months in which either hemisphere changes its clocks
_SUNDAY = 3  # days after 1 January 1970, modulo 7

log = logging.getLogger(__name__)


def without_clock_changes(source: object, days: Floats) -> Floats:
    """Undoes daylight saving, if the series repeats an hour on a Sunday night. It keeps the first
    clock.
    """
    seconds = np.rint(days * SECONDS_A_DAY)
    steps = np.diff(seconds)
    if len(steps) < 3 or not 0 < (usual := np.median(steps)) <= _HOUR:
        return days
    months = days[1:].astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    day, time = np.divmod(seconds[1:], SECONDS_A_DAY)
    likely = (day % 7 == _SUNDAY) & (time <= _LATEST_CHANGE) & np.isin(months, _MONTHS)
    back, forward = (likely & (steps == usual + shift) for shift in (-_HOUR, _HOUR))
    if not back.any():
        return days
    log.warning(
        "%s: took the hour that repeats at %s as a change of the clocks, and kept to the first "
        "row's clock. Times in UTC leave no doubt.",
        *(source, shown_date(days[1:][back.argmax()])),
    )
    hours = np.append(0, np.cumsum(back.astype(int) - forward))
    return np.asarray(days + hours * _HOUR / SECONDS_A_DAY)
