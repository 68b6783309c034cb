"""Random maps are made, sampled and recovered."""

import json
import re

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufis
from gpufis import Curve, GpufisError, Grid, identify


@st.composite
def systems(draw):
    """An attractor with detail in every domain, the shape of its own lattice, and a generator."""
    random, surface = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), draw(st.booleans())
    ratio, domains = draw(st.sampled_from([(2, 1), (3, 1), (2, 2), (3, 2), (2, 3)]))
    cells = (ratio * domains,) * (1 + surface)
    zigzag = sum(np.indices(np.add(cells, 1))) % 2
    heights = zigzag + random.uniform(-0.4, 0.4, zigzag.shape)
    scales = random.uniform(0.2, 0.8, cells) * random.choice([-1, 1], cells)
    keys = {"scale": scales, "block": ratio if domains > 1 else None}
    if not (surface and draw(st.booleans())):
        connection = random.integers(domains ** len(cells), size=scales.size) + 1
        keys |= {"join": "direct", "connection": connection if domains > 1 else None}
    built = (
        Grid(heights, **keys)
        if surface
        else Curve(heights, flip=(random.random(cells) < 0.5).tolist(), **keys)
    )
    steps = {2: 32, 3: 27} if surface else {2: 512, 3: 729}
    return built, tuple(n * steps[ratio] + 1 for n in cells), random


def recovered(built, samples):
    cells = built.scale.shape
    found = identify(samples, cells if cells[1:] else cells[0], block=built.block)
    fitted = found.attractor.sample(samples.shape)
    assert found.rms == pytest.approx(np.sqrt(np.nanmean((fitted - samples) ** 2)), abs=1e-9)
    assert found.largest == pytest.approx(np.nanmax(np.abs(fitted - samples)), abs=1e-9)
    assert found.largest <= found.bound * (1 + 1e-9)
    return found


@given(systems())
def test_exact_samples_on_the_lattice_give_back_the_maps(system):
    built, shape, _ = system
    found = recovered(built, built.sample(shape))
    np.testing.assert_allclose(found.attractor.scale, built.scale, atol=1e-9)
    assert (found.bound < 1e-9, found.undecided.any()) == (True, False)
    wanted, maps = built.coefficients(), found.attractor.coefficients()
    np.testing.assert_allclose(maps["a"], wanted["a"])  # whose sign is the flip
    assert np.array_equal(maps["connection"], wanted["connection"])


@settings(max_examples=25)
@given(systems(), st.sampled_from([(True, 0), (False, 0.01), (True, 0.01)]))
def test_samples_off_the_lattice_or_with_noise_come_near(system, fault):
    (built, shape, random), (off, noise) = system, fault
    samples = built.sample(tuple(np.add(shape, off * random.integers(1, 20, len(shape)))))
    samples += noise * np.ptp(samples) * random.normal(size=samples.shape)
    np.testing.assert_allclose(recovered(built, samples).attractor.scale, built.scale, atol=0.03)


RANDOM = np.random.default_rng(2)
SURFACE = Grid(
    RANDOM.random((4, 7)),
    scale=RANDOM.uniform(-0.7, 0.7, (3, 6)),
    block=3,
    connection=RANDOM.integers(1, 3, 18),
)
CURVE = Curve(
    [0, 1, 0.2, 0.7], x=[10, 11, 12, 13], scale=[0.5, -0.3, 0.6], flip=[False, True, False]
)


def test_on_either_back_end(backend):
    found = identify(CURVE.sample(300), 3, backend=backend)
    np.testing.assert_allclose(found.attractor.scale, CURVE.scale, atol=1e-6)


def test_the_bound_is_the_collage_theorem_s():
    samples = np.sin(np.arange(17.0) ** 2 / 30)
    found = identify(samples, 2)
    maps, x = found.attractor.coefficients(), np.arange(0, 17, 2)
    collages = [
        samples[np.rint(a * x + b).astype(int)] - (c * x + s * samples[x] + e)
        for a, b, c, s, e in zip(*(maps[key] for key in "abcse"), strict=True)
    ]
    assert found.bound == pytest.approx(np.abs(collages).max() / (1 - np.abs(maps["s"]).max()))


@pytest.mark.parametrize(
    "change",
    [lambda z: z * 1e140, lambda z: z * 1e-170, lambda z: z + 1e6, np.float32],
    ids=["huge", "tiny", "offset", "float32"],
)
def test_the_units_do_not_matter(change):
    found = identify(change(SURFACE.sample((82, 163))), (3, 6), block=3)
    np.testing.assert_allclose(found.attractor.scale, SURFACE.scale, atol=1e-6)


def test_missing_values_are_left_out_and_an_empty_cell_is_undecided(caplog):
    samples = SURFACE.sample((82, 163))
    samples[RANDOM.random(samples.shape) < 0.1] = samples[:28, :28] = np.nan
    found = recovered(SURFACE, samples)
    assert np.argwhere(found.undecided).tolist() == [[0, 0]]
    assert "does not decide the scale of 1 of the 18 cells: [0][0]." in caplog.text
    np.testing.assert_allclose(found.attractor.scale.flat[1:], SURFACE.scale.flat[1:], atol=1e-6)


def test_spikes_and_points_that_fell_across_a_seam_are_left_out(caplog):
    samples = SURFACE(*np.meshgrid(np.linspace(0, 6, 163), np.linspace(0, 3, 82)))
    samples[RANDOM.random(samples.shape) < 0.005] += 3
    np.testing.assert_allclose(
        recovered(SURFACE, samples).attractor.scale, SURFACE.scale, atol=0.01
    )
    assert "were left out of the search" in caplog.text


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(99),
        np.arange(99.0),
        np.linspace(0, 1, 999) + 0.01 * RANDOM.normal(size=999),
        np.ones((20, 20)),
    ],
    ids=["zero", "a line", "a noisy line", "a plane"],
)
def test_data_with_no_detail_decides_nothing(samples):
    found = identify(samples, 4)
    assert found.undecided.all()
    assert np.abs(found.attractor.scale).max() < 0.6


def test_two_domains_of_one_shape_leave_a_scale_undecided():
    """Both halves of a parabola are parabolas, and here the second is half as high."""
    arches = Curve([0, 1, 0, 0.5, 0], block=2, join="direct", scale=0.25)
    found = identify(arches.sample(257), 4, block=2)
    assert (found.rms < 1e-12, found.undecided.all()) == (True, True)


def test_the_command_reads_uneven_profiles_rasters_and_scattered_points(run):
    x = np.sort([10, 13, *RANDOM.uniform(10, 13, 600)])
    np.savetxt(
        "a.csv", np.column_stack([x, CURVE(x)]), delimiter=",", header="x (m),y (m)", comments=""
    )
    tifffile.imwrite("a.tif", SURFACE.sample((82, 163))[::-1])
    places = np.column_stack([[[0, 6], [0, 3]], RANDOM.uniform(0, [[6], [3]], (2, 5000))])
    np.savetxt("a.xyz", np.column_stack([*places, SURFACE(*places)]))
    blocks = "--cells", "6x3", "--block", 3
    for name, built, options in (
        ("a.csv", CURVE, ("--cells", 3)),
        ("a.tif", SURFACE, blocks),
        ("a.xyz", SURFACE, blocks),
    ):
        figures = json.loads(run("identify", name, *options, "-o", "a.toml", "--json").out)
        saved = gpufis.load("a.toml").attractor
        np.testing.assert_allclose([saved.scale, figures["scale"]], [built.scale] * 2, atol=1e-5)
        assert name == "a.tif" or saved.region == built.region
    assert "Undecided       0 of 3 cells" in run("identify", "a.csv", "--cells", 3).out
    assert "--cells: must be like" in run("identify", "a.csv", "--cells", "many", status=2).err


@pytest.mark.parametrize(
    ("data", "cells", "keys", "message"),
    [
        (np.zeros(9), 5, {}, "allows at most 4 along x, not 5"),
        (np.zeros(9), 1, {}, "cells: must be a whole number, for a profile"),
        (np.zeros((9, 9)), (2, 2.5), {}, "cells: must be N or (rows, columns)"),
        (np.zeros((9, 9)), 4, {"block": 5}, "block: must be a whole number from 2 to 4"),
        (np.zeros((9, 9)), 200, {}, "over the limit of 16,384"),
        (np.zeros(9), 2, {"x": range(8)}, "but data has 9 along it"),
        (np.full(9, np.nan), 2, {}, "data: "),
        ("a.csv", 2, {"x": [1, 2]}, "A file brings its own coordinates"),
    ],
)
def test_refusals(data, cells, keys, message):
    with pytest.raises(GpufisError, match=re.escape(message)):
        identify(data, cells, **keys)


def test_a_symmetric_curve_is_not_flipped():
    assert identify(gpufis.load("takagi").attractor.sample(1000), 2).attractor.flip is None
