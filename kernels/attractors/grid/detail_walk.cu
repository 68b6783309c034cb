// Random points of a surface with detail. No map leads back from the torus to the data's cells, so
// each point is independent of the last. A state is x and y in the units of the knots, and then F.
#include "attractors/grid/detail.cuh"
#include "attractors/walk.cuh"

RECORD Detailed {
    Grid grid;
    int levels;
    int endless;  // whether random points gain a digit at every level, which needs float64
};

DEVICE void apply_maps(const Detailed&, const int*, real (*)[LANES]) {}

// Returns a random cell, with probability proportional to its width.
DEVICE int random_cell(const Axis& a, u32 random) {
    if (a.even) return (int)((u64)random * (u32)a.cells >> 32);
    const real place = a.knots[a.cells] * ((real)(int)(random >> 8) * (real)(1. / (1 << 24)));
    int low = 0, high = a.cells;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        (a.knots[middle] <= place ? low : high) = middle;
    }
    return low;
}

DEVICE void start_at_random(const Axis& a, const u32* key, u32 turn, bool fine, Orbit& o, real* position) {
    for (int l = 0; l < LANES; ++l) o.cell[l] = random_cell(a, hash32(key[l] ^ turn));
    EACH_LANE(l) {
        o.t[l] = o.offset[l] = random_share(hash32(hash32(key[l] ^ turn)), fine);
        position[l] = lerp(a.knots[o.cell[l]], a.knots[o.cell[l] + 1], o.t[l]);
    }
    o.unit = 1, o.nudge = 0;
}

DEVICE void output_point(const Detailed& form, const int*, const u32* key, int step, real (*state)[LANES]) {
    Orbit x, y;
    u32 random[LANES];
    start_at_random(form.grid.x, key, hash32(2 * step + 1), form.endless, x, state[0]);
    start_at_random(form.grid.y, key, hash32(2 * step + 2), form.endless, y, state[1]);
    EACH_LANE(l) random[l] = hash32(key[l] + hash32(~step));
    sum_detail(form.grid, form.levels, x, y, state[2], form.endless ? random : nullptr);
}

RECORD DetailWalk {
    Detailed form;
    ChaosGame game;
};

KERNEL(detail_walk, DetailWalk) { walk<3>(p.form, p.game, item); }
