"""Whether maps that are quadratic in the height keep an interval of it, and contract there."""

from __future__ import annotations

import itertools

import numpy as np

from gpufis._errors import InputError
from gpufis.attractors.arrays import Floats
from gpufis.attractors.contraction import Decay, kept_interval


class Quadratics:
    """v_c = p . H_c p + g_c . p + k_c, where p is a point of the unit box and then the height."""

    def __init__(self, squares: Floats, linear: Floats, constants: Floats, data: Floats) -> None:
        """Raises InputError unless they contract."""
        self._squares, self._linear, self._constants = squares, linear, constants
        # An extreme lies where the gradient vanishes within some face of the box. On each face,
        # a coordinate is at its low end, at its high end, or free.
        faces = np.array(list(itertools.product(range(3), repeat=linear.shape[1])))
        self._faces, free = faces[:, None], (faces == 2)[:, None]
        self._solvers = np.linalg.pinv(2 * squares * (free[..., None] & free[..., None, :]))
        kept = kept_interval(self._image, float(data.min()), float(data.max()))
        if kept is None:
            raise InputError(
                "the maps do not contract: they keep no interval of heights. Use smaller values."
            )
        low, high = kept
        corners = self._held(low, high)[(faces < 2).all(axis=1), 0]
        self.gains: Floats = np.abs(2 * corners @ squares[:, -1].T + linear[:, -1]).max(axis=0)
        """By cell: the greatest |dv/dz|."""
        if self.gains.max() >= 1:
            raise InputError(
                f"the map of cell {self.gains.argmax()} does not contract: its slope in the height "
                f"reaches {self.gains.max():.4g} for heights from {low:.4g} to {high:.4g}, and "
                "must be below 1."
            )
        self.decay = Decay(
            self.gains.max(), np.array([high - low]), np.abs(kept).max(keepdims=True)
        )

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
