"""The points at which an attractor is sampled: lattices, quadrature nodes and the chaos game."""
