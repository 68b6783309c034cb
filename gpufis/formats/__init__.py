"""Bytes to arrays and back. It knows no attractor and no scene."""
