"""A Frame class for each kind of picture, joining its camera, geometry and visibility."""
