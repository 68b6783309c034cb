"""Massopust's surfaces and their integrals."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.strategies import randoms

import gpufis
from gpufis import QuadraticGrid

HILL = [[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]]
sides = st.tuples(st.integers(2, 4), st.integers(2, 4))


@given(randoms, sides)
def test_it_interpolates_and_is_fixed(backend, random, cells):
    z = random.uniform(-0.5, 0.5, np.add(cells, 1))
    keys = dict(
        zip(["scale", "zz", "yz", "zx"], random.uniform(-0.04, 0.04, (4, *cells)), strict=True)
    )
    surface = QuadraticGrid(z, **keys)
    np.testing.assert_array_equal(surface.sample(z.shape, backend=backend), z)
    j, i = (random.integers(count) for count in cells)
    x, y = np.hstack([[[0, 1, 0, 1], [0, 0, 1, 1]], random.random((2, 9))])
    f = surface(x, y, backend=backend)
    mapped = surface((i + x) / cells[1], (j + y) / cells[0], backend=backend)
    scale, zz, yz, zx = (values[j, i] for values in keys.values())
    rest = mapped - (scale + zz * f + yz * y + zx * x) * f
    basis = np.column_stack([x * x, y * y, x * y, x**0])
    np.testing.assert_allclose(rest, basis @ np.linalg.solve(basis[:4], rest[:4]), atol=1e-9)


@given(randoms, sides, st.integers(1, 3))
def test_the_mixed_derivative_of_an_integral_is_the_one_before(random, cells, order):
    """Over a rectangle, the mixed difference of F_n is the integral of F_(n-1)."""
    z, scale = random.normal(size=np.add(cells, 1)), random.uniform(-0.5, 0.5, cells)
    lower, upper = (QuadraticGrid(z, scale=scale, integrate=n) for n in (order - 1, order))
    x, y = np.sort(random.random((2, 2)), axis=1)
    shares = (np.arange(301) + 0.5) / 301
    values = lower(x[0] + shares * np.ptp(x), y[0] + shares[:, None] * np.ptp(y))
    derivative = np.diff(np.diff(upper(x, y[:, None])), axis=0).item() / np.ptp(x) / np.ptp(y)
    allowed = (1e-2 if order == 1 else 1e-4) * np.abs(values).max()  # the midpoint rule's error
    assert derivative == pytest.approx(values.mean(), abs=allowed)
    np.testing.assert_allclose([upper(x, 0), upper(0, y)], 0, atol=1e-16)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_integrals_of_a_constant(order, backend):
    surface = QuadraticGrid(np.full((3, 4), 5), scale=0.7, integrate=order)
    x, y = np.random.default_rng(0).random((2, 50))
    wanted = 5 * (x * y) ** order / [1, 4, 36][order - 1]
    np.testing.assert_allclose(surface(x, y, backend=backend), wanted, atol=1e-14)
    assert surface.components == 1


@pytest.mark.parametrize("keys", [{"zz": 0.2}, {"scale": 0.6}, {"scale": 0.6, "integrate": 2}])
def test_a_lattice_read_from_a_patch_agrees_with_points(keys, backend):
    surface = QuadraticGrid(HILL, **keys)
    x, y = np.linspace(0, 1, 129), np.linspace(0, 1, 65)[:, None]
    np.testing.assert_allclose(
        surface.sample((65, 129), backend=backend), surface(x, y, backend="cpu"), atol=1e-13
    )


def test_only_special_data_is_continuous_and_an_integral_then_loses_a_derivative():
    special = QuadraticGrid(HILL, scale=0.4)
    other = replace(special, z=np.diag([1, 0, 0]) + np.array(HILL))
    found = [
        gpufis.info(replace(s, integrate=n))["smoothness"] for s in (special, other) for n in (0, 2)
    ]
    assert found == [0, 2, None, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scale": 1}, "scale: the maps do not contract"),
        ({"zz": 0.6}, "zz: the maps do not contract"),
        ({"zz": 0.1, "integrate": 1}, "integrate: needs maps that are linear in z, so zz = 0"),
        ({"integrate": 4}, "integrate: must be a whole number from 0 to 3"),
        ({"yz": [0.1, 0.1]}, "yz: must be a number, or 2 x 2 for one per cell"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(gpufis.GpufisError, match=re.escape(message)):
        QuadraticGrid(HILL, **keys)


def test_many_cells_are_checked_by_a_quicker_bound_that_is_still_sound():
    z = np.random.default_rng(0).random((40, 40))
    surface = QuadraticGrid(z, zz=0.1, zx=-0.1)
    heights = surface.sample((400, 400))
    assert 0.2 * np.abs(heights).max() < gpufis.info(surface)["contraction"] < 1
    with pytest.raises(gpufis.GpufisError, match="contract"):
        QuadraticGrid(z, scale=1.01)
