"""The real window's frame rate at 1280 x 720, in flight and while something is dragged.

    xvfb-run -s "-screen 0 1400x900x24" python benchmarks/viewer.py [--backend cpu]

A frame is all of it: checking the new value, the maps, the picture, the panel and the swap.
"""

from __future__ import annotations

import argparse
import math
import statistics
import time
from collections.abc import Callable

import numpy as np
from matplotlib.cbook import get_sample_data

import gpufis
from gpufis.engine.selection import select
from gpufis.scene.origin import LoadedScene
from gpufis.viewer.display import load_glfw

SIZE = 1280, 720
WARM_UP, FRAMES = 20, 150
Keys = Callable[[float], dict]


def drag(scene: gpufis.Scene, slider: Keys | None, backend: str) -> str:
    with load_glfw():
        import glfw

        from gpufis.viewer.state import ViewerState
        from gpufis.viewer.window import ViewerWindow

        state = ViewerState(LoadedScene(scene))
        window = ViewerWindow(state, select(backend), SIZE)
        ends, widths = [], []
        for frame in range(WARM_UP + FRAMES):
            glfw.poll_events()
            if state.subject.free:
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
    times = np.diff(ends)[WARM_UP:]
    share = statistics.median(widths[WARM_UP:])
    return f"{1 / times.mean():.0f} | {1 / np.quantile(times, 0.9):.0f} | {share:.0%}"


def parameter(scene: str, name: str, middle: float, reach: float) -> Keys:
    given = gpufis.load(scene).attractor.parameters
    return lambda swing: {"parameters": given | {name: middle + reach * swing}}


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


if __name__ == "__main__":
    main()
