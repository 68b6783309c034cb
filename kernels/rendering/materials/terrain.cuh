// Ground cover: rock, meadow, forest, snow and a shore.
//
// Each cover grows where a score is above 0. A score is a sum of the height, of the steepness and the
// hollows in the terrain map, and of the detail: the surface's own height less the map's. No term
// depends on the camera, and the detail converges as finer levels are drawn. So an edge is a level
// line of the fractal, which gains wiggles as the eye closes in but does not move.
#pragma once
#include "rendering/ground.cuh"
#include "rendering/materials/pattern.cuh"
#include "rendering/materials/terrain_map.cuh"

RECORD Terrain {
    const u32* map;
    int columns, rows;
    // The origin's place in the map is split in two, so that float32 still resolves a deep zoom.
    int origin_column, origin_row;
    float origin_u, origin_v, by_u, by_v;
    float origin_height, origin_remainder;  // in the map's units, split in the same way
    float z_scale;                          // the drawn height of one of those units
    float by_step;                          // the map's steps in a unit of length
    float by_detail;                        // 1 / the typical drawn height of the detail
    float by_relief;                        // 1 / the drawn range of the heights
    float shore, tree_line, snow_line;      // up from the origin
    Pattern patches, mottles, crowns, tufts;
};

struct Landforms {
    float steepness[LANES], gully[LANES], valley[LANES];
    float detail[LANES];
};

DEVICE void read_landforms(const Terrain& terrain, const Hits& hits, const Ground& ground, Landforms& forms) {
    PairSquares squares;
    EACH_LANE(l) {
        const auto index = [](float from_origin, int origin, int count, float& fraction) {
            const float inside = clamp(from_origin, (float)-origin, (float)(count - 1 - origin));
            const int whole = least(floor_of(inside), count - 2 - origin);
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
    UNROLL for (int k = 0; k < 3; ++k) from.channel[k] = blend(from.channel[k], to.channel[k], share);
    return from;
}

DEVICE Colour scaled(Colour colour, float gain) {
    UNROLL for (int k = 0; k < 3; ++k) colour.channel[k] *= gain;
    return colour;
}

// From 0 to 1, as a score passes 0 over this width.
DEVICE float ramp(float score, float width) { return clamp(0.5f + score * reciprocal(width), 0.f, 1.f); }

// Sets the albedos, and roughens the normals where plants grow. `footprint` is the length that a sample covers.
DEVICE void paint_terrain(const Terrain& terrain, const Hits& hits, const Ground& ground, const float* footprint, SurfacePoints& points) {
    constexpr Colour GREY_ROCK = {0.165f, 0.165f, 0.165f}, BROWN_ROCK = {0.25f, 0.215f, 0.175f}, SCREE = {0.27f, 0.25f, 0.22f};
    constexpr Colour GRASS = {0.085f, 0.125f, 0.030f}, HEATH = {0.135f, 0.115f, 0.050f};
    constexpr Colour CONIFERS = {0.022f, 0.043f, 0.020f}, BROADLEAVES = {0.050f, 0.085f, 0.022f};
    constexpr Colour SNOW = {0.84f, 0.86f, 0.88f}, SAND = {0.36f, 0.32f, 0.24f};
    Landforms forms;
    read_landforms(terrain, hits, ground, forms);
    PatternValues patches, mottles, crowns, tufts;
    read_pattern(terrain.patches, hits.east, hits.north, footprint, patches);
    read_pattern(terrain.mottles, hits.east, hits.north, footprint, mottles);
    read_pattern(terrain.crowns, hits.east, hits.north, footprint, crowns);
    read_pattern(terrain.tufts, hits.east, hits.north, footprint, tufts);
    EACH_LANE(l) {
        const float steepness = forms.steepness[l], gully = forms.gully[l], valley = forms.valley[l], detail = forms.detail[l];
        const float patch = patches.value[l], mottle = mottles.value[l], crown = crowns.value[l], tuft = tufts.value[l];
        const float over_shore = (ground.height[l] - terrain.shore) * terrain.by_relief;
        const float over_trees = (ground.height[l] - terrain.tree_line) * terrain.by_relief;
        const float over_snow = (ground.height[l] - terrain.snow_line) * terrain.by_relief;
        const float sharp = clamp(0.25f * footprint[l] * terrain.by_step, 1e-7f, 0.4f);

        const float bareness = steepness - 0.3f * gully - 0.12f * valley + 0.11f * detail;
        const float soil_limit = 0.95f - clamp(1.1f * over_trees, -0.35f, 0.5f) - most(3 * over_snow + 0.3f, 0.f);
        const float soil = ramp(soil_limit - bareness + 0.07f * patch + 0.05f * mottle + 0.02f * tuft, sharp + 0.1f);
        const float wooded = least(-9 * over_trees + 0.5f * valley + 0.3f * gully, 0.55f) - most(2.5f * (bareness - 0.95f), 0.f) - most(1.5f - 5 * steepness, 0.f);
        const float forest = soil * ramp(wooded + 0.32f * patch + 0.16f * mottle + 0.22f * crown, sharp + 0.12f);
        const float snow_limit = least(0.55f + 3.5f * over_snow, 1.35f);
        const float snow = ramp(least(snow_limit - bareness + 0.22f * valley, 14 * over_snow + 0.6f * gully + 0.4f * valley - 0.15f * detail), sharp);
        const float shore = ramp(1 - 170 * over_shore + 0.25f * mottle - 0.1f * detail, sharp + 0.3f);

        const float facet = points.normal[2][l];  // dust and lichen lighten the flatter facets
        Colour rock = mix(GREY_ROCK, BROWN_ROCK, ramp(0.5f * patch + 0.25f * mottle - 0.3f * valley, 2));
        rock = mix(rock, SCREE, ramp(0.8f - bareness, 0.5f));
        rock = scaled(rock, (0.72f + 0.45f * facet) * (1 + 0.09f * mottle + 0.07f * tuft + 0.05f * detail));
        Colour meadow = mix(GRASS, HEATH, ramp(3.5f * over_trees - 0.25f * gully - 0.2f * valley + 0.22f * patch + 0.14f * mottle, 1.2f));
        meadow = scaled(meadow, 1 + 0.08f * mottle + 0.12f * tuft);
        Colour trees = mix(BROADLEAVES, CONIFERS, ramp(2.5f * over_trees + 0.6f - 0.3f * patch + 0.25f * mottle, 1.2f));
        trees = scaled(trees, most(1 + 0.42f * crown + 0.15f * tuft, 0.15f));
        Colour beach = mix(scaled(rock, 0.8f), SAND, ramp(0.4f - steepness, 0.3f));
        beach = scaled(beach, blend(1.f, 0.55f, ramp(0.3f - 600 * over_shore, 1)));  // darker where it is wet

        const Colour albedo = mix(mix(mix(mix(rock, meadow, soil), trees, forest), beach, shore), SNOW, snow * (over_shore > 0));
        UNROLL for (int k = 0; k < 3; ++k) points.albedo[k][l] = albedo.channel[k];

        const float bare = (1 - shore) * (1 - snow), canopy = 0.55f * forest * bare, turf = 0.14f * soil * bare;
        const float east = points.normal[0][l] - canopy * crowns.slope[0][l] - turf * tufts.slope[0][l];
        const float north = points.normal[1][l] - canopy * crowns.slope[1][l] - turf * tufts.slope[1][l];
        const float unit = reciprocal_root(east * east + north * north + facet * facet);
        points.normal[0][l] = east * unit, points.normal[1][l] = north * unit, points.normal[2][l] = facet * unit;
    }
}
