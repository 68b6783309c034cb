"""A table's columns are told by their names and their content, and every guess is announced."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import gpufis
from gpufis.formats.dates import date_ticks

RANDOM = np.random.default_rng(0)
Y = (100 + RANDOM.normal(size=30).cumsum()).round(2)
Z = (500 + 30 * RANDOM.normal(size=(6, 8))).round(1)
ROW, COLUMN = np.indices(Z.shape).reshape(2, -1)
EAST, NORTH, OTHER = 5e5 + 10 * COLUMN, 41e5 + 10 * ROW, RANDOM.integers(256, size=48)
DAYS = [datetime(2023, 12, 20) + timedelta(days) for days in range(30)]
FIRST_DAY = (date(2023, 12, 20) - date(1970, 1, 1)).days


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(header, *columns, separator=",", keys=()):
    lines = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("a.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    return gpufis.load("a.csv", *keys).attractor


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("", (EAST, NORTH, Z.ravel(), OTHER), "without column 4"),
        ("y,x,band,elevation", (NORTH, EAST, ROW * 0 + 1, Z.ravel()), "without band"),
        (
            "POINTID,GRID_CODE,POINT_X,POINT_Y",
            (range(48), Z.ravel(), EAST, NORTH),
            "GRID_CODE as z",
        ),
        ("lat,long,elev", (46 + ROW / 64, 8 + COLUMN / 64, Z.ravel()), ""),
        ("x,y,z\n-,-,-", (EAST, NORTH, Z.ravel()), ""),
        ("Northing,Easting,Z,kind\nm,m,m,", (NORTH, EAST, Z.ravel(), "a" * 48), "without kind"),
    ],
)
def test_points_on_a_grid(header, columns, said, caplog):
    np.testing.assert_array_equal(loaded(header, *columns).z, Z)
    assert said in caplog.text if said else not caplog.text


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("height,distance", (Y, range(30)), ""),
        ("", (Y, range(30)), "column 2 as x"),
        ("x,h1,h2,h3", (range(30), Y, Y + 1, Y + 2), "without h2 and h3"),
        ("distance,x,y,elevation", (range(30), EAST[:30] + Y, 2 * Y, Y), "elevation as y"),
    ],
)
def test_profiles(header, columns, said, caplog):
    curve = loaded(header, *columns)
    np.testing.assert_array_equal([curve.x, curve.y], [range(30), Y])
    assert said in caplog.text if said else not caplog.text


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d",
        "%Y%m%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d/%m/%y",
        "%d-%b-%Y",
        '"%B %d, %Y"',
        "%Y-%m-%dT01:00+01:00",
    ],
)
def test_dates_are_a_time_axis_whichever_comes_first(layout):
    curve = loaded(
        "date,level,flag", [day.strftime(layout) for day in DAYS[::-1]], Y[::-1], "A" * 30
    )
    np.testing.assert_array_equal([curve.x - FIRST_DAY, curve.y], [range(30), Y])


def test_times_of_day_and_parts_of_dates(caplog):
    hours = [DAYS[0] + timedelta(hours=3 * k) for k in range(30)]
    np.testing.assert_allclose(loaded("", hours, Y, separator=" ").x - FIRST_DAY, np.arange(30) / 8)
    parts = zip(*((day.year, day.month, day.day) for day in DAYS), strict=True)
    np.testing.assert_array_equal(loaded("year,month,day,flow", *parts, Y).x - FIRST_DAY, range(30))
    monthly = loaded("when,flow", [f"01/{month:02}/2024" for month in range(1, 6)], Y[:5])
    assert np.diff(monthly.x).tolist() == [1] * 4
    assert "as having its month first" in caplog.text
    with pytest.raises(gpufis.GpufisError, match=r'line 3: column 1 is "2023-13-45"'):
        loaded("date,flow", ["2023-01-01", "2023-13-45", "2023-01-03"], Y[:3])


def test_a_series_keeps_a_first_row_that_has_a_gap():
    curve = loaded("date,flow", [day.date() for day in DAYS], ["", *Y[1:]])
    assert (curve.x[0], np.isnan(curve.y[0])) == (FIRST_DAY, True)
    assert loaded("Date,flow", range(45280, 45310), Y).x[0] == FIRST_DAY


def test_dates_are_shown_as_dates(run):
    loaded("Date,Open,Close,Volume", [day.date() for day in DAYS], Y + 1, Y, OTHER[:30])
    Path("p.csv").write_text("date\n2024-01-01\n")
    assert (
        run("eval", "a.csv", "--points", "p.csv")
        .out.split()[1]
        .startswith(f"2024-01-01,{int(Y[12])}")
    )
    run("export", "a.csv", "--upsample", "2", "-o", "b.csv")
    assert Path("b.csv").read_text().split()[2].startswith("2023-12-20T12:00:00,")
    assert "2023-12-20 to 2024-01-18" in run("info", "a.csv").out
    assert (FIRST_DAY + 12, "2024-01-01") in date_ticks(FIRST_DAY, FIRST_DAY + 29, 8)
    dated, plain = (gpufis.load("a.csv", *keys) for keys in ([], ['attractor.units=["", ""]']))
    assert (gpufis.render(dated, (400, 300), 1) != gpufis.render(plain, (400, 300), 1)).any()


def test_the_user_can_choose_the_columns(caplog):
    table = "t,Flow (l/s),level", range(30), Y, Y + 5
    for choice in ('["t", "flow"]', "[1,2]", "[t,Flow (l/s)]"):
        np.testing.assert_array_equal(loaded(*table, keys=[f"data.columns={choice}"]).y, Y)
    assert not caplog.text
    for choice, words in (("[t,levle]", 'Did you mean "level"'), ("[0,1]", "count from 1")):
        with pytest.raises(gpufis.GpufisError, match=words):
            loaded(*table, keys=[f"data.columns={choice}"])
    np.save("a.npy", Z)
    gpufis.load("a.npy", "data.encoding=terrarium")
    assert "data.encoding has no effect" in caplog.text


def test_arrays_and_workbooks_are_tables_too():
    points = np.column_stack([EAST, NORTH, Z.ravel(), OTHER])
    np.save("rows.npy", points)
    np.save("columns.npy", points.T[:3])
    np.save("named.npy", np.rec.fromarrays([Z.ravel(), NORTH, EAST], names="z,y,x"))
    np.savez("a.npz", height=Z.ravel(), x=EAST, y=NORTH)
    book = openpyxl.Workbook()
    for row in [["Survey"], ["x", "y", "z", "intensity"], *points.tolist()]:
        book.active.append(row)
    book.save("a.xlsx")
    for name in ("rows.npy", "columns.npy", "named.npy", "a.npz", "a.xlsx"):
        np.testing.assert_array_equal(gpufis.load(name).attractor.z, Z)
    np.savez("b.npz", day=np.array(DAYS, "datetime64[D]"), flow=Y)
    assert gpufis.load("b.npz").attractor.x[0] == FIRST_DAY


def test_a_first_point_with_an_empty_cell_is_not_dropped(run):
    for text in ("name,x,y\nfirst,,1.5\nsecond,2,2\n", "x,y\n1.5,\n2,2\n3,3\n"):
        Path("p.csv").write_text(text)
        assert "line 2" in run("eval", "highlands", "--points", "p.csv", status=2).err
    Path("p.csv").write_text("lat,long\n1,3\n")
    assert run("eval", "highlands", "--points", "p.csv").out.split()[1].startswith("3,1,")
