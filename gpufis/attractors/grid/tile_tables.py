"""A grid's tables in the precision that tiles are summed in: TileMaps in grid_tiles.cu."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tile_plan import ScaleLayout
from gpufis.attractors.grid.tiles import Terms
from gpufis.engine.backend import Backend
from gpufis.engine.records import Resident


@dataclass(frozen=True)
class TileTables:
    """The tables that tiles read.

    In float64 they are the grid's own. In float32 they are copies divided by `Tables.unit`, with
    the data's middle subtracted wherever only differences matter.
    """

    tables: Tables
    layout: ScaleLayout
    scale: Floats | None
    """The scales as rows x columns, or per-cell couplings as entries x rows x columns."""
    powers: Floats | None
    """The powers of the one S, or with a texture, each level's gain."""
    texture: Floats | None = None
    """The random texture that levels after the first read, in place of h - b."""
    _records: dict[tuple[bool, bool], Resident] = field(default_factory=dict, init=False)

    def terms(self, backend: Backend, query: Query, real: type[np.floating[Any]]) -> Terms:
        single, mix, middle = real == np.float32, np.array(query.mix), self.tables.middle
        # Without an offset, heights are left as they are so that the data comes out unrounded.
        centred = single and bool(query.offset)
        if (single, centred) not in self._records:
            self._records[single, centred] = self._record(single, centred)
        unit = self.tables.unit if single else 1
        # The mix of `centre` is the query's offset.
        centre = middle + (query.offset - mix @ middle) * mix / (mix @ mix) if query.offset else 0
        has_base = self.tables.cubic and self.texture is None
        return Terms(
            maps=self._records[single, centred].on(backend),
            mix=query.mix,
            gain=unit / query.unit,
            first_centre=(centre - middle * centred) / unit,
            later_centre=middle * (has_base and not single),
        )

    def _record(self, single: bool, centred: bool) -> Resident:
        real, powers = np.float32 if single else np.float64, self.powers
        fields: dict[str, Any] = {"cubic": self.tables.cubic, "scale_layout": self.layout}
        if self.scale is not None:
            fields["scale"] = _vertices(np.ascontiguousarray(self.scale, real))
        if self.texture is not None and powers is not None:
            fields["detail"] = _vertices(self.texture.astype(real, copy=False))
            powers = np.append(powers[0], powers[1:] / (self.tables.unit if single else 1))
        if powers is not None:
            fields["powers"] = np.ascontiguousarray(powers, real)
        return Resident(fields, shared=self._data_record(single, centred))

    def _data_record(self, single: bool, centred: bool) -> Resident:
        """The record of the data-sized tables, which grids that differ only in S share."""
        tables = self.tables
        if (record := tables.tile_records.get((single, centred))) is not None:
            return record

        def converted(values: Floats, less_middle: bool) -> Any:
            if not single:
                return values
            copy = np.empty(values.shape, np.float32)
            for plane, own, middle in zip(copy, values, tables.middle, strict=True):
                for first in range(0, len(own), _ROWS_AT_ONCE):
                    rows = slice(first, first + _ROWS_AT_ONCE)
                    plane[rows] = (own[rows] - middle * less_middle) / tables.unit
            return copy

        arrays = {"heights": converted(tables.heights, centred)}
        if self.texture is None:
            same = tables.cubic and centred
            arrays["detail"] = arrays["heights"] if same else converted(tables.detail, tables.cubic)
            if tables.corners is not None:
                arrays["corners"] = converted(tables.corners, True)
        record = Resident({name: _vertices(values) for name, values in arrays.items()})
        return tables.tile_records.setdefault((single, centred), record)


_ROWS_AT_ONCE = 64  # bounds the memory of a conversion


def _vertices(values: Floats) -> dict[str, Any]:
    return {"values": values, "height": values.shape[-2], "width": values.shape[-1]}
