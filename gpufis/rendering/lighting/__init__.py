"""The lights, the shadows of the sun, and the share of the sky that a point sees."""
