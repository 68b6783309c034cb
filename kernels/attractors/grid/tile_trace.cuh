// The orbits of a lattice's columns and rows, which the tiles of grid_tiles.cu share.
#pragma once
#include "attractors/grid/grid.cuh"

// One coordinate at one level.
RECORD OrbitPoint {
    int cell;
    TERM t;
};

// The extra data of a cubic base: the weights of the vertices of h (fine) and of b (coarse).
RECORD Cubic {
    int domain;
    TERM fine[4], coarse[4];
};

RECORD Trace {
    Grid grid;
    LatticeAxis columns, rows;
    int levels;
    // Output for the sum: by coordinate, columns first, and then by level.
    OrbitPoint* orbits;
    Cubic* cubics;
    // Output for the plan, if `orbits` is null: by level, and then by coordinate.
    int* cells;
    double* places;  // positions along the axis. Equal ones have equal orbits
    int* lengths;    // by coordinate: the levels until the orbit is on a vertex
};

DEVICE void weigh(const Axis& a, const Orbit& o, int count, Cubic* cubics, int pitch) {
    Stencil fine, coarse;
    weigh_cell(a, true, o, fine);
    weigh_domain(a, o, coarse);
    for (int l = 0; l < count; ++l) {
        Cubic& cubic = cubics[l * pitch];
        cubic.domain = coarse.first[l];
        UNROLL for (int tap = 0; tap < 4; ++tap) cubic.fine[tap] = (TERM)fine.weight[tap][l], cubic.coarse[tap] = (TERM)coarse.weight[tap][l];
    }
}

DEVICE void trace(const Trace& p, const Axis& data, const Axis& torus, const LatticeAxis& lattice_axis, int first, int origin) {
    const bool detail = p.grid.scale_layout >= SCALE_DETAIL;
    const int count = minimum(LANES, lattice_axis.count - first);
    Orbit o;
    start_on_lattice(data, lattice_axis, first, 1, o);
    int length[LANES];
    EACH_LANE(l) length[l] = 1;
    for (int level = 0; level < p.levels; ++level) {
        const Axis a = detail && level ? torus : data;
        if (p.orbits) {
            const i64 at = (i64)(origin + first) * p.levels + level;
            for (int l = 0; l < count; ++l) p.orbits[at + l * p.levels] = {o.cell[l], (TERM)o.t[l]};
            if (p.grid.cubic) weigh(a, o, count, p.cubics + at, p.levels);
        } else {
            const i64 at = (i64)level * (p.columns.count + p.rows.count) + origin + first;
            EACH(l, count) p.cells[at + l] = o.cell[l];
            if (a.even) EACH(l, count) p.places[at + l] = o.cell[l] * o.unit + o.offset[l];
            else EACH(l, count) p.places[at + l] = a.knots[o.cell[l]] + o.offset[l];
            EACH_LANE(l) length[l] += !on_vertex(o.t[l]);
        }
        detail ? advance_on_torus(data, torus, level == 0, o) : advance(a, o.cell, o);
    }
    if (p.lengths) {
        for (int l = 0; l < count; ++l) p.lengths[origin + first + l] = minimum(length[l], p.levels);
    }
}

BATCHED_KERNEL(grid_trace, Trace) {
    const int across = groups_of(p.columns.count, LANES);
    if (item < across) trace(p, p.grid.x, p.grid.torus_x, p.columns, (int)item * LANES, 0);
    else trace(p, p.grid.y, p.grid.torus_y, p.rows, ((int)item - across) * LANES, p.columns.count);
}
