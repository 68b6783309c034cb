"""The mathematics of the grid construction."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.reference import Reference
from support.strategies import grids, inside, vertices

import gpufis
from gpufis.analysis.seams import largest_seam
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.grid import maps as grid_maps
from gpufis.attractors.grid import piece_sums, tile_plan, tiles
from gpufis.engine.selection import select

BUMP = [[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]]


def every_component(grid, x, y, **options):
    return np.stack([grid(x, y, component=c, **options) for c in range(grid.components)], axis=-1)


def seam(grid):
    return largest_seam(grid._maps, grid._maps.component(0), select("cpu"))


@given(grid=grids())
def test_points_match_the_definition(grid, backend):
    x, y = inside(grid, 3)
    x[0] = vertices(grid)[0][1]
    wanted = list(map(Reference(grid), x, y))
    np.testing.assert_allclose(every_component(grid, x, y, backend=backend), wanted, atol=1e-7)


@given(grid=grids())
def test_many_points_agree_with_few(grid):
    """Many are summed through pieces, and few from the vertices."""
    grid = replace(grid, x=None, y=None)
    sides = np.array(grid.z.shape[::-1])[:, None] - 1
    x, y = np.random.default_rng(0).integers(64 * sides + 1, size=(2, 2**16)) / 64
    many, few = grid(x, y, backend="cpu"), grid(x[:4000], y[:4000], backend="cpu")
    np.testing.assert_allclose(many[:4000], few, rtol=0, atol=1e-12)
    assert grid._maps._pieces.composed


@given(grid=grids(largest=0.9))
def test_it_passes_exactly_through_the_data(grid, backend):
    x, y = vertices(grid)
    found = every_component(grid, x, y[:, None], backend=backend)
    np.testing.assert_array_equal(found, np.stack([grid.z, *grid.hidden], axis=-1))


@given(grid=grids())
def test_the_fixed_point_equation(grid):
    reference = Reference(grid)
    for x, y in zip(*inside(grid, 5), strict=True):
        point = Fraction(x), Fraction(y)
        source = reference.back(*point)
        detail = every_component(grid, *map(float, source)) - reference.b(*source)
        wanted = reference.h(*point) + reference.matrix(*point) @ detail
        np.testing.assert_allclose(every_component(grid, x, y), wanted, atol=1e-7)


@given(grid=grids(), shape=st.tuples(st.integers(2, 140), st.integers(2, 140)))
def test_lattices_match_the_definition(grid, shape, backend):
    if grid.x is not None or grid.y is not None:
        shape = tuple(2 ** side.bit_length() + 1 for side in shape)  # exact in float64
    lattice = grid.sample(shape, backend=backend)
    single = grid.sample(shape, "float32", backend=backend)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, lattice, atol=1e-5)
    reference, random = Reference(grid), np.random.default_rng(0)
    for j, i in [*random.integers(shape, size=(3, 2)).tolist(), (shape[0] - 1, shape[1] - 1)]:
        x, y = (
            Fraction(low) + Fraction(index, side - 1) * Fraction(high - low)
            for index, side, (low, high) in zip((i, j), shape[::-1], grid.region, strict=True)
        )
        assert lattice[j, i] == pytest.approx(reference(x, y)[0], abs=1e-7)


@given(grid=grids(joins=("mirror", "direct"), scalings=("number", "cell", "vertex", "coupling")))
def test_tiles_and_points_agree_everywhere(grid, backend):
    grid = replace(grid, x=None, y=None)
    rows, columns = (16 * (side - 1) + 1 for side in grid.z.shape)
    points = grid(np.arange(columns) / 16, np.arange(rows)[:, None] / 16, backend="cpu")
    np.testing.assert_allclose(grid.sample((rows, columns), backend=backend), points, atol=1e-12)


def test_a_lattice_is_the_same_in_small_blocks_and_bands(monkeypatch, backend):
    grid = gpufis.load("highlands").attractor
    whole = grid.sample((150, 333), backend="cpu")
    monkeypatch.setattr(grid_maps, "_STOPS_A_BLOCK", 9000)
    monkeypatch.setattr(tile_plan, "_BAND_BYTES", 1)
    tiles.forget_plans()
    np.testing.assert_allclose(grid.sample((150, 333), backend=backend), whole, atol=1e-11)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_an_upsampled_model_keeps_every_measured_point(elevation, dtype):
    grid = gpufis.Grid(elevation, block=2, base="cubic", dimension="auto")
    fine = grid.sample(tuple(3 * (side - 1) + 1 for side in elevation.shape), dtype)
    np.testing.assert_array_equal(fine[::3, ::3], elevation)


def test_a_sparse_lattice_on_large_data(elevation, backend):
    grid = gpufis.Grid(elevation, block=2, base="cubic", scale=0.5)
    reference = Reference(grid)
    wanted = [[reference(x, y)[0] for x in np.linspace(0, 402, 5)] for y in np.linspace(0, 343, 3)]
    np.testing.assert_allclose(grid.sample((3, 5), backend=backend), wanted, atol=1e-9)


@given(grid=grids(largest=0.8), tolerance=st.sampled_from([1e-1, 1e-3]))
def test_a_shortened_sum_keeps_its_tolerance(grid, tolerance):
    query = Query(grid._maps.component(0), tolerance=tolerance)
    x, y = inside(grid, 2000)
    assert (
        np.abs(grid._maps.at(select("cpu"), np.stack([x, y]), query) - grid(x, y)).max()
        <= tolerance
    )


@given(grid=grids(joins=("mirror",), scalings=("number", "vertex", "coupling")))
def test_the_mirror_join_is_continuous(grid):
    query, (xs, ys) = Query(grid._maps.component(0)), vertices(grid)
    for axis, lines in enumerate((xs, ys)):
        point = inside(grid, 50)
        point[axis] = np.resize(lines[1:-1], 50)
        sides = [
            grid._maps.evaluate(select("cpu"), np.stack(point), query, s) for s in (None, axis)
        ]
        np.testing.assert_allclose(*sides, atol=1e-12)


def test_the_seams_of_chand_and_kapoors_figure():
    grid = gpufis.load("chand-kapoor-fig3").attractor
    point, query = (np.array([2.0]), np.array([1.5])), Query((1, 0))
    left = grid._maps.evaluate(select("cpu"), np.stack(point), query, lower=0)
    assert abs(left - grid(*point))[0] == pytest.approx(0.155, abs=5e-4)
    assert (seam(grid).size, seam(grid).point[1]) == (pytest.approx(0.80, abs=5e-3), 2)


def test_direct_maps_can_be_continuous():
    assert seam(gpufis.load("bouboulis-fig2").attractor) is None
    assert seam(gpufis.Grid([[0, 1, 2], [1, 7, 3], [2, 3, 4]], scale=0.9, join="direct")) is None


def test_a_scale_by_cell_breaks_the_mirror_join():
    assert seam(gpufis.Grid(BUMP, scale=[[0.1, 0.5], [0.1, 0.5]])).size > 0.1


def test_the_cubic_base_is_smooth_only_for_small_scales():
    def kink(scale, step):
        row = gpufis.Grid(BUMP, base="cubic", scale=scale)(np.arange(0, 2, step), 0.75)
        return np.abs(np.diff(row, 2)).max() / step

    assert kink(0.3, 2**-16) < kink(0.3, 2**-8) / 30
    assert kink(0.6, 2**-16) > kink(0.6, 2**-8)


def test_the_height_and_the_hidden_variable_coalesce():
    grid = gpufis.load("chand-kapoor-fig11").attractor
    values = every_component(grid, *inside(grid, 500))
    np.testing.assert_allclose(values[:, 0], values[:, 1], atol=1e-13)


def test_eight_components():
    random = np.random.default_rng(1)
    z, hidden = random.normal(size=(3, 4)), random.normal(size=(7, 3, 4))
    grid = gpufis.Grid(z, hidden=hidden, coupling=random.uniform(-0.1, 0.1, (8, 8)))
    np.testing.assert_allclose(every_component(grid, 0.3, 1.7), Reference(grid)(0.3, 1.7))


def test_a_coupling_may_grow_before_it_contracts():
    grid = gpufis.Grid(BUMP, hidden=np.eye(3), coupling=[[0.5, 40], [0, 0.5]])
    assert grid(0.3, 1.7) == pytest.approx(Reference(grid)(0.3, 1.7)[0], abs=1e-11)


def test_couplings_that_only_their_norms_prove():
    turn = 0.8 * np.array([[0.6, -0.8], [0.8, 0.6]])
    grid = gpufis.Grid(BUMP, hidden=np.eye(3), coupling=[[turn, turn.T], [turn.T, turn]])
    assert grid(0.3, 1.7) == pytest.approx(Reference(grid)(0.3, 1.7)[0], abs=1e-12)


@pytest.mark.parametrize("height", [1e-30, 1e-8, 1e30])
def test_units_do_not_matter(height):
    plain = gpufis.load("highlands").attractor
    far = replace(plain, z=plain.z * height, x=500000 + 0.1 * np.arange(9), y=1e-9 * np.arange(9))
    np.testing.assert_allclose(far.sample((50, 70)) / height, plain.sample((50, 70)), atol=1e-11)


def test_dimension_sets_the_scale():
    z = np.random.default_rng(0).normal(size=(7, 10))
    reference = Reference(gpufis.Grid(z, block=3, scale=3 ** (2.4 - 3)))
    x, y = [0.5, 4.25, 8.75], [5.5, 0.125, 3.25]
    wanted = [reference(*point)[0] for point in zip(x, y, strict=True)]
    np.testing.assert_allclose(gpufis.Grid(z, block=3, dimension=2.4)(x, y), wanted)


@pytest.mark.parametrize("dimension", [2.2, 2.5, 2.8])
def test_auto_recovers_the_dimension_of_rough_data(dimension):
    """The data is a sum of fractional Brownian motions along x and y, with H = 3 - D."""
    lags, power = np.abs(np.subtract.outer(*[np.arange(1024)] * 2)), 2 * (3 - dimension)
    covariance = ((lags + 1) ** power - 2 * lags**power + np.abs(lags - 1) ** power) / 2
    steps = np.linalg.cholesky(covariance) @ np.random.default_rng(2).normal(size=(1024, 2))
    grid = gpufis.Grid(np.add.outer(*steps.cumsum(axis=0).T), block=2, dimension="auto")
    assert 3 + np.log2(grid._maps.coupling[0, 0]) == pytest.approx(dimension, abs=0.05)


@pytest.mark.parametrize(
    ("z", "dimension"),
    [
        (np.zeros((9, 9)), 2),
        (np.add.outer(np.arange(9) / 3, np.arange(9) / 7), 2),
        (BUMP, 2),
        (np.random.default_rng(0).normal(size=(65, 65)), 2.9),
        (np.indices((9, 9)).sum(axis=0) % 2, 2.9),
    ],
    ids=["flat", "plane", "short", "noise", "chequer"],
)
def test_auto_is_held_within_its_range(z, dimension):
    scale = gpufis.Grid(z, block=2, dimension="auto")._maps.coupling[0, 0]
    assert scale == pytest.approx(2 ** (dimension - 3))


def test_the_last_domain_takes_the_remainder():
    z = np.random.default_rng(0).normal(size=(4, 9))
    listed = gpufis.Grid(z, domains={"x": [0, 3, 8], "y": [0, 3]}, scale=0.5)
    blocked = gpufis.Grid(z, block=3, scale=0.5)
    np.testing.assert_array_equal(blocked.sample((9, 30)), listed.sample((9, 30)))


@given(grids(joins=("mirror",), scalings=("number", "coupling")), st.floats(0.1, 0.9))
def test_a_deep_window_agrees_with_its_points(backend, grid, place):
    """Its first levels are interpolated along runs of rows."""
    maps, engine, query = grid._maps, select(backend), Query(grid._maps.component(0))
    columns, rows = (LatticeAxis(2**34, int(place * 2**34), count) for count in (9, 700))
    out = engine.empty((700, 9), np.float64)
    maps.fill(engine, out, columns, rows, query)
    x, y = (ticks.places(*ends) for ticks, ends in zip((columns, rows), grid.region, strict=True))
    # With a tolerance the maps are not composed, which would round these exact coordinates.
    points = np.reshape(np.meshgrid(x, y), (2, -1))
    wanted = maps.at(select("cpu"), points, Query(query.mix, tolerance=1e-15))
    np.testing.assert_allclose(engine.download(out).ravel(), wanted, rtol=0, atol=1e-11)


@pytest.mark.parametrize("join", ["direct", "mirror"])
@pytest.mark.parametrize(("side", "block"), [(3, 2), (4, 3), (9, 2), (9, 4)])
def test_composed_maps_give_the_same_function(side, block, join, backend, monkeypatch):
    monkeypatch.setattr(grid_maps, "_MANY_POINTS", 1)
    monkeypatch.setattr(piece_sums, "_POINTS_A_COEFFICIENT", 1e-3)
    monkeypatch.setattr(piece_sums, "_STEPS_A_WORD", 1e-4)
    random = np.random.default_rng(side)
    z, hidden = random.normal(size=(2, side, side))
    grid = gpufis.Grid(z, hidden=hidden, coupling=[[0.3, 0.2], [-0.2, 0.1]], block=block, join=join)
    points = random.integers((side - 1) * 2**12 + 1, size=(2, 500)) / 2**12
    level_by_level = grid._maps.at(select("cpu"), points, Query((1, 0), tolerance=1e-14))
    np.testing.assert_allclose(grid(*points, backend=backend), level_by_level, atol=1e-12)
    assert [one.table.levels > 1 for one in grid._maps._pieces.composed.values()] == [True]
    assert np.array_equal(grid(*np.indices(z.shape)[::-1], backend=backend), z)


def test_a_kept_plan_serves_other_heights_and_scales(backend):
    for seed, scale in enumerate([0.5, -0.5, 0.5]):
        grid = gpufis.Grid(np.random.default_rng(seed).normal(size=(3, 3)), scale=scale)
        points = grid(np.arange(65) / 32, np.arange(65)[:, None] / 32, backend="cpu")
        np.testing.assert_allclose(grid.sample((65, 65), backend=backend), points, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "times"),
    [("bouboulis-fig2", 96), ("bouboulis-collinear", 64), ("bouboulis-collinear", 96)],
)
def test_a_recurrent_lattice_read_from_a_patch_agrees_with_points(
    name, times, backend, monkeypatch
):
    monkeypatch.setattr(piece_sums, "_MOST_COEFFICIENTS", 0)
    grid = gpufis.load(name).attractor
    grid = replace(grid, scale=np.linspace(0.2, 0.5, grid.z.size).reshape(grid.z.shape))
    columns, rows = (LatticeAxis.spanning(times * cells + 1) for cells in grid._maps.cells)
    assert grid._maps._patch(select(backend), columns, rows, levels=30)
    x, y = columns.places(*grid.region[0]), rows.places(*grid.region[1])
    lattice = grid.sample((rows.count, columns.count), backend=backend)
    # Rounding moves these points off the lattice unless its step is a binary fraction.
    exact = slice(None, None, times // math.gcd(times, 64))
    wanted = grid(x[exact], y[exact, None], backend="cpu")
    np.testing.assert_allclose(lattice[exact, exact], wanted, atol=1e-9)
    by_definition = Reference(grid)(x[exact][1], y[exact][-2])[0]
    np.testing.assert_allclose(lattice[exact, exact][-2, 1], by_definition, atol=1e-9)
