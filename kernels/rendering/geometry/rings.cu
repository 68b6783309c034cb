// Updating a clipmap's rings: shifting their heights as the eye moves, and bounding them.
#include "rendering/geometry/rings.cuh"

RECORD Paste {
    const float* source;
    float* target;
    i64 source_origin, target_origin;
    int source_pitch, target_pitch, columns;
    float shift;  // added to each value
};

// An item is LANES columns of one row.
BATCHED_KERNEL(paste_values, Paste) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES;
    const float* source = p.source + p.source_origin + item / groups * p.source_pitch + first;
    float* target = p.target + p.target_origin + item / groups * p.target_pitch + first;
    EACH(l, minimum(LANES, p.columns - first)) target[l] = source[l] + p.shift;
}

RECORD Tops {
    Lattice lattice;
    float* tops;
};

// An item is one row of blocks.
KERNEL(find_tops, Tops) {
    const int columns = p.lattice.columns, blocks = groups_of(columns, BLOCK);
    const int first = (int)item * BLOCK, end = minimum(first + BLOCK, p.lattice.rows);
    for (int block = 0; block < blocks; ++block) {
        const float* values = p.lattice.values + minimum(block * BLOCK, columns - BLOCK);
        float high[BLOCK], highest = -1e30f;
        EACH(l, BLOCK) high[l] = -1e30f;
        for (int row = first; row < end; ++row) {
            // this order of arguments ignores a NaN
            EACH(l, BLOCK) high[l] = maximum(values[(i64)row * columns + l], high[l]);
        }
        UNROLL for (int l = 0; l < BLOCK; ++l) highest = maximum(highest, high[l]);
        p.tops[item * blocks + block] = highest;
    }
}
