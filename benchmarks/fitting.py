"""Fits real data at fixed sizes, beside Pillow's JPEG and JPEG 2000.

python benchmarks/fitting.py
"""

from __future__ import annotations

import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from matplotlib.cbook import get_sample_data
from PIL import Image

import gpufis


def through_gpufis(data: np.ndarray, size: int, maps: str) -> tuple[np.ndarray, float]:
    """What the saved file holds, and the seconds that fitting took."""
    start = time.perf_counter()
    fit = gpufis.fit(data, bytes=size, maps=maps, backend="cpu")
    seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "a.fis"))
        assert path.stat().st_size <= size
        return gpufis.load(path).attractor.z, seconds


def through_pillow(data: np.ndarray, size: int, options: Callable[[float], Any]) -> np.ndarray:
    """The best that fits. `options` takes a quality between 0 and 1."""
    low, high, best = 0.0, 1.0, b""
    for _ in range(14):
        middle, file = (low + high) / 2, io.BytesIO()
        Image.fromarray(data).save(file, **options(middle))
        if file.tell() <= size:
            low, best = middle, file.getvalue()
        else:
            high = middle
    return np.asarray(Image.open(io.BytesIO(best)))


def jpeg(quality: float) -> dict[str, Any]:
    return {"format": "JPEG", "quality": 1 + int(quality * 94), "optimize": True}


def jpeg_2000(quality: float) -> dict[str, Any]:
    layers = {"quality_mode": "rates", "quality_layers": [400 ** (1 - quality)]}
    return {"format": "JPEG2000", "irreversible": True, "no_jp2": True, **layers}


def score(data: np.ndarray, decoded: np.ndarray) -> str:
    rms = np.sqrt(np.mean((decoded.astype(float) - data) ** 2))
    return f"{20 * np.log10(255 / rms):.2f} dB" if data.itemsize == 1 else f"{rms:.2f} m"


def known_system() -> np.ndarray:
    """257 x 257 samples of a surface with 64 maps, whose domains are twice their sections."""
    random = np.random.default_rng(1)
    scale = random.choice([-1, 1], (8, 8)) * random.uniform(0.5, 0.8, (8, 8))
    connection = random.integers(1, 17, 64)
    surface = gpufis.Grid(random.normal(size=(9, 9)), block=2, scale=scale, connection=connection)
    return surface.sample((257, 257), backend="cpu")


def main() -> None:
    camera, gravel = skimage.data.camera(), skimage.data.gravel()
    elevation = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(np.uint16)
    cases = [("camera", camera, size) for size in (3277, 6554, 13107)]
    cases += [("gravel", gravel, 6554), ("elevation model", elevation, 7000)]
    print("| Data | Bytes | gpufis | Seconds | Scale 0 | Always maps | JPEG | JPEG 2000 |")
    print("| --- " * 8 + "|")
    for name, data, size in cases:
        decoded, seconds = through_gpufis(data, size, "auto")
        row = [name, f"{size:,}", score(data, decoded), f"{seconds:.1f}"]
        row += [score(data, through_gpufis(data, size, maps)[0]) for maps in ("never", "always")]
        row.append(score(data, through_pillow(data, size, jpeg)) if data.itemsize == 1 else "")
        row.append(score(data, through_pillow(data, size, jpeg_2000)))
        print("| " + " | ".join(row) + " |", flush=True)
    known = known_system()
    mapped, plain = (gpufis.fit(known, tolerance=0.01, maps=maps) for maps in ("auto", "never"))
    print(f"\nA known system to 0.01 RMS: {mapped.bytes:,} bytes; with scale 0, {plain.bytes:,}.")


if __name__ == "__main__":
    main()
