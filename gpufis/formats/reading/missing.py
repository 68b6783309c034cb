"""Finding the values that stand for missing ones."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis.formats.dataset import Data, Hints

_USUAL_CODES = {-999, -9999, -99999, -999999, -32767, -32768, -(2**31), -(2**31) + 1}
_USUAL_CODES |= {9999, 99999, 999999, 32767, 65535, 2**31 - 1, 2**32 - 1}
_ABSURD = 1e37  # values beyond this are codes too: float32's largest value, and NetCDF's fill

log = logging.getLogger(__name__)


def with_holes(path: Path, data: Data, hints: Hints) -> Data:
    values = data.values
    if values.dtype.kind not in "iuf" or not values.size:
        return data
    code = data.nodata if hints.nodata is None else hints.nodata
    missing = ~np.isfinite(values)
    if code is not None:
        missing |= _is_code(values, code)
    if hints.nodata is None and (unstated := _unstated_code(values, missing)) is not None:
        log.warning(
            "%s: took %g as a code for missing values. If it is a height, use --set "
            "data.nodata=%g.",
            *(path, unstated, np.nan if code is None else code),
        )
        missing |= _is_code(values, unstated)
        code = unstated if code is None else code
    if not (count := int(np.count_nonzero(missing))):
        return data
    if count == values.size:
        raise InputError("every one of its values is missing.")
    verb = "is" if count == 1 else "are"
    told = f"{path}: {count:,} of its {values.size:,} values {verb} missing"
    if data.scattered:
        log.warning("%s, so the surface does not pass through those places.", told)
    elif hints.fill:
        log.info("%s; the gaps are filled with invented heights", told)
    else:
        log.warning("%s. Pictures and exports leave gaps, unless --set data.fill=true.", told)
    return replace(data, values=np.where(missing, np.nan, values), nodata=code, dtype=values.dtype)


def _is_code(values: NDArray[Any], code: float) -> NDArray[np.bool_]:
    with np.errstate(over="ignore"):  # a header rounds float32's largest value
        if abs(code) > _ABSURD or values.dtype == np.float32:
            return np.asarray((values == code) | (values.astype(np.float32) == np.float32(code)))
        return np.asarray(values == code)


def _unstated_code(values: NDArray[Any], missing: NDArray[np.bool_]) -> float | None:
    """A common no-data code that lies far outside the range of the other values, or None."""
    known = values[~missing] if missing.any() else values
    for end in (float(known.min()), float(known.max())) if known.size else ():
        if end in _USUAL_CODES or abs(end) > _ABSURD / 2:
            rest = known[known != end]
            low, high = (float(rest.min()), float(rest.max())) if rest.size else (end, end)
            if min(abs(end - low), abs(end - high)) > max(
                (high - low) * (0.5 if end < -999 else 2), 0.4 * abs(end)
            ):
                return end
    return None
