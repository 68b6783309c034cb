"""The renderer, and a folder for each kind of picture."""
