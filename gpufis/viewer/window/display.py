"""Opening the display and an OpenGL context, with a clear error if either fails."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpufis._errors import BackendError

_INSTEAD = '"gpufis render SOURCE -o picture.png" draws without one.'
_STARTED = threading.Event()


@contextmanager
def load_glfw() -> Iterator[None]:
    """Context that initialises and terminates glfw. OpenGL must first be imported inside it."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise BackendError(f"there is no display: DISPLAY is not set. {_INSTEAD}")
    try:
        import glfw
    except ImportError as error:
        raise BackendError(f"glfw cannot open a display ({error}). {_INSTEAD}") from None
    glfw.ERROR_REPORTING = "ignore"  # errors are read from get_error instead
    if not _start(glfw):
        raise BackendError(f"there is no display that answers ({_last_error()}). {_INSTEAD}")
    try:
        if sys.platform == "linux":
            # PyOpenGL guesses its platform from the environment; it has to match glfw's context.
            wayland = glfw.get_platform() == glfw.PLATFORM_WAYLAND
            os.environ.setdefault("PYOPENGL_PLATFORM", "egl" if wayland else "glx")
        if "OpenGL.GL" not in sys.modules:
            import OpenGL

            OpenGL.ERROR_CHECKING = False  # it would double the cost of every call
        yield
    finally:
        glfw.terminate()


def _start(glfw: Any) -> bool:
    """Initialises glfw, with retries after an earlier window.

    An X server resets when its last client leaves, and refuses connections meanwhile.
    """
    for _ in range(40 if _STARTED.is_set() else 1):
        if glfw.init():
            _STARTED.set()
            return True
        time.sleep(0.05)
    return False


def open_window(size: tuple[int, int], title: str, visible: bool = True) -> Any:
    """Opens a window, and makes its OpenGL 3.3 core context current."""
    import glfw

    glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, 3)
    glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, 3)
    glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)
    glfw.window_hint(glfw.OPENGL_FORWARD_COMPAT, True)
    glfw.window_hint(glfw.SCALE_TO_MONITOR, True)
    glfw.window_hint(glfw.VISIBLE, visible)
    window = glfw.create_window(*size, title, None, None)
    if not window:
        raise BackendError(
            f"cannot open a window with OpenGL 3.3 ({_last_error()}). Update the graphics driver, "
            f"or on Debian install libgl1 and libgl1-mesa-dri. {_INSTEAD}"
        )
    glfw.make_context_current(window)
    return window


def _last_error() -> str:
    import glfw

    description = glfw.get_error()[1]
    return description.decode(errors="replace") if description else "no reason given"
