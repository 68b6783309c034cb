"""The data that a function passes through, in the same terms for every kind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices


@dataclass(frozen=True)
class Data:
    """It lies on `lines`, or else at `places`. With neither, no picture marks it."""

    key: str | None
    """The one that holds `heights`, if they are given and not worked out."""
    heights: Floats
    hidden: Floats | None = None
    lines: list[Floats] | None = None
    """The coordinates along each axis."""
    places: Floats | None = None
    """Points x variables, with NaN for one that is not used. `heights` may have a row for each."""

    def values_at(self, numbers: Indices) -> Floats:
        """Points x components."""
        if self.places is not None:
            return np.asarray(self.heights.reshape(len(self.places), -1)[numbers])
        hidden = () if self.hidden is None else self.hidden.reshape(-1, self.heights.size)
        return np.column_stack([plane[numbers] for plane in (self.heights.ravel(), *hidden)])

    def moved(self, number: int, component: int, value: float) -> dict[str, Floats]:
        """The key that gives one component of one point a new value."""
        assert self.key
        key, array, at = self.key, self.heights.copy(), number
        if self.places is not None:
            at = number * self.heights[0].size + component
        elif component and self.hidden is not None:
            key, array, at = "hidden", self.hidden.copy(), (component - 1) * array.size + number
        array.flat[at] = value
        return {key: array}
