// The parts of a grid's map at LANES points: h, h - b and the scale.
#pragma once
#include "attractors/grid/coupling.cuh"
#include "attractors/grid/grid.cuh"

// Adds sign * (the table, interpolated by the two stencils).
template <int TAPS>
DEVICE void add_table(const real* table, int width, int height, const Stencil& x, const Stencil& y,
                      real sign, Values& sum) {
    struct Run {
        real of[TAPS];
    } runs[TAPS][LANES];
    u32 corner[LANES];
    EACH_LANE(l) corner[l] = y.first[l] * width + x.first[l];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        const real* plane = table + (i64)c * width * height;
        SCALAR for (int l = 0; l < LANES; ++l) {
            const real* first = plane + corner[l];
            UNROLL for (int j = 0; j < TAPS; ++j) runs[j][l] = *(const Run*)(first + j * width);
        }
        EACH_LANE(l) {
            real value = 0;
            UNROLL for (int j = 0; j < TAPS; ++j) {
                real row = x.weight[0][l] * runs[j][l].of[0];
                UNROLL for (int i = 1; i < TAPS; ++i) row += x.weight[i][l] * runs[j][l].of[i];
                value += y.weight[j][l] * row;
            }
            sum[c][l] += sign * value;
        }
    }
}

// Evaluates h, or h - b if `detail` is set.
DEVICE void interpolate(const Grid& g, bool detail, const Orbit& x, const Orbit& y, Values& value) {
    const real* table = detail ? g.detail : g.heights;
    const int width = g.x.cells + padding(g), height = g.y.cells + padding(g);
    Stencil across, along;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) value[c][l] = 0;
    weigh_cell(g.x, g.cubic, x, across);
    weigh_cell(g.y, g.cubic, y, along);
    if (!g.cubic) return add_table<2>(table, width, height, across, along, 1, value);
    add_table<4>(table, width, height, across, along, 1, value);
    if (!detail) return;
    weigh_domain(g.x, x, across);
    weigh_domain(g.y, y, along);
    add_table<4>(g.corners, g.x.domains + 3, g.y.domains + 3, across, along, -1, value);
}

// Interpolates bilinearly in a table whose rows are `width` apart.
DEVICE void between_vertices(const real* table, int width, const Orbit& x, const Orbit& y, real* value) {
    EACH_LANE(l) {
        const int at = y.cell[l] * width + x.cell[l];
        value[l] = lerp(lerp(table[at], table[at + 1], x.t[l]),
                         lerp(table[at + width], table[at + width + 1], x.t[l]), y.t[l]);
    }
}

DEVICE void scale_between_vertices(const Grid& g, const Orbit& x, const Orbit& y, real* scale) {
    between_vertices(g.scale, g.x.cells + 1, x, y, scale);
}

// Replaces v with v S if ROW, and otherwise with S v.
template <bool ROW>
DEVICE void multiply_by_scale(const Grid& g, const int* cell, const Orbit& x, const Orbit& y, Values& v) {
    if (g.coupling_by_cell) return couple<true, ROW>(g.coupling, cell, v);
    if (g.scale_layout == SCALE_NONE) return couple<false, ROW>(g.coupling, cell, v);
    real scale[LANES];
    if (g.scale_layout == SCALE_BY_CELL) {
        EACH_LANE(l) scale[l] = g.scale[cell[l]];
    } else {
        scale_between_vertices(g, x, y, scale);
    }
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) v[c][l] *= scale[l];
}
