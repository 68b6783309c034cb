"""An 8193 x 8193 map layer beside the heights on the same lattice, as whole commands.

    python benchmarks/layers.py [FOLDER]     Linux and macOS. It needs about 1 GB of disk.

The source is the elevation model, resampled to 1025 x 1025 and upsampled 8 times. The last
table is of a corner of a 10 GB mosaic, whose other tiles are left unwritten.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from memory import measure

from gpufis.exporting.layers.layer import LAYERS

_MAKE_FILES = """
import gpufis, numpy, rasterio
from matplotlib.cbook import get_sample_data
dem = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
tile = gpufis.Grid(dem, detail=1).sample((1025, 1025), "float32")
place = rasterio.Affine(30, 0, 500_000, 0, -30, 4_100_000)
for name, side in (("dem.tif", 1025), ("mosaic.tif", 50_000)):
    keys = {"crs": "EPSG:32633", "transform": place, "tiled": True, "sparse_ok": True}
    with rasterio.open(name, "w", "GTiff", side, side, 1, dtype="float32", **keys) as raster:
        raster.write(tile, 1, window=((0, 1025), (0, 1025)))
gpufis.save_picture(gpufis.load("dem.tif"), "drape.png", (2048, 2048), 1)
"""
_TURNS = 3
_CORNER = "--set data.bounds=[500000,4069250,530750,4100000]"


def report() -> None:
    subprocess.check_call([sys.executable, "-c", _MAKE_FILES], stderr=subprocess.DEVNULL)
    options = [*(f"--layer {name}" for name in LAYERS), "--layer color --set look.drape=drape.png"]
    for option in ("", *options):  # which compiles their kernels
        measure(f"export dem.tif -o a.tif --upsample 2 {option}")
    print("| Options | Format | Seconds | Heights, s | Times the time | Peak GB |")
    print("| --- " * 6 + "|")
    for suffix in (".tif", ".png"):
        for option in options:
            heights = f"export dem.tif -o a{suffix} --upsample 8"
            turns = [(*measure(f"{heights} {option}"), measure(heights)[0]) for _ in range(_TURNS)]
            own, peak, plain = map(statistics.median, zip(*turns, strict=True))
            figures = f"{own:.2f} | {plain:.2f} | {own / plain:.2f} | {peak:.2f}"
            print(f"| `{option}` | {suffix} | {figures} |", flush=True)
    print("\n| gpufis … | Seconds | Peak GB |\n| --- | --- | --- |")
    for source in ("dem.tif", f"mosaic.tif {_CORNER}"):
        command = f"export {source} -o a.tif --upsample 1"
        print("| `{}` | {:.2f} | {:.2f} |".format(command, *measure(command)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=Path(*sys.argv[1:2]) if sys.argv[1:] else None) as folder:
        os.chdir(folder)
        report()
