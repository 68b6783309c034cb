// The sky-view factor: the fraction of a uniform sky's light that reaches a level patch at each
// point. With t_k the tangent of the horizon in direction k, that is the mean of 1 / (1 + t_k^2).
//
// A point looks up to 6 steps each way. What lies further off comes from the horizons of a lattice
// that is 4 times as coarse, which were found in the same way.
#include "exporting/heights.cuh"

enum { DIRECTIONS = 8, COARSER = 4, REACH = 6 };

RECORD Horizons {
    Heights heights;
    double by_step[8];          // 1 / the length of one step in each direction, in units of height
    int nearest;                // the first step that is tested
    int groups;                 // the groups of LANES points in a row of the output
    int rows;                   // a multiple of COARSER
    const float* far;           // the coarser lattice's `tangents`, or null
    int far_columns, far_rows;
    int far_first_column, far_first_row;  // where this lattice's point (0, 0) lies on that one
    // Whichever is not null is written.
    float* tangents;            // by direction, row and column
    float* openness;
};

// Interpolates the coarser lattice's tangents along one of its rows, at LANES columns of this one.
DEVICE void load_far(const Horizons& p, int azimuth, int column, int far_row, float* tangent) {
    if (!p.far) {
        EACH_LANE(l) tangent[l] = 0;
        return;
    }
    constexpr int SPAN = LANES < COARSER ? LANES : COARSER;
    const i64 line = (i64)azimuth * p.far_rows + p.far_first_row + far_row;
    const float* far = p.far + line * p.far_columns + p.far_first_column + column / COARSER;
    const int phase = LANES < COARSER ? column % COARSER : 0;
    UNROLL for (int l = 0; l < LANES; ++l) tangent[l] = lerp(far[l / SPAN], far[l / SPAN + 1], (float)(phase + l % SPAN) / COARSER);
}

DEVICE void raise_to_near_horizon(const Horizons& p, int azimuth, int column, int row, const double* centre, float* tangent) {
    // Anticlockwise from the east.
    const int right = azimuth % 4 == 2 ? 0 : azimuth > 2 && azimuth < 6 ? -1 : 1;
    const int up = azimuth % 4 == 0 ? 0 : azimuth < 4 ? 1 : -1;
    LANE_ALIGNED double steepest[LANES], z[LANES];
    EACH_LANE(l) steepest[l] = 0;
    SCALAR for (int steps = p.nearest; steps <= REACH; steps += steps < 4 ? 1 : 2) {
        load_heights(p.heights, column + right * steps, row + up * steps, z);
        const double by_distance = p.by_step[azimuth] / steps;
        EACH_LANE(l) steepest[l] = maximum((z[l] - centre[l]) * by_distance, steepest[l]);
    }
    EACH_LANE(l) tangent[l] = maximum((float)minimum(steepest[l], 1e18), tangent[l]);
}

// An item is LANES columns of the rows between two of the coarser lattice's.
KERNEL(find_horizons, Horizons) {
    const int column = (int)(item % p.groups) * LANES, far_row = (int)(item / p.groups);
    const int first_row = far_row * COARSER, width = p.groups * LANES;
    LANE_ALIGNED double centre[COARSER][LANES];
    LANE_ALIGNED float open[COARSER][LANES], south[LANES], north[LANES], tangent[LANES];
    UNROLL for (int j = 0; j < COARSER; ++j) {
        load_heights(p.heights, column, first_row + j, centre[j]);
        // 0, or NaN where the height is missing
        EACH_LANE(l) open[j][l] = (float)(0 * centre[j][l]);
    }
    SCALAR for (int azimuth = 0; azimuth < DIRECTIONS; ++azimuth) {
        load_far(p, azimuth, column, far_row, south);
        load_far(p, azimuth, column, far_row + 1, north);
        UNROLL for (int j = 0; j < COARSER; ++j) {
            EACH_LANE(l) tangent[l] = lerp(south[l], north[l], (float)j / COARSER);
            raise_to_near_horizon(p, azimuth, column, first_row + j, centre[j], tangent);
            const i64 at = ((i64)azimuth * p.rows + first_row + j) * width + column;
            if (p.tangents) EACH_LANE(l) p.tangents[at + l] = tangent[l];
            else EACH_LANE(l) open[j][l] += 1.0f / DIRECTIONS / (1 + squared(tangent[l]));
        }
    }
    if (!p.openness) return;
    UNROLL for (int j = 0; j < COARSER; ++j) EACH_LANE(l) p.openness[(i64)(first_row + j) * width + column + l] = open[j][l];
}
