"""The layers computed from a surface's shape. Each function returns some rows, from the south."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer
from gpufis.engine.program import Program
from gpufis.exporting.layers.blocks import Blocks

RELIEF, OCCLUSION = Program.of("exporting/relief.cu"), Program.of("exporting/occlusion.cu")
_DIRECTIONS, _COARSER, _REACH = 8, 4, 6  # as in occlusion.cu
_OCCLUSION_EFFORT = 16


def hillshade(blocks: Blocks, rows: range, sun: Floats) -> NDArray[np.uint8]:
    """A hillshade in GDAL's levels: 1 in shade, 255 facing the sun, and 0 for missing data."""
    return _relief(blocks, blocks.rulers[0].own, rows, "hillshade", np.uint8, sun=sun.tolist())


def normals(blocks: Blocks, rows: range) -> NDArray[np.uint32]:
    """A normal map as RGBA words, with east as red, north as green and up as blue."""
    return _relief(blocks, blocks.rulers[0].own, rows, "normals", np.uint32)


def slope_degrees(blocks: Blocks, rows: range) -> NDArray[np.float32]:
    angles = np.arctan(steepness(blocks, blocks.rulers[0].own, rows))
    angles *= np.float32(180 / math.pi)
    return angles


def steepness(blocks: Blocks, columns: range, rows: range) -> NDArray[np.float32]:
    """The true rise over the run, with no exaggeration."""
    return _relief(blocks, columns, rows, "steepness", np.float32, exaggerated=False)


def openness(blocks: Blocks, rows: range) -> NDArray[np.float32]:
    """The share of an even sky's light that reaches each point."""
    columns = blocks.rulers[0].own
    out, first_column, first_row = _horizons(blocks, columns, rows, 1)
    own = blocks.backend.download(out)[rows.start - first_row :, columns.start - first_column :]
    return own[: len(rows), : len(columns)]


def _exaggeration(blocks: Blocks) -> float:
    return blocks.sampling.scene.look.exaggeration or 1


def _relief(
    blocks: Blocks,
    columns: range,
    rows: range,
    output: str,
    dtype: DTypeLike,
    exaggerated: bool = True,
    **fields: Any,
) -> NDArray[Any]:
    backend, groups = blocks.backend, blocks.backend.groups(len(columns))
    by_step = (_exaggeration(blocks) if exaggerated else 1) / blocks.ground_steps
    fields |= {"heights": blocks.around(columns, rows, 1), "by_step": by_step.tolist()}
    fields[output] = out = backend.empty((len(rows), groups * backend.lanes), dtype)
    backend.launch(RELIEF, "relief_layer", groups * len(rows), groups=groups, **fields)
    return backend.download(out)[:, : len(columns)]


def _horizons(blocks: Blocks, columns: range, rows: range, stride: int) -> tuple[Buffer, int, int]:
    """Computes openness at `stride` 1, or horizons' tangents on a coarser lattice, by recursion.

    Returns a buffer that covers at least these points, and the numbers of its first column and row.
    """
    backend = blocks.backend
    columns, rows = (
        _whole_blocks(columns, max(backend.lanes, _COARSER)),
        _whole_blocks(rows, _COARSER),
    )
    fields: dict[str, Any] = {}
    if 2 * _COARSER * stride < max(len(ruler.inside) for ruler in blocks.rulers):
        coarse = (
            range(some.start // _COARSER, some.stop // _COARSER + 1) for some in (columns, rows)
        )
        far, first_column, first_row = _horizons(
            blocks, next(coarse), next(coarse), stride * _COARSER
        )
        fields = {"far": far, "far_rows": far.shape[1], "far_columns": far.shape[2]}
        fields["far_first_column"] = columns.start // _COARSER - first_column
        fields["far_first_row"] = rows.start // _COARSER - first_row
    dx, dy = blocks.ground_steps * stride
    distances = np.tile([dx, math.hypot(dx, dy), dy, math.hypot(dx, dy)], 2)
    shape = len(rows), len(columns)
    if stride == 1:
        fields["openness"] = out = backend.empty(shape, np.float32)
    else:
        fields["tangents"] = out = backend.empty((_DIRECTIONS, *shape), np.float32)
    backend.launch(
        OCCLUSION,
        "find_horizons",
        (groups := backend.groups(len(columns))) * len(rows) // _COARSER,
        _OCCLUSION_EFFORT,
        heights=blocks.around(columns, rows, _REACH, stride),
        by_step=(_exaggeration(blocks) / distances).tolist(),
        nearest=1 if stride == 1 else 2,
        groups=groups,
        rows=len(rows),
        **fields,
    )
    return out, columns.start, rows.start


def _whole_blocks(numbers: range, multiple: int) -> range:
    """Widens a range to start on the coarser lattice, and to have a length that is a `multiple`."""
    start = numbers.start - numbers.start % _COARSER
    return range(start, start + math.ceil((numbers.stop - start) / multiple) * multiple)
