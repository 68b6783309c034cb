// Ground cover: rock, meadow, forest, snow and a shore.
//
// Each cover grows where a score is above 0. A score is a weighted sum of the height, the terrain
// map's steepness and concavity, and the detail, which is the surface's height minus the map's. No
// term depends on the camera, and the detail converges as finer levels are drawn. So a cover's edge
// is a contour of the fractal: it gains wiggles as the eye approaches, but does not move.
#pragma once
#include "rendering/ground.cuh"
#include "rendering/materials/pattern.cuh"
#include "rendering/materials/terrain_map.cuh"

RECORD Terrain {
    const u32* map;
    int columns, rows;
    // The origin's position in the map is an integer plus a fraction, so that float32 resolves a
    // deep zoom.
    int origin_column, origin_row;
    float origin_u, origin_v, by_u, by_v;
    float origin_height, origin_remainder;  // in the map's units, split in the same way
    float z_scale;                          // the drawn height of one of those units
    float by_step;                          // the map's steps per unit of length
    float by_detail;                        // 1 / the typical drawn height of the detail
    float by_relief;                        // 1 / the drawn range of the heights
    float shore, tree_line, snow_line;      // up from the origin
    Pattern patches, mottles, tufts;        // noise on the horizontal plane, from coarse to fine
    Pattern strata, cracks;                 // noise on steep planes, for cliffs
    Pattern crowns;                         // of trees
};

struct LANE_ALIGNED Landforms {
    float steepness[LANES], gully[LANES], valley[LANES];
    float detail[LANES];
};

DEVICE void read_landforms(const Terrain& terrain, const Hits& hits, const Ground& ground, Landforms& forms) {
    PairSquares squares;
    EACH_LANE(l) {
        const auto index = [](float from_origin, int origin, int count, float& fraction) {
            const float inside = clamp(from_origin, (float)-origin, (float)(count - 1 - origin));
            const int whole = minimum(floor_of(inside), count - 2 - origin);
            fraction = inside - whole;
            return origin + whole;
        };
        float s, t;
        const int i = index(terrain.origin_u + hits.east[l] * terrain.by_u, terrain.origin_column, terrain.columns, s);
        const int j = index(terrain.origin_v + hits.north[l] * terrain.by_v, terrain.origin_row, terrain.rows, t);
        place(squares, l, {(u32)(j * terrain.columns + i), s, t});
    }
    gather(squares, terrain.map, terrain.columns);
    EACH_LANE(l) {
        const Landform form = landform_between(corners_of<1>(squares, l));
        forms.steepness[l] = form.steepness, forms.gully[l] = form.gully, forms.valley[l] = form.valley;
        const float mapped = between(corners_of<0>(squares, l), [&](u32 bits) { return as_float(bits) - terrain.origin_height; });
        const float detail = (ground.height[l] - (mapped - terrain.origin_remainder) * terrain.z_scale) * terrain.by_detail;
        // A lattice that is no finer than the map has no detail to add. Beside a gap the map has none.
        const float finer = clamp(2 - 2 * ground.step[l] * terrain.by_step, 0.f, 1.f);
        forms.detail[l] = detail == detail ? finer * clamp(detail, -3.f, 3.f) : 0;
    }
}

DEVICE Colour mix(Colour from, Colour to, float share) {
    UNROLL for (int k = 0; k < 3; ++k) from.channel[k] = lerp(from.channel[k], to.channel[k], share);
    return from;
}

DEVICE Colour scaled(Colour colour, float gain) {
    UNROLL for (int k = 0; k < 3; ++k) colour.channel[k] *= gain;
    return colour;
}

// Returns a linear ramp from 0 to 1, over this width about a score of 0.
DEVICE float ramp(float score, float width) { return clamp(0.5f + score * reciprocal(width), 0.f, 1.f); }

struct Textures {
    PatternValues patches, mottles, tufts, strata, cracks, crowns;
};

// The opacity of each cover, layered over the rock in this order.
struct LANE_ALIGNED Covers {
    float soil[LANES], forest[LANES], shore[LANES], snow[LANES];
    float bareness[LANES];               // high on steep, convex ground, where nothing settles
    // heights above the shore and the tree line, as fractions of the relief
    float over_shore[LANES], over_trees[LANES];
};

DEVICE void find_covers(const Terrain& terrain, const Ground& ground, const Landforms& forms, const Textures& textures, const float* footprint, Covers& covers) {
    EACH_LANE(l) {
        const float steepness = forms.steepness[l], gully = forms.gully[l], valley = forms.valley[l], detail = forms.detail[l];
        const float patch = textures.patches.value[l], mottle = textures.mottles.value[l], ledge = textures.strata.value[l];
        const float over_shore = (ground.height[l] - terrain.shore) * terrain.by_relief;
        const float over_trees = (ground.height[l] - terrain.tree_line) * terrain.by_relief;
        const float over_snow = (ground.height[l] - terrain.snow_line) * terrain.by_relief;
        // a sample's width, in units of score
        const float sample_width = clamp(0.25f * footprint[l] * terrain.by_step, 1e-7f, 0.4f);
        const float bareness = steepness - 0.3f * gully - 0.12f * valley + 0.11f * detail;

        const float steepest_soil = 1.02f - clamp(1.2f * over_trees, -0.3f, 0.4f) - maximum(2.5f * over_snow + 0.35f, 0.f);
        const float raggedness = 0.05f * patch + 0.06f * mottle + 0.07f * ledge + 0.03f * textures.tufts.value[l];
        covers.soil[l] = ramp(steepest_soil - bareness + raggedness, sample_width + 0.22f);

        const float sheltered = minimum(-9 * over_trees + 0.5f * valley + 0.3f * gully, 0.6f);
        const float too_steep = maximum(2.2f * (bareness - 0.9f), 0.f), too_flat = maximum(0.7f - 4 * steepness, 0.f);
        const float clumps = 0.22f * patch + 0.17f * mottle + 0.22f * textures.crowns.value[l];
        covers.forest[l] = covers.soil[l] * ramp(sheltered - too_steep - too_flat + clumps, sample_width + 0.15f);

        covers.shore[l] = ramp(0.75f - 420 * over_shore + 0.4f * mottle + 0.3f * patch + 0.15f * textures.crowns.value[l] - 0.1f * detail, sample_width + 0.4f);

        const float steepest_snow = minimum(0.6f + 2.4f * over_snow, 1.3f);
        const float lies = steepest_snow - bareness + 0.2f * valley + 0.06f * ledge - 0.08f * detail;
        const float lasts = 12 * over_snow + 0.9f * gully + 0.5f * valley - 0.15f * detail + 0.12f * patch + 0.05f * mottle;
        covers.snow[l] = ramp(minimum(minimum(lies, lasts), 400 * over_shore), sample_width);
        covers.bareness[l] = bareness, covers.over_shore[l] = over_shore, covers.over_trees[l] = over_trees;
    }
}

// Relief mapping: finds where each ray meets the canopy, a little before it meets the ground, and
// reads the crowns there. So trees stand upright and hide each other, and are not painted on the slope.
DEVICE void raise_canopy(const Pattern& crowns, const Hits& hits, const Covers& covers, const float* footprint, PatternValues& values) {
    constexpr int LAYERS = 8;
    constexpr float TOP_VALUE = 2.2f, FLOOR_VALUE = -1.4f;
    // the canopy's height in texels, and the typical slope at which a level ray meets the ground
    constexpr float HEIGHT = 13, CLOSING = 0.42f;
    u32 any = 0;
    EACH_LANE(l) any |= bits_of(covers.forest[l] * values.shown[l]);
    if (!any) return;
    // the distance back along the ray to the canopy's top, and the fraction of it at the hit
    float back[LANES], met[LANES], last_gap[LANES];
    EACH_LANE(l) back[l] = HEIGHT * reciprocal(crowns.by_texel * (CLOSING + absolute(hits.direction[2][l]))), met[l] = last_gap[l] = 0;
    SCALAR for (int layer = LAYERS; layer > 0; --layer) {
        const float share = (float)layer / LAYERS, height = lerp(FLOOR_VALUE, TOP_VALUE, share);
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(crowns, hits.east[l] - share * back[l] * hits.direction[0][l], hits.north[l] - share * back[l] * hits.direction[1][l], 0));
        gather(squares, crowns.texels, PATTERN_SIDE + 1);
        EACH_LANE(l) {
            const float gap = height - pattern_field<0>(squares, l), overshoot = gap * reciprocal(minimum(gap - last_gap[l], -1e-6f));
            set_where((met[l] == 0) & (gap < 0), met[l], share + overshoot * (1.f / LAYERS));
            last_gap[l] = gap;
        }
    }
    float east[LANES], north[LANES];
    EACH_LANE(l) east[l] = hits.east[l] - met[l] * back[l] * hits.direction[0][l], north[l] = hits.north[l] - met[l] * back[l] * hits.direction[1][l];
    read_pattern(crowns, east, north, hits.up, footprint, values);
    // Rays meet the crowns' upper parts, so the forest is dimmed to keep the brightness that it has from afar.
    EACH_LANE(l) values.value[l] -= values.shown[l] * 0.8f * (1 - squared(hits.direction[2][l]));
}

DEVICE void colour_covers(const Covers& covers, const Landforms& forms, const Textures& textures, SurfacePoints& points) {
    constexpr Colour GREY_ROCK = {0.075f, 0.078f, 0.08f}, BROWN_ROCK = {0.15f, 0.138f, 0.115f}, SCREE = {0.165f, 0.16f, 0.145f};
    constexpr Colour GRASS = {0.068f, 0.088f, 0.028f}, HEATH = {0.105f, 0.088f, 0.044f};
    constexpr Colour CONIFERS = {0.017f, 0.029f, 0.015f}, BROADLEAVES = {0.040f, 0.055f, 0.019f};
    constexpr Colour SNOW = {0.8f, 0.81f, 0.83f}, SAND = {0.27f, 0.24f, 0.185f};
    EACH_LANE(l) {
        const float patch = textures.patches.value[l], mottle = textures.mottles.value[l], tuft = textures.tufts.value[l];
        const float stratum = textures.strata.value[l], crack = textures.cracks.value[l];
        const float gully = forms.gully[l], valley = forms.valley[l], over_trees = covers.over_trees[l];

        Colour rock = mix(GREY_ROCK, BROWN_ROCK, ramp(0.4f * patch + 0.3f * mottle + 0.3f * stratum - 0.3f * gully, 2));
        const float seam = textures.strata.shown[l] * (ramp(0.12f - absolute(stratum), 0.3f) - 0.1f);
        const float weathering = 0.1f * mottle + 0.09f * stratum + 0.12f * crack + 0.06f * tuft + 0.08f * forms.detail[l] - 0.35f * seam;
        rock = mix(scaled(rock, maximum(1 + weathering, 0.25f)), scaled(SCREE, 1 + 0.06f * mottle + 0.1f * tuft), ramp(0.6f - covers.bareness[l] + 0.1f * mottle, 0.5f));
        rock = scaled(rock, 0.65f + 0.55f * points.normal[2][l]);  // dust and lichen lighten the flatter facets

        const float dryness = 3 * over_trees - 0.25f * gully - 0.2f * valley + 0.22f * patch + 0.16f * mottle;
        const Colour meadow = scaled(mix(GRASS, HEATH, ramp(dryness, 1.3f)), maximum(1 + 0.13f * mottle + 0.14f * tuft, 0.3f));

        const float coldness = 2.5f * over_trees + 0.5f - 0.3f * patch + 0.25f * mottle;
        const Colour trees = scaled(mix(BROADLEAVES, CONIFERS, ramp(coldness, 1.4f)), maximum(1 + 0.55f * textures.crowns.value[l] + 0.2f * tuft, 0.15f));

        const float wetness = ramp(0.3f - 900 * covers.over_shore[l], 1);
        const Colour beach = scaled(mix(rock, SAND, ramp(0.25f - forms.steepness[l], 0.25f)), lerp(1.f, 0.5f, wetness));

        Colour albedo = mix(rock, meadow, covers.soil[l]);
        albedo = mix(albedo, trees, covers.forest[l]);
        albedo = mix(albedo, beach, covers.shore[l]);
        albedo = mix(albedo, SNOW, covers.snow[l]);
        UNROLL for (int k = 0; k < 3; ++k) points.albedo[k][l] = albedo.channel[k];
    }
}

// Tilts the normals by the crowns of trees, by turf, and by the ledges of cliffs.
DEVICE void roughen(const Covers& covers, const Textures& textures, SurfacePoints& points) {
    constexpr float LEAST_UP = 0.02f;  // traced light assumes a height field
    EACH_LANE(l) {
        const float open = (1 - covers.shore[l]) * (1 - covers.snow[l]), steep = 1 - squared(points.normal[2][l]);
        const float canopy = 0.45f * covers.forest[l] * open, turf = 0.12f * covers.soil[l] * open, cliff = 0.2f * steep * (1 - covers.soil[l]) * open;
        float normal[3];
        UNROLL for (int k = 0; k < 3; ++k) {
            const float plants = canopy * textures.crowns.slope[k][l] + turf * textures.tufts.slope[k][l];
            normal[k] = points.normal[k][l] - plants - cliff * (textures.strata.slope[k][l] + textures.cracks.slope[k][l]);
        }
        normal[2] = maximum(normal[2], LEAST_UP);
        const float unit = fast_rsqrt(squared(normal[0]) + squared(normal[1]) + squared(normal[2]));
        UNROLL for (int k = 0; k < 3; ++k) points.normal[k][l] = normal[k] * unit;
    }
}

// Sets the albedos, and roughens the normals. `footprint` is the length that a sample covers.
DEVICE void paint_terrain(const Terrain& terrain, const Hits& hits, const Ground& ground, const float* footprint, SurfacePoints& points) {
    Landforms forms;
    Textures textures;
    Covers covers;
    read_landforms(terrain, hits, ground, forms);
    const auto read = [&](const Pattern& pattern, PatternValues& values) { read_pattern(pattern, hits.east, hits.north, ground.height, footprint, values); };
    read(terrain.patches, textures.patches), read(terrain.mottles, textures.mottles), read(terrain.tufts, textures.tufts);
    read(terrain.strata, textures.strata), read(terrain.cracks, textures.cracks), read(terrain.crowns, textures.crowns);
    find_covers(terrain, ground, forms, textures, footprint, covers);
    raise_canopy(terrain.crowns, hits, covers, footprint, textures.crowns);
    colour_covers(covers, forms, textures, points);
    roughen(covers, textures, points);
}
