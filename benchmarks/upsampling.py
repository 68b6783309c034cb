"""Drops three of every four rows and columns of real surfaces, and restores them.

python benchmarks/upsampling.py [DATA...] [--picture a.jpg]
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.cbook import get_sample_data
from matplotlib.colors import LightSource
from scipy.interpolate import RectBivariateSpline

import gpufis

STEP = 4
CROP = 160


def restorations(true: np.ndarray) -> dict[str, np.ndarray]:
    coarse, (rows, columns) = true[::STEP, ::STEP], map(np.arange, true.shape)
    found = {
        "SciPy's bicubic": RectBivariateSpline(rows[::STEP], columns[::STEP], coarse)(rows, columns)
    }
    for dimension in ("auto", "local"):
        surface = gpufis.Grid(coarse, block=2, base="cubic", dimension=dimension)
        found[f'dimension = "{dimension}"'] = surface.sample(true.shape, backend="cpu")
    return found


def rms(*arrays: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.concatenate([array.ravel() for array in arrays]) ** 2)))


def roughness(z: np.ndarray) -> float:
    return rms(np.diff(z, 2, axis=0), np.diff(z, 2, axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", type=Path)
    parser.add_argument("--picture", type=Path)
    asked = parser.parse_args()
    surfaces = {"elevation model": get_sample_data("jacksboro_fault_dem.npz")["elevation"] * 1.0}
    surfaces |= {path.name: gpufis.load(path).attractor.z[::-1] for path in asked.data}
    figure, panels = pyplot.subplots(
        len(surfaces), 4, figsize=(12, 3.2 * len(surfaces)), squeeze=False, layout="constrained"
    )
    print(
        "| Data | Method | RMS error | Beside bicubic | RMS second difference | Beside the truth |"
    )
    print("| --- " * 6 + "|")
    for (name, whole), row in zip(surfaces.items(), panels, strict=True):
        true = whole[tuple(slice((side - 1) // STEP * STEP + 1) for side in whole.shape)]
        found = restorations(true)
        errors = {method: rms(z - true) for method, z in found.items()}
        for method, z in found.items():
            error, rough = errors[method], roughness(z)
            ratios = error / next(iter(errors.values())), rough / roughness(true)
            figures = f"{error:.3g} | {ratios[0]:.2f} | {rough:.3g} | {ratios[1]:.2f}"
            print(f"| {name} | {method} | {figures} |")
        gain = 0.5 / rms(np.diff(true))
        for panel, (title, z) in zip(row, {name: true, **found}.items(), strict=True):
            shade = LightSource().hillshade(z[-CROP:, -CROP:], gain)
            panel.imshow(shade, cmap="gray", interpolation="bilinear")
            panel.set_title(title)
            panel.set_axis_off()
    if asked.picture:
        figure.savefig(asked.picture, dpi=100)


if __name__ == "__main__":
    main()
