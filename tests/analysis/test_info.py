"""What `info` says, against values known in closed form."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from PIL import Image
from support.strategies import grids

import gpufis
from gpufis import IFS, Curve, Grid, info
from gpufis.attractors.common import recurrence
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
@given(grids(scalings=("number", "cell", "coupling", "couplings")))
def test_the_exact_mean_is_the_sampled_one(grid):
    x, y = (low + (np.arange(499) + 0.5) / 499 * (high - low) for low, high in grid.region)
    exact = grid._theory(lambda _: True).mean
    assert exact == pytest.approx(grid(x, y[:, None]).mean(), abs=3e-3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recurrence, "_MOST_DENSE", 0)
        assert grid._theory(lambda _: True).mean == pytest.approx(exact, abs=1e-11)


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


def test_the_gasket():
    found = dimension(IFS([[0.5, 0, 0, 0.5, x, y] for x, y in [(0, 0), (1, 0), (0, 1)]]))
    assert found["upper"] == pytest.approx(np.log2(3))
    assert found["measured"] == pytest.approx(np.log2(3), abs=0.05)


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
    assert "largest seam found is 0.799" in run("info", "chand-kapoor-fig3").out
    assert "on average" in run("info", "galaxy").out
