"""Map layers of a surface: hillshade, normals, slope, occlusion and colour."""
