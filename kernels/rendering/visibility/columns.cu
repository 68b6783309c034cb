// Visibility: the least depth at each sample of each pixel, under the camera of view.cuh.
// A minimum does not depend on the order of the items, so neither does the picture.
#include "common/scatter.cuh"
#include "rendering/visibility/columns.cuh"

KERNEL(clear_depths, DepthBuffer) {
    EACH_LANE(l) p.words[item * LANES + l] = EMPTY;
}

KERNEL(sweep_columns, Sweep) {
    const DepthBuffer& d = p.depths;
    const int groups = groups_of(d.width, COLUMNS);
    const int first = (int)(item % groups) * COLUMNS;
    const int sample = (int)(item / groups % d.samples), segment = (int)(item / groups / d.samples);
    sweep(p, {layer_of(d, sample) + word_index(d, first, 0), first, sample, segment, worker});
}

struct StoredLattice {
    const Lattice& lattice;
};

DEVICE void read_lanes(const StoredLattice& from, int row, int first, int ahead, float* values) {
    const float* at = from.lattice.values + (i64)row * from.lattice.columns + first;
    prefetch_lanes(at + ahead * from.lattice.columns);
    EACH_LANE(l) values[l] = at[l];
}

KERNEL(scatter_points, Scatter) { scatter(p, item, 0, p.lattice.columns, StoredLattice{p.lattice}); }
