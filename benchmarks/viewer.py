"""The real window's frame rate at 1280 x 720, in flight, in a film, and during drags and strokes.

    xvfb-run -s "-screen 0 1400x900x24" python benchmarks/viewer.py [--backend cpu]

A frame is all of it: checking the new value, the maps, the picture, the panel and the swap.
"""

from __future__ import annotations

import argparse
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data

import gpufis
from gpufis.engine.selection import select
from gpufis.rendering.animation import storyboard
from gpufis.scene.origin import LoadedScene
from gpufis.scene.timeline import Timeline
from gpufis.viewer.document.new_scenes import TEMPLATES
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.notebook.remote import Remote
from gpufis.viewer.window.display import load_glfw

SIZE = 1280, 720
WARM_UP, FRAMES = 20, 150
Keys = Callable[[float], dict]


def drag(scene: gpufis.Scene, slider: Keys | None, backend: str, brush: str | None = None) -> str:
    with load_glfw():
        import glfw

        from gpufis.viewer.window.window import ViewerWindow

        state = ViewerState(LoadedScene(scene))
        window = ViewerWindow(state, select(backend), SIZE)
        ends, widths = [], []
        for frame in range(WARM_UP + FRAMES):
            glfw.poll_events()
            if scene.keyframes:
                play(window)
            elif brush:
                paint(window, brush, frame)
            elif state.subject.free:
                window.pointer.pilot.moves = {(0, 1, 0)}
                window.pointer.drag(4 * math.cos(frame / 30), 0, panning=False)
            elif slider:
                state.edit("attractor", True, **slider(math.sin(frame / 10)))
            else:
                window.pointer.drag(5, 2 * math.cos(frame / 10), panning=False)
            window.step()
            if state.error or window.canvas.scene is not state.scene:
                raise RuntimeError(f"a frame was not drawn. {state.message}")
            ends.append(time.perf_counter())
            widths.append(window.canvas.drawn_size[0] / window.canvas.size[0])
        window.close()
    return figures(ends, widths)


def play(window: Any) -> None:
    playback = window.editor.playback
    if not playback.playing:
        window.step()
        playback.toggle()
    while playback.planning:
        window.step()


def paint(window: Any, brush: str, frame: int) -> None:
    """One stroke, round a circle in the middle of the picture."""
    pointer, angle = window.pointer, frame / 15
    if not frame:
        window.step()
    pointer.brush.mode, pointer.brush.strength = brush, 0.2
    pointer.move(pointer.shown / 2 + 60 * np.array([2 * math.cos(angle), math.sin(angle)]))
    if not pointer.painting:
        pointer.press(True)
        assert pointer.painting


def flight_of(count: int) -> gpufis.Scene:
    """A spiral over a new landscape, with a keyframe every 2 seconds."""
    angles = np.arange(count) / 3
    eyes = 4000 + (1500 + 5 * np.arange(count)) * np.array([np.cos(angles), np.sin(angles)])
    keyframes = [
        gpufis.Keyframe(time=2 * k, camera={"eye": eye, "look_at": [4000, 4000 + k, 500]})
        for k, eye in enumerate(eyes.T.tolist())
    ]
    camera = gpufis.Camera(eye=keyframes[0].camera["eye"], altitude=300, fov=60)
    return replace(TEMPLATES["Landscape"].make(257, 1), camera=camera, keyframes=keyframes)


def planning_seconds(scene: gpufis.Scene, backend: str) -> float:
    """The time until its first frame can be drawn: the framing of every frame, and the path."""
    start = time.perf_counter()
    filmed, _ = storyboard(scene, SIZE, None, 30, select(backend))
    Timeline(filmed).at(1)
    return time.perf_counter() - start


def widget_rate(slider: bool, backend: str) -> str:
    """The kernel's side at 800 x 600: the events, the picture, its JPEG and the panel."""
    remote = Remote(ViewerState(LoadedScene(gpufis.load("highlands"))), select(backend), (800, 600))
    remote.step([])
    remote.step([{"type": "press", "place": [0.02, 0.02], "orbiting": True}] * (not slider))
    ends, widths = [], []
    for frame in range(WARM_UP + FRAMES):
        change = {"section": "Maps", "label": "dimension", "value": 2.1 + frame / 400}
        move = {"type": "move", "place": [0.1 + frame / 200, 0.1]}
        _, (_picture,) = remote.step([{"type": "change", **change} if slider else move])
        ends.append(time.perf_counter())
        widths.append(remote.editor.canvas.drawn_size[0] / 800)
    remote.editor.close()
    return figures(ends, widths)


def figures(ends: list[float], widths: list[float]) -> str:
    times = np.diff(ends)[WARM_UP:]
    share = statistics.median(widths[WARM_UP:])
    return f"{1 / times.mean():.0f} | {1 / np.quantile(times, 0.9):.0f} | {share:.0%}"


def parameter(scene: str, name: str, middle: float, reach: float) -> Keys:
    given = gpufis.load(scene).attractor.parameters
    return lambda swing: {"parameters": given | {name: middle + reach * swing}}


def print_editing(backend: str) -> None:
    for kind in ("Surface", "Landscape"):
        for brush in ("raise", "roughen"):
            rates = drag(TEMPLATES[kind].make(257, 1), None, backend, brush)
            print(f"| New {kind.lower()}, 257² | The brush: {brush} | {rates} |")
    last = gpufis.Keyframe(time=9, camera={"azimuth": 200}, attractor={"dimension": 2.5})
    films = {"New landscape, 257²": flight_of(6)}
    films["highlands"] = replace(gpufis.load("highlands"), keyframes=[last])
    for name, scene in films.items():
        print(f"| {name} | Playing its film | {drag(scene, None, backend)} |")
    for what, slider in (("The camera", False), ("A slider", True)):
        print(f"| highlands, in the widget | {what} | {widget_rate(slider, backend)} |")
    print(f"\n200 keyframes are planned in {planning_seconds(flight_of(200), backend):.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--backend", default="auto")
    backend = parser.parse_args().backend
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    terrain = gpufis.Grid(np.flipud(heights), block=2, base="cubic", dimension="auto")
    scenes: dict[str, tuple[gpufis.Scene, Keys]] = {
        "chand-kapoor-fig3-mirror": (
            gpufis.load("chand-kapoor-fig3-mirror"),
            lambda swing: {"coupling": [[0.6 + 0.2 * swing, 0.4], [0, 0.3]]},
        ),
        "Elevation model": (gpufis.Scene(terrain), lambda swing: {"dimension": 2.3 + 0.3 * swing}),
        "foothills": (gpufis.load("foothills"), parameter("foothills", "high", 0.5, 0.1)),
        "shell": (gpufis.load("shell"), parameter("shell", "s", 0.6, 0.15)),
    }
    print(f"{select(backend).hardware}\n")
    print("| Scene | Moving | Frames a second | Slowest tenth | Resolution |")
    print("| --- | --- | --- | --- | --- |")
    for name, (scene, slider) in scenes.items():
        for what, keys in (("The camera", None), ("A slider", slider)):
            print(f"| {name} | {what} | {drag(scene, keys, backend)} |")
    low = gpufis.Camera(eye=(250, 86), altitude=40, look_at=(280, 186), fov=60)
    flights = {
        "fjord": gpufis.load("fjord"),
        "Elevation model": gpufis.Scene(terrain, camera=low, look=gpufis.Look(sky=True)),
    }
    for name, scene in flights.items():
        print(f"| {name} | Flying and turning | {drag(scene, None, backend)} |")
    print_editing(backend)


if __name__ == "__main__":
    main()
