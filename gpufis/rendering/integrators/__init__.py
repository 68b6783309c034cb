"""Traced light: bounces, and land mirrored in water."""
