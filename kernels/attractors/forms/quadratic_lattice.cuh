// form_values.cuh on a lattice of a quadratic grid. A point's cells and its
// places in them depend on its column and its row alone. Those are traced beforehand.
#pragma once
#include "attractors/digits.cuh"
#include "attractors/forms/form_values.cuh"

RECORD Traced {
    Follow follow;
    Digits columns, rows;  // with one level more than `follow.levels`
    // By level, and then by item along a row: the least and the greatest of its columns' cells.
    const int* least_cell;
    const int* greatest_cell;
};

DEVICE void read_stop(const Traced& p, int level, int column, int row, Stop& stop) {
    const int across = level * p.columns.pitch + column, along = level * p.rows.pitch + row;
    EACH_LANE(l) {
        stop.cell[l] = p.rows.cell[along] * p.follow.form.cells[0] + p.columns.cell[across + l];
        stop.at[0][l] = p.columns.t[across + l];
        stop.at[1][l] = p.rows.t[along];
    }
}

// Applying each of a few maps to every lane is quicker than reading each lane's own.
DEVICE void lift_row(const Traced& p, int level, int column, int row, Values& z) {
    constexpr int FEW = 6;
    const int across = level * p.columns.pitch + column, along = level * p.rows.pitch + row;
    const int first = p.least_cell[across / LANES], last = p.greatest_cell[across / LANES];
    const int* cell = p.columns.cell + across;
    const real *x = p.columns.t + across, y = p.rows.t[along];
    const Map* maps = (const Map*)p.follow.form.maps + p.rows.cell[along] * p.follow.form.cells[0];
    if (first == last) {
        const Map map = maps[first];
        EACH_LANE(l) apply_to_lane(map, x[l], y, z, l);
    } else if (last - first < FEW) {
        for (int i = first; i <= last; ++i) {
            const Map map = maps[i];
            EACH_LANE(l) apply_to_lane(map, x[l], y, z, l, cell[l] == i);
        }
    } else {
        EACH_LANE(l) apply_to_lane(maps[cell[l]], x[l], y, z, l);
    }
}

// An item is LANES columns of one row.
KERNEL(quadratic_lattice, Traced) {
    const int groups = p.columns.pitch / LANES;
    const int row = (int)(item / groups), column = (int)(item % groups) * LANES;
    const Follow& follow = p.follow;
    const Form& form = follow.form;
    Stop stop;
    Values z;
    read_stop(p, follow.levels, column, row, stop);
    if (follow.patch) {
        Place place;
        UNROLL for (int k = 0; k < 2; ++k) EACH_LANE(l) place.at[k][l] = stop.at[k][l];
        step_forth(form, place.at, stop);
        read_patch(follow, place, z);
    } else {
        seed(form, stop, z);
    }
    for (int level = follow.levels - 1; level >= 0; --level) lift_row(p, level, column, row, z);
    read_stop(p, 0, column, row, stop);
    keep_data(form, stop, z);
    double value[LANES];
    read_out(follow, z, value);
    const i64 at = (i64)row * p.columns.count + column;
    const int count = least(LANES, p.columns.count - column);
    store_lanes(follow.out64, follow.out32, at, count, value);
}
