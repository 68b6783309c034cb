"""The listed maps, applied in plain NumPy, take points of the attractor to points of it."""

import json

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval, polyval2d

import gpufis
from gpufis import Curve, Grid
from gpufis.scene.sources import bundled

RANDOM = np.random.default_rng(3)
Z, T = RANDOM.normal(size=(2, 5, 7))
X, Y = np.cumsum(RANDOM.uniform(1, 2, 7)), np.cumsum(RANDOM.uniform(1, 2, 5)) - 3
SHARES = RANDOM.random((2, 40))


def values(attractor, *places):
    return np.array([attractor(*places, component=c) for c in range(attractor.components)])


def stacked(maps, name, n):
    return np.concatenate(
        [[maps[name][n]], *([maps[f"hidden_{name}"][n]] if f"hidden_{name}" in maps else [])]
    )


def matrix(maps, n):
    return maps["coupling"][n] if "coupling" in maps else np.array([[maps["s"][n]]])


@pytest.mark.parametrize(
    "keys",
    [
        {"scale": 0.2},
        {"dimension": 2, "block": 3, "join": "direct"},
        {"hidden": T, "coupling": [[0.1, 0.2], [0, 0.15]], "block": 2},
        {"hidden": T, "coupling": RANDOM.uniform(-0.1, 0.1, (4, 6, 2, 2))},
        {
            "scale": RANDOM.uniform(-0.2, 0.2, (4, 6)),
            "block": 2,
            "connection": np.arange(24) * 5 % 6 + 1,
        },
        {"scale": 0.2, "block": 2, "base": "cubic", "hidden": T},
        {"scale": RANDOM.uniform(-0.2, 0.2, (5, 7)), "block": 2, "base": "cubic"},
        {"scale": RANDOM.uniform(-0.2, 0.2, (5, 7)), "hidden": T},
    ],
)
def test_a_grid(keys):
    grid = Grid(Z, x=X, y=Y, **keys)
    maps = grid.coefficients()
    across, along = X[maps["domains"]["x"]], Y[maps["domains"]["y"]]
    for n, domain in enumerate(maps["connection"]):
        (column, row), (i, j) = divmod(domain - 1, len(along) - 1), divmod(n, 4)
        x = across[column] + SHARES[0] * np.diff(across)[column]
        y = along[row] + SHARES[1] * np.diff(along)[row]
        image, z = (
            (maps["a"][n] * x + maps["b"][n], maps["c"][n] * y + maps["d"][n]),
            values(grid, x, y),
        )
        u, v = (image[0] - X[i]) / np.diff(X)[i], (image[1] - Y[j]) / np.diff(Y)[j]
        assert 0 < min(u.min(), v.min()) < max(u.max(), v.max()) < 1
        if "q" in maps:
            offset = np.array([polyval2d(u, v, q) for q in stacked(maps, "q", n)])
        else:
            offset = np.transpose([stacked(maps, name, n) for name in "efgk"]) @ [
                x,
                y,
                x * y,
                1 + 0 * x,
            ]
        carried = polyval2d(u, v, maps["s"][n]) * z if maps["s"].ndim > 1 else matrix(maps, n) @ z
        np.testing.assert_allclose(offset + carried, values(grid, *image), atol=1e-7)
        middles = np.meshgrid((X[1:] + X[:-1]) / 2, (Y[1:] + Y[:-1]) / 2, indexing="ij")
        held = (np.digitize(middles[0], across) == column + 1) & (
            np.digitize(middles[1], along) == row + 1
        )
        assert maps["connection_matrix"][n].tolist() == held.ravel().tolist()
    assert "connection" not in keys or (maps["connection"] == keys["connection"]).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"scale": 0.2, "flip": [0, 1, 0, 0, 1, 1]},
        {"hidden": T[0], "coupling": [[0.1, 0.2], [0.1, 0]], "block": 2},
        {"scale": 0.2, "domains": [0, 2, 6], "connection": [2, 1, 2, 2, 1, 1], "base": "cubic"},
        {"scale": 0.1, "g": "x**2", "h": "sin(y)"},
    ],
)
def test_a_curve(keys):
    curve = Curve(Z[0], x=X, **keys)
    maps = curve.coefficients()
    for n in range(6):
        image = X[n] + SHARES[0] * np.diff(X)[n]
        y = values(curve, x := (image - maps["b"][n]) / maps["a"][n])
        if "q" in maps:
            offset = polyval(SHARES[0], maps["q"][n])
        else:
            g, y = (x**2, np.sin(y)) if "g" in keys else (x, y)
            offset = np.outer(stacked(maps, "c", n), g) + stacked(maps, "e", n)[:, None]
        np.testing.assert_allclose(offset + matrix(maps, n) @ y, values(curve, image), atol=1e-8)


def test_the_quadratic_kinds():
    curve = gpufis.load("massopust-c2").attractor
    maps, x = curve.coefficients(), SHARES[0]

    def height(x):
        return curve(np.interp(x, [0, 1], curve.region[0])) - polyval(x, maps["line"])

    for b, k, a, s, t, d in zip(*(maps[name] for name in "bkastd"), strict=True):
        y = height(x)
        np.testing.assert_allclose(
            a * x * x + 2 * s * x * y + t * y * y + d, height(b * x + k), atol=1e-9
        )
    surface = gpufis.QuadraticGrid(Z[:3, :4] / 9, scale=T[:2, :3] / 20, zz=0.1, yz=0.05, zx=-0.03)
    maps, (x, y) = surface.coefficients(), SHARES
    z = surface(x, y)
    terms = {
        "A": x * x,
        "B": y * y,
        "D": x * y,
        "G": 1,
        "s": z,
        "zz": z * z,
        "yz": y * z,
        "zx": z * x,
    }
    for n in range(6):
        image = maps["a"][n] * x + maps["b"][n], maps["c"][n] * y + maps["d"][n]
        found = sum(maps[name][n] * term for name, term in terms.items())
        np.testing.assert_allclose(found, surface(*image), atol=1e-9)


def test_a_simplicial_function_and_an_ifs():
    surface = gpufis.load("hardin-massopust-fig1", "attractor.scale=0.3").attractor
    maps, points = surface.coefficients(), surface.chaos_points(40)
    p, z = points[:, :2].T, points[:, 2:].T
    for n, linear in enumerate(maps["A"]):
        found = stacked(maps, "e", n) @ p + stacked(maps, "k", n)[:, None] + matrix(maps, n) @ z
        np.testing.assert_allclose(
            found, values(surface, *linear @ p + maps["b"][n][:, None]), atol=1e-9
        )
    gasket = gpufis.IFS([[0.5, 0, 0, 0.5, x, y] for x, y in [(0, 0), (0.5, 0), (0, 0.5)]])
    maps, points = gasket.coefficients(), gasket.chaos_points(999)
    for linear, offset in zip(maps["A"], maps["b"], strict=True):
        x, y = ((points @ linear.T + offset) * 2**12).astype(int).T
        assert len(set(x)) > 100
        assert not (x & y).any()


@pytest.mark.parametrize("name", bundled())
def test_every_scene_lists_its_maps_or_says_why_not_and_gives_points(name, run):
    attractor = gpufis.load(name).attractor
    points = attractor.chaos_points(300, seed=2)
    assert len(points) == 300
    assert np.isfinite(points).all()
    if attractor.kind != "ifs":
        variables = len(attractor.region)
        errors = np.abs(values(attractor, *points.T[:variables]) - points.T[variables:])
        assert np.median(errors) <= 0.02 * np.ptp(points[:, variables:])
    if attractor.kind == "scattered" or getattr(attractor, "detail", None):
        assert "random" in run("info", name, "--maps", status=2).err
    else:
        assert "->" in attractor.coefficients()["form"]


def test_info_prints_them(run):
    maps = json.loads(run("info", "chand-kapoor-fig3", "--maps", "--json").out)["coefficients"]
    assert maps["coupling"] == [[[0.7, 0.4], [0, 0.3]]] * 4
    assert maps["connection_matrix"] == [[1] * 4] * 4
    text = run("info", "takagi", "--maps").out
    assert ["0.5", "0.5", "-0.5", "0.5", "0.5", "1"] in [line.split() for line in text.splitlines()]
    assert "0.2 + 0.5*x" in run("info", "alpha-sine", "--maps").out


def test_integrals():
    assert gpufis.info(Curve([0, 1.5, 0], x=[0, 2, 4], scale=0.5))["integral"] == pytest.approx(6)
    assert gpufis.info(Grid(np.ones((3, 4)), x=[0, 1, 2, 7]))["integral"] == pytest.approx(14)
    triangles = gpufis.Simplicial(
        [[0, 0], [4, 0], [0, 3], [2, 0]], [[0, 3, 2], [3, 1, 2]], [2] * 4, domain=[0, 1, 2]
    )
    assert gpufis.info(triangles)["integral"] == pytest.approx(12)
    assert gpufis.info(Curve([0, np.nan, 1, 2]))["integral"] is None
