"""The picture of a curve."""
