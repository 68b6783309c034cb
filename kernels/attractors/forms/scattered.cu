// A surface over a Delaunay triangulation. With w a point's barycentric coordinates in its cell:
//
//     F = h + A G(w),    G = s g_1 + s^2 g_2 + ...
//
// h and the amplitude A are linear on a cell. Level k cuts each triangle of the level before in four,
// and g_k is linear on those: 0 at the old vertices, and random at the new. A new vertex takes its
// number from the two at the ends of its edge, so neighbours agree on that edge, on any mesh.
//
// No cell is the image of another, so an orbit has one stop, and `seed` sums the levels.
#define VARIABLES 2
#define COMPONENTS 1
#define EXACT_AT_VERTICES true
#include "attractors/forms/form.cuh"
#include "common/random.cuh"

RECORD Form {
    const real* points;
    const real* heights;
    const real* amplitudes;
    const int* triangles;   // anticlockwise
    const int* neighbours;  // opposite each vertex, or -1 on the hull
    const int* first_tried; // by bucket of an even grid, x running fastest: a cell near it
    double buckets_a_unit[2];
    int buckets[2];
    int cells;
    double rounding;        // how far outside its cell a point may lie
    double scale;
    int levels;
    u32 seed;
    int numbered;           // gives each point's cell, in place of F
};

// Walks towards the point, across the edge that it is farthest beyond. On a Delaunay mesh that ends.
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
            const real inside = w[k] + f.rounding * (most(run, -run) + most(rise, -rise));
            if (!(inside >= worst)) worst = inside, beyond = k;
        }
        if (beyond < 0) return w[0] + w[1] + w[2] > 0 ? cell : -1;
        if (!(worst < 0 && worst > -1e300)) break;
        cell = f.neighbours[3 * (i64)cell + beyond];
    }
    return -1;
}

DEVICE void step_back(const Form& f, int, Place& place, Stop& stop) {
    for (int l = 0; l < LANES; ++l) {
        real w[3];
        const int cell = find_cell(f, place.at[0][l], place.at[1][l], w);
        if (cell < 0) place.slack[l] = -1, w[0] = 1, w[1] = w[2] = 0;
        UNROLL for (int k = 0; k < 3; ++k) w[k] = most(w[k], 0.0);
        stop.cell[l] = most(cell, 0);
        UNROLL for (int k = 0; k < 2; ++k) stop.at[k][l] = w[k + 1] / (w[0] + w[1] + w[2]);
    }
}

// Adds one level, and moves each point into the quarter of its triangle that holds it.
DEVICE void subdivide(real (*w)[LANES], u32 (*number)[LANES], const real* gain, real* sum) {
    constexpr real UNIT_VARIANCE = 1.7320508075688772 / 2147483648.0;
    EACH_LANE(l) {
        real twice[3], level = 0;
        u32 opposite[3];
        UNROLL for (int k = 0; k < 3; ++k) {
            twice[k] = 2 * w[k][l];
            opposite[k] = scramble(number[(k + 1) % 3][l] + number[(k + 2) % 3][l] + 0x9e3779b9u);
        }
        UNROLL for (int k = 0; k < 3; ++k) {
            const int a = (k + 1) % 3, b = (k + 2) % 3;
            level += (real)(int)opposite[k] * most(least(least(twice[a], twice[b]), 1 - twice[k]), 0);
            const bool at_own = twice[k] > 1, at_a = twice[a] > 1, at_b = twice[b] > 1;
            w[k][l] = at_own ? twice[k] - 1 : (at_a | at_b) ? twice[k] : 1 - twice[k];
            number[k][l] = at_own ? number[k][l] : at_a ? opposite[b] : at_b ? opposite[a] : opposite[k];
        }
        sum[l] += gain[l] * UNIT_VARIANCE * level;
    }
}

DEVICE void seed(const Form& f, const Stop& stop, Values& z) {
    // On multiples of 1 / WHOLE the coordinates add up to exactly 1 at every level.
    constexpr real WHOLE = 1ll << (sizeof(real) == 8 ? 52 : 23);
    real w[3][LANES], gain[LANES];
    u32 number[3][LANES];
    const u32 key = scramble(f.seed + 1);
    for (int l = 0; l < LANES; ++l) {
        w[1][l] = (real)(i64)(stop.at[0][l] * WHOLE) * (1 / WHOLE);
        w[2][l] = least((real)(i64)(stop.at[1][l] * WHOLE) * (1 / WHOLE), 1 - w[1][l]);
        w[0][l] = 1 - w[1][l] - w[2][l];
        real height = 0, amplitude = 0;
        UNROLL for (int k = 0; k < 3; ++k) {
            const int vertex = f.triangles[3 * (i64)stop.cell[l] + k];
            height += w[k][l] * f.heights[vertex];
            amplitude += w[k][l] * f.amplitudes[vertex];
            number[k][l] = scramble(key + vertex);
        }
        z[0][l] = f.numbered ? stop.cell[l] : height;
        gain[l] = amplitude;
    }
    for (int level = 0; level < f.levels; ++level) {
        EACH_LANE(l) gain[l] *= (real)f.scale;
        subdivide(w, number, gain, z[0]);
    }
}

template <bool SAME> DEVICE void lift(const Form&, const Stop&, Values&) {}
