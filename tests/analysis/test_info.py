"""What `info` says, against values known in closed form."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from PIL import Image
from support.strategies import grids

import gpufis
from gpufis import Curve, Grid, info
from gpufis.analysis.moments import Moments
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.scene.sources import bundled

RANDOM = np.random.default_rng(1)


def dimension(attractor):
    return info(attractor)["dimension"]


@pytest.mark.parametrize("name", bundled())
def test_each_bundled_scene_agrees_with_its_theory(name):
    scene = gpufis.load(name)
    found = json.loads(json.dumps(info(scene), allow_nan=False))["dimension"]
    assert found["lower"] - 0.03 <= found["measured"] <= found["upper"] + 0.03
    assert found["exact"] in (None, pytest.approx(found["measured"], abs=0.03))
    assert (Path(__file__).parents[2] / "docs" / "pictures" / "gallery" / f"{name}.jpg").exists()


def test_the_texture_of_a_ramp():
    report = info(Grid(np.tile([0, 3, 6], (3, 1)), scale=0.8))
    assert report["texture"] == pytest.approx(
        {"Sa": 1.5, "Sq": 3**0.5, "Ssk": 0, "Sku": 1.8, "Sz": 6}, abs=1e-3
    )
    assert report["roughness"] == pytest.approx({"Ra": 3, "N": 1, "V": 3, "Rq": 0}, abs=1e-3)
    assert (report["dimension"]["exact"], report["maps"], report["shape"]) == (2, 4, [3, 3])


def test_takagis_figures():
    report = info(gpufis.load("takagi"))
    assert report["range"] == pytest.approx({"min": 0, "max": 2 / 3}, abs=1e-6)
    assert report["variance"] == pytest.approx(1 / 36, rel=1e-3)
    assert report["roughness"]["N"] == pytest.approx(2, rel=1e-4)
    assert report["roughness"]["Rq"] == pytest.approx((5 / 18) ** 0.5 / 2, rel=1e-3)


def test_flat_data_has_no_skewness():
    report = info(Grid(np.full((3, 3), 0.1), scale=0.9))
    assert (report["variance"], report["texture"]["Ssk"], report["dimension"]["measured"]) == (
        0,
        None,
        2,
    )


@settings(max_examples=15)
@given(grids())
def test_the_solved_moments_are_the_sampled_ones(grid):
    x, y = (low + (np.arange(499) + 0.5) / 499 * (high - low) for low, high in grid.region)
    moments = Moments(maps := function_of(grid).maps)
    for k in range(grid.components):
        solved, values = moments.of(maps.component(k), None), grid(x, y[:, None], component=k)
        assert solved["mean"].value == pytest.approx(values.mean(), abs=3e-3)
        assert solved["deviation"].value == pytest.approx(values.std(), abs=3e-3)


@pytest.mark.parametrize(
    "name", ["island", "dalla-example1", "massopust-surface-linear", "massopust-integrated"]
)
def test_the_exact_means_of_other_kinds(name):
    function = gpufis.load(name).attractor
    points = function._maps.spread(RANDOM.random((len(function.region) + 1, 10**6)))
    values = function(*points)
    assert info(function)["mean"] == pytest.approx(values.mean(), abs=4e-3 * values.std())


def test_a_recurrent_dimension_is_that_of_the_full_matrix():
    grid = gpufis.load("bouboulis-collinear").attractor
    j, i = np.divmod(np.arange(64), 8)
    holds = grid.connection[i * 8 + j][:, None] - 1 == i // 4 * 2 + j // 4
    radius = np.abs(np.linalg.eigvals(np.abs(grid.scale).reshape(-1, 1) * holds)).max()
    assert dimension(grid)["exact"] == pytest.approx(1 + np.log(radius) / np.log(4))


def test_a_part_with_no_detail_does_not_count():
    z, scale = np.zeros((3, 5)), np.tile([0.6, 0.6, 0.9, 0.9], (2, 1))
    z[1, 1] = 1
    assert dimension(Grid(z, block=2, join="direct", scale=scale))["exact"] == pytest.approx(
        1 + np.log2(2.4)
    )
    z[1, 3] = 1
    assert dimension(Grid(z, block=2, join="direct", scale=scale))["exact"] == pytest.approx(
        1 + np.log2(3.6)
    )


@pytest.mark.parametrize(
    ("coupling", "same", "gain"),
    [
        ([[0.42, 0.56], [-0.56, 0.42]], False, 0.7),
        ([[0.9, -0.3], [0, 0.6]], True, 0.6),
        ([[0.6, 0], [0.2, 0.9]], False, 0.6),
        ([[0.7, 0.4], [0, 0.3]], False, None),
    ],
    ids=["rotation", "coalescence", "uncoupled", "general"],
)
def test_dimensions_with_a_coupling(coupling, same, gain):
    z, other = np.random.default_rng(4).normal(size=(2, 3, 3))
    found = dimension(Grid(z, hidden=z if same else other, coupling=coupling))
    assert found["exact"] == (gain and pytest.approx(3 + np.log2(gain)))
    assert found["measured"] == pytest.approx(3 + np.log2(gain or 0.7), abs=0.03)


def test_a_seam_leaves_only_bounds():
    grid = Grid(RANDOM.normal(size=(3, 3)), scale=0.7)
    assert dimension(grid)["exact"] == dimension(replace(grid, join="direct"))["upper"]
    assert dimension(replace(grid, join="direct"))["exact"] is None


def test_dallas_bounds():
    found = dimension(gpufis.load("dalla-example2"))
    assert (found["lower"], found["upper"]) == pytest.approx((1.289869, 1.630930), abs=1e-6)
    assert (
        dimension(replace(gpufis.load("dalla-example2").attractor, y_range=None))["upper"]
        <= found["upper"]
    )
    assert dimension(Curve([0, 1, 3], x=[0, 1, 3], scale=0.9))["exact"] == 1


@pytest.mark.parametrize(
    ("scale", "base", "wanted"), [(0.4, "cubic", 1), (0.5, "cubic", 0), (0.1, "linear", 0)]
)
def test_a_grid_is_c1_below_the_critical_scale(scale, base, wanted):
    assert (
        info(Grid(RANDOM.normal(size=(5, 5)), block=2, scale=scale, base=base))["smoothness"]
        == wanted
    )


def test_it_describes_what_the_scene_shows_and_every_component(run):
    report = info(gpufis.load("chand-kapoor-fig10"))
    height, hidden = report["by_component"].values()
    assert (report["shows"], [*report["by_component"]]) == ("hidden 1", ["height", "hidden 1"])
    assert {key: report[key] for key in hidden} == hidden
    # Each level adds a gain times the mean of h - b, which is -0.04375.
    assert (hidden["mean"], height["mean"]) == pytest.approx(
        (0.53125 - 0.04375 * 0.7 / 0.3, 0.53125 - 0.04375 * (9 - 0.25 / 0.1 / 0.3)), abs=1e-12
    )
    for figures, gain in ((hidden, 0.7), (height, 0.9)):
        found = figures["dimension"]
        assert (found["upper"], found["measured"]) == pytest.approx(
            (3 + np.log2(gain),) * 2, abs=5e-3
        )
    table = run("info", "chand-kapoor-fig10").out
    assert re.search(
        r"Hidden 1, which the scene shows.*mean 0.429167\n.*Height\n.*0.502083", table, re.S
    )


def test_a_rotation_a_derivative_and_a_depth_are_what_is_described():
    turned = info(gpufis.load("chand-kapoor-fig3", "look.rotation=30"))
    means = [figures["mean"] for figures in turned["by_component"].values()]
    assert turned["mean"] == pytest.approx(np.dot(means, [0.75**0.5, 0.5]), abs=1e-12)
    parabola = Curve([0, 1, 0], scale=0.25)  # x (2 - x)
    slope = info(gpufis.Scene(parabola, look=gpufis.Look(derivative=1)))
    assert (slope["mean"], slope["variance"]) == pytest.approx((0, 4 / 3), abs=1e-12)
    tent = info(gpufis.Scene(parabola, look=gpufis.Look(depth=0)))
    assert (tent["shows"], tent["mean"]) == ("height, at depth 0", pytest.approx(0.5, abs=1e-4))


def test_beyond_the_levels_that_are_followed_it_says_so(caplog):
    assert info(Curve([0, 1, 0], scale=0.9995))["mean"] == pytest.approx(1000)
    assert "may be off by more than their uncertainties" in caplog.text


def test_only_estimates_have_an_uncertainty(run):
    linear, other = (info(gpufis.Custom([0, 1, 0], map=text)) for text in ("0.9*z", "0.9*sin(z)"))
    sampled = {"texture.Sa", "texture.Ssk", "texture.Sku", "dimension.measured"}
    assert {*linear["uncertainty"]} == sampled | {"range.min", "range.max", "texture.Sz"}
    assert {"mean", "variance", "integral", "roughness.Rq"} < {*other["uncertainty"]}
    assert re.search(r"mean [\d.]+ ± 0.00", run("info", "dalla-example2").out)


def test_the_command_on_bare_data(run, elevation):
    np.save("dem.npy", elevation)
    report = json.loads(run("info", "dem.npy", "--json").out)
    assert (report["shape"], report["data"]["min"], report["data"]["max"]) == (
        [344, 403],
        236,
        1076,
    )
    assert report["range"]["min"] < 235 < 1077 < report["range"]["max"]
    Path("profile.csv").write_text("x,y\n9,1\n4,0\n2,5\n0,1\n")
    table = run("info", "profile.csv", "--set", "attractor.dimension=1.5", "--plot", "fit.png").out
    assert all(
        words in table for words in ("curve, 3 maps", "[0, 9]", "1.5 exactly", "Theorem 3", "Sku")
    )
    assert len(Image.open("fit.png").getcolors(2**16)) > 20
    assert "largest seam found is 0.80" in run("info", "chand-kapoor-fig3").out
    assert "on average" in run("info", "galaxy").out
