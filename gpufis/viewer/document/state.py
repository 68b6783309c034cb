"""The viewer's scene, with its undo history and its file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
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
from gpufis.scene.timeline import Timeline
from gpufis.viewer.document.keyframes import has_own_first_view, keyed_names, with_keys_of

_MOST_UNDO = 200


@dataclass(frozen=True)
class _Version:
    """One step of the undo history."""

    scene: Scene
    start: Scene | None


class ViewerState:
    scene: Scene
    """The scene on show. Once the timeline is used, its keyed values are those at the playhead."""
    playhead: float
    last_keyed: Scene
    """The scene when a keyframe was last recorded or shown.

    The next keyframe records what differs.
    """
    _film_start: Scene | None
    """The camera and keyed values from which the film starts. None until the timeline is used."""
    save_name: str
    message: str
    error: bool
    """Whether the message is an error."""
    fault: str
    """The error in the scene's file, while it cannot be reloaded."""
    _documented: tuple[object, object, Scene]
    """A cache of `document`: the scene and film start that it was made from, and the result."""
    _timeline: bool | None
    _own_file: Path | None
    _stamps: list[tuple[int, int] | None]

    def __init__(self, loaded: LoadedScene[Scene]) -> None:
        self.dialog: str | None = None
        """The open dialog: "gallery", "help", "new", "open", "save", "export", or "unsaved", which
        asks before `pending` runs.
        """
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
        """Whether there are unsaved edits. Camera moves do not count, though they are saved."""
        now, saved = self.document, self._origin.scene
        alike = now.look == saved.look and now.keyframes == saved.keyframes
        return now.attractor is not saved.attractor or not alike

    @property
    def before(self) -> Scene:
        """The scene as it was when the current drag began."""
        return self._undo[-1].scene if self._gesture else self.scene

    @property
    def dragging(self) -> bool:
        """Whether a drag is under way, whose edits form one undo step."""
        return self._gesture

    @property
    def has_playhead(self) -> bool:
        return self._film_start is not None

    @property
    def shows_timeline(self) -> bool:
        """Whether the timeline is visible. Until the user toggles it, it is when there are
        keyframes.
        """
        return bool(self.scene.keyframes) if self._timeline is None else self._timeline

    @property
    def document(self) -> Scene:
        """The scene to save and film: the one on show, with its animated values reset to the film's
        start.
        """
        scene, start = self.scene, self._film_start
        if start is None or not scene.keyframes:
            return scene
        if self._documented[0] is not scene or self._documented[1] is not start:
            document = with_keys_of(scene, start, keyed_names(scene.keyframes))
            if not (has_own_first_view(scene) and self.subject.free):
                document = _with_camera(document, start.camera)
            self._documented = scene, start, document
        return self._documented[2]

    def toggle_timeline(self) -> None:
        self._timeline = not self.shows_timeline

    def ask(self, dialog: str) -> None:
        self.dialog = dialog
        self.say("")

    def say(self, message: str, error: bool = False) -> None:
        self.message, self.error = message, error

    def move(self, **keys: Any) -> None:
        with self.reporting():
            self.scene = replace(self.scene, camera=replace(self.scene.camera, **keys))
            at_limit = self.scene.camera.zoom >= deepest_zoom_of(self.subject)
            if "zoom" in keys:
                self.say("The zoom stops here, where precision ends." * at_limit)

    def reset_camera(self) -> None:
        self.scene = _with_camera(self.scene, self._home)
        self.say("")

    def shelved(self, key: str, otherwise: Any = None) -> Any:
        """Returns the value that an attractor's key had before another control cleared it."""
        return self._shelf.get(key, otherwise)

    def edit(self, table: str, dragging: bool = False, **keys: Any) -> bool:
        """Changes keys of the attractor or the look, and returns whether they were accepted.

        Edits made while `dragging` are undone together, until `release`.
        """
        with self.reporting("Held back. "):
            edit: dict[str, Any] = {table: changed(getattr(self.scene, table), keys)}
            before = keys_of(self.scene.attractor)
            self._push(replace(self.scene, **edit), dragging)
            for key, value in before.items():
                if value is not None and getattr(self.scene.attractor, key) is None:
                    self._shelf[key] = value
            self.say("")
            return True
        return False

    def pose(self, scene: Scene, time: float) -> None:
        """Shows the film's scene at a time, without adding an undo step."""
        self._film_start, self.playhead = self.document, time
        self.scene = self.last_keyed = replace(scene, keyframes=self.scene.keyframes)

    def set_keyframes(
        self, keyframes: Sequence[Keyframe], dragging: bool = False, start: Scene | None = None
    ) -> bool:
        """Replaces the keyframes, and returns whether they were accepted.

        `start` holds the initial values of any keys that they add.
        """
        with self.reporting("Held back. "):
            start = replace(start or self.document, keyframes=keyframes)
            Timeline(start)
            before, now = keyed_names(self.scene.keyframes), keyed_names(keyframes)
            scene = with_keys_of(self.scene, start, {k: before[k] - now[k] for k in now})
            self._push(replace(scene, keyframes=keyframes), dragging)
            self._film_start = start if keyframes else None
            return True
        return False

    def show(self, scene: Scene) -> None:
        """Replaces the scene, as one undo step."""
        self._push(_steady(scene), dragging=False)
        self._home, self.last_keyed = self.scene.camera, self.scene
        self._film_start, self.playhead = None, 0
        self.say("")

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
        """Reverts to the last scene that could be drawn, and shows the reason."""
        if self.scene.attractor is self._origin.scene.attractor is not last_drawn.attractor:
            self.fault = (
                # a fault also stops Save from replacing the file
                f"{reason}\nThe last good picture stays."
            )
        self.scene = last_drawn
        self.say(f"Held back. {reason}", error=True)

    def unless_edited(self, action: Callable[[], None]) -> None:
        """Runs an action that would lose the edits, after asking if there are any."""
        if self.edited:
            self.dialog, self.pending = "unsaved", action
        else:
            self.dialog = None
            action()

    def answer(self, choice: str) -> None:
        """Handles the answer about unsaved edits: "save", "discard" or "cancel"."""
        action, self.pending, self.dialog = self.pending, None, None
        if action and (choice == "discard" or (choice == "save" and self.save())):
            action()

    def close(self) -> None:
        self.unless_edited(lambda: setattr(self, "closing", True))

    def open(self, source: str | Path) -> None:
        def start() -> None:
            with self.reporting():
                self._start(open_source(source))

        self.unless_edited(start)

    def start_new(self, scene: Scene) -> None:
        self.unless_edited(lambda: self._start(LoadedScene(scene)))

    def save(self, chosen: Path | None = None) -> bool:
        """Saves the scene, and returns whether it succeeded.

        Only the scene's own file, or one that the user has `chosen`, may be overwritten.
        """
        with self.reporting("Not saved. "):
            path = chosen or Path(self.save_name).expanduser()
            own = self._own_file and os.path.realpath(path) == os.path.realpath(self._own_file)
            if os.path.lexists(path) and not (own or chosen):
                raise InputError(f"{path} already exists. Choose another name.")
            stale = self.fault or self._stamps != self._stamp()
            if own and os.path.lexists(path) and stale and not chosen:
                raise InputError(f"{path} has been edited elsewhere. Choose another name.")
            save_scene(self.document, self._origin, path)
            self._adopt(replace(open_source(path), scene=self.document))
            self.save_name = str(path) if chosen else self.save_name
            self.say(f"Saved {path}")
            return True
        return False

    def free_path(self, suffix: str) -> Path:
        """Returns an unused path that is named after the scene's file."""
        name = Path(self.save_name if self.save_name.strip("./") else "gpufis").expanduser()
        return free_name(name.with_suffix(suffix))

    def with_origin(self, scene: Scene) -> Scene:
        """Returns the scene with a record of the files that it came from."""
        return replace(scene, _origin=self._origin) if self._origin.files else scene

    def watch(self) -> bool:
        """Reloads the scene if its files have changed, and returns whether they had."""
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
        self._film_start, self.playhead, self.last_keyed = None, 0, scene
        self._adopt(loaded)
        self.say(f"Reloaded {before.files[0].name}{'. Undo brings your edits back.' * edited}")
        return True

    def _start(self, loaded: LoadedScene[Scene]) -> None:
        self.scene = _steady(loaded.scene)
        self._home, self._gesture = self.scene.camera, False
        self._shelf: dict[str, Any] = {}
        self._undo: list[_Version] = []
        self._redo: list[_Version] = []
        self._film_start, self.playhead, self.last_keyed = None, 0, self.scene
        self._documented = None, None, self.scene
        self._timeline = None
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
            self._undo = [*self._undo[-_MOST_UNDO:], _Version(self.scene, self._film_start)]
        self.scene, self._gesture, self._redo = scene, dragging, []

    def _step(self, source: list[_Version], sink: list[_Version]) -> None:
        if not source:
            return
        version, now = source.pop(), self._film_start
        sink.append(_Version(self.scene, now))
        self.scene, self._gesture = _with_camera(version.scene, self.scene.camera), False
        # A version from before the timeline was used keeps the camera that the film starts with.
        self._film_start = version.start or (now and _with_camera(version.scene, now.camera))
        self.say("")

    @contextmanager
    def reporting(self, opening: str = "") -> Iterator[None]:
        """Context that catches a GpufisError and shows it as the message."""
        try:
            yield
        except GpufisError as error:
            self.say(f"{opening}{error}", error=True)


def _steady(scene: Scene) -> Scene:
    """Returns the scene with steady framing. Tight framing would make it swell and shrink as it
    turns.
    """
    return replace(scene, camera=replace(scene.camera, framing="steady"))


def _with_camera(scene: Scene, camera: Camera) -> Scene:
    """Returns the scene with this camera, or unchanged if the camera's target lies outside it."""
    try:
        return replace(scene, camera=camera)
    except InputError:
        return scene
