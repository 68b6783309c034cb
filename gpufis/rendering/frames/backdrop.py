"""The sky behind an orbit that looks down: the Backdrop of kernels/rendering/film/backdrop.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis.engine.backend import groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.film.film import LINEAR, ColumnRange, Film
from gpufis.rendering.film.samples import STRIP
from gpufis.rendering.geometry.stage import Stage
from gpufis.scene.look import shows_sky

BACKDROP = Program.of("rendering/film/backdrop.cu")
# radians below the horizon, beneath which the sky is smooth: it has no horizon or sun
_BELOW_HORIZON = 0.05
# the widest angle, in radians, over which that sky is linear to within one 8-bit level
_WIDEST_CELL = 0.02


def backdrop_of(
    stage: Stage,
    size: tuple[int, int],
    part: ColumnRange,
    surface: dict[str, Any],
    buffers: Buffers,
) -> dict[str, Any] | None:
    """Draws the sky coarsely, for the shader to interpolate. `surface` is the kernels' Surface.

    Returns None unless every ray that misses the ground sees smooth sky.
    """
    graph, backend = stage.graph, buffers.backend
    only_sky = graph.solid and shows_sky(graph.look) and graph.look.water is None
    if not only_sky or part.bits == LINEAR or not _sees_smooth_sky(stage.pinhole, size):
        return None
    columns, rows = groups_of(part.width, STRIP) + 1, groups_of(size[1], STRIP) + 1
    table = ColumnRange(0, columns, bits=16)
    film, words = Film.of(table, rows, 1, graph.look, buffers.part("backdrop"))
    pinhole = surface["pinhole"]
    coarse = {
        "across": STRIP * pinhole["across"],
        "down": STRIP * pinhole["down"],
        "centre_x": (pinhole["centre_x"] - part.left - 0.5) / STRIP,
        "centre_y": (pinhole["centre_y"] - 0.5) / STRIP,
    }
    backend.launch(
        BACKDROP,
        "draw_backdrop",
        groups_of(columns, STRIP) * backend.groups(STRIP * rows),
        pinhole=pinhole | coarse,
        lights=surface["lights"],
        air=surface["air"],
        film=film,
    )
    return {"words": words, "columns": columns}


def _sees_smooth_sky(pinhole: Pinhole, size: tuple[int, int]) -> bool:
    width, height = size
    corners = pinhole.through(np.array([0, width, 0, width]), np.array([0, 0, height, height]))
    highest = (corners[:, 2] / np.linalg.norm(corners, axis=1)).max()
    return bool(highest < -_BELOW_HORIZON and STRIP * pinhole.pixel_angle < _WIDEST_CELL)
