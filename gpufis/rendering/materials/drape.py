"""A drape: a picture laid over the surface as a mipmapped texture."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError, prefixed
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.engine.backend import Backend, Buffer, Struct
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.binary.pictures import ColourPicture, read_picture
from gpufis.formats.srgb import linear_from_srgb
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.levels import NO_FADE, Fade
from gpufis.rendering.geometry.stage import Stage
from gpufis.scene.look import Look
from gpufis.scene.subject import Graph

_DRAPE = Program.of("rendering/materials/drape.cuh")

log = logging.getLogger(__name__)


@dataclass
class DrapeLevel(Struct):
    texels: Buffer
    columns: int
    rows: int
    to_u: list[float]
    to_v: list[float]
    fade: Fade


def read_drape(graph: Graph) -> tuple[ColourPicture, Floats]:
    """Returns the picture in look.drape, and its `placement` on the surface."""
    path = Path(graph.look.drape or "")
    with prefixed("look.drape: "):
        picture = read_picture(path)
        with prefixed(f"{path}: "):
            return picture, placement(picture, graph.maps)


def drape_of(stage: Stage, samples: int, buffers: Buffers) -> dict[str, Any]:
    """The Drape of kernels/rendering/materials/drape.cuh."""
    backend, pinhole = buffers.backend, stage.pinhole
    picture, to_shares = read_drape(stage.graph)
    sizes = buffers.reuse("drape", picture, lambda: halvings(picture, backend))
    at_origin = to_shares @ [*stage.origin[:2], 1]
    by_length = to_shares[:, :2] / pinhole.gains[:2]
    sample_angle = pinhole.pixel_angle / math.sqrt(min(samples, 4))
    levels = []
    for texels in sizes:
        rows, columns = texels.shape
        counts = np.array([columns, rows])
        by = by_length * counts[:, None]
        to_u, to_v = np.column_stack([at_origin * counts - 0.5, by]).tolist()
        start = 1 / math.sqrt(abs(np.linalg.det(by))) / sample_angle
        fade = NO_FADE if texels is sizes[-1] else Fade(start, 2 * start)
        levels.append(DrapeLevel(texels, columns, rows, to_u, to_v, fade))
    table = records(_DRAPE)["DrapeLevel"].table(levels, backend)
    return {"levels": buffers.constant("drape levels", table), "count": len(levels)}


def drape_albedo(look: Look, buffers: Buffers) -> float:
    """The mean albedo of the picture's opaque parts."""
    with prefixed("look.drape: "):
        picture = read_picture(Path(look.drape or ""))

    def measured() -> float:
        stride = max(math.isqrt(picture.pixels.size) // 256, 1)
        some = picture.pixels[::stride, ::stride] / 255
        alphas = some[..., 3] + 1e-9 if some.shape[2] == 4 else None
        return float(np.average(linear_from_srgb(some[..., :3]).mean(axis=2), weights=alphas))

    return buffers.reuse("drape albedo", picture, measured)


def mention_other_system(path: Path, heights: Georeference | None) -> None:
    with prefixed("look.drape: "):
        own = read_picture(path).georeference
    if not (own and heights):
        return
    codes = [place.crs and place.crs.to_epsg() for place in (own, heights)]
    if all(codes) and codes[0] != codes[1]:
        log.warning(
            "look.drape: is in EPSG:%d and the heights are in EPSG:%d. It is not reprojected, so "
            "it may lie in the wrong place.",
            *codes,
        )


def placement(picture: ColourPicture, maps: Maps) -> Floats:
    """The affine map from x, y and 1 to shares of the picture's sides, from its top left."""
    (west, east), (south, north) = maps.region
    counts = np.array(picture.pixels.shape[1::-1])
    if picture.georeference:
        to_world = picture.georeference.matrix[:2]
    elif (counts - 1 == maps.cells).all():  # a pixel for each point of the data
        across, along = (east - west) / maps.cells[0], (north - south) / maps.cells[1]
        to_world = np.array([[across, 0, west], [0, -along, north]])
    else:
        across, along = (east - west) / counts[0], (north - south) / counts[1]
        to_world = np.array([[across, 0, west + across / 2], [0, -along, north - along / 2]])
    from_shares = np.vstack([np.column_stack([np.diag(counts), [-0.5, -0.5]]), [0, 0, 1]])
    to_world = to_world @ from_shares
    corners = to_world @ [[0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]]
    (left, bottom), (right, top) = corners.min(axis=1), corners.max(axis=1)
    if not (left < east and right > west and bottom < north and top > south):
        raise InputError(
            f"its coordinates put it at x from {left:.9g} to {right:.9g} and y from {bottom:.9g} "
            f"to {top:.9g}, but the surface has x from {west:.9g} to {east:.9g} and y from "
            f"{south:.9g} to {north:.9g}. Give both one coordinate system, or save the picture "
            "as a PNG, which is stretched over the surface."
        )
    linear = np.linalg.inv(to_world[:, :2])
    return np.column_stack([linear, -linear @ to_world[:, 2]])


def halvings(picture: ColourPicture, backend: Backend) -> list[Buffer]:
    """The picture's mipmap levels, as RGBA words with premultiplied alpha."""
    from PIL import Image

    image = Image.fromarray(picture.pixels).convert("RGBa")
    size = image.size
    sizes: list[Buffer] = []
    while not sizes or max(image.size) > 2:
        # The kernel blends between neighbours, so it needs two each way.
        image = image.resize((max(size[0], 2), max(size[1], 2)), Image.Resampling.BOX)
        sizes.append(backend.upload(np.frombuffer(image.tobytes(), "<u4").reshape(-1, image.width)))
        size = -(-image.width // 2), -(-image.height // 2)
    return sizes
