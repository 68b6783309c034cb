"""The dimensions of affine systems whose dimensions are known."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from gpufis import IFS, info


def similitude(ratio, degrees, x, y):
    cos, sin = ratio * np.cos(np.radians(degrees)), ratio * np.sin(np.radians(degrees))
    return [cos, -sin, sin, cos, x, y]


GASKET = [similitude(0.5, 0, x, y) for x, y in [(0, 0), (1, 0), (0.5, 1)]]
THIRDS = [(0, 0, 0), (60, 1 / 3, 0), (-60, 0.5, 3**0.5 / 6), (0, 2 / 3, 0)]
SPONGE = [place for place in itertools.product(range(3), repeat=3) if place.count(1) < 2]


@pytest.mark.parametrize(
    ("maps", "wanted"),
    [
        (GASKET, np.log2(3)),
        ([similitude(1 / 3, *one) for one in THIRDS], np.log(4) / np.log(3)),
        ([similitude(0.5, 0, 0, 0), similitude(0.25, 180, 3, 3)], np.log2((1 + 5**0.5) / 2)),
        ([[*np.eye(3).ravel() / 3, *place] for place in SPONGE], np.log(20) / np.log(3)),
        (
            [similitude(0.6, 47, 0, 0), similitude(0.35, 111, 1, 0)],
            brentq(lambda d: 0.6**d + 0.35**d - 1, 0, 2),
        ),
    ],
    ids=["gasket", "Koch", "Cantor, on a slope", "Menger", "spirals"],
)
def test_separate_similitudes_have_moran_s_dimension(maps, wanted):
    found = info(IFS(maps))["dimension"]
    assert [found[key] for key in ("exact", "lower", "upper", "similarity")] == pytest.approx(
        [wanted] * 4
    )
    assert (found["condition"], found["affinity"]) == ("the open set condition", None)
    assert found["measured"] == pytest.approx(wanted, abs=0.03)


@pytest.mark.parametrize("more", [GASKET[0], similitude(0.5, 0, 0.3, 0.1)])
def test_overlapping_ones_have_only_the_bound(more):
    found = info(IFS([*GASKET, more]))["dimension"]
    assert (found["exact"], found["similarity"]) == (None, pytest.approx(2))
    assert "could not be verified" in found["theorem"]


def test_transitions_count_the_walks_that_are_allowed():
    no_repeats = (1 - np.eye(3)) / 2
    assert info(IFS(GASKET, transitions=no_repeats))["dimension"]["exact"] == pytest.approx(1)
    trapped = [[0.5, 0.5, 0], [0.5, 0.5, 0], [0.3, 0.3, 0.4]]
    assert info(IFS(GASKET, transitions=trapped))["dimension"]["exact"] is None


@pytest.mark.parametrize(
    "shear", [np.eye(2), np.array([[1, 0.7], [-0.4, 1.3]])], ids=["diagonal", "sheared"]
)
def test_the_affinity_dimension_does_not_depend_on_the_coordinates(shear):
    """For diagonal maps it is where the widths times the heights to the power D - 1 add up to 1."""
    sides = np.array([[0.45, 0.2], [0.4, 0.3], [0.45, 0.1]])
    linear = [shear @ np.diag(pair) @ np.linalg.inv(shear) for pair in sides]
    offsets = np.array([[0, 0], [1, 0.5], [0.2, 1]]) @ shear.T
    report = info(IFS([[*a.ravel(), *b] for a, b in zip(linear, offsets, strict=True)]))
    wanted = brentq(lambda d: sides[:, 0] @ sides[:, 1] ** (d - 1) - 1, 1, 2)
    found = report["dimension"]
    assert found["affinity"] == pytest.approx(
        wanted, abs=1e-9 + report["uncertainty"].get("dimension.affinity", 0)
    )
    assert found["affinity"] == pytest.approx(wanted, abs=1e-3)
    assert 0.5 < found["lower"] < found["measured"] < found["upper"] + 0.03
    assert (found["exact"], "almost all offsets" in found["condition"]) == (None, True)


def test_the_region_and_the_contraction_are_within_their_uncertainties():
    report = info(IFS([similitude(0.5, 0, 0, 0), similitude(0.25, 0, 3, 6)], weights=[1, 1]))
    errors = report["uncertainty"]
    assert report["contraction"] == pytest.approx(0.125**0.5, abs=4 * errors["contraction"])
    np.testing.assert_allclose(report["region"], [[0, 4], [0, 8]], atol=errors["region"] + 1e-12)


def test_too_many_maps_for_long_products_have_the_bound_as_their_estimate():
    random = np.random.default_rng(0)
    maps = np.hstack([0.04 * random.normal(size=(300, 4)), random.random((300, 2))])
    first, second = np.linalg.svd(maps[:, :4].reshape(-1, 2, 2), compute_uv=False).T
    wanted = brentq(lambda d: first @ second ** (d - 1) - 1, 1, 2)
    report = info(IFS(maps))
    assert report["dimension"]["affinity"] == pytest.approx(wanted)
    assert report["uncertainty"]["dimension.affinity"] > 0.01
