"""Every figure of `info`, for each kind and on very rough functions, against its definition."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq
from support import addresses

import gpufis
from gpufis import AlphaFractal, Curve, Custom, Grid, QuadraticCurve, QuadraticGrid, info

RANDOM = np.random.default_rng(7)
Z, HIDDEN = RANDOM.random((2, 5, 5))
SMALL, X, HALVES = Z[:3, :3], np.array([1, 1.7, 3, 3.8, 5]), np.array([0, 0.5, 1])
CONNECTION = np.array([1, 1, 1, 2, 1, 1, 4, 4, 1, 1, 3, 3, 1, 2, 1, 1])
VERTICES = np.array([[0, 0], [2, 0], [0.4, 2], [1, 0], [1.2, 1], [0.2, 1]])
TRIANGLES, LABELS = (
    np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]),
    np.array([0, 1, 2, 2, 0, 1]),
)
SCALES = 0.3, 0.95, -0.95
COUNT = 12_000


def times(scale):
    return lambda cells, source, image, z: scale * z


def whole(i, j):
    return (0, 2), (0, 2)


def mirrored(i, j):
    folds = (0, 2), (2, 4), (4, 2), (2, 0)
    return folds[i], folds[j]


def connected(i, j):
    return [(2 * at, 2 * at + 2) for at in divmod(CONNECTION[4 * i + j] - 1, 2)]


def graph_dimension(scale, widths):
    return max(1, brentq(lambda d: abs(scale) * (widths ** (d - 1)).sum() - 1, -9, 2))


def barnsley(s):
    ends = [[0, 4], [4, 0], [0, 4], [4, 0]]
    built = Curve(Z[0], x=X, scale=s, flip=[False, True, False, True])
    return built, addresses.curve(X, Z[0], times(s), ends), graph_dimension(s, np.diff(X) / 4)


def recurrent_curve(s):
    built = Curve(Z[1], block=2, connection=[1, 2, 1, 1], scale=s, extrude=3)
    ends = [[0, 2], [2, 4], [0, 2], [0, 2]]
    return built, addresses.curve(np.arange(5), Z[1], times(s), ends), max(2, 3 + np.log2(abs(s)))


def dalla(s):
    built = Curve(Z[2], x=X, scale=s, g="x**2", h="sin(y)")
    ratio = (np.diff(Z[2]) - s * (np.sin(Z[2, -1]) - np.sin(Z[2, 0]))) / (X[-1] ** 2 - X[0] ** 2)
    return (
        built,
        addresses.curve(X, Z[2], lambda c, x, _, z: ratio[c, None] * x**2 + s * np.sin(z)),
        None,
    )


def alpha(s):
    def phi(cells, x, image, z):
        return np.sin(image) + s * (z - np.sin(x) * (1 + (x - 1) * (5 - x)))

    built = AlphaFractal(X, "sin(x)", base="sin(x)*(1 + (x - 1)*(5 - x))", scale=s)
    return built, addresses.curve(X, np.sin(X), phi), graph_dimension(s, np.diff(X) / 4)


def quadratic_curve(s):
    def phi(cells, x, _, z):
        return np.array([[0.5], [-0.5]])[cells] * x**2 + s * x * z

    return (
        QuadraticCurve([0, 0.5, 0], x=HALVES, s=s / 2),
        addresses.curve(HALVES, [0, 0.5, 0], phi),
        None,
    )


def mirrored_grid(s):
    lines = np.arange(5), np.arange(5)
    return (
        Grid(Z, block=2, scale=s),
        addresses.grid(*lines, Z, times(s), mirrored),
        max(2, 3 + np.log2(abs(s))),
    )


def connected_grid(s):
    built = Grid(Z, x=X, block=2, connection=CONNECTION, scale=s)
    return built, addresses.grid(X, np.arange(5), Z, times(s), connected), None


def hidden_grid(s):
    coupling, planes = np.array([[s, 0.2], [0, -0.5]]), [SMALL, HIDDEN[:3, :3]]
    built = Grid(SMALL, hidden=planes[1], coupling=coupling, join="direct")
    return (
        built,
        addresses.grid([0, 1, 2], [0, 1, 2], planes, lambda *a: a[3] @ coupling.T, whole),
        None,
    )


def vertex_scales(s):
    def phi(cells, source, image, z):
        x, y = source.T[..., None] / 2
        base = (1 - y) * (SMALL[0, 0] * (1 - x) + SMALL[0, 2] * x)
        base += y * (SMALL[2, 0] * (1 - x) + SMALL[2, 2] * x)
        return s * (1 - image[:, :1] / 20) * (z - base)

    built = Grid(SMALL, scale=np.tile(s * np.array([1, 0.95, 0.9]), (3, 1)), join="direct")
    return built, addresses.grid([0, 1, 2], [0, 1, 2], SMALL, phi, whole), None


def quadratic_grid(s):
    origin, east, north = (
        SMALL[j : j + 2, i : i + 2] - s * SMALL[-j, -i] for j, i in ((0, 0), (0, 1), (1, 0))
    )
    squares = np.column_stack([(east - origin).ravel(), (north - origin).ravel()])

    def phi(cells, source, _, z):
        return (squares[cells] * source**2).sum(axis=1, keepdims=True) + s * z

    return QuadraticGrid(SMALL, scale=s), addresses.grid(HALVES, HALVES, SMALL, phi, whole), None


def simplicial(s):
    built = gpufis.Simplicial(VERTICES, TRIANGLES, Z.flat[:6], labels=LABELS, scale=s)
    system = addresses.System(
        VERTICES, Z.reshape(-1, 1)[:6], TRIANGLES, LABELS[TRIANGLES], times(s)
    )
    return built, system, max(2, 3 + np.log2(abs(s)))


def custom(s):
    built = Custom(SMALL, map="s*sin(z)", parameters={"s": s})
    return (
        built,
        addresses.grid([0, 1, 2], [0, 1, 2], SMALL, lambda *a: s * np.sin(a[3]), whole),
        None,
    )


KINDS = [
    *(barnsley, recurrent_curve, dalla, alpha, quadratic_curve, mirrored_grid, connected_grid),
    *(hidden_grid, vertex_scales, quadratic_grid, simplicial, custom),
]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


def levels_for(scale):
    return max(round(np.log(1e-4) / np.log(abs(scale))), 16)


def figures_of(values, linear):
    centred = values - values.mean()
    return {
        "mean": values.mean(),
        "variance": values.var(),
        "roughness.Ra": values.mean(),
        "roughness.N": values.mean() / linear.mean(),
        "roughness.V": values.var(),
        "roughness.Rq": np.sqrt(np.mean((values - linear) ** 2)),
        "texture.Sa": np.abs(centred).mean(),
        "texture.Sq": values.std(),
        "texture.Ssk": np.mean(centred**3) / values.std() ** 3,
        "texture.Sku": np.mean(centred**4) / values.var() ** 2,
    }


def at(report, path):
    for key in path.split("."):
        report = report[key]
    return report


@pytest.mark.parametrize("scale", SCALES)
@each_kind
def test_every_figure(kind, scale):
    built, system, dimension = kind(scale)
    report, (values, linear) = info(built), system.typical(COUNT, levels_for(scale))
    for k, found in enumerate(report["by_component"].values()):
        batches = [figures_of(values[b::30, k], linear[b::30, k]) for b in range(30)]
        for path, wanted in figures_of(values[:, k], linear[:, k]).items():
            error = np.std([batch[path] for batch in batches]) / np.sqrt(29)
            allowed = 4.5 * np.hypot(error, found["uncertainty"].get(path, 0))
            assert at(found, path) == pytest.approx(wanted, abs=allowed), path
        data = system.values[:, k]
        assert [*found["data"].values()] == pytest.approx([data.min(), data.max(), data.mean(), 0])
    low, high = system.extremes(levels_for(scale))
    assert [*report["range"].values()] == pytest.approx([low, high], abs=0.01 * (high - low))
    assert report["texture"]["Sz"] == pytest.approx(np.ptp([*report["range"].values()]))
    volume = (
        system.volumes.sum()
        / (2 if kind is simplicial else 1)
        * (getattr(built, "extrude", 0) or 1)
    )
    assert (report["integral"], report["maps"]) == pytest.approx(
        (report["mean"] * volume, len(system.cells))
    )
    steepest = np.cos(np.linspace(low, high, 999)).max() if kind in (dalla, custom) else 1
    gain = max(abs(scale) * steepest, 0.5 * (kind is hidden_grid))
    assert 0.99 * gain <= report["contraction"] <= max(gain, abs(scale)) + 1e-12
    found = report["dimension"]
    assert found["lower"] - 0.03 <= found["measured"] <= found["upper"] + 0.03
    if dimension:
        assert found["exact"] == pytest.approx(dimension, abs=1e-9)
    seamed = connected_grid, hidden_grid, vertex_scales, quadratic_grid, custom
    assert report["continuous"] == (kind not in seamed)


@pytest.mark.parametrize("s", [*SCALES, 0.99, -0.99])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_takagis_moments_are_exact(s, offset):
    """The levels are uncorrelated tents, each with a mean of 1/2 and a variance of 1/12."""
    report = info(Curve(np.add([0, 1, 0], offset), scale=s))
    mean, variance = 1 / (2 * (1 - s)), 1 / (12 * (1 - s**2))
    wanted = mean, variance, np.sqrt((mean - 0.5) ** 2 + variance - 1 / 12)
    found = report["mean"] - offset, report["variance"], report["roughness"]["Rq"]
    assert found == pytest.approx(wanted, rel=1e-7 if offset else 1e-10)
    if s > 0.5:
        assert report["range"]["max"] - offset == pytest.approx(2 / 3 / (1 - s), rel=2e-4)


@pytest.mark.parametrize("s", [*SCALES, 0.99])
def test_a_pyramid_s_moments_are_exact(s):
    """Each level is a product of two such tents, so its mean is 1/4 and its mean square 1/9."""
    report = info(Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=s))
    wanted = 1 / (4 * (1 - s)), (1 / 9 - 1 / 16) / (1 - s**2)
    assert (report["mean"], report["variance"]) == pytest.approx(wanted, rel=1e-10)


def test_a_cubic_base_and_an_integral_have_their_lattices_moments():
    for built in (
        Grid(Z, x=X, block=2, base="cubic", scale=0.2),
        Curve(Z[0], x=X, base="cubic", scale=0.2),
        QuadraticGrid(SMALL, scale=0.95, integrate=2),
    ):
        shares = (np.arange(601) + 0.5) / 601
        values = built(*np.meshgrid(*(low + shares * (high - low) for low, high in built.region)))
        report = info(built)
        assert "variance" not in report["uncertainty"]
        assert (report["mean"], report["variance"]) == pytest.approx(
            (values.mean(), values.var()), rel=1e-4
        )


@pytest.mark.parametrize("s", SCALES)
def test_the_seam_is_the_largest_jump_to_within_its_uncertainty(s):
    """Only the middle of the left edge is raised, so the jump is s times Takagi's curve."""
    report = info(Grid([[0, 0, 0], [1, 0, 0], [0, 0, 0]], scale=s, join="direct"))
    takagi = addresses.curve([0, 1, 2], [0.0, 1, 0], times(s)).extremes(levels_for(s), 64)
    wanted, uncertainty = abs(s) * np.abs(takagi).max(), report["uncertainty"]["seam"]
    assert (
        0.75 * wanted
        < report["seam"]
        < wanted * 1.001
        < report["seam"] + uncertainty + wanted / 500
    )
    assert report["seam_at"][0] == 1


@cache
def reference_moments(kind, scale):
    values = kind(scale)[1].typical(2000, levels_for(scale))[0][:, 0]
    return values.mean(), values.std()


@pytest.mark.parametrize(
    "kind",
    [barnsley, mirrored_grid, connected_grid, simplicial, custom],
    ids=lambda kind: kind.__name__,
)
def test_the_chaos_game_gives_typical_points(kind, backend):
    scale = 0.99 if backend == "cpu" else 0.9  # the stand-in runs one thread at a time
    built, (mean, deviation) = kind(scale)[0], reference_moments(kind, scale)
    points = built.chaos_points(8000, backend=backend)
    heights = points[:, len(built.region)]
    assert (heights.mean(), heights.std()) == pytest.approx((mean, deviation), abs=0.1 * deviation)
    if kind is not simplicial:
        np.testing.assert_allclose(points[:, 0].mean(), np.mean(built.region[0]), rtol=0.03)


def test_the_game_s_mean_is_the_function_s():
    peak = Grid([[0, 0.2, 0], [0.3, 1, 0.1], [0, 0.4, 0]], scale=0.95)
    for built, mean in ((Curve([0, 1, 0], scale=0.95), 10), (peak, 7.5)):
        assert built.chaos_points(100_000)[:, -1].mean() == pytest.approx(mean, abs=0.03)


RANDOM_DETAIL = {
    "scattered": lambda s: gpufis.Scattered(*np.random.default_rng(0).random((3, 200)), scale=s),
    "grid": lambda s: Grid(
        np.resize(Z, (12, 13)), x=np.arange(13) ** 2, detail=1, hurst=-np.log2(abs(s))
    ),
    "curve": lambda s: Curve(np.resize(Z, 200), detail=1, hurst=-np.log2(abs(s))),
}


@pytest.mark.parametrize("name", RANDOM_DETAIL)
def test_random_detail_has_all_its_levels(name):
    """Its levels are independent, so a geometric series gives what the first few leave out."""
    for s in (0.3, 0.95, -0.95 if name == "scattered" else 0.96):
        built = RANDOM_DETAIL[name](s)
        *places, heights = built.chaos_points(20_000).T
        plain, some, more = (built(*places, depth=depth) for depth in (0, 6, 14))
        wanted = np.mean((some - plain) ** 2) + np.mean((more - some) ** 2) / (1 - s**16)
        assert np.mean((heights - plain) ** 2) == pytest.approx(wanted, rel=0.06)
        report = info(built)
        assert (report["mean"], report["variance"]) == pytest.approx(
            (heights.mean(), heights.var()), rel=0.06
        )
        assert report["dimension"]["exact"] == pytest.approx(
            len(places) + max(1 + np.log2(abs(s)), 0)
        )
