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

DEVICE float screen_y(const Sweep& p, const Lines& lines, int l, float depth) {
    const View& c = p.view;
    const Square q = square_at(p.lattice.columns, p.lattice.rows, lines.u[l] + depth * lines.du[l],
                               lines.v[l] + depth * lines.dv[l]);
    const float z = (bilinear(p.lattice.values, p.lattice.columns, q) - c.level) * c.relief;
    return c.centre_y - c.scale * (depth * c.sine + z * c.cosine) * reciprocal(1 + c.perspective * depth);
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

    float y[RUN + 1][COLUMNS], depth[RUN + 1][COLUMNS];
    int top[COLUMNS], bottom[COLUMNS];
    EACH(l, COLUMNS) {
        depth[0][l] = clamp(c.nearest + begin * p.step, lines.near[l], lines.far[l]);
        y[0][l] = screen_y(p, lines, l, depth[0][l]) - jitter_y;
        top[l] = bottom[l] = row_below(y[0][l], d.height);
    }
    u32* words = layer_of(d, sample) + word_index(d, first, 0);
    for (int at = begin; at < end; at += RUN) {
        int span_first[RUN][COLUMNS], span_end[RUN][COLUMNS];
        u32 visible[COLUMNS];
        EACH(l, COLUMNS) visible[l] = 0;
        for (int s = 0; s < RUN; ++s) {
            const float reached = c.nearest + least(at + s + 1, end) * p.step;
            EACH(l, COLUMNS) {
                depth[s + 1][l] = clamp(reached, lines.near[l], lines.far[l]);
                y[s + 1][l] = screen_y(p, lines, l, depth[s + 1][l]) - jitter_y;
                const int row = row_below(y[s + 1][l], d.height);
                if (GAPS) {
                    const bool broken = !(y[s][l] + y[s + 1][l] < 3e38f);
                    top[l] = broken ? row : top[l];
                    bottom[l] = broken ? row : bottom[l];
                }
                const bool rises = row < top[l], falls = row > bottom[l];
                span_first[s][l] = rises ? row : bottom[l];
                span_end[s][l] = rises ? top[l] : row;
                visible[l] |= (u32)((rises | falls) & (depth[s + 1][l] > depth[s][l])) << s;
                top[l] = least(top[l], row);
                bottom[l] = most(bottom[l], row);
            }
        }
        for (int l = 0; l < COLUMNS; ++l) {
            for (u32 left = visible[l]; left; left &= left - 1) {
                const int s = RUN > 1 ? lowest_bit(left) : 0;
                const float y0 = y[s][l], rise = y[s + 1][l] - y0;
                const float slope = (depth[s + 1][l] - depth[s][l]) / rise;
                int row = span_first[s][l];
                _Pragma("unroll 1") do {
                    keep_least(words + row * STRIP + l, to_word(depth[s][l] + (row - y0) * slope, rise > 0));
                } while (++row < span_end[s][l]);
            }
        }
        EACH(l, COLUMNS) {
            y[0][l] = y[RUN][l];
            depth[0][l] = depth[RUN][l];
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
