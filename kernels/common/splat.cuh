// Drawing the chaos game's points. Each quantity below is an affine function of a point's numbers:
//
//     x = X / W,  y = Y / W  in pixels;  DEPTH within DEEPEST of 0;  SHADE within [0, 1]
//
// A point is drawn if U and V lie within [-1, 1]. Minima and whole sums do not depend on the order
// of the points, so neither does the picture.
#pragma once
#include "common/view.cuh"

enum { X, Y, W, DEPTH, SHADE, U, V, QUANTITIES };
enum { ROW = 12, COUNT_BITS = 28 };

RECORD Splat {
    real rows[84];         // by quantity, ROW apart: a factor for each of a point's numbers, then a constant
    int left, width, height;        // the pixels that are drawn
    int thinning;                   // only every 2^thinning-th column is drawn
    int first, strip_pitch, pitch;  // where they lie in the buffer
    float nearest;
    u32 shade_mask;        // the low bits of a depth word that hold the shade
    u32* words;            // the depth buffer, which keeps the minimum
    // or else each pixel's count of points, with the sum of their shades in the higher bits
    u64* sums;
};
static_assert(sizeof Splat::rows == QUANTITIES * ROW * sizeof(real));

// The buffer indices and depth words of LANES points. A point that is not shown has the index 0 and
// the word EMPTY, which has no effect.
struct Marks {
    u32 index[LANES], word[LANES];
};

DEVICE void project_marks(const Splat& p, const float (*value)[LANES], Marks& marks) {
    EACH_LANE(l) {
        const float magnify = reciprocal(value[W][l]), depth = value[DEPTH][l];
        const float x = value[X][l] * magnify, y = value[Y][l] * magnify;
        const bool shown = (x >= p.left) & (x < p.left + p.width) & (y >= 0) & (y < p.height)
                         & (depth >= maximum(p.nearest, -DEEPEST)) & (depth < 0.999f * DEEPEST)
                         & (maximum(value[U][l] * value[U][l], value[V][l] * value[V][l]) <= 1);
        const u32 whole = (int)(shown ? x : 0) - p.left, column = whole >> p.thinning;
        const u32 at = p.first + column / STRIP * p.strip_pitch + (int)(shown ? y : 0) * p.pitch + column % STRIP;
        const u32 unseen = shown & (column << p.thinning == whole) ? 0 : EMPTY;
        marks.index[l] = at & ~unseen;
        marks.word[l] = (to_word(shown ? depth : 0) & ~p.shade_mask) | unseen;
    }
    if (p.shade_mask) EACH_LANE(l) marks.word[l] |= (int)(clamp(value[SHADE][l], 0.f, 1.f) * (int)p.shade_mask + 0.5f);
}

DEVICE void prefetch_marks(const Splat& p, const Marks& marks, int first, int end) {
    if (p.sums) { UNROLL for (int l = first; l < end; ++l) prefetch(p.sums + marks.index[l]); }
    else { UNROLL for (int l = first; l < end; ++l) prefetch(p.words + marks.index[l]); }
}

DEVICE void write_marks(const Splat& p, const Marks& marks) {
    if (p.sums) {
        for (int l = 0; l < LANES; ++l) {
            if (marks.word[l] != EMPTY) atomic_add(p.sums + marks.index[l], 1 + ((u64)(marks.word[l] & p.shade_mask) << COUNT_BITS));
        }
        return;
    }
    // Find the few points in front first, since a branch would be mispredicted. A word only ever
    // decreases, so a stale one here costs no more than a second test.
    u32 there[LANES];
    gather_words(p.words, marks.index, there);
    const u64 front = lanes_below(marks.word, there);
    for (u64 left = front; LANES > 1 && left; left &= left - 1) prefetch_to_write(p.words + marks.index[lowest_bit(left)]);
    for (u64 left = front; left; left &= left - 1) {
        const int l = LANES > 1 ? lowest_bit(left) : 0;
        atomic_min(p.words + marks.index[l], marks.word[l]);
    }
}
