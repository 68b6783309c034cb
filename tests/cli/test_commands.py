"""The command line."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufis
from gpufis.bench import workloads
from gpufis.bench.timings import measure
from gpufis.engine.selection import select
from gpufis.formats.files import writing
from gpufis.scene.scene import graph_of


def test_render_writes_the_picture_and_the_positions(run, backend):
    options = ["--size", "90x60", "--samples", 2, "--backend", backend, "--threads", 1]
    result = run("render", "highlands", "-o", "é a.png", "--positions", "a.npy", *options)
    wanted = gpufis.render(gpufis.load("highlands"), (90, 60), 2, backend=backend)
    np.testing.assert_array_equal(Image.open("é a.png"), wanted)
    assert np.load("a.npy").shape == (60, 90, 3)
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "é a.png"]
    assert result.out == ""


def test_the_elevation_model_is_drawn_north_up_in_its_own_metres(run, elevation):
    np.save("dem.npy", elevation)
    overhead = ["--set", "camera.elevation=90", "--set", "camera.azimuth=0"]
    run(
        "render", "dem.npy", "-o", "dem.png", "--size", "440x380", "--positions", "p.npy", *overhead
    )
    positions = np.load("p.npy")
    x, y, z = positions[np.isfinite(positions[..., 0])].T
    assert y[0] > 340
    assert x[0] < 2
    nearest = elevation[343 - np.rint(y).astype(int), np.rint(x).astype(int)]
    assert np.std(z - nearest) < 0.06 * elevation.std()


def test_a_seam_is_reported(run):
    result = run("render", "chand-kapoor-fig3", "-o", "a.png", "--size", "32x32")
    assert "warning: the surface is not continuous: it jumps by 0.799" in result.err


def test_eval_prints_every_component_to_17_digits(run):
    Path("p.csv").write_text("x,y\n2,2\n1.1,2.3\n")
    lines = run("eval", "chand-kapoor-fig3", "--points", "p.csv").out.splitlines()
    assert lines[:2] == ["x,y,z,hidden1", "2,2,0.40000000000000002,0.80000000000000004"]
    assert float(lines[2].split(",")[2]) == gpufis.load("chand-kapoor-fig3").attractor(1.1, 2.3)


def test_eval_outside_the_region(run):
    Path("p.csv").write_text("x,y\n2,2\n\n0,2\n")
    result = run("eval", "chand-kapoor-fig3", "--points", "p.csv", status=2)
    assert "p.csv: line 4: the point (0, 2) is outside the region" in result.err
    assert result.out == ""
    filled = run("eval", "chand-kapoor-fig3", "--points", "p.csv", "--fill-value", "nan")
    assert filled.out.endswith("0,2,nan,nan\n")


def test_scenes_lists_and_copies_but_never_overwrites(run):
    assert "a landscape from 81 points" in run("scenes").out
    run("scenes", "highlands")
    assert gpufis.load("./highlands.toml").title == gpufis.load("highlands").title
    Path("highlands.toml").write_text("my edits")
    assert "already exists" in run("scenes", "highlands", status=2).err
    assert Path("highlands.toml").read_text() == "my edits"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("render highland -o a.png", 'no such file or bundled scene. Did you mean "highlands"?'),
        ("render . -o a.png", "is a folder"),
        ("render highlands -o a.bmp", "a.bmp: the name must end in .png"),
        ("render highlands -o nowhere/a.png", "the folder nowhere does not exist"),
        ("render highlands -o a.png --size big", "--size: must be WIDTHxHEIGHT"),
        ("render highlands -o a.png --size 70000x9", "from 1 to 65536"),
        ("render highlands -o a.png --samples 0", "samples: must be"),
        ("render highlands -o a.png --method tile", 'Did you mean "tiles"?'),
        ("render highlands -o a.png --backend cuda", "CuPy is not installed"),
        ("render highlands -o a.png --set attractor.scale=1", "scale: 1 does not contract"),
        ("render highlands", "Missing option"),
        ("eval highlands --points none.csv", "none.csv: no such file"),
        ("scenes hihglands", 'Did you mean "highlands"?'),
    ],
)
def test_refusals_exit_with_2_and_write_nothing(run, no_cupy, arguments, message):
    result = run(*arguments.split(), status=2)
    assert message in result.err
    assert (result.out, list(Path().iterdir())) == ("", [])


def test_an_input_is_never_overwritten(run):
    Image.fromarray(np.eye(3, dtype=np.uint8)).save("a.png")
    assert "is an input" in run("render", "a.png", "-o", "./a.png", status=2).err
    assert Image.open("a.png").size == (3, 3)


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt, KeyboardInterrupt), (OSError(28, "No space"), gpufis.GpufisError)],
)
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, fault, seen):
    path = tmp_path / "a.png"
    path.write_text("old")

    def fail_halfway():
        with writing(path) as file:
            file.write(b"half")
            raise fault

    with pytest.raises(seen):
        fail_halfway()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_doctor_says_what_is_missing(run, no_cupy, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    lines = {line.split()[0]: line for line in run("doctor").out.splitlines()}
    assert lines["CPU"].split()[1] == "ok"
    assert "pip install" in lines["CUDA"]
    assert os.environ["GPUFIS_CACHE"] in lines["Cache"]


def test_doctor_compiles_for_a_gpu_that_is_not_there(run, compiler):
    report = run("doctor", "--compile", "sm_86").out
    assert "sweep_columns" in report
    assert {row.split()[-1] for row in report.splitlines()[1:-1]} == {"0"}  # bytes spilled
    assert "Nothing was run on a GPU" in report
    assert "sm_86" in run("doctor", "--compile", "sm_1", status=2).err


@pytest.mark.parametrize("name", ["chand-kapoor-fig3", "chand-kapoor-fig3-mirror", "nacre"])
def test_points_drawn_from_the_sum_are_those_drawn_from_memory(name, backend):
    workload = workloads.bare_points(gpufis.load(name), (200, 120), select(backend), 1024)
    workload.work()
    assert workload.sound()


def test_workloads_run_on_each_back_end_and_check_their_output(backend, monkeypatch):
    scene, engine = gpufis.load("highlands"), select(backend)
    for workload in (
        workloads.frame(scene, (64, 48), engine, turning=True),
        workloads.heights(scene, engine, 64),
        workloads.fill_baseline(engine, 64),
        workloads.scattered_points(scene, engine, 100),
    ):
        assert measure(workload, engine, 1).points == workload.points
    for source in (scene, gpufis.load("bouboulis-fig2")):
        idle = workloads.bare_points(source, (64, 48), engine, 200)
        assert measure(idle, engine, 1).points == 201**2
    idle = workloads.bare_points(scene, (64, 48), engine, 200)
    monkeypatch.setattr(graph_of(scene).maps, "scatter", lambda *_: True)
    with pytest.raises(gpufis.GpufisError, match="wrong output"):
        measure(idle, engine, 1)
