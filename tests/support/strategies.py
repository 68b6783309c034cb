"""Random grids, with every option of the construction."""

import itertools

import numpy as np
from hypothesis import strategies as st

import gpufis

SCALINGS = "number", "cell", "vertex", "coupling", "couplings"


@st.composite
def grids(draw, joins=("mirror", "direct", "connection"), scalings=SCALINGS, largest=0.5):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    spans = [draw(st.lists(st.integers(2, 4), min_size=1, max_size=3)) for _ in "xy"]
    columns, rows = (sum(widths) for widths in spans)
    components = draw(st.integers(1, 2))
    keys = {
        "domains": {name: np.cumsum([0, *w]) for name, w in zip("xy", spans, strict=True)},
        "base": draw(st.sampled_from(["linear", "cubic"])),
        "hidden": random.normal(size=(components - 1, rows + 1, columns + 1)),
    }
    for name, cells in (("x", columns), ("y", rows)):
        if draw(st.booleans()):
            keys[name] = np.cumsum(random.integers(3, 9, cells + 1)) / 4 - 5
    scaling = draw(st.sampled_from(scalings))
    shape = {
        "number": (),
        "cell": (rows, columns),
        "vertex": (rows + 1, columns + 1),
        "coupling": (components, components),
        "couplings": (rows, columns, components, components),
    }[scaling]
    values = random.uniform(-largest, largest, shape)
    keys |= {"coupling": values / components} if "coupling" in scaling else {"scale": values}
    if (join := draw(st.sampled_from(joins))) == "connection":
        keys["connection"] = random.integers(len(spans[0]) * len(spans[1]), size=rows * columns) + 1
    else:
        keys["join"] = join
    return gpufis.Grid(random.normal(size=(rows + 1, columns + 1)), **keys)


def inside(surface, count, seed=0):
    """Random x and y in the region."""
    random = np.random.default_rng(seed)
    return [random.uniform(low, high, count) for low, high in surface.region]


def vertices(grid):
    rows, columns = grid.z.shape
    x = np.arange(columns, dtype=float) if grid.x is None else grid.x
    y = np.arange(rows, dtype=float) if grid.y is None else grid.y
    return x, y


randoms = st.integers(0, 2**32).map(np.random.default_rng)


def knots(random, cells):
    return np.cumsum(random.integers(2, 7, cells + 1)) / 4 - 3


def simplex_mesh(variables, parts):
    """The simplex 1 >= x0 >= x1 >= ... >= 0, cut into parts^variables like itself."""
    every = itertools.product(range(parts + 1), repeat=variables)
    number = {p: i for i, p in enumerate(p for p in every if sorted(p, reverse=True) == list(p))}
    simplices = []
    for start in number:
        for order in itertools.permutations(np.eye(variables, dtype=int)):
            corners = [tuple(corner) for corner in np.cumsum([start, *order], axis=0).tolist()]
            if all(corner in number for corner in corners):
                simplices.append([number[corner] for corner in corners])
    return np.array(list(number)) / parts, np.array(simplices)
