"""Writing heights, a mesh or a film in another thread, so that the window stays alive."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from gpufis._errors import GpufisError
from gpufis._progress import display
from gpufis.exporting.export import USUAL_POINTS, export
from gpufis.exporting.films import animate
from gpufis.scene.scene import Scene
from gpufis.scene.subject import Kind, Subject
from gpufis.viewer.state import ViewerState


class _StoppedError(GpufisError):
    pass


def choices(subject: Subject) -> dict[str, str]:
    """The suffix of each thing that it can be written as."""
    of_kind = {
        Kind.SURFACE: {"Heights": ".tif", "Mesh": ".glb"},
        Kind.CURVE: {"Heights": ".csv"},
    }
    others = {"Mesh": ".glb"} if subject.is_skin else {"Points": ".ply"}
    return of_kind.get(subject.kind, others) | {"Film": ".mp4"}


class Exports:
    """One at a time, of the scene as it was when it was asked for."""

    def __init__(self, state: ViewerState, backend: str) -> None:
        self._state, self._backend = state, backend
        self._worker = ThreadPoolExecutor(1, "gpufis-export")
        self._job: Future[Path] | None = None
        self._stopping = False
        self.progress = "", 0.0
        """What is being done, and the share of it that is done."""

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(self, suffix: str) -> None:
        path = self._state.free_path(suffix)
        self._stopping, self.progress = False, (f"Writing {path.name}", 0)
        self._job = self._worker.submit(self._write, self._state.with_origin(), path)

    def stop(self) -> None:
        """At its next step. No part of a file is left."""
        self._stopping = True

    def poll(self) -> bool:
        """Whether there is anything new to show. It tells the state how a job ended."""
        if (job := self._job) and job.done():
            self._job = None
            try:
                self._state.say(f"Saved {job.result()}")
            except GpufisError as error:
                self._state.say(str(error), error=not self._stopping)
            except MemoryError:
                self._state.say("There is not enough memory for that export.", error=True)
        return job is not None

    def close(self) -> None:
        self.stop()
        self._worker.shutdown()

    def _write(self, scene: Scene, path: Path) -> Path:
        display.set(self._counted)
        if path.suffix == ".mp4":
            animate(scene, path, backend=self._backend)
        else:
            export(
                scene,
                path,
                points=USUAL_POINTS if path.suffix == ".ply" else None,
                backend=self._backend,
            )
        return path

    @contextmanager
    def _counted(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        done = 0

        def advance() -> None:
            nonlocal done
            if self._stopping:
                raise _StoppedError("The export was stopped.")
            done += 1
            self.progress = f"{label} {done} of {total}", done / total

        yield advance
