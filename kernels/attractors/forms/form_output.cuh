// The parameters and the output steps that all kernels for a form's values share.
#pragma once
#include "attractors/forms/form.cuh"

RECORD FormQuery {
    Form form;
    real mix[COMPONENTS];
    int levels;
    double slack;
    // Scattered points, where `points` is set: a plane for each variable, in the user's units.
    const double* points;
    double corner[VARIABLES];
    i64 count;
    int lower;
    // Or else a lattice: base + across (first_column + i) / column_steps + along (first_row + j) / row_steps.
    double base[VARIABLES], across[VARIABLES], along[VARIABLES];
    double first_column, column_steps, first_row, row_steps;
    int columns, rows;
    // An optional table of F over the whole region, with a plane for each component.
    const double* patch;
    int patch_columns, patch_rows;
    // Whichever is not null receives (mix . F - offset) * gain. `planes` receives every component
    // instead.
    double* out64;
    float* out32;
    double* planes;
    real offset, gain;
    u32* fault;  // optional: receives the lowest index of a point whose values are not finite
};

DEVICE bool on_vertex(const CellPoints& local, int l) {
    bool on = EXACT_AT_VERTICES;
    UNROLL for (int k = 0; k < VARIABLES; ++k) on &= (local.at[k][l] == 0) | (local.at[k][l] == 1);
    return on;
}

DEVICE void read_patch(const FormQuery& p, const RegionPoints& position, Values& z) {
    constexpr int Y = VARIABLES > 1;
    const real last_column = p.patch_columns - 1, last_row = p.patch_rows - 1;
    const real by_x = last_column / (real)p.across[0], by_y = last_row / (real)p.along[Y];
    EACH_LANE(l) {
        const int i = (int)clamp(position.at[0][l] * by_x + 0.5f, 0, last_column);
        const int j = (int)clamp(position.at[Y][l] * by_y + 0.5f, 0, last_row);
        UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = p.patch[(c * p.patch_rows + j) * p.patch_columns + i];
    }
}

DEVICE bool any_on_vertex(const CellPoints& local) {
    int any = 0;
    EACH_LANE(l) any |= on_vertex(local, l);
    return any;
}

// Replaces the values at data points with the data, so that they are reproduced to the last bit.
DEVICE void keep_data(const Form& form, const CellPoints& first, Values& z) {
    if (!any_on_vertex(first)) return;
    Values data;
    interpolate_data(form, first, data);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) z[c][l] = on_vertex(first, l) ? data[c][l] : z[c][l];
}

DEVICE real mixed(const real* mix, const Values& z, int l) {
    real sum = 0;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) sum += mix[c] * z[c][l];
    return sum;
}

DEVICE void read_out(const FormQuery& p, const Values& z, real* value) {
    EACH_LANE(l) value[l] = (mixed(p.mix, z, l) - p.offset) * p.gain;
}

// Records the first point whose values are not finite. The lanes are a block of the output from
// `at`.
DEVICE void note_fault(const FormQuery& p, const Values& z, i64 at, int columns, int rows) {
    if (!p.fault) return;
    int faulty[LANES], any = 0;
    EACH_LANE(l) {
        real size = 0;
        UNROLL for (int c = 0; c < COMPONENTS; ++c) size += maximum(z[c][l], -z[c][l]);
        any |= faulty[l] = !(size < (sizeof(real) == 8 ? (real)1e300 : 1e30f));
    }
    if (any) SCALAR for (int l = 0; l < columns * rows; ++l) {
        const int row = l / columns, column = l % columns;
        if (faulty[row * BLOCK_COLUMNS + column]) atomic_min(p.fault, (u32)(at + (i64)row * p.columns + column));
    }
}
