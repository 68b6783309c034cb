// Random points of a scattered surface. The chain picks a cell by its area, and each point is
// independent of the last. A state is x, y, F and that cell.
#pragma once
#include "attractors/walk.cuh"

enum { HEIGHT = 2, CELL, STATE_SIZE };

// A float holds only 24 bits, so the cell's low 12 bits are kept in the height's slot.
DEVICE void walk_forth(const Form&, const int* cell, real (*state)[LANES]) {
    EACH_LANE(l) state[CELL][l] = (real)(cell[l] >> 12), state[HEIGHT][l] = (real)(cell[l] & 4095);
}

DEVICE void present(const Form& f, const int*, const u32* key, int step, real (*state)[LANES]) {
    Stop stop;
    u32 random[LANES];
    EACH_LANE(l) {
        stop.cell[l] = (int)state[CELL][l] << 12 | (int)state[HEIGHT][l];
        const u32 first = scramble(scramble(key[l] ^ scramble(step + 1)) + 1), second = scramble(first);
        const real u = random_share(first, f.endless), v = random_share(second, f.endless);
        random[l] = scramble(second);
        stop.at[0][l] = u + v > 1 ? 1 - u : u, stop.at[1][l] = u + v > 1 ? 1 - v : v;
    }
    for (int l = 0; l < LANES; ++l) {
        const int* vertices = f.triangles + 3 * (i64)stop.cell[l];
        UNROLL for (int k = 0; k < 2; ++k) {
            const real first = f.points[2 * vertices[0] + k];
            state[k][l] = first + stop.at[0][l] * (f.points[2 * vertices[1] + k] - first) + stop.at[1][l] * (f.points[2 * vertices[2] + k] - first);
        }
    }
    seed(f, stop, *(Values*)(state + HEIGHT), f.endless ? random : nullptr);
}

RECORD Walk {
    Form form;
    ChaosGame game;
};

KERNEL(scattered_walk, Walk) { walk<STATE_SIZE, CELL>(p.form, p.game, item); }
