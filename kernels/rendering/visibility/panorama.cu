// Fills a panorama. Each column's line is walked outwards, through one ring after another.
//
// As in columns.cuh, the rows that are covered so far are one interval, and only what extends
// it is visible. The top extends it upwards and the underside downwards.
#include "rendering/visibility/panorama.cuh"

RECORD PanoramaSweep {
    Panorama panorama;
    Rings rings;
    float z_scale;   // the drawn height of one unit of the rings' values
    float window[4]; // its west, east, south and north edges
    float near;      // the nearest range in view
    float floor;     // a lower bound on the surface
    int sides;       // whether the surface is solid down to there
    int gaps;        // whether the lattices have NaN
    int segment;     // the steps in an item, or 0 if an item walks whole lines
};

constexpr int COLUMNS = LANES < STRIP ? LANES : STRIP;
constexpr int RUN = LANES > 1 ? 16 : 1, LEAP = 4 * RUN;  // steps that are taken together, and skipped together
constexpr int TALL = LANES > 1 ? 8 : 1;  // rows that are written together; a panorama has at least as many

struct RadialLines {
    u32* words;  // the first column's
    float east[COLUMNS], north[COLUMNS], enter[COLUMNS], leave[COLUMNS];
    int top[COLUMNS], bottom[COLUMNS];  // the rows that are covered
};

// Points along the lines, by step and then by column: their rows and their 1 / depth.
struct LinePoints {
    float range[(RUN + 1) * COLUMNS];
    float top[(RUN + 1) * COLUMNS], top_nearness[(RUN + 1) * COLUMNS];
    float under[(RUN + 1) * COLUMNS], under_nearness[(RUN + 1) * COLUMNS];
};

DEVICE float range_at(const Ring& ring, int step) { return clamp(ring.start + step * ring.step, ring.near, ring.far); }

DEVICE float row_of(const Panorama& view, float range, float up, float& nearness) {
    const float rise = up * view.cosine - range * view.sine;
    // A point a right angle or more from the middle is put far beyond the first row or the last.
    nearness = reciprocal(maximum(range * view.cosine + up * view.sine, 1e-4f * absolute(rise) + 1e-30f));
    return -rise * nearness * view.by_tangent - view.first_row;
}

template <int COUNT> DEVICE void read_heights(const Ring& ring, const RadialLines& lines, const float* range, Squares<COUNT>& squares) {
    for (int from = 0; from < COUNT; from += COLUMNS) {
        EACH(l, COLUMNS) place(squares, from + l, square_at(ring.box, range[from + l] * lines.east[l], range[from + l] * lines.north[l]));
    }
    gather(squares, ring.heights, ring.box.columns);
}

// Projects STEPS steps from `step`, and stores them in `points` from the index `at`.
template <int STEPS> DEVICE void project(const PanoramaSweep& p, const Ring* rings, const RadialLines& lines, int step, int end, LinePoints& points, int at) {
    constexpr int COUNT = STEPS * COLUMNS;
    const Ring ring = rings[0];
    float* range = points.range + at;
    for (int s = 0; s < STEPS; ++s) {
        const float reached = range_at(ring, minimum(step + s, end));
        EACH(l, COLUMNS) range[s * COLUMNS + l] = clamp(reached, lines.enter[l], lines.leave[l]);
    }
    Squares<COUNT> squares;
    float top[COUNT], thickness[COUNT];
    read_heights(ring, lines, range, squares);
    EACH(l, COUNT) top[l] = between(squares, l) * p.z_scale + ring.top, thickness[l] = ring.top - ring.underside;
    if (maximum(range_at(ring, minimum(step + STEPS - 1, end)), p.rings.clearance) > ring.fade.start) {
        const Ring next = rings[1];
        read_heights(next, lines, range, squares);
        EACH(l, COUNT) {
            const float share = faded_at(ring.fade, maximum(range[l], p.rings.clearance));
            const float coarse = between(squares, l) * p.z_scale + next.top;
            set_where(coarse == coarse, top[l], lerp(top[l], coarse, share));
            thickness[l] = lerp(thickness[l], next.top - next.underside, share);
        }
    }
    EACH(l, COUNT) {
        points.top[at + l] = row_of(p.panorama, range[l], top[l], points.top_nearness[at + l]);
        const float under = p.sides ? minimum(p.floor, top[l]) : top[l] - thickness[l];
        points.under[at + l] = row_of(p.panorama, range[l], under, points.under_nearness[at + l]);
    }
}

// Draws the wall where a line enters the surface, whose whole thickness faces the eye.
DEVICE void draw_wall(const PanoramaSweep& p, u32* column, float range, int first, int end) {
    const Panorama& view = p.panorama;
    const float nearness = 1 / maximum(range, 1e-30f), tilt = view.sine / view.by_tangent;
    SCALAR for (int row = first; row < end; ++row) {
        store_min(column + row, to_cell((view.cosine + (view.first_row + row) * tilt) * nearness, p.sides ? WALL : UNDERSIDE));
    }
}

// Starts the lines that enter the window between two ranges, and with `all` those that entered before.
DEVICE void start_lines(const PanoramaSweep& p, RadialLines& lines, const LinePoints& points, float near, float far, bool all) {
    const int rows = p.panorama.rows;
    SCALAR for (int l = 0; l < COLUMNS; ++l) {
        const bool enters = lines.enter[l] >= near && lines.enter[l] < minimum(far, lines.leave[l]);
        if (!enters && !all) continue;
        const bool solid = points.top[l] < 3e38f;
        lines.top[l] = solid ? row_below(points.top[l], rows) : 0;
        lines.bottom[l] = solid ? row_below(points.under[l], rows) : 0;
        if (enters && solid && points.range[l] == 0) {
            // Rounding must leave no row open straight below the eye, or straight above it.
            const bool below = points.top[l] + p.panorama.first_row > 0;
            lines.top[l] = lines.bottom[l] = below ? rows : 0;
        } else if (enters) {
            draw_wall(p, lines.words + (i64)l * rows, points.range[l], lines.top[l], lines.bottom[l]);
        }
    }
}

// Occlusion culling: whether a run of steps is certain to stay within the covered rows.
DEVICE bool is_hidden(const PanoramaSweep& p, const Ring* rings, const RadialLines& lines, float near, float far) {
    const Ring& ring = rings[0];
    const Placement& box = ring.box;
    float low_u = 3e38f, high_u = -3e38f, low_v = 3e38f, high_v = -3e38f;
    int top = 0, bottom = p.panorama.rows;
    EACH(l, COLUMNS) {
        const bool walks = (lines.enter[l] < minimum(far, lines.leave[l])) & (lines.leave[l] > near);
        top = maximum(top, walks ? lines.top[l] : 0);
        bottom = minimum(bottom, walks ? lines.bottom[l] : 1 << 30);
    }
    float nearness;
    const auto row = [&](float range, float up) { return row_of(p.panorama, range, up, nearness); };
    if (bottom < p.panorama.rows && maximum(row(near, p.floor), row(far, p.floor)) > bottom) return false;
    if (top == 0) return true;
    // Between its first column and its last, a bundle of lines turns one corner of the square at most.
    UNROLL for (int k = 0; k < 4; ++k) {
        const float range = k / 2 ? far : near;
        const float u = range * lines.east[k % 2 * (COLUMNS - 1)] * box.by_u, v = range * lines.north[k % 2 * (COLUMNS - 1)] * box.by_v;
        low_u = minimum(low_u, u), high_u = maximum(high_u, u), low_v = minimum(low_v, v), high_v = maximum(high_v, v);
    }
    // The margin allows for that corner, and for the corners of the next ring's squares.
    const float room = 4 + far * (4.f * COLUMNS / p.panorama.period) * maximum(box.by_u, box.by_v);
    const auto block = [](float index, int count) { return (int)clamp(index, 0.f, count - 1.f) / BLOCK; };
    const int left = block(box.origin_u + low_u - room, box.columns), right = block(box.origin_u + high_u + room, box.columns);
    const int front = block(box.origin_v + low_v - room, box.rows), back = block(box.origin_v + high_v + room, box.rows);
    float highest = -1e30f;
    for (int j = front; j <= back; ++j) {
        SCALAR for (int i = left; i <= right; ++i) highest = maximum(highest, ring.tops[j * groups_of(box.columns, BLOCK) + i]);
    }
    const float thicker = ring.fade.start < maximum(far, p.rings.clearance) ? rings[1].top - rings[1].underside : 0;
    const float up = maximum(highest * p.z_scale + ring.top + thicker, p.floor);
    return minimum(row(near, up), row(far, up)) >= top;
}

// The rows that the steps of one run add to their columns. 1 / depth is `nearness` at the row `y`.
struct LANE_ALIGNED RadialSpans {
    int first[RUN * COLUMNS], end[RUN * COLUMNS];
    float y[RUN * COLUMNS], nearness[RUN * COLUMNS], slope[RUN * COLUMNS];
    u32 face[RUN * COLUMNS];
};

template <bool GAPS> DEVICE void find_spans(const PanoramaSweep& p, RadialLines& lines, const LinePoints& points, RadialSpans& spans) {
    const int rows = p.panorama.rows;
    for (int s = 0; s < RUN; ++s) {
        EACH(l, COLUMNS) {
            const int k = s * COLUMNS + l, next = k + COLUMNS, top = lines.top[l], bottom = lines.bottom[l];
            const int upper = row_below(points.top[next], rows), lower = row_below(points.under[next], rows);
            const bool moves = (points.range[next] > points.range[k]) & (!GAPS || points.top[next] < 3e38f);
            const bool enters = GAPS && moves & !(points.top[k] < 3e38f), rises = moves & (upper < top);
            const auto on_face = [&](float on_top, float under) { return rises ? on_top : under; };
            const float from = on_face(points.top[k], points.under[k]), to = on_face(points.top[next], points.under[next]);
            const float before = on_face(points.top_nearness[k], points.under_nearness[k]);
            spans.first[k] = enters | rises ? upper : bottom;
            spans.end[k] = enters ? lower : rises ? top : moves ? lower : bottom;
            spans.y[k] = to;
            spans.nearness[k] = on_face(points.top_nearness[next], points.under_nearness[next]);
            spans.slope[k] = (spans.nearness[k] - before) * reciprocal(rises ? minimum(to - from, -0.01f) : maximum(to - from, 0.01f));
            spans.face[k] = enters ? WALL : rises ? TOP : UNDERSIDE;
            // After a gap the interval restarts, unless the new one touches it.
            const bool afresh = enters & ((upper > bottom) | (lower < top));
            lines.top[l] = afresh | rises ? upper : top;
            lines.bottom[l] = afresh | (moves & (enters | !rises) & (lower > bottom)) ? lower : bottom;
        }
    }
}

template <bool GAPS> DEVICE void fill_spans(const PanoramaSweep& p, const RadialLines& lines, const LinePoints& points, const RadialSpans& spans) {
    for (int from = 0; from < RUN * COLUMNS; from += LANES) {
        for (u64 left = lanes_below((const u32*)spans.first + from, (const u32*)spans.end + from); left; left &= left - 1) {
            const int k = from + (LANES > 1 ? lowest_bit(left) : 0);
            u32* column = lines.words + (i64)((u32)k % COLUMNS) * p.panorama.rows;
            if (GAPS && spans.face[k] == WALL) {
                draw_wall(p, column, points.range[k + COLUMNS], spans.first[k], spans.end[k]);
                continue;
            }
            const float y = spans.y[k], nearness = spans.nearness[k], slope = spans.slope[k];
            const u32 face = spans.face[k];
            const int first = spans.first[k], end = spans.end[k];
            // Most spans fit in one vector, so no branch depends on their lengths.
            SCALAR for (int next = first; next < end; next += TALL) {
                const int top = minimum(next, p.panorama.rows - TALL);
                EACH(i, TALL) {
                    const int row = top + i;
                    const u32 outside = ((row - first) | (end - 1 - row)) >> 31;  // EMPTY beyond the span, and otherwise 0
                    store_min(column + row, to_cell(nearness + (row - y) * slope, face) | outside);
                }
            }
        }
    }
}

template <bool GAPS> DEVICE void sweep_ring(const PanoramaSweep& p, const Ring* rings, RadialLines& lines, int begin, int end) {
    const Ring& ring = rings[0];
    LinePoints points;
    project<1>(p, rings, lines, begin, end, points, 0);
    start_lines(p, lines, points, range_at(ring, begin), range_at(ring, end), p.segment);
    bool skipped = false;
    for (int at = begin; at < end; at += RUN) {
        if (RUN > 1 && (skipped || at == begin) && (at - begin) % LEAP == 0 && is_hidden(p, rings, lines, range_at(ring, at), range_at(ring, at + LEAP))) {
            skipped = true, at += LEAP - RUN;
            continue;
        }
        if (RUN > 1 && is_hidden(p, rings, lines, range_at(ring, at), range_at(ring, at + RUN))) {
            skipped = true;
            continue;
        }
        if (skipped) project<1>(p, rings, lines, at, end, points, 0);
        skipped = false;
        project<RUN>(p, rings, lines, at + 1, end, points, COLUMNS);
        RadialSpans spans;
        find_spans<GAPS>(p, lines, points, spans);
        fill_spans<GAPS>(p, lines, points, spans);
        EACH(l, COLUMNS) {
            const int last = RUN * COLUMNS + l;
            points.range[l] = points.range[last];
            points.top[l] = points.top[last], points.top_nearness[l] = points.top_nearness[last];
            points.under[l] = points.under[last], points.under_nearness[l] = points.under_nearness[last];
        }
    }
}

// An item is COLUMNS columns, and either all their steps or one segment. The panorama's width is a
// multiple of COLUMNS.
KERNEL(sweep_panorama, PanoramaSweep) {
    const Panorama& view = p.panorama;
    const int groups = view.columns / COLUMNS, first = (int)(item % groups) * COLUMNS;
    const float* window = p.window;
    RadialLines lines;
    lines.words = view.words + (i64)first * view.rows;
    float nearest = 3e38f, farthest = 0;
    SCALAR for (int l = 0; l < COLUMNS; ++l) {
        float right, ahead, enter = p.near, leave = 1e30f;
        line_of(view, first + l, right, ahead);
        lines.east[l] = east_of(view, right, ahead), lines.north[l] = north_of(view, right, ahead);
        clip_between(window[0], window[1], lines.east[l], enter, leave);
        clip_between(window[2], window[3], lines.north[l], enter, leave);
        const bool crosses = enter < leave;
        lines.enter[l] = crosses ? enter : 0, lines.leave[l] = crosses ? leave : 0;
        lines.top[l] = lines.bottom[l] = 0;
        nearest = crosses ? minimum(nearest, enter) : nearest, farthest = crosses ? maximum(farthest, leave) : farthest;
    }
    // A large item clears its own columns, which leaves them in the cache.
    if (!p.segment) EACH(k, COLUMNS * view.rows) lines.words[k] = EMPTY;
    int segment = (int)(item / groups);
    for (int index = 0; index < p.rings.count && segment >= 0; ++index) {
        const Ring* rings = p.rings.rings + index;
        const int begin = segment * p.segment, end = p.segment ? minimum(begin + p.segment, rings->steps) : rings->steps;
        if (p.segment) segment -= groups_of(rings->steps, p.segment);
        if (begin >= end || range_at(*rings, end) <= nearest || range_at(*rings, begin) >= farthest) continue;
        p.gaps ? sweep_ring<true>(p, rings, lines, begin, end) : sweep_ring<false>(p, rings, lines, begin, end);
    }
}
