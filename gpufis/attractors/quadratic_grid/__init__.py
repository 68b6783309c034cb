"""Massopust's quadratic surfaces, and their integrals."""
