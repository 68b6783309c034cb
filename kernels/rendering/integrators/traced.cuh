// Traced light at the hits: the ambient light on the ground, and the land that the water mirrors.
#pragma once
#include "rendering/integrators/gather.cuh"
#include "rendering/materials/water.cuh"

RECORD Tracing {
    RadianceCache cache;
    Gathering gathering;
    ScanSpacing mirror_spacing;
};

// Walls, undersides and the bed of any water in `paths` keep their estimate: the cache has no horizons for them.
DEVICE void trace_ambient(const Tracing& tracing, int sample, const Lights& lights, const Hits& hits, const WaterPaths* paths, SurfacePoints& points) {
    ScanOrigins from = {hits.east, hits.north, hits.range, hits.distance, {}, {}};
    u32 any = 0;
    EACH_LANE(l) from.wanted[l] = hits.face[l] == TOP;
    if (paths) EACH_LANE(l) set_where(paths->length[l] > 0, from.wanted[l], 0);
    EACH_LANE(l) any |= bits_of(from.wanted[l]);
    if (any) gather_ambient(tracing.cache, tracing.gathering, sample, lights, from, points);
}

// Puts the land in front of the sky that `mirror.seen` holds. Waves spread a reflected ray in
// elevation far more than in azimuth, so one scan covers its whole lobe.
DEVICE void trace_mirror(const Tracing& tracing, int sample, const Water& water, const Air& air, const Hits& hits, const WaterPaths& paths, Mirror& mirror) {
    constexpr float LOBE = 4.4f;  // the lobe's half-width over the RMS slope: a smoothstep then has the Gaussian's variance
    ScanOrigins from = {hits.east, hits.north, hits.range, hits.distance, {}, {}};
    float east[LANES], north[LANES], lowest[LANES], highest[LANES], horizon[LANES], land[3][LANES];
    EACH_LANE(l) {
        const float by_level = reciprocal_root(squared(mirror.way[0][l]) + squared(mirror.way[1][l]) + 1e-8f);
        const float slope = mirror.way[2][l] * by_level, spread = LOBE * mirror.roughness[l] * (1 + slope * slope);
        east[l] = mirror.way[0][l] * by_level, north[l] = mirror.way[1][l] * by_level;
        horizon[l] = lowest[l] = most(slope - spread, 1e-4f), highest[l] = slope + spread;
        from.wanted[l] = meets_top(water, paths, l), from.up[l] = tracing.cache.water_level;
        land[0][l] = land[1][l] = land[2][l] = 0;
    }
    const float jitter = azimuth_of(tracing.gathering, sample * tracing.gathering.count).jitter;
    scan(tracing.cache, tracing.mirror_spacing, jitter, from, east, north, highest, horizon, [&](const Probe& probe) {
        const Colour clear = transmittance(air, probe.distance, 0, 0);
        EACH_LANE(l) {
            const auto lobe_below = [&](float slope) {
                const float share = least((slope - lowest[l]) * reciprocal(highest[l] - lowest[l]), 1.f);
                return share * share * (3 - 2 * share);
            };
            const float hidden = probe.raised[l] > horizon[l] ? lobe_below(probe.raised[l]) - lobe_below(horizon[l]) : 0;
            UNROLL for (int k = 0; k < 3; ++k) land[k][l] += hidden * clear.channel[k] * (probe.radiance[k][l] - mirror.seen[k][l]);
        }
    });
    EACH_LANE(l) { UNROLL for (int k = 0; k < 3; ++k) mirror.seen[k][l] += land[k][l]; }
}
