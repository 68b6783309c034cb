// A grid's matrix S, applied to the components at LANES points.
#pragma once
#include "common/portable.cuh"

typedef real Values[COMPONENTS][LANES];

// Replaces v with v S if ROW, and otherwise with S v. With BY_CELL, `coupling` has a matrix for
// each cell.
template <bool BY_CELL, bool ROW, class Index> DEVICE void couple(const real* coupling, const Index* cell, Values& v) {
    EACH_LANE(l) {
        const real* matrix = coupling + (BY_CELL ? (i64)cell[l] * COMPONENTS * COMPONENTS : 0);
        real next[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) {
            next[c] = 0;
            UNROLL for (int r = 0; r < COMPONENTS; ++r) {
                next[c] += v[r][l] * matrix[ROW ? r * COMPONENTS + c : c * COMPONENTS + r];
            }
        }
        UNROLL for (int c = 0; c < COMPONENTS; ++c) v[c][l] = next[c];
    }
}
