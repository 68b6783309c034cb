// Drawing the chaos game's points. Each quantity below is an affine function of a point's numbers:
//
//     x = X / W,  y = Y / W  in pixels;  DEPTH within (-1, 1);  SHADE within [0, 1]
//
// A point is drawn if U and V lie within [-1, 1]. Minima and whole sums do not depend on the order
// of the points, so neither does the picture.
#pragma once
#include "view.cuh"

enum { X, Y, W, DEPTH, SHADE, U, V, QUANTITIES };
enum { COUNT_BITS = 28 };

RECORD Splat {
    const double* rows;    // by quantity: a factor for each of a point's numbers, then a constant
    int left, width, height;        // the pixels that are drawn
    int thinning;                   // only every 2^thinning-th column is kept
    int first, strip_pitch, pitch;  // where they lie in the buffer
    float nearest;
    u32 shade_mask;        // the low bits of a depth word that hold the shade
    u32* words;            // keep the least depth
    u64* sums;             // or else count the points, and add up their shades above the count
};

// Where LANES points fall in the buffer, and their depth words. Or else -1 and EMPTY.
struct Marks {
    int index[LANES];
    u32 word[LANES];
};

DEVICE void aim(const Splat& p, const float (*value)[LANES], Marks& marks) {
    EACH_LANE(l) {
        const float magnify = reciprocal(value[W][l]), depth = value[DEPTH][l];
        const float x = value[X][l] * magnify, y = value[Y][l] * magnify;
        const bool shown = (x >= p.left) & (x < p.left + p.width) & (y >= 0) & (y < p.height)
                         & (depth >= p.nearest) & (depth < 0.999f)
                         & (most(value[U][l] * value[U][l], value[V][l] * value[V][l]) <= 1);
        const u32 whole = (int)clamp(x, (float)p.left, p.left + p.width - 0.5f) - p.left, column = whole >> p.thinning;
        const int at = p.first + column / STRIP * p.strip_pitch + (int)clamp(y, 0.f, p.height - 0.5f) * p.pitch + column % STRIP;
        marks.index[l] = shown & (column << p.thinning == whole) ? at : -1;
    }
    EACH_LANE(l) {
        const u32 shade = (int)(clamp(value[SHADE][l], 0.f, 1.f) * (int)p.shade_mask + 0.5f);
        marks.word[l] = (to_word(clamp(value[DEPTH][l], -1.f, 0.999f), false) & ~p.shade_mask) | shade | marks.index[l] >> 31;
    }
}

DEVICE void fetch(const Splat& p, const Marks& marks, int first, int end) {
    const char* buffer = p.sums ? (const char*)p.sums : (const char*)p.words;
    SCALAR for (int l = first; l < end; ++l) prefetch(buffer + most(marks.index[l], 0) * (p.sums ? sizeof(u64) : sizeof(u32)));
}

DEVICE void land(const Splat& p, const Marks& marks) {
    if (p.sums) {
        for (int l = 0; l < LANES; ++l) {
            if (marks.index[l] >= 0) add_shared(p.sums + marks.index[l], 1 + ((u64)(marks.word[l] & p.shade_mask) << COUNT_BITS));
        }
        return;
    }
    // The few that are in front are marked first, since no branch could foresee them.
    u32 there[LANES];
    SCALAR for (int l = 0; l < LANES; ++l) there[l] = load_shared(p.words + most(marks.index[l], 0));
    const u64 front = lanes_below(marks.word, there);
    for (u64 left = front; LANES > 1 && left; left &= left - 1) prefetch_to_write(p.words + marks.index[lowest_bit(left)]);
    for (u64 left = front; left; left &= left - 1) {
        const int l = LANES > 1 ? lowest_bit(left) : 0;
        keep_least_shared(p.words + marks.index[l], marks.word[l]);
    }
}
