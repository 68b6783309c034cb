"""The pieces of an IFS's attractor, and the chaos game inside some of them.

The attractor is the union of its images under the maps, and so under all their compositions of any
length. Each such image is a piece, and the maps that make it are its address.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.sampling.game import ChaosGame, MarkovChain
from gpufis.attractors.ifs.system import AffineSystem
from gpufis.engine.records import Resident

# a piece is split into about this many, so that even a map that barely shrinks makes progress
_PARTS = 48


@dataclass(frozen=True)
class AttractorPieces:
    maps: Floats
    """Each piece's composed map, as a square matrix on a point's coordinates, colour and 1."""
    rows: Indices
    """The Markov chain row of the walkers whose points each piece is the image of."""
    chances: Floats
    """The probability of each piece's address, starting from that row."""
    outer_rows: Indices
    """The row that the address ends in."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> AttractorPieces:
        return AttractorPieces(*(field[which] for field in vars(self).values()))

    def __add__(self, other: AttractorPieces) -> AttractorPieces:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return AttractorPieces(*map(np.concatenate, pairs))

    @classmethod
    def whole(cls, system: AffineSystem) -> AttractorPieces:
        rows = np.arange(len(system.chances))
        maps = np.tile(np.eye(system.space + 2), (len(rows), 1, 1))
        return cls(maps, rows, np.ones(len(rows)), rows)

    @classmethod
    def parts_of(cls, system: AffineSystem) -> AttractorPieces:
        """The whole attractor, split into some dozens of pieces of similar size."""
        count, space = len(system.matrices), system.space
        maps = np.tile(np.eye(space + 2), (count, 1, 1))
        maps[:, :space, :space], maps[:, :space, -1] = (
            system.matrices[..., :-1],
            system.matrices[..., -1],
        )
        maps[:, space, space], maps[:, space, -1] = 0.5, system.colours / 2
        rows, which = np.nonzero(system.chances)
        parts = single = cls(
            maps[which], rows, system.chances[rows, which], which % len(system.chances)
        )
        for _ in range(_PARTS * len(system.chances)):
            if len(parts) >= _PARTS * len(system.chances):
                break
            sizes = np.square(parts.maps[:, :space, :space]).sum(axis=(1, 2))
            largest = np.arange(len(parts)) == sizes.argmax()
            parts = parts[~largest] + parts[largest].split(single)
        return parts

    def pairs(self, parts: AttractorPieces) -> Any:
        """Whether each piece holds an image of each part, as pieces x parts."""
        return self.rows[:, None] == parts.outer_rows

    def split(self, parts: AttractorPieces, wanted: Any = True) -> AttractorPieces:
        """Splits each piece into its images of `parts`. `wanted` is an optional pieces x parts
        mask.
        """
        outer, inner = np.nonzero(self.pairs(parts) & wanted)
        return AttractorPieces(
            self.maps[outer] @ parts.maps[inner],
            parts.rows[inner],
            self.chances[outer] * parts.chances[inner],
            self.outer_rows[outer],
        )


def game_in(system: AffineSystem, pieces: AttractorPieces, weights: Floats) -> ChaosGame:
    """A chaos game that maps each point of the usual game into one of `pieces`, chosen by weight.

    If a chain row's pieces weigh less than another's, some of its points are discarded to match.
    """
    space, rows = system.space, np.arange(len(system.chances))
    # With the origin at a nearby point, float32 is accurate at any zoom.
    origin = np.append(pieces.maps[0, :space] @ [*system.starts[0], 0, 1], 0)
    table = pieces.maps[:, :-1] - origin[:, None] * np.eye(space + 2)[-1]
    totals = np.bincount(pieces.rows, weights, len(rows))
    spare = totals.max() - totals
    lighter = rows[spare > 0]
    option_rows = np.append(pieces.rows, lighter)
    order = np.argsort(option_rows, kind="stable")
    choice = MarkovChain(rows, option_rows[order], order, np.append(weights, spare[lighter])[order])
    form = {
        "maps": system.game.form.fields["maps"],
        "pieces": np.concatenate([table, np.full((len(lighter), *table.shape[1:]), np.nan)]),
        "choice": choice.record(np.zeros((1, 1)), rows[:1], returning=False).fields,
    }
    return replace(
        system.game,
        program=system.pieces_program,
        kernel="ifs_pieces_walk",
        form=Resident(form),
        chain=system.pieces_chain,
        origin=origin,
        effort=3,
    )
