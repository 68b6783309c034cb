"""The picture of a general IFS: its density in 2D, and a lit solid in 3D and 4D."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._progress import track
from gpufis.attractors.arrays import Floats
from gpufis.attractors.attractor import Attractor
from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.records import records
from gpufis.rendering import colours
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.eye import Eye, view_axes
from gpufis.rendering.film import Film
from gpufis.rendering.frame import Legend, Part, through
from gpufis.rendering.scene import Scene
from gpufis.rendering.splats import SPLAT, Player, Target, combine, in_rows, points_wanted, rows_of
from gpufis.rendering.visibility import EMPTY_BYTE, depths_of, sample_places

_SURVEY_POINTS = 2**15
_MOST_PIXELS = 2**30
_SOME_PIXELS = 2**17  # from which the tones are set
_LARGEST_SUN_SIDE = 8192
_TONES, _COUNT_BITS = 2048, 28
_SPIRAL, _REACH = 12, 0.06  # pairs of neighbours, and their reach as a share of the picture


def survey(attractor: Attractor, buffers: Buffers) -> Floats:
    """Points that outline the attractor, as values x points, with a last row of 1.

    Maps that contract only on average throw a few points very far, and those are left out.
    """
    points = Player(attractor._game(), _SURVEY_POINTS, 0, buffers).values()
    low, high = np.quantile(points[:-1, ::8], [0.005, 0.995], axis=1, keepdims=True)
    room = 0.35 * (high - low).max()
    near = ((points[:-1] >= low - room) & (points[:-1] <= high + room)).all(axis=0)
    return np.vstack([points.compress(near, axis=1), np.ones(near.sum())])


class Cloud:
    def __init__(
        self, scene: Scene, size: tuple[int, int], outline: Floats, buffers: Buffers
    ) -> None:
        if size[0] * size[1] > _MOST_PIXELS:
            raise InputError(
                f"size: the picture of an IFS may have {_MOST_PIXELS:,} pixels at most."
            )
        self._scene, self._size, self._outline, self._buffers = scene, size, outline, buffers
        self.eye = Eye.fit(scene, size, outline)
        self._player = Player(
            scene.attractor._game(), points_wanted(scene, min(size) ** 2), scene.look.seed, buffers
        )

    def points(self) -> int:
        return self._player.points

    @cached_property
    def box(self) -> Floats:
        points = combine(self.eye.world, self._outline)
        return np.stack([points.min(axis=1), points.max(axis=1)])

    @property
    def legend(self) -> Legend | None:
        return None

    def project(self, points: Floats) -> Floats:
        return through(self.eye.pixels(), points)

    def hidden(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    @property
    def _whole(self) -> Part:
        return Part(0, self._size[0])

    def _positions(self, target: Target) -> Floats:
        (width, height), fields = self._size, target.fields
        pixels = fields["first"] + np.arange(height)[:, None] * fields["pitch"] + np.arange(width)
        return np.asarray(self._player.shown(target)[pixels] @ self.eye.world[:, :-1].T)


class Dust(Cloud):
    """Ink by the logarithm of the density, coloured by the maps that came last."""

    _tones: tuple[int, tuple[float, NDArray[np.float32]]] | None = None
    """For parts: the samples, and the tones that the whole picture has with them."""

    def draw(self, samples: int, part: Part | None = None) -> Buffer:
        backend, look, part = self._buffers.backend, self._scene.look, part or self._whole
        width, height = self._size
        if part.width < width and not (self._tones and self._tones[0] == samples):
            thinning = (width * height // _SOME_PIXELS // 16).bit_length()
            some = self._played(
                samples, self._target(self._whole, groups_of(width, 2**thinning), thinning)
            )
            self._tones = samples, density_tones(backend.download(some))
        film = Film(part, height, look, self._buffers, layers=1, lit=False)
        sums = self._played(samples, self._target(part, film.pitch))
        if part.width < width and self._tones:
            densest, tones = self._tones[1]
        else:
            densest, tones = density_tones(self._some_of(sums))
        backend.launch(
            SPLAT,
            "tone_density",
            film.items,
            film=film.record,
            sums=sums,
            tones=self._buffers.constant("tones", tones),
            tone_count=_TONES,
            densest=densest,
            shade_unit=1 / 255,
        )
        return film.pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0]))

    def pick(self, column: int, row: int) -> Floats:
        return self.eye.at(column + 0.5, row + 0.5, 0)

    def _some_of(self, sums: Buffer) -> NDArray[np.uint64]:
        backend, stride = self._buffers.backend, sums.size // _SOME_PIXELS | 1
        count = groups_of(sums.size, stride)
        some = self._buffers.get("some sums", (count,), np.uint64)
        fields = {"sums": sums, "some": some, "count": count, "stride": stride}
        backend.launch(SPLAT, "thin_density", backend.groups(count), **fields)
        return backend.download(some)

    def _played(self, samples: int, target: Target) -> Buffer:
        for layer in track(range(samples), "Playing"):
            self._player.draw(layer, target)
        return target.fields["sums"]

    def _target(self, part: Part, pitch: int, thinning: int = 0) -> Target:
        sums = self._buffers.get("sums", (self._size[1], pitch), np.uint64)
        self._buffers.backend.fill(sums, 0)
        fields = in_rows(part.width, self._size[1], pitch) | {"sums": sums, "shade_mask": 255}
        fields |= {"left": part.left, "thinning": thinning}
        return Target(self.eye.rows(np.eye(4)[2]), fields)


def density_tones(sums: NDArray[np.uint64]) -> tuple[float, NDArray[np.float32]]:
    """The count that gets full ink, and the ink by the fourth root of a count's share of that."""
    counts = sums[sums > 0] % 2**_COUNT_BITS
    usual, densest = np.maximum(np.quantile(counts, [0.5, 0.97]), 1) if counts.size else (1, 1)
    levels = np.linspace(0, 1, _TONES) ** 4 * densest
    tones = np.log1p(6 * levels / usual) / np.log1p(6 * densest / usual)
    return float(densest), np.where(levels > 0, 0.08 + 0.92 * tones, 0).astype(np.float32)


class Solid(Cloud):
    """The nearest point at each sample, lit by a sun that casts shadows."""

    def draw(self, samples: int, part: Part | None = None) -> Buffer:
        backend, look, eye = self._buffers.backend, self._scene.look, self.eye
        part = part or self._whole
        film = Film(part, self._size[1], look, self._buffers, layers=samples, lit=True)
        side = min(max(int(eye.scale), 16), 2 * max(*self._size, 8), _LARGEST_SUN_SIDE)
        sun = view_axes(look.light_azimuth / 2, look.light_elevation, "z")[:, [0, 2, 1]]
        to_sun = np.column_stack([sun * [[side / 2], [side / 2], [1]], [side / 2, side / 2, 0]])
        x, y, depth = to_sun @ np.vstack([eye.view, np.eye(eye.view.shape[1])[-1]])
        sunlit = self._buffers.get("sunlit", (side, side), np.uint32)
        backend.fill(sunlit, EMPTY_BYTE)
        fields = in_rows(side, side, side) | {"words": sunlit}
        # The sun's picture is half as wide, so a quarter of the points cover it as well.
        to_light = self._player.share(min(samples / 4, 1))
        to_light.draw(0, Target(rows_of(len(x) - 1, x=x, y=y, depth=depth), fields))
        for layer, jitter in enumerate(track(sample_places(samples), "Playing")):
            target = self._target(part, film.pitch, *(0.5 - jitter))
            self._player.draw(layer, target)
            neighbours = self._neighbours(target.fields["pitch"], layer / samples)
            backend.launch(
                SPLAT,
                "shade_solid",
                film.items,
                **{name: target.fields[name] for name in ("words", "pitch", "shade_mask")},
                first=self._margin * (target.fields["pitch"] + 1),
                left=part.left,
                film=film.record,
                layer=layer,
                neighbours=self._buffers.constant("neighbours", neighbours),
                neighbour_count=len(neighbours),
                centre_x=eye.centre[0],
                centre_y=eye.centre[1],
                scale=eye.scale,
                perspective=eye.perspective,
                sunlit=sunlit,
                sun_side=side,
                to_sun=to_sun.ravel(),
                sun=-sun[2],
                shadow_bias=6 / side,
                occlusion=look.occlusion,
                shadows=look.shadows,
            )
        return film.pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0], 0, 0))

    @property
    def legend(self) -> Legend | None:
        look = self._scene.look
        if look.color in ("cell", "domain"):
            return None
        values = combine(self._coloured(), self._outline)
        name = "hidden 1" if look.color == "hidden" else self._scene._upright
        span = colours.legible_span(look.background, lit=True)
        return Legend(name, np.array([values.min(), values.max()]), span)

    def pick(self, column: int, row: int) -> Floats | None:
        words = self._buffers.backend.download(self._words[row + self._margin])
        depth = float(depths_of(words[column + self._margin]))
        return None if math.isnan(depth) else self.eye.at(column + 0.5, row + 0.5, depth)

    @property
    def _margin(self) -> int:
        return math.ceil(_REACH * min(self._size)) + 2

    def _target(self, part: Part, columns: int, right: float, down: float) -> Target:
        """The margin is drawn too, where it lies within the picture."""
        margin, (width, height) = self._margin, self._size
        pitch = columns + 2 * margin
        self._words = words = self._buffers.get("cloud", (height + 2 * margin, pitch), np.uint32)
        self._buffers.backend.fill(words, EMPTY_BYTE)
        left, end = max(part.left - margin, 0), min(part.left + part.width + margin, width)
        fields = in_rows(end - left, height, pitch, margin * pitch + margin + left - part.left)
        nearest = max(-1, -0.98 / max(self.eye.perspective, 1e-9))
        fields |= {"words": words, "left": left, "shade_mask": 1023, "nearest": nearest}
        return Target(self.eye.rows(self._shade(), right, down), fields)

    def _coloured(self) -> Floats:
        """What the colour shows, by a point's values and 1."""
        unit = np.eye(len(self._outline))
        height = self.eye.world["xyz".index(self._scene._upright)]
        rows = {"hidden": unit[3], "cell": unit[-2], "domain": unit[-2]}
        return np.asarray(rows.get(self._scene.look.color, height))

    def _shade(self) -> Floats:
        """The same, brought to [0, 1]."""
        row = self._coloured()
        values = combine(row, self._outline)
        return np.asarray((row - values.min() * np.eye(len(row))[-1]) / max(np.ptp(values), 1e-100))

    def _neighbours(self, pitch: int, turn: float) -> NDArray[np.void]:
        step = np.arange(_SPIRAL) + turn
        radii = 1.5 * (max(self._margin - 2, 1.5) / 1.5) ** (step / _SPIRAL)
        spiral = np.rint(radii * np.exp(2.399963j * (step + 5 * turn)))
        offsets = np.append(np.array([1, -1, -1j, 1j]) * min(2, self._margin), spiral)
        neighbours = np.zeros(len(offsets), records(SPLAT)["Neighbour"].dtype)
        neighbours["offset"] = offsets.imag * pitch + offsets.real
        neighbours["steepness"] = self.eye.scale / np.abs(offsets)
        neighbours["steepness"][4:] /= 4
        return neighbours
