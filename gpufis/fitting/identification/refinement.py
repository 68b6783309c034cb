"""Refines the maps by least squares on a subset of the samples,
and estimates each scale's error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.engine.backend import Backend
from gpufis.fitting.identification.collage import Regression, rounding_of
from gpufis.fitting.identification.model import (
    LARGEST_SCALE,
    Layout,
    Model,
    Sources,
    corner_weights,
    source_places,
)
from gpufis.fitting.identification.observations import Observations

FAINT = 0.02
"""The product of an orbit's scales at which the Jacobian leaves out the deeper levels."""
_MOST_STEPS, _MOST_HALVINGS = 30, 6
_SETTLED = 5e-3  # stop when a step lowers the cost by less than this share
_PRIOR = 0.5  # the prior standard deviation of a scale, which settles one that the data leaves free
# the parts along a cell's axis within which errors are checked for correlation
_PARTS = {1: 8, 2: 4}
_RIVAL = 9  # another domain is a rival if it fits within this many variances of the noise


@dataclass(frozen=True)
class Refiner:
    layout: Layout
    data: Observations
    indices: Indices
    """The indices of the samples that are used."""
    unit: float
    """About the values' range. Errors here are in this unit."""
    backend: Backend

    def refined(self, model: Model) -> tuple[Model, float]:
        """Takes Gauss–Newton steps on the scales and heights. Returns the model and its squared
        error.
        """
        residuals = self.residuals(model)
        for _ in range(_MOST_STEPS):
            pull = math.sqrt(np.mean(residuals**2) * self._redundancy(residuals)) / _PRIOR
            cost, step = _cost(residuals, model, pull), self._step(model, residuals, pull)
            for halvings in range(_MOST_HALVINGS):
                moved = self._moved(model, step / 2**halvings)
                if (lower := _cost(left := self.residuals(moved), moved, pull)) < cost:
                    model, residuals = moved, left
                    break
            if lower > (1 - _SETTLED) * cost or residuals @ residuals <= self._negligible:
                break
        return model, float(residuals @ residuals)

    def regression(self, model: Model, shortlist: Sources) -> Regression:
        """Regresses the samples on the model's noiseless values in each choice of domain."""
        cells, shares = self._located
        own, sums = self._detail(self._values), []
        for sources in shortlist:
            places = source_places(sources, cells, shares)
            detail = self._detail(self._function(model)(self.layout.in_region(places)))
            sums.append([self._by_cell(own * detail), self._by_cell(detail * detail)])
        negligible = self._negligible * self._counts.max() / len(self._values)
        cross, source = np.swapaxes(sums, 0, 1)
        return Regression(self._by_cell(own * own), cross, source, negligible)

    def uncertainties(self, model: Model, shortlist: Sources) -> Floats:
        """Each scale's standard error, or its gap from a rival domain's scale if that is larger."""
        fit = self.regression(model, np.concatenate([model.sources[None], shortlist]))
        freedom = self._counts - 2**self.layout.variables - 1
        variance = np.where(freedom > 0, fit.errors[0] / np.maximum(freedom, 1), np.inf)
        variance *= self._redundancy(self.residuals(model))
        unknown = np.full(len(variance), np.inf)
        squares = np.divide(
            variance, fit.source[0], out=unknown, where=fit.source[0] > fit.negligible
        )
        rivals = fit.errors <= fit.errors[0] + _RIVAL * variance
        gaps = np.where(rivals, np.abs(fit.scales - fit.scales[0]), 0).max(axis=0)
        return np.asarray(np.minimum(np.maximum(np.sqrt(squares), gaps), 1))

    def _redundancy(self, residuals: Floats) -> float:
        """The variance inflation from correlated errors: samples per independent one. It is 1 for
        noise.
        """
        (cells, shares), parts = self._located, _PARTS[self.layout.variables]
        within = np.minimum(shares * parts, parts - 1).astype(int)
        groups = np.ravel_multi_index((cells, *within), (self.layout.count, *[parts] * len(within)))
        sums = np.bincount(groups, residuals)
        return max(float(sums @ sums) / (float(residuals @ residuals) or 1), 1)

    def _step(self, model: Model, residuals: Floats, pull: float) -> Floats:
        """One Gauss–Newton step: the changes in the scales, and then in the heights."""
        from scipy.sparse import diags_array, eye_array, vstack
        from scipy.sparse.linalg import lsmr

        jacobian = self._by_maps(model) @ self._chain_rule(model)
        system = vstack([jacobian, pull * eye_array(self.layout.count, jacobian.shape[1])], "csr")
        norms = np.sqrt(np.bincount(system.indices, system.data**2, system.shape[1]))
        scaling = 1 / np.where(norms > 1e-9, norms, np.inf)
        wanted = np.append(residuals, -pull * model.scales)
        found = lsmr(system @ diags_array(scaling), wanted, atol=1e-4, btol=1e-4, maxiter=400)[0]
        return np.asarray(found * scaling)

    def _by_maps(self, model: Model) -> Any:
        """The sparse Jacobian of the values with respect to each map's scale and offsets."""
        from scipy.sparse import coo_array

        layout, levels, width = self.layout, [], 1 + 2**self.layout.variables
        rows, gains = np.arange(len(self._values)), np.ones(len(self._values))
        places, ends = layout.in_cells(self._points), np.empty_like(self._points)
        while len(rows):
            cells, shares = layout.locate(self.data.rounded(places))
            levels.append((rows, cells, gains, corner_weights(shares)))
            ends[:, rows] = places = source_places(model.sources, cells, shares)
            gains = gains * model.scales[cells]
            going = np.abs(gains) > FAINT
            rows, gains, places = rows[going], gains[going], places.compress(going, axis=1)
        values, entries, centre = self._function(model)(layout.in_region(ends)), [], self._centre
        for rows, cells, gains, weights in reversed(levels):
            terms = np.column_stack([(values[rows] - centre) / self.unit, weights]) * gains[:, None]
            entries.append((terms, rows.repeat(width), cells[:, None] * width + np.arange(width)))
            offsets = np.einsum("ij,ij->i", weights, model.offsets[cells])
            values[rows] = offsets + model.scales[cells] * values[rows]
        data, *indices = (np.concatenate(parts, axis=None) for parts in zip(*entries, strict=True))
        return coo_array((data, indices), (len(values), layout.count * width)).tocsr()

    def _chain_rule(self, model: Model) -> Any:
        """The sparse Jacobian of each map's scale and offsets with respect to the scales and
        heights.
        """
        from scipy.sparse import coo_array

        layout, width = self.layout, 1 + 2**self.layout.variables
        cells, sources = np.arange(layout.count)[:, None], layout.corners(model.sources)
        offsets = cells * width + np.arange(1, width)
        blocks: list[tuple[Any, Any, Any]] = [
            (1.0, cells * width, cells),
            ((self._centre - model.heights[sources]) / self.unit, offsets, cells),
            (1.0, offsets, layout.count + layout.corners(layout.own)),
            (-model.scales[:, None], offsets, layout.count + sources),
        ]
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        data, *indices = (np.concatenate(part, axis=None) for part in parts)
        shape = layout.count * width, layout.count + len(model.heights)
        return coo_array((data, indices), shape).tocsr()

    def _moved(self, model: Model, step: Floats) -> Model:
        scales, heights = np.split(step, [self.layout.count])
        scales = np.clip(model.scales + scales, -LARGEST_SCALE, LARGEST_SCALE)
        return replace(model, scales=scales, heights=model.heights + self.unit * heights)

    def residuals(self, model: Model) -> Floats:
        return (self._values - self._function(model)(self._points)) / self.unit

    def _detail(self, values: Floats) -> Floats:
        """Values at the samples, less each cell's least-squares linear or bilinear function."""
        (cells, _), (weights, inverses) = self._located, self._linear_terms
        values = (values - self._centre) / self.unit
        sums = np.stack([self._by_cell(weight * values) for weight in weights.T], axis=1)
        corners = np.einsum("cij,cj->ci", inverses, sums)
        return np.asarray(values - np.einsum("ij,ij->i", weights, corners.take(cells, axis=0)))

    def _by_cell(self, terms: Floats) -> Floats:
        return np.asarray(np.bincount(self._located[0], terms, self.layout.count), float)

    @cached_property
    def _function(self) -> Callable[[Model], Callable[[Floats], Floats]]:
        """A function from a model to its evaluator, which caches the latest one."""
        return lru_cache(1)(lambda model: self.data.function(model.maps, self.backend))

    @cached_property
    def _points(self) -> Floats:
        return self.data.points(self.indices)

    @cached_property
    def _values(self) -> Floats:
        return self.data.values[self.indices]

    @cached_property
    def _located(self) -> tuple[Indices, Floats]:
        return self.layout.locate(self.data.rounded(self.layout.in_cells(self._points)))

    @cached_property
    def _linear_terms(self) -> tuple[Floats, Floats]:
        """The corners' weights at each sample, and by cell the inverse of their normal matrix."""
        weights = corner_weights(self._located[1])
        normal = [[self._by_cell(one * other) for other in weights.T] for one in weights.T]
        return weights, np.linalg.pinv(np.transpose(normal), 1e-10, hermitian=True)

    @cached_property
    def _counts(self) -> Floats:
        return self._by_cell(np.ones(len(self._values)))

    @cached_property
    def _centre(self) -> float:
        return float(self._values.mean())

    @cached_property
    def _negligible(self) -> float:
        return rounding_of(self._values, len(self._values), self.unit)


def _cost(residuals: Floats, model: Model, pull: float) -> float:
    return float(residuals @ residuals + pull**2 * model.scales @ model.scales)
