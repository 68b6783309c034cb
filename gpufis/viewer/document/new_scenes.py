"""The scenes that New starts from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.detail.noise import noise
from gpufis.attractors.grid_surface import Grid
from gpufis.attractors.ifs.ifs import IFS
from gpufis.scene.camera import Camera
from gpufis.scene.look import Look
from gpufis.scene.scene import Scene

_WIDTH, _SUMMIT = 8000, 1500  # metres
# The Hurst exponent is fixed, so that painting one area does not change the detail elsewhere.
_HURST = 0.85


@dataclass(frozen=True)
class Template:
    make: Callable[[int, int], Scene]
    """Makes the scene from a size and a seed."""
    counts: str
    """The unit of its size, such as "points a side"."""
    sizes: tuple[int, ...]
    usual_size: int
    seeded: bool = False


def _field(side: int, seed: int, exponent: float, widest: float) -> Floats:
    """Returns power-law noise with a standard deviation of 1. `widest` is its largest feature, in
    sides.
    """
    lowest = 1 / (widest * side)
    field = noise((2 * side,) * 2, lambda f: np.hypot(f, lowest) ** -exponent, (0, 0), seed)
    return np.asarray(field[:side, :side] / field.std())


def _ground(heights: Floats) -> Grid:
    line = np.linspace(0, _WIDTH, len(heights))
    return Grid(heights.round(1), x=line, y=line, units=("m",) * 3, detail=1, hurst=_HURST)


def _dome(side: int) -> Floats:
    """Returns a side x side dome: 1 at the centre and 0 at the edges."""
    across = np.sin(np.linspace(0, math.pi, side))
    return np.outer(across, across)


def _surface(side: int, seed: int) -> Scene:
    """Returns a low hill. It is uneven, because detail takes its amplitude from the data's
    roughness.
    """
    heights = _SUMMIT / 3 * _dome(side) ** 2 + 25 * _field(side, seed, 3.4, 0.2)
    return Scene(_ground(heights), look=Look(exaggeration=1), title="A new surface")


def _landscape(side: int, seed: int) -> Scene:
    """Returns an island of ridged multifractal noise.

    Each octave is weighted by the previous one, which leaves smooth valleys.
    """
    seeds = np.random.SeedSequence(seed).generate_state(4).tolist()
    land = (1.5 * _dome(side) ** 0.7 * (1 + 0.25 * _field(side, seeds[0], 4, 0.5)) - 0.55).clip(-1)
    relief, strength = np.zeros((side, side)), np.ones((side, side))
    for octave, own_seed in enumerate(seeds[1:]):
        ridges = np.exp(-np.abs(_field(side, own_seed, 5.5, 0.6 / 2.6**octave)))
        relief += strength * ridges / 2.2**octave
        strength = ridges
    heights = land * (0.15 + relief * land.clip(0.05, 1)) + 0.012 * _field(side, seed, 3.4, 0.1)
    look = Look(color="terrain", light="daylight", water=0, exaggeration=1, axes=False)
    camera = Camera(elevation=24)
    ground = _ground(heights * (_SUMMIT / heights.max()))
    return Scene(ground, camera=camera, look=look, title=f"Landscape {seed}")


def _curve(points: int, seed: int) -> Scene:
    x = np.linspace(0, 1, points)
    heights = np.sin(math.pi * x) + 0.3 * np.sin(3 * math.pi * x) * x
    return Scene(Curve(heights.round(3), x=x, dimension=1.3), title="A new curve")


def _ifs(maps: int, seed: int) -> Scene:
    """Returns an n-flake: each map shrinks a regular polygon into a corner, until the copies just
    touch.
    """
    angles = math.tau * np.arange(maps) / maps
    ratio = 1 / (2 + 2 * np.cos(angles[1 : maps // 4 + 1]).sum())
    ratio = 0.45 if maps == 4 else ratio  # a square's copies would fill it
    rows = [[ratio, 0, 0, ratio, math.sin(angle), math.cos(angle)] for angle in angles]
    return Scene(IFS(np.round(rows, 4)), title="A new IFS")


_SIDES = 9, 17, 33, 65, 129, 257, 513
TEMPLATES = {
    "Landscape": Template(_landscape, "points a side", _SIDES[1:], 129, seeded=True),
    "Surface": Template(_surface, "points a side", _SIDES, 65),
    "Curve": Template(_curve, "points", (3, 5, *_SIDES[:-1]), 9),
    "IFS": Template(_ifs, "maps", (3, 4, 5, 6, 7, 8), 3),
}
