// What the levels of detail hold at the hits: the ground, its normal, and the sky and sun that it sees.
//
// A fractal has no normals: its slopes grow without end as they are taken more finely, and its
// picture would darken with its size. So the normal starts as the sky map's, and the slope at a pixel's
// scale tilts it. Where the slopes are moderate the tilt is whole, and gives the drawn lattice's own
// normal. Where they are not, a ring's `tilt_damping` bounds it.
#pragma once
#include "rendering/levels.cuh"
#include "rendering/lighting/horizon.cuh"
#include "rendering/lighting/lights.cuh"

// What the rings hold at the hits.
struct LANE_ALIGNED Ground {
    float height[LANES];    // the surface's own, up from the origin
    float up[LANES];        // as it is tested against the shadows
    float face_up[LANES];   // of the face that is seen, less `up`
    float slope[2][LANES];
    float tint[LANES], tilt_damping[LANES];
    float step[LANES];      // between the ring's points
};

// The tint is read only if `tinted`, and the height and the step only for `terrain`.
template <class Levels> DEVICE void read_ground(const Levels& levels, const Hits& hits, float z_scale, bool tinted, bool terrain, Ground& ground) {
    float tint_share[LANES];
    begin_sum(levels, ground.up), begin_sum(levels, ground.face_up), begin_sum(levels, ground.tilt_damping);
    begin_sum(levels, ground.slope[0]), begin_sum(levels, ground.slope[1]);
    if (terrain) begin_sum(levels, ground.height), begin_sum(levels, ground.step);
    if (tinted) begin_sum(levels, ground.tint), begin_sum(levels, tint_share);
    for_each_ring(levels, hits, [&](const Ring ring, auto shares) {
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(ring.box, hits.east[l], hits.north[l]));
        gather(squares, ring.heights, ring.box.columns);
        EACH_LANE(l) {
            add_share(shares, l, ground.up, between(squares, l) * z_scale + ring.datum);
            add_share(shares, l, ground.face_up, hits.face[l] == TOP ? ring.top - ring.datum : ring.underside - ring.datum);
            add_share(shares, l, ground.slope[0], rise_along_u(squares, l) * (z_scale * ring.box.by_u));
            add_share(shares, l, ground.slope[1], rise_along_v(squares, l) * (z_scale * ring.box.by_v));
            add_share(shares, l, ground.tilt_damping, ring.tilt_damping);
        }
        if (terrain) EACH_LANE(l) {
            add_share(shares, l, ground.height, between(squares, l) * z_scale + ring.true_datum);
            add_share(shares, l, ground.step, 1 / ring.box.by_u);
        }
        if (!tinted) return;
        gather(squares, ring.tints, ring.box.columns);
        EACH_LANE(l) {
            // NaN beside a hole, which is wider in a coarser ring
            const float tint = between(squares, l);
            add_share(shares, l, ground.tint, tint == tint ? tint : 0);
            add_share(shares, l, tint_share, tint == tint ? 1 : 0);
        }
    });
    if (tinted) EACH_LANE(l) ground.tint[l] *= reciprocal(maximum(tint_share[l], 1e-9f));
}

// Sets the points' normals and `sky_seen`.
template <class Levels> DEVICE void read_sky(const Levels& levels, const Hits& hits, const Ground& ground, SurfacePoints& points) {
    float *east = points.normal[0], *north = points.normal[1];
    begin_sum(levels, points.sky_seen), begin_sum(levels, east), begin_sum(levels, north);
    for_each_sky_level(levels, hits, [&](const SkyLevel level, auto shares) {
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(level.box, hits.east[l], hits.north[l]));
        gather(squares, level.words, level.box.columns);
        EACH_LANE(l) {
            add_share(shares, l, points.sky_seen, sky_seen_between(squares, l));
            add_share(shares, l, east, normal_between<0>(squares, l));
            add_share(shares, l, north, normal_between<1>(squares, l));
        }
    });
    EACH_LANE(l) {
        const float up_squared = maximum(1 - squared(east[l]) - squared(north[l]), 0.01f), up = up_squared * fast_rsqrt(up_squared);
        const float tilt_x = ground.slope[0][l] * up + east[l], tilt_y = ground.slope[1][l] * up + north[l];
        const float size = squared(tilt_x) + squared(tilt_y), damped = fast_rsqrt(1 + size * ground.tilt_damping[l]);
        const bool known = size < 1e30f;  // beside a gap the slope is NaN
        const float x = east[l] - (known ? tilt_x * damped : 0), y = north[l] - (known ? tilt_y * damped : 0);
        const float unit = fast_rsqrt(x * x + y * y + up_squared);
        // A facet that is tilted against the surrounding ground loses some of the sky to that
        // ground.
        const float cosine = (x * east[l] + y * north[l] + up_squared) * unit;
        points.sky_seen[l] *= minimum(0.5f + 0.5f * cosine, 1.f);
        east[l] = x * unit, north[l] = y * unit, points.normal[2][l] = up * unit;
    }
}

// Prefetches the shadow map round some of the hits, on the CPU, while their normals are computed.
// An orbit's map is as large as its lattice, but unlike the lattice it is not in the cache.
DEVICE void fetch_shadows(const NestedLevels&, const Hits&) {}
DEVICE void fetch_shadows(const SingleLevels& levels, const Hits& hits) {
    if (LANES == 1) return;
    const ShadowMap& map = levels.shadows.map;
    LANE_ALIGNED u32 at[LANES];
    EACH_LANE(l) {
        const float across = dot_position(map.to_across, hits.east[l], hits.north[l]);
        at[l] = square_at(map, across, dot_position(map.to_row, hits.east[l], hits.north[l])).at;
    }
    // lanes between prefetches, which alternate between a square's two rows
    constexpr int APART = 3;
    UNROLL for (int l = 0; l < LANES; l += APART) prefetch(map.words + at[l] + l / APART % 2 * map.pitch);
}

// Sets the fraction of the sun that is visible from the height `up` over each hit.
template <class Levels> DEVICE void read_shadows(const Levels& levels, const Hits& hits, const float* up, float* sun_seen) {
    float umbra[LANES], sharpness[LANES], shaded[LANES];
    begin_sum(levels, umbra), begin_sum(levels, sharpness);
    EACH_LANE(l) shaded[l] = 0;
    for_each_shadow_level(levels, hits, [&](const ShadowLevel level, auto shares) {
        const ShadowMap& map = level.map;
        Squares<LANES> squares;
        EACH_LANE(l) {
            const float across = dot_position(map.to_across, hits.east[l], hits.north[l]);
            place(squares, l, square_at(map, across, dot_position(map.to_row, hits.east[l], hits.north[l])));
        }
        gather(squares, map.words, map.pitch);
        u32 all_clear = 255;  // stays 255 where no penumbra is near, which is nearly everywhere
        EACH_LANE(l) {
            add_share(shares, l, umbra, between(squares, l) + map.datum);
            add_share(shares, l, sharpness, 1 / map.softness);
            all_clear &= squares.corner[0][l] & squares.corner[1][l] & squares.corner[2][l] & squares.corner[3][l];
        }
        if (all_clear != 255) EACH_LANE(l) add_share(shares, l, shaded, 1 - field_between<0, 8>(squares, l) * (1.f / 255));
    });
    EACH_LANE(l) sun_seen[l] = (1 - shaded[l]) * (1 - clamp((umbra[l] - up[l]) * sharpness[l], 0.f, 1.f));
}
