// The orbits of a lattice's columns and rows, for equation_lattice.cuh.
#pragma once
#include "attractors/forms/form.cuh"

// Coordinate i lies (first + i) / steps of the way along its axis. On an even axis that is also
// (start + i * stride) / unit cells beyond `first_cell`. Those are integers, which keep the orbit
// exact.
RECORD TracedAxis {
    double first, steps;
    double start, stride, unit;  // `unit` is 0 on an uneven axis
    int first_cell, count;
    // By level and then by coordinate: the cell along the axis, and the fraction within it.
    int* index;
    double* out64;
    float* out32;
    int pitch;                   // padded to whole tiles by repeating the last coordinate
};

RECORD TraceLattice {
    Form form;
    TracedAxis columns, rows;
    int levels;
    double slack;
};

DEVICE void trace_in_floats(const TraceLattice& p, const TracedAxis& trace, int k, int first) {
    const Knots axis = knots_of(p.form, k);
    LANE_ALIGNED real at[LANES], slack[LANES], share[LANES];
    LANE_ALIGNED int below[LANES], cell[LANES];
    LANE_ALIGNED real spans[PER_AXIS][LANES];
    EACH_LANE(l) {
        at[l] = (trace.first + minimum(first + l, trace.count - 1)) / trace.steps * axis.knots[axis.cells];
        slack[l] = p.slack, below[l] = 0;
    }
    for (int level = 0; level < p.levels; ++level) {
        int* index = trace.index + level * trace.pitch + first;
        find_cells(axis, at, slack, below, index);
        EACH_LANE(l) cell[l] = index[l] * (k ? p.form.cells : 1);
        gather_rows<PER_AXIS, VARIABLES * PER_AXIS>(p.form.spans + k * PER_AXIS, cell, spans);
        move_back(axis, spans, at, slack, below, share);
        store_lanes(trace.out64, trace.out32, level * trace.pitch + first, LANES, share);
    }
}

DEVICE void trace_exactly(const TraceLattice& p, const TracedAxis& trace, int k, int first) {
    const Knots axis = knots_of(p.form, k);
    const double unit = trace.unit, inverse = 1 / unit, cells_a_length = axis.cells / axis.knots[axis.cells];
    LANE_ALIGNED double distance[LANES], share[LANES];  // each point is `distance` beyond its `vertex`
    LANE_ALIGNED int vertex[LANES], below[LANES];
    EACH_LANE(l) {
        distance[l] = trace.start + minimum(first + l, trace.count - 1) * trace.stride;
        vertex[l] = trace.first_cell, below[l] = 0;
    }
    for (int level = 0; level < p.levels; ++level) {
        EACH_LANE(l) {
            const int reached = vertex[l] + (int)((distance[l] + (below[l] ? -0.5 : 0.5)) * inverse + 1) - 1;
            const int index = clamp(reached, 0, axis.cells - 1);
            const double offset = clamp(distance[l] - (index - vertex[l]) * unit, 0.0, unit);
            trace.index[level * trace.pitch + first + l] = index;
            share[l] = offset == unit ? 1 : offset * inverse;

            const real* span = p.form.spans + (index * (k ? p.form.cells : 1) * VARIABLES + k) * PER_AXIS;
            const int from = (int)(span[FROM] * cells_a_length + 0.5), to = (int)(span[TO] * cells_a_length + 0.5);
            vertex[l] = minimum(from, to);
            distance[l] = (to < from ? offset - unit : offset) * (to - from);
            const int from_below = (offset == unit) | (below[l] & (offset > 0));
            below[l] = ONE_SIDED & (from_below ^ (to < from));
        }
        store_lanes(trace.out64, trace.out32, level * trace.pitch + first, LANES, share);
    }
}

// An item is LANES columns. The items after the last column are LANES rows each.
KERNEL(trace_lattice, TraceLattice) {
    const int k = item * LANES >= p.columns.pitch, first = (int)item * LANES - k * p.columns.pitch;
    const TracedAxis trace = k ? p.rows : p.columns;
    trace.unit ? trace_exactly(p, trace, k, first) : trace_in_floats(p, trace, k, first);
}
