"""The renderer: chooses how to draw a scene, and returns its pixels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._docstrings import with_shared_parameters
from gpufis._errors import prefixed
from gpufis._limits import check_sides
from gpufis._progress import track
from gpufis._settings import number
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.engine.backend import CHECK, Backend
from gpufis.engine.program import in_both_precisions
from gpufis.engine.selection import select
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.frames.backdrop import BACKDROP
from gpufis.rendering.frames.cloud import SHADE_POINTS
from gpufis.rendering.frames.density import DensityFrame
from gpufis.rendering.frames.flight import SHADE_PANORAMA, FlightFrame
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.frames.orbit import SHADE_COLUMNS, ChaosOrbitFrame, OrbitFrame
from gpufis.rendering.frames.solid import SolidFrame
from gpufis.rendering.frames.stroke import StrokeFrame
from gpufis.rendering.geometry.envelope import ENVELOPE
from gpufis.rendering.geometry.lattice import LATTICE
from gpufis.rendering.geometry.patches import RINGS
from gpufis.rendering.integrators.traced import RADIANCE_CACHE, traced
from gpufis.rendering.lighting.shadows import SHADOWS
from gpufis.rendering.lighting.sky import SKY
from gpufis.rendering.materials.terrain import TERRAIN_MAP
from gpufis.rendering.notices import give_notices
from gpufis.rendering.plots.annotations import annotated
from gpufis.rendering.plots.curve import ChaosCurveFrame, CurveFrame
from gpufis.rendering.plots.pen import PEN
from gpufis.rendering.visibility.columns import COLUMNS
from gpufis.rendering.visibility.meshes import MESHES
from gpufis.rendering.visibility.panorama import PANORAMA
from gpufis.rendering.visibility.splats import STORED
from gpufis.scene.scene import Scene, as_scene, subject_of
from gpufis.scene.subject import Graph, Kind, Subject

PROGRAMS = (
    *(LATTICE, ENVELOPE, RINGS),
    *(COLUMNS, PANORAMA, MESHES, *in_both_precisions(STORED)),
    *(SHADOWS, SKY),
    *(SHADE_COLUMNS, SHADE_PANORAMA, SHADE_POINTS),
    *(BACKDROP, TERRAIN_MAP, RADIANCE_CACHE, traced(SHADE_COLUMNS), traced(SHADE_PANORAMA)),
    *(PEN, CHECK),
)
SIZE = 1920, 1080
SAMPLES = 8
_TRACED_SAMPLES_A_STEP = 2**22  # the samples in one step of the progress bar
_FRAMES: dict[tuple[Kind, bool], type[Frame]] = {
    (Kind.SURFACE, False): OrbitFrame,
    (Kind.SURFACE, True): ChaosOrbitFrame,
    (Kind.CURVE, False): CurveFrame,
    (Kind.CURVE, True): ChaosCurveFrame,
    (Kind.DENSITY, True): DensityFrame,
    (Kind.DENSITY, False): StrokeFrame,
    (Kind.SOLID, True): SolidFrame,
    (Kind.SOLID, False): SolidFrame,
}
"""The frame's class, by the kind of picture and whether the chaos game draws it."""


def frame_class(subject: Subject) -> type[Frame]:
    """Which visibility serves a subject's camera. This is decided nowhere else.

    One lattice cannot serve both the foreground and the horizon, so an eye that may be near a
    surface gets nested rings and the panorama.
    """
    may_be_near = subject.free or subject.camera.distance < 1
    if isinstance(subject, Graph) and subject.solid and may_be_near:
        return FlightFrame
    return _FRAMES[subject.kind, subject.by_chaos]


class Renderer:
    """Plans frame after frame in the same memory. One thread may use it at a time."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.buffers = Buffers(backend)

    def frame(
        self,
        scene: Scene,
        size: tuple[int, int],
        fixed: FixedFraming | None = None,
        samples: int = 1,
    ) -> Frame:
        """Plans a frame.

        `samples` is the number per pixel, which sets how much detail is computed.
        """
        size, subject = check_sides("size", size, "(width, height)", least=1), subject_of(scene)
        fixed = fixed or FixedFraming()
        fixed = replace(fixed, heights=subject.look.height_range or fixed.heights)
        return frame_class(subject).of(subject, size, samples, fixed, self.buffers)

    def picture(
        self,
        frame: Frame,
        scene: Scene,
        size: tuple[int, int],
        samples: int,
        part: ColumnRange | None = None,
    ) -> NDArray[Any]:
        """Draws and annotates a frame, or a part of it. The caller owns the returned array."""
        part = part or ColumnRange(0, size[0])
        subject, parts = subject_of(scene), [part]
        if isinstance(subject, Graph) and subject.traced:
            parts = part.split(_TRACED_SAMPLES_A_STEP // (size[1] * samples))
        drawn = []
        for one in track(parts, "Tracing"):
            drawn.append(self.backend.download(frame.draw(samples, one)))
            self.buffers.give_away("picture")
        return annotated(np.hstack(drawn) if drawn[1:] else drawn[0], frame, subject, size, part)


@with_shared_parameters
def render(
    scene: Scene | Attractor,
    size: tuple[int, int] = SIZE,
    samples: int = SAMPLES,
    *,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> NDArray[np.uint8]:
    """Draw a scene, and return its pixels.

    Parameters
    ----------
    {scene}
    size : (int, int)
        The width and height, in pixels.
    samples : int
        The samples in each pixel. More give smoother edges and less noise.
    method : {"tiles", "chaos"}, optional
        Overrides the look's way of computing the points.
    {backend}

    Returns
    -------
    ndarray of uint8, shape (height, width, 3)
        sRGB, with the top row first. A transparent background adds alpha as a fourth channel.

    Raises
    ------
    GpufisError
        If an argument is out of range, or the back end is not available.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.render(gpufis.load("chand-kapoor-fig3-mirror"), size=(64, 48)).shape
    (48, 64, 3)
    """
    scene, samples = with_method(as_scene(scene), method), check_samples(samples)
    renderer = Renderer(select(backend, threads))
    frame = renderer.frame(scene, size, samples=samples)
    give_notices(scene, renderer.backend)
    return renderer.picture(frame, scene, (int(size[0]), int(size[1])), samples)


def check_samples(samples: int) -> int:
    with prefixed("samples: "):
        return int(number(1, 256, whole=True)(samples))


def with_method(scene: Scene, method: str | None) -> Scene:
    return scene if method is None else replace(scene, look=replace(scene.look, method=method))
