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
// y alone, so that a lattice can share them. MAP_CODE finishes v_c, and INTERPOLANT_CODE is the interpolant.
// v_c reads the first MAP_NUMBERS of a cell's numbers, and its `places` only if PLACED is set.
// With ONE_SIDED, an orbit keeps to its side of each edge, as a derivative's must.
#include "attractors/forms/form.cuh"
#include "common/elementary.cuh"

RECORD Form {
    const real* knots;     // along x, relative to the first
    const real* y_knots;
    const real* ends;      // a curve's, by cell: the domain's knots that map to its two ends
    // by cell and axis: its start, its width, and the knots that map to its two ends
    const real* spans;
    // by cell and axis: its two ends and then its domain's, in the user's coordinates
    const real* places;
    const real* numbers;   // NUMBERS for each cell
    const real* constants;
    int cells, reach;      // along x: the count, and the greatest power of two below it
    int y_cells, y_reach;
};

struct Knots {
    const real* knots;
    int cells, reach;
};

DEVICE Knots knots_of(const Form& f, int k) { return k ? Knots{f.y_knots, f.y_cells, f.y_reach} : Knots{f.knots, f.cells, f.reach}; }

enum { START, WIDTH, FROM, TO, PER_AXIS };  // the columns of `spans`
typedef real Spans[VARIABLES * PER_AXIS][LANES];

// Finds each point's cell along an axis. One on an edge takes the lower cell where `below` is set.
DEVICE void find_cells(const Knots& axis, const real* at, const real* slack, const int* below, int* index) {
    // up to this many cells, a vectorised count beats a binary search
    constexpr int FEW = LANES > 1 ? 17 : 0;
    constexpr int AT_ONCE = 8;
    constexpr double JUST_UNDER_ONE = 1 - 0x1p-53;
    const real width = axis.knots[axis.cells];
    LANE_ALIGNED real reached[LANES];  // a point lies beyond every knot up to this position
    EACH_LANE(l) {
        const real margin = slack[l] * width;
        reached[l] = below[l] ? (at[l] - margin) * (real)JUST_UNDER_ONE : at[l] + margin;
        index[l] = 0;
    }
    if (axis.cells <= FEW) {
        SCALAR for (int first = 1; first < axis.cells; first += AT_ONCE) {
            real knots[AT_ONCE];
            UNROLL for (int k = 0; k < AT_ONCE; ++k) knots[k] = first + k < axis.cells ? axis.knots[first + k] : 2 * width;
            EACH_LANE(l) {
                real passed = 0;
                UNROLL for (int k = 0; k < AT_ONCE; ++k) passed = knots[k] <= reached[l] ? k + 1 : passed;
                index[l] += (int)passed;
            }
        }
        return;
    }
    for (int stride = axis.reach; stride > 0; stride >>= 1) {
        EACH_LANE(l) {
            const int next = minimum(index[l] + stride, axis.cells - 1);
            index[l] = axis.knots[next] <= reached[l] ? next : index[l];
        }
    }
}

// Moves points along one axis from their cells back to the domains. Sets `share` to their fractions
// within the cells, and scales their rounding bounds by the stretch.
DEVICE void move_back(const Knots& axis, const real (*spans)[LANES], real* at, real* slack, int* below, real* share) {
    const real width = axis.knots[axis.cells], inverse_width = 1 / width;
    EACH_LANE(l) {
        const real span = spans[WIDTH][l], inverse = 1 / span, from = spans[FROM][l], to = spans[TO][l];
        const real within = magnified(slack[l], width * inverse), into = at[l] - spans[START][l];
        const real t = share[l] = into >= span ? 1 : snapped(clamp(into * inverse, 0.0, 1.0), within);
        at[l] = (1 - t) * from + t * to;
        slack[l] = within * maximum(to - from, from - to) * inverse_width;
        const int from_below = (t == 1) | (below[l] & (t > 0));
        below[l] = ONE_SIDED & (from_below ^ (to < from));
    }
}

DEVICE void step_back(const Form& f, int lower, RegionPoints& position, CellPoints& local) {
    LANE_ALIGNED int index[VARIABLES][LANES];
    LANE_ALIGNED real slack[VARIABLES][LANES];
    UNROLL for (int k = 0; k < VARIABLES; ++k) {
        EACH_LANE(l) position.below[k][l] |= lower == k + 1, slack[k][l] = position.slack[l];
        find_cells(knots_of(f, k), position.at[k], slack[k], position.below[k], index[k]);
    }
    EACH_LANE(l) local.cell[l] = VARIABLES == 1 ? index[0][l] : index[VARIABLES - 1][l] * f.cells + index[0][l];
    LANE_ALIGNED Spans spans;
    gather_rows<VARIABLES * PER_AXIS>(f.spans, local.cell, spans);
    UNROLL for (int k = 0; k < VARIABLES; ++k) {
        move_back(knots_of(f, k), spans + k * PER_AXIS, position.at[k], slack[k], position.below[k], local.at[k]);
    }
    EACH_LANE(l) position.slack[l] = maximum(slack[0][l], slack[VARIABLES - 1][l]);
}

DEVICE void step_forward(const Form& f, real (*at)[LANES], CellPoints& local) {
    LANE_ALIGNED Spans spans;
    gather_rows<VARIABLES * PER_AXIS>(f.spans, local.cell, spans);
    UNROLL for (int k = 0; k < VARIABLES; ++k) {
        const real(*own)[LANES] = spans + k * PER_AXIS;
        EACH_LANE(l) {
            local.at[k][l] = clamp((at[k][l] - own[FROM][l]) / (own[TO][l] - own[FROM][l]), 0, 1);
            at[k][l] = own[START][l] + local.at[k][l] * own[WIDTH][l];
        }
    }
}

// One point's coordinates. An axis's are valid only after `place_along`.
struct Point {
    real share[VARIABLES], image[VARIABLES], source[VARIABLES], portion[VARIABLES];
};

// Interpolates with clamping, because an expression may be undefined just outside its interval.
DEVICE real between_ends(real start, real end, real share) {
    return clamp((1 - share) * start + share * end, minimum(start, end), maximum(start, end));
}

// Sets a point's coordinates along axis k. `places` is the cell's row of Form::places for that
// axis.
template <class Row> DEVICE void place_along(int k, Row places, real share, Point& point) {
    point.share[k] = share;
    if (!PLACED) return;
    point.portion[k] = places[2] < places[3] ? share : 1 - share;
    point.image[k] = between_ends(places[0], places[1], share);
    point.source[k] = between_ends(places[2], places[3], share);
}

DEVICE const real* places_of(const Form& f, int cell, int k) { return f.places + (PLACED ? (cell * VARIABLES + k) * PER_AXIS : 0); }

// A view of one lane across several planes, indexed like a row.
struct LaneOf {
    const real (*planes)[LANES];
    int l;
    METHOD real operator[](int k) const { return planes[k][l]; }
};

template <class Row> DEVICE void find_column_terms(const real* constants, Row number, const Point& point, real* column) {
    const auto& [share, image, source, portion] = point;
    COLUMN_CODE
}

DEVICE void find_row_terms(const real* constants, const Point& point, real* row) {
    const auto& [share, image, source, portion] = point;
    ROW_CODE
}

DEVICE void finish_map(const real* constants, const real* column, const real* row, const real* z, real* next) { MAP_CODE }

DEVICE void interpolate(const real* constants, const real* number, const real* share, real* next) { INTERPOLANT_CODE }

DEVICE const real* numbers_of(const Form& f, int cell) { return f.numbers + cell * NUMBERS; }

DEVICE void apply_to_lane(const Form& f, const real* column, const real* row, Values& z, int l) {
    real before[COMPONENTS], after[COMPONENTS];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) before[c] = z[c][l];
    finish_map(f.constants, column, row, before, after);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = after[c];
}

// `places(k)` and `numbers` are those of the lane's cell.
template <class Places, class Row> DEVICE void map_lane(const Form& f, const CellPoints& local, Places places, Row numbers, Values& z, int l) {
    Point point;
    real column[COLUMN_TERMS], row[ROW_TERMS];
    UNROLL for (int k = 0; k < VARIABLES; ++k) place_along(k, places(k), local.at[k][l], point);
    find_column_terms(f.constants, numbers, point, column);
    find_row_terms(f.constants, point, row);
    apply_to_lane(f, column, row, z, l);
}

template <bool SAME> DEVICE void map_values(const Form& f, const CellPoints& local, Values& z) {
    if constexpr (SAME || LANES == 1) {
        const int cell = local.cell[0];
        EACH_LANE(l) map_lane(f, local, [&](int k) { return places_of(f, cell, k); }, numbers_of(f, cell), z, l);
    } else {
        LANE_ALIGNED Spans places;
        LANE_ALIGNED real numbers[MAP_NUMBERS][LANES];
        if (PLACED) gather_rows<VARIABLES * PER_AXIS>(f.places, local.cell, places);
        gather_rows<MAP_NUMBERS, NUMBERS>(f.numbers, local.cell, numbers);
        EACH_LANE(l) map_lane(f, local, [&](int k) { return LaneOf{places + k * PER_AXIS, l}; }, LaneOf{numbers, l}, z, l);
    }
}

DEVICE void interpolate_data(const Form& f, const CellPoints& local, Values& z) {
    EACH_LANE(l) {
        real share[VARIABLES], values[COMPONENTS];
        UNROLL for (int k = 0; k < VARIABLES; ++k) share[k] = local.at[k][l];
        interpolate(f.constants, numbers_of(f, local.cell[l]), share, values);
        UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = values[c];
    }
}
