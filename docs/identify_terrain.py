"""Identifies maps behind a real profile and a real surface, and makes identify.md's picture.

Each error is set beside that of the least-squares broken line or bilinear sheet on the same knots,
and on finer knots that come to at least as many numbers as the maps have.
"""

from __future__ import annotations

import logging
import math
from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure

import gpufis

PROFILE_CELLS, SURFACE_CELLS, BLOCK = 12, 12, 3


def plain_error(data: np.ndarray, cells: int) -> float:
    fitted = data
    for count in data.shape[::-1]:
        places = np.linspace(0, cells, count)[:, None]
        tents = np.maximum(1 - np.abs(places - np.arange(cells + 1)), 0)
        fitted = (fitted @ tents @ np.linalg.pinv(tents)).T
    return float(np.sqrt(np.mean((fitted - data) ** 2)))


def identified(name: str, data: np.ndarray, cells: int) -> gpufis.Identification:
    found = gpufis.identify(data, cells, block=BLOCK)
    finer = math.ceil(((cells + 1) ** data.ndim + 2 * cells**data.ndim) ** (1 / data.ndim)) - 1
    errors = found.rms, plain_error(data, cells), plain_error(data, finer), found.largest
    figures = " | ".join(f"{error:.0f}" for error in (data.std(), *errors, found.bound))
    print(f"| {name} | {figures} | {found.undecided.sum()} of {found.undecided.size} |")
    return found


def main() -> None:
    logging.disable(logging.WARNING)
    heights = np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"]).astype(float)
    profile = heights[len(heights) // 2]
    figure = Figure(figsize=(13, 3.4), layout="constrained")
    line, measured, made = figure.subplots(1, 3, width_ratios=[1.25, 1, 1.15])
    curve = identified("Its middle row", profile, PROFILE_CELLS)
    line.plot(profile, color="0.55", label="measured")
    gpufis.plot(curve.scene, line, color="#c2410c", label="identified")
    line.set_ylabel("height (m)")
    line.legend()
    surface = identified("The whole", heights, SURFACE_CELLS)
    for ax, title, attractor in (
        (measured, "measured", gpufis.Grid(heights)),
        (made, "identified", surface.attractor),
    ):
        look = gpufis.Look(color_range=(236, 1076), color_bar=ax is made)
        gpufis.plot(gpufis.Scene(attractor, look=look), ax, contours=[600])
        ax.set_title(title)
    figure.savefig(Path(__file__).parent / "pictures" / "identify.jpg", pil_kwargs={"quality": 82})


if __name__ == "__main__":
    main()
