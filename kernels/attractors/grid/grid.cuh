// The grid's maps. With h the interpolant of the data, b that of the domains' corners, and
// pi the inverse of the maps u_c:
//
//     F = h + S (h - b) o pi + S^2 (h - b) o pi^2 + ...
#pragma once
#include "attractors/grid/axis.cuh"

// The layouts of Grid::scale. detail.cuh explains the last two.
enum { SCALE_NONE, SCALE_BY_CELL, SCALE_BY_VERTEX, SCALE_DETAIL, SCALE_DETAIL_BY_WATER };

// Tables hold one plane per component. With a cubic base they have a ghost vertex on every side.
RECORD Grid {
    Axis x, y;
    Axis torus_x, torus_y;      // with detail: the axes of every level after the first
    const real* heights;        // the vertices of h
    const real* detail;         // linear: the vertices of h - b. Cubic: those of h again, or of the texture
    const real* corners;        // cubic: the vertices of b
    const real* scale;
    const real* coupling;       // S = scale * coupling
    const real* powers;         // of the coupling, where there is one S. With detail: each level's gain
    int cubic, scale_layout, coupling_by_cell;
    // whether `start_from` and `end_from` are indexed by the grid's cells, and not the axis's
    int connected;
};

DEVICE int padding(const Grid& g) { return g.cubic ? 3 : 1; }

DEVICE bool scales_each_level(const Grid& g) { return g.scale_layout == SCALE_BY_CELL || g.scale_layout == SCALE_BY_VERTEX; }

// Returns component c of mix S^level, leaving out scales that vary with position.
DEVICE real mix_at_level(const Grid& g, const real* mix, int level, int c) {
    if (scales_each_level(g)) return mix[c];
    const real* power = g.powers + level * COMPONENTS * COMPONENTS;
    real sum = 0;
    UNROLL for (int r = 0; r < COMPONENTS; ++r) sum += mix[r] * power[r * COMPONENTS + c];
    return sum;
}
