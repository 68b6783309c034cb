// mix . F on a lattice, for an even grid with a connection vector:
//
//     F = h + S_0 (h - b) o pi + S_0 S_1 (h - b) o pi^2 + ...
//
// Where a point falls within its domain depends on its column and its row alone. So those digits
// are traced beforehand, and a point carries only its domain from one level to the next.
#include "attractors/digits.cuh"
#include "attractors/grid/coupling.cuh"
#include "common/lanes.cuh"

enum { PIECE = TERMS * TERMS };  // the coefficients of a polynomial on one cell, linear or cubic

// By cell, row by row. There is one more column and row of cells, for points on the far edges.
RECORD Pieces {
    const real* detail;    // h - b: by component, its coefficients by the power of t and then of s
    const u32* source;     // the first cell of its domain
    const real* coupling;  // S, which goes by cell only if `coupling_by_cell` is set
    int coupling_by_cell;
    int pitch;
};

RECORD SumPieces {
    Pieces pieces;
    const double* heights;  // h, laid out as `detail` is
    double detail_unit;     // `detail` is in this unit, so that it stays within a float's range
    Digits columns, rows;
    int levels;
    double mix[COMPONENTS];
    // One of these gets (mix . F - offset) * gain, from the index `origin`.
    double* out64;
    float* out32;
    i64 origin, pitch;
    double offset, gain;
};

// sum += weight * (one component of each lane's piece, at s and t).
template <class T>
DEVICE void add_piece(const T* table, const u32* cell, bool alike, const real* s, T t, const T* weight, T* sum) {
    if (alike) {
        T in_s[TERMS];
        UNROLL for (int q = 0; q < TERMS; ++q) in_s[q] = polynomial<TERMS>(table + cell[0] * PIECE * COMPONENTS + q, t, TERMS);
        EACH_LANE(l) sum[l] += weight[l] * polynomial<TERMS>(in_s, s[l]);
        return;
    }
    u32 at[LANES];
    T own[PIECE][LANES];
    EACH_LANE(l) at[l] = cell[l] * PIECE * COMPONENTS;
    for (int k = 0; k < PIECE; k += 4) gather_fours(table + k, at, own + k);
    EACH_LANE(l) {
        T in_s[TERMS];
        UNROLL for (int q = 0; q < TERMS; ++q) {
            in_s[q] = own[PIECE - TERMS + q][l];
            UNROLL for (int power = TERMS - 2; power >= 0; --power) in_s[q] = in_s[q] * t + own[power * TERMS + q][l];
        }
        sum[l] += weight[l] * polynomial<TERMS>(in_s, s[l]);
    }
}

// An item is LANES columns of one row.
KERNEL(grid_pieces, SumPieces) {
    const Pieces& pieces = p.pieces;
    const int groups = p.columns.pitch / LANES;
    const int row = (int)(item / groups), column = (int)(item % groups) * LANES;
    u32 cell[LANES], source[LANES];
    real mix[COMPONENTS][LANES], detail[LANES];
    double height[LANES];
    EACH_LANE(l) source[l] = 0, detail[l] = 0, height[l] = 0;
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) mix[c][l] = (real)p.mix[c];
    for (int level = 0;; ++level) {
        const int across = level * p.columns.pitch + column, along = level * p.rows.pitch + row;
        const real *s = p.columns.t + across, t = p.rows.t[along];
        const int rows_before = p.rows.cell[along] * pieces.pitch;
        EACH_LANE(l) cell[l] = source[l] + rows_before + p.columns.cell[across + l];
        const bool alike = all_alike(cell);
        for (int c = 0; c < COMPONENTS; ++c) {
            if (level > 0) {
                add_piece<real>(pieces.detail + PIECE * c, cell, alike, s, t, mix[c], detail);
            } else if (p.mix[c] != 0) {
                double weight[LANES];
                EACH_LANE(l) weight[l] = p.mix[c];
                add_piece<double>(p.heights + PIECE * c, cell, alike, s, t, weight, height);
            }
        }
        if (level == p.levels - 1) break;
        if (!pieces.coupling_by_cell) couple<false, true>(pieces.coupling, cell, mix);
        else if (alike) couple<false, true>(pieces.coupling + cell[0] * COMPONENTS * COMPONENTS, cell, mix);
        else couple<true, true>(pieces.coupling, cell, mix);
        if (alike) EACH_LANE(l) source[l] = pieces.source[cell[0]];
        else gather_words(pieces.source, cell, source);
    }
    EACH_LANE(l) height[l] = (height[l] - p.offset + detail[l] * p.detail_unit) * p.gain;
    const i64 at = p.origin + row * p.pitch + column;
    const int count = least(LANES, p.columns.count - column);
    store_lanes(p.out64, p.out32, at, count, height);
}
