"""Detail keeps off flat water, and goes where a raster asks for it."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import gpufis
from gpufis import Curve, Grid

SIDE, LAKE, FINE = 33, 100.0, 8
RADII = np.hypot(*np.meshgrid(*[np.arange(SIDE) - 15.3] * 2))
HILLS = LAKE + 9 * (RADII - 7) * np.random.default_rng(0).uniform(0.3, 1.7, RADII.shape)
Z = np.maximum(HILLS, LAKE)
PLACES = np.linspace(0, SIDE - 1, (SIDE - 1) * FINE + 1)


def by_cell(heights):
    """The heights in each cell, with its edges: rows x columns of blocks."""
    return np.lib.stride_tricks.sliding_window_view(heights, (FINE + 1,) * 2)[::FINE, ::FINE]


CORNERS = np.lib.stride_tricks.sliding_window_view(Z == LAKE, (2, 2)).sum(axis=(2, 3))
"""How many of each cell's corners are on the lake."""


@pytest.mark.parametrize("detail", [0, 1])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_lake_stays_flat_and_has_no_moat(detail, dtype, backend):
    surface = Grid(Z, detail=detail)
    heights = surface.sample((len(PLACES),) * 2, dtype, backend=backend)
    cells = by_cell(heights)
    assert (cells[CORNERS == 4] == LAKE).all()
    assert cells[CORNERS > 0].min() == LAKE
    np.testing.assert_allclose(heights[::FINE, ::FINE], Z, rtol=1e-6)
    at_points = surface(*np.meshgrid(PLACES, PLACES), backend=backend)
    np.testing.assert_allclose(at_points, heights, atol=8 * np.finfo(dtype).eps * Z.max())


def test_so_does_the_chaos_game_and_a_curve():
    x, y, z = Grid(Z, detail=1).chaos_points(9000).T
    on_the_lake = CORNERS[y.astype(int).clip(max=31), x.astype(int).clip(max=31)] == 4
    np.testing.assert_allclose(z[on_the_lake], LAKE, rtol=1e-12)
    shore = np.flatnonzero(Z[15] == LAKE)[[0, -1]]
    profile = Curve(Z[15], detail=1)
    assert (profile(np.linspace(*shore, 200)) == LAKE).all()
    assert profile(np.linspace(shore[0] - 1, shore[1] + 1, 200)).min() == LAKE


@pytest.mark.parametrize("nu", [(1, 0), (0, 1)])
def test_the_derivative_beside_water_is_that_of_the_heights(nu):
    surface, step = Grid(Z, detail=0), 1e-6 * np.array(nu)[:, None]
    points = np.random.default_rng(1).uniform(4, 28, (2, 400))
    difference = (surface(*points + step) - surface(*points - step)) / 2e-6
    np.testing.assert_allclose(surface(*points, nu=nu), difference, atol=1e-5)


def added(surface):
    shape = (len(PLACES),) * 2
    return surface.sample(shape) - replace(surface, detail=0).sample(shape)


def test_each_cell_gets_the_detail_that_is_asked_for():
    road = np.ones((SIDE - 1,) * 2)
    road[:, 5] = 0
    usual = by_cell(added(Grid(HILLS, detail=1)))
    masked = by_cell(added(Grid(HILLS, detail=2 * road)))
    np.testing.assert_allclose(masked[:, 5], 0, atol=1e-12)
    np.testing.assert_allclose(masked[:, 7:], 2 * usual[:, 7:], atol=1e-9)
    assert usual[:, 5].std() > 1


def test_a_picture_is_a_mask_with_its_first_row_at_the_top(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    np.save("z.npy", HILLS)
    mask = np.zeros(HILLS.shape, np.uint8)
    mask[:9] = 255
    Image.fromarray(mask).save("mask.png")
    surface = gpufis.load("z.npy", "attractor.detail=mask.png").attractor
    np.testing.assert_array_equal(surface.detail[::-1], mask / 255)
    assert "white is a detail of 1" in caplog.text


@pytest.mark.parametrize(
    ("detail", "words"), [(np.ones((4, 4)), "33 x 33 for one per vertex"), (-Z, "from 0 to 1000")]
)
def test_a_raster_that_does_not_fit_is_refused(detail, words):
    with pytest.raises(gpufis.GpufisError, match=words):
        Grid(Z, detail=detail)
