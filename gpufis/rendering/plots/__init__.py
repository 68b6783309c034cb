"""Curves, axes and annotations."""
