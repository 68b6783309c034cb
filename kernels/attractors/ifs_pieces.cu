// The chaos game inside some pieces of a general IFS's attractor. The second half of a state walks
// over the whole attractor. The first half is its image in a piece that is chosen at random at each
// step.
#include "attractors/ifs.cuh"

constexpr int VALUES = SPACE + 1;  // the coordinates and the colour

RECORD AttractorPieces {
    const real* maps;
    const real* pieces;  // by piece: the rows of its [A | t], over VALUES
    MarkovChain choice;  // for each row of the walk's chain, the pieces that may be chosen
};

DEVICE void apply_maps(const AttractorPieces& f, const int* cell, real (*state)[LANES]) { apply_maps(Affine{f.maps}, cell, state + VALUES); }

DEVICE void output_point(const AttractorPieces& f, const int* row, const u32* key, int step, real (*state)[LANES]) {
    int piece[LANES];
    choose(f.choice, row, key, ~step - 1, piece);  // with different random numbers from the walk's
    EACH_LANE(l) {
        UNROLL for (int r = 0; r < VALUES; ++r) {
            const real* map = f.pieces + (piece[l] * VALUES + r) * (VALUES + 1);
            real sum = map[VALUES];
            UNROLL for (int k = 0; k < VALUES; ++k) sum += (r == SPACE) == (k == SPACE) ? map[k] * state[VALUES + k][l] : 0;
            state[r][l] = sum;
        }
    }
}

RECORD PiecesWalk {
    AttractorPieces form;
    ChaosGame game;
};

KERNEL(ifs_pieces_walk, PiecesWalk) { walk<2 * VALUES, VALUES>(p.form, p.game, item); }
