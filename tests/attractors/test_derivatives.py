"""`nu` against closed forms and differences of the values, and `depth` against the recursion."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

import gpufis
from gpufis import AlphaFractal, Curve, Custom, GpufisError, Grid, QuadraticCurve, QuadraticGrid
from gpufis.attractors.common.base.interpolant import function_of

RANDOM = np.random.default_rng(5)
Z, HIDDEN = RANDOM.random((2, 5, 5))
X, UNEVEN = np.arange(5.0), np.array([10, 10.8, 12, 13.1, 14])
SMALL = [[0.1, 0.05], [-0.04, 0.12]]
TRIANGLE = {
    "vertices": [[0, 0], [2, 0], [0.4, 2], [1, 0], [1.2, 1], [0.2, 1]],
    "simplices": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
}
ONCE = {
    "grid": lambda: Grid(Z, x=UNEVEN, block=2, scale=0.15),
    "grid, by vertex": lambda: Grid(Z, block=2, base="cubic", scale=0.2 * HIDDEN),
    "grid, hidden": lambda: Grid(Z, hidden=HIDDEN, block=2, base="cubic", coupling=SMALL),
    "grid with detail": lambda: Grid(Z, x=UNEVEN, detail=1, hurst=2.5),
    "curve, flipped": lambda: Curve(Z[0], x=UNEVEN, scale=0.05, flip=[0, 1, 1, 0]),
    "curve, connected": lambda: Curve(Z[0], block=2, connection=[2, 1, 1, 2], scale=0.15),
    "curve, not affine": lambda: Curve(Z[0], x=UNEVEN, scale=0.05, g="x**2", h="sin(y)"),
    "curve with detail": lambda: Curve(Z[0], detail=1, hurst=2.5),
    "extruded": lambda: Curve(Z[0], scale=0.05, extrude=2),
    "alpha-fractal": lambda: AlphaFractal([0, 1, 3], "sin(x)", scale=["x/30", 0.2]),
    "quadratic curve": lambda: QuadraticCurve([0, 0.5, 0], smoothness=1, end_slope=-4),
    "quadratic grid": lambda: QuadraticGrid([[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]], zz=0.05),
    "simplicial": lambda: gpufis.Simplicial(
        values=Z.flat[:6], labels=[0, 1, 2, 2, 0, 1], scale=0.12, **TRIANGLE
    ),
    "scattered": lambda: gpufis.Scattered([0, 4, 0, 4, 1], [0, 0, 4, 4, 2], Z[0], scale=0.15),
    "custom": lambda: Custom(
        Z, x=UNEVEN, block=2, join="mirror", map="0.1*sin(2*z) + u*(1 - u)*v*(1 - v)"
    ),
}


def inner_points(function, count=200):
    shares = np.random.default_rng(1).uniform(0.01, 0.99, (len(function.region) + 1, count))
    return function_of(function).maps.spread(shares)


def central_difference(function, points, axis, step=1e-6, **keys):
    shift = step * np.eye(len(points))[axis, :, None]
    return (function(*(points + shift), **keys) - function(*(points - shift), **keys)) / (2 * step)


@pytest.mark.parametrize("name", ONCE)
def test_each_kinds_slopes_are_those_of_its_values(name):
    function = ONCE[name]()
    points = inner_points(function)
    for axis, nu in enumerate(np.eye(len(points), dtype=int)):
        for component in range(function.components):
            slopes = function(*points, nu=nu, component=component)
            errors = np.abs(
                slopes - central_difference(function, points, axis, component=component)
            )
            assert np.quantile(errors, 0.9) <= 2e-4 * np.abs(slopes).max() + 1e-9


@pytest.mark.parametrize(
    "function",
    [
        Grid(Z, block=2, base="cubic", scale=0.06),
        Grid(Z, detail=1, hurst=3),
        Custom(x=[0, 0.5, 1], y=[1, 2, 3], map="exp(X)*Y**2 + 0.05*u*(1 - u)*v*(1 - v)*z"),
    ],
    ids=["grid", "detail", "custom"],
)
def test_second_derivatives_are_the_slopes_of_the_first(function):
    points = inner_points(function)
    for first, axis in (((1, 0), 0), ((1, 0), 1), ((0, 1), 1)):
        second = function(*points, nu=np.add(first, np.eye(2, dtype=int)[axis]))
        errors = np.abs(second - central_difference(function, points, axis, nu=first))
        assert np.quantile(errors, 0.9) < 2e-3 * np.abs(second).max()


def test_takagis_quarter_scale_is_a_parabola(backend):
    x = np.linspace(0, 1, 33)
    curve = Curve([0, 0.25, 0], x=[0, 0.5, 1], scale=0.25)
    np.testing.assert_allclose(curve(x, nu=1, backend=backend), 1 - 2 * x, atol=1e-13)
    np.testing.assert_allclose(curve.sample(33, nu=1, backend=backend), 1 - 2 * x, atol=1e-13)


def test_a_spline_with_no_scale_is_scipys():
    chord = (Z[0, -1] - Z[0, 0]) / 4
    spline = CubicHermiteSpline(X, Z[0], [chord, *(Z[0, 2:] - Z[0, :-2]) / 2, chord])
    x = np.linspace(0, 4, 41)
    for nu in (0, 1, 2):
        np.testing.assert_allclose(Curve(Z[0], base="cubic")(x, nu=nu), spline(x, nu), atol=1e-12)


def test_massopusts_curve_has_the_end_slope_and_curvature_that_it_was_given():
    curve = gpufis.load("massopust-c2").attractor
    assert curve(1, nu=1) == pytest.approx(curve.end_slope, rel=1e-9)
    assert curve(1, nu=2) == pytest.approx(curve.end_curvature, rel=1e-9)


@pytest.mark.parametrize("order", [1, 2])
def test_an_integrals_mixed_derivative_is_the_surface_below_it(order):
    below = QuadraticGrid([[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]], scale=0.7, integrate=order - 1)
    points = inner_points(below)
    integral = replace(below, integrate=order)
    np.testing.assert_allclose(integral(*points, nu=(1, 1)), below(*points), atol=1e-7)


def test_on_an_edge_the_slope_is_that_of_the_higher_side_even_under_flips():
    curve, x = Curve(Z[0], block=2, scale=0.1), np.arange(16) / 4
    ahead = (curve(x + 2.0**-24) - curve(x)) * 2**24
    np.testing.assert_allclose(curve(x, nu=1), ahead, atol=1e-6)


def test_a_lattice_has_the_slopes_of_its_points(backend):
    surface, line = ONCE["custom"](), np.linspace(0, 4, 40)
    lattice = surface.sample((40, 40), nu=(0, 1), backend=backend)
    np.testing.assert_allclose(lattice, surface(10 + line, line[:, None], nu=(0, 1)), atol=1e-7)


def test_a_smooth_component_has_a_slope_beside_a_rough_one():
    curve = Curve(Z[0], hidden=HIDDEN[0], coupling=[[0.9, 0.1], [0, 0.1]])
    np.testing.assert_allclose(
        curve(X / 3, nu=1, component=1), Curve(HIDDEN[0], scale=0.1)(X / 3, nu=1)
    )
    with pytest.raises(GpufisError, match="no first derivative"):
        curve(1, nu=1)


@pytest.mark.parametrize(
    ("function", "nu", "message"),
    [
        (Curve([0, 1, 0], scale=[0.2, 0.5]), 1, r"no first derivative: .*cell \[1\].* by 1, "),
        (Curve([0, 1, 0], scale=0.3), 2, r"no second derivative: .* by 1\.2,"),
        (Grid(Z[:3], scale=0.3), (1, 0), r"no first derivative along x: .* by 1\.2,"),
        (Grid(Z, detail=1), (0, 1), "Hurst exponent is .* would have to be above 1"),
        (gpufis.load("island").attractor, (1, 0), "no first derivative along x: .*simplex"),
        (ONCE["scattered"](), (1, 1), "flat pieces"),
        (replace(ONCE["scattered"](), scale=0.6), (1, 0), r"by 1\.2,"),
        (Grid(Z), 1, r"nu: must be an order for each variable, such as \[1, 0\]"),
        (Curve(Z[0]), (1, 0), "nu: must be one order for a curve"),
        (Grid(Z), (2, 1), "up to the second"),
        (Curve(Z[0]), 0.5, "nu: must be a whole number"),
    ],
)
def test_where_there_is_none_the_error_says_why(function, nu, message):
    with pytest.raises(GpufisError, match=message):
        function(*[1] * len(function.region), nu=nu)


def test_each_depth_is_the_maps_applied_to_the_one_before(backend):
    curve = Custom([1, 2, 1.5], x=[0, 0.5, 1], map="z/(1 + z)")
    x = np.linspace(0, 1, 257)
    wanted = np.interp(x, curve.x, curve.z)
    for depth in range(5):
        np.testing.assert_allclose(
            curve.sample(257, depth=depth, backend=backend), wanted, atol=1e-14
        )
        mapped = (wanted / (1 + wanted))[::2]
        halves = [
            mapped + np.linspace(*(ends - mapped[[0, -1]]), 129)
            for ends in (curve.z[:2], curve.z[1:])
        ]
        wanted = np.append(halves[0][:-1], halves[1])


@pytest.mark.parametrize("name", ONCE)
def test_every_kind_converges_with_depth_and_so_does_its_slope(name):
    function = ONCE[name]()
    points = inner_points(function, 50)
    for nu in (None, (1, 0)[: len(points)]):
        limit = function(*points, nu=nu)
        errors = [np.abs(function(*points, nu=nu, depth=k) - limit).mean() for k in (0, 2, 12)]
        assert errors[0] > errors[1] > 8 * errors[2]
    slopes = function(*points, nu=nu, depth=2)
    errors = np.abs(slopes - central_difference(function, points, 0, depth=2))
    assert np.median(errors) < 1e-6 * np.abs(slopes).max()


def test_a_depth_must_be_a_level():
    with pytest.raises(GpufisError, match="depth: must be a whole number from 0 to 100"):
        Grid(Z).sample((3, 3), depth=-1)
