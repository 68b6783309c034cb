// From hits on a surface to linear light, under any camera.
//
// A fractal has no normals: its slopes grow without end as they are taken more finely, and its
// picture would darken with its size. So the normal starts as the sky map's, and the slope at a pixel's
// scale tilts it. Where the slopes are moderate the tilt is whole, and gives the drawn lattice's own
// normal. Where they are not, a ring's `tilt_damping` bounds it.
#pragma once
#include "rendering/lighting/horizon.cuh"
#include "rendering/materials/drape.cuh"
#include "rendering/materials/landscape.cuh"
#include "rendering/materials/palette.cuh"

enum { BY_HEIGHT, BY_SLOPE, BY_TINT };

RECORD Material {
    Palette palette;
    int colour_by;
    Drape drape;
    int sides;       // whether walls are those of a solid, and not the surface's own cut edge
    float wall[3];   // a solid's albedo there
};

RECORD Surface {
    Pinhole pinhole;
    float z_scale;    // the drawn height of one unit of the rings' values
    float window[4];  // its west, east, south and north edges
    int hits_have_heights;  // not so in a map, where a pixel's row says nothing of the height
    float rim;        // from 0 to 1: how far the light is evened out at those edges
    Material material;
    Lights lights;
    Water water;
    Air air;
};

// Whether the hits must come with their rays, given `faces_of` them.
DEVICE bool needs_rays(const Surface& p, u32 faces) {
    return p.water.present || p.air.has_sky || p.air.haze > 0 || p.material.drape.count || faces & 1 << WALL;
}

// What the rings hold at the hits.
struct Ground {
    float up[LANES];        // as it is tested against the shadows
    float face_up[LANES];   // of the face that is seen, less `up`
    float slope[2][LANES];
    float tint[LANES], tilt_damping[LANES];
};

template <class Levels> DEVICE void read_ground(const Surface& p, const Levels& levels, const Hits& hits, Ground& ground) {
    const bool tinted = p.material.colour_by == BY_TINT;
    float tint_share[LANES];
    begin_sum(levels, ground.up), begin_sum(levels, ground.face_up), begin_sum(levels, ground.tilt_damping);
    begin_sum(levels, ground.slope[0]), begin_sum(levels, ground.slope[1]);
    if (tinted) begin_sum(levels, ground.tint), begin_sum(levels, tint_share);
    for_each_ring(levels, hits, [&](const Ring ring, auto shares) {
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(ring.box, hits.east[l], hits.north[l]));
        gather(squares, ring.heights, ring.box.columns);
        EACH_LANE(l) {
            add_share(shares, l, ground.up, between(squares, l) * p.z_scale + ring.datum);
            add_share(shares, l, ground.face_up, hits.face[l] == TOP ? ring.top - ring.datum : ring.underside - ring.datum);
            add_share(shares, l, ground.slope[0], rise_along_u(squares, l) * (p.z_scale * ring.box.by_u));
            add_share(shares, l, ground.slope[1], rise_along_v(squares, l) * (p.z_scale * ring.box.by_v));
            add_share(shares, l, ground.tilt_damping, ring.tilt_damping);
        }
        if (!tinted) return;
        gather(squares, ring.tints, ring.box.columns);
        EACH_LANE(l) {
            const float tint = between(squares, l);  // NaN beside a gap, which a coarser ring has wider
            add_share(shares, l, ground.tint, tint == tint ? tint : 0);
            add_share(shares, l, tint_share, tint == tint ? 1 : 0);
        }
    });
    if (tinted) EACH_LANE(l) ground.tint[l] *= reciprocal(most(tint_share[l], 1e-9f));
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
        const float up_squared = most(1 - squared(east[l]) - squared(north[l]), 0.01f), up = up_squared * reciprocal_root(up_squared);
        const float tilt_x = ground.slope[0][l] * up + east[l], tilt_y = ground.slope[1][l] * up + north[l];
        const float size = squared(tilt_x) + squared(tilt_y), damped = reciprocal_root(1 + size * ground.tilt_damping[l]);
        const bool known = size < 1e30f;  // beside a gap the slope is NaN
        const float x = east[l] - (known ? tilt_x * damped : 0), y = north[l] - (known ? tilt_y * damped : 0);
        const float unit = reciprocal_root(x * x + y * y + up_squared);
        // A facet that is tilted against the ground round it loses some of the sky to that ground.
        const float cosine = (x * east[l] + y * north[l] + up_squared) * unit;
        points.sky_seen[l] *= least(0.5f + 0.5f * cosine, 1.f);
        east[l] = x * unit, north[l] = y * unit, points.normal[2][l] = up * unit;
    }
}

// The share of the sun that is seen from the height `up` over each hit.
template <class Levels> DEVICE void read_shadows(const Surface& p, const Levels& levels, const Hits& hits, const float* up, float* sun_seen) {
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
        u32 all_clear = 255;  // as it stays where no penumbra is near, which is nearly everywhere
        EACH_LANE(l) {
            add_share(shares, l, umbra, between(squares, l) + map.datum);
            add_share(shares, l, sharpness, 1 / map.softness);
            all_clear &= squares.corner[0][l] & squares.corner[1][l] & squares.corner[2][l] & squares.corner[3][l];
        }
        if (all_clear != 255) EACH_LANE(l) add_share(shares, l, shaded, 1 - field_between<0, 8>(squares, l) * (1.f / 255));
    });
    EACH_LANE(l) sun_seen[l] = (1 - shaded[l]) * (1 - clamp((umbra[l] - up[l]) * sharpness[l], 0.f, 1.f));
}

// Sets the albedos, from what the colours show.
DEVICE void paint(const Surface& p, const Hits& hits, const Ground& ground, SurfacePoints& points) {
    const Material& material = p.material;
    float shown[LANES];
    if (material.colour_by == BY_HEIGHT) EACH_LANE(l) {
        // A hit is known to about a pixel. Its own height serves on a cliff, and the lattices' on level ground.
        const float steepness = squared(ground.slope[0][l]) + squared(ground.slope[1][l]), lattices = ground.up[l] + ground.face_up[l];
        shown[l] = (steepness < 1) & (hits.face[l] == TOP) ? blend(lattices, hits.up[l], steepness) : hits.up[l];
    }
    if (material.colour_by == BY_SLOPE) EACH_LANE(l) {
        const float sideways = root(squared(points.normal[0][l]) + squared(points.normal[1][l]));
        shown[l] = sideways * reciprocal(points.normal[2][l] + sideways);
    }
    look_up_colours(material.palette, material.colour_by == BY_TINT ? ground.tint : shown, points.albedo);
    if (material.drape.count) lay_drape(material.drape, hits, points.albedo);
}

// A very rough surface is a tall cliff just behind the window's cut edge. As a zoom moved the cut
// across ridges and grooves, that cliff would flash between sun and shade.
DEVICE void even_out_rim(const Surface& p, const Hits& hits, SurfacePoints& points) {
    constexpr float WIDTH = 0.012f, EVEN = 0.7f;  // in widths of the window; and the share of each light
    float shares[LANES];
    u32 any = 0;
    EACH_LANE(l) {
        const float from_sides = least(hits.east[l] - p.window[0], p.window[1] - hits.east[l]);
        const float from_ends = least(hits.north[l] - p.window[2], p.window[3] - hits.north[l]);
        shares[l] = clamp(2 - least(from_sides, from_ends) * (1 / WIDTH), 0.f, 1.f), any |= bits_of(shares[l]);
    }
    if (any) EACH_LANE(l) {
        const float share = p.rim * shares[l];
        points.sun_seen[l] = blend(points.sun_seen[l], EVEN, share), points.sky_seen[l] = blend(points.sky_seen[l], EVEN, share);
        UNROLL for (int k = 0; k < 3; ++k) points.normal[k][l] = blend(points.normal[k][l], k == 2 ? 1.f : 0.f, share);
    }
}

// An underside has no horizons of its own. It sees most of the sky, and the sun as a floor would
// mirror it, which is the same as turning its normal upwards.
DEVICE void turn_undersides(const Hits& hits, SurfacePoints& points) {
    constexpr float MIRRORED_SUN = 0.3f, SKY_SEEN = 0.8f;
    EACH_LANE(l) {
        const bool under = hits.face[l] == UNDERSIDE;
        UNROLL for (int k = 0; k < 2; ++k) set_where(under, points.normal[k][l], -points.normal[k][l]);
        set_where(under, points.sun_seen[l], MIRRORED_SUN);
        set_where(under, points.sky_seen[l], SKY_SEEN);
    }
}

// A wall faces out of the window at its nearest edge. Round a gap, which has no such edge, it faces the eye.
DEVICE void turn_walls(const Surface& p, const Hits& hits, SurfacePoints& points) {
    constexpr float NEAR_EDGE = 4;      // pixels
    constexpr float CUT_SUNLIT = 0.45f;  // the cut through a rough surface is a thicket, which shades itself
    EACH_LANE(l) {
        const float way_x = hits.way[0][l], way_y = hits.way[1][l], level = reciprocal_root(squared(way_x) + squared(way_y) + 1e-12f);
        const float from_x = magnitude(hits.east[l] - (way_x > 0 ? p.window[0] : p.window[1]));
        const float from_y = magnitude(hits.north[l] - (way_y > 0 ? p.window[2] : p.window[3]));
        const bool on_edge = least(from_x, from_y) < NEAR_EDGE * p.pinhole.pixel_angle * hits.distance[l];
        const float x = !on_edge ? -way_x * level : from_x < from_y ? (way_x > 0 ? -1 : 1) : 0;
        const float y = !on_edge ? -way_y * level : from_x < from_y ? 0 : (way_y > 0 ? -1 : 1);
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
        const float along_ground = (hits.east[l] - pinhole.eye[0]) * hits.way[0][l] + (hits.north[l] - pinhole.eye[1]) * hits.way[1][l];
        hits.distance[l] = most(along_ground + (hits.up[l] - pinhole.eye[2]) * hits.way[2][l], 0.f);
    }
}

// Moves the hits of wet rays to where they enter the water, which is where shadows fall on it.
DEVICE void move_to_water(const Surface& p, const WaterPaths& paths, float clearance, Hits& hits, float* up) {
    const float* eye = p.pinhole.eye;
    EACH_LANE(l) {
        const bool wet = paths.length[l] > 0;
        const float entry = paths.entry[l], east = eye[0] + entry * hits.way[0][l], north = eye[1] + entry * hits.way[1][l];
        const float nearer = hits.face[l] == MISS ? entry : hits.range[l] * entry * reciprocal(hits.distance[l]);
        const bool ashore = (east >= p.window[0]) & (east <= p.window[1]) & (north >= p.window[2]) & (north <= p.window[3]);
        set_where(wet, hits.east[l], east), set_where(wet, hits.north[l], north);
        set_where(wet, hits.range[l], most(nearer, clearance));
        set_where(wet, hits.distance[l], entry);
        hits.face[l] = wet ? (ashore ? TOP : MISS) : hits.face[l];
        set_where(wet, up[l], eye[2] + p.water.box[5]);
    }
}

DEVICE float clearance_of(const SingleLevels&) { return 0; }
DEVICE float clearance_of(const NestedLevels& levels) { return levels.rings.clearance; }

// The light of one sample of LANES pixels, given `faces_of` their hits.
template <class Levels> DEVICE void shade_surface(const Surface& p, const Levels& levels, Hits& hits, u32 faces, Light& light) {
    Ground ground;
    SurfacePoints points;
    WaterPaths paths;
    EACH_LANE(l) light[COVER][l] = hits.face[l] != MISS;
    const bool has_ground = faces != 1 << MISS;
    if (has_ground) {
        read_ground(p, levels, hits, ground);
        if (!p.hits_have_heights) EACH_LANE(l) hits.up[l] = ground.up[l] + ground.face_up[l];
        if (needs_rays(p, faces)) measure_distances(p.pinhole, hits);
        read_sky(levels, hits, ground, points);
        paint(p, hits, ground, points);
    } else {
        EACH_LANE(l) ground.up[l] = hits.distance[l] = 0;
        clear(light);
    }
    // Shadows fall on the water, so wet hits are moved before the shadows are read.
    Hits wet;
    if (p.water.present) {
        find_water(p.water, hits, paths);
        wet = hits;
        move_to_water(p, paths, clearance_of(levels), wet, ground.up);
    }
    const Hits& nearest = p.water.present ? wet : hits;
    float water_sun_seen[LANES];
    if (has_ground || p.water.present) read_shadows(p, levels, nearest, ground.up, points.sun_seen);
    if (p.water.present) EACH_LANE(l) water_sun_seen[l] = wet.face[l] == MISS ? 1 : points.sun_seen[l];
    if (has_ground) {
        if (p.rim > 0) even_out_rim(p, hits, points);
        if (faces & 1 << UNDERSIDE) turn_undersides(hits, points);
        if (faces & 1 << WALL) turn_walls(p, hits, points);
        if (p.material.sides) paint_sides(p.material, hits, points);
        shade(p.lights, points, light);
    }
    if (p.water.present) shade_water(p.water, p.air, p.lights, hits, paths, water_sun_seen, light);
    add_air(p.air, p.lights, nearest, light);
}
