// What lies between the eye and the ground, and behind it: water, haze and the sky. Colours are linear.
#pragma once
#include "rendering/geometry/rings.cuh"
#include "rendering/lighting/lights.cuh"
#include "rendering/visibility/hits.cuh"

RECORD Air {
    int has_sky;
    float zenith[3], horizon[3];  // square roots, which blend more evenly; with no sky, both are the page's
    float haze, haze_start;       // its optical depth in a unit of distance, from this distance on
};

RECORD Water {
    int present;
    float albedo[3];
    float box[6];    // west, east, south, north, bottom and level, from the eye
    float murk;      // its optical depth in a unit of distance
};

// About exp(-x), for x from 0 up.
DEVICE float approx_exp_neg(float x) {
    x = least(x, 1e4f);
    return reciprocal(1 + x * (1 + x * (0.48f + 0.235f * x)));
}

// How much of the zenith's colour the sky has in some direction, and how much of the sun's.
struct SkyMix {
    float height, glow;
};

DEVICE SkyMix sky_towards(float east, float north, float up, const float* sun) {
    const float above = most(up, 0.f), apart = 1 - (east * sun[0] + north * sun[1] + up * sun[2]);
    const float halo = reciprocal(1 + 9 * apart), disc = reciprocal(1 + 2500 * most(apart, 0.f));
    return {least(1.22f * above * reciprocal(above + 0.16f), 1.f), least(0.55f * halo * halo + 1.5f * disc * disc, 1.f)};
}

DEVICE float sky_colour(const Air& air, SkyMix sky, int channel) {
    constexpr float SUN[3] = {1.1f, 1.07f, 0.99f};
    return squared(blend(blend(air.horizon[channel], air.zenith[channel], sky.height), SUN[channel], air.has_sky ? sky.glow : 0.f));
}

// The part of each ray that passes through water before it meets the ground.
struct WaterPaths {
    float entry[LANES], length[LANES];  // the length is 0 where a ray stays dry
    float normal[3][LANES];             // of the face through which it enters
};

DEVICE void find_water(const Water& water, const Hits& hits, WaterPaths& paths) {
    const float* box = water.box;
    EACH_LANE(l) {
        const float east = hits.way[0][l], north = hits.way[1][l], up = hits.way[2][l];
        float enter = 0, leave = hits.face[l] == MISS ? 1e30f : hits.distance[l];
        clip_between(box[4], box[5], up, enter, leave);
        const float past_level = enter;
        clip_between(box[0], box[1], east, enter, leave);
        const float past_sides = enter;
        clip_between(box[2], box[3], north, enter, leave);
        const bool level = enter == past_level, side = !level & (enter == past_sides);
        paths.normal[0][l] = side ? (east > 0 ? -1 : 1) : 0;
        paths.normal[1][l] = level | side ? 0 : (north > 0 ? -1 : 1);
        paths.normal[2][l] = level;
        // A wall that is flush with the water's side stays dry.
        const bool flush = !level & (hits.face[l] == WALL);
        paths.entry[l] = enter, paths.length[l] = flush ? 0 : most(leave - enter, 0.f);
    }
}

// Puts the water over the light from its bed. Its top mirrors the sky, by Schlick's approximation.
DEVICE void shade_water(const Water& water, const Air& air, const Lights& lights, const Hits& hits, const WaterPaths& paths, const float* sun_seen, Light& light) {
    EACH_LANE(l) {
        const bool wet = paths.length[l] > 0, from_above = (paths.normal[2][l] > 0) & (water.box[5] < 0);
        const float white = illumination(lights, paths.normal[0][l], paths.normal[1][l], paths.normal[2][l], from_above ? sun_seen[l] : 1, 1);
        const float bed = light[COVER][l] * 0.62f * approx_exp_neg(water.murk * paths.length[l]);
        const float glancing = 1 - magnitude(hits.way[2][l]);
        const float mirror = from_above ? 0.03f + 0.8f * squared(squared(glancing)) * glancing : 0;
        const SkyMix sky = sky_towards(hits.way[0][l], hits.way[1][l], -hits.way[2][l], lights.sun);
        UNROLL for (int k = 0; k < 3; ++k) {
            const float body = blend(water.albedo[k] * white, light[k][l], bed);
            set_where(wet, light[k][l], blend(body, sky_colour(air, sky, k), mirror));
        }
        set_where(wet, light[COVER][l], 1);
    }
}

// Haze lets what is behind show through: the sky, or with none the page.
DEVICE void add_air(const Air& air, const Lights& lights, const Hits& hits, Light& light) {
    if (air.haze > 0) EACH_LANE(l) {
        const float clear = approx_exp_neg(air.haze * most(hits.distance[l] - air.haze_start, 0.f));
        UNROLL for (int k = 0; k < 4; ++k) light[k][l] *= clear;
    }
    if (air.has_sky) EACH_LANE(l) {
        const SkyMix sky = sky_towards(hits.way[0][l], hits.way[1][l], hits.way[2][l], lights.sun);
        UNROLL for (int k = 0; k < 3; ++k) light[k][l] += (1 - light[COVER][l]) * sky_colour(air, sky, k);
        light[COVER][l] = 1;
    }
}
