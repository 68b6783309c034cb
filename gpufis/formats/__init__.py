"""File formats: reading and writing arrays. This package knows nothing of attractors or scenes."""
