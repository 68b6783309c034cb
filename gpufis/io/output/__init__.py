"""Writing heights, meshes, pictures and films."""
