"""From nothing to a film, with real mouse and key events."""

from pathlib import Path

import imageio_ffmpeg
import numpy as np
from support.screen import Viewer, until

import gpufis
from gpufis.viewer.document.new_scenes import TEMPLATES


def type_into(viewer, label, text):
    viewer.click(label)
    for words in (("key", "End"), ("key", *["BackSpace"] * 12), ("type", text), ("key", "Tab")):
        viewer.xdotool(*words)
        viewer.rest()


def test_new_paint_fly_key_export_save_and_reopen(display, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("films").mkdir()
    with Viewer(display, "takagi", "--size", "800x600") as viewer:
        viewer.click("New")
        viewer.choose("kind", "Surface")
        viewer.choose("size", "33 points a side")
        viewer.click("Create")
        before = viewer.screenshot()[:, 300:]
        viewer.point(520, 300)
        viewer.xdotool("mousedown", 1)
        until(lambda: np.mean(viewer.screenshot()[:, 300:] != before) > 0.02)
        viewer.point(580, 300)
        viewer.xdotool("mouseup", 1)
        viewer.choose("brush", "off")

        viewer.point(550, 100)
        viewer.xdotool("key", "f", "k")
        for number in (2, 3):
            viewer.says(f"Keyframe {number - 1}")
            viewer.rest()
            before = viewer.screenshot()[:500, 300:]
            viewer.xdotool("keydown", "w")
            until(lambda b=before: np.mean(viewer.screenshot()[:500, 300:] != b) > 0.1)
            viewer.xdotool("keyup", "w", "keydown", "l")
            viewer.drag((550, 100), (550, 130))
            viewer.xdotool("keyup", "l", "key", "k")
        viewer.says("Keyframe 3")
        viewer.rest()
        (start, second), last = viewer.notes["timeline"], viewer.notes["times"][-1]
        viewer.point(start + second * last, 568)
        for words in (
            ("mousedown", 1),
            ("mousemove_relative", "--", -round(second * (last - 1)), 0),
        ):
            viewer.xdotool(*words)
            viewer.rest()
        viewer.xdotool("mouseup", 1)
        until(lambda: 1 in viewer.notes["times"])
        duration = viewer.notes["times"][-1]
        viewer.click("Play")
        until(lambda: viewer.notes["playhead"] == duration)

        viewer.click("Export")
        for label, value in (("width", "96"), ("height", "64"), ("frames/s", "5")):
            type_into(viewer, label, value)
        viewer.click("films/")
        viewer.click("Export it")
        viewer.says("scene.mp4")
        viewer.click("Save as")
        viewer.click("films/")
        viewer.click("Save it")
        viewer.says("scene.toml")

        viewer.click("New")
        viewer.choose("kind", "IFS")
        viewer.click("Create")
        assert (viewer.title, viewer.notes["times"]) == ("gpufis - A new IFS", [])
        for label in ("Open", "films/", "scene.toml", "Open it"):
            viewer.click(label)
        assert viewer.title == "gpufis - A new surface - flying"
        assert len(viewer.notes["times"]) == 3
        viewer.xdotool("key", "Escape")
        viewer.finish()

    scene = gpufis.load("films/scene.toml")
    raised = scene.attractor.z - TEMPLATES["Surface"].make(33, 1).attractor.z
    assert raised.min() == 0 < 50 < raised.max()
    assert len({keyframe.look["light_elevation"] for keyframe in scene.keyframes}) == 3
    frames = imageio_ffmpeg.read_frames("films/scene.mp4")
    assert next(frames)["size"] == (96, 64)
    assert len(set(frames)) == round(5 * duration) + 1
