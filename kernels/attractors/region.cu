// Marks the points that lie outside the region.
#include "common/portable.cuh"

#define MOST_VARIABLES 32

RECORD Outside {
    const double* points;  // a plane for each variable
    double* values;        // those of points outside are set to `fill`
    u32* first;            // optional: receives the lowest index of such a point
    double low[MOST_VARIABLES], high[MOST_VARIABLES];
    double fill;
    i64 count;
    int variables;
    int gaps;              // whether a NaN value also means outside
};

KERNEL(mark_outside, Outside) {
    const i64 start = item * LANES;
    const int count = (int)minimum<i64>(LANES, p.count - start);
    double* values = p.values + start;
    int inside[LANES], all = 1;
    EACH(l, count) inside[l] = !p.gaps | (values[l] == values[l]);
    for (int k = 0; k < p.variables; ++k) {
        const double* plane = p.points + k * p.count + start;
        EACH(l, count) inside[l] &= (plane[l] >= p.low[k]) & (plane[l] <= p.high[k]);
    }
    EACH(l, count) all &= inside[l];
    for (int l = 0; !all && l < count; ++l) {
        if (inside[l]) continue;
        values[l] = p.fill;
        if (p.first) atomic_min(p.first, (u32)minimum<i64>(start + l, 0xfffffffe));
    }
}
