"""Measuring an attractor."""
