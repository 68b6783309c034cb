"""Pictures of curves, and the chaos game on functions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from support.pictures import Recovered, draw
from support.strategies import grids

import gpufis
from gpufis import Camera, Curve, Look, Scene
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.attractors.curves.extremes import Extremes
from gpufis.engine.selection import select
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.plots.axes import ticks
from gpufis.rendering.renderer import Renderer
from gpufis.rendering.visibility.splats import Splatter
from gpufis.scene import colours

RANDOM = np.random.default_rng(3)
CURVES = {
    "takagi": gpufis.load("takagi"),
    "nonaffine": gpufis.load("dalla-example2"),
    "quadratic": gpufis.load("massopust-rough"),
    "smooth": gpufis.load("massopust-c2"),
    "very rough": Scene(
        Curve([0, 1, -0.5, 0.2], x=[0, 1, 5, 6], scale=[0.85, -0.8, 0.9], flip=[0, 1, 0])
    ),
    "hidden": Scene(Curve([0, 1, 0], hidden=[0, 2, 1], coupling=[[0.5, 0.5], [-0.5, 0.5]])),
    "long": Scene(Curve(RANDOM.normal(size=5000).cumsum(), scale=0.05)),
    "zoomed": replace(gpufis.load("dalla-example1"), camera=Camera(zoom=1e9, target=[0.3])),
}


@pytest.mark.parametrize("name", CURVES)
def test_each_column_covers_the_whole_range(name, backend):
    look = Look(background="transparent", axes=False, data_points=False)
    scene, engine = replace(CURVES[name], look=look), select(backend)
    plot = Renderer(engine).frame(scene, (240, 300))
    ink, positions, axes = engine.download(plot.draw(1))[..., 3], plot.positions(), plot.axes
    x = np.linspace(*axes.x, 2**18)[1:-1]
    columns, rows = (
        v.astype(int) for v in (axes.column(x), axes.row(scene.attractor(x, backend="cpu")))
    )
    assert ink[rows, columns].min() >= 255 * np.pi / 16  # a quarter of the pen, at a pixel's corner
    sampled = np.zeros(ink.shape, bool)
    sampled[rows, columns] = True
    assert np.mean(np.isfinite(positions[sampled, 0])) > 0.995


@pytest.mark.parametrize("name", ["takagi", "smooth", "hidden", "long"])
def test_the_extremes_are_points_of_the_curve_beside_their_bins(name, backend):
    curve = CURVES[name].attractor
    extremes = Extremes(curve._maps, curve._maps.component(0), select(backend))
    edges = (0.2 + 1e-4 * np.arange(5001)) * curve.region[0][1]
    x, y = np.moveaxis(extremes._find(edges), 2, 0)[:2]
    assert np.quantile(np.abs(curve(x, backend="cpu") - y), 0.99) < 1e-5 * np.ptp(y)
    bins = (x / curve.region[0][1] - 0.2) / 1e-4
    assert np.abs(bins - 0.5 - np.arange(5000)[:, None]).max() <= 5


def test_a_needle_that_sampling_would_miss_is_drawn():
    """The maps halve x, so the curve falls to 1 at x = 1/2, and is over 2 within 1e-9 of it."""
    positions = draw(Scene(Curve([0, 1, 0], scale=0.97)), "cpu", (333, 400))[1]
    x, y, _ = positions[np.isfinite(positions[..., 0])].T
    assert y[np.abs(x - 1) < 0.02].min() == pytest.approx(1, abs=0.1)


def test_axes_and_data_points():
    scene = gpufis.load("dalla-example2")
    plot = Renderer(select("cpu")).frame(scene, (640, 400))
    picture, axes = plot.draw(1), plot.axes
    for x, y in zip(scene.attractor.x, scene.attractor.y, strict=True):
        assert tuple(picture[int(axes.row(y)), int(axes.column(x))]) == colours.MARK
    assert (picture[axes.bottom, axes.left + 9 : axes.right - 9] < 80).all()
    assert picture[axes.bottom + 8 :].min() < 120 > picture[:, : axes.left - 8].min()


@pytest.mark.parametrize(
    ("span", "labels"),
    [
        ((0, 1), "0.0 0.2 0.4 0.6 0.8 1.0"),
        ((-12, 31), "-10 0 10 20 30"),
        ((500000, 500001), "500000.0 500000.2 500000.4 500000.6 500000.8 500001.0"),
        ((-1e-9, 3e-9), "-1e-09 0 1e-09 2e-09 3e-09"),
    ],
)
def test_ticks_are_round_and_distinct(span, labels):
    assert " ".join(label for _, label in ticks(*span, 5)) == labels


@pytest.mark.parametrize("height", [0, 7, 1e-30])
@pytest.mark.parametrize("size", [(1, 1), (300, 2), (300, 200)])
def test_a_flat_curve_is_a_line(height, size):
    positions = draw(Scene(Curve([height] * 3, scale=0.9)), "cpu", size)[1]
    np.testing.assert_allclose(positions[np.isfinite(positions[..., 0])][:, 1], height, rtol=1e-13)


def played(attractor, backend, points=20_000):
    return Splatter(construction_of(attractor).game, points, 0, Buffers(select(backend))).values().T


@given(grids(largest=0.3))
def test_the_chaos_game_stays_on_a_grid_and_reaches_every_cell(backend, grid):
    x, y, *values = played(grid, backend, 60_000).T
    for component, found in enumerate(values):
        errors = np.abs(
            grid(x[::50], y[::50], component=component, fill_value=np.nan, backend="cpu")
            - found[::50]
        )
        assert np.nanquantile(errors, 0.9) < 1e-9  # the rest round across a seam
    edges = [axis.coordinates for axis in grid._maps.axes]
    assert np.histogram2d(x, y, edges)[0].min() > 0


def test_the_chaos_game_returns_to_a_domain_that_it_drains_out_of(backend):
    grid = gpufis.Grid(np.eye(11, 3), domains={"y": [0, 4, 8, 10]}, scale=0.4)
    assert np.histogram(played(grid, backend)[:, 1], 40, (0, 10))[0].min() > 0


def test_the_chaos_game_leaves_a_domain_that_no_cell_uses(backend):
    connection = np.where(np.arange(16) % 5, 1, 2)
    grid = gpufis.Grid(RANDOM.normal(size=(5, 5)), block=2, connection=connection, scale=0.4)
    x, y, _ = played(grid, backend).T
    assert np.histogram2d(x, y, 8, [[0, 4], [0, 4]])[0].min() > 0


@pytest.mark.parametrize(
    "name",
    [
        "dalla-example2",
        "massopust-c2",
        "massopust-surface",
        "massopust-integrated",
        "island",
        "ribbon",
        "tetrahedron-slice",
    ],
)
def test_the_chaos_game_stays_on_every_kind(name, backend):
    function = gpufis.load(name).attractor
    points, variables = played(function, backend).T, len(function.region)
    assert (
        np.quantile(np.abs(function(*points[:variables], backend="cpu") - points[variables]), 0.9)
        < 1e-5
    )
    assert (np.ptp(points[:variables], axis=1) > 0.85 * np.ptp(function.region, axis=1)).all()


@pytest.mark.parametrize(("name", "zoom"), [("bouboulis-fig2", 1), ("highlands", 2), ("island", 1)])
def test_chaos_and_tiles_show_the_same_surface(name, zoom, backend):
    scene = Scene(gpufis.load(name).attractor, camera=Camera(zoom=zoom))
    solid = Recovered(draw(scene, "cpu")[1], 35)
    positions = draw(replace(scene, look=Look(method="chaos", points=300_000)), backend)[1]
    dots = Recovered(positions, 35)
    assert len(dots.points) == pytest.approx(len(solid.points), rel=0.1)
    assert dots.misses().max() < 1
    assert (
        np.median(np.abs(np.subtract(solid.project(dots.points), dots.project(dots.points)))) < 0.3
    )
    assert dots.share_missing(solid.points) < 0.01
    assert (
        np.median(np.abs(scene.attractor(*dots.points.T[:2], backend="cpu") - dots.points[:, 2]))
        < 1e-6
    )


def test_a_curve_by_the_chaos_game(backend):
    scene = replace(CURVES["takagi"], look=Look(method="chaos"))
    x, y, _ = (positions := draw(scene, backend)[1])[np.isfinite(positions[..., 0])].T
    assert len(x) > 300
    np.testing.assert_allclose(scene.attractor(x, backend="cpu"), y, atol=1e-12)
