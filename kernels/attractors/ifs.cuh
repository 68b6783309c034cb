// A general IFS: p -> A_c p + t_c in SPACE dimensions. An extra colour coordinate moves halfway
// towards each map's colour, as in Draves's fractal flames, so it records the most recent maps.
#pragma once
#include "attractors/walk.cuh"

RECORD Affine {
    const real* maps;    // by map: the rows of [A | t], then its colour
};

DEVICE void apply_maps(const Affine& f, const int* cell, real (*state)[LANES]) {
    EACH_LANE(l) {
        const real* map = f.maps + cell[l] * (SPACE * (SPACE + 1) + 1);
        real next[SPACE];
        UNROLL for (int r = 0; r < SPACE; ++r) {
            next[r] = map[r * (SPACE + 1) + SPACE];
            UNROLL for (int k = 0; k < SPACE; ++k) next[r] += map[r * (SPACE + 1) + k] * state[k][l];
        }
        UNROLL for (int r = 0; r < SPACE; ++r) state[r][l] = next[r];
        state[SPACE][l] = 0.5 * (state[SPACE][l] + map[SPACE * (SPACE + 1)]);
    }
}
