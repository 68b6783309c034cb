// The least depth at each sample of each pixel of the surface, under the camera of view.cuh.
#pragma once
#include "common/view.cuh"

RECORD Sweep {
    View view;
    Lattice lattice;
    DepthBuffer depths;
    float* slopes;    // on the CPU, room for one strip for each thread
    float step;       // in depth: the lattice's spacing
    int steps;        // from the nearest depth to beyond the lattice
    int segments;     // the items that share a column
    int gaps;         // whether the lattice has NaN outside the region
};

constexpr int COLUMNS = LANES < STRIP ? LANES : STRIP;
// The steps projected before their spans are filled. The GPU has no vector loop to keep going.
constexpr int RUN = LANES > 1 ? 32 : 1;

// One item's work: COLUMNS columns from `first`, whose top row is at `words`.
struct Columns {
    u32* words;
    int first, sample, segment, worker;
};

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
    const float by_depth = c.scale * c.sine, by_value = c.scale * c.cosine * c.z_scale;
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

// The rows that the steps of one run add to their columns, by step and then by column.
struct Spans {
    int first[RUN * COLUMNS], end[RUN * COLUMNS];
    float start[RUN * COLUMNS], slope[RUN * COLUMNS];  // of the depth, in DEPTH_STEPS
};

DEVICE u32 word_down(float start, float slope, float rows) { return (u32)(int)(start + rows * slope) << 1 | (slope > 0); }

DEVICE void fill_span(const Spans& spans, int k, u32* column) {
    SCALAR for (int row = spans.first[k]; row < spans.end[k]; ++row) {
        keep_least(column + row * STRIP, word_down(spans.start[k], spans.slope[k], row - spans.first[k]));
    }
}

// Where only the first row of each span has been marked, with its start and its slope.
DEVICE void fill_marked(u32* words, const float* slopes, const int* top, const int* bottom) {
    int highest = 1 << 30, lowest = 0;
    float start[COLUMNS], slope[COLUMNS], down[COLUMNS];
    for (int l = 0; l < COLUMNS; ++l) {
        start[l] = slope[l] = down[l] = 0;
        if (top[l] < bottom[l]) highest = least(highest, top[l]), lowest = most(lowest, bottom[l]);
    }
    for (int row = highest; row < lowest; ++row) {
        EACH(l, COLUMNS) {
            const u32 mark = words[row * STRIP + l];
            const float marked = slopes[row * STRIP + l];
            start[l] = mark != EMPTY ? as_float(mark) : start[l];
            slope[l] = mark != EMPTY ? marked : slope[l];
            down[l] = mark != EMPTY ? 0 : down[l] + 1;
            words[row * STRIP + l] = (row >= top[l]) & (row < bottom[l]) ? word_down(start[l], slope[l], down[l]) : EMPTY;
        }
    }
}

// Walks each column's line from front to back. The surface over it is one connected curve, so the
// rows covered so far are one interval, and only what extends that interval is visible. Filling
// each extension leaves no holes however steep the surface is, and draws a seam as a wall.
// After a gap the interval starts afresh.
template <bool GAPS> DEVICE void sweep_lines(const Sweep& p, const Columns& columns) {
    const View& c = p.view;
    const DepthBuffer& d = p.depths;
    const int first = columns.first, segment = columns.segment;
    const float jitter_x = d.jitter[2 * columns.sample], jitter_y = d.jitter[2 * columns.sample + 1];
    // Spans that cannot overlap are only marked, and then filled a whole row of the strip at a time.
    constexpr bool MARKS = COLUMNS == STRIP && !GAPS;
    u32* words = columns.words;
    float* slopes = p.slopes + (MARKS ? (i64)columns.worker * d.strip_rows * STRIP : 0);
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
        Spans spans;
        for (int s = 0; s < RUN; ++s) {
            EACH(l, COLUMNS) {
                const int k = s * COLUMNS + l, next = k + COLUMNS, reached = row_below(y[next], d.height);
                if (GAPS) {
                    const bool broken = !(y[k] + y[next] < 3e38f);
                    top[l] = broken ? reached : top[l];
                    bottom[l] = broken ? reached : bottom[l];
                }
                // Beyond the ends of its line a column stands still, whatever rounding makes of y.
                const int row = depth[next] > depth[k] ? reached : top[l];
                const bool rises = row < top[l];
                spans.first[k] = rises ? row : bottom[l];
                spans.end[k] = rises ? top[l] : row;
                spans.slope[k] = (depth[next] - depth[k]) * DEPTH_STEPS / (y[next] - y[k]);
                spans.start[k] = (depth[k] + 1) * DEPTH_STEPS + (spans.first[k] - y[k]) * spans.slope[k];
                top[l] = least(top[l], row);
                bottom[l] = most(bottom[l], row);
            }
        }
        for (int from = 0; from < RUN * COLUMNS; from += LANES) {
            for (u64 left = lanes_below((const u32*)spans.first + from, (const u32*)spans.end + from); left; left &= left - 1) {
                const int k = from + (LANES > 1 ? lowest_bit(left) : 0), l = (u32)k % COLUMNS;
                if (MARKS) {
                    const int marked = spans.first[k] * STRIP + l;
                    words[marked] = bits_of(spans.start[k]), slopes[marked] = spans.slope[k];
                } else {
                    fill_span(spans, k, words + l);
                }
            }
        }
        EACH(l, COLUMNS) {
            y[l] = y[RUN * COLUMNS + l];
            depth[l] = depth[RUN * COLUMNS + l];
        }
    }
    if (MARKS) fill_marked(words, slopes, top, bottom);
}

DEVICE void sweep(const Sweep& p, const Columns& columns) { p.gaps ? sweep_lines<true>(p, columns) : sweep_lines<false>(p, columns); }
