"""The contraction check for maps that are quadratic in the height."""

from __future__ import annotations

import itertools

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.contraction import Decay, invariant_interval

_FEW = 1024  # up to this many cells, the exact image is computed without trying a bound first


class Quadratics:
    """v_c = p . H_c p + g_c . p + k_c, where p is a point of the unit box and then the height."""

    def __init__(self, squares: Floats, linear: Floats, constants: Floats, data: Floats) -> None:
        """Finds an invariant interval of heights.

        Raises InputError unless the maps contract on it.
        """
        self._squares, self._linear, self._constants = squares, linear, constants
        # An extreme lies where the gradient vanishes within some face of the box. On each face,
        # a coordinate is at its low end, at its high end, or free.
        faces = np.array(list(itertools.product(range(3), repeat=linear.shape[1])))
        self._faces, free = faces[:, None], (faces == 2)[:, None]
        span, kept = (float(data.min()), float(data.max())), None
        if len(squares) > _FEW:
            kept = invariant_interval(self._rough_image, *span)
        if kept is None or self._gains(*kept).max() >= 1:
            self._solvers = np.linalg.pinv(2 * squares * (free[..., None] & free[..., None, :]))
            kept = invariant_interval(self._image, *span)
        if kept is None:
            raise InputError(
                "the maps do not contract: they keep no interval of heights. Use smaller values."
            )
        low, high = kept
        self.gains = self._gains(low, high)
        """The greatest |dv/dz| of each cell's map."""
        if self.gains.max() >= 1:
            raise InputError(
                f"the map of cell {self.gains.argmax()} does not contract: its slope in the height "
                f"reaches {self.gains.max():.4g} for heights from {low:.4g} to {high:.4g}, and "
                "must be below 1."
            )
        largest = np.abs(kept).max(keepdims=True)
        self.decay = Decay(self.gains.max(), np.array([high - low]), largest, gains=self.gains)

    def _gains(self, low: float, high: float) -> Floats:
        corners = self._held(low, high)[(self._faces[:, 0] < 2).all(axis=1), 0]
        slopes = 2 * corners @ self._squares[:, -1].T + self._linear[:, -1]
        return np.asarray(np.abs(slopes).max(axis=0))

    def _rough_image(self, low: float, high: float) -> tuple[float, float]:
        """A quick outer bound on the image: the tangent plane at the centre, plus a remainder."""
        lows, highs = self._box(low, high)
        centre, reach = (lows + highs) / 2, (highs - lows) / 2
        with np.errstate(all="ignore"):
            bent = self._squares @ centre
            values = (bent + self._linear) @ centre + self._constants
            spread = (np.abs(2 * bent + self._linear) + np.abs(self._squares) @ reach) @ reach
        return float((values - spread).min()), float((values + spread).max())

    def _box(self, low: float, high: float) -> tuple[Floats, Floats]:
        sides = self._linear.shape[1] - 1
        return np.array([0] * sides + [low]), np.array([1] * sides + [high])

    def _held(self, low: float, high: float) -> Floats:
        """Each face's fixed coordinates, with 0 for the free ones."""
        lows, highs = self._box(low, high)
        return np.asarray(lows * (self._faces == 0) + highs * (self._faces == 1))

    def _image(self, low: float, high: float) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            held = self._held(low, high)[..., None]
            gradients = 2 * self._squares @ held + self._linear[..., None]
            points = np.clip((held - self._solvers @ gradients)[..., 0], *self._box(low, high))
            slopes = (self._squares @ points[..., None])[..., 0] + self._linear
            values = (slopes * points).sum(axis=2) + self._constants
        return float(values.min()), float(values.max())
