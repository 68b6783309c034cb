// The chaos game of an IFS whose maps are generated from expression trees.
//
// MAP_CODE reads the point `value` and the map's number `which[0]`, and sets `next`. One more
// coordinate moves halfway towards each map's own colour, as in ifs.cuh.
#include "attractors/walk.cuh"
#include "common/elementary.cuh"

RECORD Nonlinear {
    const real* constants;
    real colour_step;  // between one map's colour and the next's
};

DEVICE void apply_maps(const Nonlinear& f, const int* cell, real (*state)[LANES]) {
    const real* constants = f.constants;
    EACH_LANE(l) {
        const real which[1] = {(real)cell[l]};
        real value[SPACE], next[SPACE];
        UNROLL for (int k = 0; k < SPACE; ++k) value[k] = state[k][l];
        MAP_CODE
        UNROLL for (int k = 0; k < SPACE; ++k) state[k][l] = next[k];
        state[SPACE][l] = (state[SPACE][l] + which[0] * f.colour_step) / 2;
    }
}

RECORD Walk {
    Nonlinear form;
    ChaosGame game;
};

KERNEL(nonlinear_walk, Walk) { walk<SPACE + 1>(p.form, p.game, item); }
