// A block of a lattice of heights, which a map layer reads with its neighbours.
#pragma once
#include "common/portable.cuh"

// Rows run from the south. The layer's own point (0, 0) is at `first_column` and `first_row`.
RECORD Heights {
    const double* values;       // NaN where a height is missing
    int columns, rows;
    int first_column, first_row;
};

// Loads LANES heights along a row, from a column and row of the layer. Beyond the block they are
// NaN.
DEVICE void load_heights(const Heights& h, int column, int row, double* z) {
    const int first = h.first_column + column, line = h.first_row + row;
    const bool row_inside = line >= 0 && line < h.rows;
    const i64 start = (i64)line * h.columns + first;
    if (row_inside && first >= 0 && first + LANES <= h.columns) {
        EACH_LANE(l) z[l] = h.values[start + l];
    } else {
        SCALAR for (int l = 0; l < LANES; ++l) {
            const bool inside = row_inside && first + l >= 0 && first + l < h.columns;
            z[l] = inside ? h.values[start + l] : not_a_number();
        }
    }
}
