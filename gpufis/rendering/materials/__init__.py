"""Albedos and media: the colour map, a drape, water and air."""
