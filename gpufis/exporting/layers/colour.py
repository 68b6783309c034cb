"""The colour layer: the look's colour map and drape, with no light on them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.analysis.peaks import find_peaks
from gpufis.engine.program import Program
from gpufis.exporting.layers.blocks import Blocks, Heights
from gpufis.exporting.layers.relief import steepness
from gpufis.rendering.cameras.window import Window
from gpufis.rendering.geometry.lattice import cell_tints
from gpufis.rendering.geometry.survey import Survey
from gpufis.rendering.materials.drape import halvings, read_drape
from gpufis.scene import colours
from gpufis.scene.look import color_range_of
from gpufis.scene.subject import Graph

COLOURS = Program.of("exporting/colours.cu")
_TYPICAL_SIDE = 256  # the side of the central block whose mean slope gets the middle colour


class Painter:
    """Paints the colour layer. Its scale ignores `camera.bounds`, so that tiles match."""

    def __init__(self, blocks: Blocks) -> None:
        graph, backend = blocks.sampling.graph, blocks.backend
        self._look = look = graph.look
        hidden = look.color == "hidden"
        self._blocks = replace(blocks, mix=graph.maps.component(look.hidden)) if hidden else blocks
        self._palette = backend.upload(colours.palette(look.colormap).astype(np.uint32))
        self._range = self._value_range(graph)
        self._typical_slope = self._mean_slope() if look.color == "slope" else 1
        self._drape = self._laid_drape(graph) if look.drape else None

    def rows(self, rows: range) -> NDArray[np.uint32]:
        """The RGBA words of some rows, from the south."""
        backend, columns = self._blocks.backend, self._blocks.rulers[0].own
        groups, (low, high) = backend.groups(len(columns)), self._range
        out = backend.empty((len(rows), groups * backend.lanes), np.uint32)
        backend.launch(
            COLOURS,
            "colour_layer",
            groups * len(rows),
            values=self._values(columns, rows),
            low=low,
            by_value=(colours.PALETTE_SIZE - 1) / (high - low or 1),
            palette=self._palette,
            palette_size=colours.PALETTE_SIZE,
            drape=self._drape_over(rows),
            groups=groups,
            out=out,
        )
        return backend.download(out)[:, : len(columns)]

    def _values(self, columns: range, rows: range) -> Heights:
        """What the colour map stands for at each point."""
        blocks, color = self._blocks, self._look.color
        if color == "slope":
            slopes = steepness(blocks, columns, rows).astype(np.float64)
            values = slopes / (slopes + self._typical_slope)
        elif color in ("cell", "domain"):
            heights = blocks.backend.download(blocks.around(columns, rows, 0).values)
            x, y = (
                ruler.places(some)
                for ruler, some in zip(blocks.rulers, (columns, rows), strict=True)
            )
            values = cell_tints(blocks.sampling.graph.maps, x, y, color == "domain")
            values = values + 0 * heights.reshape(len(rows), -1)
        else:
            return blocks.around(columns, rows, 0)
        return Heights(blocks.backend.upload(values), len(columns), len(rows), 0, 0)

    def _value_range(self, graph: Graph) -> tuple[float, float]:
        maps, mix, host = graph.maps, self._blocks.mix, self._blocks.backend.host
        if graph.look.color in ("slope", "cell", "domain"):
            return 0, 1
        if fixed := color_range_of(graph.look):
            return fixed
        whole = graph.camera.bounds or graph.camera.zoom == 1
        if whole and (peaks := find_peaks(maps, mix, host)):
            return peaks.low, peaks.high
        query = Survey.of(maps, Window.of(maps, graph.camera), mix, host).query
        return query.offset - query.unit / 2, query.offset + query.unit / 2

    def _mean_slope(self) -> float:
        middles = [len(ruler.inside) // 2 for ruler in self._blocks.rulers]
        columns, rows = (range(at - _TYPICAL_SIDE // 2, at + _TYPICAL_SIDE // 2) for at in middles)
        slopes = steepness(self._blocks, columns, rows)
        return float(slopes[slopes > 0].mean()) if (slopes > 0).any() else 1

    def _laid_drape(self, graph: Graph) -> tuple[Any, NDArray[np.float64]]:
        """The drape's mipmap level nearest the lattice's size, and a map from points to its texels.

        The map is a 2 x 3 matrix on (1, column, row).
        """
        across, along = self._blocks.rulers
        picture, to_shares = read_drape(graph)
        from_numbers = [[across.start, across.step, 0], [along.start, 0, along.step], [1, 0, 0]]
        to_shares = to_shares @ np.array(from_numbers)
        texels_a_step = math.sqrt(
            abs(np.linalg.det(to_shares[:, 1:])) * picture.pixels[..., 0].size
        )
        sizes = halvings(picture, self._blocks.backend)
        texels = sizes[min(int(math.log2(max(texels_a_step, 1)) + 1e-6), len(sizes) - 1)]
        to_texels = to_shares * np.array(texels.shape[::-1])[:, None]
        to_texels[:, 0] -= 0.5
        return texels, to_texels

    def _drape_over(self, rows: range) -> dict[str, Any]:
        if self._drape is None:
            return {}
        texels, to_texels = self._drape
        moved = to_texels.copy()
        moved[:, 0] += moved[:, 2] * (rows.start - self._blocks.rulers[1].own.start)
        places = dict(zip(("to_u", "to_v"), moved.tolist(), strict=True))
        return {"texels": texels, "rows": texels.shape[0], "columns": texels.shape[1], **places}
