// Missing data. A value becomes NaN if the vertex nearest to its point is missing.
#include "common/portable.cuh"

RECORD Footprints {
    const real* borders;    // halfway between neighbouring vertices
    int count;              // of vertices
};

RECORD Hide {
    Footprints across, along;
    const u8* missing;      // by vertex
    const real* x;
    const real* y;          // a curve has none
    double* out64;          // may alias x
    float* out32;
    const int* column_vertex;
    const int* row_vertex;
    i64 count;
    int columns;
};

DEVICE int nearest_vertex(const Footprints& f, real place) {
    int low = 0, high = f.count - 1;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (f.borders[middle] <= place) low = middle + 1;
        else high = middle;
    }
    return low;
}

DEVICE void hide(const Hide& p, i64 at) {
    if (p.out64) p.out64[at] = not_a_number();
    else p.out32[at] = not_a_number();
}

KERNEL(hide_points, Hide) {
    for (i64 at = item * LANES; at < minimum<i64>((item + 1) * LANES, p.count); ++at) {
        const int row = p.y ? nearest_vertex(p.along, p.y[at]) : 0;
        if (p.missing[row * p.across.count + nearest_vertex(p.across, p.x[at])]) hide(p, at);
    }
}

KERNEL(hide_lattice, Hide) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES;
    const i64 row = item / groups;
    const u8* missing = p.missing + p.row_vertex[row] * p.across.count;
    for (int column = first; column < minimum(first + LANES, p.columns); ++column) {
        if (missing[p.column_vertex[column]]) hide(p, row * p.columns + column);
    }
}
