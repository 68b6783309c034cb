// F for any form of form.cuh, linear in z or not. With p_0 = p, and p_k = u_k(p_k+1):
//
//     F(p) = v_0(p_1, v_1(p_2, ... v_L-1(p_L, F(p_L))))
//
// The innermost F is the linear interpolant, once the maps have contracted the difference away.
// Where the maps take a lattice onto a coarser one, it is read from a patch of the attractor.
// Where every v is linear in z, the sum is taken on the way in, and the orbit is not kept.
#pragma once
#include "attractors/forms/form_output.cuh"

DEVICE bool all_outside(const RegionPoints& position) {
    int inside = position.slack[0] >= 0;
    if (!inside) EACH_LANE(l) inside |= position.slack[l] >= 0;
    return !inside;
}

DEVICE bool all_on_vertices(const CellPoints& local) {
    int moving = !on_vertex(local, 0);
    if (!moving) EACH_LANE(l) moving |= !on_vertex(local, l);
    return !moving;
}

#ifdef LINEAR

// Sets `value` to mix . F at each lane's point.
DEVICE void sum_orbit(const FormQuery& p, const real* mix, RegionPoints& position, real* value) {
    Accumulator sum;
    CellPoints first, local;
    LANE_ALIGNED Values z;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) sum.mix[c][l] = mix[c];
    EACH_LANE(l) sum.total[l] = value[l] = 0;
    int level = 0;
    for (;; ++level) {
        if (p.patch && level == p.levels) {
            read_patch(p, position, z);
            break;
        }
        step_back(p.form, level == 0 ? p.lower : DEEPER, position, local);
        if (level == 0 && all_outside(position)) return;
        if (level == p.levels || all_on_vertices(local)) {
            interpolate_data(p.form, local, z);
            break;
        }
        if (level == 0) first = local;
        all_equal(local.cell) ? map_values<true>(p.form, local, sum) : map_values<false>(p.form, local, sum);
    }
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) sum.total[l] += sum.mix[c][l] * z[c][l];
    EACH_LANE(l) value[l] = sum.total[l];
    if (level == 0 || !any_on_vertex(first)) return;
    // Data points are reproduced to the last bit.
    interpolate_data(p.form, first, z);
    EACH_LANE(l) value[l] = on_vertex(first, l) ? mixed(mix, z, l) : value[l];
}

#else

// The maps are applied in reverse order of the orbit. To bound the stack, only CHUNK steps are
// kept, and earlier ones are recomputed from checkpoints in `checkpoints`.
enum { CHUNK = LANES > 1 ? 64 : 32, CHECKPOINTS = 16 };

DEVICE void follow(const FormQuery& p, RegionPoints& position, Values& z) {
    CellPoints orbit[CHUNK];
    RegionPoints checkpoints[CHECKPOINTS];
    const int between = groups_of(p.levels + 1, CHUNK * CHECKPOINTS) * CHUNK;
    int level = 0;
    for (;; ++level) {
        if (p.patch && level == p.levels) {
            read_patch(p, position, z);
            break;
        }
        if (level % between == 0) checkpoints[level / between] = position;
        CellPoints& local = orbit[level % CHUNK];
        step_back(p.form, level == 0 ? p.lower : DEEPER, position, local);
        if (level == 0 && all_outside(position)) {
            UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) z[c][l] = 0;
            return;
        }
        if (level == p.levels || all_on_vertices(local)) {
            interpolate_data(p.form, local, z);
            break;
        }
    }
    if (level == 0) return;
    while (level-- > 0) {
        if (level % CHUNK == CHUNK - 1) {
            RegionPoints again = checkpoints[level / between];
            for (int k = level / between * between; k <= level; ++k) {
                step_back(p.form, k == 0 ? p.lower : DEEPER, again, orbit[k % CHUNK]);
            }
        }
        const CellPoints& local = orbit[level % CHUNK];
        all_equal(local.cell) ? map_values<true>(p.form, local, z) : map_values<false>(p.form, local, z);
    }
    keep_data(p.form, orbit[0], z);
}

#endif

template <class T> DEVICE void store_block(T* out, int pitch, int columns, int rows, const double* value) {
    for (int j = 0; j < rows; ++j, out += pitch, value += BLOCK_COLUMNS) {
        for (int i = 0; i < columns; ++i) out[i] = (T)value[i];
    }
}

// An item is LANES points, or a block of a lattice.
KERNEL(form_follow, FormQuery) {
    RegionPoints position;
    i64 at;
    int columns, rows;
    if (p.points) {
        at = item * LANES;
        columns = (int)minimum<i64>(LANES, p.count - at), rows = 1;
        UNROLL for (int k = 0; k < VARIABLES; ++k) {
            EACH_LANE(l) position.at[k][l] = p.points[k * p.count + at + minimum(l, columns - 1)] - p.corner[k];
        }
    } else {
        const int groups = groups_of(p.columns, BLOCK_COLUMNS);
        const int row = (int)(item / groups) * BLOCK_ROWS, column = (int)(item % groups) * BLOCK_COLUMNS;
        at = (i64)row * p.columns + column;
        columns = minimum<int>(BLOCK_COLUMNS, p.columns - column), rows = minimum<int>(BLOCK_ROWS, p.rows - row);
        double x[BLOCK_COLUMNS], y[BLOCK_ROWS];
        EACH(i, BLOCK_COLUMNS) x[i] = (p.first_column + (column + minimum(i, columns - 1))) / p.column_steps;
        for (int j = 0; j < BLOCK_ROWS; ++j) y[j] = (p.first_row + (row + minimum(j, rows - 1))) / p.row_steps;
        UNROLL for (int k = 0; k < VARIABLES; ++k) {
            for (int j = 0; j < BLOCK_ROWS; ++j) {
                for (int i = 0; i < BLOCK_COLUMNS; ++i) position.at[k][j * BLOCK_COLUMNS + i] = p.base[k] + x[i] * p.across[k] + y[j] * p.along[k];
            }
        }
    }
    EACH_LANE(l) position.slack[l] = p.slack;
    UNROLL for (int k = 0; k < VARIABLES; ++k) EACH_LANE(l) position.below[k][l] = 0;
    position.spread = false;
    LANE_ALIGNED double value[LANES];
#ifdef LINEAR
    const RegionPoints start = position;
    SCALAR for (int c = 0; c < (p.planes ? COMPONENTS : 1); ++c) {
        real mix[COMPONENTS];
        UNROLL for (int k = 0; k < COMPONENTS; ++k) mix[k] = p.planes ? k == c : p.mix[k];
        position = start;
        sum_orbit(p, mix, position, value);
        if (p.planes) store_block(p.planes + c * p.count + at, p.columns, columns, rows, value);
    }
    if (p.planes) return;
    EACH_LANE(l) value[l] = (value[l] - p.offset) * p.gain;
#else
    LANE_ALIGNED Values z;
    follow(p, position, z);
    note_fault(p, z, at, columns, rows);
    if (p.planes) {
        for (int c = 0; c < COMPONENTS; ++c) store_block(p.planes + c * p.count + at, p.columns, columns, rows, z[c]);
        return;
    }
    read_out(p, z, value);
#endif
    EACH_LANE(l) value[l] = position.slack[l] < 0 ? not_a_number() : value[l];
    p.out64 ? store_block(p.out64 + at, p.columns, columns, rows, value) : store_block(p.out32 + at, p.columns, columns, rows, value);
}
