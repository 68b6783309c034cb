"""Fractal interpolation surfaces, on the GPU or on every core of the CPU.

The names in `__all__` are the public interface. The packages inside are private.
"""

import importlib as _importlib
import typing as _typing

from gpufis._errors import GpufisError
from gpufis.attractors.common.base.attractor import Attractor as _Attractor
from gpufis.attractors.curves.alpha import AlphaFractal
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.curves.quadratic import QuadraticCurve
from gpufis.attractors.custom.custom import Custom
from gpufis.attractors.grid_surface import Grid
from gpufis.attractors.ifs.ifs import IFS
from gpufis.attractors.quadratic_grid.surface import QuadraticGrid
from gpufis.attractors.scattered.surface import Scattered
from gpufis.attractors.simplicial.function import Simplicial
from gpufis.exporting.export import export
from gpufis.exporting.films import animate
from gpufis.exporting.pictures import notebook_picture as _notebook_picture
from gpufis.exporting.pictures import save_picture
from gpufis.rendering.renderer import render
from gpufis.scene.camera import Camera
from gpufis.scene.describing import info
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.look import Look
from gpufis.scene.scene import Scene
from gpufis.scene.sources import load
from gpufis.viewer import view, widget

if _typing.TYPE_CHECKING:
    from gpufis.exporting.fits import Fit, fit
    from gpufis.exporting.identifying import Identification, identify
    from gpufis.figures.plots import plot

__all__ = [
    "IFS",
    "AlphaFractal",
    "Camera",
    "Curve",
    "Custom",
    "Fit",
    "GpufisError",
    "Grid",
    "Identification",
    "Keyframe",
    "Look",
    "QuadraticCurve",
    "QuadraticGrid",
    "Scattered",
    "Scene",
    "Simplicial",
    "animate",
    "export",
    "fit",
    "identify",
    "info",
    "load",
    "plot",
    "render",
    "save_picture",
    "view",
    "widget",
]
__version__ = "0.1.0"

# Notebook display is attached here, because the packages that define these classes may not import
# the renderer.
_Attractor._repr_png_ = Scene._repr_png_ = _notebook_picture  # type: ignore[attr-defined]


def __getattr__(name: str) -> _typing.Any:
    """Imports the fitting package and matplotlib on first use, to keep `import gpufis` quick."""
    modules = {"Fit": "exporting.fits", "fit": "exporting.fits", "plot": "figures.plots"}
    modules |= dict.fromkeys(["Identification", "identify"], "exporting.identifying")
    if name not in modules:
        raise AttributeError(f"module 'gpufis' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"gpufis.{modules[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
