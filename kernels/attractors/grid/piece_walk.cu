// The chaos game on a small grid, whose maps are each one row of a table. A state is x and y in the
// units of the knots, then F, then F - b:
//
//     F(u_c(p)) = h(u_c(p)) + S_c (F - b)(p)
#include "attractors/grid/piece_terms.cuh"
#include "attractors/walk.cuh"

// A row starts with four numbers for each axis. Then come h, h - b, and a matrix or a bilinear
// scale.
enum { FROM, INVERSE_SPAN, START, WIDTH, PER_AXIS };
enum {
    HEIGHTS = 2 * PER_AXIS,
    DETAIL = HEIGHTS + COMPONENTS * COEFFICIENTS,
    GAIN = DETAIL + COMPONENTS * COEFFICIENTS,
    WORDS = (GAIN + (SCALING == SCALE_IN_CELL ? 4 : COMPONENTS * COMPONENTS) + 3) / 4 * 4,
};

RECORD PieceMaps {
    const real* rows;
};

DEVICE void apply_maps(const PieceMaps& maps, const int* cell, real (*state)[LANES]) {
    LANE_ALIGNED real planes[WORDS][LANES];
    gather_rows<WORDS>(maps.rows, cell, planes);
    EACH_LANE(l) {
        const auto word = [&](int k) { return planes[k][l]; };
        real share[2], scaled[COMPONENTS];
        UNROLL for (int k = 0; k < 2; ++k) {
            const int axis = k * PER_AXIS;
            share[k] = clamp((state[k][l] - word(axis + FROM)) * word(axis + INVERSE_SPAN), 0, 1);
            state[k][l] = word(axis + START) + share[k] * word(axis + WIDTH);
        }
        real(*rest)[LANES] = state + 2 + COMPONENTS;
        UNROLL for (int r = 0; r < COMPONENTS; ++r) {
            if (SCALING == SCALE_IN_CELL) {
                scaled[r] = in_piece<2>(word, GAIN, share[0], share[1]) * rest[r][l];
            } else {
                scaled[r] = 0;
                UNROLL for (int c = 0; c < COMPONENTS; ++c) scaled[r] += word(GAIN + r * COMPONENTS + c) * rest[c][l];
            }
        }
        UNROLL for (int r = 0; r < COMPONENTS; ++r) {
            state[2 + r][l] = in_piece<TERMS>(word, HEIGHTS + r * COEFFICIENTS, share[0], share[1]) + scaled[r];
            rest[r][l] = in_piece<TERMS>(word, DETAIL + r * COEFFICIENTS, share[0], share[1]) + scaled[r];
        }
    }
}

RECORD Walk {
    PieceMaps form;
    ChaosGame game;
};

KERNEL(piece_walk, Walk) { walk<2 + 2 * COMPONENTS, 2 + COMPONENTS>(p.form, p.game, item); }
