// The coordinates that are drawn in place of an attractor's own: gpufis/attractors/embedding.py.
//
// EMBED_CODE reads a point's INPUTS `value`s and some `number`s, and sets OUTPUTS of `next`.
#include "common/elementary.cuh"
#include "common/lanes.cuh"

RECORD Embed {
    const real* constants;
    const real* numbers;
    const real* planes;      // `count` values in each
    int count;
    // Input k of a point is start[k] + gain[k] * (its value in the plane plane_of[k]).
    double start[INPUTS], gain[INPUTS];
    int plane_of[INPUTS];
    // The first `lattice_axes` inputs have no plane. They use the point's column or row instead.
    int lattice_axes, columns;
    double last[2];          // upper limits of those inputs
    double origin[OUTPUTS];  // subtracted from the results
    double* out64;           // whichever is not null receives the results, as planes
    float* out32;
};

// An item is LANES points.
KERNEL(embed_points, Embed) {
    const real *constants = p.constants, *number = p.numbers;
    const int first = (int)item * LANES, count = minimum(LANES, p.count - first);
    real values[INPUTS][LANES], results[OUTPUTS][LANES];
    UNROLL for (int k = 0; k < INPUTS; ++k) {
        if (k < 2 && k < p.lattice_axes) EACH_LANE(l) {
            const int row = quotient(first + l, p.columns), index = k ? row : first + l - row * p.columns;
            values[k][l] = minimum(p.start[k] + p.gain[k] * index, p.last[k % 2]);
        } else {
            const real* plane = p.planes + (i64)p.plane_of[k] * p.count + first;
            EACH_LANE(l) values[k][l] = 0;
            if (p.gain[k] != 0) EACH(l, count) values[k][l] = p.start[k] + p.gain[k] * plane[l];
        }
    }
    EACH_LANE(l) {
        real value[INPUTS], next[OUTPUTS];
        UNROLL for (int k = 0; k < INPUTS; ++k) value[k] = values[k][l];
        EMBED_CODE
        // A missing point has a NaN among its inputs. Propagate it, even if no expression read that
        // input.
        real missing = 0;
        UNROLL for (int k = 0; k < INPUTS; ++k) missing += 0 * value[k];
        UNROLL for (int k = 0; k < OUTPUTS; ++k) results[k][l] = next[k] - p.origin[k] + missing;
    }
    UNROLL for (int k = 0; k < OUTPUTS; ++k) store_lanes(p.out64, p.out32, (i64)k * p.count + first, count, results[k]);
}
