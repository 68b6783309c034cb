// Maps on cells along one axis or two, whose v_c is generated from expression trees:
// gpufis/attractors/equations/. Four pieces of generated code read these arrays:
//
//     share[axis]     the image's share of the way across its cell
//     image[axis]     the image, in the user's coordinates
//     source[axis]    the point in the domain, likewise
//     portion[axis]   that point's share of the way across the domain, from the least end
//     number[k]       the cell's own numbers
//     z[component]
//
// COLUMN_CODE finds the terms that depend on x and the cell alone, and ROW_CODE those that depend on
// y alone, so that a lattice can share them. MAP_CODE finishes v_c, and SEED_CODE is the interpolant.
#include "attractors/forms/form.cuh"
#include "common/elementary.cuh"

RECORD Form {
    const real* knots;     // along x, less the first
    const real* ends;      // by cell: the knots that its two ends come from
    const real* places;    // by cell: its own two ends and then those two, in the user's coordinates
    const real* y_knots;
    const real* y_ends;
    const real* y_places;
    const real* numbers;   // NUMBERS for each cell
    const real* constants;
    int cells, reach;      // along x: how many, and the greatest power of two below that
    int y_cells, y_reach;
    int one_sided;         // whether an orbit keeps to its side of each edge, as a derivative's must
};

struct Axis {
    const real *knots, *ends, *places;
    int cells, reach;
};

DEVICE Axis axis_of(const Form& f, int k) {
    return k ? Axis{f.y_knots, f.y_ends, f.y_places, f.y_cells, f.y_reach} : Axis{f.knots, f.ends, f.places, f.cells, f.reach};
}

// Finds each point's cell along an axis. One on an edge takes the lower cell where `below` is set.
DEVICE void find_cells(const Axis& axis, const real* at, const real* slack, const int* below, int* index) {
    const real width = axis.knots[axis.cells];
    EACH_LANE(l) index[l] = 0;
    for (int stride = axis.reach; stride > 0; stride >>= 1) {
        EACH_LANE(l) {
            const int next = least(index[l] + stride, axis.cells - 1);
            const real beyond = at[l] - axis.knots[next], margin = slack[l] * width;
            index[l] = (below[l] ? beyond > margin : beyond >= -margin) ? next : index[l];
        }
    }
}

// Moves points back along an axis, from their cells to those cells' domains. It gives their shares of
// the way across their cells, and magnifies their slack.
DEVICE void move_back(const Axis& axis, int one_sided, const int* index, const int* cell, real* at, real* slack, int* below, real* share) {
    const real width = axis.knots[axis.cells];
    EACH_LANE(l) {
        const real start = axis.knots[index[l]], span = axis.knots[index[l] + 1] - start, inverse = 1 / span;
        const real from = axis.ends[2 * cell[l]], to = axis.ends[2 * cell[l] + 1];
        const real within = magnified(slack[l], width * inverse), into = at[l] - start;
        const real t = share[l] = into >= span ? 1 : snapped(clamp(into * inverse, 0.0, 1.0), within);
        at[l] = (1 - t) * from + t * to;
        slack[l] = within * most(to - from, from - to) * (1 / width);
        const int from_below = (t == 1) | (below[l] & (t > 0));
        below[l] = one_sided & (from_below ^ (to < from));
    }
}

DEVICE void step_back(const Form& f, int lower, Place& place, Stop& stop) {
    int index[VARIABLES][LANES];
    real slack[VARIABLES][LANES];
    UNROLL for (int k = 0; k < VARIABLES; ++k) {
        EACH_LANE(l) place.below[k][l] |= lower == k + 1, slack[k][l] = place.slack[l];
        find_cells(axis_of(f, k), place.at[k], slack[k], place.below[k], index[k]);
    }
    EACH_LANE(l) stop.cell[l] = VARIABLES == 1 ? index[0][l] : index[VARIABLES - 1][l] * f.cells + index[0][l];
    UNROLL for (int k = 0; k < VARIABLES; ++k) move_back(axis_of(f, k), f.one_sided, index[k], stop.cell, place.at[k], slack[k], place.below[k], stop.at[k]);
    EACH_LANE(l) place.slack[l] = most(slack[0][l], slack[VARIABLES - 1][l]);
}

DEVICE void step_forth(const Form& f, real (*at)[LANES], Stop& stop) {
    UNROLL for (int k = 0; k < VARIABLES; ++k) {
        const Axis axis = axis_of(f, k);
        EACH_LANE(l) {
            const int cell = stop.cell[l], row = VARIABLES == 1 ? 0 : quotient(cell, f.cells), index = k ? row : cell - row * f.cells;
            const real from = axis.ends[2 * cell], to = axis.ends[2 * cell + 1];
            stop.at[k][l] = clamp((at[k][l] - from) / (to - from), 0.0, 1.0);
            at[k][l] = blend(axis.knots[index], axis.knots[index + 1], stop.at[k][l]);
        }
    }
}

// One point's coordinates. Only those along the axes that have been placed may be read.
struct Point {
    real share[VARIABLES], image[VARIABLES], source[VARIABLES], portion[VARIABLES];
};

// Rounding must not take an expression outside an interval, where it may not be defined.
DEVICE real between_ends(real start, real end, real share) {
    return clamp((1 - share) * start + share * end, least(start, end), most(start, end));
}

DEVICE void place_along(const Form& f, int k, int cell, real share, Point& point) {
    const real* places = axis_of(f, k).places;
    const real from = places[4 * cell + 2], to = places[4 * cell + 3];
    point.share[k] = share, point.portion[k] = from < to ? share : 1 - share;
    point.image[k] = between_ends(places[4 * cell], places[4 * cell + 1], share);
    point.source[k] = between_ends(from, to, share);
}

DEVICE void find_column_terms(const real* constants, const real* number, const Point& point, real* column) {
    const auto& [share, image, source, portion] = point;
    COLUMN_CODE
}

DEVICE void find_row_terms(const real* constants, const Point& point, real* row) {
    const auto& [share, image, source, portion] = point;
    ROW_CODE
}

DEVICE void finish_map(const real* constants, const real* column, const real* row, const real* z, real* next) { MAP_CODE }

DEVICE void interpolate(const real* constants, const real* number, const real* share, real* next) { SEED_CODE }

DEVICE const real* numbers_of(const Form& f, int cell) { return f.numbers + cell * NUMBERS; }

DEVICE void apply_to_lane(const Form& f, const real* column, const real* row, Values& z, int l) {
    real before[COMPONENTS], after[COMPONENTS];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) before[c] = z[c][l];
    finish_map(f.constants, column, row, before, after);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = after[c];
}

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const int cell = cell_of<SAME>(stop, l);
        Point point;
        real column[COLUMN_TERMS], row[ROW_TERMS];
        UNROLL for (int k = 0; k < VARIABLES; ++k) place_along(f, k, cell, stop.at[k][l], point);
        find_column_terms(f.constants, numbers_of(f, cell), point, column);
        find_row_terms(f.constants, point, row);
        apply_to_lane(f, column, row, z, l);
    }
}

DEVICE void seed(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        real share[VARIABLES], values[COMPONENTS];
        UNROLL for (int k = 0; k < VARIABLES; ++k) share[k] = stop.at[k][l];
        interpolate(f.constants, numbers_of(f, stop.cell[l]), share, values);
        UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = values[c];
    }
}
