// A tiling pattern that is fixed to the ground, such as waves or the crowns of trees.
//
// A texel holds a value and its slopes east and north, each from -PATTERN_RANGE to PATTERN_RANGE. A
// pattern has no detail finer than a few texels, and fades out as they become smaller than a pixel.
#pragma once
#include "rendering/bilinear.cuh"

RECORD Pattern {
    const u32* texels;       // PATTERN_SIDE + 1 each way: the last row and column repeat the first
    float to_u[3], to_v[3];  // by 1, east and north
    float by_texel;          // texels in a unit of length
};

enum { PATTERN_SIDE = 256, PATTERN_BITS = 10 };
constexpr float PATTERN_RANGE = 4;

// What a pattern holds at some points, already multiplied by `shown`.
struct PatternValues {
    float value[LANES], slope[2][LANES];
    float shown[LANES];  // from 1, down to 0 where the pattern is too fine to see
};

DEVICE int floor_of(float value) {
    const int truncated = (int)value;
    return truncated - (value < truncated);
}

template <int FIELD> DEVICE float pattern_field(const Squares<LANES>& squares, int l) {
    constexpr float ZERO = (1 << (PATTERN_BITS - 1)) - 1;
    return (field_between<FIELD * PATTERN_BITS, PATTERN_BITS>(squares, l) - ZERO) * (PATTERN_RANGE / ZERO);
}

// `footprint` is the length that a sample covers at each point.
DEVICE void read_pattern(const Pattern& pattern, const float* east, const float* north, const float* footprint, PatternValues& out) {
    constexpr float GONE = 4, FADING = 2.5f, FARTHEST = 1e8f;  // texels
    u32 any = 0;
    EACH_LANE(l) {
        out.shown[l] = clamp((GONE - footprint[l] * pattern.by_texel) * (1 / FADING), 0.f, 1.f);
        any |= bits_of(out.shown[l]);
    }
    if (!any) {
        EACH_LANE(l) out.value[l] = out.slope[0][l] = out.slope[1][l] = 0;
        return;
    }
    Squares<LANES> squares;
    EACH_LANE(l) {
        const float u = clamp(pattern.to_u[0] + (east[l] * pattern.to_u[1] + north[l] * pattern.to_u[2]), -FARTHEST, FARTHEST);
        const float v = clamp(pattern.to_v[0] + (east[l] * pattern.to_v[1] + north[l] * pattern.to_v[2]), -FARTHEST, FARTHEST);
        const int i = floor_of(u), j = floor_of(v);
        place(squares, l, {(u32)((j & (PATTERN_SIDE - 1)) * (PATTERN_SIDE + 1) + (i & (PATTERN_SIDE - 1))), u - i, v - j});
    }
    gather(squares, pattern.texels, PATTERN_SIDE + 1);
    const float cosine = pattern.to_u[1] / pattern.by_texel, sine = pattern.to_u[2] / pattern.by_texel;
    EACH_LANE(l) {
        const float along_u = out.shown[l] * pattern_field<1>(squares, l), along_v = out.shown[l] * pattern_field<2>(squares, l);
        out.value[l] = out.shown[l] * pattern_field<0>(squares, l);
        out.slope[0][l] = along_u * cosine - along_v * sine, out.slope[1][l] = along_u * sine + along_v * cosine;
    }
}
