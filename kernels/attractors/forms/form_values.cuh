// F for any form of form.cuh, linear in z or not. With p_0 = p, and p_k = u_k(p_k+1):
//
//     F(p) = v_0(p_1, v_1(p_2, ... v_L-1(p_L, F(p_L))))
//
// The innermost F is the linear interpolant, once the maps have contracted the difference away.
// Where the maps take a lattice onto a coarser one, it is read from a patch of the attractor.
// Where every v is linear in z, the sum is taken on the way in, and the orbit is not kept.
#pragma once
#include "attractors/forms/form_output.cuh"

DEVICE bool all_outside(const Place& place) {
    int inside = place.slack[0] >= 0;
    if (!inside) EACH_LANE(l) inside |= place.slack[l] >= 0;
    return !inside;
}

DEVICE bool all_on_vertices(const Stop& stop) {
    int moving = !on_vertex(stop, 0);
    if (!moving) EACH_LANE(l) moving |= !on_vertex(stop, l);
    return !moving;
}

#ifdef LINEAR

// Sets `value` to mix . F at each lane's point.
DEVICE void sum_orbit(const Follow& p, const real* mix, Place& place, real* value) {
    Accumulator sum;
    Stop first, stop;
    LANE_ALIGNED Values z;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) sum.mix[c][l] = mix[c];
    EACH_LANE(l) sum.total[l] = value[l] = 0;
    int level = 0;
    for (;; ++level) {
        if (p.patch && level == p.levels) {
            read_patch(p, place, z);
            break;
        }
        step_back(p.form, level == 0 ? p.lower : DEEPER, place, stop);
        if (level == 0 && all_outside(place)) return;
        if (level == p.levels || all_on_vertices(stop)) {
            seed(p.form, stop, z);
            break;
        }
        if (level == 0) first = stop;
        all_alike(stop.cell) ? lift<true>(p.form, stop, sum) : lift<false>(p.form, stop, sum);
    }
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) sum.total[l] += sum.mix[c][l] * z[c][l];
    EACH_LANE(l) value[l] = sum.total[l];
    if (level == 0 || !any_on_vertex(first)) return;
    // Data points are reproduced to the last bit.
    seed(p.form, first, z);
    EACH_LANE(l) value[l] = on_vertex(first, l) ? mixed(mix, z, l) : value[l];
}

#else

// The maps are applied in reverse order of the orbit. To bound the stack, only CHUNK steps are
// kept, and earlier ones are recomputed from checkpoints in `marks`.
enum { CHUNK = LANES > 1 ? 64 : 32, MARKS = 16 };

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
        if (level == p.levels || all_on_vertices(stop)) {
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

#endif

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
    LANE_ALIGNED double value[LANES];
#ifdef LINEAR
    const Place start = place;
    SCALAR for (int c = 0; c < (p.planes ? COMPONENTS : 1); ++c) {
        real mix[COMPONENTS];
        UNROLL for (int k = 0; k < COMPONENTS; ++k) mix[k] = p.planes ? k == c : p.mix[k];
        place = start;
        sum_orbit(p, mix, place, value);
        if (p.planes) store_block(p.planes + c * p.count + at, p.columns, columns, rows, value);
    }
    if (p.planes) return;
    EACH_LANE(l) value[l] = (value[l] - p.offset) * p.gain;
#else
    LANE_ALIGNED Values z;
    follow(p, place, z);
    note_fault(p, z, at, columns, rows);
    if (p.planes) {
        for (int c = 0; c < COMPONENTS; ++c) store_block(p.planes + c * p.count + at, p.columns, columns, rows, z[c]);
        return;
    }
    read_out(p, z, value);
#endif
    EACH_LANE(l) value[l] = place.slack[l] < 0 ? not_a_number() : value[l];
    p.out64 ? store_block(p.out64 + at, p.columns, columns, rows, value) : store_block(p.out32 + at, p.columns, columns, rows, value);
}
