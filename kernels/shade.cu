// Light and colour, once for each visible sample:
//
//     colour = colour map * (sky * openness + sun * max(0, normal . sun) * unshadowed)
//
// A fractal has no normals, so they are taken at the scale of a pixel. Openness and shadows come
// from the horizon round each point of a coarse copy of the lattice, so they belong to the surface
// and do not change with the view. Light is added in the squares of the stored colours.
#include "view.cuh"

enum { SHRINK = 4, BOUND_ROWS = 8 };

RECORD Reduce {
    Lattice lattice;
    float* mean;  // of each SHRINK x SHRINK block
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
        float* mean = p.mean + (i64)row * columns + first;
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
    float steepness;  // the slope of a unit difference of lattice values
};

RECORD Horizons {
    const float* mean;    // with LANES spare values before and after
    const Probe* probes;  // `reach` for each direction of the sky, then `sun_reach` towards the sun
    u32* light;           // openness in the low half, and the share of the sun that is seen in the high
    int columns, rows, directions, reach, sun_reach;
    float sun_sine;       // of its elevation
};

// The sine of the highest horizon among the probes.
DEVICE void horizon(const Horizons& p, const Probe* probes, int count, int first, int row, float* sine) {
    const float* here = p.mean + (i64)row * p.columns + first;
    float slope[LANES];
    UNROLL for (int l = 0; l < LANES; ++l) slope[l] = 0;
    for (const Probe* probe = probes; probe < probes + count; ++probe) {
        if ((u32)(row + probe->row) >= (u32)p.rows) continue;
        const float* there = here + probe->row * p.columns + probe->column;
        const int column = first + probe->column;
        if (column >= 0 && column + LANES <= p.columns) {
            UNROLL for (int l = 0; l < LANES; ++l) slope[l] = most((there[l] - here[l]) * probe->steepness, slope[l]);
        } else if (column + LANES > 0 && column < p.columns) {
            float steepness[LANES];
            const float inside = probe->steepness;
            EACH_LANE(l) steepness[l] = (u32)(column + l) < (u32)p.columns ? inside : 0;
            UNROLL for (int l = 0; l < LANES; ++l) slope[l] = most((there[l] - here[l]) * steepness[l], slope[l]);
        }
    }
    UNROLL for (int l = 0; l < LANES; ++l) sine[l] = least(slope[l], 1e6f);
    EACH_LANE(l) sine[l] *= reciprocal_root(1 + sine[l] * sine[l]);
}

KERNEL(find_horizons, Horizons) {
    const int groups = groups_of(p.columns, LANES);
    const int first = (int)(item % groups) * LANES, row = (int)(item / groups);
    float hidden[LANES], sine[LANES];
    EACH_LANE(l) hidden[l] = 0;
    for (int direction = 0; direction < p.directions; ++direction) {
        horizon(p, p.probes + direction * p.reach, p.reach, first, row, sine);
        EACH_LANE(l) hidden[l] += sine[l];
    }
    horizon(p, p.probes + p.directions * p.reach, p.sun_reach, first, row, sine);
    constexpr float PENUMBRA = 0.3f;
    u32* light = p.light + (i64)row * p.columns + first;
    EACH(l, least(LANES, p.columns - first)) {
        const float open = clamp(1 - hidden[l] / p.directions, 0.f, 1.f);
        const float sun = clamp(0.5f + (p.sun_sine - sine[l]) / least(PENUMBRA, 2 * p.sun_sine), 0.f, 1.f);
        light[l] = (u32)(int)(open * 65535) | (u32)(int)(sun * 65535) << 16;
    }
}

enum { BY_HEIGHT, BY_SLOPE, BY_LATTICE };

RECORD Shade {
    View view;
    Lattice lattice;
    Depths depths;
    const u32* light;
    const float* tint;       // a second lattice, for BY_LATTICE
    const u32* palette;      // red in the low byte
    Picture picture;
    int palette_size, colour_by, gaps;
    float colour_low, colour_gain;  // take what is coloured to [0, 1]
    float slope_u, slope_v;  // the slope of a unit difference between neighbouring lattice values
    float sun[3], eye[3];    // directions, along the lattice's axes
    float occlusion, shadows;
    float background[3];
};

struct Colours {
    float red[LANES], green[LANES], blue[LANES], cover[LANES];
};

DEVICE float squared(float v) { return v * v; }

// One channel under a light. Highlights stop short of white, so they stand out from a white page.
DEVICE float lit(u32 byte, float light) {
    constexpr float KNEE = 225 * 225, BRIGHTEST = 251 * 251;
    const float full = squared((float)(int)(byte & 255)) * least(light, 1.25f);
    return least(least(full, KNEE + 0.45f * (full - KNEE)), BRIGHTEST);
}

// Beside a gap a neighbour is missing, so the slope comes from the pixel's own square.
DEVICE void mend_slopes(const Shade& p, const u32* words, const float* u, const float* v, float* x, float* y) {
    int broken = 0;
    EACH_LANE(l) {
        x[l] = words[l] == EMPTY ? 0 : x[l];
        y[l] = words[l] == EMPTY ? 0 : y[l];
        broken |= x[l] + y[l] != x[l] + y[l];
    }
    for (int l = 0; broken && l < LANES; ++l) {
        const float* corner = p.lattice.values + square_at(p.lattice.columns, p.lattice.rows, u[l], v[l]).at;
        const float across = (corner[1] - corner[0]) * p.slope_u, along = (corner[p.lattice.columns] - corner[0]) * p.slope_v;
        x[l] = x[l] == x[l] ? x[l] : across == across ? across : 0;
        y[l] = y[l] == y[l] ? y[l] : along == along ? along : 0;
    }
}

// Adds one sample of LANES pixels, which lie in one strip from the word `first` of that strip.
DEVICE void add_sample(const Shade& p, const u32* words, int strip, int first, int sample, Colours& sum) {
    const View& c = p.view;
    const Lattice& lattice = p.lattice;
    const float left = p.depths.first + strip * STRIP + p.depths.jitter[2 * sample] - c.centre_x;
    const float above = c.centre_y - p.depths.jitter[2 * sample + 1];
    float u[LANES], v[LANES], shown[LANES], slope_x[LANES], slope_y[LANES];
    u32 at[LANES];
    EACH_LANE(l) {
        const float depth = words[l] == EMPTY ? 0 : to_depth(words[l]);
        const float shrink = (1 + c.perspective * depth) * (1 / c.scale);
        const float across = (left + (int)((u32)(first + l) % STRIP)) * shrink;
        u[l] = clamp(c.middle_u + across * c.right_u + depth * c.forward_u, 0.f, lattice.columns - 1.f);
        v[l] = clamp(c.middle_v + across * c.right_v + depth * c.forward_v, 0.f, lattice.rows - 1.f);
        // The pixel's own ray gives the height, which on a wall the lattice cannot.
        const float rise = (above - (int)((u32)(first + l) / STRIP)) * shrink - depth * c.sine;
        shown[l] = c.level + rise * (1 / most(c.cosine * c.relief, 1e-20f));

        const int i = clamp((int)(u[l] + 0.5f), 1, lattice.columns - 2), j = clamp((int)(v[l] + 0.5f), 1, lattice.rows - 2);
        at[l] = j * lattice.columns + i;
    }
    const int columns = groups_of(lattice.columns, SHRINK), rows = groups_of(lattice.rows, SHRINK);
    Squares<LANES> squares;
    EACH_LANE(l) {
        constexpr float CENTRE = 0.5f * (SHRINK - 1);
        place(squares, l, square_at(columns, rows, (u[l] - CENTRE) * (1.f / SHRINK), (v[l] - CENTRE) * (1.f / SHRINK)));
    }
    SCALAR for (int l = 0; l < LANES; ++l) {
        const float* here = lattice.values + at[l];
        slope_x[l] = here[1] - here[-1];
        slope_y[l] = here[lattice.columns] - here[-lattice.columns];
    }
    gather(squares, p.light, columns);
    float open[LANES], unshadowed[LANES];
    EACH_LANE(l) {
        const float sky = between(squares, l, [](u32 both) { return (float)(int)(both & 0xffff); });
        const float sun = between(squares, l, [](u32 both) { return (float)(int)(both >> 16); });
        open[l] = 1 - p.occlusion + sky * (p.occlusion * (1.f / 65535));
        unshadowed[l] = 1 - p.shadows + sun * (p.shadows * (1.f / 65535));
    }
    EACH_LANE(l) slope_x[l] *= 0.5f * p.slope_u, slope_y[l] *= 0.5f * p.slope_v;
    if (p.gaps) mend_slopes(p, words, u, v, slope_x, slope_y);
    if (p.colour_by == BY_SLOPE) {
        EACH_LANE(l) {
            const float slope = root(squared(slope_x[l]) + squared(slope_y[l]));
            shown[l] = slope / (1 + slope);
        }
    } else if (p.colour_by == BY_LATTICE) {
        EACH_LANE(l) place(squares, l, square_at(lattice.columns, lattice.rows, u[l], v[l]));
        gather(squares, p.tint, lattice.columns);
        EACH_LANE(l) shown[l] = between(squares, l);
    }
    u32 colour[LANES];
    EACH_LANE(l) at[l] = (int)(clamp((shown[l] - p.colour_low) * p.colour_gain, 0.f, 1.f) * (p.palette_size - 1) + 0.5f);
    SCALAR for (int l = 0; l < LANES; ++l) colour[l] = p.palette[at[l]];

    float fill[LANES], sky[LANES], sun[LANES];
    EACH_LANE(l) {
        const bool underside = words[l] & 1;
        const float up = reciprocal_root(1 + squared(slope_x[l]) + squared(slope_y[l]));
        const float to_sun = (p.sun[2] - slope_x[l] * p.sun[0] - slope_y[l] * p.sun[1]) * up;
        const float to_eye = (p.eye[2] - slope_x[l] * p.eye[0] - slope_y[l] * p.eye[1]) * up;
        // The underside gets neither sun nor sky, only the light from the camera.
        const float o = open[l], direct = 0.98f * most(to_sun, 0.f) * unshadowed[l] * blend(o, 1.f, 0.6f);
        fill[l] = underside ? 0.10f + 0.45f * most(-to_eye, 0.f) : 0.22f * most(to_eye, 0.f) * o;
        sky[l] = underside ? 0 : (0.30f + 0.04f * up) * o * o;
        sun[l] = underside ? 0 : direct;
    }
    EACH_LANE(l) {
        const float cover = words[l] == EMPTY ? 0 : 1;
        // A warm sun and a cool sky tell lit from shaded slopes by hue as well as by brightness.
        sum.red[l] += cover * lit(colour[l], fill[l] + 0.88f * sky[l] + 1.04f * sun[l]);
        sum.green[l] += cover * lit(colour[l] >> 8, fill[l] + sky[l] + sun[l]);
        sum.blue[l] += cover * lit(colour[l] >> 16, fill[l] + 1.18f * sky[l] + 0.92f * sun[l]);
        sum.cover[l] += cover;
    }
}

template <int CHANNELS, class T> DEVICE void store(const Shade& p, T* picture, int strip, int first, const T (*bytes)[LANES]) {
    constexpr int RUN = LANES < STRIP ? LANES : STRIP;
    const int column = strip * STRIP + first % STRIP, count = p.depths.width - column;
    for (int from = 0; from < LANES; from += RUN) {
        const i64 row = (first + from) / STRIP;
        if (row >= p.depths.height) return;
        T* out = picture + (row * p.picture.width + p.depths.first - p.picture.left + column) * CHANNELS;
        if (count >= RUN) {
            EACH(l, RUN) { UNROLL for (int k = 0; k < CHANNELS; ++k) out[l * CHANNELS + k] = bytes[k][from + l]; }
        } else if (RUN > 1) {
            for (int l = 0; l < count; ++l) for (int k = 0; k < CHANNELS; ++k) out[l * CHANNELS + k] = bytes[k][from + l];
        }
    }
}

template <class T> DEVICE void develop(const Shade& p, T* picture, int strip, int first, bool covered, const Colours& sum) {
    T bytes[4][LANES];
    if (covered) {
        // With an alpha channel the colour is the surface's alone; without, the background shows through.
        const bool alpha = p.picture.channels == 4;
        EACH_LANE(l) {
            const float gap = alpha ? sum.cover[l] == 0 : p.depths.samples - sum.cover[l];
            const float mean = 1 / (sum.cover[l] + gap);
            bytes[0][l] = quantised<T>(root((sum.red[l] + gap * squared(p.background[0])) * mean));
            bytes[1][l] = quantised<T>(root((sum.green[l] + gap * squared(p.background[1])) * mean));
            bytes[2][l] = quantised<T>(root((sum.blue[l] + gap * squared(p.background[2])) * mean));
            bytes[3][l] = quantised<T>(sum.cover[l] * (255.f / p.depths.samples));
        }
    } else {
        UNROLL for (int k = 0; k < 4; ++k) EACH_LANE(l) bytes[k][l] = k < 3 ? quantised<T>(p.background[k]) : 0;
    }
    p.picture.channels == 4 ? store<4>(p, picture, strip, first, bytes) : store<3>(p, picture, strip, first, bytes);
}

// An item is LANES consecutive words of one strip.
KERNEL(shade_pixels, Shade) {
    const Depths& d = p.depths;
    constexpr int TOGETHER = LANES < STRIP ? STRIP / LANES : STRIP * STRIP / LANES;  // part of one strip
    const int strip = (int)(item / TOGETHER % d.strips);
    const int first = ((int)(item / TOGETHER / d.strips) * TOGETHER + (int)(item % TOGETHER)) * LANES;
    Colours sum;
    bool covered = false;
    for (int sample = 0; sample < d.samples; ++sample) {
        const u32* words = layer_of(d, sample) + strip * d.strip_rows * STRIP + first;
        if (strip + 1 < d.strips) prefetch_lanes(words + d.strip_rows * STRIP);
        u32 all = EMPTY;
        EACH_LANE(l) all &= words[l];
        if (all == EMPTY) continue;
        if (!covered) EACH_LANE(l) sum.red[l] = sum.green[l] = sum.blue[l] = sum.cover[l] = 0;
        covered = true;
        add_sample(p, words, strip, first, sample, sum);
    }
    p.picture.words ? develop(p, p.picture.words, strip, first, covered, sum) : develop(p, p.picture.bytes, strip, first, covered, sum);
}
