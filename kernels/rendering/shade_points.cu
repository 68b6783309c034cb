// The pictures of point sets: a flat one as ink by its density or its strokes, and a solid one lit.
// An item is LANES pixels of one row, and every row of a buffer has a whole number of items.
#include "common/splat.cuh"
#include "rendering/lighting/horizon.cuh"
#include "rendering/lighting/lights.cuh"
#include "rendering/materials/palette.cuh"

// A film that takes one sample of every pixel in each launch.
RECORD LayeredFilm {
    Film film;
    float* sums;  // four planes of Light, kept between launches where there are several samples
    int pitch;
};

DEVICE Block<LANES> block_of(const LayeredFilm& f, i64 item) {
    const int groups = f.pitch / LANES;
    return {f.film.left + (int)(item % groups) * LANES, (int)(item / groups), f.film.left + f.film.width};
}

// Accumulates one sample, and develops the picture after the last.
DEVICE void add_layer(const LayeredFilm& f, i64 item, int sample, Light& light) {
    const bool last = sample == f.film.samples - 1;
    for (int k = 0; k < 4 && f.film.samples > 1; ++k) {
        float* sum = f.sums + (i64)k * f.pitch * f.film.height + item * LANES;
        if (sample > 0) EACH_LANE(l) light[k][l] += sum[l];
        if (!last) EACH_LANE(l) sum[l] = light[k][l];
    }
    if (last) develop(f.film, block_of(f, item), light);
}

RECORD Thinning {
    const u64* sums;
    u64* some;
    int count, stride;
};

// Copies every stride-th sum. The host chooses the tone curve from these.
KERNEL(thin_density, Thinning) {
    const int first = (int)item * LANES;
    for (int k = first; k < minimum(first + LANES, p.count); ++k) p.some[k] = p.sums[(i64)k * p.stride];
}

RECORD Density {
    LayeredFilm film;
    Palette palette;
    const u64* sums;
    const float* tones;  // the coverage, indexed by the fourth root of count / densest
    int tone_count;
    float densest, shade_unit;
};

KERNEL(tone_density, Density) {
    float shown[LANES], cover[LANES];
    EACH_LANE(l) {
        const u64 sum = p.sums[item * LANES + l];
        const float count = (float)(int)(sum & ((1 << COUNT_BITS) - 1));
        shown[l] = (float)(i64)(sum >> COUNT_BITS) * p.shade_unit / maximum(count, 1.f);
        cover[l] = p.tones[(int)(exact_sqrt(exact_sqrt(minimum(count / p.densest, 1.f))) * (p.tone_count - 1))];
    }
    Light ink;
    look_up_colours(p.palette, shown, ink);
    EACH_LANE(l) {
        UNROLL for (int k = 0; k < 3; ++k) ink[k][l] *= cover[l];
        ink[COVER][l] = cover[l];
    }
    add_layer(p.film, item, 0, ink);
}

RECORD Strokes {
    LayeredFilm film;
    Palette palette;
    const u32* words;
    u32 shade_mask;
    int sample;
};

// Colours every pixel that a stroke covered.
KERNEL(ink_strokes, Strokes) {
    const u32* words = p.words + item * LANES;
    float shown[LANES];
    EACH_LANE(l) shown[l] = (float)(int)(words[l] & p.shade_mask) / (int)p.shade_mask;
    Light ink;
    look_up_colours(p.palette, shown, ink);
    EACH_LANE(l) {
        ink[COVER][l] = words[l] != EMPTY;
        UNROLL for (int k = 0; k < 3; ++k) ink[k][l] *= ink[COVER][l];
    }
    add_layer(p.film, item, p.sample, ink);
}

// An offset to a neighbouring pixel. The opposite offset is used too.
RECORD Neighbour {
    int offset;
    float gain;       // the slope of a unit difference in depth
    float right, up;  // its unit direction
};

enum { SIDES = 2, AXES = 4, PROBES = 3 };

// Lengths and directions are in the camera's frame: right, up and depth.
RECORD Solid {
    LayeredFilm film;
    Palette palette;
    Lights lights;
    const u32* words;  // with a margin that every neighbour falls within
    int first, pitch, sample;
    u32 shade_mask;
    const Neighbour* neighbours;  // to the right and above, and then PROBES along each of AXES
    float centre_x, centre_y, scale, perspective;
    // A square shadow map. Its x, y and depth are affine in a position.
    const u32* sunlit;
    int sun_side;
    float to_sun[12], shadow_bias;
    float by_ball;  // 1 / the radius of the ball that the shadow map covers
};

// Returns the slope from a point at `depth` to a neighbouring pixel's point, positive towards the
// eye.
DEVICE float slope_to(const Neighbour& neighbour, u32 word, float depth) { return (depth - to_depth(word)) * neighbour.gain; }

// Estimates slopes from the depth buffer, as a height field that faces the eye. A point cloud has
// no normals.
DEVICE void find_slopes(const Solid& p, const u32* here, const float* depth, float (*slope)[LANES]) {
    constexpr float STEEPEST = 6;  // beyond this, both neighbours lie across edges
    UNROLL for (int k = 0; k < SIDES; ++k) {
        const Neighbour side = p.neighbours[k];
        EACH_LANE(l) {
            const float ahead = slope_to(side, here[l + side.offset], depth[l]), behind = -slope_to(side, here[l - side.offset], depth[l]);
            // The gentler of the two slopes is the one that is not across an edge.
            const float gentler = squared(ahead) < squared(behind) ? ahead : behind;
            slope[k][l] = absolute(gentler) < STEEPEST ? gentler : 0;
        }
    }
}

// Screen-space ambient occlusion from that height field's horizons. What stands far in front of a
// point is a separate part, and occludes less.
DEVICE void find_sky(const Solid& p, const u32* here, const float* depth, const float (*slope)[LANES], SurfacePoints& points) {
    constexpr float SEPARATE = 4;  // a slope
    const auto horizon_of = [](float slope) { return minimum(slope, SEPARATE * SEPARATE * reciprocal(maximum(slope, 1.f))); };
    EACH_LANE(l) points.sky_seen[l] = 0;
    SCALAR for (int axis = 0; axis < AXES; ++axis) {
        const Neighbour* probes = p.neighbours + SIDES + axis * PROBES;
        float ahead[LANES], behind[LANES];
        EACH_LANE(l) ahead[l] = behind[l] = -1e6f;
        SCALAR for (int k = 0; k < PROBES; ++k) {
            const Neighbour probe = probes[k];
            EACH_LANE(l) {
                ahead[l] = maximum(horizon_of(slope_to(probe, here[l + probe.offset], depth[l])), ahead[l]);
                behind[l] = maximum(horizon_of(slope_to(probe, here[l - probe.offset], depth[l])), behind[l]);
            }
        }
        const Neighbour farthest = probes[PROBES - 1];
        EACH_LANE(l) {
            const float tangent = slope[0][l] * farthest.right + slope[1][l] * farthest.up, facing = -points.normal[2][l];
            const float towards = -tangent * facing;
            points.sky_seen[l] += (sky_above(ahead[l], towards, facing, tangent) + sky_above(behind[l], -towards, facing, -tangent)) * (0.5f / AXES);
        }
    }
    EACH_LANE(l) points.sky_seen[l] = clamp(points.sky_seen[l], 0.f, 1.f);
}

DEVICE void find_sun(const Solid& p, Block<LANES> block, const float* depth, SurfacePoints& points) {
    Squares<LANES> squares;
    float from_sun[LANES], within[LANES];
    EACH_LANE(l) {
        const float shrink = (1 + p.perspective * depth[l]) / p.scale;
        const float right = (block.column + l + 0.5f - p.centre_x) * shrink, up = (p.centre_y - block.row - 0.5f) * shrink;
        float seen[3];
        UNROLL for (int k = 0; k < 3; ++k) {
            seen[k] = p.to_sun[4 * k] * right + p.to_sun[4 * k + 1] * up + p.to_sun[4 * k + 2] * depth[l] + p.to_sun[4 * k + 3];
        }
        place(squares, l, square_at(p.sun_side, p.sun_side, seen[0] - 0.5f, seen[1] - 0.5f));
        from_sun[l] = seen[2];
        // Shadows fade out towards the edge of the shadow map.
        const float outwards = (right * right + up * up + depth[l] * depth[l]) * squared(p.by_ball);
        within[l] = clamp((1 - outwards) * 6, 0.f, 1.f);
    }
    gather(squares, p.sunlit, p.sun_side);
    const float sharpness = 1 / p.shadow_bias;
    EACH_LANE(l) {
        const float clear = between(squares, l, [&](u32 word) { return clamp(2 + (to_depth(word) - from_sun[l]) * sharpness, 0.f, 1.f); });
        points.sun_seen[l] = lerp(1.f, clear, within[l]);
    }
}

KERNEL(shade_solid, Solid) {
    const Block<LANES> block = block_of(p.film, item);
    const u32* here = p.words + p.first + (i64)block.row * p.pitch + (block.column - p.film.film.left);
    u32 all = EMPTY;
    EACH_LANE(l) all &= here[l];
    Light light;
    clear(light);
    if (all != EMPTY) {
        SurfacePoints points;
        float depth[LANES], shown[LANES], slope[SIDES][LANES];
        EACH_LANE(l) {
            light[COVER][l] = here[l] != EMPTY, depth[l] = to_depth(here[l]);
            shown[l] = (float)(int)(here[l] & p.shade_mask) / (int)p.shade_mask;
        }
        look_up_colours(p.palette, shown, points.albedo);
        find_slopes(p, here, depth, slope);
        EACH_LANE(l) {
            const float unit = -fast_rsqrt(1 + squared(slope[0][l]) + squared(slope[1][l]));
            points.normal[0][l] = slope[0][l] * unit, points.normal[1][l] = slope[1][l] * unit, points.normal[2][l] = unit;
        }
        find_sky(p, here, depth, slope, points);
        find_sun(p, block, depth, points);
        estimate_ambient(p.lights, points);
        shade(p.lights, points, light);
    }
    add_layer(p.film, item, p.sample, light);
}
