"""Builds the report that `info` gives. docs/info.md lists its keys."""

from __future__ import annotations

import logging
import math
from dataclasses import asdict, dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.dimension import LogLogFit, measure_function, measure_set
from gpufis.analysis.estimate import Estimate
from gpufis.analysis.heights import HeightMoments
from gpufis.analysis.moments import Moments
from gpufis.analysis.ranges import find_range
from gpufis.analysis.samples import Sample
from gpufis.analysis.seams import Seam, largest_seam, refined_seam
from gpufis.analysis.spectrum import Spectra, slope_and_curvature, spectra
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.attractors.common.base.interpolant import Function
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.theorems.theory import Checks, Dimension, Theory
from gpufis.attractors.data_points import DataPoints, data_points, vertex_lines
from gpufis.attractors.ifs.system import System
from gpufis.engine.backend import Backend

Report = dict[str, Any]
Mix = tuple[float, ...]
_STEPS, _WALKERS = 256, 2**12
_MOST_DATA = 2**22
_ROUGHEST = 0.992  # above this contraction, the estimates come with a warning
_NO_FIGURES: Report = {
    "data": dict.fromkeys(["min", "max", "mean", "missing"]),
    **dict.fromkeys(["continuous", "seam", "seam_at", "smoothness"]),
    "at_spacing": dict.fromkeys(["slope", "curvature"]),
    "range": dict.fromkeys(["min", "max"]),
    **dict.fromkeys(["mean", "variance"]),
    "roughness": dict.fromkeys(["Ra", "N", "V", "Rq"]),
    "texture": dict.fromkeys(["Sa", "Sq", "Ssk", "Sku", "Sz"]),
    "integral": None,
}

log = logging.getLogger(__name__)


def component_name(index: int) -> str:
    return f"hidden {index}" if index else "height"


def system_report(kind: str, system: System, backend: Backend) -> tuple[Report, LogLogFit]:
    game, theory = system.game, system.theory((), lambda _: True)
    out = backend.empty((len(game.origin), _STEPS, _WALKERS), np.float64)
    game.play(backend, out, 0, 0)
    planes = backend.download(out)[:-1]
    growth = measure_set(planes.reshape(system.space, -1).T)
    region, of_a_few = (
        np.transpose([some.min(axis=(1, 2)), some.max(axis=(1, 2))])
        for some in (planes, planes[..., : _WALKERS // 64])
    )
    report = _plain(
        {"kind": kind, "maps": theory.maps, "components": system.space, "shape": None}
        | {"region": region.tolist(), "shows": None, "checks": None, "by_component": None}
        | {"contraction": Estimate(theory.contraction, system.contraction_error)}
        | _NO_FIGURES
        | {"dimension": _of_dimension(theory.dimension, growth)}
    )
    report["uncertainty"]["region"] = float(np.abs(region - of_a_few).max())
    return report, growth


@dataclass(frozen=True)
class FunctionReporter:
    attractor: Attractor
    function: Function
    maps: Maps
    """The maps to report on: the function's own, or those of a derivative or a finite depth."""
    backend: Backend

    def report(self, name: str, mix: Mix) -> tuple[Report, LogLogFit]:
        """The report on the displayed mix and on each component, and the mix's dimension fit."""
        maps, figures_of = self.maps, cache(self._figures)
        theory, figures, growth = figures_of(mix)
        assert theory.data is not None
        if maps.depth is None and maps.decay.rate > _ROUGHEST:
            log.warning(
                "above a contraction of %g, more levels matter than are followed. The range and "
                "the other estimates may be off by more than their uncertainties.",
                _ROUGHEST,
            )
        report = {"kind": self.attractor.kind, "maps": theory.maps, "components": maps.components}
        report |= {"shape": list(theory.data.shape), "region": [*map(list, maps.region)]}
        report |= {"shows": name, "contraction": float(theory.contraction)}
        report["checks"] = theory.checks and _of_checks(theory.checks, maps, figures["seam_at"])
        by_component = {name: figures}
        if self._is_own:
            indices = range(maps.components)
            by_component = {component_name(k): figures_of(maps.component(k))[1] for k in indices}
        each = {name: _plain(figures) for name, figures in by_component.items()}
        return report | _plain(figures) | {"by_component": each}, growth

    def spectra(self, mix: Mix) -> dict[str, Spectra]:
        """Power spectra by axis. There are none unless the data lies on a grid or a curve."""
        lines = vertex_lines(self.attractor)
        if not (self._is_own and lines and len(lines) == self.maps.variables):
            return {}
        data = self.function.theory(mix, lambda _: True).data
        return {} if data is None else spectra(self.maps, mix, data, lines, self.backend)

    @property
    def _is_own(self) -> bool:
        return self.maps is self.function.maps

    @cached_property
    def _sample(self) -> Sample:
        return Sample.of(self.maps, self.backend)

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self.maps)

    @cached_property
    def _data_points(self) -> DataPoints | None:
        low, high = np.array(self.maps.region).T
        return data_points(self.attractor, low, high, _MOST_DATA) if self._is_own else None

    def _figures(self, mix: Mix) -> tuple[Theory, Report, LogLogFit]:
        maps, sample, backend = self.maps, self._sample, self.backend
        seam_of = cache(partial(largest_seam, mix=mix, backend=backend))
        theory = self.function.theory(mix, lambda maps: seam_of(maps) is None)
        figures = _NO_FIGURES | (self._of_data(theory) if self._is_own else {})
        theory = theory if self._is_own else _without_theorems(theory, maps)
        growth = measure_function(maps, mix, theory, backend)
        figures |= _of_seam(maps, mix, seam_of(maps), theory, backend)
        values = np.array(mix) @ sample.values
        linear = theory.linear.at(backend, sample.points, Query(mix)) if theory.linear else None
        heights = HeightMoments.of(sample, values, linear, self._moments.of(mix, theory.linear))
        figures |= _of_heights(heights, *self._range(mix, values))
        integral = heights.mean.times(maps.volume)
        figures["integral"] = integral if math.isfinite(integral.value) and not maps.holes else None
        return theory, figures | {"dimension": _of_dimension(theory.dimension, growth)}, growth

    def _of_data(self, theory: Theory) -> Report:
        maps, data = self.maps, theory.data
        assert data is not None
        known = data[~maps.holes.missing] if maps.holes else data
        ends = {"min": float(known.min()), "max": float(known.max()), "mean": float(known.mean())}
        figures: Report = {"data": ends | {"missing": data.size - known.size}}
        if lines := vertex_lines(self.attractor):
            slope, curvature = slope_and_curvature(maps, data, lines)
            figures["at_spacing"] = {"slope": slope, "curvature": curvature}
        return figures

    def _range(self, mix: Mix, values: Floats) -> tuple[Estimate, Estimate]:
        """The minimum and maximum, searched for from the sample's points and the data's."""
        points = self._sample.points
        if data := self._data_points:
            points = np.hstack([points, data.places.T])
            values = np.append(values, data.values @ mix)
        return find_range(self.maps, mix, points, values, self.backend)


def _without_theorems(own: Theory, maps: Maps) -> Theory:
    """The Theory of a derivative or a finite depth, to which the theorems do not apply."""
    least = maps.variables
    dimension = Dimension(least, least + 1, "no theorem: this is a derivative")
    if maps.depth is not None:
        dimension = Dimension(least, least, "finitely many levels")
    return Theory(own.maps, maps.decay.rate, dimension, own.data, ratio=own.ratio)


def _of_dimension(dimension: Dimension, growth: LogLogFit) -> Report:
    found: Report = {
        "exact": None if dimension.exact is None else float(dimension.exact),
        "lower": float(dimension.lower),
        "upper": float(dimension.upper),
        "measured": Estimate(growth.dimension, growth.uncertainty),
        "theorem": dimension.theorem,
        **dict.fromkeys(["similarity", "affinity", "condition"]),
    }
    if formula := dimension.formula:
        found[formula.name] = Estimate(formula.value, formula.uncertainty)
        found["condition"] = formula.condition
    return found


def _of_seam(maps: Maps, mix: Mix, seam: Seam | None, theory: Theory, backend: Backend) -> Report:
    if seam is None:
        return {"continuous": True, "seam": 0.0, "smoothness": int(theory.smoothness)}
    size, point = refined_seam(maps, mix, seam, backend)
    return {"continuous": False, "seam": size, "seam_at": list(point)}


def _of_checks(checks: Checks, maps: Maps, seam_at: list[float] | None) -> Report:
    seam_cell = None
    if seam_at:
        cell = maps.locate(*np.array(seam_at))[0]
        seam_cell = np.transpose(np.unravel_index(cell, maps.cells[::-1])).tolist()
    interpolates = checks.corrected or checks.miss_cell is None
    return {"interpolates": interpolates, **asdict(checks), "seam_cell": seam_cell}


def _of_heights(heights: HeightMoments, low: Estimate, high: Estimate) -> Report:
    mean, deviation, linear_mean = heights.mean, heights.deviation, heights.linear_mean
    variance = Estimate(deviation.value**2, deviation.times(2 * deviation.value).uncertainty)
    span = Estimate(high.value - low.value, _sum_of(low.uncertainty, high.uncertainty))
    noise = None
    if linear_mean and abs(linear_mean.value) > 1e-4 * span.value:
        ratio = mean.value / linear_mean.value
        error = _sum_of(mean.uncertainty, linear_mean.times(ratio).uncertainty)
        noise = Estimate(mean.value, error).times(1 / linear_mean.value)
    texture = heights.mean_distance, deviation, heights.skewness, heights.kurtosis, span
    return {
        "range": {"min": low, "max": high},
        "mean": mean,
        "variance": variance,
        "roughness": {"Ra": mean, "N": noise, "V": variance, "Rq": heights.linear_distance},
        "texture": dict(zip(_NO_FIGURES["texture"], texture, strict=True)),
    }


def _sum_of(*uncertainties: float | None) -> float | None:
    known = [one for one in uncertainties if one is not None]
    return sum(known) if known else None


def _plain(figures: Report) -> Report:
    """Turns each Estimate into a float, and collects the uncertainties by dotted path."""
    uncertainty: dict[str, float] = {}

    def plain(path: str, figure: Any) -> Any:
        if isinstance(figure, dict):
            return {key: plain(f"{path}.{key}".lstrip("."), one) for key, one in figure.items()}
        if not isinstance(figure, Estimate):
            return figure
        if figure.uncertainty is not None:
            uncertainty[path] = float(figure.uncertainty)
        return float(figure.value)

    return {**plain("", figures), "uncertainty": uncertainty}
