"""The fit meets its goal, and the search finds the maps that are there."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import gpufis
from gpufis.engine.selection import select
from gpufis.fitting import lifting
from gpufis.fitting.quadtree import leaves
from gpufis.fitting.search import Search

SHAPES = st.tuples(st.integers(1, 40), st.integers(2, 40))


def known_system(continuous=False):
    random = np.random.default_rng(1)
    scale = random.choice([-1, 1], (4, 4)) * random.uniform(0.5, 0.8, (4, 4))
    connection, z = random.integers(1, 5, 16), random.normal(size=(5, 5))
    if continuous:  # the data on each domain's edge is collinear
        z, rough = gpufis.Grid(z[::2, ::2]).sample((5, 5), backend="cpu"), z
        z[1::2, 1::2] = rough[1::2, 1::2]
    return gpufis.Grid(z, block=2, scale=scale, connection=connection)


@pytest.fixture(scope="module")
def terrain(elevation):
    return elevation[100:170, 100:191]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors, dtype=float)))


@given(SHAPES, st.sampled_from(lifting.BASES))
def test_a_pyramid_holds_the_heights_and_correlation_is_its_transpose(shape, base):
    a, b = np.random.default_rng(0).normal(size=(2, *shape))
    assert lifting.synthesised(lifting.analysed(a, base), base) == pytest.approx(a, abs=1e-12)
    inner = np.zeros((65, 65))
    inner[32 + shape[0] % 2, 31] = 1
    heights = np.resize(b, inner.shape)
    assert (lifting.synthesised(inner, base) * heights).sum() == pytest.approx(
        (inner * lifting.correlated(heights, base)).sum()
    )


def test_the_search_kernel_finds_the_least_squares_domain(backend):
    data = np.random.default_rng(2).normal(size=(25, 41))
    search = Search(select(backend, None), data, data, "linear", 0.0, np.inf)
    found = search._best_domains(4, np.argwhere(np.ones((6, 10))), search._limits(4).ravel())
    u, v = np.indices((4, 4)).reshape(2, -1)
    plane = np.column_stack([u * 0 + 1, u, v, u * v])

    def left(section, domain):
        t = data[4 * section[0] :, 4 * section[1] :][:4, :4].ravel()
        d = data[4 * domain[0] :: 2, 4 * domain[1] :: 2][:4, :4].ravel()
        s = np.linalg.lstsq(np.column_stack([d, plane]), t)[0][0].clip(-31 / 32, 31 / 32)
        return np.linalg.lstsq(plane, t - s * d)[1][0]

    for section, domain in zip(found.places, found.domains, strict=True):
        least = min(left(section, other) for other in np.ndindex(5, 9))
        assert left(section, domain) == pytest.approx(least, rel=1e-3)


def test_a_known_system_comes_back_in_a_fraction_of_the_bytes(backend):
    surface = known_system(continuous=True)
    data = surface.sample((129, 129), backend="cpu")
    fit = gpufis.fit(data, tolerance=0.005, backend=backend)
    assert fit.rms <= 0.005
    assert fit.bytes < gpufis.fit(data, tolerance=0.005, maps="never").bytes / 20
    # The detail between the samples comes back too, though the fit never saw it.
    finer = [one.sample((513, 513), backend="cpu") for one in (surface, fit.attractor)]
    plain = gpufis.Grid(data).sample((513, 513), backend="cpu")
    assert rms(finer[1] - finer[0]) <= 0.005 < rms(plain - finer[0]) / 5


@pytest.mark.parametrize("size", [120, 900])
def test_a_size_is_met_and_nearly_filled(size, terrain, tmp_path):
    fit = gpufis.fit(terrain, bytes=size)
    fit.save(tmp_path / "a.fis")
    assert 0.93 * size <= fit.bytes == (tmp_path / "a.fis").stat().st_size <= size
    errors = gpufis.load(tmp_path / "a.fis").attractor.z - terrain
    assert (fit.rms, fit.largest) == pytest.approx((rms(errors), np.abs(errors).max()))
    assert fit.psnr == pytest.approx(20 * np.log10(np.ptp(terrain) / rms(errors)))


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_a_tolerance_is_met_closely_in_any_units(unit, terrain):
    fit = gpufis.fit(terrain * unit, tolerance=4 * unit, maps="never")
    assert 3.9 < rms(fit.attractor.z / unit - terrain) <= 4


def test_tolerance_zero_loses_nothing_of_whole_numbers(terrain):
    fit = gpufis.fit(terrain, tolerance=0, maps="never")
    assert np.array_equal(fit.attractor.z, terrain)
    assert fit.bytes < terrain.nbytes / 2


@settings(max_examples=15)
@given(SHAPES)
def test_any_shape_is_fitted(shape):
    data = np.random.default_rng(3).normal(size=shape)
    assert gpufis.fit(data, tolerance=0.1, maps="never").rms <= 0.1


def test_a_profile_cannot_always_have_maps():
    with pytest.raises(gpufis.GpufisError, match="gpufis identify finds a profile's maps"):
        gpufis.fit(np.arange(99.0) ** 2, maps="always")


def test_auto_keeps_the_better_and_always_keeps_maps(terrain):
    auto, never, always = (
        gpufis.fit(terrain, bytes=600, maps=maps) for maps in ("auto", "never", "always")
    )
    assert auto.rms <= never.rms
    assert never.maps == 0 < always.maps
    assert always.bytes <= 600


def test_the_steps_between_sections_are_bounded():
    data = known_system().sample((65, 65), backend="cpu")
    free, held = (gpufis.fit(data, tolerance=0.05, max_step=bound) for bound in (None, 0.2))
    assert held.maps
    assert held.rms <= 0.05
    assert held.step <= 0.2 < free.step
    assert gpufis.info(held.attractor)["seam"] <= 0.2 < gpufis.info(free.attractor)["seam"]


def test_the_quadtree_covers_the_data_once(terrain):
    system = gpufis.fit(terrain, bytes=600, maps="always")._system
    cover = np.zeros(np.subtract(terrain.shape, 1), int)
    mapped = [(group.size, group.places) for group in system.maps]
    for size, places in leaves(system.numbers, system.maps) + mapped:
        for row, column in places * size:
            cover[row : row + size, column : column + size] += 1
    assert (cover == 1).all()


def test_the_command_reports_what_the_file_holds_and_draws_it(terrain, run):
    grey = (terrain // 5).astype(np.uint8)
    Image.fromarray(grey).save("a.png")
    options = "--bytes", 500, "--maps", "always", "--plot", "plot.png"
    report = json.loads(run("fit", "a.png", "-o", "a.fis", "--json", *options).out)
    run("export", "a.fis", "-o", "b.png")
    back = np.asarray(Image.open("b.png"))
    assert (back.dtype, back.shape) == (grey.dtype, grey.shape)
    assert report["psnr"] == pytest.approx(20 * np.log10(255 / rms(back - grey.astype(int))))
    panels = np.array_split(np.asarray(Image.open("plot.png")).astype(int), 4, axis=1)
    greys = [panel[150:300, 150:350] for panel in panels[:2]]
    assert all(np.ptp(grey, axis=2).max() == 0 < grey.std() for grey in greys)
    assert abs(greys[0].mean() - greys[1].mean()) < 8
    assert np.ptp(panels[2][150:300, 150:350], axis=2).max() > 50
    assert (np.abs(panels[3] - (247, 163, 92)).sum(axis=2) == 0).any()
    assert "PSNR" in run("fit", "a.png", "-o", "a.fis", "--maps", "never").out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bytes": 10}, "bytes: 10 is too few. This data needs"),
        ({"bytes": 100, "tolerance": 1}, "Keep one"),
        ({"tolerance": -1}, "tolerance: "),
        ({"tolerance": float("nan")}, "tolerance: "),
        ({"bytes": 1.5}, "bytes: "),
        ({"maps": "allways"}, "always"),
        ({"data": np.zeros((3, 3, 3))}, "must be rows of heights"),
        ({"data": [[np.nan, np.nan]]}, "data: "),
    ],
)
def test_bad_requests_are_refused(keys, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        gpufis.fit(**{"data": np.arange(30.0).reshape(5, 6) ** 2} | keys)
