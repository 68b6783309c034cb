"""The grid's function, straight from its definition, with each orbit in exact rationals."""

from bisect import bisect_right
from fractions import Fraction

import numpy as np


def span(knots, p):
    """The interval that holds p. A knot belongs to the one after it."""
    return min(bisect_right(knots, p), len(knots) - 1) - 1


def line(knots, values, p, cubic):
    i = span(knots, p)
    width = knots[i + 1] - knots[i]
    t = float((p - knots[i]) / width)
    if not cubic:
        return (1 - t) * values[i] + t * values[i + 1]

    def slope(k):
        if k in (0, len(knots) - 1):
            return 0
        return (values[k + 1] - values[k - 1]) * float(width / (knots[k + 1] - knots[k - 1]))

    rise = t * t * (3 - 2 * t)
    ends = t * (1 - t) * ((1 - t) * slope(i) - t * slope(i + 1))
    return (1 - rise) * values[i] + rise * values[i + 1] + ends


def interpolant(xs, ys, values, cubic=False):
    """`values` is rows x columns x components."""

    def plain(xs, ys, values, x, y, cubic):
        return line(xs, line(ys, values, y, cubic), x, cubic)

    def outer(x, y):
        return plain([xs[0], xs[-1]], [ys[0], ys[-1]], values[[0, -1]][:, [0, -1]], x, y, False)

    rest = values - np.array([[outer(x, y) for x in xs] for y in ys])
    return lambda x, y: outer(x, y) + plain(xs, ys, rest, x, y, cubic)


class Reference:
    def __init__(self, grid):
        self.grid = grid
        rows, columns = grid.z.shape
        self.knots = [
            [Fraction(v) for v in (range(count) if given is None else given)]
            for given, count in ((grid.x, columns), (grid.y, rows))
        ]
        self.cuts = [self._cuts("x", columns - 1), self._cuts("y", rows - 1)]
        hidden = [] if grid.hidden is None else grid.hidden.reshape(-1, rows, columns)
        data = np.stack([grid.z, *hidden], axis=2)
        cubic = grid.base == "cubic"
        coarse = [[k[c] for c in cuts] for k, cuts in zip(self.knots, self.cuts, strict=True)]
        self.h = interpolant(*self.knots, data, cubic)
        self.b = interpolant(*coarse, data[self.cuts[1]][:, self.cuts[0]], cubic)

    def _cuts(self, name, cells):
        if self.grid.domains:
            return list(self.grid.domains[name])
        block = self.grid.block or cells
        return [k * block for k in range(max(1, cells // block))] + [cells]

    def matrix(self, x, y):
        """S at a point."""
        grid, (i, j) = self.grid, map(span, self.knots, (x, y))
        if grid.coupling is not None:
            return grid.coupling if grid.coupling.ndim == 2 else grid.coupling[j, i]
        scale = grid.scale
        if scale.shape == grid.z.shape:
            scale = line(self.knots[0], line(self.knots[1], scale, y, False), x, False)
        elif scale.ndim:
            scale = scale[j, i]
        return scale * np.eye(grid.components)

    def back(self, x, y):
        """The point that the cell's map takes to (x, y)."""
        cell = list(map(span, self.knots, (x, y)))
        counts = [len(cuts) - 1 for cuts in self.cuts]
        found = []
        for axis, (p, knots, cuts) in enumerate(zip((x, y), self.knots, self.cuts, strict=True)):
            i, count = cell[axis], counts[axis]
            t = (p - knots[i]) / (knots[i + 1] - knots[i])
            if self.grid.connection is not None:
                number = self.grid.connection[cell[0] * (len(self.knots[1]) - 1) + cell[1]]
                domain = divmod(number - 1, counts[1])[axis]
            elif self.grid.join == "direct":
                domain = span(cuts, i)
            elif (domain := i % (2 * count)) >= count:
                domain, t = 2 * count - 1 - domain, 1 - t
            found.append(knots[cuts[domain]] + t * (knots[cuts[domain + 1]] - knots[cuts[domain]]))
        return found

    def __call__(self, x, y):
        point = Fraction(x), Fraction(y)
        total, gain = self.h(*point), self.matrix(*point)
        while np.abs(gain).max() > 1e-15:
            point = self.back(*point)
            total = total + gain @ (self.h(*point) - self.b(*point))
            gain = gain @ self.matrix(*point)
        return total
