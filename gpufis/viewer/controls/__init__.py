"""The live picture, and what the mouse, the keys and the sliders do to it. No window."""
