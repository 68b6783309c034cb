// Operations on a sampled lattice: geomorphing its finest points, downsampling it, and bounding it.
#include "common/view.cuh"

// Geomorphing. Every `factor`th row or column also belongs to a coarser lattice. With m that one's
// mesh,
//
//     value = m + share * (value - m)
RECORD Geomorph {
    float* values;
    int columns, factor;
    float share;
};

// Beside a hole there is no mesh, so a point keeps its value.
DEVICE float faded(float value, float before, float after, float along, float share) {
    const float mesh = lerp(before, after, along);
    return mesh == mesh ? lerp(mesh, value, share) : value;
}

// An item is LANES columns, between two of the coarser rows.
KERNEL(fade_rows, Geomorph) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES;
    const float* before = p.values + item / groups * p.factor * p.columns + first;
    const float* after = before + (i64)p.factor * p.columns;
    for (int k = 1; k < p.factor; ++k) {
        float* row = (float*)before + (i64)k * p.columns;
        const float along = (float)k / p.factor;
        EACH(l, minimum(LANES, p.columns - first)) row[l] = faded(row[l], before[l], after[l], along, p.share);
    }
}

template <int FACTOR> DEVICE void fade_spans(float* row, int count, float share) {
    if (LANES == 1) {  // the span's ends are shared with other threads
        UNROLL for (int k = 1; k < FACTOR; ++k) row[k] = faded(row[k], row[0], row[FACTOR], (float)k / FACTOR, share);
        return;
    }
    // Writing whole spans, ends included, is what lets the loop be vectorised.
    float ends[LANES];
    EACH(l, count) ends[l] = row[(l + 1) * FACTOR];
    EACH(l, count) {
        float* span = row + l * FACTOR;
        const float start = span[0];
        UNROLL for (int k = 0; k < FACTOR; ++k) span[k] = k ? faded(span[k], start, ends[l], (float)k / FACTOR, share) : start;
    }
}

// An item is LANES spans of one row, each between two of the coarser columns.
KERNEL(fade_columns, Geomorph) {
    const int spans = p.columns / p.factor, groups = groups_of(spans, LANES), first = (int)(item % groups) * LANES;
    float* row = p.values + item / groups * p.columns + first * p.factor;
    const int count = minimum(LANES, spans - first);
    p.factor == 2 ? fade_spans<2>(row, count, p.share) : fade_spans<3>(row, count, p.share);
}

// Copies every stride-th point of a lattice, from the index `origin` on.
RECORD Thin {
    Lattice lattice;
    i64 origin;
    float* coarse;
    int columns, stride_u, stride_v;
};

// An item is LANES points of one row of the copy.
KERNEL(thin_lattice, Thin) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES;
    const i64 row = item / groups;
    const float* line = p.lattice.values + p.origin + row * p.stride_v * p.lattice.columns;
    float* out = p.coarse + row * p.columns + first;
    const int count = minimum(LANES, p.columns - first);
    // The commonest stride is a constant here, so that its loads are vectorised.
    if (p.stride_u == 2) { EACH(l, count) out[l] = line[2 * (first + l)]; }
    else { SCALAR for (int l = 0; l < count; ++l) out[l] = line[(first + l) * p.stride_u]; }
}

enum { BLOCK_COLUMNS = 4, BLOCK_ROWS = 32 };

RECORD Bound {
    const float* values;
    i64 origin;           // the index of the first point that is bounded
    int pitch, columns, rows;
    int every;            // only one row in this many is read
    float* extremes;      // each block's minimum, and then each block's maximum
};

// An item is LANES blocks side by side.
KERNEL(bound_lattice, Bound) {
    const int blocks = groups_of(p.columns, BLOCK_COLUMNS), bands = groups_of(p.rows, BLOCK_ROWS);
    const int groups = groups_of(blocks, LANES), first = (int)(item % groups) * LANES, band = (int)(item / groups);
    const int count = minimum(LANES * BLOCK_COLUMNS, p.columns - first * BLOCK_COLUMNS);
    float low[LANES * BLOCK_COLUMNS], high[LANES * BLOCK_COLUMNS];
    EACH(l, LANES * BLOCK_COLUMNS) low[l] = 3e38f, high[l] = -3e38f;
    for (int row = band * BLOCK_ROWS; row < minimum((band + 1) * BLOCK_ROWS, p.rows); row += p.every) {
        const float* line = p.values + p.origin + (i64)row * p.pitch + first * BLOCK_COLUMNS;
        EACH(l, LANES > 1 ? count : BLOCK_COLUMNS) {
            const float value = line[LANES > 1 ? l : minimum(l, count - 1)];
            low[l] = minimum(value, low[l]);  // this order of arguments ignores a NaN
            high[l] = maximum(value, high[l]);
        }
    }
    EACH(l, minimum(LANES, blocks - first)) {
        float lowest = 3e38f, highest = -3e38f;
        UNROLL for (int i = 0; i < BLOCK_COLUMNS; ++i) {
            lowest = minimum(lowest, low[l * BLOCK_COLUMNS + i]);
            highest = maximum(highest, high[l * BLOCK_COLUMNS + i]);
        }
        p.extremes[band * blocks + first + l] = lowest;
        p.extremes[(bands + band) * blocks + first + l] = highest;
    }
}
