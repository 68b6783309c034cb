"""The live window. Nothing here imports glfw or OpenGL until a window is asked for."""

from __future__ import annotations

from gpufis._limits import check_sides
from gpufis.attractors.common.attractor import Attractor
from gpufis.engine.selection import select
from gpufis.scene.origin import LoadedScene
from gpufis.scene.scene import Scene, as_scene
from gpufis.scene.sources import open_source
from gpufis.viewer.display import load_glfw


def view(
    scene: Scene | Attractor | None = None,
    size: tuple[int, int] = (1280, 720),
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> None:
    """Show a scene or an attractor in a window, and return when the window is closed.

    With no scene it opens the gallery. H lists the keys.
    """
    show(None if scene is None else LoadedScene(as_scene(scene)), size, backend, threads)


def show(
    loaded: LoadedScene[Scene] | None, size: tuple[int, int], backend: str, threads: int | None
) -> None:
    size = check_sides("size", size, "(width, height)", least=1)
    with load_glfw():
        from gpufis.viewer.state import ViewerState
        from gpufis.viewer.window import ViewerWindow

        state = ViewerState(loaded or open_source("highlands"))
        state.dialog = None if loaded else "gallery"
        ViewerWindow(state, select(backend, threads), size).run()
