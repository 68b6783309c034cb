"""The log-log chart behind a measured dimension."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from gpufis.analysis.dimension import Growth
from gpufis.figures.charts import BLUE, RED, chart


def draw_growth(path: Path, growth: Growth, exact: float | None) -> None:
    x, y = np.log10(growth.steps), np.log10(growth.totals)
    measured = f"Measured dimension {growth.dimension:.4f}"
    with chart(path, (1280, 900)) as figure:
        axes = figure.subplots()
        if len(x) > 1:
            ends = np.array([x.min() - 0.2, x.max() + 0.2])
            axes.plot(ends, np.polyval(growth.line, ends), color=BLUE, linewidth=2)
            measured += f", from a slope of {growth.line[0]:.4f}"
        else:
            measured += ": there is no detail above rounding to fit"
        axes.plot(x, y, "o", color=RED, markersize=9, markeredgecolor="white")
        axes.set_title(measured if exact is None else f"{measured}\nExact dimension {exact:.4f}")
        axes.set_xlabel("log10 of steps across the region")
        axes.set_ylabel(f"log10 of the {growth.what}")
        axes.grid()
