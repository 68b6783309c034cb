"""Finding the maps that made some samples of a curve or a surface."""
