"""The coordinate system of a labelled array, from its CF grid mapping."""

from __future__ import annotations

import logging
import tempfile
from pathlib import Path

from gpufis.formats.coordinate_systems import parse_system, system_text
from gpufis.formats.reading.labelled.variables import Variable, Variables
from gpufis.formats.reading.rasters import gdal

_TEXTS = "crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "srid", "crs"
_USUAL_MAPPINGS = "spatial_ref", "crs"

log = logging.getLogger(__name__)


def grid_mapping(variable: Variable, variables: Variables) -> Variable | None:
    group, slash, _ = variable.name.rpartition("/")
    named = variable.text("grid_mapping").partition(":")[0].strip()
    names = [start + name for name in (named, *_USUAL_MAPPINGS) for start in (group + slash, "")]
    return next((variables[name] for name in names if name in variables), None)


def system_of(variable: Variable, mapping: Variable | None) -> str:
    """The coordinate system, as WKT or an EPSG code. It is empty if the file names none."""
    texts = [one.text(key) for one in (mapping, variable) if one for key in _TEXTS]
    for text in filter(None, texts):
        if parse_system(text):
            return text
    if mapping and (system := _from_parameters(mapping)):
        return system
    if any(texts) or variable.text("grid_mapping"):
        log.warning("the coordinate system of %s cannot be read, so it is left out.", variable.name)
    return ""


def _from_parameters(mapping: Variable) -> str:
    """Has GDAL interpret a grid mapping, by writing its parameters to a tiny NetCDF file."""
    from scipy.io import netcdf_file

    if not (name := mapping.text("grid_mapping_name")).isidentifier():
        return ""
    with tempfile.TemporaryDirectory(prefix="gpufis-") as folder:
        with netcdf_file(path := Path(folder, "mapping.nc"), "w") as file:
            for axis in "yx":
                file.createDimension(axis, 2)
            file.createVariable("heights", "f", ("y", "x")).grid_mapping = "crs"
            copy = file.createVariable("crs", "i", ())
            copy.grid_mapping_name = name.encode()
            for key in mapping.attributes:
                if key.isascii() and not hasattr(copy, key) and mapping.numbers(key).size:
                    setattr(copy, key, mapping.numbers(key).astype(float))
        with gdal.staged(path) as staged, gdal.opened(staged, ["netCDF"]) as raster:
            return system_text(raster.crs)
