// The linear light that a Lambertian surface reflects, in red, green and blue.
//
//     light = albedo * (sunlight * max(0, normal . sun) * sun_seen + ambient)
//
// Fast light estimates the ambient term from the share of the sky that a point sees:
//
//     ambient = sky_seen * skylight(normal) + (1 - sky_seen) * albedo * bounce
//
// Every light is measured by what a white surface that faces it sends out, which is irradiance / pi.
#pragma once
#include "rendering/film/film.cuh"

RECORD Lights {
    float sun[3];        // the unit vector towards the sun, in the normals' frame
    float sunlight[3];
    // The mean radiance of the sky that a normal faces is linear in normal . sun and in normal.z.
    float skylight[3], skylight_by_sun[3], skylight_by_up[3];
    float bounce[3];     // the light on the ground that hides the sky
    // from 0 to 1: the strengths of cast shadows and of ambient occlusion
    float shadows, occlusion;
};

struct LANE_ALIGNED SurfacePoints {
    float albedo[4][LANES];   // linear red, green and blue; the fourth plane is not used
    float normal[3][LANES];
    float sun_seen[LANES];    // the visible fraction of the sun's disc
    // the visible fraction of the sky, weighted by the cosine to the normal
    float sky_seen[LANES];
    float ambient[3][LANES];  // all the light that does not come straight from the sun
};

DEVICE float cosine_to_sun(const Lights& lights, float east, float north, float up) {
    return east * lights.sun[0] + north * lights.sun[1] + up * lights.sun[2];
}

DEVICE float cosine_to_sun(const Lights& lights, const SurfacePoints& points, int l) {
    return cosine_to_sun(lights, points.normal[0][l], points.normal[1][l], points.normal[2][l]);
}

DEVICE float open_skylight(const Lights& lights, int channel, float cosine_to_sun, float up) {
    return lights.skylight[channel] + lights.skylight_by_sun[channel] * cosine_to_sun + lights.skylight_by_up[channel] * up;
}

// Returns the fraction of sunlight that reaches a point, given the strength of shadows.
DEVICE float unshadowed(const Lights& lights, float sun_seen) { return lerp(1.f, sun_seen, lights.shadows); }

DEVICE void estimate_ambient(const Lights& lights, SurfacePoints& points) {
    EACH_LANE(l) {
        const float to_sun = cosine_to_sun(lights, points, l), seen = lerp(1.f, points.sky_seen[l], lights.occlusion);
        UNROLL for (int k = 0; k < 3; ++k) {
            points.ambient[k][l] = lerp(points.albedo[k][l] * lights.bounce[k], open_skylight(lights, k, to_sun, points.normal[2][l]), seen);
        }
    }
}

// Sets the colours of `light`, whose coverage must already be set.
DEVICE void shade(const Lights& lights, const SurfacePoints& points, Light& light) {
    EACH_LANE(l) {
        const float direct = maximum(cosine_to_sun(lights, points, l), 0.f) * unshadowed(lights, points.sun_seen[l]), cover = light[COVER][l];
        UNROLL for (int k = 0; k < 3; ++k) {
            const float sent = points.albedo[k][l] * (lights.sunlight[k] * direct + points.ambient[k][l]);
            light[k][l] = cover > 0 ? cover * sent : 0;
        }
    }
}
