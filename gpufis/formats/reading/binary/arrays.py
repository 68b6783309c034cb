"""Heights in NumPy's and MATLAB's files."""

from __future__ import annotations

import logging
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, describe, numbers
from gpufis._errors import InputError, shown
from gpufis._limits import COMPONENTS, check_data_size
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.reading.decoding import chosen, decoding, likeliest_heights
from gpufis.formats.reading.tables import layouts, roles
from gpufis.formats.reading.tables.axes import on_axes
from gpufis.formats.reading.tables.records import NARROW
from gpufis.formats.reading.tables.table import Table

Shapes = Mapping[str, tuple[int, ...]]
_MAT_TO_NPZ = """
import sys, zipfile, numpy, scipy.io
with zipfile.ZipFile(sys.argv[2], "w") as archive:
    for name, array in scipy.io.loadmat(sys.argv[1], appendmat=False).items():
        if isinstance(array, numpy.ndarray) and array.dtype.kind in "iufb":
            with archive.open(name + ".npy", "w", force_zip64=True) as file:
                numpy.save(file, array.squeeze())
"""

log = logging.getLogger(__name__)


def read_npy(path: Path, hints: Hints) -> Data | Table:
    with decoding(".npy"):
        with path.open("rb") as file:
            shape = npy_header(file)[0]
        # a window is cropped before it is checked
        if not (hints.bounds and len(shape) == 2 and min(shape) > NARROW):
            check_data_size(shape, planes=COMPONENTS if len(shape) > 2 else 1)
        array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")  # refuses pickled objects
    if array.dtype.names and array.ndim == 1:
        return Table.of_named({name: array[name] for name in array.dtype.names})
    return Data(_without_band(array))


def read_npz(path: Path, hints: Hints, file: Path | None = None) -> Data:
    """Reads a .npz archive. If `path` was converted from another format, `file` is the result."""
    import zipfile

    with decoding(".npz"), zipfile.ZipFile(file or path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as content:
                    headers[member[:-4]] = npy_header(content)

        def read(name: str) -> NDArray[Any]:
            if headers[name][1].kind not in "iufbM":
                raise InputError(f"its array {shown(name)} does not hold real numbers.")
            with archive.open(f"{name}.npy") as content:
                return np.lib.format.read_array(content)

        return _among(path, {name: shape for name, (shape, _) in headers.items()}, read, hints)


def read_mat(path: Path, hints: Hints) -> Data:
    """Reads a MATLAB file in another process, since a damaged file can crash SciPy's reader."""
    with tempfile.TemporaryDirectory(prefix="gpufis-") as folder, decoding("MATLAB"):
        copy = Path(folder, "arrays.npz")
        command = [sys.executable, "-P", "-c", _MAT_TO_NPZ, str(path), str(copy)]
        if (done := subprocess.run(command, capture_output=True, check=False)).returncode:
            raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
        return read_npz(path, hints, copy)


def npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type in an open .npy file."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)[::2]
    return np.lib.format.read_array_header_2_0(file)[::2]


def _without_band(array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim == 3 and 1 in array.shape[::2]:
        return array[..., 0] if array.shape[2] == 1 else array[0]
    return array


def _among(path: Path, shapes: Shapes, load: Callable[[str], NDArray[Any]], hints: Hints) -> Data:
    """Picks the heights from named arrays, and any others that give their coordinates."""

    def read(name: str) -> NDArray[Any]:
        check_data_size(shapes[name])
        return _without_band(load(name))

    if not (names := [name for name, shape in shapes.items() if shape]):
        raise InputError("holds no array of numbers.")
    axes = [roles.find(names, role) for role in (roles.X, roles.Y)]
    maps = [name for name in names if len(shapes[name]) > 1]
    maps = [name for name in maps if names.index(name) not in axes] or maps
    if not maps or hints.columns or len(shapes.get(hints.array or "", "ab")) == 1:
        length = shapes.get(hints.array or "", max(shapes.values()))
        columns = {name: read(name) for name in names if shapes[name] == length}
        table = Table.of_named(columns)
        if hints.array is not None:
            table = table.with_heights(chosen(path, list(columns), hints.array, "array", int))
        data = layouts.arranged(path, table, hints, None)
        return replace(data, took=data.took | {"array"})
    offered = maps if hints.array is None else names
    name = offered[chosen(path, offered, hints.array, "array", lambda: likeliest_heights(maps))]
    data = Data(read(name))
    if data.values.ndim == 2 and axes[0] is not None and axes[1] is not None:
        x, y = names[axes[0]], names[axes[1]]
        data = _on_coordinates(path, name, data.values, numbers(read(x)), numbers(read(y)))
        data = data.in_units(*map(roles.unit_of, (x, y, name)))
    return replace(data, took=frozenset({"array"}))


def _on_coordinates(path: Path, name: str, values: NDArray[Any], x: Floats, y: Floats) -> Data:
    if x.shape == y.shape == values.shape:  # from numpy.meshgrid, with either indexing
        values, x, y = (a if (x == x[0]).all() else a.T for a in (values, x, y))
        if not ((x == x[0]).all() and (y[:, 0] == y.T).all()):
            raise InputError(f"the coordinates of {name} are curved or turned. Put it on a grid.")
        x, y = x[0], y[:, 0]
    if values.shape == (*x.shape, *y.shape) != (*y.shape, *x.shape):
        log.warning("%s: %s has a row for each x, so it was transposed.", path, name)
        values = values.T
    if values.shape != (*y.shape, *x.shape):
        raise InputError(
            f"{name} is {describe(values)}, so needs a y for each row and an x for each column, "
            f"not {describe(y)} and {describe(x)}."
        )
    return on_axes(values, x, y)
