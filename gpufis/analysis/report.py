"""All that `info` says of an attractor."""

from __future__ import annotations

import math
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np

from gpufis._errors import InputError, shown
from gpufis.analysis.dimension import Growth, measure_function, measure_set
from gpufis.analysis.heights import Heights
from gpufis.analysis.seams import Seam, largest_seam
from gpufis.analysis.spectrum import Spectra, slope_and_curvature, spectra
from gpufis.attractors.common.attractor import Attractor, Construction, construction_of
from gpufis.attractors.common.interpolant import Function
from gpufis.attractors.common.maps import Maps
from gpufis.attractors.common.theory import Checks
from gpufis.attractors.data_points import data_points, vertex_lines
from gpufis.engine.backend import Backend
from gpufis.engine.selection import select

Report = dict[str, Any]
_STEPS, _WALKERS = 256, 2**12
_MOST_DATA = 2**22


def info(scene: Any, *, backend: str = "auto", threads: int | None = None) -> Report:
    """What a scene's attractor is: the same dictionary as `gpufis info --json` prints.

    It takes an attractor too. None stands for what is not known, and docs/info.md lists the keys.

    >>> import gpufis
    >>> report = gpufis.info(gpufis.load("bouboulis-fig2"))
    >>> report["continuous"], round(report["dimension"]["exact"], 4)
    (True, 2.3319)
    """
    attractor = getattr(scene, "attractor", scene)
    if not isinstance(attractor, Attractor):
        raise InputError(
            f"expected a scene or an attractor, not {shown(scene)}. gpufis.load reads a file."
        )
    return report_and_growth(attractor, select(backend, threads))[0]


def report_and_growth(attractor: Attractor, backend: Backend) -> tuple[Report, Growth]:
    @cache
    def seam_of(maps: Maps) -> Seam | None:
        return largest_seam(maps, maps.component(0), backend)

    built = construction_of(attractor)
    theory = built.theory(lambda maps: seam_of(maps) is None)
    data, dimension = theory.data, theory.dimension
    report: Report = {"kind": attractor.kind, "maps": theory.maps}
    report |= dict.fromkeys(["components", "shape", "region"])
    report["data"] = dict.fromkeys(["min", "max", "mean", "missing"])
    report |= dict.fromkeys(["continuous", "seam", "seam_at", "smoothness"])
    report["contraction"] = float(theory.contraction)
    report["checks"] = None
    report["at_spacing"] = dict.fromkeys(["slope", "curvature"])
    heights = None
    if isinstance(built, Function) and data is not None:
        maps = built.maps
        growth = measure_function(maps, theory, backend)
        low, high = np.array(maps.region).T
        given = data_points(attractor, low, high, _MOST_DATA)
        seam, heights = seam_of(maps), Heights.of(maps, theory, given, backend)
        known = data[~maps.holes.missing] if maps.holes else data
        if lines := vertex_lines(attractor):
            slope, curvature = slope_and_curvature(maps, data, lines)
            report["at_spacing"] = {"slope": slope, "curvature": curvature}
        report |= {
            "components": maps.components,
            "shape": list(data.shape),
            "region": [list(ends) for ends in maps.region],
            "data": {
                "min": float(known.min()),
                "max": float(known.max()),
                "mean": float(known.mean()),
                "missing": data.size - known.size,
            },
            "continuous": seam is None,
            "seam": seam.size if seam else 0.0,
            "seam_at": seam and list(seam.point),
            "smoothness": None if seam else int(theory.smoothness),
            "checks": theory.checks and _of_checks(theory.checks, maps, seam),
        }
    else:
        game = built.game
        out = backend.empty((len(game.origin), _STEPS, _WALKERS), np.float64)
        game.play(backend, out, 0, 0)
        points = backend.download(out)[:-1].reshape(len(game.origin) - 1, -1).T
        growth = measure_set(points)
        region = np.transpose([points.min(axis=0), points.max(axis=0)]).tolist()
        report |= {"components": points.shape[1], "region": region}
    report |= _of_heights(heights)
    report["integral"] = _integral(built, heights)
    report["dimension"] = {
        "exact": None if dimension.exact is None else float(dimension.exact),
        "lower": float(dimension.lower),
        "upper": float(dimension.upper),
        "measured": float(growth.dimension),
        "theorem": dimension.theorem,
    }
    return report, growth


def spectra_of(attractor: Attractor, backend: Backend) -> dict[str, Spectra]:
    """By axis. There are none unless its data lies on a grid or along a curve."""
    built, lines = construction_of(attractor), vertex_lines(attractor)
    if not (isinstance(built, Function) and lines and len(lines) == built.maps.variables):
        return {}
    data = built.theory(lambda _: True).data
    return {} if data is None else spectra(built.maps, data, lines, backend)


def _of_checks(checks: Checks, maps: Maps, seam: Seam | None) -> Report:
    cell = maps.locate(*np.array(seam.point))[0] if seam else None
    seam_cell = (
        None if cell is None else np.transpose(np.unravel_index(cell, maps.cells[::-1])).tolist()
    )
    interpolates = checks.corrected or checks.miss_cell is None
    return {"interpolates": interpolates, **asdict(checks), "seam_cell": seam_cell}


def _integral(built: Construction, heights: Heights | None) -> float | None:
    """None where data is missing, or float64 cannot hold it."""
    if not (heights and isinstance(built, Function)) or built.maps.holes:
        return None
    integral = float(heights.mean) * built.maps.volume
    return integral if math.isfinite(integral) else None


def _of_heights(heights: Heights | None) -> Report:
    low = high = mean = variance = noise = distance = None
    texture: list[float | None] = [None] * 5
    if heights:
        low, high, mean, variance = heights.low, heights.high, heights.mean, heights.deviation**2
        if heights.linear_mean and abs(heights.linear_mean) > 1e-4 * (high - low):
            noise = mean / heights.linear_mean
        distance = heights.linear_distance
        texture = [heights.mean_distance, heights.deviation, heights.skewness, heights.kurtosis]
        texture.append(high - low)
    return {
        "range": {"min": low, "max": high},
        "mean": mean,
        "variance": variance,
        "roughness": {"Ra": mean, "N": noise, "V": variance, "Rq": distance},
        "texture": dict(zip(["Sa", "Sq", "Ssk", "Sku", "Sz"], texture, strict=True)),
    }
