// Keeping the rings: moving their values as the eye moves, bounding them, and lighting them.
#include "rendering/flight/panorama.cuh"
#include "rendering/horizons.cuh"

RECORD Paste {
    const float* source;
    float* target;
    i64 source_origin, target_origin;
    int source_pitch, target_pitch, columns;
    float shift;  // is added to each value; with none, any bits are kept
};

// An item is LANES columns of one row.
KERNEL(paste_values, Paste) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES;
    const float* source = p.source + p.source_origin + item / groups * p.source_pitch + first;
    float* target = p.target + p.target_origin + item / groups * p.target_pitch + first;
    EACH(l, least(LANES, p.columns - first)) target[l] = p.shift ? source[l] + p.shift : source[l];
}

RECORD Tops {
    Lattice lattice;
    float* tops;
};

// An item is one row of blocks.
KERNEL(find_tops, Tops) {
    const int columns = p.lattice.columns, blocks = groups_of(columns, BLOCK);
    const int first = (int)item * BLOCK, end = least(first + BLOCK, p.lattice.rows);
    for (int block = 0; block < blocks; ++block) {
        const float* values = p.lattice.values + least(block * BLOCK, columns - BLOCK);
        float high[BLOCK], highest = -1e30f;
        EACH(l, BLOCK) high[l] = -1e30f;
        for (int row = first; row < end; ++row) {
            EACH(l, BLOCK) high[l] = most(values[(i64)row * columns + l], high[l]);  // in this order, a NaN is passed over
        }
        UNROLL for (int l = 0; l < BLOCK; ++l) highest = most(highest, high[l]);
        p.tops[item * blocks + block] = highest;
    }
}

// A ring looks REACH of its own steps round each point, and takes what lies farther from the next
// coarser ring. So a mountain shades the smallest stone, at a constant cost.
enum { REACH = 12, DIRECTIONS = 8, PROBES = 3 };

RECORD RingLight {
    Lattice lattice;       // with LANES + REACH spare values at each end
    int left, front;       // the column and row in it of the light's first point
    Light light;           // the part to compute
    int pitch;             // of the whole
    float* beyond;         // the slope of the sun's horizon, from more than half the reach away
    Light coarser;         // its by_u and by_v are its steps in one of the light's
    const float* coarser_beyond;
    float coarser_u, coarser_v;  // the light's first point, as its indices
    Probe probes[24];      // PROBES for each direction
    float step_u, step_v;  // the drawn distances between neighbours
    float z_scale;
    float sun_x, sun_y, sun_sine;
};

// The heights of LANES points of a row, with NaN outside the lattice.
DEVICE void read_row(const Lattice& lattice, int first, int row, float* heights) {
    const bool inside = (u32)row < (u32)lattice.rows;
    const float* values = lattice.values + (inside ? (i64)row * lattice.columns + first : 0);
    EACH_LANE(l) heights[l] = inside & ((u32)(first + l) < (u32)lattice.columns) ? values[l] : not_a_number();
}

DEVICE float sine_of(float slope) { return slope * reciprocal_root(1 + slope * slope); }

// The mean sine of the horizon.
DEVICE void find_hidden(const RingLight& p, int first, int row, const float* here, float* hidden) {
    float slope[LANES], there[LANES];
    EACH_LANE(l) hidden[l] = 0;
    for (int direction = 0; direction < DIRECTIONS; ++direction) {
        EACH_LANE(l) slope[l] = 0;
        SCALAR for (int k = 0; k < PROBES; ++k) {
            const Probe probe = p.probes[direction * PROBES + k];
            const float x = probe.column * p.step_u, y = probe.row * p.step_v, gain = p.z_scale / root(x * x + y * y);
            read_row(p.lattice, first + probe.column, row + probe.row, there);
            EACH_LANE(l) slope[l] = most((there[l] - here[l]) * gain, slope[l]);
        }
        EACH_LANE(l) hidden[l] += sine_of(least(slope[l], 1e6f)) * (1.f / DIRECTIONS);
    }
}

// Raises `slope` to the horizon's at some steps towards the sun.
DEVICE void look_sunwards(const RingLight& p, int first, int row, const float* here, float steps, float* slope) {
    const float distance = steps * least(p.step_u, p.step_v), gain = p.z_scale / distance;
    const float u = distance * p.sun_x / p.step_u, v = distance * p.sun_y / p.step_v;
    const int i = (int)(u + REACH) - REACH, j = (int)(v + REACH) - REACH;
    float corners[4][LANES];
    UNROLL for (int k = 0; k < 4; ++k) read_row(p.lattice, first + i + k % 2, row + j + k / 2, corners[k]);
    EACH_LANE(l) {
        const float there = blend(blend(corners[0][l], corners[1][l], u - i), blend(corners[2][l], corners[3][l], u - i), v - j);
        slope[l] = most((there - here[l]) * gain, slope[l]);
    }
}

// An item is LANES points of one row.
KERNEL(light_ring, RingLight) {
    constexpr float OWN_SHARE = 0.78f, COARSER_SHARE = 0.4f;  // of the sky that is hidden
    const int groups = groups_of(p.light.columns, LANES), i = (int)(item % groups) * LANES, j = (int)(item / groups);
    const int first = p.left + i, row = p.front + j;
    float here[LANES], hidden[LANES], horizon[LANES], beyond[LANES], around[4][LANES];
    read_row(p.lattice, first, row, here);
    find_hidden(p, first, row, here, hidden);
    EACH_LANE(l) hidden[l] *= OWN_SHARE, horizon[l] = 0;
    if (p.coarser.words) {
        Squares<LANES> squares;
        const float v = p.coarser_v + j * p.coarser.by_v;
        EACH_LANE(l) place(squares, l, square_at(p.coarser.columns, p.coarser.rows, p.coarser_u + (i + l) * p.coarser.by_u, v));
        gather(squares, p.coarser.words, p.coarser.columns);
        EACH_LANE(l) hidden[l] += COARSER_SHARE * (1 - byte_between(squares, l, OPENNESS) * (1.f / 255));
        gather(squares, p.coarser_beyond, p.coarser.columns);
        EACH_LANE(l) horizon[l] = between(squares, l);
    }
    SCALAR for (int k = 0; k < 3; ++k) look_sunwards(p, first, row, here, REACH - 1 - 2.25f * k, horizon);
    EACH_LANE(l) beyond[l] = least(horizon[l], 1e6f);
    SCALAR for (int k = 0; k < 4; ++k) look_sunwards(p, first, row, here, 1 + k * (0.7f + 0.2f * k), horizon);
    UNROLL for (int k = 0; k < 4; ++k) read_row(p.lattice, first + (k < 2 ? 2 * k - 1 : 0), row + (k < 2 ? 0 : 2 * k - 5), around[k]);

    const i64 origin = (i64)j * p.pitch + i;
    EACH(l, least(LANES, p.light.columns - i)) {
        float bytes[4];
        bytes[OPENNESS] = 255 * clamp(1 - hidden[l], 0.f, 1.f);
        bytes[SUNSHINE] = 255 * sunshine(p.sun_sine, sine_of(least(horizon[l], 1e6f)));
        const float slope_x = difference(around[0][l], here[l], around[1][l]) * (p.z_scale / p.step_u);
        const float slope_y = difference(around[2][l], here[l], around[3][l]) * (p.z_scale / p.step_v);
        normal_bytes(slope_x, slope_y, bytes[NORMAL_X], bytes[NORMAL_Y]);
        u32 word = 0;
        UNROLL for (int k = 0; k < 4; ++k) word |= (u32)(int)(bytes[k] + 0.5f) << 8 * k;
        p.light.words[origin + l] = word;
        p.beyond[origin + l] = beyond[l];
    }
}
