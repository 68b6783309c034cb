"""Labelled arrays: NetCDF, HDF5 and xarray, by the CF conventions."""
