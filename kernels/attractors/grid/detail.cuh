// Detail for measured data, at LANES points. A hidden variable G has the texture, and A its strength:
//
//     F = h + A G o pi,    G = w + s w o pi + s^2 w o pi^2 + ...
//
// The first step of pi goes from the data's cells onto a torus, where w and all later steps lie.
// Nothing is mirrored there, so the texture has no line of symmetry.
//
// h is cubic. Data with flat water has L + W (h - L) in its place, where L is bilinear, and W is 0 on
// the water and its shore. W is the second plane of the scale.
#pragma once
#include "attractors/grid/grid_values.cuh"
#include "common/random.cuh"

DEVICE void straighten_by_water(const Grid& g, const Orbit& x, const Orbit& y, real* h) {
    const int width = g.x.cells + 1, padded = width + 2;
    real cubic_share[LANES], bilinear[LANES];
    between_vertices(g.scale + (i64)width * (g.y.cells + 1), width, x, y, cubic_share);
    between_vertices(g.heights + padded + 1, padded, x, y, bilinear);
    EACH_LANE(l) h[l] = lerp(bilinear[l], h[l], cubic_share[l]);
}

// Evaluates F. If `random` is given, the points are random, and gain a binary digit at each level.
DEVICE void sum_detail(const Grid& g, int levels, Orbit& x, Orbit& y, real* sum, const u32* random = nullptr) {
    Values smooth, texture;
    real strength[LANES];
    interpolate(g, false, x, y, smooth);
    if (g.scale_layout == SCALE_DETAIL_BY_WATER) straighten_by_water(g, x, y, smooth[0]);
    scale_between_vertices(g, x, y, strength);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) texture[c][l] = 0;
    for (int level = 1; level < levels; ++level) {
        int moving = 0;
        EACH_LANE(l) moving |= !(on_vertex(x.t[l]) & on_vertex(y.t[l]));
        if (!moving) break;
        advance_on_torus(g.x, g.torus_x, level == 1, x);
        advance_on_torus(g.y, g.torus_y, level == 1, y);
        if (random) {
            EACH_LANE(l) {
                const u32 digits = hash32(random[l] + level);
                x.t[l] = x.offset[l] += fresh_digit(digits), y.t[l] = y.offset[l] += fresh_digit(digits >> 1);
            }
        }
        Stencil across, along;
        weigh_cell(g.torus_x, true, x, across);
        weigh_cell(g.torus_y, true, y, along);
        add_table<4>(g.detail, g.torus_x.cells + 3, g.torus_y.cells + 3, across, along, g.powers[level], texture);
    }
    EACH_LANE(l) sum[l] = smooth[0][l] + strength[l] * texture[0][l];
}
