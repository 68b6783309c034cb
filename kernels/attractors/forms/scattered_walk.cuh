// Random points of a scattered surface. The chain picks a cell by its area, and each point is
// independent of the last. A state is x, y, F and that cell.
#pragma once
#include "attractors/walk.cuh"

enum { HEIGHT = 2, CELL, STATE_SIZE };

// A float holds only 24 bits, so the cell's low 12 bits are kept in the height's slot.
DEVICE void apply_maps(const Form&, const int* cell, real (*state)[LANES]) {
    EACH_LANE(l) state[CELL][l] = (real)(cell[l] >> 12), state[HEIGHT][l] = (real)(cell[l] & 4095);
}

DEVICE void output_point(const Form& f, const int*, const u32* key, int step, real (*state)[LANES]) {
    CellPoints local;
    u32 random[LANES];
    EACH_LANE(l) {
        local.cell[l] = (int)state[CELL][l] << 12 | (int)state[HEIGHT][l];
        const u32 first = hash32(hash32(key[l] ^ hash32(step + 1)) + 1), second = hash32(first);
        const real u = random_share(first, f.endless), v = random_share(second, f.endless);
        random[l] = hash32(second);
        local.at[0][l] = u + v > 1 ? 1 - u : u, local.at[1][l] = u + v > 1 ? 1 - v : v;
    }
    for (int l = 0; l < LANES; ++l) {
        const int* vertices = f.triangles + 3 * (i64)local.cell[l];
        UNROLL for (int k = 0; k < 2; ++k) {
            const real first = f.points[2 * vertices[0] + k];
            state[k][l] = first + local.at[0][l] * (f.points[2 * vertices[1] + k] - first) + local.at[1][l] * (f.points[2 * vertices[2] + k] - first);
        }
    }
    interpolate_data(f, local, *(Values*)(state + HEIGHT), f.endless ? random : nullptr);
}

RECORD Walk {
    Form form;
    ChaosGame game;
};

KERNEL(scattered_walk, Walk) { walk<STATE_SIZE, CELL>(p.form, p.game, item); }
