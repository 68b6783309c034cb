"""Fractal interpolation surfaces, on the GPU or on every core of the CPU.

The names in `__all__` are the public interface. The packages inside are private.
"""

from gpufis._errors import GpufisError
from gpufis.analysis.report import info
from gpufis.attractors.attractor import Attractor as _Attractor
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.curves.quadratic import QuadraticCurve
from gpufis.attractors.grid import Grid
from gpufis.attractors.quadratic_grid.surface import QuadraticGrid
from gpufis.attractors.simplicial.function import Simplicial
from gpufis.io.fractint import IFS
from gpufis.io.output.export import export
from gpufis.io.output.films import animate
from gpufis.io.output.fits import Fit, fit
from gpufis.io.output.pictures import notebook_picture as _notebook_picture
from gpufis.io.output.pictures import save_picture
from gpufis.io.sources import load
from gpufis.rendering.renderer import render
from gpufis.rendering.scene import Camera, Keyframe, Look, Scene
from gpufis.viewer import view

__all__ = [
    "IFS",
    "Camera",
    "Curve",
    "Fit",
    "GpufisError",
    "Grid",
    "Keyframe",
    "Look",
    "QuadraticCurve",
    "QuadraticGrid",
    "Scene",
    "Simplicial",
    "animate",
    "export",
    "fit",
    "info",
    "load",
    "render",
    "save_picture",
    "view",
]
__version__ = "0.1.0"

# Set here, since the packages that define them may not import the renderer.
_Attractor._repr_png_ = Scene._repr_png_ = _notebook_picture  # type: ignore[attr-defined]
