// The terms in which a construction states its maps w_c(p, z) = (u_c(p), v_c(p, z)).
//
// A form defines VARIABLES, COMPONENTS, a RECORD Form and these four. Kernels then follow it in
// a program: those of form_values.cuh, extremes.cuh or form_walk.cuh.
//
//     step_back(form, lower, position, local)  finds each point's cell, and applies the inverse of u_c.
//                                              `local` is not read if every lane is outside
//     step_forward(form, at, local)            applies u_c to points in the domains of local.cell
//     map_values<SAME>(form, local, z)         applies v_c
//     interpolate_data(form, local, z)         evaluates the linear interpolant of the data
//
// A form whose v_c are linear in z defines LINEAR. Its `map_values` calls `map_linearly`, and takes
// an Accumulator as well as Values.
#pragma once
#include "common/lanes.cuh"

// `lower` is the axis, counted from 1, on which a point on an edge takes the lower cell, as is
// needed to measure a seam. It is 0 for none, and DEEPER after an orbit's first step.
enum { DEEPER = -1 };

// The lanes of a lattice are a square block, which stays in one cell for longer than a row does.
enum { BLOCK_ROWS = VARIABLES > 1 && LANES == 64 ? 8 : 1, BLOCK_COLUMNS = LANES / BLOCK_ROWS };

typedef real Values[COMPONENTS][LANES];

// LANES points, relative to the region's minimum corner.
struct LANE_ALIGNED RegionPoints {
    real at[VARIABLES][LANES];
    // A bound on their rounding error, as a fraction of the region. Negative outside the region.
    real slack[LANES];
    int below[VARIABLES][LANES];  // whether a point on an edge takes the lower cell, for forms that keep track
    bool spread;  // whether the lanes lie in many cells: a form's hint for its next step
};

// The same points by cell. `at` is their fraction along each of the cell's edges.
struct LANE_ALIGNED CellPoints {
    int cell[LANES];
    real at[VARIABLES][LANES];
};

// Returns a lane's cell. SAME promises that all lanes share it, which turns a gather into one load.
template <bool SAME> DEVICE int cell_of(const CellPoints& local, int l) { return local.cell[SAME ? 0 : l]; }

// Each inverse map magnifies rounding errors, which a rough function would show. So a point within
// its error bound of a cell's edge is snapped to that edge.
DEVICE real magnified(real slack, real by) { return minimum(slack * by, 1e-7); }
DEVICE real snapped(real t, real slack) { return t <= slack ? 0 : t >= 1 - slack ? 1 : t; }

// z = offset + matrix z, for one lane.
DEVICE void map_linearly(const real* offset, const real* matrix, Values& z, int l) {
    real next[COMPONENTS];
    UNROLL for (int r = 0; r < COMPONENTS; ++r) {
        next[r] = offset[r];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) next[r] += matrix[r * COMPONENTS + c] * z[c][l];
    }
    UNROLL for (int r = 0; r < COMPONENTS; ++r) z[r][l] = next[r];
}

// The maps composed so far along an orbit: mix . F at its start is total + mix . F at its latest
// point.
struct LANE_ALIGNED Accumulator {
    Values mix;
    real total[LANES];
};

// Composes one more map, z -> offset + matrix z, into one lane's accumulator.
DEVICE void map_linearly(const real* offset, const real* matrix, Accumulator& sum, int l) {
    real next[COMPONENTS], total = sum.total[l];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        total += sum.mix[c][l] * offset[c];
        next[c] = 0;
        UNROLL for (int r = 0; r < COMPONENTS; ++r) next[c] += sum.mix[r][l] * matrix[r * COMPONENTS + c];
    }
    sum.total[l] = total;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) sum.mix[c][l] = next[c];
}
