"""From a scene to pixels: the camera, the look, the lattice and the frame."""
