"""Detail for measured data."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter

import gpufis
from gpufis import Camera, Curve, Grid, Look, Scene
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.selection import select
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.visibility.splats import Splatter
from gpufis.scene.describing import spectra_of

Z = np.random.default_rng(0).normal(size=(6, 9)).cumsum(axis=0)
UNEVEN = {"x": [0, 1, 1.5, 3, 4, 6, 6.25, 7, 9], "y": [0, 2, 3, 4, 7, 8]}


def bends(z):
    return np.diff(z, 2, 0)[:, 1:-1] ** 2 + np.diff(z, 2, 1)[1:-1] ** 2


def roughness(z):
    return np.sqrt(bends(z).mean())


def brownian(hurst, side=513):
    cycles = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))
    cycles[0, 0] = np.inf
    white = np.fft.fft2(np.random.default_rng(1).normal(size=(side, side)))
    return np.fft.ifft2(white * cycles ** -(hurst + 1)).real


@pytest.mark.parametrize("lines", [{}, UNEVEN], ids=["even", "uneven"])
def test_every_way_of_computing_it_agrees_and_keeps_the_points(lines, backend):
    surface, on = Grid(Z, **lines, detail=1, hurst=0.7), select(backend)
    x, y = (np.array(lines.get(name, range(n)), float) for name, n in (("x", 9), ("y", 6)))
    np.testing.assert_allclose(surface(x, y[:, None], backend=backend), Z, atol=1e-12)
    maps = function_of(surface).maps
    deep = 2**30
    for columns, rows in (
        (LatticeAxis.spanning(129), LatticeAxis.spanning(81)),
        (LatticeAxis.spanning(70), LatticeAxis.spanning(53)),
        (LatticeAxis(8 * deep, 3 * deep + 12345, 70), LatticeAxis(5 * deep, deep + 999, 200)),
    ):
        maps.fill(
            on, out := on.empty((rows.count, columns.count), np.float64), columns, rows, Query((1,))
        )
        x, y = columns.places(*surface.region[0]), rows.places(*surface.region[1])
        np.testing.assert_allclose(on.download(out), surface(x, y[:, None]), atol=1e-8)
    x, y, z = Splatter(maps.game(), 2000, 0, Buffers(on)).values()
    np.testing.assert_allclose(z, surface(x, y), atol=1e-4)
    assert np.histogram2d(x, y, 3)[0].min() > 50


def test_it_is_continuous_and_has_the_dimension_that_hurst_gives():
    surface = Grid(Z, detail=1, hurst=0.6)
    edges, along = np.arange(1, 8), np.linspace(0, 5, 50)[:, None]
    assert np.abs(surface(edges + 1e-12, along) - surface(edges - 1e-12, along)).max() < 1e-5
    found = gpufis.info(surface)
    assert (found["components"], found["dimension"]["exact"]) == (1, 2.4)
    assert found["dimension"]["measured"] == pytest.approx(2.4, abs=0.03)


def test_real_terrain_gets_its_roughness_back_in_the_right_places(elevation):
    true = elevation[:341, :401] * 1.0
    coarse, (rows, columns) = true[::4, ::4], map(np.arange, true.shape)
    restored = Grid(coarse, detail=1).sample(true.shape)
    smooth = RectBivariateSpline(rows[::4], columns[::4], coarse)(rows, columns)
    assert 1 / 1.2 < roughness(restored) / roughness(true) < 1.2
    assert np.std(restored - true) < 1.4 * np.std(smooth - true)
    local = [np.log(gaussian_filter(bends(z), 4)).ravel() for z in (restored, true)]
    assert np.corrcoef(local)[0, 1] > 0.65


def test_a_given_exponent_restores_brownian_motion():
    true = brownian(0.7, 1025)[::2, ::2]
    restored = Grid(true[::4, ::4], detail=1, hurst=0.7).sample(true.shape)
    assert roughness(restored) / roughness(true) == pytest.approx(1, abs=0.1)


def test_flat_water_and_planes_stay_flat(elevation):
    z = np.maximum(elevation[:60, :60] * 1.0, 0)
    z[:, 30:] = 300
    assert np.ptp(Grid(z, detail=3).sample((237, 237))[:, 4 * 31 :]) < 1e-9
    x, y = np.array(UNEVEN["x"]), np.array(UNEVEN["y"])[:, None]
    assert Grid(2 * x + 3 * y, **UNEVEN, detail=3)(2.2, 5.1) == pytest.approx(19.7)


def test_each_seed_is_another_surface_with_the_same_statistics(elevation):
    surface = Grid(elevation[:65, :65], detail=1)
    smooth = replace(surface, detail=0).sample((257, 257))
    first, same, second = (
        replace(surface, seed=k).sample((257, 257)) - smooth for k in (0, None, 1)
    )
    np.testing.assert_array_equal(first, same)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.05
    assert roughness(first) == pytest.approx(roughness(second), rel=0.05)
    for mirrored in (first[::-1], first[:, ::-1]):
        assert abs(np.corrcoef(first.ravel(), mirrored.ravel())[0, 1]) < 0.05


def test_a_curve_has_the_same(backend):
    cycles = np.fft.rfftfreq(8200)[1:]
    white = np.fft.rfft(np.random.default_rng(0).normal(size=8200))[1:]
    true = np.fft.irfft(np.append(0, white * cycles**-1.2))[::8]
    curve = Curve(true[::4], detail=1, hurst=0.7)
    restored = curve.sample(len(true), backend=backend)
    np.testing.assert_allclose(restored[::4], true[::4], atol=1e-9)
    np.testing.assert_allclose(curve(np.arange(1025) / 4, backend=backend), restored, atol=1e-9)
    assert np.std(np.diff(restored, 2)) / np.std(np.diff(true, 2)) == pytest.approx(1, abs=0.15)
    assert gpufis.info(curve)["dimension"]["measured"] == pytest.approx(1.3, abs=0.04)


@pytest.mark.parametrize(
    "look", [{}, {"method": "chaos"}, {"depth": 1}, {"color": "domain"}], ids=str
)
def test_it_is_drawn(look):
    gap = np.where(Z[2, 3] == Z, np.nan, Z)
    for attractor in (
        Grid(gap, detail=1),
        Curve(gap[2], detail=1),
        Curve(Z[0], detail=1, extrude=5),
    ):
        scene = Scene(attractor, camera=Camera(zoom=1.5), look=Look(**look))
        assert np.mean(gpufis.render(scene, (120, 80), 1) != 255) > 0.01


def test_bare_data_has_it_unless_maps_are_asked_for(run):
    np.save("a.npy", Z)
    assert gpufis.load("a.npy", "attractor.seed=3").attractor.detail == 1
    for key in ("attractor.dimension=auto", "attractor.block=2"):
        surface = gpufis.load("a.npy", key).attractor
        assert (surface.detail, surface.dimension, surface.block) == (None, "auto", 2)
    keys = "--set", "attractor.scale=0.3", "--set", "attractor.hurst=1"
    assert (
        "hurst has no effect without"
        in run("render", "a.npy", *keys, "-o", "a.png", "--size", "9x9").err
    )
    with pytest.raises(gpufis.GpufisError, match="hidden: cannot be set with detail"):
        Grid(Z, hidden=Z, detail=1)


def test_a_filled_gap_is_as_rough_as_its_surroundings_and_has_no_rim(run):
    true = brownian(0.8, 257)
    radius = np.hypot(*np.indices(true.shape) - 128)
    np.save("a.npy", np.where(radius < 50, np.nan, true))
    filled, other = (
        gpufis.load("a.npy", "data.fill=true", f"attractor.seed={k}").attractor.z[::-1]
        for k in (0, 1)
    )
    np.testing.assert_array_equal(filled[radius >= 50], true[radius >= 50])
    assert np.abs(filled - other)[radius < 40].mean() > 0
    for ring in (radius < 40, np.abs(radius - 50) < 1.5):
        ratio = bends(filled)[ring[1:-1, 1:-1]].mean() / bends(true).mean()
        assert np.sqrt(ratio) == pytest.approx(1, abs=0.2)
    inside = np.s_[96:161:4, 96:161:4]
    assert roughness(filled[inside]) / roughness(true[::4, ::4]) == pytest.approx(1, abs=0.3)
    run("export", "a.npy", "--set", "data.fill=true", "--upsample", "2", "-o", "b.npy")
    assert np.isfinite(np.load("b.npy")).all()


def test_slope_curvature_and_spectrum_agree_with_surfacetopography(run):
    from SurfaceTopography import Topography

    z, step = brownian(0.7, 257), 0.5
    surface = Grid(z, x=np.arange(257) * step, y=np.arange(257) * step, detail=1, hurst=0.7)
    theirs = Topography(z.T, (257 * step,) * 2, periodic=True)
    found = gpufis.info(surface)["at_spacing"]
    assert found["slope"] == pytest.approx(theirs.rms_gradient(), rel=0.01)
    assert found["curvature"] == pytest.approx(theirs.rms_curvature_from_area(), rel=0.01)
    spectra = spectra_of(gpufis.Scene(surface), select("cpu"))["x"]
    # Theirs is two-sided, by the angular frequency.
    waves, densities = theirs.power_spectrum_from_profile(resampling_method=None)
    wanted = 2 * np.interp(2 * np.pi * spectra.data.frequencies, waves, densities)
    np.testing.assert_allclose(spectra.data.densities[5:], wanted[5:], rtol=0.4)
    finer = (spectra.surface.frequencies > 1) & (spectra.surface.frequencies < 8)
    slope = np.polyfit(
        *np.log([spectra.surface.frequencies[finer], spectra.surface.densities[finer]]), 1
    )[0]
    assert slope == pytest.approx(-2.4, abs=0.15)
    np.save("a.npy", z)
    assert (
        json.loads(run("info", "a.npy", "--json", "--plot", "a.png").out)["at_spacing"]["slope"] > 0
    )
    assert Path("a.png").stat().st_size
