"""Ctrl-C, a full disk and a killed process lose nothing. Odd paths and titles are kept as typed."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufis
from gpufis.engine import team
from gpufis.scene.saving import save_scene
from gpufis.scene.scene import origin_of

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
LONG = {
    "a.png": "render domes --size 30000x30000",
    "a.tif": "export bouboulis-fig2 --size 60000x60000",
    "a.mp4": "animate domes --frames 5000",
    "a.gif": "animate domes --frames 5000",
}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("name", LONG)
def test_stopping_long_work_leaves_the_earlier_output_whole(name, ending, tmp_path):
    (tmp_path / name).write_bytes(b"earlier")
    command = sys.executable, "-m", "gpufis", *LONG[name].split(), "-o", name, "--backend", "cpu"
    keys = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, preexec_fn=heed, **keys) as process:
        next(line for line in process.stderr if "%" in line)
        os.killpg(process.pid, ending)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (130 if ending == signal.SIGINT else -ending)
    assert (tmp_path / name).read_bytes() == b"earlier"
    left = {path.name for path in tmp_path.iterdir()} - {".a.mp4.parts"}  # from which it resumes
    assert ending == signal.SIGKILL or left == {name}


def test_ctrl_c_is_heard_within_a_launch(monkeypatch):
    """A launch comes back to Python after each stint, which is sized by the last one's time."""
    grid, stints = gpufis.Grid(np.eye(3), base="cubic", scale=0.9), []
    grid(0.5, 0.5, backend="cpu")

    def interrupted(self, help_, items):
        stints.append(items)
        if len(stints) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(team.ThreadTeam, "_call_helpers", interrupted)
    monkeypatch.setattr(time, "perf_counter", iter(range(99)).__next__)
    with pytest.raises(KeyboardInterrupt):
        grid(*np.random.default_rng(0).random((2, 10**6)), backend="cpu", threads=1)
    assert stints == [128, 12, 2]


@pytest.mark.parametrize(
    "arguments",
    [
        *(f"render domes --size 400x300 -o a.{kind}" for kind in ("png", "jpg", "tif")),
        *(
            f"export domes --size 200x200 -o a.{kind}"
            for kind in ("npy", "tif", "asc", "stl", "glb")
        ),
        "animate domes --size 320x240 --frames 30 -o a.mp4",
        "animate domes --size 320x240 --frames 30 -o a.gif",
    ],
)
def test_a_full_disk_leaves_the_earlier_output_whole(arguments, run):
    import resource

    run(*arguments.split(), "--backend", "cpu")
    earlier = (path := Path(arguments.split()[-1])).read_bytes()
    fill = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) // 2,) * 2)  # noqa: E731
    command = sys.executable, "-B", "-m", "gpufis", *arguments.split(), "--backend", "cpu"
    result = subprocess.run(command, preexec_fn=fill, capture_output=True, text=True)
    assert result.returncode == 2, result.stderr
    assert f"{path}: " in result.stderr.splitlines()[-1]
    assert (path.read_bytes(), list(Path().iterdir())) == (earlier, [path])


def test_paths_with_spaces_and_accents(run):
    (folder := Path("mes données [1] 100%")).mkdir()
    np.save(data := folder / "côte à côte.npy", np.random.default_rng(0).random((5, 5)))
    run("fit", data, "-o", fit := folder / "é 山.fis", "--maps", "never")
    run("render", fit, "-o", picture := folder / "vue été.png", "--size", "64x48")
    run("export", picture, "-o", folder / "ß ü.stl", "--upsample", 2)
    run("animate", data, "-o", folder / "-film: é.mp4", "--size", "64x48", "--frames", 2)
    assert len(list(folder.iterdir())) == 5
    assert json.loads(run("info", picture, "--json").out)["shape"] == [5, 5]


@pytest.mark.parametrize(
    "title", ["[bold]a[/bold] [/x]", "\"q\" 'r' \\n", "<b>&amp; %s {0} $x$ ##é"]
)
def test_a_title_is_shown_as_typed(title, run):
    scene = gpufis.Scene(gpufis.Grid(np.eye(3)), title=title)
    save_scene(scene, origin_of(scene), Path("a.toml"))
    assert title in run("info", "a.toml").out
    run("render", "a.toml", "-o", "a.png", "--size", "32x24")
    assert gpufis.load("a.png").title == title
    assert Image.open("a.png").size == (32, 24)
