"""The picture of a surface."""
