"""Where samples lie in a pixel, and the film that turns their light into a picture."""
