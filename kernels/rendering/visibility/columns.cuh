// The nearest depth at each sample of each pixel of the surface, under the camera of view.cuh.
#pragma once
#include "common/view.cuh"
#include "rendering/bilinear.cuh"

RECORD Sweep {
    View view;
    Lattice lattice;
    DepthBuffer depths;
    float* slopes;    // on the CPU, scratch space for one strip per thread
    float thickness;  // how far below the lattice's values the surface reaches
    float floor;      // with `sides`, the lattice value down to which it is solid
    int sides;
    float start;      // the depth of step 0, at or before the nearest
    float step;
    int steps;        // the steps from there to beyond the window
    int segments;     // the items that share a column
    int gaps;         // whether the lattice has NaN outside the region
};

constexpr int COLUMNS = LANES < STRIP ? LANES : STRIP;
// The number of steps that are projected before their spans are filled. A GPU thread has no vector
// loop to fill.
constexpr int RUN = LANES > 1 ? 32 : 1;

// One item's work: COLUMNS columns from `first`, whose top row is at `words`.
struct Columns {
    u32* words;
    int first, sample, segment, worker;
};

// The ground lines of COLUMNS columns of pixels.
struct LANE_ALIGNED Lines {
    float u[COLUMNS], du[COLUMNS], v[COLUMNS], dv[COLUMNS], near[COLUMNS], far[COLUMNS];
};

// Projects STEPS steps from `step` for each column. It sets their depths, and the screen's y of the
// top and the underside.
template <int STEPS>
DEVICE void project(const Sweep& p, const Lines& lines, int step, int end, float jitter, float* depth, float* y, float* under) {
    const View& c = p.view;
    Squares<STEPS * COLUMNS> squares;
    for (int s = 0; s < STEPS; ++s) {
        const float reached = p.start + minimum(step + s, end) * p.step;
        EACH(l, COLUMNS) {
            const float d = depth[s * COLUMNS + l] = clamp(reached, lines.near[l], lines.far[l]);
            place(squares, s * COLUMNS + l,
                  square_at(p.lattice.columns, p.lattice.rows, lines.u[l] + d * lines.du[l], lines.v[l] + d * lines.dv[l]));
        }
    }
    gather(squares, p.lattice.values, p.lattice.columns);
    const float by_depth = c.scale * c.sine, by_value = c.scale * c.cosine * c.z_scale;
    EACH(l, STEPS * COLUMNS) {
        const float value = between(squares, l), rise = depth[l] * by_depth + (value - c.level) * by_value;
        const float thickness = p.sides ? maximum(value - p.floor, 0.f) : p.thickness;
        const float magnify = reciprocal(1 + c.perspective * depth[l]);
        y[l] = c.centre_y - jitter - rise * magnify;
        under[l] = y[l] + thickness * by_value * magnify;
    }
}

// Prefetches the box that a run will read. Hardware prefetchers miss a slanting walk.
DEVICE void fetch_run(const Sweep& p, const Lines& lines, int step) {
    float low_u = 3e38f, high_u = 0, low_v = 3e38f, high_v = 0;
    UNROLL for (int k = 0; k < 4; ++k) {
        const int l = k % 2 * (COLUMNS - 1);
        const float depth = p.start + (step + k / 2 * RUN) * p.step;
        const float u = clamp(lines.u[l] + depth * lines.du[l], 0.f, p.lattice.columns - 2.f);
        const float v = clamp(lines.v[l] + depth * lines.dv[l], 0.f, p.lattice.rows - 2.f);
        low_u = minimum(low_u, u), high_u = maximum(high_u, u), low_v = minimum(low_v, v), high_v = maximum(high_v, v);
    }
    const int width = (int)high_u - (int)low_u + 1, rows = minimum((int)high_v - (int)low_v + 2, 2 * RUN);
    for (int row = 0; row < rows; ++row) {
        const float* line = p.lattice.values + ((i64)low_v + row) * p.lattice.columns + (int)low_u;
        UNROLL for (int part = 0; part < 3; ++part) prefetch(line + part * width / 2);
    }
}

// The rows that the steps of one run add to their columns, by step and then by column.
struct LANE_ALIGNED Spans {
    int first[RUN * COLUMNS], end[RUN * COLUMNS];
    float start[RUN * COLUMNS], slope[RUN * COLUMNS];  // of the depth, in DEPTH_STEPS
};

// Returns a span's depth word `rows` below its start. The slope's sign gives the face: down the
// picture, the top comes nearer, the underside recedes, and a wall keeps its depth.
DEVICE u32 word_down(float start, float slope, float rows) {
    return (u32)(int)(start + rows * slope) << FACE_BITS | (slope < 0 ? TOP : slope > 0 ? UNDERSIDE : WALL);
}

// Fills a span of one column. With MARKS, it only marks the first row, for fill_marked.
template <bool MARKS> DEVICE void add_span(u32* column, float* slopes, int first, int end, float start, float slope) {
    if (MARKS) {
        column[first * STRIP] = bits_of(start), slopes[first * STRIP] = slope;
        return;
    }
    SCALAR for (int row = first; row < end; ++row) store_min(column + row * STRIP, word_down(start, slope, row - first));
}

// Fills the spans whose first rows were marked with their start and slope.
DEVICE void fill_marked(u32* words, const float* slopes, const int* top, const int* bottom) {
    int highest = 1 << 30, lowest = 0;
    float start[COLUMNS], slope[COLUMNS], down[COLUMNS];
    for (int l = 0; l < COLUMNS; ++l) {
        start[l] = slope[l] = down[l] = 0;
        if (top[l] < bottom[l]) highest = minimum(highest, top[l]), lowest = maximum(lowest, bottom[l]);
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

// The floating-horizon algorithm: walks each column's ground line from front to back. The surface
// over it is one connected curve, so the rows covered so far are one interval, and only what
// extends that interval is visible. The top extends it upwards, and the underside downwards.
// Filling each extension leaves no holes however steep the surface is, and draws a seam as a wall.
// After a gap the interval restarts.
template <bool GAPS> DEVICE void sweep_lines(const Sweep& p, const Columns& columns) {
    const View& c = p.view;
    const DepthBuffer& d = p.depths;
    const int first = columns.first, segment = columns.segment;
    const float jitter_x = d.jitter[2 * columns.sample], jitter_y = d.jitter[2 * columns.sample + 1];
    // Spans that cannot overlap are only marked, and then filled a whole row of the strip at a time.
    constexpr bool MARKS = COLUMNS == STRIP && !GAPS;
    u32* words = columns.words;
    float* slopes = p.slopes + (MARKS ? (i64)columns.worker * d.strip_rows * STRIP : 0);
    // On the CPU an item owns a strip, and clearing it here leaves it in the cache.
    if (COLUMNS == STRIP) for (int row = 0; row < d.strip_rows; ++row) { UNROLL for (int k = 0; k < STRIP; ++k) words[row * STRIP + k] = EMPTY; }

    Lines lines;
    float nearest = DEEPEST, farthest = -DEEPEST;
    for (int l = 0; l < COLUMNS; ++l) {
        const float across = (d.first + first + l + jitter_x - c.centre_x) / c.scale;
        lines.u[l] = c.middle_u + across * c.right_u;
        lines.v[l] = c.middle_v + across * c.right_v;
        lines.du[l] = c.forward_u + across * c.perspective * c.right_u;
        lines.dv[l] = c.forward_v + across * c.perspective * c.right_v;
        float near = c.nearest, far = 0.99f * DEEPEST;
        clip(lines.u[l] - c.low_u, lines.du[l], c.high_u - c.low_u, near, far);
        clip(lines.v[l] - c.low_v, lines.dv[l], c.high_v - c.low_v, near, far);
        const bool crosses = near < far && first + l < d.width;
        lines.near[l] = crosses ? near : 0;
        lines.far[l] = crosses ? far : 0;
        nearest = crosses ? minimum(nearest, near) : nearest;
        farthest = crosses ? maximum(farthest, far) : farthest;
    }
    const int share = groups_of(p.steps, p.segments);
    const int entry = maximum((int)((nearest - p.start) / p.step), 0), begin = maximum(segment * share, entry);
    const int end = minimum((segment + 1) * share, (int)((farthest - p.start) / p.step) + 1);
    if (begin >= end) return;

    // By step, then by column.
    float y[(RUN + 1) * COLUMNS], under[(RUN + 1) * COLUMNS], depth[(RUN + 1) * COLUMNS];
    int top[COLUMNS], bottom[COLUMNS];
    project<1>(p, lines, begin, end, jitter_y, depth, y, under);
    for (int l = 0; l < COLUMNS; ++l) {
        const bool solid = lines.near[l] < lines.far[l] && y[l] < 3e38f;
        top[l] = row_below(y[l], d.height);
        bottom[l] = solid ? row_below(under[l], d.height) : top[l];
        // Where a line enters the surface, the whole thickness faces the eye.
        const bool enters = begin == entry || depth[l] == lines.near[l];
        if (enters && top[l] < bottom[l]) add_span<MARKS>(words + l, slopes + l, top[l], bottom[l], (depth[l] + DEEPEST) * DEPTH_STEPS, 0);
    }
    for (int at = begin; at < end; at += RUN) {
        project<RUN>(p, lines, at + 1, end, jitter_y, depth + COLUMNS, y + COLUMNS, under + COLUMNS);
        if (RUN > 1) fetch_run(p, lines, at + RUN);
        Spans spans;
        for (int s = 0; s < RUN; ++s) {
            EACH(l, COLUMNS) {
                const int k = s * COLUMNS + l, next = k + COLUMNS;
                const int upper = row_below(y[next], d.height), lower = row_below(under[next], d.height);
                const bool broken = GAPS && !(y[k] + y[next] < 3e38f);
                const int highest = broken ? upper : top[l], lowest = broken ? upper : bottom[l];
                // Beyond the ends of its line a column must not advance, whatever the rounding of
                // y.
                const bool moves = depth[next] > depth[k], rises = moves & (upper < highest);
                const float from = rises ? y[k] : under[k], to = rises ? y[next] : under[next];
                spans.first[k] = rises ? upper : lowest;
                spans.end[k] = rises ? highest : moves ? lower : lowest;
                spans.slope[k] = broken ? 0 : (depth[next] - depth[k]) * DEPTH_STEPS / (to - from);
                spans.start[k] = (depth[next] + DEEPEST) * DEPTH_STEPS + (broken ? 0 : (spans.first[k] - to) * spans.slope[k]);
                top[l] = minimum(highest, moves ? upper : d.height);
                bottom[l] = maximum(lowest, moves & !rises ? lower : 0);
            }
        }
        for (int from = 0; from < RUN * COLUMNS; from += LANES) {
            for (u64 left = lanes_below((const u32*)spans.first + from, (const u32*)spans.end + from); left; left &= left - 1) {
                const int k = from + (LANES > 1 ? lowest_bit(left) : 0), l = (u32)k % COLUMNS;
                add_span<MARKS>(words + l, slopes + l, spans.first[k], spans.end[k], spans.start[k], spans.slope[k]);
            }
        }
        EACH(l, COLUMNS) {
            y[l] = y[RUN * COLUMNS + l];
            under[l] = under[RUN * COLUMNS + l];
            depth[l] = depth[RUN * COLUMNS + l];
        }
    }
    if (MARKS) fill_marked(words, slopes, top, bottom);
}

DEVICE void sweep(const Sweep& p, const Columns& columns) { p.gaps ? sweep_lines<true>(p, columns) : sweep_lines<false>(p, columns); }
