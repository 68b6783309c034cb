"""Lattices whose orbits are composed or traced beforehand, beside orbits in exact rationals."""

import math
from fractions import Fraction

import numpy as np
import pytest
from support.reference import Reference

import gpufis
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.grid import piece_sums, tile_plan, tile_runs, tiles
from gpufis.attractors.simplicial import maps as simplicial_maps
from gpufis.engine.selection import select

DEEP = 7 * 10**11
WINDOWS = {
    "whole": (LatticeAxis.spanning(142), LatticeAxis.spanning(120)),
    "through vertices": (LatticeAxis.spanning(145), LatticeAxis.spanning(217)),
    "deep": (LatticeAxis(DEEP, DEEP // 4 - 70, 140), LatticeAxis(DEEP, DEEP // 3 - 50, 121)),
    "strided": (LatticeAxis(1001, 3, 140, 7), LatticeAxis(500, 0, 126, 4)),
}
each_window = pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
COUPLING = [[0.5, 0.3], [-0.3, 0.4]]


@pytest.fixture(params=["composed", "single"])
def composing(request, monkeypatch):
    least = 1 if request.param == "composed" else 2**60
    monkeypatch.setattr(tile_plan, "_MANY_TERMS", least)
    monkeypatch.setattr(tile_plan, "_DEEP_RUN", 6)
    monkeypatch.setattr(simplicial_maps, "_MANY_STEPS", least)
    monkeypatch.setattr(piece_sums, "_STEPS_A_WORD", least)
    tiles.forget_plans()
    yield request.param == "composed"
    tiles.forget_plans()


def check(surface, exact, window, backend, mix=(1.0,)):
    """`exact` gives every component, at shares of the region's box."""
    engine, (columns, rows) = select(backend), window
    shape, random = (rows.count, columns.count), np.random.default_rng(0)
    picked = [*random.integers(shape, size=(8, 2)).tolist(), (0, 0), (0, -1), (-1, 0), (-1, -1)]
    picked += [(-1, 24), (36, -1), (36, 24), (50, 70), (72, 69)]

    def share(axis, index):
        return Fraction((axis.first + index % axis.count) * axis.stride, axis.steps)

    wanted = np.array([exact(share(columns, i), share(rows, j)) @ mix for j, i in picked])
    for dtype, allowed in ((np.float64, 1e-11), (np.float32, 3e-6)):
        out = engine.empty(shape, dtype)
        surface._maps.fill(engine, out, columns, rows, Query(mix, 0.5, 4, single=True))
        found = engine.download(out)[tuple(np.transpose(picked))]
        np.testing.assert_allclose(found, (wanted - 0.5) / 4, rtol=0, atol=allowed)


def exact_grid(grid):
    reference = Reference(grid)
    (left, *_, right), (front, *_, back) = reference.knots
    return lambda x, y: reference(left + x * (right - left), front + y * (back - front))


def is_composed(grid):
    tables = [one.table for one in grid._maps._pieces.composed.values()]
    return any(table.levels > 1 or len(table.parts) > 1 for table in tables)


@each_window
@pytest.mark.parametrize("join", ["direct", "mirror"])
@pytest.mark.parametrize("base", ["linear", "cubic"])
def test_a_plain_grid(base, join, window, composing, backend, monkeypatch):
    starts, stage = [], tile_runs.RowOrbits.stage
    monkeypatch.setattr(
        tile_runs.RowOrbits, "stage", lambda *given: starts.append(given[1]) or stage(*given)
    )
    z, hidden = np.random.default_rng(1).normal(size=(2, 5, 5))
    grid = gpufis.Grid(z, hidden=hidden, coupling=COUPLING, block=2, join=join, base=base)
    check(grid, exact_grid(grid), window, backend, (0.6, -0.8))
    if window is WINDOWS["whole"]:
        assert any(starts) == composing


def scaled(scaling, random):
    """The keys that give a grid of 6 x 6 cells and two components each kind of S."""
    by_cell = random.uniform(-0.7, 0.7, (6, 6))
    return {
        "scale": {"scale": -0.6},
        "scales": {"scale": by_cell},
        "vertices": {"scale": random.uniform(-0.7, 0.7, (7, 7))},
        "coupling": {"coupling": COUPLING},
        "couplings": {
            "coupling": by_cell[..., None, None] * random.uniform(-0.6, 0.6, (6, 6, 2, 2))
        },
    }[scaling]


@each_window
@pytest.mark.parametrize("join", ["direct", "mirror"])
@pytest.mark.parametrize("base", ["linear", "cubic"])
def test_a_coupling_for_each_cell(base, join, window, backend):
    random = np.random.default_rng(6)
    z, hidden = random.normal(size=(2, 7, 7))
    keys = scaled("couplings", random) | {"domains": {"x": [0, 2, 6], "y": [0, 3, 6]}}
    grid = gpufis.Grid(z, hidden=hidden, join=join, base=base, **keys)
    check(grid, exact_grid(grid), window, backend, (0.6, -0.8))


@each_window
@pytest.mark.parametrize("scaling", ["scale", "scales", "vertices", "coupling", "couplings"])
@pytest.mark.parametrize("base", ["linear", "cubic"])
def test_a_connection_vector(base, scaling, window, composing, backend):
    random = np.random.default_rng(2)
    z, hidden = random.normal(size=(2, 7, 7))
    domains, connection = {"x": [0, 2, 4, 6], "y": [0, 3, 6]}, random.integers(1, 7, 36)
    keys = scaled(scaling, random)
    grid = gpufis.Grid(z, hidden=hidden, domains=domains, connection=connection, base=base, **keys)
    check(grid, exact_grid(grid), window, backend, (0.6, -0.8))
    assert is_composed(grid) == (composing and scaling != "vertices")


@each_window
@pytest.mark.parametrize("scaling", ["vertices", "couplings"])
def test_a_connection_vector_on_domains_of_several_widths(scaling, window, composing, backend):
    """Many points lie exactly on seams, at thirds of their domains."""
    random = np.random.default_rng(7)
    z, hidden = random.normal(size=(2, 7, 7))
    domains, connection = {"x": [0, 2, 6], "y": [0, 3, 6]}, random.integers(1, 5, 36)
    keys = scaled(scaling, random)
    grid = gpufis.Grid(z, hidden=hidden, domains=domains, connection=connection, **keys)
    check(grid, exact_grid(grid), window, backend, (0.6, -0.8))
    assert is_composed(grid) == (composing and scaling != "vertices")


UNEVEN = [0, 0.7, 0.7 + 1e-5, 0.7 + 2e-5, 3.1, 4.9, 8]
"""Three of these knots share a bucket."""


@pytest.mark.parametrize("y", [None, [-1, 0, 1.3, 2, 2.5, 4.1, 7]], ids=["even y", "uneven y"])
@pytest.mark.parametrize("base", ["linear", "cubic"])
def test_a_connection_vector_on_uneven_knots(base, y, composing, backend):
    random = np.random.default_rng(8)
    z, hidden = random.normal(size=(2, 7, 7))
    keys = {"x": UNEVEN, "y": y, "block": 3, "coupling": np.multiply(COUPLING, 0.3), "base": base}
    grid = gpufis.Grid(z, hidden=hidden, connection=random.integers(1, 5, 36), **keys)
    x, y = (np.linspace(*ends, 129) for ends in grid.region)
    wanted, reference = grid(x, y[:, None], backend="cpu"), Reference(grid)
    for j, i in random.integers(129, size=(4, 2)):
        np.testing.assert_allclose(wanted[j, i], reference(x[i], y[j])[0], rtol=0, atol=1e-9)
    for dtype, allowed in (("float64", 1e-9), ("float32", 2e-6)):
        lattice = grid.sample((129, 129), dtype, backend=backend)
        np.testing.assert_allclose(lattice, wanted, rtol=0, atol=allowed)
    assert is_composed(grid) == composing


def test_lattice_points_on_the_seams_of_uneven_knots_take_the_later_cell(composing, backend):
    random = np.random.default_rng(10)
    keys = {"x": [0, 1, 3, 6, 7, 10, 12], "block": 2, "connection": random.integers(1, 10, 36)}
    grid = gpufis.Grid(random.normal(size=(7, 7)), scale=0.05, **keys)
    exact, row = exact_grid(grid), grid.sample((20, 145), backend=backend)[7]
    wanted = [exact(Fraction(i, 144), Fraction(7, 19))[0] for i in range(145)]
    np.testing.assert_allclose(row, wanted, rtol=0, atol=1e-8)


@pytest.mark.parametrize("join", ["direct", "mirror"])
def test_points_in_domains_of_several_widths(join, backend, monkeypatch):
    monkeypatch.setattr(piece_sums, "_STEPS_A_WORD", 1)
    random = np.random.default_rng(11)
    z, hidden = random.normal(size=(2, 7, 7))
    domains = {"x": [0, 2, 6], "y": [0, 3, 6]}
    grid = gpufis.Grid(z, hidden=hidden, domains=domains, coupling=COUPLING, join=join)
    points = random.integers(6 * 2**9 + 1, size=(2, 5000)) / 2**9
    level_by_level = grid._maps.at(select("cpu"), points, Query((1, 0), tolerance=1e-14))
    np.testing.assert_allclose(grid(*points, backend=backend), level_by_level, rtol=0, atol=1e-12)
    assert is_composed(grid)


def test_a_value_does_not_depend_on_the_points_beside_it():
    random = np.random.default_rng(9)
    grid = gpufis.Grid(random.normal(size=(7, 7)), block=3, **scaled("vertices", random))
    x, y = random.uniform(0, 6, (2, 5000))
    order = random.permutation(len(x))
    shuffled = grid(x[order], y[order], backend="cpu")
    np.testing.assert_array_equal(shuffled, grid(x, y, backend="cpu")[order])
    assert grid._maps._pieces.composed


def triangle(side, turn, edges, **keys):
    """With the exact function at shares of its box."""
    steps = [(i, j) for i in range(side + 1) for j in range(side + 1 - i)]
    shapes = [(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]
    cells = [[(i + a, j + b) for a, b in shape] for i, j in steps for shape in shapes]
    cells = [[steps.index(v) for v in cell] for cell in cells if set(cell) <= set(steps)]
    corners = [(0, 0), (0, side), (side, 0)]
    source = {(i, j): corners[(i + 2 * j + turn) % 3] for i, j in steps}
    vertices, values = (
        np.array(steps) @ edges,
        np.random.default_rng(3).normal(size=(len(steps), 2)),
    )
    labels = [steps.index(source[step]) for step in steps]
    surface = gpufis.Simplicial(vertices, cells, values, labels=labels, **keys)
    value = dict(zip(steps, values, strict=True))

    def exact(*shares):
        x, y = vertices.min(axis=0) + np.array(shares) * np.ptp(vertices, axis=0)
        (a, b), (c, d) = edges
        u, v = (x * d - y * c) / (a * d - b * c), (y * a - x * b) / (a * d - b * c)
        if min(u, v, side - u - v) < 0:
            return np.full(2, np.nan)
        total, gain = 0, np.eye(2)
        for _ in range(70):
            i, j = math.floor(u), math.floor(v)
            s, t = u - i, v - j
            weights = {(i + 1, j): s, (i, j + 1): t, (i, j): 1 - s - t}
            if s + t > 1:
                weights = {(i + 1, j): 1 - t, (i, j + 1): 1 - s, (i + 1, j + 1): s + t - 1}
            weights = [(at, weight) for at, weight in weights.items() if weight]
            offset = sum(float(w) * (value[at] - COUPLING @ value[source[at]]) for at, w in weights)
            total, gain = total + gain @ offset, gain @ COUPLING
            u, v = (sum(w * source[at][k] for at, w in weights) for k in (0, 1))
        return total

    return surface, exact


@each_window
@pytest.mark.parametrize(
    ("side", "turn", "edges"),
    [(2, 0, [[1, 0], [0, 1]]), (3, 1, [[2, 0], [1, 3]]), (4, 2, [[-4, 9], [10, 3]])],
)
def test_an_even_triangle(side, turn, edges, window, composing, backend):
    surface, exact = triangle(side, turn, edges, coupling=COUPLING)
    check(surface, exact, window, backend, (0.6, -0.8))
    assert ("composed" in vars(surface._maps._folds)) == composing


def test_a_triangle_with_no_simple_corners_agrees_with_points(backend):
    edges = np.array([[1, math.pi / 10], [-math.e / 7, 0.9]])
    surface, _ = triangle(3, 1, edges, scale=0.2)
    x, y = (np.linspace(*ends, 202) for ends in surface.region)
    wanted = surface(x, y[:, None], fill_value=np.nan, backend="cpu")
    np.testing.assert_allclose(surface.sample((202, 202), backend=backend), wanted, atol=1e-10)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_data_comes_out_to_the_last_bit(dtype, composing, backend):
    surface, _ = triangle(3, 0, [[1, 0], [0, 1]], scale=0.8)
    i, j = (50 * surface.vertices.T).astype(int)
    found = surface.sample((151, 151), dtype, backend=backend)[j, i]
    np.testing.assert_array_equal(found, surface.values[:, 0].astype(dtype))
    for name in ("bouboulis-collinear", "chand-kapoor-fig3", "massopust-surface"):
        grid = gpufis.load(name).attractor
        found = grid.sample(tuple(77 * (n - 1) + 1 for n in grid.z.shape), dtype, backend=backend)
        np.testing.assert_array_equal(found[::77, ::77], grid.z.astype(dtype))


@each_window
@pytest.mark.parametrize("cells", [(2, 2), (3, 9)])
def test_a_quadratic_grid(cells, window, backend):
    random = np.random.default_rng(4)
    keys = {name: random.uniform(-0.1, 0.1, cells) for name in ("scale", "zz", "yz", "zx")}
    surface = gpufis.QuadraticGrid(random.uniform(-0.5, 0.5, np.add(cells, 1)), **keys)
    maps, (rows, columns) = surface.coefficients(), cells

    def exact(x, y, levels=40):
        i, j = min(int(x * columns), columns - 1), min(int(y * rows), rows - 1)
        x, y = x * columns - i, y * rows - j
        z = exact(x, y, levels - 1)[0] if levels else 0
        terms = {"A": x * x, "B": y * y, "D": x * y, "G": 1, "s": z, "zz": z * z}
        terms |= {"yz": y * z, "zx": z * x}
        return np.array([sum(maps[name][i * rows + j] * float(v) for name, v in terms.items())])

    check(surface, exact, window, backend)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", [(142, 131), (244, 257)])
def test_an_integral_s_lattice_agrees_with_points(order, shape, backend):
    random = np.random.default_rng(5)
    scale = random.uniform(-0.6, 0.6, (3, 2))
    surface = gpufis.QuadraticGrid(random.normal(size=(4, 3)), scale=scale, integrate=order)
    y, x = (np.linspace(0, 1, count) for count in shape)
    wanted = surface(x, y[:, None], backend="cpu")
    np.testing.assert_allclose(surface.sample(shape, backend=backend), wanted, rtol=0, atol=1e-14)


@pytest.mark.parametrize("join", ["direct", "mirror"])
def test_custom_maps_are_exact_deep_in_a_zoom(join, backend):
    z = np.random.default_rng(12).normal(size=(4, 7))
    keys = {"x": np.arange(7), "y": np.arange(4), "block": 3, "join": join}
    custom, grid = gpufis.Custom(z=z, map="0.6*z", **keys), gpufis.Grid(z, scale=0.6, **keys)
    for window in WINDOWS.values():
        check(custom, exact_grid(grid), window, backend)


@pytest.mark.parametrize(("raised", "single"), [(0, True), (1e4, False)])
def test_equations_take_float32_only_where_it_keeps_the_tolerance(
    raised, single, backend, monkeypatch
):
    """Heights far from 0 lose their differences in float32."""
    z = raised + np.random.default_rng(13).normal(size=(3, 3))
    maps = gpufis.Custom(x=[0, 1, 2], y=[0, 1, 2], z=z, map="0.3*sin(2*z)")._maps
    engine, axis, programs = select(backend), LatticeAxis.spanning(100), []
    query, launch = Query((1,), raised, 1, tolerance=1e-4, single=True), engine.launch
    monkeypatch.setattr(engine, "slow_float64", True)
    monkeypatch.setattr(
        engine, "launch", lambda *given, **f: programs.append(given[0]) or launch(*given, **f)
    )
    out, exact = (engine.empty((100, 100), dtype) for dtype in (np.float32, np.float64))
    maps.fill(engine, exact, axis, axis, Query((1,), raised))
    maps.fill(engine, out, axis, axis, query)
    assert (("REAL", "float") in programs[-1].defines) == single
    np.testing.assert_allclose(engine.download(out), engine.download(exact), rtol=0, atol=1e-4)


@pytest.mark.parametrize("connection", [None, [1, 2, 3, 4] * 4], ids=["tiles", "pieces"])
@pytest.mark.parametrize("size", [0, 1e-45])
def test_heights_far_smaller_than_the_hidden_variable(size, connection, backend):
    z, hidden = np.random.default_rng(14).normal(size=(2, 5, 5))
    keys = {"block": 2, "scale": 0.5, "connection": connection}
    engine, axis = select(backend), LatticeAxis.spanning(60)
    out, query = engine.empty((60, 60), np.float32), Query((1, 0), unit=1e-45, single=True)
    gpufis.Grid(z * size, hidden=hidden, **keys)._maps.fill(engine, out, axis, axis, query)
    wanted = gpufis.Grid(z, **keys).sample((60, 60), backend="cpu") * size / query.unit
    np.testing.assert_allclose(engine.download(out), wanted, rtol=0, atol=1e-6)
