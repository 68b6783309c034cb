// A surface over a Delaunay triangulation. With w a point's barycentric coordinates in its cell:
//
//     F = h + A G(w),    G = s g_1 + s^2 g_2 + ...
//
// h and the amplitude A are linear on a cell. Level k cuts each triangle of the level before in four,
// and g_k is linear on those: 0 at the old vertices, and random at the new. A new vertex takes its
// number from the two at the ends of its edge, so neighbours agree on that edge, on any mesh.
//
// No cell is the image of another, so an orbit has one step, and `interpolate_data` sums the levels.
// With SLOPE_AXIS defined, it gives F's derivative along that axis.
#define VARIABLES 2
#define COMPONENTS 1
#define EXACT_AT_VERTICES true
#define LINEAR
#include "attractors/forms/form.cuh"
#include "common/random.cuh"

RECORD Form {
    const real* points;
    const real* heights;
    const real* amplitudes;
    const int* triangles;   // anticlockwise
    const int* neighbours;  // opposite each vertex, or -1 on the hull
    // by bucket of an even grid, x running fastest: a cell to start the search from
    const int* first_tried;
    double buckets_a_unit[2];
    int buckets[2];
    int cells;
    double rounding;        // how far outside its cell a point may lie
    double scale;
    int levels;
    u32 seed;
    // whether random points gain a digit at every level, which needs float64
    int endless;
    int numbered;           // whether to output each point's cell instead of F
};

// Locates a point by a visibility walk: it crosses the edge that the point is farthest beyond. Such
// a walk always ends on a Delaunay mesh. Returns the cell, or -1 outside the hull.
DEVICE int find_cell(const Form& f, real x, real y, real* w) {
    const int column = (int)clamp(x * f.buckets_a_unit[0], 0.0, f.buckets[0] - 1.0);
    const int row = (int)clamp(y * f.buckets_a_unit[1], 0.0, f.buckets[1] - 1.0);
    int cell = f.first_tried[row * f.buckets[0] + column];
    for (int step = 0; step <= f.cells && cell >= 0; ++step) {
        real to_x[3], to_y[3], worst = 0;
        UNROLL for (int k = 0; k < 3; ++k) {
            const real* point = f.points + 2 * (i64)f.triangles[3 * (i64)cell + k];
            to_x[k] = point[0] - x, to_y[k] = point[1] - y;
        }
        int beyond = -1;
        UNROLL for (int k = 0; k < 3; ++k) {
            const int a = (k + 1) % 3, b = (k + 2) % 3;
            const real run = to_x[b] - to_x[a], rise = to_y[b] - to_y[a];
            // At the edge's far end this is exactly 0, however the products are rounded.
            w[k] = to_x[b] == 0 && to_y[b] == 0 ? 0 : to_x[a] * rise - to_y[a] * run;
            const real inside = w[k] + f.rounding * (maximum(run, -run) + maximum(rise, -rise));
            if (!(inside >= worst)) worst = inside, beyond = k;
        }
        if (beyond < 0) return w[0] + w[1] + w[2] > 0 ? cell : -1;
        if (!(worst < 0 && worst > -1e300)) break;
        cell = f.neighbours[3 * (i64)cell + beyond];
    }
    return -1;
}

DEVICE void step_back(const Form& f, int, RegionPoints& position, CellPoints& local) {
    for (int l = 0; l < LANES; ++l) {
        real w[3];
        const int cell = find_cell(f, position.at[0][l], position.at[1][l], w);
        if (cell < 0) position.slack[l] = -1, w[0] = 1, w[1] = w[2] = 0;
        UNROLL for (int k = 0; k < 3; ++k) w[k] = maximum(w[k], 0.0);
        local.cell[l] = maximum(cell, 0);
        UNROLL for (int k = 0; k < 2; ++k) local.at[k][l] = w[k + 1] / (w[0] + w[1] + w[2]);
    }
}

#ifdef SLOPE_AXIS
constexpr bool SLOPES = true;
#else
constexpr bool SLOPES = false;
#define SLOPE_AXIS 0
#endif

// Points in one level's triangles. Each `slope` is a derivative along SLOPE_AXIS.
struct Descent {
    real w[3][LANES], w_slope[3][LANES];
    u32 number[3][LANES];  // each vertex's random hash
    real sum[LANES], sum_slope[LANES];  // of G
};

// Adds one level, and moves each point into the quarter of its triangle that holds it.
DEVICE void subdivide(real gain, Descent& d) {
    constexpr real UNIT_VARIANCE = 1.7320508075688772 / 2147483648.0;
    EACH_LANE(l) {
        real twice[3], twice_slope[3], level = 0, level_slope = 0;
        u32 opposite[3];
        UNROLL for (int k = 0; k < 3; ++k) {
            twice[k] = 2 * d.w[k][l], twice_slope[k] = SLOPES ? 2 * d.w_slope[k][l] : 0;
            opposite[k] = hash32(d.number[(k + 1) % 3][l] + d.number[(k + 2) % 3][l] + 0x9e3779b9u);
        }
        UNROLL for (int k = 0; k < 3; ++k) {
            const int a = (k + 1) % 3, b = (k + 2) % 3;
            level += (real)(int)opposite[k] * maximum(minimum(minimum(twice[a], twice[b]), 1 - twice[k]), 0);
            const bool at_own = twice[k] > 1, at_a = twice[a] > 1, at_b = twice[b] > 1;
            d.w[k][l] = at_own ? twice[k] - 1 : (at_a | at_b) ? twice[k] : 1 - twice[k];
            d.number[k][l] = at_own ? d.number[k][l] : at_a ? opposite[b] : at_b ? opposite[a] : opposite[k];
            if (!SLOPES) continue;
            level_slope += (real)(int)opposite[k] * (at_own ? 0 : at_a ? twice_slope[b] : at_b ? twice_slope[a] : -twice_slope[k]);
            d.w_slope[k][l] = (at_own | at_a | at_b) ? twice_slope[k] : -twice_slope[k];
        }
        d.sum[l] += gain * UNIT_VARIANCE * level;
        if (SLOPES) d.sum_slope[l] += gain * UNIT_VARIANCE * level_slope;
    }
}

// Returns the derivative of barycentric coordinate k along SLOPE_AXIS.
DEVICE real coordinate_slope(const Form& f, const int* vertices, int k) {
    const real *own = f.points + 2 * (i64)vertices[k], *a = f.points + 2 * (i64)vertices[(k + 1) % 3], *b = f.points + 2 * (i64)vertices[(k + 2) % 3];
    const real twice_area = (a[0] - own[0]) * (b[1] - own[1]) - (a[1] - own[1]) * (b[0] - own[0]);
    return (SLOPE_AXIS == 0 ? a[1] - b[1] : b[0] - a[0]) / twice_area;
}

// Appends a random last binary digit to each point's second and third barycentric coordinates.
DEVICE void add_digits(const u32* random, int level, Descent& d) {
    EACH_LANE(l) {
        const u32 digits = hash32(random[l] + level);
        const real second = fresh_digit(digits), third = fresh_digit(digits >> 1);
        const bool room = d.w[0][l] >= second + third;
        d.w[0][l] -= room ? second + third : 0, d.w[1][l] += room ? second : 0, d.w[2][l] += room ? third : 0;
    }
}

// Evaluates F. If `random` is given, the points are random, and gain a binary digit at each level.
DEVICE void interpolate_data(const Form& f, const CellPoints& local, Values& z, const u32* random = nullptr) {
    // On multiples of 1 / WHOLE the coordinates add up to exactly 1 at every level.
    constexpr real WHOLE = 1ll << (sizeof(real) == 8 ? 52 : 23);
    Descent d;
    real amplitude[LANES], amplitude_slope[LANES];
    const u32 key = hash32(f.seed + 1);
    for (int l = 0; l < LANES; ++l) {
        const int* vertices = f.triangles + 3 * (i64)local.cell[l];
        d.w[1][l] = (real)(i64)(local.at[0][l] * WHOLE) * (1 / WHOLE);
        d.w[2][l] = minimum((real)(i64)(local.at[1][l] * WHOLE) * (1 / WHOLE), 1 - d.w[1][l]);
        d.w[0][l] = 1 - d.w[1][l] - d.w[2][l];
        z[0][l] = amplitude[l] = amplitude_slope[l] = d.sum[l] = d.sum_slope[l] = 0;
        UNROLL for (int k = 0; k < 3; ++k) {
            d.w_slope[k][l] = SLOPES ? coordinate_slope(f, vertices, k) : 0;
            d.number[k][l] = hash32(key + vertices[k]);
            z[0][l] += (SLOPES ? d.w_slope[k][l] : d.w[k][l]) * f.heights[vertices[k]];
            amplitude[l] += d.w[k][l] * f.amplitudes[vertices[k]];
            if (SLOPES) amplitude_slope[l] += d.w_slope[k][l] * f.amplitudes[vertices[k]];
        }
    }
    real gain = 1;
    for (int level = 0; level < f.levels; ++level) {
        subdivide(gain *= (real)f.scale, d);
        if (random) add_digits(random, level, d);
    }
    EACH_LANE(l) {
        const real detail = SLOPES ? amplitude_slope[l] * d.sum[l] + amplitude[l] * d.sum_slope[l] : amplitude[l] * d.sum[l];
        z[0][l] = f.numbered ? local.cell[l] : z[0][l] + detail;
    }
}

template <bool SAME, class Z> DEVICE void map_values(const Form&, const CellPoints&, Z&) {}
