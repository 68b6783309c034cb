"""A function's data points, in one form for every kind of attractor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices


@dataclass(frozen=True)
class InterpolationData:
    """Data on the grid `lines`, or at scattered `places`. If both are None, it is not drawn."""

    key: str | None
    """The name of the scene key that holds `heights`, or None if they are computed."""
    heights: Floats
    hidden: Floats | None = None
    lines: list[Floats] | None = None
    """The coordinates along each axis."""
    places: Floats | None = None
    """Scattered coordinates, as points x variables, with NaN for an unused point. `heights` then
    has a value or a row of components for each point.
    """

    def values_at(self, numbers: Indices) -> Floats:
        """The values of the numbered points, as points x components."""
        if self.places is not None:
            return np.asarray(self.heights.reshape(len(self.places), -1)[numbers])
        hidden = () if self.hidden is None else self.hidden.reshape(-1, self.heights.size)
        return np.column_stack([plane[numbers] for plane in (self.heights.ravel(), *hidden)])

    def moved(self, number: int, component: int, value: float) -> dict[str, Floats]:
        """The changed key, as {name: array}, that sets one component of one point to `value`."""
        assert self.key
        key, array, at = self.key, self.heights.copy(), number
        if self.places is not None:
            at = number * self.heights[0].size + component
        elif component and self.hidden is not None:
            key, array, at = "hidden", self.hidden.copy(), (component - 1) * array.size + number
        array.flat[at] = value
        return {key: array}
