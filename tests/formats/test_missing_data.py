"""Missing values, and roughness that varies from place to place."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support.pictures import draw

import gpufis
from gpufis.attractors.common.sampling.holes import filled

Z = 100 + np.random.default_rng(0).integers(0, 50, (9, 11)).astype(float)
HOLE = np.zeros(Z.shape, bool)
HOLE[3:6, 4:8] = HOLE[0, 0] = HOLE[7, 10] = True
HOLED = np.where(HOLE, np.nan, Z)
MEASURED = {"block": 2, "base": "cubic", "dimension": 2}


def coded(code, dtype):
    return np.where(HOLE, code, Z).astype(dtype)


def text(word):
    rows = (",".join(word if np.isnan(v) else str(v) for v in row) for row in HOLED)
    return lambda path: path.write_text("\n".join(rows))


def npy(array):
    def write(path):
        with path.open("wb") as file:
            np.save(file, array)

    return write


@pytest.mark.parametrize(
    "write",
    [
        *map(text, ["", "NaN", "#N/A", "NA", "-9999", "-", "inf", "1.#QNAN"]),
        npy(HOLED),
        npy(coded(-32768, "i2")),
        npy(coded(np.finfo("f4").min, "f4")),
        lambda path: tifffile.imwrite(path, coded(0, "u1"), extratags=[(42113, "s", 0, "0")]),
        lambda path: tifffile.imwrite(
            path, coded(np.finfo("f4").min, "f4"), extratags=[(42113, "s", 0, "-3.4028235e+38")]
        ),
        lambda path: Image.fromarray(np.dstack([Z, 255 * ~HOLE]).astype("u1")).save(path, "png"),
        lambda path: np.savetxt(
            path,
            coded(-1, int),
            header="ncols 11\nnrows 9\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1",
            comments="",
        ),
    ],
)
def test_missing_values_are_found_and_counted(write, tmp_path, caplog):
    write(tmp_path / "data")
    np.testing.assert_array_equal(gpufis.load(tmp_path / "data").attractor.z[::-1], HOLED)
    assert "14 of its 99 values are missing" in caplog.text


def test_the_user_has_the_last_word_on_the_code(tmp_path):
    np.save(path := tmp_path / "a.npy", coded(-9999, float))
    assert gpufis.load(path, "data.nodata=nan").attractor.z.min() == -9999
    np.save(path, coded(7, float))
    np.testing.assert_array_equal(gpufis.load(path, "data.nodata=7").attractor.z[::-1], HOLED)
    np.save(path, deep := np.linspace(-9999, -10, 99).reshape(9, 11))
    np.testing.assert_array_equal(gpufis.load(path).attractor.z[::-1], deep)


@given(st.integers(0, 999), st.integers(1, 40), st.integers(1, 40), st.floats(0.05, 0.999))
def test_the_filling_keeps_the_data_and_stays_within_its_range(seed, rows, columns, share):
    random = np.random.default_rng(seed)
    data = np.where(random.random((rows, columns)) < share, np.nan, random.random((rows, columns)))
    data[-1, 0] = 0.5
    whole, known = filled(data), ~np.isnan(data)
    np.testing.assert_array_equal(whole[known], data[known])
    assert data[known].min() - 1e-15 <= whole.min() <= whole.max() <= data[known].max() + 1e-15


def test_a_missing_vertex_hides_its_own_pixel_and_no_more(backend):
    grid = gpufis.Grid(np.ma.array(Z, mask=HOLE), **MEASURED)
    fine = grid.sample((25, 31), backend=backend)
    np.testing.assert_array_equal(np.isnan(fine), HOLE.repeat(3, 0).repeat(3, 1)[1:-1, 1:-1])
    np.testing.assert_allclose(fine[::3, ::3], HOLED, rtol=1e-14)
    assert 50 < np.nanmin(fine) < np.nanmax(fine) < 200
    x, y = np.arange(31) / 3, np.arange(25)[:, None] / 3
    np.testing.assert_array_equal(np.isnan(grid(x, y, backend=backend)), np.isnan(fine))


@pytest.mark.parametrize("look", [{}, {"method": "chaos"}, {"style": "points", "points": 90000}])
def test_a_picture_shows_the_background_through_a_hole(look, backend):
    camera = gpufis.Camera(azimuth=0, elevation=90, fov=0)
    look = gpufis.Look(background="transparent", **look)
    grid = gpufis.Grid(HOLED, x=500 + 2 * np.arange(11), **MEASURED)
    picture, positions = draw(gpufis.Scene(grid, camera=camera, look=look), backend, (200, 100))
    seen = positions[~np.isnan(positions[..., 0])]
    assert len(seen) > 7000
    assert not HOLE[(seen[:, 1] + 0.5).astype(int), (seen[:, 0] / 2 - 249.5).astype(int)].any()
    assert not picture[40:60, 85:130, 3].any()


@pytest.mark.parametrize("method", ["tiles", "chaos"])
def test_a_profile_has_a_break_where_it_is_missing(method, backend):
    curve = gpufis.Curve(HOLED[4], dimension="auto")
    look = gpufis.Look(axes=False, background="transparent", method=method)
    picture, positions = draw(gpufis.Scene(curve, look=look), backend)
    x = positions[..., 0][~np.isnan(positions[..., 0])]
    assert ((x < 3.55) | (x > 7.45)).all()
    assert not picture[:, 75:143, 3].any()
    assert picture[:, 10:65, 3].any(axis=0).all()
    np.testing.assert_array_equal(curve.sample(11, backend=backend), HOLED[4])


def test_commands_leave_it_out(run):
    np.save("a.npy", HOLED[::-1])
    Path("p.csv").write_text("5,4\n1,1\n")
    assert run("eval", "a.npy", "--points", "p.csv").out.split()[1:] == [
        "5,4,nan",
        f"1,1,{Z[1, 1]:g}",
    ]
    report = gpufis.info(gpufis.load("a.npy"))
    assert report["data"] == {
        "min": 100,
        "max": 149,
        "mean": pytest.approx(np.nanmean(HOLED)),
        "missing": 14,
    }
    assert report["mean"] == pytest.approx(np.nanmean(HOLED), abs=3)
    with pytest.raises(gpufis.GpufisError, match="every value is missing"):
        gpufis.Grid(np.full((3, 3), np.nan))


def roughness(z):
    return np.hypot(*(np.std(np.diff(z, 2, axis=axis)) for axis in (0, 1)))


def test_a_local_dimension_keeps_a_lake_flat_and_a_ridge_rough(elevation, backend):
    z = elevation[:65, :65].astype(float)
    z[20:45, 10:35] = 300
    local = gpufis.Grid(z, block=2, base="cubic", dimension="local")
    fine, even = (
        g.sample((257, 257), backend=backend) for g in (local, replace(local, dimension="auto"))
    )
    lake = np.s_[88:168, 48:128]
    assert np.ptp(fine[lake]) < 1e-9 < 1 < np.ptp(even[lake])
    assert roughness(fine[:, 160:]) > 1.1 * roughness(
        replace(local, dimension=None).sample((257, 257))[:, 160:]
    )
    np.testing.assert_allclose(fine[::4, ::4], z, rtol=1e-14)


def test_a_local_dimension_restores_the_roughness_of_real_terrain(elevation):
    true = elevation[:341, :401].astype(float)
    restored = gpufis.Grid(true[::4, ::4], block=2, base="cubic", dimension="local").sample(
        true.shape
    )
    assert roughness(restored) / roughness(true) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "keys", [{"z": HOLED}, {"z": 0 * Z}, {"z": Z[:3, :3], "connection": [1] * 4}]
)
def test_a_local_dimension_takes_any_grid(keys):
    grid = gpufis.Grid(dimension="local", **keys)
    np.testing.assert_allclose(grid.sample(grid.z.shape), grid.z, rtol=1e-14)
