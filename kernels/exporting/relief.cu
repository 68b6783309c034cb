// Layers that follow from the gradient, which is Horn's (1981) as in GDAL. With a to i the 3 x 3
// heights round a point, by rows from the north-west:
//
//     dz/dx = ((c + 2 f + i) - (a + 2 d + g)) / 8 dx,    dz/dy = ((a + 2 b + c) - (g + 2 h + i)) / 8 dy
#include "exporting/heights.cuh"

RECORD Relief {
    Heights heights;
    double by_step[2];      // 1 / the length of one step along x and along y, in units of height
    float sun[3];           // the unit vector towards the sun
    int groups;             // the groups of LANES points in a row of the output
    // Whichever is not null is written.
    u8* hillshade;          // 1 + 254 cos(the sun's angle of incidence), and 0 where missing
    float* steepness;       // the gradient's length
    u32* normals;           // x, y and z as RGB, and 0 for alpha where missing
};

// Computes the central difference between two opposite neighbours. Along an axis, a missing
// neighbour gives a one-sided difference. On a diagonal, it leaves `rise` unchanged.
DEVICE void find_rise(const Heights& h, int column, int row, int right, int up, const double* centre, double* rise) {
    LANE_ALIGNED double ahead[LANES], behind[LANES];
    load_heights(h, column + right, row + up, ahead);
    load_heights(h, column - right, row - up, behind);
    const bool diagonal = right && up;
    EACH_LANE(l) {
        const double forward = ahead[l] - centre[l], backward = centre[l] - behind[l];
        const double one_sided = forward == forward ? forward : backward == backward ? backward : rise[l] / 2;
        const bool keeps = diagonal & ((forward != forward) | (backward != backward));
        rise[l] = keeps ? rise[l] : one_sided + (backward == backward ? backward : one_sided);
    }
}

DEVICE u32 as_level(float component) { return (u32)(int)clamp(127.5f * component + 128, 0, 255); }

KERNEL(relief_layer, Relief) {
    const int column = (int)(item % p.groups) * LANES, row = (int)(item / p.groups);
    LANE_ALIGNED double centre[LANES], east[LANES], north[LANES], north_east[LANES], south_east[LANES];
    load_heights(p.heights, column, row, centre);
    EACH_LANE(l) east[l] = north[l] = 0;
    find_rise(p.heights, column, row, 1, 0, centre, east);
    find_rise(p.heights, column, row, 0, 1, centre, north);
    EACH_LANE(l) north_east[l] = east[l] + north[l], south_east[l] = east[l] - north[l];
    find_rise(p.heights, column, row, 1, 1, centre, north_east);
    find_rise(p.heights, column, row, 1, -1, centre, south_east);
    constexpr double STEEPEST = 1e18;  // its square still fits a float
    LANE_ALIGNED float x[LANES], y[LANES];
    EACH_LANE(l) {
        x[l] = (float)clamp((2 * east[l] + north_east[l] + south_east[l]) / 8 * p.by_step[0], -STEEPEST, STEEPEST);
        y[l] = (float)clamp((2 * north[l] + north_east[l] - south_east[l]) / 8 * p.by_step[1], -STEEPEST, STEEPEST);
    }
    const i64 at = item * LANES;
    if (p.steepness) {
        EACH_LANE(l) p.steepness[at + l] = centre[l] == centre[l] ? exact_sqrt(squared(x[l]) + squared(y[l])) : not_a_number();
    } else if (p.hillshade) {
        EACH_LANE(l) {
            const float cosine = (p.sun[2] - p.sun[0] * x[l] - p.sun[1] * y[l]) / exact_sqrt(1 + squared(x[l]) + squared(y[l]));
            p.hillshade[at + l] = (u8)(centre[l] == centre[l] ? (int)(1.5f + 254 * clamp(cosine, 0, 1)) : 0);
        }
    } else {
        EACH_LANE(l) {
            const float z = 1 / exact_sqrt(1 + squared(x[l]) + squared(y[l]));
            const u32 rgb = as_level(-x[l] * z) | as_level(-y[l] * z) << 8 | as_level(z) << 16;
            p.normals[at + l] = centre[l] == centre[l] ? rgb | 0xff000000u : 0x00ff8080u;
        }
    }
}
