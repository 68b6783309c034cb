// A tiling pattern that is fixed to the ground, such as waves or the crowns of trees.
//
// A texel holds a value and its slopes along u and v, each from -PATTERN_RANGE to PATTERN_RANGE. A
// pattern has no detail finer than a few texels, and fades out as they become smaller than a pixel.
#pragma once
#include "rendering/bilinear.cuh"

RECORD Pattern {
    const u32* texels;       // PATTERN_SIDE + 1 each way: the last row and column repeat the first
    float to_u[4], to_v[4];  // texel coordinates, as coefficients of 1, east, north and up
    float by_texel;          // texels per unit of length
};

enum { PATTERN_SIDE = 256, PATTERN_BITS = 10 };
constexpr float PATTERN_RANGE = 4;

// A pattern's values and slopes at LANES points, already multiplied by `shown`.
struct LANE_ALIGNED PatternValues {
    float value[LANES], slope[3][LANES];  // the slopes are east, north and up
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

DEVICE Square square_at(const Pattern& pattern, float east, float north, float up) {
    constexpr float FARTHEST = 1e8f;  // texels
    const auto along = [&](const float* to) { return clamp(to[0] + (east * to[1] + north * to[2] + up * to[3]), -FARTHEST, FARTHEST); };
    const float u = along(pattern.to_u), v = along(pattern.to_v);
    const int i = floor_of(u), j = floor_of(v);
    return {(u32)((j & (PATTERN_SIDE - 1)) * (PATTERN_SIDE + 1) + (i & (PATTERN_SIDE - 1))), u - i, v - j};
}

// Samples a pattern. `footprint` is the length that a sample covers at each point.
DEVICE void read_pattern(const Pattern& pattern, const float* east, const float* north, const float* up, const float* footprint, PatternValues& out) {
    // footprints, in texels: where the pattern is gone, and the width of its fade
    constexpr float GONE = 4, FADING = 2.5f;
    u32 any = 0;
    EACH_LANE(l) {
        out.shown[l] = clamp((GONE - footprint[l] * pattern.by_texel) * (1 / FADING), 0.f, 1.f);
        any |= bits_of(out.shown[l]);
    }
    if (!any) {
        EACH_LANE(l) out.value[l] = out.slope[0][l] = out.slope[1][l] = out.slope[2][l] = 0;
        return;
    }
    Squares<LANES> squares;
    EACH_LANE(l) place(squares, l, square_at(pattern, east[l], north[l], up[l]));
    gather(squares, pattern.texels, PATTERN_SIDE + 1);
    const float texel = 1 / pattern.by_texel;
    EACH_LANE(l) {
        const float along_u = out.shown[l] * pattern_field<1>(squares, l), along_v = out.shown[l] * pattern_field<2>(squares, l);
        out.value[l] = out.shown[l] * pattern_field<0>(squares, l);
        UNROLL for (int k = 0; k < 3; ++k) out.slope[k][l] = along_u * (pattern.to_u[k + 1] * texel) + along_v * (pattern.to_v[k + 1] * texel);
    }
}
