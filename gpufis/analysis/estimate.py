"""A value with its uncertainty."""

from __future__ import annotations

from typing import NamedTuple


class Estimate(NamedTuple):
    value: float
    uncertainty: float | None = None
    """None where the value is exact."""

    def times(self, factor: float) -> Estimate:
        uncertainty = self.uncertainty and self.uncertainty * abs(factor)
        return Estimate(self.value * factor, uncertainty)
