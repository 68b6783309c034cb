// mix . F(p), one point at a time: the sum in grid.cuh, with the row vector mix S_0 ... S_k carried
// along the orbit. It serves every grid, and works in float64 throughout.
#include "grid.cuh"

struct Terms {
    double mix[COMPONENTS][LANES];
    double sum[LANES];
};

// Adds sign * mix . (the table, interpolated by the two stencils).
template <int TAPS>
DEVICE void add_table(const double* table, int width, int height, const Stencil& x, const Stencil& y,
                      double sign, const Terms& terms, double* term) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        const double* plane = table + (i64)c * width * height;
        EACH_LANE(l) {
            const int corner = y.first[l] * width + x.first[l];
            double value = 0;
            UNROLL for (int j = 0; j < TAPS; ++j) {
                double row = 0;
                UNROLL for (int i = 0; i < TAPS; ++i) row += x.weight[i][l] * plane[corner + j * width + i];
                value += y.weight[j][l] * row;
            }
            term[l] += sign * terms.mix[c][l] * value;
        }
    }
}

DEVICE void add_level(const Grid& g, int level, const Orbit& x, const Orbit& y, Terms& terms) {
    const double* table = level == 0 ? g.heights : g.detail;
    const int width = g.x.cells + padding(g), height = g.y.cells + padding(g);
    Stencil across, along;
    double term[LANES];
    EACH_LANE(l) term[l] = 0;
    weigh_cell(g.x, g.cubic, x, across);
    weigh_cell(g.y, g.cubic, y, along);
    if (!g.cubic) {
        add_table<2>(table, width, height, across, along, 1, terms, term);
    } else {
        add_table<4>(table, width, height, across, along, 1, terms, term);
        if (level > 0) {
            weigh_domain(g.x, x, across);
            weigh_domain(g.y, y, along);
            add_table<4>(g.corners, g.x.domains + 3, g.y.domains + 3, across, along, -1, terms, term);
        }
    }
    EACH_LANE(l) terms.sum[l] += term[l];
}

template <bool BY_CELL> DEVICE void couple(const Grid& g, const int* cell, Terms& terms) {
    EACH_LANE(l) {
        const double* matrix = g.coupling + (BY_CELL ? (i64)cell[l] * COMPONENTS * COMPONENTS : 0);
        double next[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) {
            next[c] = 0;
            UNROLL for (int r = 0; r < COMPONENTS; ++r) next[c] += terms.mix[r][l] * matrix[r * COMPONENTS + c];
        }
        UNROLL for (int c = 0; c < COMPONENTS; ++c) terms.mix[c][l] = next[c];
    }
}

DEVICE void multiply_by_scale(const Grid& g, const int* cell, const Orbit& x, const Orbit& y, Terms& terms) {
    if (g.coupling_by_cell) return couple<true>(g, cell, terms);
    if (g.scale_layout == SCALE_NONE) return couple<false>(g, cell, terms);
    double scale[LANES];
    if (g.scale_layout == SCALE_BY_CELL) {
        EACH_LANE(l) scale[l] = g.scale[cell[l]];
    } else {
        const int width = g.x.cells + 1;
        EACH_LANE(l) {
            const int at = y.cell[l] * width + x.cell[l];
            scale[l] = blend(blend(g.scale[at], g.scale[at + 1], x.t[l]),
                             blend(g.scale[at + width], g.scale[at + width + 1], x.t[l]), y.t[l]);
        }
    }
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) terms.mix[c][l] *= scale[l];
}

DEVICE void follow(const Grid& g, const double* mix, int levels, Orbit& x, Orbit& y, Terms& terms) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) terms.mix[c][l] = mix[c];
    EACH_LANE(l) terms.sum[l] = 0;
    for (int level = 0;;) {
        add_level(g, level, x, y, terms);
        int moving = 0, cell[LANES];
        EACH_LANE(l) moving |= !(on_vertex(x.t[l]) & on_vertex(y.t[l]));
        if (++level == levels || !moving) return;
        EACH_LANE(l) cell[l] = y.cell[l] * g.x.cells + x.cell[l];
        multiply_by_scale(g, cell, x, y, terms);
        int map[LANES];
        EACH_LANE(l) map[l] = g.connected ? cell[l] : x.cell[l];
        advance(g.x, map, x);
        EACH_LANE(l) map[l] = g.connected ? cell[l] : y.cell[l];
        advance(g.y, map, y);
    }
}

RECORD Follow {
    Grid grid;
    double mix[COMPONENTS];
    int levels;
    // Scattered points, where `x` is set. Those outside the region are moved to its edge.
    const double* x;
    const double* y;
    i64 count;
    int lower_x, lower_y;
    // Or else a lattice, whose rows are `pitch` apart in the output.
    Ticks columns, rows;
    i64 pitch;
    // One of these gets (mix . F - offset) * gain, from the index `origin`.
    double* out64;
    float* out32;
    i64 origin;
    double offset, gain;
};

DEVICE void start_at_points(const Axis& a, const double* from, int count, bool lower, Orbit& o) {
    double position[LANES];
    EACH_LANE(l) position[l] = clamp(from[least(l, count - 1)], a.coordinates[0], a.coordinates[a.cells]);
    start_at_coordinates(a, position, lower, o);
}

// An item is LANES points, or LANES columns of one row.
KERNEL(grid_follow, Follow) {
    Orbit x, y;
    i64 at;
    int count;
    if (p.x) {
        at = item * LANES;
        count = (int)least<i64>(LANES, p.count - at);
        start_at_points(p.grid.x, p.x + at, count, p.lower_x, x);
        start_at_points(p.grid.y, p.y + at, count, p.lower_y, y);
    } else {
        const int groups = groups_of(p.columns.count, LANES);
        const int row = (int)(item / groups), column = (int)(item % groups) * LANES;
        at = row * p.pitch + column;
        count = least(LANES, p.columns.count - column);
        start_at_ticks(p.grid.x, p.columns, column, 1, x);
        start_at_ticks(p.grid.y, p.rows, row, 0, y);
    }
    Terms terms;
    follow(p.grid, p.mix, p.levels, x, y, terms);
    at += p.origin;
    EACH_LANE(l) terms.sum[l] = (terms.sum[l] - p.offset) * p.gain;
    if (p.out64) {
        EACH_LANE(l) if (l < count) p.out64[at + l] = terms.sum[l];
    } else {
        EACH_LANE(l) if (l < count) p.out32[at + l] = (float)terms.sum[l];
    }
}
