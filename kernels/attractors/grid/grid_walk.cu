// The chaos game on a large grid, from its vertices. A state is x and y in the units of the knots, then F, then F - b:
//
//     F(u_c(p)) = h(u_c(p)) + S_c (F - b)(p)
#include "attractors/grid/grid_values.cuh"
#include "attractors/walk.cuh"

DEVICE void enter(const Axis& a, const int* map, real* position, Orbit& o) {
    EACH_LANE(l) {
        const real from = a.knots[a.start_from[map[l]]], to = a.knots[a.end_from[map[l]]];
        o.t[l] = clamp((position[l] - from) / (to - from), 0.0, 1.0);
        position[l] = lerp(a.knots[o.cell[l]], a.knots[o.cell[l] + 1], o.t[l]);
    }
}

DEVICE void apply_maps(const Grid& g, const int* cell, real (*state)[LANES]) {
    Orbit x, y;
    int map[LANES];
    EACH_LANE(l) {
        y.cell[l] = quotient(cell[l], g.x.cells);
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
    ChaosGame game;
};

KERNEL(grid_walk, Walk) { walk<2 + 2 * COMPONENTS, 2 + COMPONENTS>(p.form, p.game, item); }

// With a linear base and one S, a small grid's maps are quicker in the papers' own form:
//
//     (x, y, F) -> (a x + b, c y + d, e x + f y + g x y + k + S F)
RECORD Bilinear {
    const real* maps;        // by map: a, b, c and d, and then e, f, g and k for each component
    const real* four_maps;   // the same by coefficient, for a grid of 2 x 2 cells. Or else null
    const real* coupling;
};

DEVICE void apply_maps(const Bilinear& form, const int* cell, real (*state)[LANES]) {
    constexpr int C = COMPONENTS;
    real coupling[C][C];
    UNROLL for (int k = 0; k < C * C; ++k) coupling[k / C][k % C] = form.coupling[k];
    real m[1 + C][4][LANES];
    if (PICKS_OF_FOUR && form.four_maps) {
        UNROLL for (int k = 0; k < 4 * (1 + C); ++k) pick_of_four(form.four_maps + 4 * k, cell, m[k / 4][k % 4]);
    } else {
        u32 at[LANES];
        EACH_LANE(l) at[l] = cell[l] * 4 * (1 + C);
        UNROLL for (int r = 0; r <= C; ++r) gather_runs<4>(form.maps + 4 * r, at, m[r]);
    }
    EACH_LANE(l) {
        const real x = state[0][l], y = state[1][l];
        real next[C];
        UNROLL for (int r = 0; r < C; ++r) {
            const real e = m[1 + r][0][l], f = m[1 + r][1][l], g = m[1 + r][2][l], k = m[1 + r][3][l];
            next[r] = (e + g * y) * x + (f * y + k);
            UNROLL for (int c = 0; c < C; ++c) next[r] += coupling[r][c] * state[2 + c][l];
        }
        state[0][l] = m[0][0][l] * x + m[0][1][l];
        state[1][l] = m[0][2][l] * y + m[0][3][l];
        UNROLL for (int r = 0; r < C; ++r) state[2 + r][l] = next[r];
    }
}

RECORD BilinearWalk {
    Bilinear form;
    ChaosGame game;
};

KERNEL(bilinear_walk, BilinearWalk) { walk<2 + COMPONENTS>(p.form, p.game, item); }
