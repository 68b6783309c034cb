// The levels of detail that the shader reads at a hit: rings of heights, shadow maps and sky maps.
//
// Each `for_each_...` calls use(level, shares) for the levels that contribute to some hit. A
// weighted sum over them starts with `begin_sum`, and continues with `add_share`. An orbit has one
// level of each kind, and then these compile to plain assignments.
#pragma once
#include "rendering/geometry/rings.cuh"
#include "rendering/lighting/shadow_map.cuh"
#include "rendering/visibility/hits.cuh"

// A level of light fades into the next coarser one where its step is too fine for the picture.
// Where the surface is too rough at that step, it fades much nearer to the eye.
RECORD LightFade {
    Fade by_pixels;     // by the range, or the clearance where that is greater
    Fade by_roughness;  // by the distance
    float roughness;    // from 0 to 1: the weight of `by_roughness`
};

RECORD ShadowLevel {
    ShadowMap map;
    LightFade fade;
};

RECORD SkyLevel {
    const u32* words;
    Placement box;
    LightFade fade;
};

RECORD SingleLevels {
    Ring ring;
    ShadowLevel shadows;
    SkyLevel sky;
};

// Each list runs from the finest level to the coarsest.
RECORD NestedLevels {
    Rings rings;
    const ShadowLevel* shadows;
    const SkyLevel* skies;
    int shadow_count, sky_count;
};

struct Whole {};

DEVICE void begin_sum(const SingleLevels&, float*) {}
DEVICE void add_share(Whole, int l, float* sum, float value) { sum[l] = value; }

template <class Use> DEVICE void for_each_ring(const SingleLevels& levels, const Hits&, Use use) { use(levels.ring, Whole{}); }
template <class Use> DEVICE void for_each_shadow_level(const SingleLevels& levels, const Hits&, Use use) { use(levels.shadows, Whole{}); }
template <class Use> DEVICE void for_each_sky_level(const SingleLevels& levels, const Hits&, Use use) { use(levels.sky, Whole{}); }

DEVICE void begin_sum(const ShadowLevel&, float*) {}
template <class Use> DEVICE void for_each_shadow_level(const ShadowLevel& level, const Hits&, Use use) { use(level, Whole{}); }

DEVICE void begin_sum(const NestedLevels&, float* sum) { EACH_LANE(l) sum[l] = 0; }
DEVICE void add_share(const float* shares, int l, float* sum, float value) { sum[l] += shares[l] > 0 ? shares[l] * value : 0; }

DEVICE float faded_at(const Fade& fade, float range, float) { return faded_at(fade, range); }

DEVICE float faded_at(const LightFade& fade, float range, float distance) {
    return maximum(faded_at(fade.by_pixels, range), fade.roughness * faded_at(fade.by_roughness, distance));
}

DEVICE bool has_faded(const Fade& fade, float range, float) { return range >= fade.end; }

DEVICE bool has_faded(const LightFade& fade, float range, float distance) {
    return range >= fade.by_pixels.end || (fade.roughness == 1 && distance >= fade.by_roughness.end);
}

struct Interval {
    float low, high;
};

// Returns the minimum and maximum over the hits. The values are positive, so their bits compare in
// order.
DEVICE Interval extremes_of(const Hits& hits, const float* values) {
    u32 low = bits_of(3e38f), high = 0;
    EACH_LANE(l) {
        const u32 missed = hits.face[l] == MISS ? EMPTY : 0;
        low = minimum(low, bits_of(values[l]) | missed), high = maximum(high, bits_of(values[l]) & ~missed);
    }
    return {as_float(low), as_float(high)};
}

template <class Level, class Use>
DEVICE void for_each_level(const Level* levels, int count, const Hits& hits, const float* range, Use use) {
    const Interval ranges = extremes_of(hits, range), distances = extremes_of(hits, hits.distance);
    int index = 0;
    while (index < count - 1 && has_faded(levels[index].fade, ranges.low, distances.low)) ++index;
    float left[LANES], shares[LANES];
    EACH_LANE(l) left[l] = hits.face[l] == MISS ? 0 : 1;
    SCALAR for (; index < count; ++index) {
        const auto fade = levels[index].fade;
        const bool last = faded_at(fade, ranges.high, distances.high) == 0;
        u32 any = last;
        if (!last) EACH_LANE(l) {
            const float passed = faded_at(fade, range[l], hits.distance[l]);
            shares[l] = left[l] * (1 - passed), left[l] *= passed;
            any |= bits_of(shares[l]);
        }
        if (any) use(levels[index], last ? (const float*)left : shares);
        if (last) return;
    }
}

template <class Use> DEVICE void for_each_ring(const NestedLevels& levels, const Hits& hits, Use use) {
    for_each_level(levels.rings.rings, levels.rings.count, hits, hits.range, use);
}

template <class Use> DEVICE void for_each_shadow_level(const NestedLevels& levels, const Hits& hits, Use use) {
    for_each_level(levels.shadows, levels.shadow_count, hits, hits.range, use);
}

template <class Use> DEVICE void for_each_sky_level(const NestedLevels& levels, const Hits& hits, Use use) {
    for_each_level(levels.skies, levels.sky_count, hits, hits.range, use);
}
