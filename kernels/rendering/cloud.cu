// The pictures of point sets: their tone, or their light.
#include "common/splat.cuh"

// Both kernels below expose a layer of red, green, blue and cover, in the squares of the stored
// colours. The last layer makes the picture. Every row of a buffer has a whole number of LANES.
RECORD Accumulator {
    float* planes;  // the sum of the layers so far
    Picture picture;
    const u32* palette;
    int palette_size, pitch, height, layers;
    float palette_low, palette_span;  // the part of it that is used
    float background[3];
};

typedef float Exposure[4][LANES];

template <int CHANNELS, class T> DEVICE void develop(const Accumulator& f, T* picture, i64 item, const Exposure& sum) {
    const int groups = f.pitch / LANES, row = (int)(item / groups), column = (int)(item % groups) * LANES;
    T levels[4][LANES];
    EACH_LANE(l) {
        const float cover = sum[3][l], share = cover / f.layers, mean = 1 / most(cover, 1e-20f);
        UNROLL for (int k = 0; k < 3; ++k) {
            const float own = cover > 0 ? root(sum[k][l] * mean) : f.background[k];
            levels[k][l] = quantised<T>(CHANNELS == 4 ? own : blend(f.background[k], own, share));
        }
        levels[3][l] = quantised<T>(255 * share);
    }
    T* out = picture + ((i64)row * f.picture.width + column) * CHANNELS;
    EACH(l, least(LANES, f.picture.width - column)) { UNROLL for (int k = 0; k < CHANNELS; ++k) out[l * CHANNELS + k] = levels[k][l]; }
}

template <class T> DEVICE void develop(const Accumulator& f, T* picture, i64 item, const Exposure& sum) {
    f.picture.channels == 4 ? develop<4>(f, picture, item, sum) : develop<3>(f, picture, item, sum);
}

DEVICE void add_layer(const Accumulator& f, i64 item, int layer, Exposure& sum) {
    const bool last = layer == f.layers - 1;
    for (int k = 0; k < 4 && f.layers > 1; ++k) {
        float* kept = f.planes + (i64)k * f.pitch * f.height + item * LANES;
        if (layer > 0) EACH_LANE(l) sum[k][l] += kept[l];
        if (!last) EACH_LANE(l) kept[l] = sum[k][l];
    }
    if (last) f.picture.words ? develop(f, f.picture.words, item, sum) : develop(f, f.picture.bytes, item, sum);
}

DEVICE void expose(const Accumulator& f, const float* shade, const float* light, const float* cover, Exposure& sum) {
    u32 at[LANES], colour[LANES];
    EACH_LANE(l) at[l] = (int)(clamp(f.palette_low + f.palette_span * shade[l], 0.f, 1.f) * (f.palette_size - 1));
    gather_words(f.palette, at, colour);
    EACH_LANE(l) {
        UNROLL for (int k = 0; k < 3; ++k) {
            const float byte = (float)(int)(colour[l] >> 8 * k & 255);
            sum[k][l] = cover[l] * least(byte * byte * light[l], 251.f * 251);
        }
        sum[3][l] = cover[l];
    }
}

RECORD Thinning {
    const u64* sums;
    u64* some;
    int count, stride;
};

// Every stride-th sum, from which the tones are chosen.
KERNEL(thin_density, Thinning) {
    const int first = (int)item * LANES;
    for (int k = first; k < least(first + LANES, p.count); ++k) p.some[k] = p.sums[(i64)k * p.stride];
}

RECORD Density {
    Accumulator accumulator;
    const u64* sums;
    const float* tones;  // the cover, by the fourth root of count / densest
    int tone_count;
    float densest, shade_unit;
};

KERNEL(tone_density, Density) {
    float shade[LANES], light[LANES], cover[LANES];
    EACH_LANE(l) {
        const u64 sum = p.sums[item * LANES + l];
        const float count = (float)(int)(sum & ((1 << COUNT_BITS) - 1));
        shade[l] = (float)(i64)(sum >> COUNT_BITS) * p.shade_unit / most(count, 1.f);
        cover[l] = p.tones[(int)(root(root(least(count / p.densest, 1.f))) * (p.tone_count - 1))];
        light[l] = 1;
    }
    Exposure sum;
    expose(p.accumulator, shade, light, cover, sum);
    add_layer(p.accumulator, item, 0, sum);
}

// A neighbouring pixel to look at.
RECORD Neighbour {
    int offset;
    float steepness;  // the slope of a unit difference in depth
};

RECORD Solid {
    Accumulator accumulator;
    const u32* words;  // with a margin that every neighbour falls within
    int first, pitch, layer, left;
    u32 shade_mask;
    const Neighbour* neighbours;  // right, left, above and below, and then a spiral
    int neighbour_count;
    float centre_x, centre_y, scale, perspective;
    // What the sun sees: x, y and depth there are affine in right, up and depth here.
    const u32* sunlit;
    int sun_side;
    float to_sun[12], sun[3], shadow_bias;
    float by_ball;  // one over the radius of the ball that it sees
    float occlusion, shadows;
};

// A dust has no normals. They come from the nearest depths round a pixel, and so does occlusion.
DEVICE void light_solid(const Solid& p, const u32* here, int row, int column, Exposure& sum) {
    float shade[LANES], light[LANES], cover[LANES], depth[LANES], hidden[LANES], side[4][LANES];
    EACH_LANE(l) {
        cover[l] = here[l] != EMPTY;
        depth[l] = to_depth(here[l]);
        shade[l] = (float)(int)(here[l] & p.shade_mask) / (int)p.shade_mask;
        hidden[l] = 0;
    }
    UNROLL for (int n = 0; n < 4; ++n) {
        EACH_LANE(l) side[n][l] = (to_depth(here[l + p.neighbours[n].offset]) - depth[l]) * p.neighbours[n].steepness;
    }
    for (int n = 4; n < p.neighbour_count; ++n) {
        const Neighbour neighbour = p.neighbours[n];
        // Opposite pairs, so that a plane does not shade itself, however it is tilted.
        EACH_LANE(l) {
            const float a = (depth[l] - to_depth(here[l + neighbour.offset])) * neighbour.steepness;
            const float b = (depth[l] - to_depth(here[l - neighbour.offset])) * neighbour.steepness;
            hidden[l] += clamp(most(a, -0.6f) + most(b, -0.6f), 0.f, 1.f);
        }
    }
    Squares<LANES> squares;
    float from_sun[LANES], shadows[LANES];
    EACH_LANE(l) {
        const float shrink = (1 + p.perspective * depth[l]) / p.scale;
        const float right = (p.left + column + l + 0.5f - p.centre_x) * shrink, up = (p.centre_y - row - 0.5f) * shrink;
        float seen[3];
        UNROLL for (int k = 0; k < 3; ++k) {
            seen[k] = p.to_sun[4 * k] * right + p.to_sun[4 * k + 1] * up + p.to_sun[4 * k + 2] * depth[l] + p.to_sun[4 * k + 3];
        }
        place(squares, l, square_at(p.sun_side, p.sun_side, seen[0] - 0.5f, seen[1] - 0.5f));
        from_sun[l] = seen[2];
        const float out = (right * right + up * up + depth[l] * depth[l]) * (p.by_ball * p.by_ball);
        shadows[l] = p.shadows * clamp((1 - out) * 6, 0.f, 1.f);
    }
    gather(squares, p.sunlit, p.sun_side);
    const float sharpness = 1 / p.shadow_bias;
    EACH_LANE(l) {
        // Of the slopes on the two sides, the gentler is the one that is not across an edge.
        const float across = side[0][l] * side[0][l] < side[1][l] * side[1][l] ? side[0][l] : -side[1][l];
        const float upward = side[2][l] * side[2][l] < side[3][l] * side[3][l] ? side[2][l] : -side[3][l];
        const float dx = across * across < 36 ? across : 0, dy = upward * upward < 36 ? upward : 0;
        const float facing = (dx * p.sun[0] + dy * p.sun[1] - p.sun[2]) * reciprocal_root(1 + dx * dx + dy * dy);
        const float clear = between(squares, l, [&](u32 word) { return clamp(2 + (to_depth(word) - from_sun[l]) * sharpness, 0.f, 1.f); });
        const float open = 1 - p.occlusion * hidden[l] / (p.neighbour_count - 4);
        light[l] = (0.08f + 0.42f * open * open) * (1 - 0.4f * clamp(depth[l] * p.by_ball, -1.f, 1.f)) + 0.8f * blend(1.f, clear, shadows[l]) * clamp(0.3f + 0.7f * facing, 0.f, 1.f);
    }
    expose(p.accumulator, shade, light, cover, sum);
}

KERNEL(shade_solid, Solid) {
    const int groups = p.accumulator.pitch / LANES, row = (int)(item / groups), column = (int)(item % groups) * LANES;
    const u32* here = p.words + p.first + (i64)row * p.pitch + column;
    u32 all = EMPTY;
    EACH_LANE(l) all &= here[l];
    Exposure sum = {};
    if (all != EMPTY) light_solid(p, here, row, column, sum);
    add_layer(p.accumulator, item, p.layer, sum);
}
