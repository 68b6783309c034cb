"""The live window and the notebook's widget. Neither's libraries are imported until it is used."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from gpufis._docstrings import with_shared_parameters
from gpufis._errors import BackendError, InputError
from gpufis._limits import check_sides
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.engine.selection import select
from gpufis.scene.origin import LoadedScene
from gpufis.scene.scene import Scene, as_scene
from gpufis.scene.sources import open_source
from gpufis.viewer.window.display import load_glfw

if TYPE_CHECKING:
    from gpufis.viewer.notebook.scene_widget import SceneWidget

_LONGEST_WIDGET = 4096  # pixels


@with_shared_parameters
def widget(
    scene: Scene | Attractor,
    size: tuple[int, int] = (800, 600),
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> SceneWidget:
    """Show a scene live in a notebook, with orbit, zoom, flight and the scene's sliders.

    The notebook's kernel draws it, and needs no display or OpenGL.

    Parameters
    ----------
    {scene}
    size : (int, int)
        The picture's width and height, in pixels.
    {backend}

    Returns
    -------
    anywidget.AnyWidget
        Its `scene` can be read and set.

    Raises
    ------
    GpufisError
        If the extra gpufis[notebook] is not installed.

    Examples
    --------
    >>> import gpufis
    >>> live = gpufis.widget(gpufis.load("highlands"), (160, 100))
    >>> live.scene = gpufis.load("highlands", "camera.zoom=4")
    >>> live.scene.camera.zoom
    4.0
    """
    size = check_sides("size", size, "(width, height)", least=1)
    if max(size) > _LONGEST_WIDGET:
        raise InputError(f"size: a widget may be {_LONGEST_WIDGET} pixels a side at most.")
    if not find_spec("anywidget"):
        raise BackendError('the widget needs anywidget: pip install "gpufis[notebook]"')
    from gpufis.viewer.notebook.scene_widget import SceneWidget

    return SceneWidget(as_scene(scene), size, select(backend, threads))


@with_shared_parameters
def view(
    scene: Scene | Attractor | None = None,
    size: tuple[int, int] = (1280, 720),
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> None:
    """Show a scene in a window, and return when the window is closed. H lists its keys.

    Parameters
    ----------
    scene : Scene or attractor, optional
        With none, the gallery opens.
    size : (int, int)
        The window's width and height.
    {backend}

    Raises
    ------
    GpufisError
        If there is no display with OpenGL 3.3.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.view(gpufis.load("fjord"))  # doctest: +SKIP
    """
    show(None if scene is None else LoadedScene(as_scene(scene)), size, backend, threads)


def show(
    loaded: LoadedScene[Scene] | None, size: tuple[int, int], backend: str, threads: int | None
) -> None:
    size = check_sides("size", size, "(width, height)", least=1)
    with load_glfw():
        from gpufis.viewer.document.state import ViewerState
        from gpufis.viewer.window.window import ViewerWindow

        state = ViewerState(loaded or open_source("highlands"))
        state.dialog = None if loaded else "gallery"
        ViewerWindow(state, select(backend, threads), size).run()
