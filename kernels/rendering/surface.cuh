// From hits on a surface to linear light, under any camera.
//
// With TRACED set to 1, the ambient light and the water's mirror come from the radiance cache.
#pragma once
#include "rendering/integrators/traced.cuh"
#include "rendering/materials/material.cuh"

#ifndef TRACED
#define TRACED 0
#endif

RECORD Surface {
    Pinhole pinhole;
    float sample_angle;  // radians between neighbouring samples, for filtering patterns
    float z_scale;    // the drawn height of one unit of the rings' values
    float window[4];  // its west, east, south and north edges
    // false for a map from above, where a pixel's row says nothing of the height
    int hits_have_heights;
    float rim;        // from 0 to 1: how much the light is flattened at those edges
    Material material;
    Lights lights;
    Water water;
    Air air;
    Tracing tracing;
};

// Whether the hits must come with their rays, given `faces_of` them.
DEVICE bool needs_rays(const Surface& p, u32 faces) {
    const bool filtered = p.material.drape.count || p.material.colour_by == BY_TERRAIN;
    return TRACED || filtered || p.water.present || p.air.has_airlight || p.air.has_haze || faces & 1 << WALL;
}

// Flattens the light along the window's edge. A very rough surface is a tall cliff just behind the
// cut, and as a zoom moved the cut across ridges and grooves, that cliff would flash between sun
// and shade.
DEVICE void even_out_rim(const Surface& p, const Hits& hits, SurfacePoints& points) {
    // the rim's width, in widths of the window, and its visibility of sun and sky
    constexpr float WIDTH = 0.012f, EVEN = 0.7f;
    float shares[LANES];
    u32 any = 0;
    EACH_LANE(l) {
        const float from_sides = minimum(hits.east[l] - p.window[0], p.window[1] - hits.east[l]);
        const float from_ends = minimum(hits.north[l] - p.window[2], p.window[3] - hits.north[l]);
        shares[l] = clamp(2 - minimum(from_sides, from_ends) * (1 / WIDTH), 0.f, 1.f), any |= bits_of(shares[l]);
    }
    if (any) EACH_LANE(l) {
        const float share = p.rim * shares[l];
        points.sun_seen[l] = lerp(points.sun_seen[l], EVEN, share), points.sky_seen[l] = lerp(points.sky_seen[l], EVEN, share);
        UNROLL for (int k = 0; k < 3; ++k) points.normal[k][l] = lerp(points.normal[k][l], k == 2 ? 1.f : 0.f, share);
    }
}

// Lights the undersides, which have no horizons of their own. They see most of the sky, and the sun
// as a floor would mirror it, which is the same as turning their normals upwards.
DEVICE void turn_undersides(const Hits& hits, SurfacePoints& points) {
    constexpr float MIRRORED_SUN = 0.3f, SKY_SEEN = 0.8f;
    EACH_LANE(l) {
        const bool under = hits.face[l] == UNDERSIDE;
        UNROLL for (int k = 0; k < 2; ++k) set_where(under, points.normal[k][l], -points.normal[k][l]);
        set_where(under, points.sun_seen[l], MIRRORED_SUN);
        set_where(under, points.sky_seen[l], SKY_SEEN);
    }
}

// Lights the walls. A wall faces out of the window at its nearest edge. Round a hole, it faces the
// eye.
DEVICE void turn_walls(const Surface& p, const Hits& hits, SurfacePoints& points) {
    constexpr float NEAR_EDGE = 4;      // pixels
    // the cut through a rough surface is jagged, and shades itself
    constexpr float CUT_SUNLIT = 0.45f;
    EACH_LANE(l) {
        const float ray_x = hits.direction[0][l], ray_y = hits.direction[1][l], level = fast_rsqrt(squared(ray_x) + squared(ray_y) + 1e-12f);
        const float from_x = absolute(hits.east[l] - (ray_x > 0 ? p.window[0] : p.window[1]));
        const float from_y = absolute(hits.north[l] - (ray_y > 0 ? p.window[2] : p.window[3]));
        const bool on_edge = minimum(from_x, from_y) < NEAR_EDGE * p.pinhole.pixel_angle * hits.distance[l];
        const float x = !on_edge ? -ray_x * level : from_x < from_y ? (ray_x > 0 ? -1 : 1) : 0;
        const float y = !on_edge ? -ray_y * level : from_x < from_y ? 0 : (ray_y > 0 ? -1 : 1);
        const bool wall = hits.face[l] == WALL;
        set_where(wall, points.normal[0][l], x);
        set_where(wall, points.normal[1][l], y);
        set_where(wall, points.normal[2][l], 0);
        set_where(wall, points.sun_seen[l], p.material.sides ? 1 : CUT_SUNLIT);
        set_where(wall, points.sky_seen[l], 1);
    }
}

// A solid's walls and base have their own colour, and its base is flat.
DEVICE void paint_sides(const Material& material, const Hits& hits, SurfacePoints& points) {
    EACH_LANE(l) {
        const bool side = hits.face[l] != TOP, base = hits.face[l] == UNDERSIDE;
        UNROLL for (int k = 0; k < 3; ++k) {
            set_where(side, points.albedo[k][l], material.wall[k]);
            set_where(base, points.normal[k][l], k == 2);
        }
    }
}

DEVICE void measure_distances(const Pinhole& pinhole, Hits& hits) {
    EACH_LANE(l) {
        const float along_ground = (hits.east[l] - pinhole.eye[0]) * hits.direction[0][l] + (hits.north[l] - pinhole.eye[1]) * hits.direction[1][l];
        hits.distance[l] = maximum(along_ground + (hits.up[l] - pinhole.eye[2]) * hits.direction[2][l], 0.f);
    }
}

// Moves the hits of wet rays to where they enter the water, which is where shadows fall on it.
DEVICE void move_to_water(const Surface& p, const WaterPaths& paths, float clearance, Hits& hits, float* up) {
    const float* eye = p.pinhole.eye;
    EACH_LANE(l) {
        const bool wet = paths.length[l] > 0;
        const float entry = paths.entry[l], east = eye[0] + entry * hits.direction[0][l], north = eye[1] + entry * hits.direction[1][l];
        const float nearer = hits.face[l] == MISS ? entry : hits.range[l] * entry * reciprocal(hits.distance[l]);
        const bool ashore = (east >= p.window[0]) & (east <= p.window[1]) & (north >= p.window[2]) & (north <= p.window[3]);
        set_where(wet, hits.east[l], east), set_where(wet, hits.north[l], north);
        set_where(wet, hits.range[l], maximum(nearer, clearance));
        set_where(wet, hits.distance[l], entry);
        hits.face[l] = wet ? (ashore ? TOP : MISS) : hits.face[l];
        set_where(wet, up[l], eye[2] + p.water.box[5]);
        set_where(wet, hits.up[l], eye[2] + p.water.box[5]);
    }
}

DEVICE float clearance_of(const SingleLevels&) { return 0; }
DEVICE float clearance_of(const NestedLevels& levels) { return levels.rings.clearance; }

// Composites the water over the light from the ground. The hits are where the rays enter it.
DEVICE void add_water(const Surface& p, int sample, const Hits& hits, const WaterPaths& paths, const float* sun_seen, Light& light) {
    Mirror mirror;
    find_waves(p.water, hits, p.sample_angle, mirror);
    reflect(hits, mirror);
    look_up_sky(p.air.dome, mirror.direction[0], mirror.direction[1], mirror.direction[2], mirror.seen);
    if (TRACED) trace_mirror(p.tracing, sample, p.water, p.air, hits, paths, mirror);
    shade_water(p.water, p.lights, hits, paths, mirror, sun_seen, light);
}

// Shades one sample of LANES pixels. `faces` is `faces_of` their hits.
template <class Levels> DEVICE void shade_surface(const Surface& p, const Levels& levels, int sample, Hits& hits, u32 faces, Light& light) {
    Ground ground;
    SurfacePoints points;
    WaterPaths paths;
    EACH_LANE(l) light[COVER][l] = hits.face[l] != MISS;
    const bool has_ground = faces != 1 << MISS;
    if (has_ground) {
        fetch_shadows(levels, hits);
        read_ground(levels, hits, p.z_scale, p.material.colour_by == BY_TINT, p.material.colour_by == BY_TERRAIN, ground);
        if (!p.hits_have_heights) EACH_LANE(l) hits.up[l] = ground.up[l] + ground.face_up[l];
        if (needs_rays(p, faces)) measure_distances(p.pinhole, hits);
        read_sky(levels, hits, ground, points);
        paint(p.material, hits, ground, p.sample_angle, points);
    } else {
        EACH_LANE(l) ground.up[l] = hits.distance[l] = 0;
        clear(light);
    }
    // Shadows fall on the water, so wet hits are moved before the shadows are read.
    const bool has_water = p.water.present && find_water(p.water, hits, paths);
    Hits wet;
    if (has_water) {
        wet = hits;
        move_to_water(p, paths, clearance_of(levels), wet, ground.up);
    }
    const Hits& nearest = has_water ? wet : hits;
    float water_sun_seen[LANES];
    if (has_ground || has_water) read_shadows(levels, nearest, ground.up, points.sun_seen);
    if (has_water) EACH_LANE(l) water_sun_seen[l] = wet.face[l] == MISS ? 1 : points.sun_seen[l];
    if (has_ground) {
        if (p.rim > 0) even_out_rim(p, hits, points);
        if (faces & 1 << UNDERSIDE) turn_undersides(hits, points);
        if (faces & 1 << WALL) turn_walls(p, hits, points);
        if (p.material.sides) paint_sides(p.material, hits, points);
        estimate_ambient(p.lights, points);
        if (TRACED) trace_ambient(p.tracing, sample, p.lights, hits, has_water ? &paths : nullptr, points);
        shade(p.lights, points, light);
    }
    if (has_water) add_water(p, sample, wet, paths, water_sun_seen, light);
    float shaded_air[LANES];
    const bool shades_air = TRACED && p.tracing.air_shadows.words && (has_ground || has_water);
    if (shades_air) trace_air(p.tracing, sample, p.air, p.pinhole, p.window, nearest, shaded_air);
    add_air(p.air, p.lights, nearest, p.pinhole.pixel_angle, shades_air ? shaded_air : nullptr, light);
}
