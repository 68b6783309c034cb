"""Rock, plants, snow and a shore: the Terrain of kernels/rendering/materials/terrain.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.engine.backend import Buffer
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.window import Window
from gpufis.rendering.geometry.lattice import Lattice
from gpufis.rendering.geometry.slopes import SlopeProfile
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.geometry.survey import Survey
from gpufis.rendering.materials.patterns import mottling, pattern_of, tree_crowns
from gpufis.scene.camera import Camera
from gpufis.scene.look import Look
from gpufis.scene.subject import Graph

TERRAIN_MAP = Program.of("rendering/materials/terrain_map.cu")
_FEWEST_STEPS, _MOST_STEPS = 700, 1500  # of the map, across the region
_GULLY, _VALLEY = 0.004, 0.02  # the radii of hollows, in widths of the region
# a surface with a higher RMS slope is treated as this steep, so that not all of it is rock
_STEEPEST = 1.15
# hollows are measured relative to the RMS slope, or to this least slope
_HOLLOW_GAIN, _GENTLEST = 3.6, 0.25
_TREE_LINE, _SNOW_LINE = 0.36, 0.68  # shares of the way from the shore to the highest ground
_SNOW_ALBEDO, _LAND_ALBEDO = 0.6, 0.13
_FAR = 1e6  # a stand-in for infinity, in ranges of the heights


@dataclass(frozen=True, eq=False)
class TerrainMap:
    """The heights and landforms of a whole region. No camera changes it."""

    words: Buffer
    lattice: Lattice
    """The heights, whose query brings them to about the range from -1/2 to 1/2."""
    fineness: float
    detail: float
    """The typical height of what lies between its points, in the data's units."""

    @classmethod
    def of(cls, stage: Stage, buffers: Buffers) -> TerrainMap:
        graph = stage.graph
        key = graph.maps, graph.mix, graph.look.exaggeration
        return buffers.reuse("terrain map", key, lambda: cls._made(*key, buffers))

    @classmethod
    def _made(
        cls, maps: Maps, mix: tuple[float, ...], exaggeration: float | None, buffers: Buffers
    ) -> TerrainMap:
        backend, region = buffers.backend, Window.of(maps, Camera())
        survey = _survey(maps, mix, buffers)
        profile = SlopeProfile(maps, mix, region.extent, backend.host)
        wanted = min(max(0.999 * profile.data_fineness, _FEWEST_STEPS), _MOST_STEPS)
        member = region.family.at_least(wanted)
        profile.measure((member.fineness, member.fineness))
        slope, unit = profile.at(member.fineness), survey.query.unit
        vertical = survey.tallness(maps, region, 1) / unit
        if exaggeration is not None:
            vertical = exaggeration / region.length
        vertical = min(vertical, _STEEPEST / slope)
        axes = region.covered_by(member, (1, 1))
        query = survey.within(0.01 / member.fineness)
        lattice = Lattice.sample(maps, axes, query, buffers, "terrain heights")
        rows, columns = lattice.values.shape
        words = buffers.get("terrain map", (rows, columns, 2), np.uint32)
        backend.launch(
            TERRAIN_MAP,
            "map_terrain",
            backend.groups(columns) * rows,
            heights=lattice.values,
            columns=columns,
            rows=rows,
            gain=[vertical * unit / region.spacing(axis, axes[axis]) for axis in (0, 1)],
            gully_radius=round(_GULLY * member.fineness),
            valley_radius=round(_VALLEY * member.fineness),
            hollow_gain=_HOLLOW_GAIN / max(slope * vertical, _GENTLEST),
            map=words,
        )
        return cls(words, lattice, member.fineness, 0.12 * slope / member.fineness)


def whole_span(graph: Graph, buffers: Buffers) -> tuple[float, float]:
    """About the least and the greatest height in the whole region."""
    query = _survey(graph.maps, graph.mix, buffers).query
    return query.offset - query.unit / 2, query.offset + query.unit / 2


def terrain_lines(look: Look, span: tuple[float, float]) -> tuple[float, float]:
    """The tree line and the snow line. A default is moved so that trees stay below the snow."""
    low, high = span
    low = low if look.water is None else min(max(low, look.water), high)
    trees, snow = (low + share * (high - low) for share in (_TREE_LINE, _SNOW_LINE))
    gap = (snow - trees) / 2
    if look.snow_line is not None:
        trees, snow = min(trees, look.snow_line - gap), look.snow_line
    elif look.tree_line is not None:
        snow = max(snow, look.tree_line + gap)
    return trees if look.tree_line is None else look.tree_line, snow


def terrain_albedo(graph: Graph, buffers: Buffers) -> float:
    """The typical albedo of the ground, which rises with the share of it under snow."""
    low, high = span = whole_span(graph, buffers)
    over_line = min(max((high - terrain_lines(graph.look, span)[1]) / (high - low), 0), 1)
    return _LAND_ALBEDO + over_line**3 * (_SNOW_ALBEDO - _LAND_ALBEDO)


def _survey(maps: Maps, mix: tuple[float, ...], buffers: Buffers) -> Survey:
    def surveyed() -> Survey:
        return Survey.of(maps, Window.of(maps, Camera()), mix, buffers.backend.host)

    return buffers.reuse("region survey", (maps, mix), surveyed)


def terrain_of(stage: Stage, buffers: Buffers) -> dict[str, Any]:
    terrain_map, look, window = (
        TerrainMap.of(stage, buffers),
        stage.graph.look,
        stage.outline.window,
    )
    lattice, origin_height = terrain_map.lattice, stage.origin.item(2)
    query, (rows, columns) = lattice.query, lattice.values.shape
    by_u, by_v = 1 / window.spacing(0, lattice.columns), 1 / window.spacing(1, lattice.rows)
    u, v = stage.from_corner * (by_u, by_v)
    column, row = int(np.clip(u, 0, columns - 2)), int(np.clip(v, 0, rows - 2))
    height = (origin_height - query.offset) / query.unit
    relief = stage.vertical * query.unit

    def up_to(line: float) -> float:
        return min(max((line - origin_height) / query.unit, -_FAR), _FAR) * relief

    tree_line, snow_line = terrain_lines(look, whole_span(stage.graph, buffers))
    return {
        "map": terrain_map.words,
        "columns": columns,
        "rows": rows,
        "origin_column": column,
        "origin_row": row,
        "origin_u": u - column,
        "origin_v": v - row,
        "by_u": by_u,
        "by_v": by_v,
        "origin_height": height,
        "origin_remainder": height - float(np.float32(height)),
        "z_scale": relief,
        "by_step": terrain_map.fineness / window.zoom,
        "by_detail": 1 / max(terrain_map.detail * stage.vertical, 1e-5 * relief, 1e-30),
        "by_relief": 1 / max(relief, 1e-30),
        "shore": up_to(-math.inf if look.water is None else look.water),
        "tree_line": up_to(tree_line),
        "snow_line": up_to(snow_line),
        "patches": pattern_of(mottling, 24, (17, 0), stage, buffers),
        "mottles": pattern_of(mottling, 2.1, (71, 0), stage, buffers),
        "crowns": pattern_of(tree_crowns, 0.7, (38, 0), stage, buffers),
        "tufts": pattern_of(mottling, 0.17, (131, 0), stage, buffers),
        "strata": pattern_of(mottling, 3.3, (25, 72), stage, buffers),
        "cracks": pattern_of(mottling, 0.55, (115, 105), stage, buffers),
    }
