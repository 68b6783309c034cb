// Bilinear interpolation in tables of 32-bit words, for many points at once.
#pragma once
#include "common/portable.cuh"

// Where (u, v) falls in a table: the index of its square's first corner, and the fractions within.
struct Square {
    u32 at;
    float s, t;
};

// Returns the largest float below a positive integer, so that a table's last point falls in its
// last square.
DEVICE float just_below(int number) { return as_float(bits_of((float)maximum(number, 1)) - 1); }

DEVICE Square square_at(int columns, int rows, float u, float v) {
    u = clamp(u, 0.f, just_below(columns - 1));
    v = clamp(v, 0.f, just_below(rows - 1));
    const int i = (int)u, j = (int)v;
    return {(u32)(j * columns + i), u - i, v - j};
}

// A batch of lookups in one table. Call `place` for each, `gather` once, and then `between` for
// each. Inside one vector loop, the scattered loads would halve its width and stall what follows.
template <int COUNT> struct LANE_ALIGNED Squares {
    u32 at[COUNT];
    float s[COUNT], t[COUNT];
    u32 corner[4][COUNT];
};

template <int COUNT> DEVICE void place(Squares<COUNT>& q, int l, Square one) { q.at[l] = one.at, q.s[l] = one.s, q.t[l] = one.t; }

template <int COUNT> DEVICE bool is_one_square(const Squares<COUNT>& q) {
    u32 differences = 0;
    EACH(l, COUNT) differences |= q.at[l] ^ q.at[0];
    return !differences;
}

template <int COUNT> DEVICE void gather(Squares<COUNT>& q, const void* table, int columns) {
    gather_squares<COUNT>((const u32*)table, columns, q.at, q.corner);
}

template <int COUNT, class Read> DEVICE float between(const Squares<COUNT>& q, int l, Read read) {
    return lerp(lerp(read(q.corner[0][l]), read(q.corner[1][l]), q.s[l]),
                 lerp(read(q.corner[2][l]), read(q.corner[3][l]), q.s[l]), q.t[l]);
}

template <int COUNT> DEVICE float between(const Squares<COUNT>& q, int l) {
    return between(q, l, [](u32 bits) { return as_float(bits); });
}

template <int COUNT> DEVICE float rise_along_u(const Squares<COUNT>& q, int l) {
    return lerp(as_float(q.corner[1][l]) - as_float(q.corner[0][l]), as_float(q.corner[3][l]) - as_float(q.corner[2][l]), q.t[l]);
}

template <int COUNT> DEVICE float rise_along_v(const Squares<COUNT>& q, int l) {
    return lerp(as_float(q.corner[2][l]) - as_float(q.corner[0][l]), as_float(q.corner[3][l]) - as_float(q.corner[1][l]), q.s[l]);
}

// Interpolates the unsigned field of BITS bits that starts at bit FIRST of each word.
template <int FIRST, int BITS, int COUNT> DEVICE float field_between(const Squares<COUNT>& q, int l) {
    // A field is masked and not shifted, unless it holds the sign bit. The result is scaled once.
    constexpr int SHIFT = FIRST + BITS == 32 ? FIRST : 0;
    constexpr u32 MASK = ((1u << BITS) - 1) << (FIRST - SHIFT);
    const auto in_place = [](u32 word) { return (float)(int)(word >> SHIFT & MASK); };
    return between(q, l, in_place) * (1.f / (1 << (FIRST - SHIFT)));
}

// A batch of lookups in a table with two words per point. A square's corners then take two loads.
struct LANE_ALIGNED PairSquares {
    u32 at[LANES];
    float s[LANES], t[LANES];
    u32 front[4][LANES], back[4][LANES];  // the words of the left corner, and then of the right one
};

DEVICE void place(PairSquares& q, int l, Square one) { q.at[l] = 2 * one.at, q.s[l] = one.s, q.t[l] = one.t; }

DEVICE void gather(PairSquares& q, const u32* table, int columns) {
    gather_runs<4>(table, q.at, q.front);
    gather_runs<4>(table + 2 * columns, q.at, q.back);
}

// One square's words, and the fractions within it.
struct Corners {
    u32 front_left, front_right, back_left, back_right;
    float s, t;
};

DEVICE Corners corners_of(const Squares<LANES>& q, int l) {
    return {q.corner[0][l], q.corner[1][l], q.corner[2][l], q.corner[3][l], q.s[l], q.t[l]};
}

// WORD is 0 for each point's first word, and 1 for its second.
template <int WORD> DEVICE Corners corners_of(const PairSquares& q, int l) {
    return {q.front[WORD][l], q.front[WORD + 2][l], q.back[WORD][l], q.back[WORD + 2][l], q.s[l], q.t[l]};
}

template <class Read> DEVICE float between(Corners c, Read read) {
    return lerp(lerp(read(c.front_left), read(c.front_right), c.s), lerp(read(c.back_left), read(c.back_right), c.s), c.t);
}
