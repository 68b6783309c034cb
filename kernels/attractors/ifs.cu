// The chaos game over the whole attractor of a general IFS.
#include "attractors/ifs.cuh"

RECORD Walk {
    Affine form;
    ChaosGame game;
};

KERNEL(ifs_walk, Walk) { walk<SPACE + 1>(p.form, p.game, item); }
