// Openness and shadows. They come from the horizon round each point of a coarse copy of the lattice,
// so they belong to the surface and do not change with the view.
#include "common/view.cuh"

enum { BOUND_ROWS = 8 };

// The coarse lattice has LANES of NaN before each row and after the last, which horizons pass over.
template <class T> DEVICE T* coarse_row(T* mean, int columns, int row) { return mean + (i64)row * (columns + LANES) + LANES; }

RECORD Reduce {
    Lattice lattice;
    float* mean;  // of each SHRINK x SHRINK block: see coarse_row
    float* low;   // by coarse column: the extremes over BOUND_ROWS coarse rows
    float* high;
    int gaps;     // whether the lattice may have NaN
};

// Folds one coarse row into the extremes, and gives its means. WHOLE: no edge and no NaN is met.
template <bool WHOLE>
DEVICE void reduce_row(const Lattice& lattice, int row, int first, float* low, float* high, float* mean) {
    const int last = lattice.columns - 1 - first * SHRINK;
    const float* lines[SHRINK];
    UNROLL for (int j = 0; j < SHRINK; ++j) {
        lines[j] = lattice.values + (i64)least(row * SHRINK + j, lattice.rows - 1) * lattice.columns + first * SHRINK;
    }
    float sum[LANES * SHRINK], known[LANES * SHRINK];
    const int count = WHOLE || LANES == 1 ? LANES : least(LANES, last / SHRINK + 1);
    EACH(l, count * SHRINK) {
        float total = 0, number = 0, lowest = low[l], highest = high[l];
        UNROLL for (int j = 0; j < SHRINK; ++j) {
            const float value = WHOLE || l < last ? lines[j][l] : lines[j][last];
            total += WHOLE || value == value ? value : 0;
            number += value == value ? 1 : 0;
            lowest = least(value, lowest);  // in this order, a NaN is passed over
            highest = most(value, highest);
        }
        sum[l] = total, low[l] = lowest, high[l] = highest;
        if (!WHOLE) known[l] = number;
    }
    EACH(l, count) {
        float total = 0, number = 0;
        UNROLL for (int i = 0; i < SHRINK; ++i) total += sum[l * SHRINK + i], number += WHOLE ? SHRINK : known[l * SHRINK + i];
        mean[l] = total / number;
    }
}

KERNEL(reduce_lattice, Reduce) {
    const int columns = groups_of(p.lattice.columns, SHRINK), rows = groups_of(p.lattice.rows, SHRINK);
    const int groups = groups_of(columns, LANES);
    const int first = (int)(item % groups) * LANES, band = (int)(item / groups);
    const int count = least(LANES, columns - first);
    const bool whole = !p.gaps && (first + LANES) * SHRINK <= p.lattice.columns;
    float low[LANES * SHRINK], high[LANES * SHRINK];
    EACH(l, LANES * SHRINK) low[l] = 3e38f, high[l] = -3e38f;
    for (int row = band * BOUND_ROWS; row < least((band + 1) * BOUND_ROWS, rows); ++row) {
        float* mean = coarse_row(p.mean, columns, row) + first;
        if (first == 0) EACH_LANE(l) mean[l - LANES] = not_a_number();
        if (first == 0 && row == rows - 1) EACH_LANE(l) mean[columns + l] = not_a_number();
        whole ? reduce_row<true>(p.lattice, row, first, low, high, mean) : reduce_row<false>(p.lattice, row, first, low, high, mean);
    }
    EACH_LANE(l) {
        float lowest = 3e38f, highest = -3e38f;
        UNROLL for (int i = 0; i < SHRINK; ++i) {
            lowest = least(lowest, low[l * SHRINK + i]);
            highest = most(highest, high[l * SHRINK + i]);
        }
        if (l < count) p.low[band * columns + first + l] = lowest, p.high[band * columns + first + l] = highest;
    }
}

// A neighbour to look at when finding a horizon.
RECORD Probe {
    int column, row;
    float nearness;  // 1 / distance
};

RECORD Horizons {
    const float* mean;
    Probe probes[132];    // `reach` for each direction of the sky, then `sun_reach` towards the sun
    u32* light;           // openness in the low half, and the share of the sun that is seen in the high
    int columns, rows, directions, reach, sun_reach;
    float z_scale;         // the height of one unit of `mean`
    float sun_sine;       // of its elevation
};

// The sine of the highest horizon among the probes, for COUNT points of a row.
template <int COUNT> DEVICE void horizon(const Horizons& p, const Probe* probes, int count, int first, int row, float* sine) {
    const float* here = coarse_row(p.mean, p.columns, row) + first;
    float slope[COUNT];
    UNROLL for (int l = 0; l < COUNT; ++l) slope[l] = 0;
    for (const Probe* probe = probes; probe < probes + count; ++probe) {
        const int column = first + probe->column;
        if ((u32)(row + probe->row) >= (u32)p.rows || column <= -COUNT || column >= p.columns) continue;
        const float* there = coarse_row(p.mean, p.columns, row + probe->row) + column;
        UNROLL for (int l = 0; l < COUNT; ++l) slope[l] = most((there[l] - here[l]) * probe->nearness, slope[l]);
    }
    UNROLL for (int l = 0; l < COUNT; ++l) sine[l] = least(slope[l] * p.z_scale, 1e6f);
    EACH(l, COUNT) sine[l] *= reciprocal_root(1 + sine[l] * sine[l]);
}

template <int COUNT> DEVICE void light_points(const Horizons& p, int first, int row) {
    float hidden[COUNT], sine[COUNT];
    EACH(l, COUNT) hidden[l] = 0;
    for (int direction = 0; direction < p.directions; ++direction) {
        horizon<COUNT>(p, p.probes + direction * p.reach, p.reach, first, row, sine);
        EACH(l, COUNT) hidden[l] += sine[l];
    }
    horizon<COUNT>(p, p.probes + p.directions * p.reach, p.sun_reach, first, row, sine);
    constexpr float PENUMBRA = 0.3f;
    u32* light = p.light + (i64)row * p.columns + first;
    EACH(l, least(COUNT, p.columns - first)) {
        const float open = clamp(1 - hidden[l] / p.directions, 0.f, 1.f);
        const float sun = clamp(0.5f + (p.sun_sine - sine[l]) / least(PENUMBRA, 2 * p.sun_sine), 0.f, 1.f);
        light[l] = (u32)(int)(open * 65535) | (u32)(int)(sun * 65535) << 16;
    }
}

KERNEL(find_horizons, Horizons) {
    constexpr int FEW = LANES < 16 ? LANES : 16;  // a row often ends just past a multiple of LANES
    const int groups = groups_of(p.columns, LANES);
    const int first = (int)(item % groups) * LANES, row = (int)(item / groups);
    FEW < LANES && p.columns - first <= FEW ? light_points<FEW>(p, first, row) : light_points<LANES>(p, first, row);
}
