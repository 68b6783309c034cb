"""Georeferenced rasters, read through GDAL or from ESRI's text format."""
