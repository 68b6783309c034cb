"""Curves with several domains, fractal splines, and alpha-fractal functions."""

from dataclasses import replace

import numpy as np
import pytest

import gpufis
from gpufis import AlphaFractal, Curve, Grid
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.attractors.curves.extremes import Extremes
from gpufis.engine.selection import select

RANDOM = np.random.default_rng(5)
Y, X = RANDOM.normal(size=13), np.cumsum(RANDOM.uniform(1, 2, 13))


@pytest.mark.parametrize("base", ["linear", "cubic"])
@pytest.mark.parametrize("keys", [{}, {"block": 2}, {"block": 5}, {"block": 3, "join": "direct"}])
def test_it_is_a_row_of_the_grid(keys, base, backend):
    keys = keys | {"x": X, "scale": 0.2, "base": base}
    x = np.linspace(X[0], X[-1], 301)
    wanted = Grid([Y] * 3, **keys)(x, 0, backend="cpu")
    np.testing.assert_allclose(Curve(Y, **keys)(x, backend=backend), wanted, atol=1e-9)


def test_the_dimension_is_that_of_the_matrix():
    scale = RANDOM.uniform(0.4, 0.8, 12)
    curve = Curve(Y, x=X, domains={"x": [0, 3, 8, 12]}, connection=[2, 3, 1] * 4, scale=scale)
    found, maps = gpufis.info(curve)["dimension"], curve.coefficients()
    weighed = (scale * maps["a"] ** (found["exact"] - 1))[:, None] * maps["connection_matrix"]
    assert np.abs(np.linalg.eigvals(weighed)).max() == pytest.approx(1)
    assert found["measured"] == pytest.approx(found["exact"], abs=0.03)
    assert Curve(Y, block=3, dimension=1.5).coefficients()["s"] == pytest.approx(3**-0.5)
    assert gpufis.info(Curve(Y, x=X, block=5, dimension=1.4))["dimension"][
        "exact"
    ] == pytest.approx(1.4)


@pytest.mark.parametrize(
    ("keys", "smooth"),
    [
        ({"block": 2, "scale": 0.2}, 1),
        ({"x": X, "scale": RANDOM.uniform(0, 0.02, 12), "join": "direct"}, 1),
        ({"block": 2, "scale": 0.6}, 0),
        ({"block": 2, "scale": 0.2, "join": "direct"}, 0),
    ],
)
def test_a_spline_is_as_smooth_as_it_says(keys, smooth):
    curve, knots = Curve(Y, base="cubic", **keys), keys.get("x", np.arange(13))[1:-1]
    report, step = gpufis.info(curve), 2.0**-22
    kinks = np.abs(curve(knots + step) - 2 * curve(knots) + curve(knots - step)) / step
    assert report["smoothness"] == smooth == (kinks.max() < 1e-3)
    assert report["mean"] == pytest.approx(curve.sample(200001).mean(), abs=1e-4)


@pytest.mark.parametrize(("points", "block"), [(13, 2), (13, 5), (3001, 2)])
@pytest.mark.parametrize("zoom", [1, 5000])
def test_the_drawn_range_is_the_curve_s(points, block, zoom, backend):
    curve = Curve(np.random.default_rng(1).normal(size=points).cumsum(), block=block, scale=0.7)
    start, bins = 0.3 * (zoom > 1), 256
    extremes = Extremes(function_of(curve).maps, (1.0,), select(backend))
    lows, highs = extremes.over(start, 1 / zoom, bins)
    x = (start + np.linspace(0, 1, bins * 4096) / zoom) * (points - 1)
    seen = curve(x, backend="cpu").reshape(bins, -1)
    near = np.lib.stride_tricks.sliding_window_view
    slack = 0.04 * np.ptp(seen)
    assert (near(np.pad(highs, 8, "edge"), 17).max(axis=1) >= seen.max(axis=1) - slack).all()
    assert (near(np.pad(lows, 8, "edge"), 17).min(axis=1) <= seen.min(axis=1) + slack).all()
    assert (highs[8:-8] <= near(seen.max(axis=1), 17).max(axis=1) + slack).all()


def test_a_bare_file_s_detail_gives_way_to_keys_of_the_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", Y)
    np.save("b.npy", np.outer(Y, Y))
    assert gpufis.load("a.npy", "attractor.block=2").attractor.dimension == "auto"
    for name, dimension in (("a.npy", 1.3), ("b.npy", 2.3)):
        bare = gpufis.load(name).attractor
        assert replace(bare, dimension=dimension).detail is None
        assert replace(bare, dimension=None, scale=0.4).detail is None
        assert replace(bare, hidden=np.load(name)).components == 2
        assert replace(bare, seed=2).detail == 1
        assert replace(bare, block=3).dimension == "auto"


def test_an_alpha_fractal_solves_its_equation(backend):
    knots, x = np.array([1, 1.5, 2.5, 3]), np.linspace(1, 3, 97)
    curve = AlphaFractal(
        knots, "exp(x)", base="exp(x) + sin(pi*x)", scale=["0.1*x", -0.2, "0.2*cos(x)"]
    )
    above = curve(x, backend=backend) - np.exp(x) - np.sin(np.pi * x)
    for n, alpha in enumerate([0.1 * x, -0.2, 0.2 * np.cos(x)]):
        image = np.interp(x, [1, 3], knots[n : n + 2])
        np.testing.assert_allclose(
            curve(image, backend=backend), np.exp(image) + alpha * above, atol=1e-9
        )
    assert curve(knots, backend=backend).tolist() == np.exp(knots).tolist()
    assert np.abs(curve(x) - np.exp(x)).max() <= 0.3 / 0.7


def test_alpha_fractals_in_closed_form():
    x = np.arange(65) / 64
    takagi = AlphaFractal([0, 0.5, 1], "0.5 - abs(x - 0.5)", scale=0.5)
    np.testing.assert_allclose(takagi(x), gpufis.load("takagi").attractor(x), atol=1e-14)
    np.testing.assert_allclose(AlphaFractal([0, 0.3, 1], "sqrt(x)")(x), x**0.5, atol=1e-14)
    report = gpufis.info(AlphaFractal([0, 0.5, 1], "x**2", scale=0.75))
    assert report["dimension"]["exact"] == pytest.approx(2 + np.log2(0.75))
    assert report["integral"] == pytest.approx((1 / 3 - 0.75 / 2) / 0.25)
    cancelled = AlphaFractal([0, 0.5, 1], "0", base="sin(4*pi*x) - sin(2*pi*x)/0.75", scale=0.75)
    np.testing.assert_allclose(cancelled(x), np.sin(4 * np.pi * x), atol=1e-9)
    assert gpufis.info(cancelled)["dimension"]["exact"] is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve(Y, block=2, flip=True), "mirror join chooses the flips"),
        (lambda: Curve(Y, block=2, g="x**2"), "g: needs one domain"),
        (lambda: Curve(Y, connection=[1, 2]), "needs 12, one for each of the 12 intervals"),
        (lambda: Curve(Y, domains=[0, 5]), "end at vertex 12"),
        (lambda: AlphaFractal([0, 1], "x"), "at least 3 knots"),
        (lambda: AlphaFractal([0, 1, 2], "log(x)"), "germ: is not defined.* x = 0"),
        (lambda: AlphaFractal([0, 1, 2], "x", base="x**2"), "base: is 4 at x = 2"),
        (lambda: AlphaFractal([0, 1, 2], "x", scale="x"), "reaches 2 in size"),
        (lambda: AlphaFractal([0, 1, 2], "x", scale=["x/9"]), "scale: has 1 expressions"),
        (lambda: AlphaFractal([0, 1, 2], "open(x)"), "germ: .*not a function"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        make()
