"""A frame for each kind of picture, which joins its camera, geometry and visibility."""
