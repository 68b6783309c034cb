"""Every CUDA kernel, run under the stand-in's detector of races between threads."""

import re

import numpy as np

import gpufis
from gpufis._resources import KERNELS
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis, LatticeFamily
from gpufis.attractors.curves.extremes import Extremes
from gpufis.engine.selection import select
from gpufis.rendering.geometry.boxes import Box
from gpufis.rendering.geometry.patches import Quantity, ValuePatch
from gpufis.rendering.plots.pen import BINS, Band

Z = np.random.default_rng(0).normal(size=(5, 5))
SIZE, CUDA = (96, 64), {"backend": "cuda"}
SCENES = [
    "highlands",
    "highlands,look.method=chaos",
    "highlands,look.style=points,look.points=9000",
    "highlands,look.style=points",
    "chand-kapoor-fig3-mirror,look.method=chaos",
    "bouboulis-fig2",
    "island",
    "island,look.method=chaos",
    "highlands,look.light=daylight,look.traced=true,look.color=terrain",
    "highlands,camera.distance=0.7",
    "massopust-surface",
    "shell",
    "wreath",
    "swirl",
    "galaxy",
    "romanesco",
    "romanesco,camera.zoom=40",
]


def all_kernels():
    """Their names, with their entries for batches."""
    text = "\n".join(path.read_text() for path in KERNELS.rglob("*.cu*"))
    declared = re.findall(r"^(BATCHED_)?KERNEL\((\w+),", text, re.MULTILINE)
    batched = {f"{name}_batch" for batches, name in declared if batches}
    return {name for _, name in declared} | batched


def pictures():
    for source in SCENES:
        gpufis.render(gpufis.load(*source.split(",")), SIZE, 2, **CUDA)
    sky = "look.sky=true", "camera.elevation=70"
    gpufis.render(gpufis.load("highlands", *sky), (400, 300), 1, **CUDA)
    holed = gpufis.Grid(np.where(Z > 1.2, np.nan, Z), block=2, scale=0.3)
    large = gpufis.Grid(np.resize(Z, (97, 97)), block=2, scale=0.3)
    scattered = gpufis.Scattered(*Z[:3], scale=0.4)
    for attractor in (holed, large, gpufis.Grid(Z, detail=1), scattered):
        gpufis.render(attractor, SIZE, 1, method="chaos", **CUDA)
    gpufis.render(gpufis.Grid(Z, scale=np.abs(Z) / 3), SIZE, 1, **CUDA)


def moving_rings():
    """A box of heights moves once alone, and once in a batch."""
    backend, maps = select("cuda"), function_of(gpufis.Grid(Z, scale=0.5)).maps
    heights = Quantity(maps, Query((1,), single=True))
    member = LatticeFamily.of(maps.subdivisions, (1.0, 1.0)).at_least(200)
    patch = ValuePatch.of(heights, member, Box(0, 39, 0, 39), None, backend)
    patch = ValuePatch.of(heights, member, Box(9, 48, 9, 48), patch, backend)
    with backend.batch():
        patch = ValuePatch.of(heights, member, Box(20, 59, 20, 59), patch, backend)
    assert len(patch.tops) == 9


def values():
    grid = gpufis.Grid(Z, block=2, scale=0.5)
    grid(np.linspace(-1, 5, 300), 1, fill_value=0, **CUDA)
    gpufis.Grid(Z, x=[0, 1, 3, 4, 9], scale=0.5)(np.linspace(0, 9, 300), 1, **CUDA)
    gpufis.fit(np.resize(Z, (70, 70)), bytes=900, maps="always", **CUDA)
    grid.chaos_points(300, **CUDA)


def layers(folder):
    gpufis.save_picture(gpufis.Grid(Z), drape := folder / "drape.png", (9, 9), 1)
    scene = gpufis.Scene(gpufis.Grid(Z.clip(min=0.9), detail=1), look=gpufis.Look(drape=drape))
    for layer in ("hillshade", "normal", "occlusion", "color"):
        gpufis.export(scene, folder / "a.npy", 41, layer=layer, **CUDA)


def kernels_that_the_host_usually_runs():
    backend, axis = select("cuda"), LatticeAxis.spanning(20)
    maps = function_of(gpufis.Grid(Z, scale=0.5)).maps
    maps.on_patches(backend, [axis], [axis], Query((1,)))
    Extremes(function_of(gpufis.Curve(Z[0], scale=0.5)).maps, (1,), backend)
    rows = np.resize(Z, 30 * BINS) + 9
    page, inks = np.zeros((20, 30, 3), np.uint8), np.full((30, 4), 255, np.uint8)
    assert Band(rows, rows + 2, 20).draw(backend, page, (0, 0), range(30), inks, 1.5).any()


def test_no_kernel_has_a_race(driver, tmp_path):
    """A race is a fault, which ends its launch with an error."""
    driver.finding_races = True
    for work in (pictures, moving_rings, values, kernels_that_the_host_usually_runs):
        work()
    layers(tmp_path)
    # The CPU alone compiles draw_strips, whose parts are sweep_columns and shade_columns.
    assert all_kernels() - {one.kernel for one in driver.launches} == {"draw_strips"}
