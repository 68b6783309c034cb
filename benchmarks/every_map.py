"""What each kind of map costs beside the quickest, and what each special evaluator is worth.

    python benchmarks/every_map.py [--block 4] [--seed N] [--threads N]

The grids have 9 x 9 random heights. 4097 x 4097 heights lie on their maps' lattice, so their orbits
end after a few levels. 4000 x 4000 miss it, and are summed until float32 has no more digits.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

from subjects import small_grids
from turns import Pair, named, print_pairs

import gpufis
from gpufis.attractors.common.evaluation.forms import FormMaps
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.equations import tiles
from gpufis.attractors.grid.maps import GridMaps
from gpufis.attractors.grid_surface import grid_maps
from gpufis.attractors.simplicial.maps import SimplicialMaps
from gpufis.bench import workloads
from gpufis.bench.workloads import Workload
from gpufis.engine.cpu import CpuBackend

SIZE, SURFACE = (1920, 1080), "chand-kapoor-fig3-mirror"


def maps_beside_the_quickest(grids: dict[str, gpufis.Grid], backend: CpuBackend) -> Iterator[Pair]:
    scenes = {name: gpufis.Scene(grid) for name, grid in grids.items()}
    unit = named(workloads.heights(scenes["plain"], backend, 4096), "4097², plain")
    for name, scene in scenes.items():
        yield named(workloads.heights(scene, backend, 3999), f"4000², {name}"), unit, 9

    for work, make in {
        "Chaos game": lambda scene: workloads.chaos_points(scene, SIZE, backend, 2**24),
        "Scattered points": lambda scene: workloads.scattered_points(scene, backend, 10**6),
    }.items():
        yield (
            named(make(scenes["cubic"]), f"{work}, cubic"),
            named(make(scenes["plain"]), "Plain"),
            9,
        )

    def frame(name: str, *changes: str) -> Workload:
        label = ", ".join([name, *changes])
        return named(workloads.frame(gpufis.load(name, *changes), SIZE, backend), label)

    for curve in ("takagi", "dalla-example2", "massopust-rough"):
        yield frame(curve), frame(SURFACE), 21
    yield frame("massopust-surface", "camera.zoom=1e9"), frame("massopust-surface"), 21


def without(workload: Workload, name: str, owner: Any, attribute: str, value: Any) -> Workload:
    """The same work, with the attribute that chooses its evaluator replaced."""

    def work() -> None:
        with patch.object(owner, attribute, value):
            workload.work()

    return replace(workload, name=name, work=work)


def special_evaluators(grids: dict[str, gpufis.Grid], backend: CpuBackend) -> Iterator[Pair]:
    """Each on 2000 x 2000 heights, beside the evaluator that would take its work."""

    def heights(attractor: Any, name: str, steps: int = 1999) -> Workload:
        return named(workloads.heights(gpufis.Scene(attractor), backend, steps), name)

    for name in ("plain", "coupling per cell"):
        work = heights(grids[name], f"Tiles: {name}")
        yield work, without(work, "Pieces", GridMaps, "_lattices_have_tiles", False), 5
    for name in ("connection", "connection, scale per vertex", "connection, uneven knots"):
        work = heights(grids[name], f"Pieces: {name}")
        yield work, without(work, "Vertices", GridMaps, "_pieces_for", lambda *_: None), 3
    maps, axis = grid_maps(gpufis.load(SURFACE).attractor), LatticeAxis(10**6, 1234, 48)
    look = partial(maps.on_patches, backend, [axis], [axis], Query((1, 0), tolerance=1e-6))
    work = Workload("Crossings: a survey of 48² points", 0, look, None)
    yield work, without(work, "Vertices", GridMaps, "has_one_s", False), 21
    work = heights(gpufis.load("massopust-surface").attractor, "Tiles of equations")
    yield work, without(work, "Forms", tiles, "suits_tiles", lambda *_: False), 3
    work = heights(gpufis.load("hardin-massopust-fig1").attractor, "Folds")
    yield work, without(work, "Forms", SimplicialMaps, "fill", FormMaps.fill), 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--block", type=int, choices=(2, 4), default=2, help="cells in a domain")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, help="by default one a core")
    arguments = parser.parse_args()
    grids, backend = small_grids(arguments.block, arguments.seed), CpuBackend(arguments.threads)
    print_pairs(maps_beside_the_quickest(grids, backend), backend)
    print()
    print_pairs(special_evaluators(grids, backend), backend)


if __name__ == "__main__":
    main()
