// Openness, shadows and normals. They come from the horizon round each point of a coarse lattice, so
// they belong to the surface and do not change with the view.
#include "rendering/horizons.cuh"

enum { DIRECTIONS = 12, REACH = 6, SUN_REACH = 20 };

RECORD Horizons {
    const float* heights;  // in the padded rows of lattice.cu, whose NaN are passed over
    Light light;
    Light coarser;         // where it has words, `light` is faded in over it by `share`
    float share;
    Probe probes[72];      // REACH for each direction of the sky
    float step_u, step_v;  // the drawn distances between neighbours
    float z_scale;         // the drawn height of one unit of `heights`
    float sun_x, sun_y;    // its direction on the ground
    float sun_sine;        // of its elevation
    float edges[4];        // of the window, as this lattice's indices: left, right, front and back
    float rim;             // how far the light is evened out at those edges
};

DEVICE const float* row_of(const Horizons& p, int row) { return p.heights + row * (p.light.columns + MARGIN) + MARGIN; }

template <int COUNT> DEVICE bool misses(const Horizons& p, int column, int row) {
    return (u32)row >= (u32)p.light.rows || column <= -COUNT || column >= p.light.columns;
}

template <int COUNT> DEVICE void to_sines(const Horizons& p, const float* slope, float* sine) {
    UNROLL for (int l = 0; l < COUNT; ++l) sine[l] = least(slope[l] * p.z_scale, 1e6f);
    EACH(l, COUNT) sine[l] *= reciprocal_root(1 + sine[l] * sine[l]);
}

// The sine of the highest horizon among one direction's probes, for COUNT points of a row.
template <int COUNT> DEVICE void sky_horizon(const Horizons& p, int direction, int first, int row, float* sine) {
    const float* here = row_of(p, row) + first;
    float slope[COUNT];
    UNROLL for (int l = 0; l < COUNT; ++l) slope[l] = 0;
    SCALAR for (int k = 0; k < REACH; ++k) {
        const Probe probe = p.probes[direction * REACH + k];
        if (misses<COUNT>(p, first + probe.column, row + probe.row)) continue;
        const float x = probe.column * p.step_u, y = probe.row * p.step_v, nearness = reciprocal_root(x * x + y * y);
        const float* there = row_of(p, row + probe.row) + first + probe.column;
        UNROLL for (int l = 0; l < COUNT; ++l) slope[l] = most((there[l] - here[l]) * nearness, slope[l]);
    }
    to_sines<COUNT>(p, slope, sine);
}

// The same towards the sun. Its probes lie between the points, so that shadows move smoothly.
template <int COUNT> DEVICE void sun_horizon(const Horizons& p, int first, int row, float* sine) {
    constexpr int FAR = 1 << 12;  // keeps offsets positive while they are rounded down
    const float* here = row_of(p, row) + first;
    const float step = root(p.step_u * p.step_v);
    float slope[COUNT];
    UNROLL for (int l = 0; l < COUNT; ++l) slope[l] = 0;
    SCALAR for (int k = 1; k <= SUN_REACH; ++k) {
        const float distance = step * (k + 0.017f * (k - 1) * (k - 1) * (k - 1));
        const float u = distance * p.sun_x / p.step_u, v = distance * p.sun_y / p.step_v;
        const int i = (int)(u + FAR) - FAR, j = (int)(v + FAR) - FAR;
        if (misses<COUNT>(p, first + i, row + j)) continue;
        const float s = u - i, t = v - j, nearness = 1 / distance;
        const float *below = row_of(p, row + j) + first + i, *above = row_of(p, row + j + 1) + first + i;
        UNROLL for (int l = 0; l < COUNT; ++l) {
            const float there = blend(blend(below[l], below[l + 1], s), blend(above[l], above[l + 1], s), t);
            slope[l] = most((there - here[l]) * nearness, slope[l]);
        }
    }
    to_sines<COUNT>(p, slope, sine);
}

template <int COUNT> DEVICE void find_normals(const Horizons& p, int first, int row, float* x, float* y) {
    const float *here = row_of(p, row) + first, *after = row_of(p, row + 1) + first;
    const float* before = row_of(p, row > 0 ? row - 1 : p.light.rows) + first;
    const float by_u = p.z_scale / p.step_u, by_v = p.z_scale / p.step_v;
    float left[COUNT], right[COUNT];  // copied, or the compiler carries them from one point to the next
    UNROLL for (int l = 0; l < COUNT; ++l) left[l] = here[l - 1], right[l] = here[l + 1];
    EACH(l, COUNT) {
        normal_bytes(difference(left[l], here[l], right[l]) * by_u, difference(before[l], here[l], after[l]) * by_v, x[l], y[l]);
    }
}

template <int COUNT> DEVICE void fade_in(const Horizons& p, int first, int row, float (*bytes)[COUNT]) {
    const float by_u = p.coarser.by_u / p.light.by_u, v = row * (p.coarser.by_v / p.light.by_v);
    Squares<COUNT> squares;
    EACH(l, COUNT) place(squares, l, square_at(p.coarser.columns, p.coarser.rows, (first + l) * by_u, v));
    gather(squares, p.coarser.words, p.coarser.columns);
    EACH(l, COUNT) {
        UNROLL for (int k = 0; k < 4; ++k) bytes[k][l] = blend(byte_between(squares, l, k), bytes[k][l], p.share);
    }
}

// A very rough surface shows a tall wall where the window cuts it. That would flash as the cut
// crossed each dark groove.
template <int COUNT> DEVICE void even_out_rim(const Horizons& p, int first, int row, float (*bytes)[COUNT]) {
    const float even[4] = {0.9f * 255, 0.8f * 255, NORMAL_ZERO, NORMAL_ZERO};
    const float from_ends = least(row - p.edges[2], p.edges[3] - row);
    EACH(l, COUNT) {
        const float from_sides = least(first + l - p.edges[0], p.edges[1] - first - l);
        const float share = p.rim * clamp(1.5f - 0.5f * least(from_sides, from_ends), 0.f, 1.f);
        UNROLL for (int k = 0; k < 4; ++k) bytes[k][l] = blend(bytes[k][l], even[k], share);
    }
}

template <int COUNT> DEVICE void light_points(const Horizons& p, int first, int row) {
    float bytes[4][COUNT], hidden[COUNT], sine[COUNT];
    EACH(l, COUNT) hidden[l] = 0;
    for (int direction = 0; direction < DIRECTIONS; ++direction) {
        sky_horizon<COUNT>(p, direction, first, row, sine);
        EACH(l, COUNT) hidden[l] += sine[l];
    }
    sun_horizon<COUNT>(p, first, row, sine);
    EACH(l, COUNT) {
        bytes[OPENNESS][l] = 255 * clamp(1 - hidden[l] / DIRECTIONS, 0.f, 1.f);
        bytes[SUNSHINE][l] = 255 * sunshine(p.sun_sine, sine[l]);
    }
    find_normals<COUNT>(p, first, row, bytes[NORMAL_X], bytes[NORMAL_Y]);
    even_out_rim<COUNT>(p, first, row, bytes);
    if (p.coarser.words) fade_in<COUNT>(p, first, row, bytes);
    u32* words = p.light.words + row * p.light.columns + first;
    EACH(l, least(COUNT, p.light.columns - first)) {
        u32 word = 0;
        UNROLL for (int k = 0; k < 4; ++k) word |= (u32)(int)(bytes[k][l] + 0.5f) << 8 * k;
        words[l] = word;
    }
}

KERNEL(find_horizons, Horizons) {
    constexpr int FEW = LANES < 16 ? LANES : 16;  // a row often ends just past a multiple of LANES
    const int groups = groups_of(p.light.columns, LANES);
    const int first = (int)(item % groups) * LANES, row = (int)(item / groups);
    FEW < LANES && p.light.columns - first <= FEW ? light_points<FEW>(p, first, row) : light_points<LANES>(p, first, row);
}
