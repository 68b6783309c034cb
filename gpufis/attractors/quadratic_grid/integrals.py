"""The maps of the n-fold integral of a surface that is linear in z.

With g_i the function on cell i of N, and x = (i + t) / N, integrating p times gives

    N^p I^p g(x) = I^p g_i(t) + sum over k < i and r <= p of I^r g_k(1) e_(p-r)(i - k - 1 + t)

where e_m(v) = v^m / m!. On a grid this holds along each axis, with g_ij = C_ij f + q_ij. Writing
G_pq for f integrated p times in x and q times in y, the maps close over G_nn(x, y), G_rn(1, y) and
G_nr(x, 1), once the numbers G_pq(1, 1) are solved for.
"""

from __future__ import annotations

from math import factorial

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.conditions.contraction import Decay


class Integrals:
    def __init__(self, offsets: Floats, scale: Floats) -> None:
        """`offsets[i, j, a, b]` is q_ij's coefficient of x^a y^b, and `scale[i, j]` is C_ij."""
        self._offsets, self._scale = offsets, scale

    def corners(self, order: int) -> Floats:
        """G_pq(1, 1), for p and q from 1."""
        across, along = (_to_end(cells, order) for cells in self._scale.shape)
        system = np.einsum("ipr,jqt,ij->pqrt", across, along, self._scale).reshape(order**2, -1)
        known = np.einsum("ipr,jqt,ijrt->pq", across, along, self._offset_corners(order))
        solved = np.linalg.solve(np.eye(order**2) - system, known.ravel())
        return np.asarray(solved, np.float64).reshape(order, order)

    def maps(self, order: int) -> tuple[Floats, Decay]:
        """The table that `quadratic_equations` reads for an integral, and its Decay."""
        cells = self._scale.shape
        gain = float(cells[0] * cells[1]) ** -order
        edge_x, from_before, earlier = self._edge(order)
        flipped = Integrals(self._offsets.transpose(1, 0, 3, 2), self._scale.T)
        edge_y, from_below, _ = flipped._edge(order)
        integration = _integrating(order)[-1]
        own = np.einsum("ijab,ax,by->ijxy", self._offsets, integration, integration)
        own[:, :, :order] += from_before
        own[:, :, :, :order] += from_below.transpose(1, 0, 3, 2)
        own[:, :, :order, :order] += earlier
        own, scale, edges = (
            own * gain,
            self._scale * gain,
            np.stack([edge_x, edge_y.swapaxes(0, 1)], 2),
        )
        edges[..., :order] *= gain
        parts = [part.reshape(*cells, -1) for part in (own, scale, edges)]

        sizes = np.abs(edges).reshape(-1, 2 * order, edges.shape[-1])
        bound = np.zeros((1 + 2 * order,) * 2)
        bound[0] = np.abs(scale).max(), *sizes[..., :order].sum(axis=2).max(axis=0)
        for row, couplings in enumerate(sizes[..., -order:].max(axis=0)):
            bound[1 + row, 1 + row // order * order :][:order] = couplings
        offsets = sizes[..., order:-order].sum(axis=2).max(axis=0)
        detail = np.append(np.abs(own).sum(axis=(2, 3)).max(), offsets)
        return np.concatenate(parts, axis=2).swapaxes(0, 1), Decay(bound, detail, detail)

    def _offset_corners(self, order: int) -> Floats:
        """q_ij integrated r times in x and t times in y, at (1, 1)."""
        at_end = _integrating(order).sum(axis=2)
        return np.asarray(np.einsum("ijab,ra,tb->ijrt", self._offsets, at_end, at_end))

    def _edge(self, order: int) -> tuple[Floats, Floats, Floats]:
        """The terms that the earlier cells along x contribute to each cell.

        Returns, by cell: the rows of the components G_rn(1, y); the polynomial that the earlier
        cells of its row add to G_nn; and the polynomial that the block before and below it adds.
        """
        (columns, rows), scale, lifts = self._scale.shape, self._scale, _integrating(order)
        before, below, to_end = (
            _onward(columns, order),
            _onward(rows, order),
            _to_end(columns, order),
        )
        whole = self._offset_corners(order) + scale[..., None, None] * self.corners(order)
        strips = np.einsum("ijab,ra,by->ijry", self._offsets, lifts.sum(axis=2), lifts[-1])
        under = np.einsum("jlty,ilrt->ijry", below, whole, optimize=True)
        offsets = strips.copy()
        offsets[..., :order] += under
        shrink = float(rows) ** -order
        parts = [
            np.einsum("ikrx,kj->ijrx", before, scale, optimize=True),
            np.einsum("kpr,kjry->jpy", to_end, offsets)[None] * shrink,
            np.einsum("kpr,kj->jpr", to_end, scale)[None] * shrink,
        ]
        edge = np.concatenate([np.broadcast_to(p, (columns, *p.shape[1:])) for p in parts], axis=3)
        added = [np.einsum("ikrx,kjry->ijxy", before, v, optimize=True) for v in (strips, under)]
        return edge, added[0], added[1]


def _integrating(order: int) -> Floats:
    """[r - 1, a, k]: the coefficient of x^k in x^a integrated r times."""
    matrices = np.zeros((order, 3, order + 3))
    for r, a in np.ndindex(order, 3):
        matrices[r, a, a + r + 1] = factorial(a) / factorial(a + r + 1)
    return matrices


def _taylor(distances: Floats, power: int) -> Floats:
    return distances**power / factorial(power) if power >= 0 else np.zeros_like(distances)


def _to_end(cells: int, order: int) -> Floats:
    """[k, p - 1, r - 1]: the weight of I^r g_k(1) in I^p g(1)."""
    after, counts = np.arange(cells, dtype=float)[::-1], range(1, order + 1)
    return np.array([[_taylor(after, p - r) / cells**p for r in counts] for p in counts]).transpose(
        2, 0, 1
    )


def _onward(cells: int, order: int) -> Floats:
    """[i, k, r - 1, m]: the coefficient of t^m in the weight of I^r g_k(1) on cell i."""
    between = np.subtract.outer(*[np.arange(cells, dtype=float)] * 2) - 1
    weights = [
        [_taylor(between, order - r - m) * (between >= 0) / factorial(m) for m in range(order)]
        for r in range(1, order + 1)
    ]
    return np.transpose(weights, (2, 3, 0, 1))
