// Visibility: the least depth at each sample of each pixel, under the camera of view.cuh.
// A minimum does not depend on the order of the items, so neither does the picture.
#include "view.cuh"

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

// Narrows [near, far] to where start + depth * slope lies within [0, end].
DEVICE void clip(float start, float slope, float end, float& near, float& far) {
    slope = slope * slope < 1e-24f ? 1e-12f : slope;
    const float a = -start / slope, b = (end - start) / slope;
    near = most(near, least(a, b));
    far = least(far, most(a, b));
}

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

RECORD Scatter {
    View view;
    Lattice lattice;
    Depths depths;
    // Ground position = origin + column * by_column + row * by_row.
    float across_origin, across_by_column, across_by_row;
    float depth_origin, depth_by_column, depth_by_row;
    int slice_width;  // an item draws the points that fall in this many columns of pixels,
    int slice_rows;   // from this many rows of the lattice,
    int interleave;   // taking turns along each row with this many items
};

// Bare points: every point of the lattice is projected and depth-tested, and covers one pixel.
KERNEL(scatter_points, Scatter) {
    const View& c = p.view;
    const Depths& d = p.depths;
    const int turn = (int)(item % p.interleave);
    const int slices = groups_of(d.width, p.slice_width);
    const int left = (int)(item / p.interleave % slices) * p.slice_width;
    const int right = least(left + p.slice_width, d.width);
    const int sample = (int)(item / p.interleave / slices % d.samples);
    const int first_row = (int)(item / p.interleave / slices / d.samples) * p.slice_rows;
    const float centre_x = c.centre_x + 0.5f - d.jitter[2 * sample];
    const float centre_y = c.centre_y + 0.5f - d.jitter[2 * sample + 1];
    constexpr float JUST_UNDER = 1 - 1.f / (1 << 24);  // gives the float before a whole number
    const float x0 = (float)(d.first + left), last_x = (d.first + right) * JUST_UNDER, last_y = d.height * JUST_UNDER;
    const float across_step = p.across_by_column * c.scale;
    const float by_depth = c.scale * c.sine, by_value = c.scale * c.cosine * c.relief, lift = -c.level * by_value;
    u32* words = layer_of(d, sample);

    for (int done = first_row; done < least(first_row + p.slice_rows, p.lattice.rows); ++done) {
        const int away = p.depth_by_row < 0 ? -1 : 1;  // front to back, so that few points pass
        const int row = away < 0 ? p.lattice.rows - 1 - done : done;
        const float across0 = p.across_origin + row * p.across_by_row;
        const float depth0 = p.depth_origin + row * p.depth_by_row;
        // The part of the row between two planes through the eye, half a pixel outside the slice.
        float low = 0, high = p.lattice.columns - 1.f;
        UNROLL for (int side = -1; side <= 1; side += 2) {
            const float edge = (d.first + (side < 0 ? left : right) + 0.5f * side - centre_x) / c.scale;
            clip(side * (edge * (1 + c.perspective * depth0) - across0),
                 side * (edge * c.perspective * p.depth_by_column - p.across_by_column), 1e12f, low, high);
        }
        if (low > high) continue;
        float near_low = 0, near_high = p.lattice.columns - 1.f;
        clip(depth0 - c.nearest, p.depth_by_column, 1e12f, near_low, near_high);
        if (near_low > near_high) continue;
        const int begin = most((int)low, (int)near_low + (near_low > (int)near_low));
        const int end = least((int)high + 2, (int)near_high + 1);
        // Along the row, w, x w, y w and the depth word all go linearly with the column.
        const float w0 = 1 + c.perspective * depth0, dw = c.perspective * p.depth_by_column;
        const float xw0 = centre_x * w0 + across0 * c.scale, dx = centre_x * dw + across_step;
        const float yw0 = centre_y * w0 - depth0 * by_depth - lift, dy = centre_y * dw - p.depth_by_column * by_depth;
        const float word0 = (depth0 + 1) * DEPTH_STEPS, dword = p.depth_by_column * DEPTH_STEPS;
        const float* values = p.lattice.values + (i64)row * p.lattice.columns;
        for (int first = begin + turn * LANES; first < end; first += p.interleave * LANES) {
            if (done + 2 < p.lattice.rows) prefetch_lanes(values + 2 * away * p.lattice.columns + first);
            int index[LANES];
            u32 word[LANES];
            EACH_LANE(l) {
                const float column = (float)first + (float)l, magnify = reciprocal(w0 + column * dw);
                const float x = (xw0 + column * dx) * magnify;
                const float y = (yw0 + column * dy - values[first + l] * by_value) * magnify;
                const float inside_x = clamp(x, x0, last_x), inside_y = clamp(y, 0.f, last_y);
                const bool shown = (x == inside_x) & (y == inside_y) & (column < (float)end);
                index[l] = word_index(d, (int)inside_x - d.first, (int)inside_y);
                word[l] = shown ? (u32)(int)(word0 + column * dword) << 1 : EMPTY;
            }
            // Neighbours often share a pixel. Taken far apart, no test waits for the last one's store.
            constexpr int APART = LANES < 8 ? LANES : 8;
            for (int phase = 0; phase < APART; ++phase) {
                UNROLL for (int l = 0; l < LANES; l += APART) keep_least(words + index[l + phase], word[l + phase]);
            }
        }
    }
}
