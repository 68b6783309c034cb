// form_values.cuh on a lattice, for the surfaces of equations.cu that have no connection vector.
//
// There the orbit of a point's x does not depend on its y, nor the other way round. So the columns and
// the rows are traced beforehand (equation_traces.cuh), and a tile finds each column's and each row's
// terms once a level.
#pragma once
#include "attractors/forms/form_output.cuh"

// The orbits of a lattice's columns or rows, by level and then by coordinate.
RECORD AxisOrbits {
    const int* index;   // of the cell, along the axis
    const real* share;
    int pitch;          // padded to whole tiles by repeating the last coordinate
};

RECORD Traced {
    FormQuery follow;
    AxisOrbits columns, rows;  // with one level more than `follow.levels`
};

// A GPU thread takes one point. A CPU's tile fills its L1 cache.
enum { TILE_ROWS = LANES == 1 ? 1 : COMPONENTS == 1 ? 64 : 32 };

DEVICE void read_cell_points(const Traced& p, int level, int column, int row, CellPoints& local) {
    const int across = level * p.columns.pitch + column, along = level * p.rows.pitch + row;
    EACH_LANE(l) {
        local.cell[l] = p.rows.index[along] * p.follow.form.cells + p.columns.index[across + l];
        local.at[0][l] = p.columns.share[across + l], local.at[1][l] = p.rows.share[along];
    }
}

// Sets the values at the deepest level of one row's orbits.
DEVICE void start_row(const Traced& p, int column, int row, Values& z) {
    const FormQuery& follow = p.follow;
    if (!follow.patch) {
        CellPoints local;
        read_cell_points(p, follow.levels, column, row, local);
        return interpolate_data(follow.form, local, z);
    }
    const int across = follow.levels * p.columns.pitch + column, along = follow.levels * p.rows.pitch + row;
    const real *x = follow.form.knots, *y = follow.form.y_knots + p.rows.index[along];
    RegionPoints position;
    EACH_LANE(l) {
        const int index = p.columns.index[across + l];
        position.at[0][l] = lerp(x[index], x[index + 1], p.columns.share[across + l]);
        position.at[1][l] = lerp(y[0], y[1], p.rows.share[along]);
    }
    read_patch(follow, position, z);
}

// Applies one level's maps. The rows that lie in one row of cells share their column terms.
DEVICE void map_tile(const Traced& p, int level, int column, int first_row, int rows, Values* z) {
    const Form& f = p.follow.form;
    const int across = level * p.columns.pitch + column, along = level * p.rows.pitch + first_row;
    const int *column_index = p.columns.index + across, *row_index = p.rows.index + along;
    LANE_ALIGNED real row_terms[ROW_TERMS][TILE_ROWS], column_terms[COLUMN_TERMS][LANES];
    EACH(r, TILE_ROWS) {
        Point point;
        real terms[ROW_TERMS] = {};
        place_along(1, places_of(f, row_index[r] * f.cells, 1), p.rows.share[along + r], point);
        find_row_terms(f.constants, point, terms);
        UNROLL for (int k = 0; k < ROW_TERMS; ++k) row_terms[k][r] = terms[k];
    }
    for (u64 waiting = ~0ull >> (64 - rows); waiting;) {
        const int cell_row = row_index[lowest_bit(waiting)];
        EACH_LANE(l) {
            Point point;
            real terms[COLUMN_TERMS] = {};
            place_along(0, places_of(f, column_index[l], 0), p.columns.share[across + l], point);
            find_column_terms(f.constants, numbers_of(f, cell_row * f.cells + column_index[l]), point, terms);
            UNROLL for (int k = 0; k < COLUMN_TERMS; ++k) column_terms[k][l] = terms[k];
        }
        u64 chosen = 0;
        EACH(r, TILE_ROWS) chosen |= (u64)(row_index[r] == cell_row) << r;
        for (chosen &= waiting, waiting ^= chosen; chosen; chosen &= chosen - 1) {
            const int r = lowest_bit(chosen);
            real row[ROW_TERMS];
            UNROLL for (int k = 0; k < ROW_TERMS; ++k) row[k] = row_terms[k][r];
            EACH_LANE(l) {
                real terms[COLUMN_TERMS];
                UNROLL for (int k = 0; k < COLUMN_TERMS; ++k) terms[k] = column_terms[k][l];
                apply_to_lane(f, terms, row, z[r], l);
            }
        }
    }
}

// An item is a tile of LANES columns and TILE_ROWS rows.
KERNEL(equation_lattice, Traced) {
    const FormQuery& follow = p.follow;
    const int groups = p.columns.pitch / LANES;
    const int first_row = (int)(item / groups) * TILE_ROWS, column = (int)(item % groups) * LANES;
    const int rows = minimum<int>(TILE_ROWS, follow.rows - first_row), count = minimum(LANES, follow.columns - column);
    LANE_ALIGNED Values z[TILE_ROWS];
    for (int r = 0; r < rows; ++r) start_row(p, column, first_row + r, z[r]);
    for (int level = follow.levels - 1; level >= 0; --level) map_tile(p, level, column, first_row, rows, z);
    for (int r = 0; r < rows; ++r) {
        const real share = p.rows.share[first_row + r];
        if (EXACT_AT_VERTICES && (share == 0 || share == 1)) {
            CellPoints local;
            read_cell_points(p, 0, column, first_row + r, local);
            keep_data(follow.form, local, z[r]);
        }
        const i64 at = (i64)(first_row + r) * follow.columns + column;
        note_fault(follow, z[r], at, count, 1);
        if (follow.planes) {
            for (int c = 0; c < COMPONENTS; ++c) store_lanes(follow.planes + c * follow.count, nullptr, at, count, z[r][c]);
            continue;
        }
        LANE_ALIGNED real value[LANES];
        read_out(follow, z[r], value);
        store_lanes(follow.out64, follow.out32, at, count, value);
    }
}
