// Random addresses of points that are spread evenly over a region, for walk.cuh to follow.
//
// An address is a cell chosen by its volume, then a cell of that cell's domain, and so on. Applying
// those cells' maps in the opposite order leads to the point.
#include "attractors/walk.cuh"

RECORD Paths {
    MarkovChain chain;  // a row for each domain, which lists its cells, and then one for the region
    int* path;          // as in ChaosGame
    int region_row, length, walkers;
    u32 first_walker, seed;
};

KERNEL(choose_paths, Paths) {
    int row[LANES], cell[LANES];
    u32 key[LANES];
    EACH_LANE(l) row[l] = p.region_row, key[l] = walker_key(p.seed, p.first_walker + (u32)(item * LANES + l));
    int* path = p.path + item * LANES;
    for (int step = p.length - 1; step >= 0; --step) {
        choose(p.chain, row, key, step, cell);
        EACH_LANE(l) path[(i64)step * p.walkers + l] = cell[l], row[l] = p.chain.row_after[cell[l]];
    }
    EACH_LANE(l) path[(i64)p.length * p.walkers + l] = row[l];
}
