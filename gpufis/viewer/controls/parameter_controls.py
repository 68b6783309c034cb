"""The sliders for the parameters that a custom map names."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gpufis._arrays import Floats
from gpufis.viewer.controls.bindings import Controls, Keys

# Most sliders for one parameter. An array with more cells gets one that scales it.
_MOST_SLIDERS = 6


def slider_range(values: Floats) -> tuple[tuple[float, float], int]:
    """Returns a parameter slider's range and decimal places. A scale's range is -1 to 1."""
    size = float(np.abs(values).max())
    power = 0 if 0.01 <= size <= 1 or not size else math.ceil(math.log10(2 * size))
    return (-(10.0**power), 10.0**power), max(3 - power, 0)


def parameter_sliders(controls: Controls) -> None:
    """Draws a slider for each parameter, or for each of its few cells. One slider scales a larger
    array.
    """
    parameters = controls.part.parameters or {}
    before = getattr(controls.state.before.attractor, "parameters", None) or {}

    def with_value(name: str, value: Floats) -> Keys:
        return {"parameters": parameters | {name: value}}

    def with_entry(name: str, index: int, value: float) -> Keys:
        values = parameters[name].copy()
        values.flat[index] = value
        return with_value(name, values)

    def with_largest(name: str, pattern: Floats, value: float) -> Keys:
        return with_value(name, pattern * value)

    for name, values in parameters.items():
        # The range follows the value from before a drag, so that it holds still during one.
        start = before.get(name, values)
        size, (span, digits) = float(np.abs(start).max()), slider_range(start)
        if values.size > _MOST_SLIDERS:
            keys = partial(with_largest, name, start / size if size else np.ones_like(start))
            controls.slider(
                f"largest {name}", "parameters", (0, span[1]), np.abs(values).max(), keys, digits
            )
            continue
        for index, value in enumerate(values.flat):
            label = f"{name} {index}" if values.ndim else name
            controls.slider(
                label, "parameters", span, value, partial(with_entry, name, index), digits
            )
