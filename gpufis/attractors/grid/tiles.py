"""The launches of kernels/attractors/grid/grid_tiles.cu, and the plans that are kept for them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from threading import Lock
from typing import Any

from gpufis.attractors.common.maps import Points
from gpufis.attractors.grid.tile_plan import Pass, Passes, TilePlan
from gpufis.engine.backend import Backend, Buffer, groups_of, output

_KEPT_PLANS, _KEPT_STOPS = 4, 2**18
_ROWS_IN_A_PART, _LEVELS_A_UNIT = 8, 8  # for the effort of a launch
_plans: dict[Hashable, TilePlan] = {}
_lock = Lock()


def kept_plan(key: Hashable, make: Callable[[], TilePlan]) -> TilePlan:
    """The last few are kept, so a frame in which only heights or scales change plans nothing."""
    with _lock:
        plan = _plans.pop(key, None)
    plan = plan or make()
    with _lock:
        if plan.stops <= _KEPT_STOPS:
            _plans[key] = plan
        for old in list(_plans)[:-_KEPT_PLANS]:
            del _plans[old]
    return plan


def forget_plans() -> None:
    with _lock:
        _plans.clear()


@dataclass(frozen=True)
class TileSum:
    backend: Backend
    plan: TilePlan
    terms: dict[str, Any]
    """The fields of the kernels' Tiles that say what is summed: the grid, the mix, the centres."""

    def write(self, out: Buffer, place: dict[str, int]) -> None:
        self._sum(self.plan.for_storing, place | output(out), None)

    def scatter(self, points: Points) -> None:
        self._sum(self.plan.for_drawing, {}, points)

    def _sum(self, passes: Passes, fields: dict[str, Any], points: Points | None) -> None:
        for name, part in (("patch", passes.patch), ("run_rows", passes.runs)):
            if part:
                shape = part.fields["rows"], part.fields["pitch"]
                fields[name] = self.backend.empty(shape, self.plan.real)
                self._add(part, self.terms | output(fields[name]), None)
        self._add(passes.last, self.terms | fields, points)

    def _add(self, part: Pass, fields: dict[str, Any], points: Points | None) -> None:
        """Store the sum, or draw it."""
        backend, program, fields = self.backend, self.plan.program, fields | part.fields
        fields["table"] = backend.empty(fields["table_rows"] * part.band, self.plan.real)
        tables = fields["parts"] * (fields["levels"] + ("patch" in fields))
        effort = 1 + fields["levels"] // _LEVELS_A_UNIT
        for first in range(0, fields["columns"], part.band):
            fields |= {"band_first": first, "band_width": min(part.band, fields["columns"] - first)}
            groups = backend.groups(fields["band_width"])
            backend.launch(program, "grid_rows", groups * tables, _ROWS_IN_A_PART, **fields)
            if points:
                both = {"tiles": fields, "points": points.fields}
                backend.launch(program, "grid_scatter", points.items, points.each * effort, **both)
            else:
                items = groups * groups_of(fields["rows"], fields["tile_rows"])
                backend.launch(program, "grid_expand", items, effort, **fields)
