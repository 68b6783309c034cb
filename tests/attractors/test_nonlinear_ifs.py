"""An IFS of expressions, against matrices and against sets whose equations are known."""

import pickle
import re

import numpy as np
import pytest
from scipy.spatial import cKDTree

import gpufis
from gpufis import IFS, GpufisError, Scene

# Both maps keep the curve (x, x², sin x, x³), and draw points towards it.
ON_A_CURVE = [
    [
        f"{x}",
        f"({x})**2 + (y - x**2)/3",
        f"sin({x}) + (z - sin(x))/2",
        f"({x})**3 - (t - x**3)/4",
    ]
    for x in ("x/2", "x/2 + 1")
]


def test_the_points_lie_on_the_set_that_the_maps_keep(backend):
    x, *others = IFS(ON_A_CURVE).chaos_points(3000, backend=backend).T
    assert np.diff(np.sort([0, *x, 2])).max() < 0.05
    np.testing.assert_allclose(others, [x**2, np.sin(x), x**3], atol=1e-9)


def test_weights_choose_the_maps():
    x = IFS(ON_A_CURVE, weights=[3, 1]).chaos_points(20000)[:, 0]
    assert np.mean(x < 1) == pytest.approx(0.75, abs=0.015)


def test_affine_expressions_and_matrices_among_them_are_matrices():
    rows = [[0.5, 0, 0, 0.5, 0, 0], [0.5, 0.25, 0, -0.5, 1, 0], [0, 0, 0, 0.25, 0, 1]]
    mixed = IFS([["x/2", "y/2"], rows[1], [0, "(y + 4)/4"]])
    np.testing.assert_array_equal(mixed.chaos_points(100), IFS(rows).chaos_points(100))


def test_the_picture_is_of_the_points_on_either_back_end(backend):
    scene = gpufis.load("swirl")
    picture = gpufis.render(scene, (120, 90), 1, backend=backend)
    assert 0.1 < np.mean(np.abs(picture - picture[0, 0].astype(int)).max(axis=2) > 16) < 0.8
    points = scene.attractor.chaos_points(2000, backend=backend)
    x, y = points.T
    images = np.column_stack([0.9 + 0.3 * np.sin(x), 0.3 * np.sin(y)])
    dense = cKDTree(scene.attractor.chaos_points(100_000, seed=1, backend="cpu"))
    assert np.quantile(dense.query(images)[0], 0.99) < 0.01


def test_it_is_saved_and_pickled_as_it_was_written(tmp_path):
    Scene(system := IFS(ON_A_CURVE)).save(tmp_path / "a.toml")
    for copy in (gpufis.load(tmp_path / "a.toml").attractor, pickle.loads(pickle.dumps(system))):
        assert copy.maps == tuple(map(tuple, ON_A_CURVE))
        np.testing.assert_array_equal(copy.chaos_points(50), system.chaos_points(50))


def test_henons_map_is_drawn_with_a_warning(caplog):
    IFS([["1 - 1.4*x**2 + y", "0.3*x"]])
    (stretch,) = re.findall(r"scales lengths by ([\d.]+)\. ", caplog.text)
    assert np.log(float(stretch)) == pytest.approx(0.419, abs=0.01)  # its Lyapunov exponent


@pytest.mark.parametrize(
    ("maps", "message"),
    [
        ([["x/2", "y/2"], ["x**2 + 2", "y/2"]], "map [1] diverges at x = "),
        ([["x/2", "y/2"], ["sqrt(x - 9)", "y/2"]], "map [1] gives NaN at x = "),
        ([["x + 1", "sin(y)/2"]], "they diverge"),
        ([["x/2", "y/2"], ["x/2", "z"]], 'maps: [1][1]: "z" is not known'),
        ([["x/2", "y/2"], ["x/2", "y/2", "z/2"]], "the same 2, 3 or 4 coordinates"),
        (["x/2", "y/2"], "the same 2, 3 or 4 coordinates"),
        ([["x/2", "y/2"]] * 65, "the limit is 64"),
    ],
)
def test_refusals(maps, message):
    with pytest.raises(GpufisError, match=re.escape(message)):
        IFS(maps)
