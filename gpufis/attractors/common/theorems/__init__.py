"""What theory says of an attractor: its dimension, continuity and roughness."""
