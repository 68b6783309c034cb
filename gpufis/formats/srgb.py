"""The sRGB transfer function and its inverse."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def linear_from_srgb(encoded: NDArray[Any]) -> NDArray[np.float64]:
    """Linear light from sRGB values. Both run from 0 to 1."""
    curved = ((encoded + 0.055) / 1.055) ** 2.4
    return np.asarray(np.where(encoded <= 0.04045, encoded / 12.92, curved))


def srgb_from_linear(light: NDArray[Any]) -> NDArray[np.float64]:
    """sRGB values from linear light, which is clipped to the range from 0 to 1."""
    light = light.clip(0, 1)
    curved = 1.055 * light ** (1 / 2.4) - 0.055
    return np.asarray(np.where(light <= 0.0031308, light * 12.92, curved))
