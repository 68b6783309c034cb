// The camera, and the buffer of what it sees. A point of the lattice has `across` and `depth`,
// its ground position to the right of the target and beyond it, and a height z:
//
//     w = 1 + perspective * depth
//     x = centre_x + scale * across / w
//     y = centre_y - scale * (depth * sine + z * cosine) / w
//
// Verticals stay vertical, so a column of pixels looks along one straight line on the ground, and
// a pixel with a depth fixes a point. That is why the buffer needs no payload.
#pragma once
#include "common/portable.cuh"

RECORD View {
    float centre_x, centre_y, scale, perspective;
    float sine, cosine;        // of the elevation
    float nearest;             // the least depth that is drawn
    // Lattice index = middle + across * right + depth * forward.
    float middle_u, right_u, forward_u;
    float middle_v, right_v, forward_v;
    float low_u, high_u, low_v, high_v;  // the window, which the lattice covers
    float level, z_scale;       // z = (lattice value - level) * z_scale
};

RECORD Lattice {
    const float* values;       // with LANES spare values after the last row
    int columns, rows;
};

// A word for each of every few points of a lattice. Its bytes are the shares of the sky and of the sun
// that the point sees, and its normal.
RECORD Light {
    u32* words;
    int columns, rows;
    float by_u, by_v;          // its own steps in one of the lattice's
};

enum { OPENNESS, SUNSHINE, NORMAL_X, NORMAL_Y };
constexpr float NORMAL_ZERO = 127;

// A band of the picture's columns, with a layer of words for each sample of a pixel. A layer is
// stored in strips STRIP columns wide, so that the pixels of one column lie close together.
RECORD DepthBuffer {
    u32* words;
    const float* jitter;       // by sample: its x and y within the pixel
    int first, width, height, samples;
    int strips, strip_rows;
};

enum { STRIP = 16 };
enum { MARGIN = LANES + 1 };  // of NaN, before each row of a lattice that horizons are found on
constexpr u32 EMPTY = 0xffffffffu;
constexpr float DEEPEST = 2, DEPTH_STEPS = 1 << 29;

// Depths lie within DEEPEST of 0. The lowest bit says that the underside is seen.
DEVICE u32 to_word(float depth, bool underside) { return (u32)(int)((depth + DEEPEST) * DEPTH_STEPS) << 1 | underside; }
DEVICE float to_depth(u32 word) { return (float)(int)(word >> 1) * (1 / DEPTH_STEPS) - DEEPEST; }

DEVICE u32* layer_of(const DepthBuffer& d, int sample) { return d.words + (i64)sample * d.strips * d.strip_rows * STRIP; }
DEVICE int word_index(const DepthBuffer& d, int column, int row) {
    return ((int)((u32)column / STRIP) * d.strip_rows + row) * STRIP + (int)((u32)column % STRIP);
}

// The columns of the picture that are being drawn, at 8 bits a channel or else at 16.
RECORD Picture {
    u8* bytes;
    u16* words;
    int left, width, channels;
};

// From a level between 0 and 255.
template <class T> DEVICE T quantised(float level) {
    constexpr float GAIN = sizeof(T) == 1 ? 1 : 257;
    return (T)(int)least(level * GAIN + 0.5f, 255 * GAIN);
}

// Narrows [near, far] to where start + depth * slope lies within [0, end].
DEVICE void clip(float start, float slope, float end, float& near, float& far) {
    slope = slope * slope < 1e-24f ? 1e-12f : slope;
    const float a = -start / slope, b = (end - start) / slope;
    near = most(near, least(a, b));
    far = least(far, most(a, b));
}

// The first row whose sample lies at or below y.
DEVICE int row_below(float y, int height) { return height - (int)clamp(height - y, 0.f, (float)height); }

// Where (u, v) falls in a table: the index of its square's first corner, and the fractions within.
struct Square {
    u32 at;
    float s, t;
};

DEVICE Square square_at(int columns, int rows, float u, float v) {
    u = clamp(u, 0.f, columns - 1.f);
    v = clamp(v, 0.f, rows - 1.f);
    const int i = least((int)u, columns - 2), j = least((int)v, rows - 2);
    return {(u32)(j * columns + i), u - i, v - j};
}

// Many squares of one table. `place` each, `gather` once, and then read each `between` its corners.
// Within one vector loop the scattered loads would halve its width, and hold up all that follows.
template <int COUNT> struct Squares {
    u32 at[COUNT];
    float s[COUNT], t[COUNT];
    u32 corner[4][COUNT];
};

template <int COUNT> DEVICE void place(Squares<COUNT>& q, int l, Square one) { q.at[l] = one.at, q.s[l] = one.s, q.t[l] = one.t; }

template <int COUNT> DEVICE void gather(Squares<COUNT>& q, const void* table, int columns) {
    gather_pairs<COUNT>((const u32*)table, q.at, q.corner[0], q.corner[1]);
    gather_pairs<COUNT>((const u32*)table + columns, q.at, q.corner[2], q.corner[3]);
}

template <int COUNT, class Read> DEVICE float between(const Squares<COUNT>& q, int l, Read read) {
    return blend(blend(read(q.corner[0][l]), read(q.corner[1][l]), q.s[l]),
                 blend(read(q.corner[2][l]), read(q.corner[3][l]), q.s[l]), q.t[l]);
}

template <int COUNT> DEVICE float between(const Squares<COUNT>& q, int l) {
    return between(q, l, [](u32 bits) { return as_float(bits); });
}

template <int COUNT> DEVICE float rise_along_u(const Squares<COUNT>& q, int l) {
    return blend(as_float(q.corner[1][l]) - as_float(q.corner[0][l]), as_float(q.corner[3][l]) - as_float(q.corner[2][l]), q.t[l]);
}

template <int COUNT> DEVICE float rise_along_v(const Squares<COUNT>& q, int l) {
    return blend(as_float(q.corner[2][l]) - as_float(q.corner[0][l]), as_float(q.corner[3][l]) - as_float(q.corner[1][l]), q.s[l]);
}

template <int COUNT> DEVICE float byte_between(const Squares<COUNT>& q, int l, int byte) {
    // Each corner's byte is left in its place, and the blend is scaled once.
    const auto in_place = [&](u32 word) { return (float)(int)(byte == 3 ? word >> 24 : word & 255u << 8 * byte); };
    return between(q, l, in_place) * (1.f / (1 << 8 * (byte % 3)));
}
