"""The live window. Nothing here imports glfw or OpenGL until a window is asked for."""

from __future__ import annotations

from gpufis._limits import check_sides
from gpufis.attractors.attractor import Attractor
from gpufis.engine.selection import select
from gpufis.rendering.scene import Scene, as_scene
from gpufis.viewer.display import load_glfw
from gpufis.viewer.state import ViewerState


def view(
    scene: Scene | Attractor,
    size: tuple[int, int] = (1280, 720),
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> None:
    """Show a scene or an attractor in a window, and return when the window is closed.

    Drag to orbit, scroll to zoom, R resets the view and Escape closes it.
    """
    state = ViewerState(as_scene(scene))
    size = check_sides("size", size, "(width, height)", least=1)
    with load_glfw():
        from gpufis.viewer.window import ViewerWindow

        ViewerWindow(state, select(backend, threads), size).run()
