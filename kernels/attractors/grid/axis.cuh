// One axis of a grid: a coordinate's orbit along it, and the weights of the vertices round it.
#pragma once
#include "common/lanes.cuh"

RECORD Axis {
    const real* coordinates;    // of the vertices, as the user gave them
    const real* knots;          // the same, relative to the first and times `shrink`
    const int* start_from;      // by map: the domain's vertices that map to the cell's two ends
    const int* end_from;
    const int* home;            // by cell: the domain that contains it,
    const real* share;          // and the fractions of that domain at the cell's two ends
    // by cell: its width over the span of the central difference at each end
    const real* cell_slope_weights;
    const real* domain_slope_weights;    // the same by domain
    double shrink;              // a power of two
    int cells, domains, even;
    // the binary search's first step: the greatest power of two within the widest domain
    int reach;
    // `end_from` - `start_from` if all maps have the same, and otherwise 0
    int span;
};

// Coordinate i of a lattice lies (first + i) / steps of the way along its axis. On an even axis
// that is (first + i) * stride / unit cells. Those are integers, which keep the orbit exact, so a
// lattice point on a seam never rounds to the wrong side.
RECORD LatticeAxis {
    i64 first, stride;
    real steps, unit;
    int count;
};

// The current positions of LANES orbits along one axis: a cell each, and the distance into it.
struct LANE_ALIGNED Orbit {
    int cell[LANES];
    real offset[LANES];
    real t[LANES];              // offset as a fraction of the cell
    real unit;                  // the width of a cell on an even axis
    // 1/2 if offsets are integers, added so that their division rounds safely
    real nudge;
};

DEVICE void measure(const Axis& a, Orbit& o) {
    if (a.even) {
        const real inverse = 1 / o.unit;
        EACH_LANE(l) o.t[l] = o.offset[l] >= o.unit ? 1 : o.offset[l] * inverse;
    } else {
        EACH_LANE(l) o.t[l] = o.offset[l] / (a.knots[o.cell[l] + 1] - a.knots[o.cell[l]]);
    }
}

// Binary search: raises each cell to the last one that starts at or before the position.
DEVICE void search(const real* starts, int cells, int reach, const real* position, int* cell) {
    for (int step = reach; step > 0; step >>= 1) {
        EACH_LANE(l) {
            const int next = minimum(cell[l] + step, cells - 1);
            cell[l] = starts[next] <= position[l] ? next : cell[l];
        }
    }
}

DEVICE void search_whole_axis(const real* starts, int cells, const real* position, int* cell) {
    int reach = 1;
    while (2 * reach < cells) reach *= 2;
    EACH_LANE(l) cell[l] = 0;
    search(starts, cells, reach, position, cell);
}

// Starts orbits at coordinates. With `lower`, a point on an edge takes the lower cell, to measure a
// seam.
DEVICE void start_at_coordinates(const Axis& a, const real* position, bool lower, Orbit& o) {
    if (a.even) {
        const real density = a.cells / (a.coordinates[a.cells] - a.coordinates[0]);
        EACH_LANE(l) o.cell[l] = (int)clamp((position[l] - a.coordinates[0]) * density - 0.5, 0.0, a.cells - 1.0);
        search(a.coordinates, a.cells, 1, position, o.cell);
    } else {
        search_whole_axis(a.coordinates, a.cells, position, o.cell);
    }
    if (lower) {
        EACH_LANE(l) o.cell[l] -= (o.cell[l] > 0) & (position[l] == a.coordinates[o.cell[l]]);
    }
    EACH_LANE(l) {
        const int c = o.cell[l];
        const real into = position[l] - a.coordinates[c];
        const real width = a.coordinates[c + 1] - a.coordinates[c];
        const real knot_width = a.knots[c + 1] - a.knots[c];
        const real uneven = into >= width ? knot_width : minimum(into * a.shrink, knot_width);
        o.offset[l] = a.even ? into / width : uneven;
    }
    o.unit = 1;
    o.nudge = 0;
    measure(a, o);
}

// Starts orbits at `count` coordinates in memory, clamped to the region.
DEVICE void start_at_points(const Axis& a, const real* from, int count, bool lower, Orbit& o) {
    real position[LANES];
    EACH_LANE(l) position[l] = clamp(from[minimum(l, count - 1)], a.coordinates[0], a.coordinates[a.cells]);
    start_at_coordinates(a, position, lower, o);
}

// Lane l starts at point first + l * spread of the axis. Lanes past the last repeat it.
DEVICE void start_on_lattice(const Axis& a, const LatticeAxis& lattice_axis, int first, int spread, Orbit& o) {
    real position[LANES];
    EACH_LANE(l) position[l] = (real)lattice_axis.first + minimum(first + l * spread, lattice_axis.count - 1);
    o.unit = lattice_axis.unit;
    o.nudge = 0.5;
    if (a.even) {
        EACH_LANE(l) {
            // Explicit fma, so that a plan made on the host rounds as the device does.
            const real stride = (real)lattice_axis.stride;
            o.cell[l] = minimum((int)(LIBRARY(fma)(position[l], stride, o.nudge) / o.unit), a.cells - 1);
            o.offset[l] = clamp<real>(LIBRARY(fma)((real)-o.cell[l], o.unit, position[l] * stride), 0, o.unit);
        }
    } else {
        const real end = a.knots[a.cells];
        EACH_LANE(l) position[l] = position[l] >= lattice_axis.steps ? end : position[l] * end / lattice_axis.steps;
        search_whole_axis(a.knots, a.cells, position, o.cell);
        EACH_LANE(l) o.offset[l] = position[l] - a.knots[o.cell[l]];
    }
    measure(a, o);
}

// Applies pi once, from each cell back to its domain. `map` may alias the orbit's cells.
DEVICE void advance(const Axis& a, const int* map, Orbit& o) {
    int from[LANES], to[LANES];
    if (all_equal(map)) {
        const int start = a.start_from[map[0]], end = a.end_from[map[0]];
        EACH_LANE(l) from[l] = start, to[l] = end;
    } else if (a.span) {
        gather_words((const u32*)a.start_from, (const u32*)map, (u32*)from);
        EACH_LANE(l) to[l] = from[l] + a.span;
    } else {
        SCALAR for (int l = 0; l < LANES; ++l) {
            const u32 at = map[l];
            from[l] = a.start_from[at], to[l] = a.end_from[at];
        }
    }
    if (a.even) {
        const real inverse = 1 / o.unit;
        const real unit = o.unit, nudge = o.nudge;
        real units[LANES];
        EACH_LANE(l) {
            const real span = to[l] - from[l];
            units[l] = (span < 0 ? o.offset[l] - unit : o.offset[l]) * span;
        }
        EACH_LANE(l) {
            const int low = minimum(from[l], to[l]);
            const int passed = minimum((int)((units[l] + nudge) * inverse), a.cells - 1 - low);
            o.cell[l] = low + passed;
            o.offset[l] = clamp(units[l] - passed * unit, 0.0, unit);
        }
    } else {
        real position[LANES];
        EACH_LANE(l) {
            const real low = a.knots[minimum(from[l], to[l])], high = a.knots[maximum(from[l], to[l])];
            const real width = a.knots[o.cell[l] + 1] - a.knots[o.cell[l]];
            const real into = to[l] < from[l] ? width - o.offset[l] : o.offset[l];
            position[l] = into >= width ? high : minimum(low + into * (high - low) / width, high);
            o.cell[l] = minimum(from[l], to[l]);
        }
        search(a.knots, a.cells, a.reach, position, o.cell);
        EACH_LANE(l) o.offset[l] = position[l] - a.knots[o.cell[l]];
    }
    measure(a, o);
}

// Applies pi once for a surface with detail. The first step is from the data's axis, which may be
// uneven.
DEVICE void advance_on_torus(const Axis& data, const Axis& torus, bool first, Orbit& o) {
    Axis a = torus;
    if (first) a.start_from = data.start_from, a.end_from = data.end_from, a.span = data.span;
    if (first && !data.even) {
        EACH_LANE(l) o.offset[l] = o.t[l];
        o.unit = 1, o.nudge = 0;
    }
    advance(a, o.cell, o);
}

// A vertex goes back to an end of a domain and stays on those ends, and h = b at the domains'
// corners. So once both coordinates are on vertices, every later term is zero.
DEVICE bool on_vertex(real t) { return (t == 0) | (t == 1); }

// Interpolation weights for up to four consecutive vertices, from the table index `first`.
struct LANE_ALIGNED Stencil {
    int first[LANES];
    real weight[4][LANES];
};

// Computes the weights of a cubic Hermite spline with central-difference slopes, on its four
// vertices.
DEVICE void weigh_cubic(const real* slope_weights, const int* span, const real* fraction, Stencil& s) {
    EACH_LANE(l) {
        const real t = fraction[l], r = 1 - t;
        const real leaving = t * r * r * slope_weights[2 * span[l]];
        const real arriving = t * t * r * slope_weights[2 * span[l] + 1];
        const real far = t * t * (3 - 2 * t);
        s.first[l] = span[l];
        s.weight[0][l] = -leaving;
        s.weight[1][l] = 1 - far + arriving;
        s.weight[2][l] = far + leaving;
        s.weight[3][l] = -arriving;
    }
}

DEVICE void weigh_cell(const Axis& a, bool cubic, const Orbit& o, Stencil& s) {
    if (cubic) return weigh_cubic(a.cell_slope_weights, o.cell, o.t, s);
    EACH_LANE(l) {
        s.first[l] = o.cell[l];
        s.weight[0][l] = 1 - o.t[l];
        s.weight[1][l] = o.t[l];
    }
}

DEVICE void weigh_domain(const Axis& a, const Orbit& o, Stencil& s) {
    int domain[LANES];
    real fraction[LANES];
    EACH_LANE(l) {
        const int c = o.cell[l];
        domain[l] = a.home[c];
        fraction[l] = (1 - o.t[l]) * a.share[2 * c] + o.t[l] * a.share[2 * c + 1];
    }
    weigh_cubic(a.domain_slope_weights, domain, fraction, s);
}
