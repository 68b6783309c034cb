// mix . F(p), one point at a time: the sum in grid.cuh, with the row vector mix S_0 ... S_k carried
// along the orbit. It serves every grid, and works in float64 throughout.
#include "attractors/grid/detail.cuh"
#include "attractors/grid/grid_crossings.cuh"

RECORD GridQuery {
    Grid grid;
    double mix[COMPONENTS];
    int levels;
    // Scattered points, if `x` is not null. They are clamped to the region.
    const double* x;
    const double* y;
    i64 count;
    int lower_x, lower_y;
    // Or else a lattice, whose rows are `pitch` apart in the output.
    LatticeAxis columns, rows;
    i64 pitch;
    // An optional patch that replaces the levels after `levels`: F - b over the whole region, with
    // a plane for each component. With `less_base`, the kernel computes such a patch.
    const double* patch;
    int patch_columns, patch_rows, less_base;
    // Whichever is not null receives (mix . F - offset) * gain, from the index `origin`.
    double* out64;
    float* out32;
    i64 origin;
    double offset, gain;
};

struct PointSums {
    Values mix;
    double sum[LANES];
};

DEVICE void add_term(const Values& value, PointSums& terms) {
    EACH_LANE(l) {
        double term = 0;
        UNROLL for (int c = 0; c < COMPONENTS; ++c) term += terms.mix[c][l] * value[c][l];
        terms.sum[l] += term;
    }
}

DEVICE void read_patch(const GridQuery& p, const Orbit& x, const Orbit& y, Values& value) {
    const double by_x = (p.patch_columns - 1.0) / p.grid.x.cells, by_y = (p.patch_rows - 1.0) / p.grid.y.cells;
    EACH_LANE(l) {
        const int i = (int)((x.cell[l] + x.t[l]) * by_x + 0.5), j = (int)((y.cell[l] + y.t[l]) * by_y + 0.5);
        UNROLL for (int c = 0; c < COMPONENTS; ++c) value[c][l] = p.patch[(c * p.patch_rows + j) * p.patch_columns + i];
    }
}

DEVICE void follow(const GridQuery& p, Orbit& x, Orbit& y, PointSums& terms) {
    const Grid& g = p.grid;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) terms.mix[c][l] = p.mix[c];
    EACH_LANE(l) terms.sum[l] = 0;
    for (int level = 0, last = p.levels - !p.patch;; ++level) {
        Values value;
        if (level == p.levels) read_patch(p, x, y, value);
        else interpolate(g, level > 0 || p.less_base, x, y, value);
        add_term(value, terms);
        int moving = 0, cell[LANES];
        EACH_LANE(l) moving |= !(on_vertex(x.t[l]) & on_vertex(y.t[l]));
        if (level == last || !moving) return;
        EACH_LANE(l) cell[l] = y.cell[l] * g.x.cells + x.cell[l];
        multiply_by_scale<true>(g, cell, x, y, terms.mix);
        int weighing = 0, map[LANES];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) weighing |= terms.mix[c][l] != 0;
        if (!weighing) return;
        EACH_LANE(l) map[l] = g.connected ? cell[l] : x.cell[l];
        advance(g.x, map, x);
        EACH_LANE(l) map[l] = g.connected ? cell[l] : y.cell[l];
        advance(g.y, map, y);
    }
}

// An item is LANES points, or LANES columns of one row.
KERNEL(grid_follow, GridQuery) {
    Orbit x, y;
    i64 at;
    int count;
    if (p.x) {
        at = item * LANES;
        count = (int)minimum<i64>(LANES, p.count - at);
        start_at_points(p.grid.x, p.x + at, count, p.lower_x, x);
        start_at_points(p.grid.y, p.y + at, count, p.lower_y, y);
    } else {
        const int groups = groups_of(p.columns.count, LANES);
        const int row = (int)(item / groups), column = (int)(item % groups) * LANES;
        at = row * p.pitch + column;
        count = minimum(LANES, p.columns.count - column);
        start_on_lattice(p.grid.x, p.columns, column, 1, x);
        start_on_lattice(p.grid.y, p.rows, row, 0, y);
    }
    PointSums terms;
    if (COMPONENTS == 1 && p.grid.scale_layout >= SCALE_DETAIL) {
        sum_detail(p.grid, p.levels, x, y, terms.sum);
        EACH_LANE(l) terms.sum[l] *= p.mix[0];
    } else {
        follow(p, x, y, terms);
    }
    at += p.origin;
    EACH_LANE(l) terms.sum[l] = (terms.sum[l] - p.offset) * p.gain;
    store_lanes(p.out64, p.out32, at, count, terms.sum);
}
