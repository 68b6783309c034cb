"""NetCDF and HDF5 files: opening them, and choosing the variable that holds the heights."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.reading.decoding import chosen, decoding, likeliest_heights
from gpufis.formats.reading.labelled import hdf5
from gpufis.formats.reading.labelled.cf import Selection, labelled_data
from gpufis.formats.reading.labelled.cf_axes import coordinate_values, role_of
from gpufis.formats.reading.labelled.variables import Index, Variable, Variables
from gpufis.formats.reading.rasters.bands import read_raster
from gpufis.formats.reading.tables import layouts
from gpufis.formats.reading.tables.table import Table

_GMT_PARTS = {"x_range", "y_range", "dimension", "z"}

log = logging.getLogger(__name__)


def read_netcdf(path: Path, hints: Hints, file: Path | None = None) -> Data:
    """Reads a NetCDF or HDF5 file. If `path` is an archive, `file` is its unpacked content."""
    file = file or path
    opened = hdf5.hdf5_variables if hdf5.is_hdf5(file) else _classic_variables
    with decoding("NetCDF or HDF5"), opened(file) as variables:
        if variables.keys() >= _GMT_PARTS:
            return _old_gmt_grid(variables)
        variables = _with_plain_coordinates(variables)
        variable = _heights(path, variables, hints)
        if (points := _points(path, variable, variables, hints)) is not None:
            return points
        selection = Selection.of(path, variable, variables, hints)
        return labelled_data(path, selection, variables, hints)


def read_cdf5(path: Path, hints: Hints, file: Path | None = None) -> Data:
    """Reads CDF-5 through GDAL, which knows few CF conventions, because SciPy cannot read it."""
    data = read_raster(["netCDF"], path, hints, file)
    log.warning(
        "%s: is in the CDF-5 format, which is read rightly only with even coordinates and x last. "
        '"nccopy -k nc4" converts it.',
        path,
    )
    return data


@contextmanager
def _classic_variables(path: Path) -> Iterator[Variables]:
    """Opens a classic NetCDF file. It is memory-mapped, so only the parts asked for are read."""
    from scipy.io import netcdf_file

    def copied(name: str, index: Index) -> NDArray[Any]:
        part = np.asarray(file.variables[name].data[index])
        return part.astype(part.dtype.newbyteorder("="))

    with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True) as file:
        yield {
            name: Variable(
                name,
                one.dimensions,
                one.shape,
                one.data.dtype,
                dict(vars(one)["_attributes"]),  # SciPy has no public list of them
                partial(copied, name),
            )
            for name, one in file.variables.items()
        }


def _with_plain_coordinates(variables: Variables) -> Variables:
    """Makes lists named like x and y the coordinates of matching matrices, for plain HDF5."""
    lists = {role_of(one): one for one in variables.values() if one.dimensions == ("dim_0",)}
    if not ("X" in lists and "Y" in lists):
        return variables
    x, y = lists["X"], lists["Y"]
    named = {(*x.shape, *y.shape): (x.name, y.name), (*y.shape, *x.shape): (y.name, x.name)}
    grids = {
        name: replace(one, dimensions=named[one.shape])
        for name, one in variables.items()
        if one.dimensions == ("dim_0", "dim_1") and one.shape in named
    }
    axes = {one.name: replace(one, dimensions=(one.name,)) for one in (x, y) if grids}
    return {**variables, **grids, **axes}


def _heights(path: Path, variables: Variables, hints: Hints) -> Variable:
    """The variable that the hints name, or else the likeliest."""
    every = variables.values()
    helpers = {one.text(key) for one in every for key in ("bounds", "climatology")}
    arrays = [one for one in every if one.shape and one.dtype.kind in "iufb"]
    data = [one for one in arrays if one.name not in helpers and one.dimensions != (one.name,)]
    offered = [one for one in data if role_of(one) not in ("X", "Y", "T")] or data
    if not offered:
        raise InputError("holds no grid or series of numbers.")
    if len(offered) == 1 and len(offered[0].shape) > 2 and (hints.array or "").isdecimal():
        return _band(offered[0], int(hints.array or ""))
    names = [one.name for one in offered]

    def size(variable: Variable) -> int:
        return math.prod(sorted(variable.shape)[-2:])

    def guess() -> int:
        most = max(map(size, offered))
        largest = [index for index, one in enumerate(offered) if size(one) == most]
        return largest[likeliest_heights([names[index].rpartition("/")[2] for index in largest])]

    by_last_part = {name.rpartition("/")[2]: name for name in names}
    wanted = hints.array and by_last_part.get(hints.array, hints.array.lstrip("/"))
    return offered[chosen(path, names, wanted, "variable", guess)]


def _band(variable: Variable, number: int) -> Variable:
    """One of the planes in a variable's last two dimensions, counted from 1 as bands are."""
    leading = variable.shape[:-2]
    if not 1 <= number <= math.prod(leading):
        raise InputError(f"has no band {number}. They count from 1 to {math.prod(leading)}.")
    plane = tuple(map(int, np.unravel_index(number - 1, leading)))
    return replace(
        variable,
        dimensions=variable.dimensions[-2:],
        shape=variable.shape[-2:],
        read=lambda index: variable.read(plane + index),
    )


def _points(path: Path, heights: Variable, variables: Variables, hints: Hints) -> Data | None:
    """Reads scattered points, where x, y and the heights are lists along one dimension. Otherwise
    None.
    """
    lists = {role_of(one): one for one in variables.values() if one.shape == heights.shape}
    if len(heights.shape) != 1 or not ("X" in lists and "Y" in lists):
        return None
    check_data_size(heights.shape)
    (x, x_unit), (y, y_unit) = coordinate_values(lists["X"]), coordinate_values(lists["Y"])
    names = f"x ({x_unit})", f"y ({y_unit})", f"z ({heights.text('units')})"
    table = Table.of_named(dict(zip(names, (x, y, heights.values()), strict=True)))
    data = layouts.arranged(path, table, replace(hints, columns=(1, 2, 3)), None)
    depths = heights.text("positive").lower() == "down"
    return replace(data, depths=depths, took=frozenset({"array"}))


def _old_gmt_grid(variables: Variables) -> Data:
    """Reads GMT 3's format: one flat list from the top row, with the ranges and sides beside it."""
    columns, rows = map(int, variables["dimension"].values())
    check_data_size(variables["z"].shape)
    values = variables["z"].values().reshape(rows, columns)
    by_pixel = int(variables["z"].numbers("node_offset").any())
    lines = []
    for name, count in (("x_range", columns), ("y_range", rows)):
        low, high = variables[name].values()
        step = (high - low) / (count - 1 + by_pixel)
        lines.append(low + step * (np.arange(count) + by_pixel / 2))
    return Data(values, lines[0], lines[1])
