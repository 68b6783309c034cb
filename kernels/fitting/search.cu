// The domain search of fractal compression. t is a section's heights and d a downsampled domain's,
// each minus its least-squares bilinear function. A map's cost is
//
//     |t - s d|^2 + the cost of coding the domain's position,   s = <t, d> / <d, d>, clamped.
//
// Each section keeps its minimum over a window of WINDOW x WINDOW domains.
#include "common/portable.cuh"

#define WINDOW 64

RECORD Search {
    const float* sections;     // by section, then by sample
    const float* energy;       // by section: <t, t>
    const int* corner;         // by section: its window's first row and column, then its own
    const float* domains;      // by sample, then by domain. WINDOW more values follow the last
    const float* norm;         // by domain: <d, d>, and
    const float* limit;        // the greatest |s|. Both are padded likewise
    const float* price;        // the cost of coding a distance along one axis, up to WINDOW
    // by section: the cost's leading 20 bits, then the index in the window
    u32* best;
    int samples, rows, columns;  // the samples in a section, and the rows and columns of domains
    int window_rows;
};

// An item is LANES neighbouring domains for one section.
KERNEL(search_domains, Search) {
    const int groups = WINDOW / LANES, first = (int)(item % groups) * LANES;
    const int down = (int)(item / groups % p.window_rows);
    const i64 section = item / groups / p.window_rows, count = (i64)p.rows * p.columns;
    const int* corner = p.corner + 4 * section;
    const int row = corner[0] + down, column = corner[1] + first;
    if (column >= p.columns) return;
    const i64 at = (i64)row * p.columns + column;

    float dot[LANES];
    EACH_LANE(l) dot[l] = 0;
    const float* heights = p.sections + section * p.samples;
    for (int k = 0; k < p.samples; k += 4) {
        const float* d = p.domains + k * count + at;
        EACH_LANE(l) {
            UNROLL for (int n = 0; n < 4; ++n) dot[l] += heights[k + n] * d[n * count + l];
        }
    }

    const float fixed = p.energy[section] + p.price[minimum(maximum(row - corner[2], corner[2] - row), WINDOW)];
    u32 best = ~0u;
    EACH_LANE(l) {
        const float norm = p.norm[at + l], limit = p.limit[at + l];
        const float s = clamp(dot[l] / maximum(norm, 1e-30f), -limit, limit);
        const int away = column + l - corner[3];
        const float cost = fixed - s * (2 * dot[l] - s * norm) + p.price[minimum(maximum(away, -away), WINDOW)];
        const u32 word = (bits_of(maximum(cost, 0.0f)) & ~0xfffu) | (u32)(down * WINDOW + first + l);
        best = minimum(best, column + l < p.columns ? word : ~0u);
    }
    atomic_min(p.best + section, best);
}
