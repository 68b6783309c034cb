"""Time and peak memory of large jobs, each in a process of its own. Linux and macOS.

python benchmarks/memory.py [FOLDER]     It needs about 4 GB of disk.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_MAKE_TILE = """
import gpufis
from matplotlib.cbook import get_sample_data
import numpy, sys, tifffile
dem = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
surface = gpufis.Grid(dem, block=2, base="cubic", dimension=2.1)
for side in (1139, 3601):
    tile = surface.sample((side, side), "float32").round().astype("i2")
    tile[side // 3 : side // 2, side // 4 : side // 3] = -32768
    tifffile.imwrite(f"{side}.tif", tile, extratags=[(42113, "s", 0, "-32768")])
gpufis.export(gpufis.load("3601.tif"), "3601.asc", upsample=1)
"""
_WARM_UP = "render 1139.tif -o a.png", "info 1139.tif", "export 1139.tif -o a.npy --size 9x9"
_TENFOLD = "render {}.tif -o a.png", "info {}.tif", "export {}.tif -o a.tif --upsample 2"
_LARGE = (
    "render 3601.asc -o a.png",
    "render 3601.tif -o a.png --set attractor.dimension=local",
    "info 3601.tif --set attractor.dimension=local",
    "export highlands -o a.tif --size 16385x16385",
    "export highlands -o a.png --size 16385x16385",
    "export 3601.tif -o a.tif --size 16385x16385",
    "render highlands -o a.png --size 20000x12000",
    "render 3601.tif -o a.jpg --size 20000x12000",
    "animate dive -o a.mp4 --size 1280x720 --samples 1 --set look.traced=false",
    "render fjord -o a.png --size 12000x6750 --samples 2",
    "render takagi -o a.png --size 20000x12000",
    "render romanesco -o a.png --size 20000x12000 --samples 1 --set look.points=30000000",
)


def measure(command: str) -> tuple[float, float]:
    """Seconds, and the peak resident gigabytes."""
    start = time.perf_counter()
    words = [sys.executable, "-m", "gpufis", *command.split(), "--backend", "cpu"]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(words, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            output.seek(0)
            sys.exit(f"{command} failed: {output.read().decode()}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def report() -> None:
    subprocess.check_call([sys.executable, "-c", _MAKE_TILE], stderr=subprocess.DEVNULL)
    for command in _WARM_UP:
        measure(command)
    print("| gpufis … | Seconds | GB | Beside a tenth of the points |\n| --- | --- | --- | --- |")
    for command in _TENFOLD:
        small, large = (measure(command.format(side)) for side in (1139, 3601))
        ratios = f"{large[0] / small[0]:.1f}× the time, {large[1] / small[1]:.1f}× the memory"
        print(
            f"| `{command.format(3601)}` | {large[0]:.1f} | {large[1]:.2f} | {ratios} |", flush=True
        )
    for command in _LARGE:
        print("| `{}` | {:.1f} | {:.2f} | |".format(command, *measure(command)), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=Path(*sys.argv[1:2]) if sys.argv[1:] else None) as folder:
        os.chdir(folder)
        report()
