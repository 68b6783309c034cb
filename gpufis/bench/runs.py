"""A run of `gpufis bench` as JSON, and saved runs side by side."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gpufis._errors import InputError
from gpufis.bench.headline import Headline
from gpufis.bench.timings import Timing
from gpufis.engine.backend import Backend
from gpufis.formats.files import reading

HEADLINE = "hidden variable and connection vector"
Work = tuple[str, str, int]
"""The key of a measurement: the form of map, the workload's name, and its points."""
_MOST_BYTES = 2**24


def report(
    version: str, engines: Sequence[Backend], headlines: list[Headline], timings: list[Timing]
) -> dict[str, Any]:
    """All that a run found, as `--json` prints it."""
    on_device = engines[0].has_device_memory
    return {
        "version": version,
        "status": "run with CUDA" if on_device else "run on the CPU; CUDA was not run",
        "hardware": {engine.name: engine.hardware for engine in engines},
        "headline": [asdict(one) | {"bandwidth_share": one.bandwidth_share} for one in headlines],
        "results": [asdict(one) | {"points_per_second": one.points_per_second} for one in timings],
    }


@dataclass(frozen=True)
class Column:
    """One back end's results in a run."""

    title: str
    rates: dict[Work, float]
    """Points a second, for each piece of work."""


def columns_of(name: str, run: dict[str, Any]) -> list[Column]:
    """A column for each back end in a `report`."""
    rates: dict[str, dict[Work, float]] = {backend: {} for backend in run["hardware"]}
    for one in run.get("headline", []):
        work = HEADLINE, "Heights, float32", int(one["side"]) ** 2
        rates[one["backend"]][work] = float(one["points_per_second"])
    for one in run["results"]:
        work = str(one["form"]), str(one["name"]), int(one["points"])
        rates[one["backend"]][work] = float(one["points_per_second"])
    if not all(0 < rate < math.inf for own in rates.values() for rate in own.values()):
        raise ValueError("a rate is not a positive number")
    return [
        Column(f"{name}: gpufis {run['version']}, {backend}: {hardware}", rates[backend])
        for backend, hardware in run["hardware"].items()
    ]


def read_columns(path: Path) -> list[Column]:
    with reading(path), path.open("rb") as file:
        content = file.read(_MOST_BYTES)
    try:
        return columns_of(str(path), json.loads(content))
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f'{path}: is not a saved run ({cause}). "gpufis bench --json > a.json" saves one.'
        ) from None


def side_by_side(columns: Sequence[Column]) -> list[str]:
    """The lines of a table of every column's rates, and of their ratios to the first's."""
    lines = [f"{number}. {column.title}" for number, column in enumerate(columns, 1)]
    lines += ["", "Million points a second, and times as fast as 1", ""]
    numbers = "".join(f"{number:>10}{'':9}" for number in range(1, len(columns) + 1))
    lines.append(f"{'Work':34}{'Points':>12}{numbers}")
    works = list(dict.fromkeys(work for column in columns for work in column.rates))
    for form in dict.fromkeys(form for form, _, _ in works):
        lines.append(form)
        for work in (work for work in works if work[0] == form):
            first, *others = (column.rates.get(work) for column in columns)
            cells = [_cell(first, None), *(_cell(rate, first) for rate in others)]
            lines.append(f"  {work[1]:32}{work[2]:12,}{''.join(cells)}")
    return [line.rstrip() for line in lines]


def _cell(rate: float | None, first: float | None) -> str:
    figure = f"{rate / 1e6:,.1f}" if rate else "-"
    ratio = f"{rate / first:.2f}x" if rate and first else ""
    return f"{figure:>10} {ratio:8}"
