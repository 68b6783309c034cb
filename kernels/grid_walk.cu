// The chaos game on a grid. A state is x and y in the units of the knots, then F, then F - b:
//
//     F(u_c(p)) = h(u_c(p)) + S_c (F - b)(p)
#include "grid_values.cuh"
#include "walk.cuh"

DEVICE void enter(const Axis& a, const int* map, double* position, Orbit& o) {
    EACH_LANE(l) {
        const double from = a.knots[a.from[map[l]]], to = a.knots[a.to[map[l]]];
        o.t[l] = clamp((position[l] - from) / (to - from), 0.0, 1.0);
        position[l] = blend(a.knots[o.cell[l]], a.knots[o.cell[l] + 1], o.t[l]);
    }
}

DEVICE void walk_forth(const Grid& g, const int* cell, double (*state)[LANES]) {
    Orbit x, y;
    int map[LANES];
    EACH_LANE(l) {
        y.cell[l] = (int)((cell[l] + 0.5) * (1.0 / g.x.cells));
        x.cell[l] = cell[l] - y.cell[l] * g.x.cells;
    }
    EACH_LANE(l) map[l] = g.connected ? cell[l] : x.cell[l];
    enter(g.x, map, state[0], x);
    EACH_LANE(l) map[l] = g.connected ? cell[l] : y.cell[l];
    enter(g.y, map, state[1], y);
    Values &value = *(Values*)(state + 2), &rest = *(Values*)(state + 2 + COMPONENTS), detail;
    multiply_by_scale<false>(g, cell, x, y, rest);
    interpolate(g, false, x, y, value);
    interpolate(g, true, x, y, detail);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        EACH_LANE(l) value[c][l] += rest[c][l], rest[c][l] += detail[c][l];
    }
}

RECORD Walk {
    Grid form;
    Game game;
};

KERNEL(grid_walk, Walk) { walk<2 + 2 * COMPONENTS>(p.form, p.game, item); }
