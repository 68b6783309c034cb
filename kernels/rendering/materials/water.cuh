// Water: a wavy mirror over a bed that fades with depth.
//
//     light = F * mirrored + glitter + (1 - F) * (clear * bed + (1 - clear) * albedo * irradiance)
//
// F is Fresnel's reflectance, and clear = exp(-extinction * the path down to the bed and back). Waves that
// a pixel can show tilt the normal. Smaller ones count as roughness: a spread of slopes, as
// in Cox and Munk (1954), which widens the sun's glitter and blurs the mirror.
#pragma once
#include "rendering/geometry/rings.cuh"
#include "rendering/lighting/air.cuh"
#include "rendering/materials/pattern.cuh"

RECORD Water {
    int present;
    float albedo[3];     // of deep water
    float extinction[3];       // the optical depth per unit of distance
    float box[6];        // west, east, south, north, bottom and level, from the eye
    Pattern ripples, waves;
    Pattern gusts;       // where the wind roughens the water
    float wave_slope;    // the RMS slope of each of the two kinds of wave, along one axis
};

constexpr float WATER_INDEX = 1.333f;  // of refraction

// The part of each ray that passes through water before it meets the ground.
struct LANE_ALIGNED WaterPaths {
    float entry[LANES], length[LANES];  // the length is 0 where a ray stays dry
    float normal[3][LANES];             // of the face through which it enters
};

// Clips each ray to the water, and returns whether any passes through it.
DEVICE bool find_water(const Water& water, const Hits& hits, WaterPaths& paths) {
    const float* box = water.box;
    u32 any = 0;
    EACH_LANE(l) {
        const float east = hits.direction[0][l], north = hits.direction[1][l], up = hits.direction[2][l];
        float enter = 0, leave = hits.face[l] == MISS ? 1e30f : hits.distance[l];
        clip_between(box[4], box[5], up, enter, leave);
        const float past_level = enter;
        clip_between(box[0], box[1], east, enter, leave);
        const float past_sides = enter;
        clip_between(box[2], box[3], north, enter, leave);
        const bool level = enter == past_level, side = !level & (enter == past_sides);
        paths.normal[0][l] = side ? (east > 0 ? -1 : 1) : 0;
        paths.normal[1][l] = (level | side) ? 0 : (north > 0 ? -1 : 1);
        paths.normal[2][l] = level;
        // A wall that is flush with the water's side stays dry.
        const bool flush = !level & (hits.face[l] == WALL);
        paths.entry[l] = enter, paths.length[l] = flush ? 0 : maximum(leave - enter, 0.f);
        any |= bits_of(paths.length[l]);
    }
    return any;
}

// Whether a ray comes down onto the water's top, which is the only face that mirrors.
DEVICE bool meets_top(const Water& water, const WaterPaths& paths, int l) {
    return (paths.length[l] > 0) & (paths.normal[2][l] > 0) & (water.box[5] < 0);
}

// Returns the cosine of a ray's angle to the normal after refraction, given the cosine before it.
DEVICE float refracted_cosine(float cosine) { return exact_sqrt(1 - (1 - cosine * cosine) * (1 / (WATER_INDEX * WATER_INDEX))); }

// Returns Fresnel's reflectance for unpolarised light.
DEVICE float fresnel(float cosine) {
    const float inside = refracted_cosine(cosine);
    const float across = (cosine - WATER_INDEX * inside) * reciprocal(cosine + WATER_INDEX * inside);
    const float along = (WATER_INDEX * cosine - inside) * reciprocal(WATER_INDEX * cosine + inside);
    return 0.5f * (across * across + along * along);
}

// The water's surface at each ray's entry point.
struct LANE_ALIGNED Mirror {
    float slope[2][LANES];
    float roughness[LANES];    // the RMS slope, along one axis, of the waves that are too small to see
    float direction[3][LANES];       // the mean direction of the reflected ray
    float reflectance[LANES];
    float seen[3][LANES];      // the radiance that comes from that direction
};

// Samples the waves. The hits are where the rays enter the water. `sample_angle` is the angle
// between samples.
DEVICE void find_waves(const Water& water, const Hits& hits, float sample_angle, Mirror& mirror) {
    constexpr float CALMEST = 0.3f;  // the waves' strength where there is no gust
    // the slope variance of ripples that are never drawn, relative to one kind of wave's
    constexpr float UNSEEN = 0.35f;
    float footprint[LANES];
    // A sample covers a long, thin ellipse of the water. This is between its length and its width.
    EACH_LANE(l) footprint[l] = 1.4f * hits.distance[l] * sample_angle * fast_rsqrt(maximum(absolute(hits.direction[2][l]), 1e-4f));
    PatternValues ripples, waves, gusts;
    read_pattern(water.ripples, hits.east, hits.north, hits.up, footprint, ripples);
    read_pattern(water.waves, hits.east, hits.north, hits.up, footprint, waves);
    read_pattern(water.gusts, hits.east, hits.north, hits.up, footprint, gusts);
    EACH_LANE(l) {
        const float gust = clamp(0.45f + 0.4f * gusts.value[l], 0.f, 1.f);
        const float strength = water.wave_slope * lerp(CALMEST, 2 - CALMEST, gust * gust * (3 - 2 * gust));
        UNROLL for (int k = 0; k < 2; ++k) mirror.slope[k][l] = strength * (ripples.slope[k][l] + waves.slope[k][l]);
        mirror.roughness[l] = strength * exact_sqrt(UNSEEN + 2 - squared(ripples.shown[l]) - squared(waves.shown[l]));
    }
}

// Reflects the rays. A glancing ray sees mostly the sides of waves that face it, so it is reflected
// higher.
DEVICE void reflect(const Hits& hits, Mirror& mirror) {
    constexpr float LOWEST = 0.002f;  // radians: a ray that would go lower meets the next wave
    EACH_LANE(l) {
        const float east = hits.direction[0][l], north = hits.direction[1][l], up = hits.direction[2][l], roughness = mirror.roughness[l];
        const float tilt = squared(roughness) * reciprocal(absolute(up) + 0.8f * roughness);
        const float x = -mirror.slope[0][l] - tilt * east, y = -mirror.slope[1][l] - tilt * north, unit = fast_rsqrt(1 + x * x + y * y);
        const float cosine = clamp(-(x * east + y * north + up) * unit, 0.f, 1.f), twice = 2 * cosine * unit;
        mirror.direction[0][l] = east + twice * x, mirror.direction[1][l] = north + twice * y, mirror.direction[2][l] = maximum(up + twice, LOWEST);
        mirror.reflectance[l] = fresnel(cosine);
    }
}

// Returns the sun's microfacet reflection, as a fraction of the sunlight. Real slopes have longer
// tails than a Gaussian, and the sun is bright enough to show them. So they follow Student's t,
// with 4 degrees of freedom.
DEVICE float glitter(const Lights& lights, const Hits& hits, const Mirror& mirror, int l) {
    // the RMS slope of ripples so sparse that only the sun shows in them
    constexpr float CAPILLARY_SLOPE = 0.012f;
    const float x = lights.sun[0] - hits.direction[0][l], y = lights.sun[1] - hits.direction[1][l], z = maximum(lights.sun[2] - hits.direction[2][l], 1e-3f);
    const float by_z = reciprocal(z), needed_x = -x * by_z, needed_y = -y * by_z;  // the slopes of a facet that mirrors the sun
    const float variance = squared(mirror.roughness[l]) + squared(CAPILLARY_SLOPE), by_variance = reciprocal(variance);
    const float exponent = 0.5f * (squared(needed_x - mirror.slope[0][l]) + squared(needed_y - mirror.slope[1][l])) * by_variance;
    const float falloff = reciprocal(1 + 0.5f * exponent), density = falloff * falloff * falloff * by_variance;
    const float by_cosine_4 = squared(1 + squared(needed_x) + squared(needed_y));
    // Waves hide each other from a glancing eye, and from a low sun.
    const float view = maximum(absolute(hits.direction[2][l]), 0.8f * mirror.roughness[l]);
    const float lit = lights.sun[2] * reciprocal(maximum(lights.sun[2], 0.8f * mirror.roughness[l]));
    const float cosine = minimum(0.5f * exact_sqrt(x * x + y * y + z * z), 1.f);
    return fresnel(cosine) * density * by_cosine_4 * lit * reciprocal(8 * view);
}

// Returns the light that leaves the water from within, given the bed's light at the end of a path
// through it.
DEVICE float water_body(const Water& water, int channel, float irradiance, float bed, float has_bed, float path) {
    return lerp(water.albedo[channel] * irradiance, bed, has_bed * approx_exp_neg(water.extinction[channel] * path));
}

// Composites the water over the light from its bed. The hits are where the rays enter it.
DEVICE void shade_water(const Water& water, const Lights& lights, const Hits& hits, const WaterPaths& paths, const Mirror& mirror, const float* sun_seen, Light& light) {
    EACH_LANE(l) {
        const bool wet = paths.length[l] > 0, top = meets_top(water, paths, l);
        const float to_sun = cosine_to_sun(lights, paths.normal[0][l], paths.normal[1][l], paths.normal[2][l]);
        const float sunlit = top ? unshadowed(lights, sun_seen[l]) : 1;
        const float steepness = absolute(hits.direction[2][l]), depth = paths.length[l] * steepness;
        const float path = top ? depth * (1 + reciprocal(refracted_cosine(steepness))) : paths.length[l];
        const float reflectance = top ? mirror.reflectance[l] : 0, sparkle = top ? sunlit * glitter(lights, hits, mirror, l) : 0;
        UNROLL for (int k = 0; k < 3; ++k) {
            const float irradiance = lights.sunlight[k] * maximum(to_sun, 0.f) * sunlit + open_skylight(lights, k, to_sun, paths.normal[2][l]);
            const float body = water_body(water, k, irradiance, light[k][l], light[COVER][l], path);
            set_where(wet, light[k][l], lerp(body, mirror.seen[k][l], reflectance) + sparkle * lights.sunlight[k]);
        }
        set_where(wet, light[COVER][l], 1);
    }
}
