// mix . F on a lattice, for a labelled function on an evenly cut triangle with one S:
//
//     F = h + S (h - b) o pi + S^2 (h - b) o pi^2 + ...
//
// Reflections in the triangle's sides fold the whole plane onto it. Labels make each step of pi an
// affine map and then that fold, and so pi^k is one affine map and one fold. No level waits for
// the one before it, and no rounding grows.
#include "common/lanes.cuh"

// The affine part of pi^k: a lattice point's angles (2u + v) / 3 and (v - u) / 3, as fixed-point
// fractions of a turn. (u, v) are the triangle's own coordinates.
RECORD Unfolded {
    u64 start[2], across[2], along[2];
    double mix[COMPONENTS];  // the query's mix, times S^k
};

RECORD SumFolds {
    const double* heights;  // h: a plane for each component, by vertex, with i running fastest
    const real* detail;     // h - b, divided by `detail_unit` to keep it within a float's range
    double detail_unit;
    int side;               // the cells along an edge of the triangle
    const Unfolded* level;
    int levels;
    // u and v at level 0, which decide whether a point is in the triangle.
    double start[2], across[2], along[2], slack;
    int columns, rows;
    // Whichever is not null receives (mix . F - offset) * gain.
    double* out64;
    float* out32;
    double offset, gain;
};

// Fixed-point fractions that wrap round at 1, in integers as wide as T.
template <class T> struct Fixed;
template <> struct Fixed<float> {
    typedef u32 Word;
    DEVICE Word cut(u64 fraction) { return (u32)(fraction >> 32); }
    DEVICE float value(Word fraction) { return (int)(fraction >> 1) * 0x1p-31f; }
    static constexpr float ROUNDING = 0x1p-30f;
};
template <> struct Fixed<double> {
    typedef u64 Word;
    DEVICE Word cut(u64 fraction) { return fraction; }
    DEVICE double value(Word fraction) { return (i64)(fraction >> 1) * 0x1p-63; }
    static constexpr double ROUNDING = 0x1p-48;
};

// Folds two angles to u and v. A third angle makes the sum an integer, and the gaps between the
// three are the barycentric weights. The sum, 1 or 2, says which gap belongs to which corner.
template <class Word> DEVICE void fold(Word first, Word second, Word& u, Word& v) {
    const Word third = -(first + second), lesser = minimum(first, second), greater = maximum(first, second);
    const Word low = minimum(lesser, third), high = maximum(greater, third), middle = -(low + high);
    const bool two = (Word)(low + middle) < middle;
    u = two ? low - high : middle - low;
    v = two ? high - middle : low - high;
}

// Returns the cell along one axis, and sets the fraction within it. A vertex is snapped exactly.
template <class T> DEVICE int locate(typename Fixed<T>::Word fraction, int side, T& share) {
    const T t = Fixed<T>::value(fraction * side), slack = Fixed<T>::ROUNDING * side;
    share = t <= slack ? 0 : t >= 1 - slack ? 1 : t;
    return (int)(Fixed<T>::value(fraction) * side - t + (T)0.5);
}

template <class T> DEVICE void gather_neighbours(const T* table, const u32* at, T* first, T* second) {
    if constexpr (sizeof(T) == 4) {
        u32 words[2][LANES];
        gather_pairs<LANES>((const u32*)table, at, words[0], words[1]);
        EACH_LANE(l) first[l] = as_float(words[0][l]), second[l] = as_float(words[1][l]);
    } else {
        struct Run {
            T of[2];
        } runs[LANES];
        SCALAR for (int l = 0; l < LANES; ++l) runs[l] = *(const Run*)(table + at[l]);
        EACH_LANE(l) first[l] = runs[l].of[0], second[l] = runs[l].of[1];
    }
}

template <class T> DEVICE void add_level(const Unfolded& level, const T* table, int side, int column, int row, T* sum) {
    typename Fixed<T>::Word angle[2][LANES], u[LANES], v[LANES];
    UNROLL for (int k = 0; k < 2; ++k) {
        u64 exact = level.start[k] + column * level.across[k] + row * level.along[k];
        EACH_LANE(l) angle[k][l] = Fixed<T>::cut(exact), exact += level.across[k];
    }
    EACH_LANE(l) fold(angle[0][l], angle[1][l], u[l], v[l]);
    T across[LANES], along[LANES], corner[4][LANES];
    u32 at[LANES];
    EACH_LANE(l) at[l] = locate(v[l], side, along[l]) * (side + 1) + locate(u[l], side, across[l]);
    for (int c = 0; c < COMPONENTS; ++c) {
        const T mix = (T)level.mix[c], *plane = table + c * (side + 1) * (side + 1);
        if (mix == 0) continue;
        gather_neighbours(plane, at, corner[0], corner[1]);
        gather_neighbours(plane + side + 1, at, corner[2], corner[3]);
        EACH_LANE(l) {
            // Both of a square's triangles contain its corners (1, 0) and (0, 1).
            const T right = minimum(across[l], 1 - along[l]), up = minimum(along[l], 1 - across[l]);
            const T near = corner[0][l], far = corner[3][l], third = across[l] + along[l] > 1 ? far : near;
            sum[l] += mix * (right * corner[1][l] + up * corner[2][l] + (1 - right - up) * third);
        }
    }
}

// An item is LANES columns of one row.
KERNEL(sum_folds, SumFolds) {
    const int groups = groups_of(p.columns, LANES);
    const int row = (int)(item / groups), column = (int)(item % groups) * LANES;
    double sum[LANES];
    int inside = 0;
    EACH_LANE(l) {
        const double u = p.start[0] + (column + l) * p.across[0] + row * p.along[0];
        const double v = p.start[1] + (column + l) * p.across[1] + row * p.along[1];
        const bool within = minimum(minimum(u, v), 1 - u - v) >= -p.slack;
        sum[l] = within ? 0 : not_a_number();
        inside |= within;
    }
    real detail[LANES];
    EACH_LANE(l) detail[l] = 0;
    if (inside) {
        add_level(p.level[0], p.heights, p.side, column, row, sum);
        for (int k = p.levels - 1; k > 0; --k) add_level(p.level[k], p.detail, p.side, column, row, detail);
    }
    const i64 at = (i64)row * p.columns + column;
    const int count = minimum(LANES, p.columns - column);
    EACH_LANE(l) sum[l] = (sum[l] - p.offset + detail[l] * p.detail_unit) * p.gain;
    store_lanes(p.out64, p.out32, at, count, sum);
}
