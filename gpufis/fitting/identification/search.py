"""The search for the maps: the best collage, least squares, and then the errors that are left."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.engine.backend import Backend
from gpufis.fitting.identification.collage import Collage, best_collage
from gpufis.fitting.identification.model import Layout, Model, Sources, source_places
from gpufis.fitting.identification.observations import Observations
from gpufis.fitting.identification.refinement import FAINT, Refiner

_EXACT = 1e-10  # an RMS error below this share of the range needs no refining
_ROUNDS = 4  # the most times that the domains are chosen again
_IN_A_CELL, _IN_AN_EXACT_CELL, _FEWEST_IN_A_CELL = 256, 48, 32  # samples per cell for refining
_FEWEST, _MOST_ORBIT_STEPS = 2**15, 2**21
# limits on a cell's number of samples, relative to a typical cell's
_LEAST_NEED, _GREATEST_NEED = 0.5, 12
# errors have heavy tails if median / RMS is below this. It is 0.67 for normal errors
_HEAVY_TAILS = 0.4
_HARMLESS = 1e-3  # an RMS error below this share of the range cannot bias a scale
_OUTLYING, _TRIMMINGS = 6, 3  # the outlier threshold in median errors, and the rounds of trimming
_TRIMMED = 0.7  # trimming must bring the median error below this share of what it was
_AT_ONCE = 2**16

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Found:
    model: Model
    rms: float
    largest: float
    bound: float
    uncertainties: Floats
    """The uncertainty of each cell's scale."""


def find_maps(data: Observations, layout: Layout, backend: Backend) -> Found:
    known = np.flatnonzero(~np.isnan(data.values))
    unit = float(np.nanmax(data.values) - np.nanmin(data.values)) or 1

    def residuals_of(model: Model) -> tuple[Floats, float]:
        residuals = np.nan_to_num(data.values - data.fitted(model.maps, backend), copy=False)
        return residuals, unit * float(np.linalg.norm(residuals / unit)) / math.sqrt(len(known))

    steps = np.ceil(data.steps_in(layout.cells)).astype(int) * layout.cells
    collage = best_collage(layout, data.on_lattice(steps.tolist()), unit)
    model, shortlist = collage.model, collage.shortlist
    residuals, rms = residuals_of(model)
    exact = rms <= _EXACT * unit
    count = _IN_AN_EXACT_CELL * layout.count if exact else _affordable_samples(model)
    refiner = Refiner(layout, data, _some_of(known, count, data, collage), unit, backend)
    if not exact:
        refined = _best_refined(refiner, model, shortlist)
        if (after := residuals_of(refined))[1] < rms:
            model, (residuals, rms) = refined, after
        if robust := _without_outliers(refiner, model, shortlist):
            refiner, model = robust
            residuals, rms = residuals_of(model)
    bound = _largest_collage_error(data, model, residuals) / (1 - float(np.abs(model.scales).max()))
    largest = float(np.abs(residuals).max())
    return Found(model, rms, largest, bound, refiner.uncertainties(model, shortlist))


def _affordable_samples(model: Model) -> int:
    typical = np.log(np.maximum(np.abs(model.scales), FAINT)).mean()
    most = int(_MOST_ORBIT_STEPS / (1 + math.log(FAINT) / typical))
    cells = model.layout.count
    return max(min(max(_IN_A_CELL * cells, _FEWEST), most), _FEWEST_IN_A_CELL * cells)


def _some_of(known: Indices, count: int, data: Observations, collage: Collage) -> Indices:
    """Draws about `count` samples. A cell gets more where its domain's detail is faint."""
    if count >= len(known):
        return known
    layout, random = collage.model.layout, np.random.default_rng(0)
    needs = np.median(collage.details) / np.maximum(collage.details, 1e-300)
    needs = needs.clip(_LEAST_NEED, _GREATEST_NEED)
    chances = needs * (count / len(known) / needs.mean())
    some = known[random.random(len(known), np.float32) < chances.max()]
    cells = layout.locate(layout.in_cells(data.points(some)))[0]
    return np.asarray(some[random.random(len(some)) * min(chances.max(), 1) < chances[cells]])


def _best_refined(refiner: Refiner, model: Model, shortlist: Sources) -> Model:
    """Alternates refining the model with choosing the domains again from its noiseless values."""
    model, cost = refiner.refined(model)
    cells = np.arange(model.layout.count)
    for _ in range(_ROUNDS if len(shortlist) > 1 else 0):
        choices = np.concatenate([model.sources[None], shortlist])
        fit = refiner.regression(model, choices)
        if not (best := fit.errors.argmin(axis=0)).any():
            break
        scales = np.where(best > 0, fit.scales[best, cells], model.scales)
        other, lower = refiner.refined(replace(model, sources=choices[best, cells], scales=scales))
        if lower >= cost:
            break
        model, cost = other, lower
    return _without_idle_flips(refiner, model) if model.layout.variables == 1 else model


def _without_idle_flips(refiner: Refiner, model: Model) -> Model:
    """Removes flips that do not improve the fit, as on a symmetric domain."""
    plain = np.sort(model.sources, axis=2)
    unflipped, found = refiner.regression(model, np.stack([plain, model.sources])).errors
    return replace(
        model, sources=np.where((unflipped <= found)[:, None, None], plain, model.sources)
    )


def _without_outliers(
    refiner: Refiner, model: Model, shortlist: Sources
) -> tuple[Refiner, Model] | None:
    """Refits without outliers. Returns the new refiner and model, or None if that does not help.

    Those may be spikes, or points on a seam that rounding has moved across it.
    """
    errors = np.abs(refiner.residuals(model))
    first, rms = np.median(errors), np.sqrt(np.mean(errors**2))
    if first >= _HEAVY_TAILS * rms or rms < _HARMLESS:
        return None
    for _ in range(_TRIMMINGS):
        kept = replace(refiner, indices=refiner.indices[errors <= _OUTLYING * np.median(errors)])
        model = _best_refined(kept, model, shortlist)
        errors = np.abs(refiner.residuals(model))
        if np.median(errors) > _TRIMMED * first:
            return None
    share = 1 - len(kept.indices) / len(errors)
    log.warning(
        "%.2g%% of the samples lie far from the maps that fit the rest, and were left out of "
        "the search. The errors include them.",
        100 * share,
    )
    return kept, model


def _largest_collage_error(data: Observations, model: Model, residuals: Floats) -> float:
    """The largest collage error, where the data is the attractor plus the nearest residual.

    On the maps' own lattice that is just the data. Elsewhere the collage theorem holds for it.
    """
    layout, largest = model.layout, 0.0
    for first in range(0, len(residuals), _AT_ONCE):
        indices = np.arange(first, min(first + _AT_ONCE, len(residuals)))
        cells, shares = layout.locate(data.rounded(layout.in_cells(data.points(indices))))
        sources = data.nearest(layout.in_region(source_places(model.sources, cells, shares)))
        errors = np.abs(residuals[indices] - model.scales[cells] * residuals[sources])
        largest = max(largest, float(errors.max(where=~np.isnan(data.values[indices]), initial=0)))
    return largest
