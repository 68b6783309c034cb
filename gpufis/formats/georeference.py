"""Where a raster lies on the Earth, or on another body."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError, shown
from gpufis._settings import number
from gpufis.formats.coordinate_systems import body_centred, parse_system, system_text
from gpufis.formats.units import DEGREES, metres_in_degrees, name_of

_TAG_TYPES = {34735: "H", 34736: "d", 34737: "s"}
"""The GeoTIFF tags by which a .fis file may name its coordinate system."""
_TRUE_ENOUGH = 0.03  # a projection's own unit is kept if its error of scale is under this share

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Georeference:
    affine: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    """The 2 x 3 affine matrix from a point's (x, y, 1) to world coordinates, row by row."""
    system: str = ""
    """The coordinate system, as WKT or like "EPSG:4326"."""

    @classmethod
    def of_corner(cls, transform: Any, crs: Any) -> Georeference:
        """Converts rasterio's transform, which places the corner of a pixel's column and row."""
        a, b, c, d, e, f = transform[:6]
        return cls((a, b, c + (a + b) / 2, d, e, f + (d + e) / 2), system_text(crs))

    @classmethod
    def of_key(cls, value: Any) -> Georeference:
        """Parses an attractor's `crs` key, or raises InputError."""
        system, affine = value, cls.affine
        if isinstance(value, Mapping) and value.keys() == {"system", "affine"}:
            if not isinstance(value["affine"], list | tuple) or len(value["affine"]) != 6:
                raise InputError(f"its affine must be six numbers, not {shown(value['affine'])}.")
            system, affine = value["system"], tuple(map(number(), value["affine"]))
        system = system.to_wkt() if hasattr(system, "to_wkt") else system
        if not isinstance(system, str) or (system and not parse_system(system)):
            raise InputError(f'must be WKT or a code such as "EPSG:32633", not {shown(system)}.')
        place = cls(affine, system)
        place.check_area()
        return place

    def key(self) -> str | dict[str, Any] | None:
        """The value for the `crs` key, or None if there is neither a known
        system nor a rotation.
        """
        system = self.system if self.system and parse_system(self.system) else ""
        if self.turned:
            return {"system": system, "affine": tuple(map(float, self.affine))}
        return system or None

    def of_lattice(self, x: Floats, y: Floats) -> Georeference:
        """The georeference of (column, row) indices on a lattice with these even coordinates."""
        dx, dy = (float(np.ptp(line)) / max(len(line) - 1, 1) or 1 for line in (x, y))
        return self._after(np.array([[dx, 0, x[0]], [0, dy, y[0]], [0, 0, 1]]))

    def shifted(self, across: float, along: float) -> Georeference:
        """This georeference with its origin moved to (`across`, `along`)."""
        return self._after(np.array([[1, 0, across], [0, 1, along], [0, 0, 1]]))

    def _after(self, matrix: Floats) -> Georeference:
        return replace(self, affine=tuple((self.matrix @ matrix)[:2].ravel().tolist()))

    @classmethod
    def of_plain(cls, plain: Any) -> Georeference:
        """The reverse of `plain`. It raises ValueError or the like on anything else."""
        affine, tags, system = plain
        a, b, c, d, e, f = map(float, affine)
        if not math.isfinite(a + b + c + d + e + f):
            raise ValueError("the affine map is not finite")
        return cls((a, b, c, d, e, f), str(system) or (_system_of_tags(tags) if tags else ""))

    def plain(self) -> list[Any]:
        """The georeference as JSON holds it."""
        return [self.affine, [], self.system]

    def upright(self, values: NDArray[Any]) -> tuple[NDArray[Any], Floats, Floats, Georeference]:
        """Turns a raster north up. Returns its values, x, y, and the georeference of those x and y.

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
        """Converts rows of x and y to the coordinate system's own axes."""
        return places @ self.matrix[:2, :2].T + self.matrix[:2, 2] if self.turned else places

    def from_world(self, places: Floats) -> Floats:
        return np.asarray((places - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T)

    def transform(self, x: Floats, y: Floats) -> Any:
        """rasterio's transform for a raster whose pixels' centres lie at these even coordinates."""
        from rasterio import Affine

        dx, dy = (float(line[-1] - line[0]) / (len(line) - 1) for line in (x, y))
        pixels = np.array([[dx, 0, x[0] - dx / 2], [0, -dy, y[-1] + dy / 2], [0, 0, 1]])
        return Affine(*(self.matrix @ pixels)[:2].ravel())

    @property
    def crs(self) -> Any:
        """The system as rasterio takes it, or None."""
        crs = parse_system(self.system) if self.system else None
        if self.system and not crs:
            log.warning("the coordinate system cannot be read, so it is left out.")
        return crs

    def axis_units(self, x: Floats, y: Floats) -> tuple[str, str] | None:
        """The units of x and y. They are lengths such as "0.7 m" where the system's own would
        mislead: in Web Mercator, in grads, or in degrees on another body."""
        if not (crs := self.crs):
            return None
        true = self._metres_in_units(crs, x, y)
        if crs.is_geographic:
            unit, nominal = DEGREES * (not self.turned), metres_in_degrees(float(y.mean()))
        else:
            length = _linear_unit(crs) or 0
            unit, nominal = name_of(length) if length else "", (length, length)
        if unit and (not true or np.allclose(true, nominal, rtol=_TRUE_ENOUGH, atol=0)):
            return unit, unit
        return (f"{true[0]:.6g} m", f"{true[1]:.6g} m") if true else None

    def _metres_in_units(self, crs: Any, x: Floats, y: Floats) -> list[float] | None:
        import rasterio
        from rasterio.warp import transform

        steps = np.array([np.ptp(x), np.ptp(y)]) / 100
        places = self.to_world(np.vstack([[0, 0], np.diag(steps)]) + np.array([x.mean(), y.mean()]))
        try:
            with rasterio.Env():
                points = np.transpose(transform(crs, body_centred(crs), *places.T, np.zeros(3)))
        except Exception:  # a local system, or a place that is off the map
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
