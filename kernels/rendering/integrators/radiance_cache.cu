// Fills one level of the radiance cache, whose coarser levels are done.
//
//     radiance = albedo * (direct sunlight + ambient)
//
// The ambient light is gathered from the cache itself, at every few points. A level starts from the
// ambient light of the coarser one, so each pass adds a bounce to those that are there already.
#include "rendering/surface.cuh"

// Packed colours on a lattice.
RECORD AmbientMap {
    u32* colours;
    Placement box;
};

RECORD CacheLighting {
    Surface surface;
    CacheLevel level;
    const float* heights;  // at the level's first point
    int pitch;             // between rows of `heights`
    const float* tints;
    Placement tint_box;
    ShadowLevel shadows;
    float shadow_datum;    // up = a height in the cache + shadow_datum, for the shadow test
    AmbientMap ambient;    // if its colours are null, the open sky is assumed
};

// Places the hits on LANES points of one row of a lattice, as seen from straight above.
DEVICE void place_hits(const Placement& box, int first, int row, float distance, Hits& hits) {
    EACH_LANE(l) {
        hits.face[l] = TOP, hits.distance[l] = distance, hits.range[l] = 0;
        hits.direction[0][l] = hits.direction[1][l] = 0, hits.direction[2][l] = -1;
        hits.east[l] = (minimum(first + l, box.columns - 1) - box.origin_u) * (1 / box.by_u), hits.north[l] = (row - box.origin_v) / box.by_v;
    }
}

// Reads heights and their central differences, which are one-sided at a hole or an edge. The
// heights are `stride` words apart.
DEVICE void read_lattice(const u32* words, int stride, int pitch, const Placement& box, int first, int row, int spacing, float z_scale, float* here, float (*slope)[LANES]) {
    float found[5][LANES];
    SCALAR for (int index = 0; index < 5; ++index) {
        const int right = index == 1 ? -1 : index == 2, back = index == 3 ? -1 : index == 4;
        const int j = minimum(row * spacing, box.rows - 1) + back * spacing;
        u32 at[LANES], read[LANES];
        EACH_LANE(l) at[l] = stride * clamp(minimum((first + l) * spacing, box.columns - 1) + right * spacing, 0, box.columns - 1);
        gather_words(words + (i64)clamp(j, 0, box.rows - 1) * pitch, at, read);
        EACH_LANE(l) {
            const int i = minimum((first + l) * spacing, box.columns - 1) + right * spacing;
            found[index][l] = (((u32)i < (u32)box.columns) & ((u32)j < (u32)box.rows)) ? as_float(read[l]) * z_scale : not_a_number();
        }
    }
    EACH_LANE(l) {
        here[l] = found[0][l];
        slope[0][l] = clamp(difference(found[1][l], found[0][l], found[2][l]) * (box.by_u / spacing), -1e5f, 1e5f);
        slope[1][l] = clamp(difference(found[3][l], found[0][l], found[4][l]) * (box.by_v / spacing), -1e5f, 1e5f);
    }
}

DEVICE void set_normals(const float (*slope)[LANES], SurfacePoints& points) {
    EACH_LANE(l) {
        const float up = fast_rsqrt(1 + squared(slope[0][l]) + squared(slope[1][l]));
        points.normal[0][l] = -slope[0][l] * up, points.normal[1][l] = -slope[1][l] * up, points.normal[2][l] = up;
        points.sky_seen[l] = 1;
    }
}

DEVICE void read_ambient(const AmbientMap& map, const Hits& hits, SurfacePoints& points) {
    Squares<LANES> squares;
    EACH_LANE(l) place(squares, l, square_at(map.box, hits.east[l], hits.north[l]));
    gather(squares, map.colours, map.box.columns);
    EACH_LANE(l) {
        const Colour ambient = colour_between(corners_of(squares, l));
        UNROLL for (int k = 0; k < 3; ++k) points.ambient[k][l] = ambient.channel[k];
    }
}

// Replaces the light of submerged ground with that of the water's surface, as the land round it
// sees it.
DEVICE void cover_with_water(const Surface& p, const Ground& ground, const SurfacePoints& points, Light& light) {
    constexpr float REFLECTANCE = 0.2f;  // land sees the water mostly at glancing angles
    const float level = p.pinhole.eye[2] + p.water.box[5];
    EACH_LANE(l) {
        const float depth = level - ground.height[l], direct = p.lights.sun[2] * unshadowed(p.lights, points.sun_seen[l]);
        UNROLL for (int k = 0; k < 3; ++k) {
            const float body = water_body(p.water, k, p.lights.sunlight[k] * direct + points.ambient[k][l], light[k][l], 1, 2 * maximum(depth, 0.f));
            set_where(depth > 0, light[k][l], lerp(body, points.ambient[k][l], REFLECTANCE));
        }
    }
}

// An item is LANES points of one row.
KERNEL(light_cache, CacheLighting) {
    const Surface& surface = p.surface;
    const Placement& box = p.level.box;
    const int groups = groups_of(box.columns, LANES), first = (int)(item % groups) * LANES, row = (int)(item / groups);
    Hits hits;
    Ground ground;
    SurfacePoints points;
    float heights[LANES];
    place_hits(box, first, row, p.level.step / surface.sample_angle, hits);
    read_lattice((const u32*)p.heights, 1, p.pitch, box, first, row, 1, surface.z_scale, heights, ground.slope);
    set_normals(ground.slope, points);
    const float water_level = surface.water.present ? surface.pinhole.eye[2] + surface.water.box[5] : NO_SHADOW;
    EACH_LANE(l) {
        hits.up[l] = ground.height[l] = heights[l] + p.level.datum;
        ground.up[l] = heights[l] + p.shadow_datum, ground.face_up[l] = p.level.datum - p.shadow_datum;
        ground.step[l] = p.level.step;
    }
    if (p.tints) {
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(p.tint_box, hits.east[l], hits.north[l]));
        gather(squares, p.tints, p.tint_box.columns);
        EACH_LANE(l) ground.tint[l] = between(squares, l);
    }
    paint(surface.material, hits, ground, surface.sample_angle, points);
    EACH_LANE(l) update_max(ground.up[l], water_level);
    read_shadows(p.shadows, hits, ground.up, points.sun_seen);
    p.ambient.colours ? read_ambient(p.ambient, hits, points) : estimate_ambient(surface.lights, points);
    Light light;
    EACH_LANE(l) light[COVER][l] = 1;
    shade(surface.lights, points, light);
    if (surface.water.present) cover_with_water(surface, ground, points, light);
    u32 colours[LANES], *out = p.level.points + 2 * ((i64)row * box.columns + first);
    EACH_LANE(l) colours[l] = pack_colour(light[0][l], light[1][l], light[2][l]);
    for (int l = 0; l < minimum(LANES, box.columns - first); ++l) out[2 * l] = bits_of(heights[l]), out[2 * l + 1] = colours[l];
}

RECORD CacheGathering {
    RadianceCache cache;
    int finest;           // the level to gather on; finer ones are not yet lit
    Gathering gathering;
    Lights lights;
    AmbientMap ambient;
    int stride;           // the ambient map's spacing, in steps of that level
};

// An item is LANES points of one row of the ambient map.
KERNEL(gather_on_cache, CacheGathering) {
    RadianceCache cache = p.cache;
    cache.levels += p.finest, cache.count -= p.finest;
    const CacheLevel level = cache.levels[0];
    const Placement& box = p.ambient.box;
    const int groups = groups_of(box.columns, LANES), first = (int)(item % groups) * LANES, row = (int)(item / groups);
    Hits hits;
    SurfacePoints points;
    float heights[LANES], slope[2][LANES];
    place_hits(box, first, row, 0, hits);
    read_lattice(level.points, 2, 2 * level.box.columns, level.box, first, row, p.stride, 1, heights, slope);
    ScanOrigins from = {hits.east, hits.north, hits.range, hits.distance, {}, {}};
    EACH_LANE(l) {
        const bool wet = heights[l] + level.datum < cache.water_level;
        set_where(wet, slope[0][l], 0), set_where(wet, slope[1][l], 0);
        from.wanted[l] = 1, points.albedo[0][l] = points.albedo[1][l] = points.albedo[2][l] = 0;
    }
    set_normals(slope, points);
    estimate_ambient(p.lights, points);
    gather_ambient(cache, p.gathering, 0, p.lights, from, points);
    u32* out = p.ambient.colours + (i64)row * box.columns + first;
    EACH(l, minimum(LANES, box.columns - first)) out[l] = pack_colour(points.ambient[0][l], points.ambient[1][l], points.ambient[2][l]);
}
