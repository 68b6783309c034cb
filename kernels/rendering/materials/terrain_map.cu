// Makes the terrain map from a lattice of heights. Round each point, on a circle of radius r:
//
//     steepness = |the gradient of the plane through the circle|
//     hollow    = (the circle's mean height - the point's height) / r
#include "rendering/materials/terrain_map.cuh"

RECORD TerrainMapping {
    const float* heights;
    int columns, rows;
    float gain[2];  // the steepness of a unit rise over one step, along x and y
    int gully_radius, valley_radius;  // in steps
    float hollow_gain;
    u32* map;
};

struct LANE_ALIGNED Circles {
    float gradient[2][LANES], hollow[LANES];
};

// Reads LANES heights of a line from the column `first`. Columns beyond its ends repeat them.
DEVICE void read_clamped(const float* line, int first, int columns, float* heights) {
    if (first >= 0 && first + LANES <= columns) {
        EACH_LANE(l) heights[l] = line[first + l];
    } else {
        SCALAR for (int l = 0; l < LANES; ++l) heights[l] = line[clamp(first + l, 0, columns - 1)];
    }
}

// Measures the gradient and the concavity on a circle. A hole counts as level with the point, and
// the lattice's edge values continue beyond it.
DEVICE void measure_circles(const TerrainMapping& p, int first, int row, int radius, const float* here, Circles& circles) {
    constexpr int SPOKES = 8;
    const int diagonal = (int)(0.7071f * radius + 0.5f);
    EACH_LANE(l) circles.gradient[0][l] = circles.gradient[1][l] = circles.hollow[l] = 0;
    SCALAR for (int spoke = 0; spoke < SPOKES + 1; ++spoke) {
        const int sign_x = spoke % 3 - 1, sign_y = spoke / 3 - 1, reach = sign_x && sign_y ? diagonal : radius;
        if (!sign_x && !sign_y) continue;
        const float* line = p.heights + (i64)clamp(row + sign_y * reach, 0, p.rows - 1) * p.columns;
        LANE_ALIGNED float heights[LANES];
        read_clamped(line, first + sign_x * reach, p.columns, heights);
        const float by_moment = reach / (2.f * radius * radius + 4.f * diagonal * diagonal);
        EACH_LANE(l) {
            const float difference = heights[l] - here[l], rise = difference == difference ? difference : 0;
            circles.gradient[0][l] += rise * (sign_x * by_moment * p.gain[0]);
            circles.gradient[1][l] += rise * (sign_y * by_moment * p.gain[1]);
            circles.hollow[l] += rise * ((p.gain[0] + p.gain[1]) / (2 * SPOKES * radius));
        }
    }
}

// An item is LANES points of one row.
KERNEL(map_terrain, TerrainMapping) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES, row = (int)(item / groups);
    const i64 at = (i64)row * p.columns + first;
    float here[LANES];
    EACH_LANE(l) here[l] = p.heights[at + l];
    Circles nearest, gully, valley;
    measure_circles(p, first, row, 1, here, nearest);
    measure_circles(p, first, row, p.gully_radius, here, gully);
    measure_circles(p, first, row, p.valley_radius, here, valley);
    EACH(l, minimum(LANES, p.columns - first)) {
        const auto steepness = [&](const Circles& circles) { return exact_sqrt(squared(circles.gradient[0][l]) + squared(circles.gradient[1][l])); };
        const Landform form = {0.5f * (steepness(nearest) + steepness(gully)), p.hollow_gain * gully.hollow[l], p.hollow_gain * valley.hollow[l]};
        p.map[2 * (at + l)] = bits_of(here[l]), p.map[2 * (at + l) + 1] = pack_landform(form);
    }
}
