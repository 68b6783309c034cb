"""Where a raster lies on the Earth."""

from __future__ import annotations

import io
import logging
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.formats.units import DEGREES, name_of

_TAG_TYPES = {34735: "H", 34736: "d", 34737: "s"}
"""The GeoTIFF tags by which a .fis file may name its coordinate system."""
_EARTH_CENTRED = 4978  # its EPSG code
_TRUE_ENOUGH = 0.03  # a projection's error of scale

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Georeference:
    affine: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    """Two rows that give a point's place in the world, from its two coordinates and 1."""
    system: str = ""
    """The coordinate system, as WKT or like "EPSG:4326"."""

    @classmethod
    def of_corner(cls, transform: Any, crs: Any) -> Georeference:
        """From rasterio's, which place a pixel's corner. Its coordinates are a column and a row."""
        a, b, c, d, e, f = transform[:6]
        code = crs and crs.to_epsg(100)
        system = f"EPSG:{code}" if code else crs.to_wkt() if crs else ""
        return cls((a, b, c + (a + b) / 2, d, e, f + (d + e) / 2), system)

    @classmethod
    def of_plain(cls, plain: Any) -> Georeference:
        """The reverse of `plain`. It raises ValueError or the like on anything else."""
        affine, tags, system = plain
        a, b, c, d, e, f = map(float, affine)
        if not math.isfinite(a + b + c + d + e + f):
            raise ValueError("the affine map is not finite")
        return cls((a, b, c, d, e, f), str(system) or (_system_of_tags(tags) if tags else ""))

    def plain(self) -> list[Any]:
        """As JSON holds it."""
        return [self.affine, [], self.system]

    def upright(self, values: NDArray[Any]) -> tuple[NDArray[Any], Floats, Floats, Georeference]:
        """From a pixel's column and row to x and y: the values north up, x, y and what places them.

        x and y are the world's own, unless the raster is turned. Then they run along its sides.
        """
        self.check_area()
        a, b, c, d, e, f = self.affine
        rows, columns = (np.arange(count, dtype=np.float64) for count in values.shape)
        if b == d == 0:
            values = values[:: -1 if e > 0 else 1, :: 1 if a > 0 else -1]
            x, y = np.sort(c + a * columns), np.sort(f + e * rows)
            return values, x, y, replace(self, affine=Georeference.affine)
        dx, dy, last = math.hypot(a, d), math.hypot(b, e), len(rows) - 1
        affine = a / dx, -b / dy, c + b * last, d / dx, -e / dy, f + e * last
        return values, columns * dx, rows * dy, replace(self, affine=affine)

    def check_area(self) -> None:
        a, b, _, d, e, _ = self.affine
        if not (math.isfinite(sum(self.affine)) and a * e - b * d):
            raise InputError("its georeferencing gives the pixels no area.")

    @property
    def turned(self) -> bool:
        return self.affine != Georeference.affine

    @property
    def matrix(self) -> Floats:
        return np.reshape([*self.affine, 0.0, 0.0, 1.0], (3, 3))

    def to_world(self, places: Floats) -> Floats:
        """Of rows of x and y."""
        return places @ self.matrix[:2, :2].T + self.matrix[:2, 2] if self.turned else places

    def from_world(self, places: Floats) -> Floats:
        return np.asarray((places - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T)

    def transform(self, x: Floats, y: Floats) -> Any:
        """For rasterio, of a raster whose pixels' centres lie at these even coordinates."""
        from rasterio import Affine

        dx, dy = (float(line[-1] - line[0]) / (len(line) - 1) for line in (x, y))
        pixels = np.array([[dx, 0, x[0] - dx / 2], [0, -dy, y[-1] + dy / 2], [0, 0, 1]])
        return Affine(*(self.matrix @ pixels)[:2].ravel())

    @property
    def crs(self) -> Any:
        """As rasterio takes it, or None. GDAL would take other text for a file or an address."""
        if not self.system:
            return None
        import rasterio

        code = re.fullmatch(r"EPSG:(\d{1,9})", self.system)
        try:
            with rasterio.Env():
                return (
                    rasterio.CRS.from_epsg(int(code[1]))
                    if code
                    else rasterio.CRS.from_wkt(self.system)
                )
        except ValueError:
            log.warning("the coordinate system cannot be read, so it is left out.")
            return None

    def axis_units(self, x: Floats, y: Floats) -> tuple[str, str] | None:
        """Where the projection stretches the ground, as Web Mercator does, they say by how much."""
        if not (crs := self.crs):
            return None
        if crs.is_geographic and not self.turned:
            return DEGREES, DEGREES
        nominal = None if crs.is_geographic else _linear_unit(crs)
        true = self._metres_in_units(crs, x, y)
        if true and (not nominal or max(abs(one / nominal - 1) for one in true) > _TRUE_ENOUGH):
            return f"{true[0]:.6g} m", f"{true[1]:.6g} m"
        return (name_of(nominal),) * 2 if nominal else None

    def _metres_in_units(self, crs: Any, x: Floats, y: Floats) -> list[float] | None:
        import rasterio
        from rasterio.warp import transform

        steps = np.array([np.ptp(x), np.ptp(y)]) / 100
        places = self.to_world(np.vstack([[0, 0], np.diag(steps)]) + np.array([x.mean(), y.mean()]))
        try:
            with rasterio.Env():
                earth = rasterio.CRS.from_epsg(_EARTH_CENTRED)
                points = np.transpose(transform(crs, earth, *places.T, np.zeros(3)))
        except Exception:  # another planet's, or a local one, or a place that is off the map
            return None
        with np.errstate(all="ignore"):
            lengths = np.linalg.norm(points[1:] - points[0], axis=1) / steps
        return lengths.tolist() if np.isfinite(lengths).all() and lengths.all() else None


def _linear_unit(crs: Any) -> float | None:
    try:
        return float(crs.units_factor[1])
    except ValueError:
        return None


def _system_of_tags(tags: Any) -> str:
    import rasterio
    import tifffile

    extra: list[Any] = [(33550, "d", 3, (1, 1, 0)), (33922, "d", 6, (0, 0, 0, 1, 1, 0))]
    for code, held in tags:
        kind = _TAG_TYPES[code]
        value = str(held).encode("latin-1") if kind == "s" else np.fromiter(held, kind).tolist()
        extra.append((code, kind, len(value), value))
    file = io.BytesIO()
    tifffile.imwrite(file, np.zeros((2, 2), np.uint8), extratags=extra)
    with rasterio.MemoryFile(file.getvalue()) as memory, memory.open(driver="GTiff") as raster:
        return Georeference.of_corner(raster.transform, raster.crs).system
