"""Interpreting a table of numbers as a grid, a profile or scattered points."""
