"""gpufis bench: its headline, its table, and saved runs side by side."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.reference import Reference

import gpufis
from gpufis.attractors.grid.maps import GridMaps
from gpufis.bench.headline import measure_headline
from gpufis.bench.plain import PlainGrid
from gpufis.cli import bench
from gpufis.cli.bench import FORMS
from gpufis.engine.selection import select

SMALL = "--size", "30x20", "--repeats", 1, "--backend", "cpu"


def test_bench_measures_every_form_and_method_and_draws_them(run):
    arguments = "bench --json --size 90x60 --repeats 2 --backend cpu --threads 2 --plot a.png"
    report = json.loads(run(*arguments.split()).out)
    assert "2 threads" in report["hardware"]["cpu"]
    assert "CUDA was not run" in report["status"]
    (headline,) = report["headline"]
    assert 0 < headline["worst_error"] < 1e-6
    rate, bandwidth = headline["points_per_second"], headline["bytes_per_second"]
    assert headline["bandwidth_share"] == 4 * rate / bandwidth
    for result in report["results"]:
        assert result["points_per_second"] == result["points"] / result["seconds"]
        assert result["fastest"] <= result["seconds"] <= result["slowest"]
    assert {result["form"] for result in report["results"]} == set(FORMS)
    names = {result["name"] for result in report["results"]}
    assert {"Shaded frame, 30 x 20", "Shaded frame, 180 x 120", "Bare points", "Chaos game"} < names
    assert (np.asarray(Image.open("a.png")) == (63, 151, 194)).all(axis=2).mean() > 0.02


def test_bench_measures_both_back_ends_where_there_is_a_gpu(run, cupy):
    table = run("bench", "domes", "--size", "30x20", "--repeats", 1).out
    assert table.index("\ncuda: ") < table.index("\ncpu: ")
    assert table.count("Chaos game") == 4


@pytest.fixture
def one_form(monkeypatch):
    monkeypatch.setattr(bench, "FORMS", {"curve": "takagi"})


def test_the_headline_comes_first(run, one_form):
    lines = run("bench", *SMALL).out.splitlines()
    assert lines[2].endswith("million points a second through hidden-variable, recurrent maps")
    assert [line.split()[0] for line in lines[3:8]] == ["On", "Work", "Right", "Memory", "Plain"]


def test_the_headline_is_measured_on_each_back_end(backend):
    headline = measure_headline(select(backend), 30, 1)
    assert (headline.side, headline.levels, headline.backend) == (64, 29, backend)
    assert headline.plain_library == {"cpu": "NumPy", "cuda": "CuPy"}[backend]


def test_wrong_heights_get_no_figure(monkeypatch):
    levels = GridMaps._levels
    monkeypatch.setattr(GridMaps, "_levels", lambda *given: levels(*given) // 3)
    with pytest.raises(gpufis.GpufisError, match="heights are off by"):
        measure_headline(select("cpu"), 30, 1)


def test_the_plain_sum_is_the_function(backend):
    random = np.random.default_rng(1)
    data, connection = random.normal(size=(2, 7, 7)), random.integers(1, 10, 36)
    coupling, engine = np.array([[0.4, 0.2], [-0.1, 0.3]]), select(backend)
    grid = gpufis.Grid(data[0], hidden=data[1], coupling=coupling, block=2, connection=connection)
    columns, rows = np.array([0, 5, 77]), np.array([3, 64])
    plain = PlainGrid(data, coupling, connection, 12)
    found = engine.download(plain.heights(engine.arrays, 96, columns, rows, np.float32))
    wanted = [[Reference(grid)(i / 16, j / 16)[0] for i in columns] for j in rows]
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6)


def saved(name, rates, encoding="utf-8", **more):
    """A run as the first release saved it, which has no headline."""
    results = [
        {"backend": "cpu", "form": "curve", "name": work, "points": 9, "points_per_second": rate}
        for work, rate in rates.items()
    ]
    run = {"version": "0.1.0", "hardware": {"cpu": f"{name}'s processor"}, "results": results}
    Path(name).write_text(json.dumps(run | more), encoding=encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saved_runs_stand_side_by_side(encoding, run):
    """PowerShell's > writes UTF-16."""
    saved("a.json", {"Frame": 2e6, "Old": 1e6})
    saved("b.json", {"Frame": 5e6, "New": 3e6}, encoding)
    result = run("bench", "--compare", "a.json", "b.json")
    lines = result.out.splitlines()
    assert (lines[1], result.err) == ("2. b.json: gpufis 0.1.0, cpu: b.json's processor", "")
    assert [line.split() for line in lines[-3:]] == [
        ["Frame", "9", "2.0", "5.0", "2.50x"],
        ["Old", "9", "1.0", "-"],
        ["New", "9", "-", "3.0"],
    ]
    assert "no effect" in run("bench", "--compare", "a.json", "b.json", "--threads", 1).err


def test_one_saved_run_stands_beside_a_new_one(run, one_form):
    Path("a.json").write_text(run("bench", "--json", *SMALL).out)
    lines = run("bench", "--compare", "a.json", *SMALL).out.splitlines()
    assert lines[1].startswith("2. now: ")
    assert [line[-1] for line in lines if line.startswith("  ")] == ["x"] * 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--compare", "needs saved runs"),
        ("--compare a.json a.json --json", "cannot be given with --json"),
        ("a.json a.json", "expected one SOURCE, not 2"),
        ("--compare a.json b.jsn", "b.jsn"),
        ("--compare a.json table.txt", "table.txt: is not a saved run"),
        ("--compare a.json other.json", "it lacks 'hardware'"),
        ("--compare a.json zero.json", "a rate is not a positive number"),
    ],
)
def test_what_cannot_be_compared_is_refused(arguments, message, run):
    saved("a.json", {"Frame": 1})
    saved("zero.json", {"Frame": 0})
    Path("table.txt").write_text("gpufis 0.1.0, run with CUDA.")
    Path("other.json").write_text("{}")
    assert message in run("bench", *arguments.split(), status=2).err
