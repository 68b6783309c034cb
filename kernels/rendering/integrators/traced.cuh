// Traced light at the hits: the ambient light on the ground, the land that the water mirrors, and the
// shadows in the air.
#pragma once
#include "rendering/integrators/gather.cuh"
#include "rendering/materials/water.cuh"

RECORD Tracing {
    RadianceCache cache;
    Gathering gathering;
    ScanSpacing mirror_spacing;
    ShadowMap air_shadows;  // over the whole window. If its words are null, all the air is sunlit
    int samples;
};

// Gathers the ambient light on top faces. Walls, undersides and the bed of any water in `paths`
// keep their estimate, because the cache has no horizons for them.
DEVICE void trace_ambient(const Tracing& tracing, int sample, const Lights& lights, const Hits& hits, const WaterPaths* paths, SurfacePoints& points) {
    ScanOrigins from = {hits.east, hits.north, hits.range, hits.distance, {}, {}};
    u32 any = 0;
    EACH_LANE(l) from.wanted[l] = hits.face[l] == TOP;
    if (paths) EACH_LANE(l) set_where(paths->length[l] > 0, from.wanted[l], 0);
    EACH_LANE(l) any |= bits_of(from.wanted[l]);
    if (any) gather_ambient(tracing.cache, tracing.gathering, sample, lights, from, points);
}

// Adds reflected land in front of the sky in `mirror.seen`. Waves spread a reflected ray far more
// in elevation than in azimuth, so one scan covers its whole lobe.
DEVICE void trace_mirror(const Tracing& tracing, int sample, const Water& water, const Air& air, const Hits& hits, const WaterPaths& paths, Mirror& mirror) {
    constexpr float LOBE = 4.4f;  // the lobe's half-width over the RMS slope: a smoothstep then has the Gaussian's variance
    ScanOrigins from = {hits.east, hits.north, hits.range, hits.distance, {}, {}};
    float east[LANES], north[LANES], lowest[LANES], highest[LANES], horizon[LANES], land[3][LANES];
    EACH_LANE(l) {
        const float by_level = fast_rsqrt(squared(mirror.direction[0][l]) + squared(mirror.direction[1][l]) + 1e-8f);
        const float slope = mirror.direction[2][l] * by_level, spread = LOBE * mirror.roughness[l] * (1 + slope * slope);
        east[l] = mirror.direction[0][l] * by_level, north[l] = mirror.direction[1][l] * by_level;
        horizon[l] = lowest[l] = maximum(slope - spread, 1e-4f), highest[l] = slope + spread;
        from.wanted[l] = meets_top(water, paths, l), from.up[l] = tracing.cache.water_level;
        land[0][l] = land[1][l] = land[2][l] = 0;
    }
    const float jitter = azimuth_of(tracing.gathering, sample * tracing.gathering.count).jitter;
    scan(tracing.cache, tracing.mirror_spacing, jitter, from, east, north, highest, horizon, [&](const Probe& probe) {
        const Colour clear = transmittance(air, probe.distance, 0, 0);
        EACH_LANE(l) {
            const auto lobe_below = [&](float slope) {
                const float share = minimum((slope - lowest[l]) * reciprocal(highest[l] - lowest[l]), 1.f);
                return share * share * (3 - 2 * share);
            };
            const float hidden = probe.raised[l] > horizon[l] ? lobe_below(probe.raised[l]) - lobe_below(horizon[l]) : 0;
            UNROLL for (int k = 0; k < 3; ++k) land[k][l] += hidden * clear.channel[k] * (probe.radiance[k][l] - mirror.seen[k][l]);
        }
    });
    EACH_LANE(l) { UNROLL for (int k = 0; k < 3; ++k) mirror.seen[k][l] += land[k][l]; }
}

// Sets the fraction of each ray's airlight that arises in the land's shadow. A pixel's samples
// probe evenly spaced points on the part of the ray that is over the window.
DEVICE void trace_air(const Tracing& tracing, int sample, const Air& air, const Pinhole& pinhole, const float* window, const Hits& hits, float* shaded) {
    constexpr int PROBES = 4;
    const ShadowMap map = tracing.air_shadows;
    const float* eye = pinhole.eye;
    const float extinction = air.molecules.extinction[1] + air.aerosols.extinction[1];
    float near[LANES], length[LANES], weight[LANES];
    EACH_LANE(l) {
        float enter = air.start, leave = hits.distance[l];
        clip_between(window[0] - eye[0], window[1] - eye[0], hits.direction[0][l], enter, leave);
        clip_between(window[2] - eye[1], window[3] - eye[1], hits.direction[1][l], enter, leave);
        clip_between(-1e9f, tracing.cache.top - eye[2], hits.direction[2][l], enter, leave);
        near[l] = minimum(enter, 1e9f), length[l] = maximum(leave - enter, 0.f), shaded[l] = 0;
        // divided by the extinction
        const auto opacity = [&](float distance) { return distance * reciprocal(1 + extinction * distance); };
        const float before = near[l] - air.start, whole = opacity(maximum(hits.distance[l] - air.start, 1e-12f));
        weight[l] = (opacity(before + length[l]) - opacity(before)) * reciprocal(PROBES * whole);
    }
    SCALAR for (int probe = 0; probe < PROBES; ++probe) {
        const float share = (probe + (sample + 0.5f) / tracing.samples) / PROBES;
        Squares<LANES> squares;
        EACH_LANE(l) {
            const float distance = near[l] + share * length[l], east = eye[0] + distance * hits.direction[0][l], north = eye[1] + distance * hits.direction[1][l];
            place(squares, l, square_at(map, dot_position(map.to_across, east, north), dot_position(map.to_row, east, north)));
        }
        gather(squares, map.words, map.pitch);
        EACH_LANE(l) {
            const float up = eye[2] + (near[l] + share * length[l]) * hits.direction[2][l];
            shaded[l] += weight[l] * clamp((between(squares, l) + map.datum - up) * (1 / map.softness), 0.f, 1.f);
        }
    }
}
