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

// A band of the picture's columns, with a layer of words for each sample of a pixel. A layer is
// stored in strips STRIP columns wide, so that the pixels of one column lie close together.
RECORD DepthBuffer {
    u32* words;
    const float* jitter;       // by sample: its x and y within the pixel
    int first, width, height, samples;
    int strips, strip_rows;
};

enum { STRIP = 16 };
constexpr u32 EMPTY = 0xffffffffu;
constexpr float DEEPEST = 2, DEPTH_STEPS = 1 << 28;

// The face of a surface that a sample sees, stored in a depth word's lowest FACE_BITS. A WALL is
// the vertical cut at the window's edge or round a hole. An EMPTY word is a MISS.
enum Face { TOP, UNDERSIDE, WALL, MISS };
enum { FACE_BITS = 2 };
DEVICE u32 face_of(u32 word) { return word & MISS; }

// Encodes a depth, which must lie within DEEPEST of 0, as an ordered integer.
DEVICE u32 to_word(float depth) { return (u32)(int)((depth + DEEPEST) * DEPTH_STEPS) << FACE_BITS; }
DEVICE float to_depth(u32 word) { return (float)(int)(word >> FACE_BITS) * (1 / DEPTH_STEPS) - DEEPEST; }

DEVICE u32* layer_of(const DepthBuffer& d, int sample) { return d.words + (i64)sample * d.strips * d.strip_rows * STRIP; }
DEVICE int word_index(const DepthBuffer& d, int column, int row) {
    return ((int)((u32)column / STRIP) * d.strip_rows + row) * STRIP + (int)((u32)column % STRIP);
}

// Narrows [near, far] to where start + depth * slope lies within [0, end].
DEVICE void clip(float start, float slope, float end, float& near, float& far) {
    slope = slope * slope < 1e-24f ? 1e-12f : slope;
    const float a = -start / slope, b = (end - start) / slope;
    near = maximum(near, minimum(a, b));
    far = minimum(far, maximum(a, b));
}

// Returns the first row whose sample lies at or below y.
DEVICE int row_below(float y, int height) { return height - (int)clamp(height - y, 0.f, (float)height); }
