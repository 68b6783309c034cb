// The radiance cache: the height and the outgoing light of the ground, on nested lattices.
//
// Traced light reads it by scanning a level line outwards from a point. Over a field of heights, the
// ground that the point sees along that line is just the ground that raises its horizon. So one scan
// stands for every ray in an upright plane, and leaves no noise. Its probes lie ever farther apart,
// and on ever coarser lattices.
#pragma once
#include "rendering/film/packed_colour.cuh"
#include "rendering/levels.cuh"

RECORD CacheLevel {
    u32* points;     // two words for each: its drawn height, and its radiance as a packed colour
    Placement box;
    float datum;     // up = a height in the cache + datum
    float step;      // the typical distance between its points
    LightFade fade;  // where the next level takes over as a point's finest
};

// Its levels run from the finest to the coarsest.
RECORD RadianceCache {
    const CacheLevel* levels;
    int count;
    float water_level, top;  // the heights of the water and of the highest ground, up from the origin
};

// How a scan's probes are spaced.
RECORD ScanSpacing {
    float ratio;  // between the distances of neighbouring probes
    float reach;  // the steps of a level after which the next coarser one takes over
};

// The points from which scans start.
struct ScanOrigins {
    const float *east, *north;
    const float *range, *distance;  // from the eye, which choose each point's finest level
    float wanted[LANES];            // 1, or 0 for a lane that is skipped
    float up[LANES];
};

// Calls use(index, own, reached) for each level, from the points' finest to the coarsest. `own` is
// the weight with which the level is a point's finest, and is null if that is 0 for all. `reached`
// is the weight with which it or a finer level is.
template <class Use> DEVICE void for_each_cache_level(const RadianceCache& cache, const ScanOrigins& from, Use use) {
    float own[LANES], reached[LANES];
    EACH_LANE(l) reached[l] = 0;
    SCALAR for (int index = 0; index < cache.count; ++index) {
        const LightFade fade = cache.levels[index].fade;
        u32 any_own = 0, any_reached = 0;
        EACH_LANE(l) {
            own[l] = (from.wanted[l] - reached[l]) * (1 - faded_at(fade, from.range[l], from.distance[l]));
            reached[l] += own[l];
            any_own |= bits_of(own[l]), any_reached |= bits_of(reached[l]);
        }
        if (any_reached) use(index, any_own ? (const float*)own : nullptr, reached);
    }
}

DEVICE float height_between(const PairSquares& squares, int l) {
    return between(corners_of<0>(squares, l), [](u32 bits) { return as_float(bits); });
}

// Moves the origins' heights onto the cache's own surface, which a finer lattice may lie above or
// below.
DEVICE void stand_on_cache(const RadianceCache& cache, ScanOrigins& from) {
    EACH_LANE(l) from.up[l] = 0;
    for_each_cache_level(cache, from, [&](int index, const float* own, const float*) {
        if (!own) return;
        const CacheLevel level = cache.levels[index];
        PairSquares squares;
        EACH_LANE(l) place(squares, l, square_at(level.box, from.east[l], from.north[l]));
        gather(squares, level.points, level.box.columns);
        EACH_LANE(l) add_share(own, l, from.up, maximum(height_between(squares, l) + level.datum, cache.water_level));
    });
}

// What a scan finds at one distance.
struct Probe {
    float distance;
    float raised[LANES];       // the horizon's slope, including this probe
    float radiance[3][LANES];  // of the ground between the old horizon and that one
};

// Scans from each point along the horizontal unit direction (east, north), raising the slopes in
// `horizon`. It calls use(probe) before each probe that raises some horizon, and stops at the slope
// `enough`. `jitter`, from 0 to 1, offsets the probes, so that other samples find other ground.
template <class Use>
DEVICE void scan(const RadianceCache& cache, ScanSpacing spacing, float jitter, const ScanOrigins& from, const float* east, const float* north,
                 const float* enough, float* horizon, Use use) {
    constexpr float LEAST_GAP = 0.7f;  // the minimum spacing of probes, in steps
    constexpr float ACROSS_WINDOW = 1.5f;
    // The ground between two probes that are both in sight has the mean of their radiances.
    float last_radiance[3][LANES], last_share[LANES];
    EACH_LANE(l) last_radiance[0][l] = last_radiance[1][l] = last_radiance[2][l] = last_share[l] = 0;
    for_each_cache_level(cache, from, [&](int index, const float* own, const float* reached) {
        const CacheLevel level = cache.levels[index];
        const Placement box = level.box;
        const float start = index ? spacing.reach * cache.levels[index - 1].step : 0;
        const float end = maximum(spacing.reach * level.step, index == cache.count - 1 ? ACROSS_WINDOW : 0.f);
        Probe probe;
        PairSquares squares;
        probe.distance = level.step * (1 + (jitter - 0.5f) * LEAST_GAP);
        SCALAR for (; probe.distance < end; probe.distance = maximum(probe.distance * spacing.ratio, probe.distance + LEAST_GAP * level.step)) {
            const float* shares = probe.distance < start ? own : reached;
            if (!shares) continue;
            const float distance = probe.distance, by_distance = 1 / distance;
            float weight[LANES];
            u32 any_inside = 0, any_open = 0;
            EACH_LANE(l) {
                const float u = box.origin_u + (from.east[l] + distance * east[l]) * box.by_u;
                const float v = box.origin_v + (from.north[l] + distance * north[l]) * box.by_v;
                const bool inside = (minimum(u, v) >= 0) & (u <= box.columns - 1) & (v <= box.rows - 1);
                const float steepest = minimum(maximum(cache.top - from.up[l], 0.f) * by_distance, enough[l]);
                const bool open = (from.wanted[l] > 0) & (horizon[l] < steepest);
                place(squares, l, square_at(box.columns, box.rows, u, v));
                weight[l] = (inside & open) ? shares[l] : 0;
                any_inside |= bits_of(weight[l]), any_open |= open;
            }
            if (!any_open) return;
            if (!any_inside) continue;
            gather(squares, level.points, box.columns);
            float mean_share[LANES];
            u32 any_raised = 0;
            EACH_LANE(l) {
                const float height = maximum(cache.water_level, height_between(squares, l) + level.datum);
                const float rise = weight[l] * maximum((height - from.up[l]) * by_distance - horizon[l], 0.f);  // 0 for the NaN of a gap
                probe.raised[l] = horizon[l] + rise, any_raised |= bits_of(rise);
                mean_share[l] = last_share[l];
                last_share[l] = lerp(last_share[l], rise > 0 ? 0.5f : 0.f, weight[l]);
            }
            if (!any_raised) continue;
            EACH_LANE(l) {
                const Colour here = colour_between(corners_of<1>(squares, l));
                UNROLL for (int k = 0; k < 3; ++k) {
                    probe.radiance[k][l] = lerp(here.channel[k], last_radiance[k][l], mean_share[l]);
                    set_where(probe.raised[l] > horizon[l], last_radiance[k][l], here.channel[k]);
                }
            }
            use(probe);
            EACH_LANE(l) horizon[l] = probe.raised[l];
        }
    });
}
