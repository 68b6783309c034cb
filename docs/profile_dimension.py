"""From a measured series to a figure with its dimension.

python profile_dimension.py series.csv figure.pdf
"""

from __future__ import annotations

import sys

from matplotlib.figure import Figure

import gpufis


def main(series: str, output: str) -> None:
    # Domains of two intervals, with the scale that the series' own roughness implies.
    keys = "attractor.block=2", "attractor.dimension=auto"
    whole = gpufis.load(series, *keys)
    close = gpufis.load(series, *keys, "camera.zoom=40")
    dimension = gpufis.info(whole)["dimension"]

    figure = Figure((7, 2.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    gpufis.plot(whole, left)
    gpufis.plot(close, right)
    left.set_title(f"D = {dimension['exact']:.3f} (measured {dimension['measured']:.3f})")
    right.set_title("Between the samples")
    figure.savefig(output)
    print(f"{dimension['exact']:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
