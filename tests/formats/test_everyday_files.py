"""Tables, workbooks, scans, archives and drapes as people really save them."""

import struct
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import rasterio
from rasterio import Affine

import gpufis
from gpufis.formats.reading.binary.pictures import read_picture

Z = np.random.default_rng(0).uniform(40, 60, (8, 8)).round(2)
LEVELS = Z.ravel()[:30]
PLACE = Affine(5, 0, 600_000, 0, -5, 5_100_000)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(rows, *overrides):
    Path("a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return gpufis.load("a.csv", *overrides).attractor


def series(times):
    return table([("time", "level"), *zip(times, LEVELS, strict=False)])


def day(*parts):
    return (datetime(*parts) - datetime(1970, 1, 1)) / timedelta(days=1)


@pytest.mark.parametrize("form", ["03/15/{}", "15.03.{}", "15-Mar-{}"])
def test_two_digit_years_stay_in_order(form, caplog):
    for first in (1962, 1990):
        years = range(first, first + 20)
        curve = series(form.format(f"{year % 100:02}") for year in years)
        np.testing.assert_array_equal(curve.x, [day(year, 3, 15) for year in years])
    assert "two-digit years as 1962 to 1981" in caplog.text


@pytest.mark.parametrize("form", ["2023-05-{:02} {:02}:00", "2023-05-{:02}T{:02}:00:00Z"])
def test_24_00_ends_its_day(form):
    curve = series(form.format(1 + k // 24, 1 + k % 24) for k in range(30))
    np.testing.assert_allclose(curve.x, day(2023, 5, 1, 1) + np.arange(30) / 24, rtol=1e-13)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("zones", "ahead"), [(("", ""), 0), ((" CEST", " CET"), 2)])
def test_the_hour_that_repeats_when_clocks_go_back(zones, ahead, minutes):
    times = [datetime(2023, 10, 29) + timedelta(minutes=minutes * k) for k in range(30)]
    later = [time >= datetime(2023, 10, 29, 3) for time in times]
    curve = series(
        f"{time - timedelta(hours=back):%Y-%m-%d %H:%M}{zones[back]}"
        for time, back in zip(times, later, strict=True)
    )
    wanted = day(2023, 10, 29) - ahead / 24 + np.arange(30) * minutes / 1440
    np.testing.assert_allclose(curve.x, wanted, rtol=1e-13)
    np.testing.assert_array_equal(curve.y, LEVELS)


def test_an_unknown_zone_is_named(caplog):
    assert len(series(f"2023-05-01 {hour:02}:00 CHAST" for hour in range(9)).x) == 9
    assert "time zone CHAST" in caplog.text


def test_a_row_that_comes_twice_is_kept_once():
    rows = [(f"2023-05-{1 + k:02}", level) for k, level in enumerate(LEVELS)]
    np.testing.assert_array_equal(table([*rows[:9], *rows[8:]]).y, LEVELS)
    with pytest.raises(gpufis.GpufisError, match="2023-05-09 comes twice"):
        table([*rows[:9], (rows[8][0], 0), *rows[9:]])


def test_times_alone_are_no_curve():
    with pytest.raises(gpufis.GpufisError, match="holds dates"):
        table([("date",), *((f"2024-01-0{k} 00:00:00",) for k in range(1, 9))])


def test_a_quoted_cell_may_hold_line_breaks():
    rows = [('"distance\n(m)"', '"height"', "note"), (0, 1, '"two\nlines"'), (1, 3, "a")]
    curve = table([*rows, (2, 5, '5" pipe'), (3, 4, '6" pipe')])
    assert (curve.y.tolist(), curve.units[0]) == ([1, 3, 5, 4], "m")
    with pytest.raises(gpufis.GpufisError, match="line 6: "):
        table([*rows, (2, "oops", "b"), (3, 4, "c")])


@pytest.mark.parametrize("overrides", [(), ("data.layout=matrix",)])
def test_a_matrix_keeps_a_row_or_a_column_that_is_all_missing(overrides):
    holed = Z.copy()
    holed[:, [0, -1]] = holed[3] = np.nan
    rows = [[""] * 8 if k == 3 else row for k, row in enumerate(holed.tolist())]
    np.testing.assert_array_equal(table(rows, *overrides).z[::-1], holed)
    padded = [["", *row] for row in Z.tolist()]
    np.testing.assert_array_equal(table(padded, *overrides).z[::-1], Z)


def test_a_surveyors_n_and_e():
    rows = [(5000 + 2 * j, 100 + i, Z[j, i]) for j, i in np.ndindex(8, 8)]
    surface = table([("N", "E", "Z"), *rows])
    assert surface.region == ((100, 107), (5000, 5014))
    np.testing.assert_array_equal(surface.z, Z)


@pytest.mark.parametrize(("east", "north", "step"), [(2, 0, 2), (0, 3, 3), (3, -4, 5)])
def test_points_on_a_line_are_a_profile(east, north, step, caplog):
    curve = table([("x", "y", "z"), *((east * k, north * k, z) for k, z in enumerate(LEVELS))])
    np.testing.assert_allclose(curve.x, step * np.arange(30))
    np.testing.assert_array_equal(curve.y, LEVELS)
    assert "lie on one line" in caplog.text


def test_survey_lines_are_scattered_points():
    x, y = np.random.default_rng(0).uniform(0, 100, 200).round(2), np.arange(200) // 40 * 25
    assert table([("x", "y", "z"), *zip(x, y, x + y, strict=True)]).kind == "scattered"


@pytest.mark.parametrize(("middle", "first"), [(180, -180), (0, 0)])
def test_a_patch_across_the_ends_of_the_longitudes(middle, first):
    lon, lat = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 50)).round(4)
    written = (lon + middle - first) % 360 + first
    surface = table([("lon", "lat", "elevation"), *zip(written, lat, lon, strict=True)])
    np.testing.assert_allclose(surface.x, lon + middle, atol=1e-9)


def workbook(rows, prepare=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    prepare(book)
    book.save("a.xlsx")
    return gpufis.load("a.xlsx").attractor


def with_notes_first(book):
    book.create_sheet("Read me", 0)["Z99"] = "Exported on Monday"


def with_a_far_format(book):
    book.active["XFD200000"].number_format = "0.00"


@pytest.mark.parametrize("prepare", [with_notes_first, with_a_far_format])
@pytest.mark.parametrize("gap", [0, 5])
def test_a_workbooks_data_is_found_and_its_empty_cells_are_missing(prepare, gap):
    rows = [[datetime(2024, 1, 1 + k), None if k == gap else z] for k, z in enumerate(LEVELS)]
    curve = workbook([["date", "level"], *rows], prepare)
    np.testing.assert_array_equal(curve.y, np.where(np.arange(30) == gap, np.nan, LEVELS))


def test_a_profile_beside_a_shorter_table():
    rows = [[*((k, 99 - k) if k < 9 else (None, None)), k / 8, z] for k, z in enumerate(Z.ravel())]
    np.testing.assert_array_equal(workbook(rows).y, Z.ravel())


def test_an_archives_text_tables(caplog):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("b.txt", "\n".join(map(str, LEVELS)))
    np.testing.assert_array_equal(gpufis.load("a.zip").attractor.y, LEVELS)
    with zipfile.ZipFile("a.zip", "a") as archive:
        archive.writestr("a.csv", "1\n3\n2\n")
    assert gpufis.load("a.zip").attractor.y.tolist() == [1, 3, 2]
    assert "of its files a.csv and b.txt" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [('<flame name="t">\n<xform coefs="1 0 0 1 0 0"/>', "flame"), ("<?xml ?>\n<gpx>", "XML")],
)
def test_markup_is_refused_by_name(text, words):
    Path("a").write_text(text)
    with pytest.raises(gpufis.GpufisError, match=words):
        gpufis.load("a")


def test_a_nanofocus_scan_gives_its_steps_in_nanometres():
    header = bytearray(3468)
    struct.pack_into("<2d", header, 16, 0, 1)
    struct.pack_into("<2I2d", header, 1368, 8, 8, 312.5, 312.5)
    Path("a.nms").write_bytes(header + (Z * 100).astype("<u2").tobytes())
    surface = gpufis.load("a.nms").attractor
    assert (surface.x[1], surface.units[0]) == (pytest.approx(0.3125), "µm")


def raster(name, bands, driver="GTiff", **keys):
    shape = *bands.shape[:0:-1], len(bands)
    with rasterio.open(name, "w", driver, *shape, None, PLACE, bands.dtype, **keys) as file:
        file.write(bands)
    return Path(name)


def test_an_erdas_file_with_a_spill_file():
    raster("big.img", Z[None], "HFA", USE_SPILL="YES")
    assert Path("big.ige").exists()
    np.testing.assert_array_equal(gpufis.load("big.img").attractor.z[::-1], Z)


def test_a_glint_does_not_darken_a_drape():
    bands = np.random.default_rng(0).integers(500, 2000, (3, 34, 34), np.uint16)
    plain = read_picture(raster("a.tif", bands)).pixels
    bands[:, 0, 0] = 16000
    np.testing.assert_array_equal(read_picture(raster("b.tif", bands)).pixels[1:], plain[1:])


def test_an_infrared_band_is_not_transparency(caplog):
    bands = np.random.default_rng(0).integers(1, 256, (4, 34, 34), np.uint8)
    assert (read_picture(raster("a.tif", bands)).pixels[..., 3] == 255).all()
    assert "infrared" in caplog.text
    bands[3] = 255 * (bands[3] > 200)
    np.testing.assert_array_equal(read_picture(raster("b.tif", bands)).pixels[..., 3], bands[3])
