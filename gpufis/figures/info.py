"""The charts of `info`: the fit behind a measured dimension, and the power spectrum."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from gpufis.analysis.dimension import LogLogFit
from gpufis.analysis.spectrum import Spectra, Spectrum
from gpufis.figures.charts import BLUE, RED, chart
from gpufis.formats.units import DATE, metres


def draw_info(
    path: Path,
    growth: LogLogFit,
    exact: float | None,
    spectra: dict[str, Spectra],
    units: tuple[str, ...] | None,
) -> None:
    count = 1 + len(spectra)
    with chart(path, (1280 if count == 1 else 900 * count, 900)) as figure:
        first, *others = figure.subplots(1, count, squeeze=False)[0]
        _draw_growth(first, growth, exact)
        for axes, (name, along) in zip(others, spectra.items(), strict=True):
            _draw_spectra(axes, along, *_names(units))
            axes.set_title(f"Power spectrum of profiles along {name}")


def _draw_growth(axes: Any, growth: LogLogFit, exact: float | None) -> None:
    x, y = np.log10(growth.steps), np.log10(growth.totals)
    measured = f"Measured dimension {growth.dimension:.4f}"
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


def _draw_spectra(axes: Any, spectra: Spectra, length: str, height: str) -> None:
    lines: dict[str, tuple[Spectrum, dict[str, Any]]] = {
        "with no detail": (spectra.smooth, {"color": "0.6", "linestyle": ":"}),
        "the surface": (spectra.surface, {"color": BLUE, "linewidth": 2}),
        "the data": (spectra.data, {"color": RED, "marker": "o", "linestyle": ""}),
    }
    for name, (spectrum, style) in lines.items():
        some = spectrum.densities > 0
        axes.loglog(spectrum.frequencies[some], spectrum.densities[some], label=name, **style)
    axes.set_xlabel(f"cycles in one {length}", parse_math=False)
    axes.set_ylabel(f"density, in ({height})² × {length}", parse_math=False)
    for axis in (axes.xaxis, axes.yaxis):  # the usual labels are mathtext, which is off
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.legend()
    axes.grid()


def _names(units: tuple[str, ...] | None) -> tuple[str, str]:
    """The units' names for lengths and heights. A surface with known units uses the heights'."""
    along, *rest, up = units or ("", "")
    if rest and along:
        up = up if metres(up) else along if metres(along) else "m"
        return up, up
    return "day" if along == DATE else along or "unit of x", up or "unit of height"
