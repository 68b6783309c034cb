"""A chart of how many points a second each piece of work manages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from gpufis.figures.charts import BLUE, GREEN, chart

_ROW = 24  # pixels


@dataclass(frozen=True)
class Rate:
    """A measured rate, in points a second."""

    group: str
    name: str
    median: float
    lowest: float
    highest: float
    on_device: bool


def draw_rates(path: Path, rates: Sequence[Rate], title: str) -> None:
    """A bar for each median, on a logarithmic scale, with a line across its spread."""
    rows = range(len(rates))
    median, lowest, highest = np.array([(r.median, r.lowest, r.highest) for r in rates]).T / 1e6
    with chart(path, (1400, _ROW * len(rates) + 130)) as figure:
        axes = figure.subplots()
        colours = [GREEN if rate.on_device else BLUE for rate in rates]
        spread = median - lowest, highest - median
        bars = axes.barh(rows, median, 0.7, color=colours, xerr=spread, ecolor="#333333", log=True)
        axes.bar_label(bars, [f"{value:,.4g}" for value in median], padding=5, fontsize=10)
        axes.set_yticks(rows, [rate.name for rate in rates], fontsize=10)
        axes.set(xlim=(lowest.min() / 2, highest.max() * 3), ylim=(len(rates) - 0.5, -0.5))
        axes.set(title=title, xlabel="Million points a second", axisbelow=True)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.grid(axis="x")
        starts = [row for row in rows if row == 0 or rates[row].group != rates[row - 1].group]
        for row in starts[1:]:
            axes.axhline(row - 0.5, color="#999999", linewidth=0.8)
        groups = axes.secondary_yaxis("right")
        groups.set_yticks(starts, [rates[row].group for row in starts], fontsize=10)
        groups.tick_params(length=0)
