"""xarray's DataArrays, which are recognised without importing xarray."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis.formats.dataset import Data, Hints
from gpufis.formats.reading.labelled.cf import Selection, labelled_data
from gpufis.formats.reading.labelled.variables import Variable

_SOURCE = "the DataArray"
_STALE = "valid_range", "valid_min", "valid_max"
"""Attributes to ignore: xarray leaves them unchanged when it rescales the values."""


def read_data_array(array: Any) -> Data:
    """Reads a DataArray as a grid or a series. A grid with no coordinates keeps its rows' order."""
    if array.ndim == 2 and len(unlabelled := set(array.dims) - set(array.coords)) == 1:
        array = array.assign_coords({name: np.arange(array.sizes[name]) for name in unlabelled})
    variables = {str(name): _variable(coordinate) for name, coordinate in array.coords.items()}
    selection = Selection.of(_SOURCE, _variable(array), variables, Hints())
    data = labelled_data(_SOURCE, selection, variables, Hints())
    return data.with_heights_upwards(_SOURCE).with_likely_units(_SOURCE)


def _variable(array: Any) -> Variable:
    attributes = {"grid_mapping": array.encoding.get("grid_mapping")}
    attributes |= {str(key): value for key, value in array.attrs.items() if key not in _STALE}
    return Variable(
        "heights" if array.name is None else str(array.name),
        tuple(map(str, array.dims)),
        array.shape,
        array.dtype,
        attributes,
        lambda index: array[index].to_numpy(),
    )
