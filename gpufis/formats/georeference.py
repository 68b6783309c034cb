"""Where a raster lies on the Earth, and the GeoTIFF tags that say so."""

from __future__ import annotations

import io
import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError

_SCALE, _TIEPOINT, _MATRIX, _KEYS = 33550, 33922, 34264, 34735
_KEY_TYPES = {_KEYS: "H", 34736: "d", 34737: "s"}
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2
_GEOGRAPHIC, _PROJECTED, _USER_DEFINED = 2048, 3072, 32767

GDAL_NODATA, GDAL_METADATA = 42113, 42112
Tag = tuple[int, str, int, Any, bool]
"""As tifffile takes one."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Georeference:
    affine: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    """Two rows that give a point's place in the world, from its two coordinates and 1."""
    keys: tuple[tuple[int, Any], ...] = ()
    """The GeoTIFF tags that name the coordinate system. They are copied, not interpreted."""
    wkt: str = ""
    """The same, as a .prj file has it."""

    @classmethod
    def in_degrees(cls, affine: tuple[float, ...]) -> Georeference:
        """Longitude and latitude on WGS 84, which is EPSG 4326."""
        return cls(affine, ((_KEYS, (1, 1, 0, 2, 1024, 0, 1, 2, 2048, 0, 1, 4326)),))

    @classmethod
    def of_tags(cls, tags: Any) -> Georeference | None:
        """From a TIFF page. The coordinates are a pixel's column and row."""
        scale, tie, matrix = (tags.valueof(code) for code in (_SCALE, _TIEPOINT, _MATRIX))
        if matrix is not None:
            affine = np.reshape(matrix, (4, 4))[:2, [0, 1, 3]]
        elif scale is not None and tie is not None:
            dx, dy = scale[0], -scale[1]
            affine = np.array([[dx, 0, tie[3] - tie[0] * dx], [0, dy, tie[4] - tie[1] * dy]])
        else:
            return None
        found = cls(keys=_keys_of(tags))
        affine[:, 2] += affine[:, :2].sum(axis=1) * found._to_centre
        return replace(found, affine=tuple(affine.ravel().tolist()))

    @classmethod
    def of_plain(cls, plain: Any) -> Georeference:
        """The reverse of `plain`. It raises ValueError or the like on anything else."""
        affine, keys, wkt = plain
        a, b, c, d, e, f = map(float, affine)
        if not math.isfinite(a + b + c + d + e + f):
            raise ValueError("the affine map is not finite")
        typed = [
            (
                int(code),
                v.encode("latin-1") if kind == "s" else tuple(np.fromiter(v, kind).tolist()),
            )
            for code, v in keys
            for kind in [_KEY_TYPES[code]]
            if isinstance(v, str) == (kind == "s")
        ]
        return cls((a, b, c, d, e, f), tuple(typed), str(wkt))

    def plain(self) -> list[Any]:
        """As JSON holds it."""
        keys = [[code, v.decode("latin-1") if isinstance(v, bytes) else v] for code, v in self.keys]
        return [self.affine, keys, self.wkt]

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
    def epsg(self) -> int | None:
        """The number of its coordinate system, if the tags give one."""
        code = self._entries.get(_PROJECTED) or self._entries.get(_GEOGRAPHIC)
        return None if code == _USER_DEFINED else code

    @property
    def turned(self) -> bool:
        return self.affine != Georeference.affine

    def tags(self, x: Floats, y: Floats) -> list[Tag]:
        """For a raster whose pixels' centres lie at these even coordinates."""
        dx, dy = (float(line[-1] - line[0]) / (len(line) - 1) for line in (x, y))
        inset = self._to_centre
        pixels = np.array([[dx, 0, x[0] - inset * dx], [0, -dy, y[-1] + inset * dy], [0, 0, 1]])
        (a, b, c), (d, e, f) = (np.reshape(self.affine, (2, 3)) @ pixels).tolist()
        found: dict[int, Any] = {_SCALE: (a, -e, 0), _TIEPOINT: (0, 0, 0, c, f, 0)}
        if self.turned:
            found = {_MATRIX: (a, b, 0, c, d, e, 0, f, 0, 0, 0, 0, 0, 0, 0, 1)}
        found |= self.keys or (self.wkt and _keys_from(self.wkt)) or ()
        return [(code, _KEY_TYPES.get(code, "d"), len(v), v, True) for code, v in found.items()]

    def projection_text(self) -> str:
        """For a .prj file. Empty if the coordinate system is not known."""
        if self.wkt or not self.keys or not (rasterio := _rasterio()):
            return self.wkt
        import tifffile

        file, line = io.BytesIO(), np.arange(2.0)
        tifffile.imwrite(file, np.zeros((2, 2), np.uint8), extratags=self.tags(line, line))
        with rasterio.MemoryFile(file.getvalue()) as memory, memory.open() as raster:
            return str(raster.crs.to_wkt(version="WKT1_ESRI")) if raster.crs else ""

    @property
    def _to_centre(self) -> float:
        """How far a pixel's centre lies from the point that the tags place, in pixels."""
        return 0 if self._entries.get(_RASTER_TYPE) == _PIXEL_IS_POINT else 0.5

    @property
    def _entries(self) -> dict[int, int]:
        words = dict(self.keys).get(_KEYS, ())
        return dict(zip(words[4::4], words[7::4], strict=False))


def _keys_of(tags: Any) -> tuple[tuple[int, Any], ...]:
    def held(value: Any) -> Any:
        if isinstance(value, str):
            return value.encode()
        return value if isinstance(value, bytes) else tuple(np.ravel(value).tolist())

    return tuple((code, held(tags.valueof(code))) for code in _KEY_TYPES if code in tags)


def _keys_from(wkt: str) -> tuple[tuple[int, Any], ...]:
    if not (rasterio := _rasterio()):
        return ()
    import tifffile

    shape = {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with rasterio.MemoryFile() as memory:
        try:
            memory.open(
                driver="GTiff",
                crs=rasterio.CRS.from_wkt(wkt),
                transform=rasterio.Affine.scale(2),
                **shape,
            ).close()
        except ValueError as error:
            log.warning("the .prj file's coordinate system is left out: %s", error)
            return ()
        with tifffile.TiffFile(io.BytesIO(memory.read())) as file:
            return _keys_of(file.pages.first.tags)


def _rasterio() -> Any:
    try:
        import rasterio
    except ImportError:
        log.warning(
            "the coordinates are kept, but the name of their system is left out. To carry it "
            "between .prj and GeoTIFF: pip install rasterio"
        )
        return None
    return rasterio
