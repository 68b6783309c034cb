// The sum in grid.cuh on a few small lattices, without a plan. With no connection vector, each axis
// has independent orbits. So a level's vertex rows are interpolated along x once, for all the
// lattice rows that read them.
#pragma once
#include "attractors/grid/grid.cuh"

RECORD Crossings {
    Grid grid;           // with one S
    double mix[COMPONENTS];
    int levels;
    LatticeAxis columns, rows;
    i64 first_columns[8], first_rows[8];  // by lattice
    double offset, gain;
    double* out;         // receives (mix . F - offset) * gain
};

// By row and then by column.
typedef double Sums[LANES][LANES];

// Adds the table to `sums`, interpolated by the two stencils and weighted by `mix`.
template <int TAPS>
DEVICE void add_crossings(const double* table, int width, int height, const double* mix, const Stencil& x,
                          const Stencil& y, int columns, int rows, Sums& sums) {
    constexpr int KEPT = LANES > 1 ? 16 : 1;
    double lines[KEPT][LANES];
    int line_held[KEPT];
    UNROLL for (int k = 0; k < KEPT; ++k) line_held[k] = -1;
    for (int row = 0; row < rows; ++row) {
        SCALAR for (int j = 0; j < TAPS; ++j) {
            const int vertex_row = y.first[row] + j, slot = vertex_row % KEPT;
            double* line = lines[slot];
            if (line_held[slot] != vertex_row) {
                line_held[slot] = vertex_row;
                SCALAR for (int l = 0; l < columns; ++l) {
                    line[l] = 0;
                    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
                        const double* vertices = table + ((i64)c * height + vertex_row) * width + x.first[l];
                        double value = x.weight[0][l] * vertices[0];
                        UNROLL for (int i = 1; i < TAPS; ++i) value += x.weight[i][l] * vertices[i];
                        line[l] += mix[c] * value;
                    }
                }
            }
            const double weight = y.weight[j][row];
            EACH(l, columns) sums[row][l] += weight * line[l];
        }
    }
}

DEVICE void add_level(const Crossings& p, int level, const Orbit& x, const Orbit& y, int columns, int rows, Sums& sums) {
    const Grid& g = p.grid;
    const int width = g.x.cells + padding(g), height = g.y.cells + padding(g);
    const double* table = level == 0 ? g.heights : g.detail;
    double mix[COMPONENTS];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) mix[c] = mix_at_level(g, p.mix, level, c);
    Stencil across, along;
    weigh_cell(g.x, g.cubic, x, across);
    weigh_cell(g.y, g.cubic, y, along);
    if (!g.cubic) return add_crossings<2>(table, width, height, mix, across, along, columns, rows, sums);
    add_crossings<4>(table, width, height, mix, across, along, columns, rows, sums);
    if (level == 0) return;
    weigh_domain(g.x, x, across);
    weigh_domain(g.y, y, along);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) mix[c] = -mix[c];
    add_crossings<4>(g.corners, g.x.domains + 3, g.y.domains + 3, mix, across, along, columns, rows, sums);
}

// An item is LANES columns of LANES rows of one lattice.
KERNEL(grid_crossings, Crossings) {
    const int across = groups_of(p.columns.count, LANES), along = groups_of(p.rows.count, LANES);
    const int left = (int)(item % across) * LANES, top = (int)(item / across % along) * LANES;
    const int lattice = (int)(item / across / along);
    const int columns = minimum(LANES, p.columns.count - left), rows = minimum(LANES, p.rows.count - top);
    LatticeAxis own_columns = p.columns, own_rows = p.rows;
    own_columns.first = p.first_columns[lattice], own_rows.first = p.first_rows[lattice];
    Orbit x, y;
    start_on_lattice(p.grid.x, own_columns, left, 1, x);
    start_on_lattice(p.grid.y, own_rows, top, 1, y);
    Sums sums;
    for (int row = 0; row < rows; ++row) EACH_LANE(l) sums[row][l] = 0;
    for (int level = 0; level < p.levels; ++level) {
        add_level(p, level, x, y, columns, rows, sums);
        int moving = 0;
        EACH_LANE(l) moving |= !(on_vertex(x.t[l]) & on_vertex(y.t[l]));
        if (!moving) break;
        advance(p.grid.x, x.cell, x);
        advance(p.grid.y, y.cell, y);
    }
    for (int row = 0; row < rows; ++row) {
        double* out = p.out + ((i64)lattice * p.rows.count + top + row) * p.columns.count + left;
        EACH(l, columns) out[l] = (sums[row][l] - p.offset) * p.gain;
    }
}
