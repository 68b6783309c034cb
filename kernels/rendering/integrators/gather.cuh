// The ambient light at a point, gathered from the sky and from the ground that the point sees.
//
//     ambient = mean over level directions d of  integral over elevations e of
//               radiance(d, e) * 2 * (n.z * sin(e) + (n . d) * cos(e)) * cos(e)
//
// The integral from a horizon h up to the zenith weighs n.z * cos(h)^2 + (n . d) * (pi/2 - h - sin(h) cos(h)).
// A probe that raises the horizon gets the weight that the sky loses, and the sky gets what is left.
#pragma once
#include "rendering/integrators/radiance_cache.cuh"
#include "rendering/lighting/horizon.cuh"
#include "rendering/lighting/lights.cuh"

struct Azimuth {
    float east, north;
    float jitter;  // for `scan`
};

RECORD Gathering {
    const float* azimuths;  // an array of Azimuth, as three floats each
    int count;  // for one sample; the next sample's follow
    // For each azimuth and each of `horizons` sines from -1 to 1, two colours of four floats: the mean
    // radiance of the sky above that horizon, as each of the integral's two terms weighs it.
    const float* skies;
    int horizons;
    ScanSpacing spacing;
};

DEVICE Azimuth azimuth_of(const Gathering& gathering, int index) { return ((const Azimuth*)gathering.azimuths)[index]; }

// Returns the weight of all directions above a horizon. `towards` and `up` are n . d and n.z.
DEVICE float weight_above(float horizon, float towards, float up) { return sky_above(horizon, towards, up, -1e6f) + towards * 1.5707963f; }

// Adds one azimuth's light to `sum`, and its weight to `total`.
DEVICE void gather_along(const RadianceCache& cache, const Gathering& gathering, int index, const ScanOrigins& from, const SurfacePoints& points,
                         float (*sum)[LANES], float* total) {
    const Azimuth azimuth = azimuth_of(gathering, index);
    const float* up = points.normal[2];
    float east[LANES], north[LANES], endless[LANES], towards[LANES], horizon[LANES], open[LANES];
    EACH_LANE(l) {
        east[l] = azimuth.east, north[l] = azimuth.north, endless[l] = 1e30f;
        towards[l] = points.normal[0][l] * azimuth.east + points.normal[1][l] * azimuth.north;
        horizon[l] = -towards[l] * reciprocal(maximum(up[l], 1e-4f));  // the tangent plane
        open[l] = weight_above(horizon[l], towards[l], up[l]);
        total[l] += open[l];
    }
    scan(cache, gathering.spacing, azimuth.jitter, from, east, north, endless, horizon, [&](const Probe& probe) {
        EACH_LANE(l) {
            const float left = weight_above(probe.raised[l], towards[l], up[l]), hidden = probe.raised[l] > horizon[l] ? open[l] - left : 0;
            UNROLL for (int k = 0; k < 3; ++k) sum[k][l] += hidden * probe.radiance[k][l];
            open[l] -= hidden;
        }
    });
    u32 at[LANES];
    float level_weight[LANES], level_sky[4][LANES], upright_sky[4][LANES];
    EACH_LANE(l) {
        const float slope = clamp(horizon[l], -1e6f, 1e6f), cosine = fast_rsqrt(1 + slope * slope);
        at[l] = 8 * (int)(clamp(0.5f + 0.5f * slope * cosine, 0.f, 1.f) * (gathering.horizons - 1) + 0.5f);
        level_weight[l] = up[l] * cosine * cosine;
    }
    const float* sky = gathering.skies + (i64)index * gathering.horizons * 8;
    gather_runs<4>(sky, at, level_sky), gather_runs<4>(sky + 4, at, upright_sky);
    EACH_LANE(l) {
        UNROLL for (int k = 0; k < 3; ++k) sum[k][l] += level_weight[l] * level_sky[k][l] + (open[l] - level_weight[l]) * upright_sky[k][l];
    }
}

// Replaces the estimated ambient light with a gathered one at the wanted points. A few azimuths
// weigh more or less than the whole circle, so the estimate serves as a control variate for the
// difference.
DEVICE void gather_ambient(const RadianceCache& cache, const Gathering& gathering, int sample, const Lights& lights, ScanOrigins& from, SurfacePoints& points) {
    stand_on_cache(cache, from);
    float sum[3][LANES], total[LANES];
    EACH_LANE(l) sum[0][l] = sum[1][l] = sum[2][l] = total[l] = 0;
    SCALAR for (int index = 0; index < gathering.count; ++index) gather_along(cache, gathering, sample * gathering.count + index, from, points, sum, total);
    const float by_count = 1.f / gathering.count;
    EACH_LANE(l) {
        const float to_sun = cosine_to_sun(lights, points, l);
        UNROLL for (int k = 0; k < 3; ++k) {
            const float gathered = maximum(sum[k][l] * by_count + (1 - total[l] * by_count) * points.ambient[k][l], 0.f);
            set_where(from.wanted[l] > 0, points.ambient[k][l], lerp(open_skylight(lights, k, to_sun, points.normal[2][l]), gathered, lights.occlusion));
        }
    }
}
