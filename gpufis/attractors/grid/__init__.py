"""Interpolation on a rectangular grid: recurrent, with hidden variables."""

from gpufis.attractors.grid.surface import Grid

__all__ = ["Grid"]
