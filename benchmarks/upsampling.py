"""Drops three of every four rows and columns of real surfaces, and restores them.

python benchmarks/upsampling.py [DATA...] [--picture a.jpg]
"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.cbook import get_sample_data
from matplotlib.colors import LightSource
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter

import gpufis
from gpufis.attractors.common.theorems.roughness import hurst_exponent

STEP = 4
CROP = 160


def bicubic(coarse: np.ndarray) -> np.ndarray:
    rows, columns = (np.arange((side - 1) * STEP + 1) for side in coarse.shape)
    return RectBivariateSpline(rows[::STEP], columns[::STEP], coarse)(rows, columns)


def spectral_simulation(coarse: np.ndarray) -> np.ndarray:
    """A Gaussian field with the data's power law and roughness, conditioned by its residuals."""
    smooth, hurst = bicubic(coarse), min(max(hurst_exponent(coarse), 0.05), 1.95)
    cycles = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, smooth.shape), indexing="ij"))
    cycles[0, 0] = np.inf
    white = np.fft.fft2(np.random.default_rng(0).normal(size=smooth.shape))
    field = np.fft.ifft2(white * cycles ** -(hurst + 1)).real
    field *= roughness(coarse) / roughness(field[::STEP, ::STEP])
    return smooth + field - bicubic(field[::STEP, ::STEP])


def restorations(true: np.ndarray) -> dict[str, np.ndarray]:
    coarse = true[::STEP, ::STEP]
    found = {"SciPy's bicubic": bicubic(coarse), "Spectral simulation": spectral_simulation(coarse)}
    for key, value in (("dimension", "auto"), ("detail", 1)):
        surface = gpufis.Grid(coarse, block=2, base="cubic", **{key: value})
        found[f"{key} = {value}"] = surface.sample(true.shape, backend="cpu")
    return found


def rms(*arrays: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.concatenate([array.ravel() for array in arrays]) ** 2)))


def roughness(z: np.ndarray) -> float:
    return rms(np.diff(z, 2, axis=0), np.diff(z, 2, axis=1))


def placing(z: np.ndarray, true: np.ndarray) -> float:
    """The correlation of the logarithms of their roughness, cell by cell."""
    bends = [np.diff(v, 2, 0)[:, 1:-1] ** 2 + np.diff(v, 2, 1)[1:-1] ** 2 for v in (z, true)]
    local = [gaussian_filter(v, STEP)[::STEP, ::STEP] + bends[1].mean() / 1000 for v in bends]
    return float(np.corrcoef(np.log(local).reshape(2, -1))[0, 1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", type=Path)
    parser.add_argument("--picture", type=Path, help="of the first two")
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    surfaces = {"Jacksboro": get_sample_data("jacksboro_fault_dem.npz")["elevation"] * 1.0}
    surfaces |= {path.stem: gpufis.load(path).attractor.z[::-1] for path in asked.data}
    surfaces["topobathy"] = get_sample_data("topobathy.npz")["topo"] * 1.0
    figure, panels = pyplot.subplots(2, 5, figsize=(14, 6), layout="constrained")
    print("Each cell has: roughness over the truth's, correlation, error over bicubic's.\n")
    for index, (name, whole) in enumerate(surfaces.items()):
        true = whole[tuple(slice((side - 1) // STEP * STEP + 1) for side in whole.shape)]
        found = restorations(true)
        least = rms(bicubic(true[::STEP, ::STEP]) - true)
        scores = [
            (roughness(z) / roughness(true), placing(z, true), rms(z - true) / least)
            for z in found.values()
        ]
        cells = [", ".join(f"{figure:.2f}" for figure in three) for three in scores]
        if index == 0:
            print(f"| Surface | {' | '.join(found)} |\n{'| --- ' * 5}|")
        print(f"| {name} | {' | '.join(cells)} |")
        shown = {name: true, **found} if index < len(panels) else {}
        for column, (title, z) in enumerate(shown.items()):
            shade = LightSource().hillshade(z[-CROP:, -CROP:], 0.5 / rms(np.diff(true)))
            panels[index, column].imshow(shade, cmap="gray", interpolation="bilinear")
            panels[index, column].set_title(title)
            panels[index, column].set_axis_off()
    if asked.picture:
        figure.savefig(asked.picture, dpi=100)


if __name__ == "__main__":
    main()
