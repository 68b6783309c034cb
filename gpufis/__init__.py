"""Fractal interpolation surfaces, on the GPU or on every core of the CPU.

The names in `__all__` are the public interface. The packages inside are private.
"""

from gpufis._errors import GpufisError
from gpufis.analysis.report import info
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.curves.quadratic import QuadraticCurve
from gpufis.attractors.grid import Grid
from gpufis.attractors.quadratic_grid.surface import QuadraticGrid
from gpufis.attractors.simplicial.function import Simplicial
from gpufis.io.fractint import IFS
from gpufis.io.sources import load
from gpufis.rendering.renderer import render
from gpufis.rendering.scene import Camera, Look, Scene
from gpufis.viewer import view

__all__ = [
    "IFS",
    "Camera",
    "Curve",
    "GpufisError",
    "Grid",
    "Look",
    "QuadraticCurve",
    "QuadraticGrid",
    "Scene",
    "Simplicial",
    "info",
    "load",
    "render",
    "view",
]
__version__ = "0.1.0"
