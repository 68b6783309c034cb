"""Writing pictures, films, heights and meshes in another thread, so that the window stays alive."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gpufis._errors import GpufisError
from gpufis._progress import StoppedError, check_stop, display
from gpufis.engine.backend import Backend
from gpufis.exporting import films
from gpufis.exporting.export import USUAL_POINTS, export
from gpufis.exporting.pictures import save_picture
from gpufis.rendering.renderer import SAMPLES, SIZE
from gpufis.scene.scene import Scene
from gpufis.scene.subject import Kind, Subject
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.document.worker import Worker


@dataclass
class Request:
    """What is to be exported."""

    product: str
    """What is made: "Picture", "Film", "Heights", "Layer", "Mesh" or "Points"."""
    formats: tuple[str, ...]
    """The file suffixes that it may have."""
    size: tuple[int, ...]
    """The width and height. A curve's heights and a cloud of points have one count."""
    samples: int = 0
    """Samples per pixel, for a picture or a film."""
    fps: int = 0
    layer: str = ""


def requests_for(subject: Subject) -> list[Request]:
    """Returns a request with default settings for each product that the subject
    can be exported as.
    """
    requests = [
        Request("Picture", (".png", ".jpg", ".tif", ".exr", ".svg", ".pdf"), SIZE, SAMPLES),
        Request("Film", (".mp4", ".gif", ".png"), SIZE, films.SAMPLES, films.FPS),
    ]
    mesh = Request("Mesh", (".glb", ".gltf", ".obj", ".ply", ".stl"), (513, 513))
    if subject.kind is Kind.SURFACE:
        rasters = ".tif", ".png", ".npy"
        requests += [
            Request("Heights", (*rasters, ".r16", ".exr", ".asc", ".csv", ".xyz"), (1025, 1025)),
            Request("Layer", rasters, (1025, 1025), layer="hillshade"),
            mesh,
        ]
    elif subject.kind is Kind.CURVE:
        requests.append(Request("Heights", (".csv", ".npy", ".txt"), (4097,)))
    else:
        requests += [mesh] * subject.is_skin + [Request("Points", (".ply",), (USUAL_POINTS,))]
    return requests


class Exports:
    """Runs one export at a time, of the scene as it was when the export started."""

    def __init__(self, state: ViewerState, backend: Backend) -> None:
        self._state, self._backend = state, backend
        self._worker: Worker[Path] = Worker(backend)
        self.progress = "", 0.0
        """The progress bar's label, and the fraction that is done."""

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def start(self, request: Request, path: Path) -> None:
        state = self._state
        if self.busy:
            state.say("Another export is under way.", error=True)
            return
        scene = state.with_origin(state.document if request.product == "Film" else state.scene)
        self.progress = f"Writing {path.name}", 0
        self._worker.start(partial(self._write, scene, replace(request), path))

    def screenshot(self, size: tuple[int, int]) -> None:
        """Saves the picture as `render` draws it, without the panel."""
        self.start(Request("Picture", (), size, SAMPLES), self._state.free_path(".png"))

    def stop(self) -> None:
        """Cancels the export at its next kernel launch. No file is written, but a film can be
        resumed.
        """
        self._worker.stop()

    def poll(self) -> bool:
        """Reports a finished export in the state's message. Returns whether there is anything new
        to show.
        """
        was_busy = self.busy
        try:
            if path := self._worker.result():
                self._state.say(f"Saved {path}")
        except StoppedError:
            self._state.say("The export was stopped.")
        except GpufisError as error:
            self._state.say(str(error), error=True)
        except MemoryError:
            self._state.say("There is not enough memory for that export.", error=True)
        return was_busy

    def close(self) -> None:
        self._worker.close()

    def _write(self, scene: Scene, request: Request, path: Path) -> Path:
        display.set(self._counted)
        size = request.size[0], request.size[-1]
        backend, threads = self._backend.name, self._backend.threads
        if request.product == "Picture":
            save_picture(scene, path, size, request.samples, backend=backend, threads=threads)
        elif request.product == "Film":
            films.animate(
                scene,
                path,
                size,
                request.samples,
                fps=request.fps,
                backend=backend,
                threads=threads,
            )
        elif request.product == "Points":
            export(scene, path, points=size[0], backend=backend, threads=threads)
        else:
            layer = request.layer or None
            export(scene, path, request.size, layer=layer, backend=backend, threads=threads)
        return path

    @contextmanager
    def _counted(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        done = 0

        def advance() -> None:
            nonlocal done
            check_stop()
            done += 1
            self.progress = f"{label} {done} of {total}", done / total

        yield advance
