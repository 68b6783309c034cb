"""Curves: affine, with hidden variables, with g and h, and quadratic."""

import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support.strategies import knots, randoms

import gpufis
from gpufis import Curve, QuadraticCurve

PEAK = [0, 0.5, 0]
G = {"x": lambda x: x, "x**3 + exp(x)": lambda x: x**3 + np.exp(x)}
H = {"sin(y)": np.sin, "atan(y) - y/9": lambda y: np.arctan(y) - y / 9}


def images(x, flip, shares):
    """By interval, u of the points that lie those shares of the way along the curve."""
    shares = np.where(flip[:, None], 1 - shares, shares)
    return x[:-1, None] + np.diff(x)[:, None] * shares


@given(randoms, st.integers(2, 6), st.integers(1, 2), st.booleans())
def test_affine_curves_interpolate_and_are_fixed(backend, random, cells, components, by_cell):
    x, data = knots(random, cells), random.normal(size=(components, cells + 1))
    flip = random.random(cells) < 0.5
    coupling = random.uniform(-0.3, 0.3, (cells,) * by_cell + (components,) * 2) / components
    curve = Curve(data[0], x=x, hidden=data[1:], coupling=coupling, flip=flip)

    def f(places):
        return np.stack(
            [curve(places, component=c, backend=backend) for c in range(components)], -1
        )

    np.testing.assert_array_equal(f(x), data.T)
    shares = random.random(9)
    chord = np.outer(1 - shares, data[:, 0]) + np.outer(shares, data[:, -1])
    onto = images(x, flip, shares)
    linear = np.stack([np.interp(onto, x, row) for row in data], axis=-1)
    carried = (f(x[0] + shares * np.ptp(x)) - chord) @ np.swapaxes(coupling, -1, -2)
    np.testing.assert_allclose(f(onto), linear + carried, atol=1e-9)


@given(randoms, st.integers(2, 4))
def test_nonaffine_curves_interpolate_and_are_fixed(backend, random, cells):
    x, y, flip = knots(random, cells), random.normal(size=cells + 1), random.random(cells) < 0.5
    g, h = ([list(known)[n % 2] for n in range(cells)] for known in (G, H))
    scale = random.uniform(-0.25, 0.25, cells)
    curve = Curve(y, x=x, scale=scale, flip=flip, g=g, h=h)
    np.testing.assert_array_equal(curve(x, backend=backend), y)
    shares = np.append([0, 1], random.random(9))
    places = x[0] + shares * np.ptp(x)
    for n, onto in enumerate(images(x, flip, shares)):
        rest = curve(onto, backend=backend) - scale[n] * H[h[n]](curve(places, backend=backend))
        along = G[g[n]](places)
        line = rest[0] + (rest[1] - rest[0]) * (along - along[0]) / (along[1] - along[0])
        np.testing.assert_allclose(rest, line, atol=1e-9)


@given(randoms)
def test_height_and_hidden_variable_coalesce(random):
    y, (alpha, gamma) = random.normal(size=5), random.uniform(0.3, 0.6, 2)
    curve = Curve(y, hidden=y, coupling=[[alpha, gamma - alpha], [0, gamma]])
    np.testing.assert_allclose(curve.sample(99), curve.sample(99, component=1), atol=1e-12)
    np.testing.assert_allclose(curve.sample(99), Curve(y, scale=gamma).sample(99), atol=1e-12)


@pytest.mark.parametrize("scale", [0.9, 0.99])
def test_long_orbits_add_up_to_the_series(scale, backend):
    """The middle of three intervals keeps its midpoint, and a third keeps 1/2 to 1/2."""
    curve = Curve([0, 1, 1, 0], x=[0, 1, 3, 4], scale=scale)
    wanted = [1 / (1 - scale), 0.5 + scale / (1 - scale)]
    np.testing.assert_allclose(curve([2, 0.5], backend=backend), wanted, rtol=1e-12)


def test_an_extruded_curve_is_the_same_at_every_depth(backend):
    curve, sheet = (Curve([0, 2, 1, 1], dimension=1.4, extrude=depth) for depth in (None, 5))
    assert sheet.region == ((0, 3), (0, 5))
    np.testing.assert_array_equal(
        sheet(1.2, [0, 5], backend=backend), [curve(1.2, backend=backend)] * 2
    )
    np.testing.assert_array_equal(
        sheet.sample((3, 28), backend=backend), [curve.sample(28, backend=backend)] * 3
    )
    assert gpufis.info(sheet)["dimension"]["exact"] == pytest.approx(2.4)


@given(randoms, st.integers(2, 5))
def test_quadratic_curves_interpolate_and_are_fixed(backend, random, cells):
    x, y = knots(random, cells), random.uniform(-0.5, 0.5, cells + 1)
    s, t = random.uniform(-0.08, 0.08, (2, cells, 1))
    curve = QuadraticCurve(y, x=x, s=s[:, 0], t=t[:, 0])
    np.testing.assert_array_equal(curve(x, backend=backend), y)
    u = random.random(9)
    f = curve(x[0] + u * np.ptp(x), backend=backend)
    a = np.diff(y)[:, None] - 2 * s * y[-1] - t * (y[-1] ** 2 - y[0] ** 2)
    wanted = a * u**2 + 2 * s * u * f + t * (f**2 - y[0] ** 2) + y[:-1, None]
    np.testing.assert_allclose(
        curve(images(x, np.zeros(cells, bool), u), backend=backend), wanted, atol=1e-9
    )


@given(randoms, st.integers(1, 2))
def test_derivatives_match_at_the_knots(random, order):
    middle, rise, chord = (
        random.uniform(0.47, 0.53),
        random.uniform(0.45, 0.5),
        random.normal(size=2),
    )
    slope, curvature = random.uniform(-2.6, -2.4), random.uniform(-5.2, -4.8)
    x = np.array([0, middle, 1])
    keys = {"end_curvature": curvature} if order == 2 else {"t": random.uniform(-0.05, 0.05, 2)}
    try:
        curve = QuadraticCurve(
            np.polyval(chord, x) + np.array([0, rise, 0]),
            x=x,
            smoothness=order,
            end_slope=slope,
            **keys,
        )
    except gpufis.GpufisError:
        assume(False)

    def derivative(at, step):
        return np.diff(curve(at + step * np.arange(order + 1)), order)[0] / step**order

    # One-sided differences converge slowly, since the derivative itself is a fractal.
    for knot in (middle, middle**2, middle + middle * (1 - middle)):
        gaps = [abs(derivative(knot, step) - derivative(knot, -step)) for step in (1e-3, 1e-6)]
        assert gaps[1] < (1e-3 if order == 1 else 0.05)
    end = curvature if order == 2 else slope + chord[0]
    assert derivative(1, -1e-6) == pytest.approx(end, abs=1e-3 if order == 1 else 0.05)


@pytest.mark.parametrize("slope", [-4, -3])
def test_massopusts_smooth_slopes_are_taken(slope):
    assert gpufis.info(QuadraticCurve(PEAK, smoothness=1, end_slope=slope))["smoothness"] == 1


def test_g_alone_joins_the_data_by_its_own_shape(backend):
    places = np.linspace(0, 1, 9)
    values = np.sin(places) + (places + 3) ** 0.3
    curve = Curve([0, 1, 0], x=[0, 0.5, 1], g="sin(x) + (x + 3)**0.3")
    wanted = (values - values[0]) / (values[-1] - values[0])
    np.testing.assert_allclose(curve(places / 2, backend=backend), wanted, atol=1e-13)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (Curve, {"scale": [0.5, 1]}, "scale: 1 at [1] does not contract"),
        (Curve, {"scale": [0.5] * 3}, "scale: must be a number, or 2 for one per interval"),
        (Curve, {"x": [0, 1]}, "x: has 2 values, but y has 3"),
        (Curve, {"flip": [True]}, "flip: has 1 values"),
        (Curve, {"flip": "yes"}, "flip: must be true, false"),
        (Curve, {"dimension": 2}, "dimension: must be"),
        (Curve, {"extrude": 0}, "extrude: must be a depth above 0"),
        (Curve, {"hidden": PEAK, "h": "y**2"}, "h: cannot be set with hidden"),
        (Curve, {"g": "(x-1)**2"}, "g: that of interval 0 has the same value"),
        (Curve, {"g": "log(x)"}, "g: that of interval 0 is not defined"),
        (Curve, {"g": "x^2"}, 'write a power as "x**2"'),
        (Curve, {"g": "2x"}, "is not an expression"),
        (Curve, {"g": "y"}, 'The variable here is "x"'),
        (Curve, {"g": "sine(x)"}, 'Did you mean "sin"?'),
        (Curve, {"g": "__import__('os').system('true')"}, "is not allowed"),
        (Curve, {"g": "x if x else 1"}, "is not an expression"),
        (Curve, {"g": "1e999*x"}, "too large"),
        (Curve, {"g": ["x"]}, "has 1 expressions"),
        (Curve, {"h": "exp(9*y)", "scale": 0.5}, "do not contract"),
        (Curve, {"h": "sin(9*y)", "scale": 0.5}, "interval 0 does not contract"),
        (Curve, {"h": "y**2", "scale": 0.3, "y_range": [0, 0.5]}, "the maps do not keep it"),
        (Curve, {"y_range": [0, 0.4]}, "must hold the data"),
        (QuadraticCurve, {"s": 0.6}, "do not contract"),
        (QuadraticCurve, {"smoothness": 1, "end_slope": 4}, "would not be smooth (C1)"),
        (
            QuadraticCurve,
            {"smoothness": 2, "end_slope": -4, "end_curvature": -20},
            "would not be smooth (C2)",
        ),
        (QuadraticCurve, {"smoothness": 1, "end_slope": 0}, "must not be 0"),
        (QuadraticCurve, {"smoothness": 1, "end_slope": 1e-300}, "do not contract"),
        (QuadraticCurve, {"smoothness": 1}, "end_slope: is missing"),
        (QuadraticCurve, {"end_slope": -4}, "needs smoothness = 1"),
        (QuadraticCurve, {"smoothness": 1, "end_slope": -4, "s": 0}, "s: follows from smoothness"),
    ],
)
def test_refusals(kind, keys, message):
    with pytest.raises(gpufis.GpufisError, match=re.escape(message)):
        kind(PEAK, **keys)


def test_y_range_may_be_on_the_device(cupy):
    curve = Curve([0, 0.5, 0], scale=0.2, y_range=cupy.asarray(np.array([-1.0, 2.0])))
    assert curve.y_range == (-1, 2)
