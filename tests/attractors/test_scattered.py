"""Surfaces through points that lie on no grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.interpolate import griddata
from scipy.spatial import Delaunay

import gpufis
from gpufis import Scattered

RANDOM = np.random.default_rng(7)
X, Y = RANDOM.integers(0, 2**16, (2, 300)) / 64
Z = 30 * np.sin(X / 90) * np.cos(Y / 120) + RANDOM.normal(size=300)
PROBES = RANDOM.integers(-(2**12), 2**16 + 2**12, (2, 2000)) / 64
ON_LINES = np.array([[0.1 * i + 0.3 * j, 0.7 * j - 0.2 * i] for i in range(12) for j in range(9)]).T
CLOUDS = {
    "even": (X, Y),
    "clustered": (np.append(X, 500 + X / 1e4), np.append(Y, 500 + Y / 1e4)),
    "a turned grid": ON_LINES,
    "the same on a map": ON_LINES + [[5e5], [4e6]],  # noqa: RUF005
}


def test_without_detail_it_is_scipy_s_linear_interpolant(backend):
    found = Scattered(X, Y, Z)(*PROBES, fill_value=np.nan, backend=backend)
    np.testing.assert_allclose(found, griddata((X, Y), Z, tuple(PROBES)), atol=1e-9)


@pytest.mark.parametrize("name", CLOUDS)
def test_it_passes_through_every_point_to_the_last_bit(name, backend):
    x, y = CLOUDS[name]
    z = np.random.default_rng(0).normal(size=len(x))
    assert Scattered(x, y, z, dimension=2.8)(x, y, backend=backend).tolist() == z.tolist()


def test_neighbours_agree_on_their_edge():
    surface, points = Scattered(X, Y, Z, dimension=2.2), np.column_stack([X, Y])
    start, end = points[Delaunay(points).simplices[:, :2].T]
    on_edge, across = start + 0.37 * (end - start), (end - start)[:, ::-1] * [1e-11, -1e-11]
    sides = [surface(*(on_edge + way).T, fill_value=np.nan) for way in (across, -across)]
    assert np.nanmax(np.abs(sides[0] - sides[1])) < 1e-4
    assert np.std(surface(*on_edge.T) - Scattered(X, Y, Z)(*on_edge.T)) > 0.3


def test_the_origin_and_the_order_change_nothing_and_the_seed_does():
    surface = Scattered(X, Y, Z, dimension=2.6)
    wanted = surface(*PROBES, fill_value=0)
    moved = Scattered(X[::-1] + 5e5, Y[::-1] + 9e6, Z[::-1], dimension=2.6)
    np.testing.assert_array_equal(moved(PROBES[0] + 5e5, PROBES[1] + 9e6, fill_value=0), wanted)
    assert np.std(replace(surface, seed=1)(*PROBES, fill_value=0) - wanted) > 1


@pytest.mark.parametrize("dimension", [2.2, 2.5, 2.8])
def test_its_dimension(dimension):
    found = gpufis.info(Scattered(X, Y, Z, dimension=dimension))["dimension"]
    assert found["exact"] == pytest.approx(dimension)
    assert found["measured"] == pytest.approx(dimension, abs=0.03)


def test_auto_finds_a_known_roughness_and_a_plane_stays_one():
    x, y = np.random.default_rng(1).uniform(0, 2, (2, 20000))
    z = gpufis.Grid(np.random.default_rng(2).normal(size=(3, 3)), dimension=2.4)(x, y)
    found = gpufis.info(Scattered(x, y, z, dimension="auto"))["dimension"]
    assert found["exact"] == pytest.approx(2.4, abs=0.1)
    plane = gpufis.info(Scattered([0, 4, 0, 1], [0, 0, 3, 1], [1, 5, 1, 2], dimension=2.5))
    assert (plane["dimension"]["exact"], plane["integral"]) == pytest.approx((2, 14))


def test_a_table_is_a_source(run, caplog):
    rows = np.column_stack([X + 5e5, Y + 4e6, Z])
    rows = np.vstack([rows, rows[:2], [5e5, 4e6, np.nan]])
    np.savetxt("a.csv", rows, delimiter=",", header="x,y,z", comments="")
    scene = gpufis.load("a.csv", "attractor.dimension=2.3")
    assert "2 repeated" in caplog.text
    assert scene.attractor(*rows[:300, :2].T).tolist() == Z.tolist()
    run("export", "a.csv", "-o", "a.tif", "--size", "40x30", "--set", "attractor.dimension=2.3")
    with rasterio.open("a.tif") as raster:
        wanted = scene.attractor(*raster.xy(10, 20))
        assert raster.read(1)[10, 20] == pytest.approx(wanted, abs=1e-3)
    scene.save("a.toml")
    assert 'z = "a.csv"' in Path("a.toml").read_text()
    assert gpufis.load("a.toml").attractor(500400, 4000400) == scene.attractor(500400, 4000400)
    assert "needs a grid" in run("fit", "a.csv", "-o", "a.fis", status=2).err


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (
            ([0, 1, 0, 1], [0, 0, 1, 0], [1, 2, 3, 4]),
            r"\(1, 0\) is repeated with the heights 2 and 4",
        ),
        (([0, 1, 2, 3], [0, 2, 4, 6], [1, 2, 3, 4]), "collinear"),
        ((5e5 + X * 0.1, 4e6 + X * 0.3, X), "collinear"),
        (([1, 1, 1], [0, 2, 4], [1, 2, 3]), "collinear"),
        (([0, 1, 0, 1e-17], [0, 0, 1, 0], [1, 2, 3, 4]), "too close to another"),
        (([0, 1, 0], [0, 0, 1], [1, 2, 3, 4]), "x: has 3 values, but z has 4"),
    ],
)
def test_refusals(points, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        Scattered(*points)
