// The shader: the linear light that a matte surface sends out, under a sun and a uniform sky.
//
//     light = albedo * (sunlight * max(0, normal . sun) * sun_seen + skylight * sky_seen)
//
// It does not depend on where the surface is seen from.
#pragma once
#include "rendering/film/film.cuh"

RECORD Lights {
    float sun[3];             // the unit direction towards it, on the axes that the normals have
    float sunlight, skylight; // the light from a white surface that faces each, with nothing in the way
    float shadows, occlusion; // from 0 to 1: how far `sun_seen` and `sky_seen` count
};

struct SurfacePoints {
    float albedo[4][LANES];   // linear red, green and blue; the fourth plane is not used
    float normal[3][LANES];
    float sun_seen[LANES];    // the share of the sun's disc that is in view
    float sky_seen[LANES];    // the share of the sky in view, weighted by the cosine to the normal
};

// The light from a white surface.
DEVICE float illumination(const Lights& lights, float x, float y, float z, float sun_seen, float sky_seen) {
    const float facing = most(x * lights.sun[0] + y * lights.sun[1] + z * lights.sun[2], 0.f);
    const float direct = lights.sunlight * facing * blend(1.f, sun_seen, lights.shadows);
    return direct + lights.skylight * blend(1.f, sky_seen, lights.occlusion);
}

// Sets the colours of `light`, whose cover is given.
DEVICE void shade(const Lights& lights, const SurfacePoints& points, Light& light) {
    EACH_LANE(l) {
        const float white = illumination(lights, points.normal[0][l], points.normal[1][l], points.normal[2][l], points.sun_seen[l], points.sky_seen[l]);
        const float covered = light[COVER][l] > 0 ? light[COVER][l] * white : 0;
        UNROLL for (int k = 0; k < 3; ++k) light[k][l] = points.albedo[k][l] * covered;
    }
}
