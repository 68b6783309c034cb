"""Sidecar files, which hold the georeference that a raster's own format cannot."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from gpufis.formats.files import writing, writing_faults

_OF_THE_NAME = ".aux.xml", ".ovr", ".msk"
_OF_THE_STEM = {".asc": ".prj", ".png": ".pgw", ".tif": ".tfw", ".tiff": ".tfw"}
_SHARING_A_PRJ = ".shp", ".bil", ".bip", ".bsq", ".flt", ".sdat", ".grd", ".txt"

log = logging.getLogger(__name__)


@contextmanager
def with_sidecars(path: Path) -> Iterator[dict[Path, str]]:
    """Context for writing a raster. Texts added to the yielded dictionary are written as sidecars.

    The sidecars of a raster that it replaces are removed, since they would misplace the new one.
    """
    replaced, texts = os.path.lexists(path), dict[Path, str]()
    yield texts
    for sidecar, text in texts.items():
        with writing(sidecar) as file:
            file.write(text.encode())
    earlier = [path.with_name(path.name + ending) for ending in _OF_THE_NAME]
    if ending := _OF_THE_STEM.get(path.suffix.lower()):
        earlier += [path.with_suffix(ending), path.with_suffix(ending.upper())]
    for sidecar in earlier:
        if not os.path.isfile(sidecar) or any(map(sidecar.samefile, texts)):  # noqa: PTH113
            continue
        if replaced and not _is_shared(sidecar):
            with writing_faults(sidecar):
                sidecar.unlink()
            log.info("removed %s, which described the file that was replaced", sidecar)
        else:
            log.warning("%s: is not of %s, but other programs will take it so.", sidecar, path.name)


def auxiliary(path: Path, crs: Any, transform: Any = None) -> dict[Path, str]:
    """Returns the path and text of GDAL's .aux.xml, for a rasterio CRS and transform."""
    parts = [f"<SRS>{escape(crs.to_wkt(version='WKT2_2019'))}</SRS>"] if crs else []
    if transform:
        numbers = ", ".join(f"{number:.17g}" for number in transform.to_gdal())
        parts.append(f"<GeoTransform>{numbers}</GeoTransform>")
    sidecar = path.with_name(f"{path.name}.aux.xml")
    log.info(
        "%s: cannot hold its %s, which %s keeps",
        path,
        "place" if transform else "coordinate system",
        sidecar.name,
    )
    return {sidecar: "\n".join(["<PAMDataset>", *parts, "</PAMDataset>\n"])}


def _is_shared(sidecar: Path) -> bool:
    others = map(sidecar.with_suffix, _SHARING_A_PRJ if sidecar.suffix.lower() == ".prj" else ())
    return any(map(os.path.exists, others))
