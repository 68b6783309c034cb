"""Long films survive a stop, a changed input, a closed pipe and a lost scheduler."""

import errno
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image
from support.screen import until

import gpufis
from gpufis import Keyframe
from gpufis._progress import display
from gpufis.engine.selection import select
from gpufis.exporting import tasks
from gpufis.formats.writing import video
from gpufis.rendering.animation import storyboard
from gpufis.rendering.renderer import Renderer
from gpufis.scene.timeline import Timeline

SIZE, FRAMES = (64, 48), 25


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(video, "PART_FRAMES", 10)
    np.save("z.npy", np.random.default_rng(0).normal(size=(9, 9)))
    Image.new("RGB", (4, 4), "red").save("drape.png")


def film(name, stop_after=None, fps=30):
    """Returns how many frames were drawn."""
    drawn = []

    @contextmanager
    def counting(label, total):
        def advance():
            drawn.extend([1] * (label == "Drawing"))
            if len(drawn) == stop_after:
                raise KeyboardInterrupt

        yield advance

    token = display.set(counting)
    try:
        scene = gpufis.load("z.npy", "look.drape=drape.png")
        gpufis.animate(scene, name, SIZE, 1, frames=FRAMES, fps=fps)
    finally:
        display.reset(token)
    return len(drawn)


def decoded(name):
    frames = imageio_ffmpeg.read_frames(name)
    notes = next(frames)
    return notes, np.array([np.frombuffer(frame, np.uint8) for frame in frames], int)


@pytest.mark.parametrize("fps", [30, 29.97, 7])
def test_an_interrupted_mp4_resumes(fps):
    film("frames", fps=fps)
    with pytest.raises(KeyboardInterrupt):
        film("a.mp4", stop_after=13, fps=fps)
    assert not Path("a.mp4").exists()
    assert film("a.mp4", fps=fps) == FRAMES - 13
    notes, frames = decoded("a.mp4")
    wanted = np.array([np.ravel(Image.open(name)) for name in sorted(Path("frames").iterdir())])
    nearest = np.abs(frames[:, None] - wanted).mean(axis=2).argmin(axis=1)
    assert nearest.tolist() == list(range(FRAMES))
    assert (notes["fps"], notes["duration"]) == pytest.approx((fps, FRAMES / fps), abs=0.011)
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("name", ["a.mp4", "frames"])
@pytest.mark.parametrize(
    "change",
    [
        lambda: Image.new("RGB", (4, 4), "blue").save("drape.png"),
        lambda: np.save("z.npy", np.eye(9)),
    ],
    ids=["drape", "data"],
)
def test_no_frame_is_kept_once_an_input_changes(name, change):
    with pytest.raises(KeyboardInterrupt):
        film(name, stop_after=13)
    change()
    assert film(name) == FRAMES


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL])
def test_a_closed_pipe_gives_ffmpegs_own_reason(number, monkeypatch):
    class Closed(subprocess.Popen):
        def __init__(self, _, **options):
            super().__init__([sys.executable, "-c", "exit('No space left')"], **options)
            self.stdin.close()
            self.stdin = self

        def write(self, _):
            raise OSError(number, os.strerror(number))

        def close(self):
            raise OSError(number, os.strerror(number))

    film("a.mp4")
    whole = Path("a.mp4").read_bytes()
    monkeypatch.setattr(video.subprocess, "Popen", Closed)
    with pytest.raises(gpufis.GpufisError, match="ffmpeg could not write it: No space left"):
        film("a.mp4")
    assert Path("a.mp4").read_bytes() == whole


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_a_scheduler_that_is_lost_is_an_error(how, run, monkeypatch):
    monkeypatch.setattr(tasks, "_ANSWERING", 1)
    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    command = f"-m distributed.cli.dask_scheduler {options} --scheduler-file at.json".split()
    with subprocess.Popen([sys.executable, *command], stderr=subprocess.DEVNULL) as scheduler:
        try:
            until(lambda: Path("at.json").exists() and "}" in Path("at.json").read_text())
            address = "tcp:" + Path("at.json").read_text().split('"tcp:')[1].partition('"')[0]
            real = tasks._result

            def losing(*arguments):
                threading.Timer(0.1, scheduler.send_signal, [getattr(signal, how)]).start()
                return real(*arguments)

            monkeypatch.setattr(tasks, "_result", losing)
            said = run(
                "animate", "takagi", "-o", "a.mp4", "--frames", 4, "--scheduler", address, status=2
            )
        finally:
            scheduler.kill()
    assert "the Dask scheduler has gone" in said.err


def test_a_port_that_never_answers_is_an_error(run, monkeypatch):
    monkeypatch.setattr(tasks, "_CONNECTING", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        said = run("render", "takagi", "-o", "a.png", "--scheduler", address, status=2)
    assert "no Dask scheduler answers" in said.err


@pytest.mark.parametrize(
    ("source", "table", "key", "value"),
    [
        ("highlands", "look", "exaggeration", 0.08),
        ("highlands", "look", "color_range", [40, 60]),
        ("highlands", "look", "height_range", [-200, 300]),
        ("highlands look.color=terrain", "look", "snow_line", 10),
        ("highlands look.sides=true", "look", "water", 70),
        ("highlands", "camera", "eye", [4, -3, 150]),
        ("highlands", "attractor", "scale", 0.7),
        ("chand-kapoor-fig3-mirror attractor.scale=0.3", "attractor", "coupling", 0.8 * np.eye(2)),
        ("takagi", "attractor", "dimension", 1.7),
        ("takagi", "look", "height_range", [-2, 2]),
    ],
)
def test_a_key_that_was_unset_eases_from_its_effective_value(source, table, key, value):
    scene = replace(
        gpufis.load(*source.split()), keyframes=[Keyframe(time=1, **{table: {key: value}})]
    )
    renderer, size = Renderer(select("cpu")), (120, 90)
    filmed, shots = storyboard(scene, size, 13, 30, renderer.backend)
    pictures = [
        renderer.frame(Timeline(filmed).at(shot.time), size, shot.fixed).draw(1).astype(int)
        for shot in shots
    ]
    steps = np.abs(np.diff(pictures, axis=0)).mean(axis=(1, 2, 3))
    assert max(steps[0], steps[-1]) < 0.7 * steps.max()
