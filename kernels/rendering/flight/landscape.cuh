// What makes a surface a landscape: a draped picture, water, haze and the sky.
// Colours here are the squares of the stored ones, as in lighting.cuh.
#pragma once
#include "rendering/flight/rays.cuh"
#include "rendering/lighting.cuh"

// A draped picture at one of its sizes. Its colours are multiplied by their alpha.
RECORD DrapeLevel {
    const u32* texels;
    int columns, rows;
    float to_u[3], to_v[3];  // by 1, east and north
    Fade fade;               // by the distance
};

RECORD Landscape {
    const DrapeLevel* drape;
    int drape_levels;
    int has_sky, has_water;
    float zenith[3], horizon[3];  // haze has the horizon's colour
    float haze, haze_start;       // its thickness in a unit of distance, from this distance on
    float water[3];
    float water_box[6];           // west, east, south, north, bottom and level
    int water_walls;              // whether its sides are seen too
    float murk;                   // the water's thickness in a unit of distance
    float wall[3];
};

typedef float Channels[3][LANES];

// About exp(-x), for x from 0 up.
DEVICE float falling(float x) {
    x = least(x, 1e4f);
    return reciprocal(1 + x * (1 + x * (0.48f + 0.235f * x)));
}

DEVICE void lay_drape(const Landscape& p, const Rays& rays, u32* colour) {
    float bytes[4][LANES];
    EACH_LANE(l) bytes[0][l] = bytes[1][l] = bytes[2][l] = bytes[3][l] = 0;
    for_levels(p.drape, p.drape_levels, rays, rays.distance, [&](const DrapeLevel level, float* shares) {
        Squares<LANES> squares;
        EACH_LANE(l) {
            const float east = rays.way[0][l] * rays.distance[l], north = rays.way[1][l] * rays.distance[l];
            const float u = level.to_u[0] + (east * level.to_u[1] + north * level.to_u[2]);
            const float v = level.to_v[0] + (east * level.to_v[1] + north * level.to_v[2]);
            shares[l] = (least(u, v) > -0.55f) & (u < level.columns - 0.45f) & (v < level.rows - 0.45f) ? shares[l] : 0;
            place(squares, l, square_at(level.columns, level.rows, u, v));
        }
        gather(squares, level.texels, level.columns);
        EACH_LANE(l) { UNROLL for (int k = 0; k < 4; ++k) bytes[k][l] += shares[l] * byte_between(squares, l, k); }
    });
    EACH_LANE(l) {
        const float bare = 1 - bytes[3][l] * (1.f / 255);
        u32 word = 0;
        UNROLL for (int k = 0; k < 3; ++k) word |= (u32)(int)clamp(bytes[k][l] + bare * (int)(colour[l] >> 8 * k & 255) + 0.5f, 0.f, 255.f) << 8 * k;
        colour[l] = word;
    }
}

// How much of the zenith's colour the sky has in some direction, and how much of the sun's.
struct Sky {
    float height, glow;
};

DEVICE Sky sky_towards(float east, float north, float up, const float* sun) {
    const float above = most(up, 0.f), apart = 1 - (east * sun[0] + north * sun[1] + up * sun[2]);
    const float halo = reciprocal(1 + 9 * apart), disc = reciprocal(1 + 2500 * most(apart, 0.f));
    return {least(1.22f * above * reciprocal(above + 0.16f), 1.f), least(0.55f * halo * halo + 1.5f * disc * disc, 1.f)};
}

DEVICE float sky_colour(const Landscape& p, Sky sky, int channel) {
    constexpr float SUN[3] = {255 * 255, 247 * 247, 228 * 228};
    return blend(blend(p.horizon[channel], p.zenith[channel], sky.height), SUN[channel], p.has_sky ? sky.glow : 0.f);
}

// Where a ray passes through the water before it meets anything, that is what it sees first.
DEVICE void flood(const Landscape& p, const Paint& paint, Rays& rays, Channels colour, float* cover) {
    const float* box = p.water_box;
    EACH_LANE(l) {
        const float east = rays.way[0][l], north = rays.way[1][l], up = rays.way[2][l];
        float enter = 0, leave = cover[l] > 0 ? rays.distance[l] : 1e30f;
        clip_between(box[4], box[5], up, enter, leave);
        const float from_above = enter;
        clip_between(box[0], box[1], east, enter, leave);
        clip_between(box[2], box[3], north, enter, leave);
        // The margin keeps the water off a wall that is flush with its side.
        const bool through_top = (enter == from_above) & (box[5] < 0);
        const bool wet = through_top ? leave > enter : (p.water_walls | (enter == 0)) & (leave > enter * 1.004f);
        const float bed = cover[l] * 0.62f * falling(p.murk * most(leave - enter, 0.f));
        const float glancing = 1 - magnitude(up), mirror = through_top ? 0.03f + 0.8f * squared(squared(glancing)) * glancing : 0;
        const Sky sky = sky_towards(east, north, -up, paint.sun);
        UNROLL for (int k = 0; k < 3; ++k) {
            const float seen = blend(blend(p.water[k], colour[k][l], bed), sky_colour(p, sky, k), mirror);
            colour[k][l] = wet ? seen : colour[k][l];
        }
        cover[l] = wet ? 1 : cover[l];
        rays.distance[l] = wet ? enter : rays.distance[l];
    }
}

// Haze over what is covered, and the sky behind the rest.
DEVICE void add_air(const Landscape& p, const Paint& paint, const Rays& rays, Channels colour, float* cover) {
    EACH_LANE(l) {
        const float clear = cover[l] * falling(p.haze * most(rays.distance[l] - p.haze_start, 0.f));
        const Sky sky = sky_towards(rays.way[0][l], rays.way[1][l], rays.way[2][l], paint.sun);
        UNROLL for (int k = 0; k < 3; ++k) colour[k][l] = blend(sky_colour(p, sky, k), colour[k][l], clear);
        cover[l] = p.has_sky ? 1 : cover[l];
    }
}
