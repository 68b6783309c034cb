"""The anywidget that joins widget.js to the kernel."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import anywidget
import traitlets

from gpufis._errors import GpufisError
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.engine.backend import Backend
from gpufis.scene.origin import LoadedScene
from gpufis.scene.scene import Scene, as_scene
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.notebook.remote import Remote


class SceneWidget(anywidget.AnyWidget):
    """The live picture of a scene. Its `scene` can be read, and set to a scene or an attractor."""

    _esm = Path(__file__).with_name("widget.js").read_text("utf-8")
    _css = Path(__file__).with_name("widget.css").read_text("utf-8")
    _size = traitlets.List(traitlets.Int()).tag(sync=True)

    def __init__(self, scene: Scene, size: tuple[int, int], backend: Backend) -> None:
        self._remote = Remote(ViewerState(LoadedScene(scene)), backend, size)
        super().__init__(_size=list(size))
        self._remote.step([])  # so that a scene that cannot be drawn is an error in its cell
        self.on_msg(self._answer)

    @property
    def scene(self) -> Scene:
        """The current scene, including the user's changes to the camera and the sliders."""
        state = self._remote.editor.state
        return state.with_origin(state.document)

    @scene.setter
    def scene(self, scene: Scene | Attractor) -> None:
        self._remote.editor.state.show(as_scene(scene))
        self.send({"wake": True})

    def close(self) -> None:
        self._remote.editor.close()
        super().close()

    def _answer(self, _: object, content: dict[str, Any], buffers: object) -> None:
        """Answers a message from the browser. It replies even after an error, because the browser
        waits.
        """
        reply: dict[str, Any] = {"message": "The picture cannot be drawn.", "error": True}
        pictures: list[bytes] = []
        try:
            reply, pictures = self._remote.step(content["events"])
        except GpufisError as error:
            reply["message"] = str(error)
        finally:
            self.send(reply, pictures)
