// Drawing points of the chaos game that are in memory.
#include "common/splat.cuh"

RECORD StoredPoints {
    const real* points;    // `planes` of `count`, which is a multiple of LANES
    int count, planes;
    Splat target;
    u32* winners;          // optional, for picking: receives the first point that each pixel shows
};

KERNEL(splat_points, StoredPoints) {
    float value[QUANTITIES][LANES];
    UNROLL for (int q = 0; q < QUANTITIES; ++q) {
        const real* row = p.target.rows + q * ROW;
        real sum[LANES];
        EACH_LANE(l) sum[l] = row[p.planes];
        for (int k = 0; k < p.planes; ++k) {
            const real factor = row[k], *plane = p.points + (i64)k * p.count + item * LANES;
            if (factor != 0) EACH_LANE(l) sum[l] += factor * plane[l];
        }
        EACH_LANE(l) value[q][l] = (float)sum[l];
    }
    Marks marks;
    project_marks(p.target, value, marks);
    prefetch_marks(p.target, marks, 0, LANES);
    if (!p.winners) return write_marks(p.target, marks);
    for (int l = 0; l < LANES; ++l) {
        const u32 at = marks.index[l], word = marks.word[l];
        if (word != EMPTY && (p.target.sums || p.target.words[at] == word)) atomic_min(p.winners + at, (u32)(item * LANES + l));
    }
}
