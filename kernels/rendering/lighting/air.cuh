// Aerial perspective: the air's effect on light on its way to the eye, and the sky behind it all.
//
//     seen = transmittance * light + (1 - transmittance) * airlight
//     transmittance = exp(-length * sum over molecules and aerosols of extinction * mean density)
//
// Each density falls exponentially with height. The airlight is the sky dome's lower half.
#pragma once
#include "rendering/lighting/lights.cuh"
#include "rendering/lighting/sky_dome.cuh"
#include "rendering/visibility/hits.cuh"

RECORD Scatterer {
    float extinction[3];    // the optical depth per unit of distance, at sea level
    float by_scale_height;  // 1 / the scale height, or 0 for a uniform density
};

RECORD Air {
    SkyDome dome;
    int has_sky;    // whether the sky is drawn in place of the page
    int has_haze;
    int has_airlight;  // without it, haze lets the page show through
    float start;       // the distance from the eye at which the haze begins
    float sea_level;   // relative to the eye
    Scatterer molecules, aerosols;
    float shaded_airlight[3];  // of air that the sun does not reach
};

// Approximates exp(-x), for x >= 0.
DEVICE float approx_exp_neg(float x) {
    x = minimum(x, 1e4f);
    return reciprocal(1 + x * (1 + x * (0.48f + 0.235f * x)));
}

// Returns the mean density along a path that rises by `rise` from the height `lowest` above the
// sea.
DEVICE float mean_density(const Scatterer& scatterer, float lowest, float rise) {
    const float x = minimum(rise * scatterer.by_scale_height, 1e6f);
    // a Padé approximant of (1 - exp(-x)) / x
    const float thinning = (6 + x) * reciprocal(6 + x * (4 + x));
    return approx_exp_neg(lowest * scatterer.by_scale_height) * thinning;
}

// Returns the transmittance of a path of this length, which begins at the height `from` and rises
// by `rise`.
DEVICE Colour transmittance(const Air& air, float length, float from, float rise) {
    const float lowest = maximum(from + minimum(rise, 0.f), 0.f);
    const float molecules = length * mean_density(air.molecules, lowest, absolute(rise));
    const float aerosols = length * mean_density(air.aerosols, lowest, absolute(rise));
    Colour clear;
    UNROLL for (int k = 0; k < 3; ++k) clear.channel[k] = approx_exp_neg(molecules * air.molecules.extinction[k] + aerosols * air.aerosols.extinction[k]);
    return clear;
}

DEVICE Colour transmittance_to(const Air& air, const Hits& hits, int l) {
    const float length = maximum(hits.distance[l] - air.start, 0.f), up = hits.direction[2][l];
    return transmittance(air, length, hits.distance[l] * up - air.sea_level, -length * up);
}

DEVICE void add_sun(const SkyDome& dome, const Lights& lights, const Hits& hits, float pixel_angle, const float* cover, float (*sky)[LANES]) {
    const float least_cosine = 1 - 0.5f * squared(sun_reach(dome, pixel_angle));
    u32 any_near = 0;
    EACH_LANE(l) any_near |= cosine_to_sun(lights, hits.direction[0][l], hits.direction[1][l], hits.direction[2][l]) > least_cosine;
    if (any_near) EACH_LANE(l) {
        const float chord = exact_sqrt(squared(hits.direction[0][l] - lights.sun[0]) + squared(hits.direction[1][l] - lights.sun[1]) + squared(hits.direction[2][l] - lights.sun[2]));
        const SunShares shares = sun_shares(dome, chord, pixel_angle);
        UNROLL for (int k = 0; k < 3; ++k) sky[k][l] += (1 - cover[l]) * (shares.disc * dome.disc[k] + shares.glow * dome.glow[k]);
    }
}

// Adds haze and the sky. Each sample of `light` has a coverage of 0 or 1. `shaded` is the fraction
// of each ray's airlight that arises in shadow, or null if that is not known.
DEVICE void add_air(const Air& air, const Lights& lights, const Hits& hits, float pixel_angle, const float* shaded, Light& light) {
    if (!air.has_airlight) {
        if (air.has_haze) EACH_LANE(l) {
            const float clear = approx_exp_neg(air.aerosols.extinction[1] * maximum(hits.distance[l] - air.start, 0.f));
            UNROLL for (int k = 0; k < 4; ++k) light[k][l] *= clear;
        }
        return;
    }
    float up[LANES], sky[3][LANES];
    u32 any_covered = 0, any_clear = 0;
    EACH_LANE(l) {
        const bool covered = light[COVER][l] > 0;
        up[l] = covered ? minimum(hits.direction[2][l], 0.f) : hits.direction[2][l];
        any_covered |= covered, any_clear |= !covered;
    }
    look_up_sky(air.dome, hits.direction[0], hits.direction[1], up, sky);
    if (shaded) EACH_LANE(l) {
        UNROLL for (int k = 0; k < 3; ++k) sky[k][l] -= light[COVER][l] * shaded[l] * maximum(sky[k][l] - air.shaded_airlight[k], 0.f);
    }
    if (any_covered && air.has_haze) EACH_LANE(l) {
        const Colour clear = transmittance_to(air, hits, l);
        UNROLL for (int k = 0; k < 3; ++k) light[k][l] = light[COVER][l] * lerp(sky[k][l], light[k][l], clear.channel[k]);
    }
    if (!any_clear || !air.has_sky) return;
    add_sun(air.dome, lights, hits, pixel_angle, light[COVER], sky);
    EACH_LANE(l) {
        UNROLL for (int k = 0; k < 3; ++k) light[k][l] += (1 - light[COVER][l]) * sky[k][l];
        light[COVER][l] = 1;
    }
}
