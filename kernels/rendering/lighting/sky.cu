// The sky map of a lattice of heights, from each point's horizon in 12 directions.
//
// A lattice probes only a few of its own steps round a point, and inherits the horizon beyond that
// from the next coarser lattice. So a mountain shades the smallest stone, at a constant cost per
// point.
#include "rendering/geometry/rings.cuh"
#include "rendering/lighting/horizon.cuh"

enum { AXES = 6 };  // lines through a point, each of which is two opposite directions

RECORD SkyAxis {
    int columns, rows;   // the step from one probe to the next
    // the probes each way. The first `near` are not passed on to a finer lattice
    int near, probes;
    float east, north;   // the unit direction
    float gain;          // the slope of a unit difference of the heights, at the first probe
    float weight;        // the fraction of the circle that each direction represents
};

RECORD Sky {
    const float* heights;
    i64 origin;               // the index of the first point that may be read
    // the row stride of `heights`, and the columns and rows that may be read
    int pitch, width, depth;
    int left, front;          // the map's first point among those
    int columns, rows;        // of the map
    u32* words;               // or null, where only the horizons are wanted
    u32* horizons;            // for a finer lattice, or null: by axis, the slopes of the two far horizons
    Placement coarser;        // the coarser map's placement, in this map's columns and rows
    const u32* coarser_horizons;
    const u32* coarser_words; // optional: this map is blended over that one with the weight `share`
    float share;
    SkyAxis axes[6];
};

constexpr int FARTHEST = 48;      // columns from a point to its probes
constexpr float NO_HORIZON = -8;  // a slope; low enough to hide no sky, and safe to interpolate

// Packs two slopes into a word, as bfloat16 numbers.
DEVICE u32 slope_pair(float ahead, float behind) { return ((bits_of(ahead) + 0x8000) & 0xffff0000u) | (bits_of(behind) + 0x8000) >> 16; }

// The neighbours of COUNT points of a row, from the column `first` on.
template <int COUNT> struct Neighbours {
    int first, row;
    float outside[LANES > 1 ? COUNT + 2 * FARTHEST : 1];  // NaN for a column that may not be read, and otherwise 0
};

// One neighbour of each point: its height is values[l] + outside[l].
struct Probes {
    const float *values, *outside;
};

template <int COUNT> DEVICE Probes probes_at(const Sky& p, const Neighbours<COUNT>& n, int columns, int rows) {
    const int first = n.first + columns, row = n.row + rows;
    const bool reaches = (u32)row < (u32)p.depth && first > -COUNT && first < p.width;
    return {reaches ? p.heights + p.origin + (i64)row * p.pitch + first : nullptr, n.outside + (LANES > 1 ? FARTHEST + columns : 0)};
}

template <int COUNT> DEVICE void read_heights(Probes probes, float* heights) {
    if (probes.values) { EACH(l, COUNT) heights[l] = probes.values[l] + probes.outside[l]; }
    else { EACH(l, COUNT) heights[l] = not_a_number(); }
}

// Raises `horizon` to the slope from each point to its probes `from` to `to`, along one direction.
template <int COUNT>
DEVICE void raise_horizon(const Sky& p, const Neighbours<COUNT>& around, const SkyAxis& axis, int sign, int from, int to, const float* here, float* horizon) {
    float highest[COUNT];  // unrolled, it stays in registers
    UNROLL for (int l = 0; l < COUNT; ++l) highest[l] = horizon[l];
    SCALAR for (int k = from; k <= to; ++k) {
        const Probes probes = probes_at(p, around, sign * k * axis.columns, sign * k * axis.rows);
        const float gain = axis.gain / k;
        // This order of arguments ignores a NaN.
        if (probes.values) UNROLL for (int l = 0; l < COUNT; ++l) highest[l] = maximum((probes.values[l] + probes.outside[l] - here[l]) * gain, highest[l]);
    }
    UNROLL for (int l = 0; l < COUNT; ++l) horizon[l] = highest[l];
}

DEVICE float ahead_of(u32 pair) { return as_float(pair & 0xffff0000u); }
DEVICE float behind_of(u32 pair) { return as_float(pair << 16); }

// Whether every second one of COUNT points from column `i` lies on the coarser lattice. That is
// usual, and then no gather is needed.
template <int COUNT> DEVICE bool halves(const Placement& coarser, int i) {
    const float u = coarser.origin_u + i * coarser.by_u;
    return COUNT > 1 && coarser.by_u == 0.5f && u >= 0 && u == (int)u && u + COUNT / 2 < coarser.columns;
}

// Interpolates one axis of the coarser lattice's horizons.
template <int COUNT> DEVICE void inherit(const Sky& p, int axis, int i, int j, Squares<COUNT>& squares, float* ahead, float* behind) {
    const Placement& box = p.coarser;
    const u32* pairs = p.coarser_horizons + (i64)axis * box.columns * box.rows;
    if (halves<COUNT>(box, i)) {
        constexpr int HALF = COUNT > 1 ? COUNT / 2 : 1;
        const Square start = square_at(box, i, j);
        const u32 *front = pairs + start.at, *back = front + box.columns;
        float knots[2][2][HALF];  // by direction, and for each coarse point and then the one after it
        UNROLL for (int next = 0; next < 2; ++next) EACH(l, HALF) {
            knots[0][next][l] = lerp(ahead_of(front[l + next]), ahead_of(back[l + next]), start.t);
            knots[1][next][l] = lerp(behind_of(front[l + next]), behind_of(back[l + next]), start.t);
        }
        EACH(l, HALF) ahead[2 * l] = knots[0][0][l], ahead[2 * l + 1] = 0.5f * (knots[0][0][l] + knots[0][1][l]);
        EACH(l, HALF) behind[2 * l] = knots[1][0][l], behind[2 * l + 1] = 0.5f * (knots[1][0][l] + knots[1][1][l]);
        return;
    }
    gather(squares, pairs, box.columns);
    EACH(l, COUNT) {
        ahead[l] = between(squares, l, [](u32 pair) { return ahead_of(pair); });
        behind[l] = between(squares, l, [](u32 pair) { return behind_of(pair); });
    }
}

template <int COUNT> DEVICE void find_slopes(const Sky& p, const Neighbours<COUNT>& around, const float* here, float (*slope)[COUNT]) {
    UNROLL for (int k = 0; k < 2; ++k) {
        float before[COUNT], after[COUNT];
        read_heights<COUNT>(probes_at(p, around, k - 1, -k), before);
        read_heights<COUNT>(probes_at(p, around, 1 - k, k), after);
        const float gain = p.axes[k * AXES / 2].gain;
        EACH(l, COUNT) slope[k][l] = clamp(difference(before[l], here[l], after[l]) * gain, -1e5f, 1e5f);
    }
}

template <int COUNT> DEVICE void map_points(const Sky& p, int i, int j) {
    const int count = minimum(COUNT, p.columns - i);
    const i64 at = (i64)j * p.columns + i;
    float here[COUNT], slope[2][COUNT], up[COUNT], seen[COUNT];
    Neighbours<COUNT> around = {p.left + i, p.front + j, {}};
    if (LANES > 1) EACH(l, COUNT + 2 * FARTHEST) around.outside[l] = (u32)(around.first - FARTHEST + l) < (u32)p.width ? 0 : not_a_number();
    read_heights<COUNT>(probes_at(p, around, 0, 0), here);
    find_slopes<COUNT>(p, around, here, slope);
    EACH(l, COUNT) up[l] = fast_rsqrt(1 + squared(slope[0][l]) + squared(slope[1][l])), seen[l] = 0;
    Squares<COUNT> squares;
    if (p.coarser_words || !halves<COUNT>(p.coarser, i)) EACH(l, COUNT) place(squares, l, square_at(p.coarser, i + l, j));
    SCALAR for (int index = 0; index < AXES; ++index) {
        const SkyAxis axis = p.axes[index];
        float ahead[COUNT], behind[COUNT];
        if (p.coarser_horizons) {
            inherit<COUNT>(p, index, i, j, squares, ahead, behind);
        } else {
            EACH(l, COUNT) ahead[l] = behind[l] = NO_HORIZON;
        }
        SCALAR for (int sign = -1; sign <= 1; sign += 2) raise_horizon(p, around, axis, sign, axis.near + 1, axis.probes, here, sign > 0 ? ahead : behind);
        if (p.horizons) {
            u32* pairs = p.horizons + (i64)index * p.columns * p.rows + at;
            EACH(l, count) pairs[l] = slope_pair(minimum(ahead[l], 1e6f), minimum(behind[l], 1e6f));
        }
        if (!p.words) continue;
        SCALAR for (int sign = -1; sign <= 1; sign += 2) raise_horizon(p, around, axis, sign, 1, axis.near, here, sign > 0 ? ahead : behind);
        EACH(l, COUNT) {
            const float tangent = slope[0][l] * axis.east + slope[1][l] * axis.north, towards = -tangent * up[l];
            seen[l] += axis.weight * (sky_above(ahead[l], towards, up[l], tangent) + sky_above(behind[l], -towards, up[l], -tangent));
        }
    }
    if (!p.words) return;
    float east[COUNT], north[COUNT];
    EACH(l, COUNT) seen[l] = clamp(seen[l], 0.f, 1.f), east[l] = -slope[0][l] * up[l], north[l] = -slope[1][l] * up[l];
    if (p.coarser_words) {
        gather(squares, p.coarser_words, p.coarser.columns);
        EACH(l, COUNT) {
            seen[l] = lerp(sky_seen_between(squares, l), seen[l], p.share);
            east[l] = lerp(normal_between<0>(squares, l), east[l], p.share);
            north[l] = lerp(normal_between<1>(squares, l), north[l], p.share);
        }
    }
    EACH(l, count) p.words[at + l] = sky_word(seen[l], east[l], north[l]);
}

// An item is LANES points of one row.
KERNEL(map_sky, Sky) {
    constexpr int FEW = LANES < 16 ? LANES : 16;  // a row often ends just past a multiple of LANES
    const int groups = groups_of(p.columns, LANES), i = (int)(item % groups) * LANES, j = (int)(item / groups);
    FEW < LANES && p.columns - i <= FEW ? map_points<FEW>(p, i, j) : map_points<LANES>(p, i, j);
}
