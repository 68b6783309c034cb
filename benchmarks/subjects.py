"""The surfaces that several benchmarks share."""

from __future__ import annotations

import numpy as np
from matplotlib.cbook import get_sample_data

import gpufis


def elevation_model(**keys: object) -> gpufis.Grid:
    """matplotlib's 344 x 403 sample of the Jacksboro fault."""
    heights = np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"])
    return gpufis.Grid(heights, **{"block": 2, "base": "cubic", "dimension": "auto"} | keys)


def small_grids(block: int, seed: int) -> dict[str, gpufis.Grid]:
    """9 x 9 random heights under each kind of map, with scales of about a half."""
    random = np.random.default_rng(seed)
    z, hidden = random.normal(size=(2, 9, 9))
    x, y = random.uniform(0.5, 1.5, (2, 9)).cumsum(axis=1)
    connection = random.integers((8 // block) ** 2, size=64) + 1
    couplings = np.array([[0.5, 0.3], [0, 0.3]]) * random.uniform(0.5, 1.2, (8, 8, 2, 2))
    keys = {
        "plain": {"scale": 0.5},
        "cubic": {"scale": 0.5, "base": "cubic"},
        "coupling per cell": {"hidden": hidden, "coupling": couplings},
        "connection": {"scale": 0.5, "connection": connection},
        "connection, scale per vertex": {
            "scale": random.uniform(0.3, 0.6, (9, 9)),
            "connection": connection,
        },
        "connection, uneven knots": {"scale": 0.5, "connection": connection, "x": x, "y": y},
    }
    return {name: gpufis.Grid(z, block=block, **own) for name, own in keys.items()}
