// Visibility: the least depth at each sample of each pixel, under the camera of view.cuh.
// A minimum does not depend on the order of the items, so neither does the picture.
#include "scatter.cuh"

KERNEL(clear_depths, Depths) {
    EACH_LANE(l) p.words[item * LANES + l] = EMPTY;
}

RECORD Sweep {
    View view;
    Lattice lattice;
    Depths depths;
    float step;       // in depth: the lattice's spacing
    int steps;        // from the nearest depth to beyond the lattice
    int segments;     // the items that share a column
    int gaps;         // whether the lattice has NaN outside the region
};

constexpr int COLUMNS = LANES < STRIP ? LANES : STRIP;
// The steps projected before their spans are filled. The GPU has no vector loop to keep going.
constexpr int RUN = LANES > 1 ? 32 : 1;

// The ground lines of COLUMNS columns of pixels.
struct Lines {
    float u[COLUMNS], du[COLUMNS], v[COLUMNS], dv[COLUMNS], near[COLUMNS], far[COLUMNS];
};

// The depth and the screen's y at STEPS steps from `step`, for each column.
template <int STEPS>
DEVICE void project(const Sweep& p, const Lines& lines, int step, int end, float jitter, float* depth, float* y) {
    const View& c = p.view;
    Squares<STEPS * COLUMNS> squares;
    for (int s = 0; s < STEPS; ++s) {
        const float reached = c.nearest + least(step + s, end) * p.step;
        EACH(l, COLUMNS) {
            const float d = depth[s * COLUMNS + l] = clamp(reached, lines.near[l], lines.far[l]);
            place(squares, s * COLUMNS + l,
                  square_at(p.lattice.columns, p.lattice.rows, lines.u[l] + d * lines.du[l], lines.v[l] + d * lines.dv[l]));
        }
    }
    gather(squares, p.lattice.values, p.lattice.columns);
    const float by_depth = c.scale * c.sine, by_value = c.scale * c.cosine * c.relief;
    EACH(l, STEPS * COLUMNS) {
        const float rise = depth[l] * by_depth + (between(squares, l) - c.level) * by_value;
        y[l] = c.centre_y - jitter - rise * reciprocal(1 + c.perspective * depth[l]);
    }
}

// The processor does not foresee a slanting walk, so fetch the box that a run will read.
DEVICE void fetch_run(const Sweep& p, const Lines& lines, int step) {
    float low_u = 3e38f, high_u = 0, low_v = 3e38f, high_v = 0;
    UNROLL for (int k = 0; k < 4; ++k) {
        const int l = k % 2 * (COLUMNS - 1);
        const float depth = p.view.nearest + (step + k / 2 * RUN) * p.step;
        const float u = clamp(lines.u[l] + depth * lines.du[l], 0.f, p.lattice.columns - 2.f);
        const float v = clamp(lines.v[l] + depth * lines.dv[l], 0.f, p.lattice.rows - 2.f);
        low_u = least(low_u, u), high_u = most(high_u, u), low_v = least(low_v, v), high_v = most(high_v, v);
    }
    const int width = (int)high_u - (int)low_u + 1, rows = least((int)high_v - (int)low_v + 2, 2 * RUN);
    for (int row = 0; row < rows; ++row) {
        const float* line = p.lattice.values + ((i64)low_v + row) * p.lattice.columns + (int)low_u;
        UNROLL for (int part = 0; part < 3; ++part) prefetch(line + part * width / 2);
    }
}

// The first row whose sample lies at or below y.
DEVICE int row_below(float y, int height) { return height - (int)clamp(height - y, 0.f, (float)height); }

// Walks each column's line from front to back. The surface over it is one connected curve, so the
// rows covered so far are one interval, and only what extends that interval is visible. Filling
// each extension leaves no holes however steep the surface is, and draws a seam as a wall.
// After a gap the interval starts afresh.
template <bool GAPS> DEVICE void sweep(const Sweep& p, i64 item) {
    const View& c = p.view;
    const Depths& d = p.depths;
    const int groups = groups_of(d.width, COLUMNS);
    const int first = (int)(item % groups) * COLUMNS;
    const int sample = (int)(item / groups % d.samples), segment = (int)(item / groups / d.samples);
    const float jitter_x = d.jitter[2 * sample], jitter_y = d.jitter[2 * sample + 1];

    u32* words = layer_of(d, sample) + word_index(d, first, 0);
    // A CPU item has a strip to itself, and clearing it here leaves it in the cache.
    if (COLUMNS == STRIP) EACH(k, d.strip_rows * STRIP) words[k] = EMPTY;

    Lines lines;
    float nearest = 1, farthest = -1;
    for (int l = 0; l < COLUMNS; ++l) {
        const float across = (d.first + first + l + jitter_x - c.centre_x) / c.scale;
        lines.u[l] = c.middle_u + across * c.right_u;
        lines.v[l] = c.middle_v + across * c.right_v;
        lines.du[l] = c.forward_u + across * c.perspective * c.right_u;
        lines.dv[l] = c.forward_v + across * c.perspective * c.right_v;
        float near = c.nearest, far = 0.99f;
        clip(lines.u[l], lines.du[l], p.lattice.columns - 1.f, near, far);
        clip(lines.v[l], lines.dv[l], p.lattice.rows - 1.f, near, far);
        const bool crosses = near < far && first + l < d.width;
        lines.near[l] = crosses ? near : 0;
        lines.far[l] = crosses ? far : 0;
        nearest = crosses ? least(nearest, near) : nearest;
        farthest = crosses ? most(farthest, far) : farthest;
    }
    const int share = groups_of(p.steps, p.segments);
    const int begin = most(segment * share, (int)((nearest - c.nearest) / p.step));
    const int end = least((segment + 1) * share, (int)((farthest - c.nearest) / p.step) + 1);
    if (begin >= end) return;

    // By step, then by column.
    float y[(RUN + 1) * COLUMNS], depth[(RUN + 1) * COLUMNS];
    int top[COLUMNS], bottom[COLUMNS];
    project<1>(p, lines, begin, end, jitter_y, depth, y);
    EACH(l, COLUMNS) top[l] = bottom[l] = row_below(y[l], d.height);
    for (int at = begin; at < end; at += RUN) {
        project<RUN>(p, lines, at + 1, end, jitter_y, depth + COLUMNS, y + COLUMNS);
        if (RUN > 1) fetch_run(p, lines, at + RUN);
        int span_first[RUN * COLUMNS], span_end[RUN * COLUMNS];
        float start[RUN * COLUMNS], slope[RUN * COLUMNS];
        u32 visible[COLUMNS];
        EACH(l, COLUMNS) visible[l] = 0;
        for (int s = 0; s < RUN; ++s) {
            EACH(l, COLUMNS) {
                const int k = s * COLUMNS + l, next = k + COLUMNS, row = row_below(y[next], d.height);
                if (GAPS) {
                    const bool broken = !(y[k] + y[next] < 3e38f);
                    top[l] = broken ? row : top[l];
                    bottom[l] = broken ? row : bottom[l];
                }
                const bool rises = row < top[l], falls = row > bottom[l];
                span_first[k] = rises ? row : bottom[l];
                span_end[k] = rises ? top[l] : row;
                slope[k] = (depth[next] - depth[k]) * DEPTH_STEPS / (y[next] - y[k]);
                start[k] = (depth[k] + 1) * DEPTH_STEPS + (span_first[k] - y[k]) * slope[k];
                visible[l] |= ((rises | falls) & (depth[next] > depth[k])) ? 1u << s : 0;
                top[l] = least(top[l], row);
                bottom[l] = most(bottom[l], row);
            }
        }
        for (int l = 0; l < COLUMNS; ++l) {
            for (u32 left = visible[l]; left; left &= left - 1) {
                const int k = (RUN > 1 ? lowest_bit(left) : 0) * COLUMNS + l, rows = span_end[k] - span_first[k];
                u32* word = words + span_first[k] * STRIP + l;
                const u32 underside = slope[k] > 0;
                // Most spans are short, and writing their last row again costs less than a branch.
                constexpr int SURE = LANES > 1 ? 2 : 1;
                UNROLL for (int n = 0; n < SURE; ++n) {
                    const int row = least(n, rows - 1);
                    keep_least(word + row * STRIP, (u32)(int)(start[k] + row * slope[k]) << 1 | underside);
                }
                SCALAR for (int row = SURE; row < rows; ++row) {
                    keep_least(word + row * STRIP, (u32)(int)(start[k] + row * slope[k]) << 1 | underside);
                }
            }
        }
        EACH(l, COLUMNS) {
            y[l] = y[RUN * COLUMNS + l];
            depth[l] = depth[RUN * COLUMNS + l];
        }
    }
}

KERNEL(sweep_columns, Sweep) { p.gaps ? sweep<true>(p, item) : sweep<false>(p, item); }

struct Stored {
    const Lattice& lattice;
};

DEVICE void read_lanes(const Stored& from, int row, int first, int ahead, float* values) {
    const float* at = from.lattice.values + (i64)row * from.lattice.columns + first;
    prefetch_lanes(at + ahead * from.lattice.columns);
    EACH_LANE(l) values[l] = at[l];
}

KERNEL(scatter_points, Scatter) { scatter(p, item, 0, p.lattice.columns, Stored{p.lattice}); }
