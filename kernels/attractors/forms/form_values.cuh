// F for any form of form.cuh, linear in z or not. With p_0 = p, and p_k = u_k(p_k+1):
//
//     F(p) = v_0(p_1, v_1(p_2, ... v_L-1(p_L, F(p_L))))
//
// The innermost F is the linear interpolant, once the maps have contracted the difference away.
// Where the maps take a lattice onto a coarser one, it is read from a patch of the attractor.
#pragma once
#include "attractors/forms/form.cuh"

RECORD Follow {
    Form form;
    double mix[COMPONENTS];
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
    // The patch, if there is one, spans the region with a plane for each component.
    const double* patch;
    int patch_columns, patch_rows;
    // One of these gets (mix . F - offset) * gain, or else `planes` gets every component.
    double* out64;
    float* out32;
    double* planes;
    double offset, gain;
    u32* fault;  // if it is set, it gets the least index of a point whose values are not finite
};

// The orbit is needed backwards. CHUNK stops are kept, and earlier ones are found again from marks.
enum { CHUNK = LANES > 1 ? 64 : 32, MARKS = 16 };

DEVICE bool on_vertex(const Stop& stop, int l) {
    bool on = EXACT_AT_VERTICES;
    UNROLL for (int k = 0; k < VARIABLES; ++k) on &= (stop.at[k][l] == 0) | (stop.at[k][l] == 1);
    return on;
}

DEVICE bool all_outside(const Place& place) {
    int inside = place.slack[0] >= 0;
    if (!inside) EACH_LANE(l) inside |= place.slack[l] >= 0;
    return !inside;
}

DEVICE void read_patch(const Follow& p, const Place& place, Values& z) {
    constexpr int Y = VARIABLES > 1;
    const double last_column = p.patch_columns - 1, last_row = p.patch_rows - 1;
    const double by_x = last_column / p.across[0], by_y = last_row / p.along[Y];
    EACH_LANE(l) {
        const int i = (int)clamp(place.at[0][l] * by_x + 0.5, 0.0, last_column);
        const int j = (int)clamp(place.at[Y][l] * by_y + 0.5, 0.0, last_row);
        UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = p.patch[(c * p.patch_rows + j) * p.patch_columns + i];
    }
}

// So that the data itself comes out to the last bit.
DEVICE void keep_data(const Form& form, const Stop& first, Values& z) {
    int any = 0;
    EACH_LANE(l) any |= on_vertex(first, l);
    if (!any) return;
    Values data;
    seed(form, first, data);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) z[c][l] = on_vertex(first, l) ? data[c][l] : z[c][l];
}

DEVICE void follow(const Follow& p, Place& place, Values& z) {
    Stop stops[CHUNK];
    Place marks[MARKS];
    const int between = groups_of(p.levels + 1, CHUNK * MARKS) * CHUNK;
    int level = 0;
    for (;; ++level) {
        if (p.patch && level == p.levels) {
            read_patch(p, place, z);
            break;
        }
        if (level % between == 0) marks[level / between] = place;
        Stop& stop = stops[level % CHUNK];
        step_back(p.form, level == 0 ? p.lower : DEEPER, place, stop);
        if (level == 0 && all_outside(place)) {
            UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) z[c][l] = 0;
            return;
        }
        int moving = !on_vertex(stop, 0);
        if (!moving) EACH_LANE(l) moving |= !on_vertex(stop, l);
        if (level == p.levels || !moving) {
            seed(p.form, stop, z);
            break;
        }
    }
    if (level == 0) return;
    while (level-- > 0) {
        if (level % CHUNK == CHUNK - 1) {
            Place again = marks[level / between];
            for (int k = level / between * between; k <= level; ++k) {
                step_back(p.form, k == 0 ? p.lower : DEEPER, again, stops[k % CHUNK]);
            }
        }
        const Stop& stop = stops[level % CHUNK];
        all_alike(stop.cell) ? lift<true>(p.form, stop, z) : lift<false>(p.form, stop, z);
    }
    keep_data(p.form, stops[0], z);
}

DEVICE void read_out(const Follow& p, const Values& z, double* value) {
    EACH_LANE(l) {
        double sum = 0;
        UNROLL for (int c = 0; c < COMPONENTS; ++c) sum += p.mix[c] * z[c][l];
        value[l] = (sum - p.offset) * p.gain;
    }
}

// The lanes are a block of the output, which starts at the index `at`.
DEVICE void note_fault(const Follow& p, const Values& z, i64 at, int columns, int rows) {
    if (!p.fault) return;
    int faulty[LANES], any = 0;
    EACH_LANE(l) {
        double size = 0;
        UNROLL for (int c = 0; c < COMPONENTS; ++c) size += most(z[c][l], -z[c][l]);
        any |= faulty[l] = !(size < 1e300);
    }
    if (any) SCALAR for (int l = 0; l < columns * rows; ++l) {
        const int row = l / columns, column = l % columns;
        if (faulty[row * BLOCK_COLUMNS + column]) keep_least_shared(p.fault, (u32)(at + (i64)row * p.columns + column));
    }
}

template <class T> DEVICE void store_block(T* out, int pitch, int columns, int rows, const double* value) {
    for (int j = 0; j < rows; ++j, out += pitch, value += BLOCK_COLUMNS) {
        for (int i = 0; i < columns; ++i) out[i] = (T)value[i];
    }
}

// An item is LANES points, or a block of a lattice.
KERNEL(form_follow, Follow) {
    Place place;
    i64 at;
    int columns, rows;
    if (p.points) {
        at = item * LANES;
        columns = (int)least<i64>(LANES, p.count - at), rows = 1;
        UNROLL for (int k = 0; k < VARIABLES; ++k) {
            EACH_LANE(l) place.at[k][l] = p.points[k * p.count + at + least(l, columns - 1)] - p.corner[k];
        }
    } else {
        const int groups = groups_of(p.columns, BLOCK_COLUMNS);
        const int row = (int)(item / groups) * BLOCK_ROWS, column = (int)(item % groups) * BLOCK_COLUMNS;
        at = (i64)row * p.columns + column;
        columns = least<int>(BLOCK_COLUMNS, p.columns - column), rows = least<int>(BLOCK_ROWS, p.rows - row);
        double x[BLOCK_COLUMNS], y[BLOCK_ROWS];
        EACH(i, BLOCK_COLUMNS) x[i] = (p.first_column + (column + least(i, columns - 1))) / p.column_steps;
        for (int j = 0; j < BLOCK_ROWS; ++j) y[j] = (p.first_row + (row + least(j, rows - 1))) / p.row_steps;
        UNROLL for (int k = 0; k < VARIABLES; ++k) {
            for (int j = 0; j < BLOCK_ROWS; ++j) {
                for (int i = 0; i < BLOCK_COLUMNS; ++i) place.at[k][j * BLOCK_COLUMNS + i] = p.base[k] + x[i] * p.across[k] + y[j] * p.along[k];
            }
        }
    }
    EACH_LANE(l) place.slack[l] = p.slack;
    UNROLL for (int k = 0; k < VARIABLES; ++k) EACH_LANE(l) place.below[k][l] = 0;
    place.spread = false;
    Values z;
    follow(p, place, z);
    note_fault(p, z, at, columns, rows);
    if (p.planes) {
        for (int c = 0; c < COMPONENTS; ++c) store_block(p.planes + c * p.count + at, p.columns, columns, rows, z[c]);
        return;
    }
    double value[LANES];
    read_out(p, z, value);
    EACH_LANE(l) value[l] = place.slack[l] < 0 ? not_a_number() : value[l];
    p.out64 ? store_block(p.out64 + at, p.columns, columns, rows, value) : store_block(p.out32 + at, p.columns, columns, rows, value);
}
