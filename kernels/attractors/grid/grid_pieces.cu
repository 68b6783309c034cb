// mix . F for any small grid, at scattered points or on a lattice:
//
//     F = h + S_0 (h - b) o pi + S_0 S_1 (h - b) o pi^2 + ...
//
// A piece is a rectangle on which one level, or several composed, is one row of a table. Each point
// follows its own orbit through the pieces, and carries the row vector mix S_0 ... S_k, so it needs no
// stack. The terms are summed in the precision TERM, and orbits are followed in the precision OFFSET.
#include "attractors/grid/piece_orbits.cuh"
#include "attractors/grid/piece_terms.cuh"

// A row holds each component's polynomial. Then comes S: nothing, a matrix, or a bilinear scale.
// Last is the domain's number along x and along y.
enum {
    GAIN = COMPONENTS * COEFFICIENTS,
    SOURCE = GAIN + (SCALING == ONE_COUPLING ? 0 : SCALING == SCALE_IN_CELL ? 4 : COMPONENTS * COMPONENTS),
    WORDS = (SOURCE + 2 + 3) / 4 * 4,
};

RECORD Pieces {
    const TERM* heights;         // the first step's, with h on each cell
    const TERM* detail;          // the later steps', with h - b
    const TERM* first_coupling;  // with ONE_COUPLING: the first step's S, and each later one's
    const TERM* coupling;
    PieceFinder finder;
};

RECORD SumPieces {
    Grid grid;
    Pieces pieces;
    int steps;
    TERM mix[COMPONENTS];
    TERM reach[COMPONENTS];  // a bound on each component of F - b, over the error that is allowed
    // Whichever is not null receives sum * gain + shift.
    double* out64;
    float* out32;
    TERM gain, shift;
    // Scattered points, which are clamped to the region.
    const double* x;
    const double* y;
    i64 count;
    // Or else a lattice.
    PieceSteps columns, rows;
};

struct LANE_ALIGNED Terms {
    TERM mix[COMPONENTS][LANES];
    TERM sum[LANES];
};

// Returns component c of mix S.
template <class Row> DEVICE TERM times_coupling(Row word, const TERM* coupling, const TERM* mix, int c, TERM s, TERM t) {
    if (SCALING == SCALE_IN_CELL) return mix[c] * in_piece<2>(word, GAIN, s, t);
    const auto entry = [&](int r) { return SCALING == ONE_COUPLING ? coupling[r * COMPONENTS + c] : word(GAIN + r * COMPONENTS + c); };
    TERM sum = mix[0] * entry(0);
    UNROLL for (int r = 1; r < COMPONENTS; ++r) sum += mix[r] * entry(r);
    return sum;
}

// Adds a step's term to lane l, and returns whether later terms exceed the tolerance. If not, the
// lane's mix becomes 0, so that its value does not depend on how long its neighbours continue.
template <class Row> DEVICE bool add_term(const SumPieces& p, Row word, const TERM* coupling, Track& x, Track& y, Terms& terms, int l) {
    const TERM s = x.t[l], t = y.t[l];
    TERM mix[COMPONENTS], next[COMPONENTS], sum = terms.sum[l], rest = 0;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) mix[c] = terms.mix[c][l];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        sum += mix[c] * in_piece<TERMS>(word, c * COEFFICIENTS, s, t);
        next[c] = times_coupling(word, coupling, mix, c, s, t);
        rest += maximum(next[c], -next[c]) * p.reach[c];
    }
    // A piece's corner maps back to its domain's corner, where F - b is 0.
    const bool matters = (rest > 1) & (s + t != 0);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) terms.mix[c][l] = matters ? next[c] : 0;
    terms.sum[l] = sum;
    x.domain[l] = word(SOURCE), y.domain[l] = word(SOURCE + 1);
    return matters;
}

// Adds one step to every lane, and returns whether any has further to go. A shared piece is read
// once.
DEVICE bool add_step(const SumPieces& p, bool first, const int* piece, Track& x, Track& y, Terms& terms) {
    const TERM* table = first ? p.pieces.heights : p.pieces.detail;
    const TERM* coupling = first ? p.pieces.first_coupling : p.pieces.coupling;
    int unfinished = 0;
    if (all_equal(piece)) {
        const TERM* row = table + piece[0] * WORDS;
        EACH_LANE(l) unfinished |= add_term(p, [&](int k) { return row[k]; }, coupling, x, y, terms, l);
    } else {
        LANE_ALIGNED TERM planes[WORDS][LANES];
        gather_rows<WORDS>(table, piece, planes);
        EACH_LANE(l) unfinished |= add_term(p, [&](int k) { return planes[k][l]; }, coupling, x, y, terms, l);
    }
    return unfinished;
}

// Sums the orbits, and stores the first `count` lanes at the output index `at`.
DEVICE void sum_orbits(const SumPieces& p, Track& x, Track& y, int* piece, i64 at, int count) {
    Terms terms;
    LANE_ALIGNED TERM height[LANES];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) terms.mix[c][l] = p.mix[c];
    EACH_LANE(l) terms.sum[l] = 0;
    SCALAR for (int step = 0;; ++step) {
        const bool unfinished = add_step(p, step == 0, piece, x, y, terms);
        // The later terms are summed apart from h, so that each is not rounded to the size of h.
        if (step == 0) EACH_LANE(l) height[l] = terms.sum[l], terms.sum[l] = 0;
        if (!unfinished || step == p.steps - 1) break;
        step_back(p.grid, p.pieces.finder, x, y, piece);
    }
    EACH_LANE(l) height[l] = (height[l] + terms.sum[l]) * p.gain + p.shift;
    store_lanes(sizeof(TERM) == 8 ? p.out64 : nullptr, p.out32, at, count, height);
}

DEVICE void sum_at_points(const SumPieces& p, i64 first) {
    const int count = (int)minimum<i64>(LANES, p.count - first);
    Track x, y;
    LANE_ALIGNED int x_cell[LANES], y_cell[LANES], piece[LANES];
    start_at_points(p.grid.x, p.x + first, count, x, x_cell);
    start_at_points(p.grid.y, p.y + first, count, y, y_cell);
    EACH_LANE(l) piece[l] = y_cell[l] * (p.grid.x.cells + 1) + x_cell[l];
    sum_orbits(p, x, y, piece, first, count);
}

DEVICE void sum_on_tile(const SumPieces& p, int first_column, int first_row) {
    const int columns = p.columns.lattice.count, rows = minimum(LANES, p.rows.lattice.count - first_row);
    Track across, along;
    LANE_ALIGNED int x_cell[LANES], y_cell[LANES], piece[LANES];
    start_on_lattice(p.grid.x, p.columns, first_column, across, x_cell);
    start_on_lattice(p.grid.y, p.rows, first_row, along, y_cell);
    SCALAR for (int row = 0; row < rows; ++row) {
        Track x, y;
        x.measure = across.measure, y.measure = along.measure;
        EACH_LANE(l) {
            x.offset[l] = across.offset[l], x.t[l] = across.t[l];
            y.offset[l] = along.offset[row], y.t[l] = along.t[row];
            piece[l] = y_cell[row] * (p.grid.x.cells + 1) + x_cell[l];
        }
        sum_orbits(p, x, y, piece, (i64)(first_row + row) * columns + first_column, minimum(LANES, columns - first_column));
    }
}

// An item is LANES points, or LANES columns of LANES rows.
KERNEL(grid_pieces, SumPieces) {
    if (sizeof(TERM) == 8 && p.x) return sum_at_points(p, item * LANES);
    const int groups = groups_of(p.columns.lattice.count, LANES);
    sum_on_tile(p, (int)(item % groups) * LANES, (int)(item / groups) * LANES);
}
