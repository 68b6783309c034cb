// Random points of a surface with detail. No map leads back from the torus to the data's cells, so
// each step starts afresh. A state is x and y in the units of the knots, and then F.
#include "attractors/grid/detail.cuh"
#include "attractors/walk.cuh"

RECORD Detailed {
    Grid grid;
    int levels;
};

DEVICE void walk_forth(const Detailed&, const int*, real (*)[LANES]) {}

DEVICE void start_at_random(const Axis& a, const u32* key, u32 turn, Orbit& o, real* position) {
    EACH_LANE(l) {
        const u32 random = scramble(key[l] ^ turn);
        o.cell[l] = (int)((u64)random * (u32)a.cells >> 32);
        o.t[l] = o.offset[l] = (real)(int)(scramble(random) >> 12) * (real)(1. / (1 << 20));
        position[l] = blend(a.knots[o.cell[l]], a.knots[o.cell[l] + 1], o.t[l]);
    }
    o.unit = 1, o.nudge = 0;
}

DEVICE void present(const Detailed& form, const int*, const u32* key, int step, real (*state)[LANES]) {
    Orbit x, y;
    start_at_random(form.grid.x, key, scramble(2 * step + 1), x, state[0]);
    start_at_random(form.grid.y, key, scramble(2 * step + 2), y, state[1]);
    sum_detail(form.grid, form.levels, x, y, state[2]);
}

RECORD DetailWalk {
    Detailed form;
    ChaosGame game;
};

KERNEL(detail_walk, DetailWalk) { walk<3>(p.form, p.game, item); }
