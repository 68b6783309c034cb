"""Keyframes, steady framing and films."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

import gpufis
from gpufis import Keyframe
from gpufis.cli import progress
from gpufis.engine.selection import select
from gpufis.rendering.animation import storyboard
from gpufis.rendering.renderer import Renderer
from gpufis.scene.saving import save_scene
from gpufis.scene.sources import open_source
from gpufis.scene.timeline import Timeline

SCENE = """format = 1
[attractor]
kind = "grid"
z = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]

[[keyframe]]
time = 2
ease = "linear"
camera.zoom = 10000
camera.target = [0.3, 1.6]
look = { colormap = "ember", depth = 9 }
attractor.scale = 0.6

[[keyframe]]  # back out
time = 4
camera.zoom = 1
look.depth = 1
attractor.z = [[0, 0, 0], [0, 3, 0], [0, 0, 0]]
"""


def with_keys(name, **tables):
    return replace(gpufis.load(name), keyframes=[Keyframe(time=3, **tables)])


def frames_of(scene, size, count):
    renderer = Renderer(select("cpu"))
    scene, shots = storyboard(scene, (480, 480), count, 30, renderer.backend)
    timeline = Timeline(scene)
    return (renderer.frame(timeline.at(shot.time), size, shot.fixed) for shot in shots)


def test_each_key_eases_between_its_own_keyframes(run):
    Path("s.toml").write_text(SCENE)
    at = Timeline(gpufis.load("s.toml")).at
    assert [at(t).camera.zoom for t in (0, 1, 2, 3, 4)] == pytest.approx([1, 100, 1e4, 100, 1])
    assert [float(at(t).attractor.scale) for t in (0, 0.5, 3)] == pytest.approx([0, 0.15, 0.6])
    assert [at(t).attractor.z[1, 1] for t in (1, 2)] == pytest.approx([1 + 2 * 5 / 32, 2])
    assert [at(t).look.colormap for t in (1.9, 2)] == ["land", "ember"]
    assert [at(t).look.depth for t in (1, 2, 3)] == [None, 9, 5]
    for camera in (at(t).camera for t in np.linspace(0, 2, 21)):
        assert np.abs(np.subtract(camera.target, [0.3, 1.6])).max() <= 1 / camera.zoom


def test_keyframes_are_saved(run):
    Path("s.toml").write_text(SCENE)
    loaded = open_source("s.toml", ["camera.azimuth=3"])
    save_scene(loaded.scene, loaded, Path("t.toml"))
    assert "# back out" in Path("t.toml").read_text()
    scene = with_keys("takagi", attractor={"y": np.array([0, 2, 0])}, camera={"zoom": 4})
    gpufis.save_picture(scene, "a.png", (9, 9))
    end = Timeline(gpufis.load("a.png")).at(3)
    assert (end.camera.zoom, end.attractor.y[1]) == (4, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "camera.zoom = 1\n",
            "camera.zom = 1\n",
            'keyframe 2: camera.zom: is not a known key. Did you mean "zoom"',
        ),
        ("camera.zoom = 1\n", "zoom = 1\n", 'Did you mean "camera.zoom"'),
        (
            "camera.zoom = 1\n",
            "camera.zoom = 0\n",
            "keyframe 2: camera.zoom: must be a number of at",
        ),
        ("time = 4", "time = 1", "keyframe 2: time: must be later"),
        ("time = 4", "", "keyframe 2: time: is missing"),
        ("scale = 0.6", "scale = 1.5", "attractor.scale: 1.5 does not contract"),
    ],
)
def test_a_bad_keyframe_is_named_before_anything_is_drawn(old, new, message, run):
    Path("s.toml").write_text(SCENE.replace(old, new))
    assert message in run("animate", "s.toml", "-o", "a.mp4", "--frames", 3, status=2).err
    assert not Path("a.mp4").exists()


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("highlands", {"camera": {"azimuth": 100}}),
        ("highlands", {"camera": {"zoom": 40}}),
        ("highlands", {"attractor": {"dimension": 2.7}}),
        ("takagi", {"camera": {"zoom": 40}}),
        ("takagi", {"attractor": {"scale": 0.8}}),
        ("romanesco", {"camera": {"azimuth": 100}}),
    ],
)
def test_a_fixed_point_glides_across_the_picture(name, tables):
    """Its third differences are a small part of a pixel."""
    scene = with_keys(name, **tables)
    places = []
    for frame in frames_of(scene, (400, 300), 90):
        point = places[0][0] if places else frame.box.mean(axis=0) * 1.002
        places.append((point, frame.project(point)))
    track = np.array([pixel for _, pixel in places])
    assert np.abs(np.diff(track, 3, axis=0)).max() < 0.25


def test_the_picture_does_not_rescale_while_the_attractor_grows():
    scene = with_keys("takagi", attractor={"y": [0, 5, 0]})
    boxes = np.array([frame.box for frame in frames_of(scene, (200, 100), 5)])
    assert not np.ptp(boxes, axis=0).any()
    assert boxes[0, 1, 1] > 5 * 4 / 3


def decoded(path):
    reader = imageio_ffmpeg.read_frames(path)
    about = next(reader)
    return about, [
        np.frombuffer(frame, np.uint8).reshape(*about["size"][::-1], 3) for frame in reader
    ]


def test_a_video_has_the_size_and_colours_of_its_frames(run):
    arguments = "animate", "domes", "--frames", 4, "--fps", 25, "--size", "200x1080", "--samples", 1
    assert "even size" not in run(*arguments, "-o", "-a: b.mp4").err
    run(*arguments, "-o", "frames")
    about, frames = decoded(str(Path("-a: b.mp4").absolute()))
    assert (about["size"], about["fps"], about["codec"], len(frames)) == (
        (200, 1080),
        25,
        "h264",
        4,
    )
    assert about["pix_fmt"].startswith("yuv420p(tv, bt709")
    for index, frame in enumerate(frames):
        error = frame[480:600] - np.asarray(Image.open(f"frames/{index:04}.png"), int)[480:600]
        assert np.abs(error.mean(axis=(0, 1))).max() < 3
        assert np.abs(error).mean() < 5
    content = Path("-a: b.mp4").read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")


def test_an_odd_size_is_made_even_and_mentioned(run):
    result = run("animate", "takagi", "-o", "a.mp4", "--frames", 2, "--size", "101x75")
    assert "101 x 75 becomes 102 x 76" in result.err
    assert decoded("a.mp4")[0]["size"] == (102, 76)


def test_a_turntable_goes_once_round_and_loops(backend, run):
    run(
        "animate",
        "highlands",
        "-o",
        "a.gif",
        "--frames",
        4,
        "--fps",
        10,
        "--size",
        "91x65",
        "--backend",
        backend,
    )
    with Image.open("a.gif") as gif:
        assert (gif.size, gif.info["loop"], gif.info["duration"]) == ((91, 65), 0, 100)
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
    scene = gpufis.load("highlands")
    cameras = [
        replace(scene.camera, azimuth=scene.camera.azimuth + turn, framing="steady")
        for turn in (0, 90, 180, 270)
    ]
    stills = [gpufis.render(replace(scene, camera=camera), (91, 65)) for camera in cameras]
    errors = np.array([[np.abs(frame - still).mean() for still in stills] for frame in frames])
    assert errors.argmin(axis=1).tolist() == [0, 1, 2, 3]


def test_numbered_frames_resume_unless_the_film_has_changed(run):
    arguments = "animate", "highlands", "-o", "out/f###.png", "--frames", 5, "--size", "60x40"
    run(*arguments)
    paths = [Path(f"out/f00{index}.png") for index in range(5)]
    before, nodes = [path.read_bytes() for path in paths], [path.stat().st_ino for path in paths]
    paths[3].write_bytes(before[3][:-50])
    paths[4].unlink()
    assert "3 of the 5 frames are already there" in run(*arguments).err
    assert [path.read_bytes() for path in paths] == before
    assert [path.stat().st_ino for path in paths[:3]] == nodes[:3]
    assert "already there" not in run(*arguments, "--set", "look.colormap=ember").err
    again = [sys.executable, "-m", "gpufis", *map(str, arguments), "--set", "look.colormap=ember"]
    assert "5 of the 5" in subprocess.run(again, capture_output=True, text=True).stderr


def test_a_failed_film_leaves_the_old_one(run, monkeypatch):
    Path("a.mp4").write_text("old")
    monkeypatch.setattr("gpufis.formats.writing.video._H264", "-c:v none-such -f mp4")
    result = run("animate", "takagi", "-o", "a.mp4", "--frames", 3, "--size", "64x64", status=2)
    assert "ffmpeg could not write it" in result.err
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_says_how_long_is_left(terminal, capsys, monkeypatch):
    now = 0
    monkeypatch.setattr(progress, "time", type(time)("clock"))
    progress.time.monotonic = lambda: now
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with progress.show_progress("Drawing", 10) as advance:
        now = 0.5
        advance()
        assert not capsys.readouterr().err
        now = 20
        advance()
    shown = capsys.readouterr().err
    assert "20%" in shown
    assert "2:36 left" in shown  # by the second step alone
