"""Writing heights, meshes, pictures and video."""
