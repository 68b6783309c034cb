"""What daylight, ground cover and traced light cost, as ratios of frames that are timed in turn.

    python benchmarks/daylight.py [--backend NAME] [--threads N]

A frame is 1920 x 1080. Between frames the camera turns a little, as in the viewer or a film, and
the renderer keeps what it can. A traced frame fills its radiance cache afresh, which is included.
Each time is the median of several frames.
"""

from __future__ import annotations

import argparse
import logging
import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data

import gpufis
from gpufis import Grid, Look, Scene
from gpufis.engine.backend import Backend
from gpufis.engine.selection import select
from gpufis.rendering.renderer import SAMPLES, SIZE, Renderer

FRAMES = 9
STUDIO = {"light": "studio", "color": "height", "traced": False}
DAYLIGHT = STUDIO | {"light": "daylight"}
TERRAIN = DAYLIGHT | {"color": "terrain"}
VARIANTS: dict[str, tuple[dict[str, Any], int]] = {
    "studio": (STUDIO, 1),
    "studio with a sky": (STUDIO | {"sky": True}, 1),
    "daylight": (DAYLIGHT, 1),
    "terrain": (TERRAIN, 1),
    "traced": (TERRAIN | {"traced": True}, 1),
    "terrain, default samples": (TERRAIN, SAMPLES),
    "traced, default samples": (TERRAIN | {"traced": True}, SAMPLES),
}
RATIOS = {
    "Daylight / studio": ("daylight", "studio"),
    "Daylight / studio with a sky": ("daylight", "studio with a sky"),
    "Ground cover / colour map": ("terrain", "daylight"),
    "Traced / fast, 1 sample": ("traced", "terrain"),
    f"Traced / fast, {SAMPLES} samples": ("traced, default samples", "terrain, default samples"),
}


def scenes() -> Iterator[tuple[str, Scene]]:
    for name in ("fjord", "dusk", "dive"):
        yield f"`{name}`, flight", replace(gpufis.load(name), keyframes=[])
    yield "`highlands`, orbit", gpufis.load("highlands")
    model = Grid(np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"]), detail=1)
    yield "Elevation model with water, orbit", Scene(model, look=Look(water=330))


def turned(scene: Scene, step: int) -> Scene:
    camera = scene.camera
    if camera.eye is None or camera.look_at is None:
        return replace(scene, camera=replace(camera, azimuth=camera.azimuth + step))
    eye = np.add(camera.eye, 0.002 * step * np.subtract(camera.look_at, camera.eye))
    return replace(scene, camera=replace(camera, eye=tuple(eye), roll=0.1 * step))


def draw(renderer: Renderer, scene: Scene, samples: int) -> None:
    renderer.frame(scene, SIZE, samples=samples).draw(samples)


def times(scene: Scene, backend: Backend) -> dict[str, float]:
    renderers = {name: Renderer(backend) for name in VARIANTS}
    seconds: dict[str, list[float]] = {name: [] for name in VARIANTS}
    for step in range(FRAMES + 1):
        for name, (keys, samples) in VARIANTS.items():
            shown = turned(replace(scene, look=replace(scene.look, **keys)), step)
            seconds[name].append(backend.seconds(partial(draw, renderers[name], shown, samples)))
    return {name: statistics.median(taken[1:]) for name, taken in seconds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    backend = select(arguments.backend, arguments.threads)
    print(backend.hardware)
    print(f"| Scene | Studio frame | {' | '.join(RATIOS)} |")
    print("| --- " * (2 + len(RATIOS)) + "|")
    for name, scene in scenes():
        taken = times(scene, backend)
        ratios = (f"{taken[over] / taken[under]:.2f}" for over, under in RATIOS.values())
        print(f"| {name} | {1000 * taken['studio']:.0f} ms | {' | '.join(ratios)} |", flush=True)


if __name__ == "__main__":
    main()
