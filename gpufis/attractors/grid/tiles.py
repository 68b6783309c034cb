"""The launches of kernels/attractors/grid/grid_tiles.cu, and the plans that are kept for them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from threading import Lock
from typing import Any

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import ScatterLaunch
from gpufis.attractors.grid.tile_plan import Pass, Passes, TilePlan
from gpufis.engine.backend import Backend, Buffer, Struct, groups_of, output
from gpufis.engine.records import ConstantFields

_KEPT_PLANS, _KEPT_ORBIT_POINTS = 4, 2**19
_LEVELS_AN_EFFORT = 8
_plans: dict[Hashable, TilePlan] = {}
_lock = Lock()


def kept_plan(key: Hashable, make: Callable[[], TilePlan]) -> TilePlan:
    """Returns the cached plan for `key`, or makes it.

    A frame that changes only heights reuses one.
    """
    with _lock:
        plan = _plans.pop(key, None)
    plan = plan or make()
    with _lock:
        if plan.orbit_points <= _KEPT_ORBIT_POINTS:
            _plans[key] = plan
        for old in list(_plans)[:-_KEPT_PLANS]:
            del _plans[old]
    return plan


def forget_plans() -> None:
    with _lock:
        _plans.clear()


@dataclass
class Terms(Struct):
    """The fields of the kernels' Tiles that say what is summed."""

    maps: ConstantFields
    mix: tuple[float, ...]
    gain: float
    first_centre: Floats
    later_centre: Floats


@dataclass(frozen=True)
class TileSum:
    backend: Backend
    plan: TilePlan
    terms: Terms

    def write(self, out: Buffer, origin: int, pitch: int) -> None:
        self._sum(self.plan.for_storing, {"origin": origin, "pitch": pitch} | output(out), None)

    def scatter(self, points: ScatterLaunch) -> None:
        self._sum(self.plan.for_drawing, {}, points)

    def _sum(self, passes: Passes, fields: dict[str, Any], points: ScatterLaunch | None) -> None:
        for name, earlier in (("patch", passes.patch), ("run_rows", passes.runs)):
            if earlier:
                fields[name] = self.backend.empty(earlier.size * self.plan.carried, self.plan.real)
                self._add(earlier, output(fields[name]), None)
        self._add(passes.last, fields, points)

    def _add(self, part: Pass, buffers: dict[str, Any], points: ScatterLaunch | None) -> None:
        """Runs one pass. It stores the sum, or draws it if `points` is given."""
        backend, program = self.backend, self.plan.program
        fields = vars(self.terms) | vars(part) | buffers
        fields["table"] = backend.empty(part.table_rows * part.band_width, self.plan.real)
        tables = part.parts * (part.levels + part.finishes + ("patch" in buffers))
        effort = 1 + part.levels * self.plan.carried**2 // _LEVELS_AN_EFFORT
        rows_effort = len(self.terms.mix) * self.plan.carried
        for first in range(0, part.columns, part.band_width):
            width = min(part.band_width, part.columns - first)
            fields |= {"band_first": first, "band_width": width}
            groups = backend.groups(width)
            backend.launch(program, "grid_rows", groups * tables, rows_effort, **fields)
            if points:
                both = {"tiles": fields, "points": points.scatter}
                backend.launch(program, "grid_scatter", points.items, points.each * effort, **both)
            else:
                items = groups * groups_of(part.rows, part.tile_rows)
                backend.launch(program, "grid_expand", items, effort, **fields)
