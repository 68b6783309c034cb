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
    float* mean;  // of each SHRINK x SHRINK block, after one spare row
    float* low;   // by coarse column: the extremes over BOUND_ROWS coarse rows
    float* high;
};

KERNEL(reduce_lattice, Reduce) {
    const int columns = groups_of(p.lattice.columns, SHRINK), rows = groups_of(p.lattice.rows, SHRINK);
    const int groups = groups_of(columns, LANES);
    const int first = (int)(item % groups) * LANES, band = (int)(item / groups);
    const int count = least(LANES, columns - first);
    const int inside = least(LANES * SHRINK, p.lattice.columns - first * SHRINK);
    float low[LANES * SHRINK], high[LANES * SHRINK], sum[LANES * SHRINK], known[LANES * SHRINK];
    EACH(l, LANES * SHRINK) low[l] = 3e38f, high[l] = -3e38f;
    for (int row = band * BOUND_ROWS; row < least((band + 1) * BOUND_ROWS, rows); ++row) {
        EACH(l, LANES * SHRINK) sum[l] = known[l] = 0;
        for (int j = 0; j < SHRINK; ++j) {
            const i64 line = least(row * SHRINK + j, p.lattice.rows - 1);
            const float* values = p.lattice.values + line * p.lattice.columns + first * SHRINK;
            const float last = values[inside - 1];
            EACH(l, LANES * SHRINK) {
                const float value = l < inside ? values[l] : last;
                sum[l] += value == value ? value : 0;
                known[l] += value == value ? 1 : 0;
                low[l] = least(value, low[l]);  // in this order, a NaN is passed over
                high[l] = most(value, high[l]);
            }
        }
        float* mean = p.mean + (i64)(row + 1) * columns + first;
        EACH_LANE(l) {
            float total = 0, number = 0;
            UNROLL for (int i = 0; i < SHRINK; ++i) total += sum[l * SHRINK + i], number += known[l * SHRINK + i];
            if (l < count) mean[l] = total / number;
        }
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
    const float* mean;    // with a spare row before, and a row and LANES values after
    const Probe* probes;  // `reach` for each direction of the sky, then `sun_reach` towards the sun
    u32* light;           // openness in the low half, and the share of the sun that is seen in the high
    int columns, rows, directions, reach, sun_reach;
    float sun_sine;       // of its elevation
};

// The sine of the highest horizon among the probes.
DEVICE void horizon(const Horizons& p, const Probe* probes, int count, int first, int row, float* sine) {
    const float* here = p.mean + (i64)(row + 1) * p.columns + first;
    float slope[LANES];
    UNROLL for (int l = 0; l < LANES; ++l) slope[l] = 0;
    for (const Probe* probe = probes; probe < probes + count; ++probe) {
        if ((u32)(row + probe->row) >= (u32)p.rows) continue;
        const float* there = here + probe->row * p.columns + probe->column;
        const int column = first + probe->column;
        if (column >= 0 && column + LANES <= p.columns) {
            UNROLL for (int l = 0; l < LANES; ++l) slope[l] = most((there[l] - here[l]) * probe->steepness, slope[l]);
        } else if (column + LANES > 0 && column < p.columns) {
            float rise[LANES];
            EACH_LANE(l) rise[l] = (u32)(column + l) < (u32)p.columns ? there[l] - here[l] : 0;
            UNROLL for (int l = 0; l < LANES; ++l) slope[l] = most(rise[l] * probe->steepness, slope[l]);
        }
    }
    UNROLL for (int l = 0; l < LANES; ++l) sine[l] = least(slope[l], 1e6f);
    EACH_LANE(l) sine[l] /= root(1 + sine[l] * sine[l]);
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
    EACH_LANE(l) {
        const float open = clamp(1 - hidden[l] / p.directions, 0.f, 1.f);
        const float sun = clamp(0.5f + (p.sun_sine - sine[l]) / least(PENUMBRA, 2 * p.sun_sine), 0.f, 1.f);
        if (first + l < p.columns) light[l] = (u32)(int)(open * 65535) | (u32)(int)(sun * 65535) << 16;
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
    EACH_LANE(l) {
        const float depth = words[l] == EMPTY ? 0 : to_depth(words[l]);
        const float shrink = (1 + c.perspective * depth) * (1 / c.scale);
        const float across = (left + (int)((u32)(first + l) % STRIP)) * shrink;
        u[l] = clamp(c.middle_u + across * c.right_u + depth * c.forward_u, 0.f, lattice.columns - 1.f);
        v[l] = clamp(c.middle_v + across * c.right_v + depth * c.forward_v, 0.f, lattice.rows - 1.f);
        // The pixel's own ray gives the height, which on a wall the lattice cannot.
        const float rise = (above - (int)((u32)(first + l) / STRIP)) * shrink - depth * c.sine;
        shown[l] = c.level + rise * (1 / most(c.cosine * c.relief, 1e-20f));

        const int i = (int)(u[l] + 0.5f), j = (int)(v[l] + 0.5f), at = j * lattice.columns + i;
        const int west = i > 0, east = i < lattice.columns - 1, south = j > 0, north = j < lattice.rows - 1;
        slope_x[l] = (lattice.values[at + east] - lattice.values[at - west]) * (west & east ? 0.5f : 1) * p.slope_u;
        slope_y[l] = (lattice.values[at + (north ? lattice.columns : 0)] - lattice.values[at - (south ? lattice.columns : 0)])
                   * (south & north ? 0.5f : 1) * p.slope_v;
    }
    if (p.gaps) mend_slopes(p, words, u, v, slope_x, slope_y);
    if (p.colour_by == BY_SLOPE) {
        EACH_LANE(l) {
            const float slope = root(squared(slope_x[l]) + squared(slope_y[l]));
            shown[l] = slope / (1 + slope);
        }
    } else if (p.colour_by == BY_LATTICE) {
        EACH_LANE(l) shown[l] = bilinear(p.tint, lattice.columns, square_at(lattice.columns, lattice.rows, u[l], v[l]));
    }

    const int columns = groups_of(lattice.columns, SHRINK), rows = groups_of(lattice.rows, SHRINK);
    EACH_LANE(l) {
        constexpr float CENTRE = 0.5f * (SHRINK - 1);
        const Square q = square_at(columns, rows, (u[l] - CENTRE) * (1.f / SHRINK), (v[l] - CENTRE) * (1.f / SHRINK));
        const Pair low = load_pair(p.light + q.at), high = load_pair(p.light + q.at + columns);
        const u32 corners[4] = {low.first, low.second, high.first, high.second};
        float half[2];
        UNROLL for (int h = 0; h < 2; ++h) {
            float at[4];
            UNROLL for (int k = 0; k < 4; ++k) at[k] = (float)(int)(corners[k] >> 16 * h & 0xffff);
            half[h] = blend(blend(at[0], at[1], q.s), blend(at[2], at[3], q.s), q.t) * (1.f / 65535);
        }
        const bool underside = words[l] & 1;
        const float open = blend(1.f, half[0], p.occlusion), unshadowed = blend(1.f, half[1], p.shadows);

        const float up = reciprocal(root(1 + squared(slope_x[l]) + squared(slope_y[l])));
        const float to_sun = (p.sun[2] - slope_x[l] * p.sun[0] - slope_y[l] * p.sun[1]) * up;
        const float to_eye = (p.eye[2] - slope_x[l] * p.eye[0] - slope_y[l] * p.eye[1]) * up;
        // The underside gets neither sun nor sky, only the light from the camera.
        const float fill = underside ? 0.10f + 0.45f * most(-to_eye, 0.f) : 0.22f * most(to_eye, 0.f) * open;
        const float sky = underside ? 0 : (0.30f + 0.04f * up) * open * open;
        const float sun = underside ? 0 : 0.98f * most(to_sun, 0.f) * unshadowed * blend(open, 1.f, 0.6f);

        const float place = clamp((shown[l] - p.colour_low) * p.colour_gain, 0.f, 1.f);
        const u32 colour = p.palette[(int)(place * (p.palette_size - 1) + 0.5f)];
        const float cover = words[l] == EMPTY ? 0 : 1;
        // A warm sun and a cool sky tell lit from shaded slopes by hue as well as by brightness.
        sum.red[l] += cover * lit(colour, fill + 0.88f * sky + 1.04f * sun);
        sum.green[l] += cover * lit(colour >> 8, fill + sky + sun);
        sum.blue[l] += cover * lit(colour >> 16, fill + 1.18f * sky + 0.92f * sun);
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
    constexpr int PER_ROW = LANES < STRIP ? STRIP / LANES : 1;
    const int strip = (int)(item / PER_ROW % d.strips);
    const int first = ((int)(item / PER_ROW / d.strips) * PER_ROW + (int)(item % PER_ROW)) * LANES;
    Colours sum;
    bool covered = false;
    for (int sample = 0; sample < d.samples; ++sample) {
        const u32* words = layer_of(d, sample) + strip * d.strip_rows * STRIP + first;
        u32 all = EMPTY;
        EACH_LANE(l) all &= words[l];
        if (all == EMPTY) continue;
        if (!covered) EACH_LANE(l) sum.red[l] = sum.green[l] = sum.blue[l] = sum.cover[l] = 0;
        covered = true;
        add_sample(p, words, strip, first, sample, sum);
    }
    p.picture.words ? develop(p, p.picture.words, strip, first, covered, sum) : develop(p, p.picture.bytes, strip, first, covered, sum);
}
