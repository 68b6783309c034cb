"""What the viewer shows, its history and its file. It knows nothing of windows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpufis._errors import GpufisError, InputError
from gpufis._resources import SCENES
from gpufis._settings import changed, keys_of
from gpufis.formats.files import free_name
from gpufis.rendering.notices import deepest_zoom_of
from gpufis.scene.camera import Camera
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.origin import LoadedScene
from gpufis.scene.saving import save_scene
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.sources import open_source
from gpufis.scene.subject import Subject

_MOST_UNDO = 200


class ViewerState:
    scene: Scene
    save_name: str
    message: str
    error: bool
    """Whether the message is a refusal."""
    fault: str
    """What is wrong with the scene's file, for as long as it cannot be reloaded."""
    _own_file: Path | None
    _stamps: list[tuple[int, int] | None]

    def __init__(self, loaded: LoadedScene[Scene]) -> None:
        self.dialog: str | None = None
        """"gallery", "help", or "unsaved", which asks before `pending` is done."""
        self.pending: Callable[[], None] | None = None
        self.closing = False
        self.panel = True
        self._start(loaded)

    @property
    def title(self) -> str:
        zoom, limit = self.scene.camera.zoom, deepest_zoom_of(self.subject)
        parts = ["gpufis", " ".join([*self.scene.title.split(), *"*" * self.edited])]
        if self.subject.free:
            parts.append("flying")
        elif zoom > 1:
            parts.append(f"zoom {min(zoom, limit):.3g}{' (the limit)' * (zoom >= limit)}")
        return " - ".join(filter(None, parts))

    @property
    def subject(self) -> Subject:
        return subject_of(self.scene)

    @property
    def edited(self) -> bool:
        """Moving the camera is no edit, though it is saved with the rest."""
        now, saved = self.scene, self._origin.scene
        alike = now.look == saved.look and now.keyframes == saved.keyframes
        return now.attractor is not saved.attractor or not alike

    @property
    def before(self) -> Scene:
        """The scene as it was when the present drag began."""
        return self._undo[-1] if self._gesture else self.scene

    def say(self, message: str, error: bool = False) -> None:
        self.message, self.error = message, error

    def move(self, **keys: Any) -> None:
        with self._reporting():
            self.scene = replace(self.scene, camera=replace(self.scene.camera, **keys))
            at_limit = self.scene.camera.zoom >= deepest_zoom_of(self.subject)
            if "zoom" in keys:
                self.say("The zoom stops here, where precision ends." * at_limit)

    def reset_camera(self) -> None:
        self.scene = _with_camera(self.scene, self._home)
        self.say("")

    def shelved(self, key: str, otherwise: Any = None) -> Any:
        """What a key of the attractor was before another control cleared it."""
        return self._shelf.get(key, otherwise)

    def edit(self, table: str, dragging: bool = False, **keys: Any) -> bool:
        """Change keys of the attractor or the look, unless they are refused.

        Edits made while `dragging` are undone together, until `release`.
        """
        with self._reporting("Held back. "):
            edit: dict[str, Any] = {table: changed(getattr(self.scene, table), keys)}
            before = keys_of(self.scene.attractor)
            self._push(replace(self.scene, **edit), dragging)
            for key, value in before.items():
                if value is not None and getattr(self.scene.attractor, key) is None:
                    self._shelf[key] = value
            self.say("")
            return True
        return False

    def add_keyframe(self, keyframe: Keyframe) -> None:
        self._push(replace(self.scene, keyframes=[*self.scene.keyframes, keyframe]), dragging=False)

    def release(self) -> None:
        self._gesture = False

    def undo(self) -> None:
        self._step(self._undo, self._redo)

    def redo(self) -> None:
        self._step(self._redo, self._undo)

    def can_step(self) -> tuple[bool, bool]:
        """Whether there is anything to undo, and to redo."""
        return bool(self._undo), bool(self._redo)

    def reject(self, reason: str, last_drawn: Scene) -> None:
        """Go back to a scene that could be drawn."""
        if self.scene.attractor is self._origin.scene.attractor is not last_drawn.attractor:
            self.fault = (
                f"{reason}\nThe last good picture stays."  # and is not saved over that file
            )
        self.scene = last_drawn
        self.say(f"Held back. {reason}", error=True)

    def unless_edited(self, action: Callable[[], None]) -> None:
        """Do something that would lose the edits, or ask first if there are any."""
        if self.edited:
            self.dialog, self.pending = "unsaved", action
        else:
            self.dialog = None
            action()

    def answer(self, choice: str) -> None:
        """To the question about unsaved edits: "save", "discard" or "cancel"."""
        action, self.pending, self.dialog = self.pending, None, None
        if action and (choice == "discard" or (choice == "save" and self.save())):
            action()

    def close(self) -> None:
        self.unless_edited(lambda: setattr(self, "closing", True))

    def open(self, source: str | Path) -> None:
        def start() -> None:
            with self._reporting():
                self._start(open_source(source))

        self.unless_edited(start)

    def save(self) -> bool:
        with self._reporting("Not saved. "):
            path = Path(self.save_name).expanduser()
            own = self._own_file and os.path.realpath(path) == os.path.realpath(self._own_file)
            if os.path.lexists(path) and not own:
                raise InputError(f"{path} already exists. Choose another name.")
            if own and os.path.lexists(path) and (self.fault or self._stamps != self._stamp()):
                raise InputError(f"{path} has been edited elsewhere. Choose another name.")
            save_scene(self.scene, self._origin, path)
            self._adopt(replace(open_source(path), scene=self.scene))
            self.say(f"Saved {path}")
            return True
        return False

    def free_path(self, suffix: str) -> Path:
        """Named like the scene's file, and not yet taken."""
        name = Path(self.save_name if self.save_name.strip("./") else "gpufis").expanduser()
        return free_name(name.with_suffix(suffix))

    def with_origin(self) -> Scene:
        """The scene, knowing which files it came from."""
        return replace(self.scene, _origin=self._origin)

    def watch(self) -> bool:
        """Reload if the scene's files have changed, and say whether they had."""
        if (stamps := self._stamp()) == self._stamps:
            return False
        self._stamps, before, edited = stamps, self._origin, self.edited
        try:
            loaded = open_source(before.files[0], before.overrides)
        except GpufisError as error:
            self.fault = f"{error}\nThe last good picture stays."
            return True
        scene = _steady(loaded.scene)
        self._home = scene.camera
        if loaded.scene.camera == self._camera_in_file:
            scene = _with_camera(scene, self.scene.camera)
        self._push(scene, dragging=False)
        self._adopt(loaded)
        self.say(f"Reloaded {before.files[0].name}{'. Undo brings your edits back.' * edited}")
        return True

    def _start(self, loaded: LoadedScene[Scene]) -> None:
        self.scene = _steady(loaded.scene)
        self._home, self._gesture = self.scene.camera, False
        self._shelf: dict[str, Any] = {}
        self._undo: list[Scene] = []
        self._redo: list[Scene] = []
        self._adopt(loaded)
        stem = loaded.files[0].stem if loaded.files else "scene"
        self.save_name = str(self._own_file or free_name(Path(f"{stem}.toml")))
        self.say("")

    def _adopt(self, loaded: LoadedScene[Scene]) -> None:
        self._origin, self._camera_in_file, self.fault = loaded, loaded.scene.camera, ""
        own = loaded.text is not None and loaded.files[0].parent != SCENES
        own = own and loaded.files[0].suffix.lower() != ".png"
        self._own_file = loaded.files[0] if own else None
        self._stamps = self._stamp()

    def _stamp(self) -> list[tuple[int, int] | None]:
        stamps: list[tuple[int, int] | None] = [None] * len(self._origin.files)
        for index, path in enumerate(self._origin.files):
            with suppress(OSError):
                stamps[index] = path.stat().st_mtime_ns, path.stat().st_size
        return stamps

    def _push(self, scene: Scene, dragging: bool) -> None:
        if not (dragging and self._gesture):
            self._undo = [*self._undo[-_MOST_UNDO:], self.scene]
        self.scene, self._gesture, self._redo = scene, dragging, []

    def _step(self, source: list[Scene], sink: list[Scene]) -> None:
        if source:
            sink.append(self.scene)
            self.scene, self._gesture = _with_camera(source.pop(), self.scene.camera), False
            self.say("")

    @contextmanager
    def _reporting(self, opening: str = "") -> Iterator[None]:
        try:
            yield
        except GpufisError as error:
            self.say(f"{opening}{error}", error=True)


def _steady(scene: Scene) -> Scene:
    """A tight framing would make the surface swell and shrink as it turns."""
    return replace(scene, camera=replace(scene.camera, framing="steady"))


def _with_camera(scene: Scene, camera: Camera) -> Scene:
    """The scene keeps its own camera if the other's target is outside it."""
    try:
        return replace(scene, camera=camera)
    except InputError:
        return scene
