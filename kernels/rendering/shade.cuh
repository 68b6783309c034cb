// Light and colour, once for each visible sample:
//
//     colour = colour map * (sky * openness + sun * max(0, normal . sun) * unshadowed)
//
// A fractal has no normals, so they are taken at the scale of a pixel.
// Light is added in the squares of the stored colours.
#pragma once
#include "common/view.cuh"

enum { BY_HEIGHT, BY_SLOPE, BY_LATTICE };

RECORD Shade {
    View view;
    Lattice lattice;
    DepthBuffer depths;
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
        shown[l] = c.level + rise * (1 / most(c.cosine * c.z_scale, 1e-20f));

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
    gather_words(p.palette, at, colour);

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

// `level(k, l)` is channel k of the pixel in lane l.
template <int CHANNELS, class T, class Level> DEVICE void store(const Shade& p, T* picture, int strip, int first, Level level) {
    constexpr int RUN = LANES < STRIP ? LANES : STRIP;
    constexpr i64 AHEAD = 8;  // rows: the processor does not foresee a walk down the picture
    const int column = strip * STRIP + first % STRIP, count = p.depths.width - column;
    for (int from = 0; from < LANES; from += RUN) {
        const i64 row = (first + from) / STRIP;
        if (row >= p.depths.height || count <= 0) return;
        T* out = picture + (row * p.picture.width + p.depths.first - p.picture.left + column) * CHANNELS;
        if (row + AHEAD < p.depths.height) prefetch_to_write(out + (AHEAD * p.picture.width + least(RUN, count)) * CHANNELS - 1);
        if (count >= RUN) {
            EACH(l, RUN) { UNROLL for (int k = 0; k < CHANNELS; ++k) out[l * CHANNELS + k] = level(k, from + l); }
        } else if (RUN > 1) {
            for (int l = 0; l < count; ++l) for (int k = 0; k < CHANNELS; ++k) out[l * CHANNELS + k] = level(k, from + l);
        }
    }
}

template <class T, class Level> DEVICE void store(const Shade& p, T* picture, int strip, int first, Level level) {
    p.picture.channels == 4 ? store<4>(p, picture, strip, first, level) : store<3>(p, picture, strip, first, level);
}

template <class T> DEVICE void develop(const Shade& p, T* picture, int strip, int first, bool covered, const Colours& sum) {
    if (!covered) {
        const T blank[4] = {quantised<T>(p.background[0]), quantised<T>(p.background[1]), quantised<T>(p.background[2]), 0};
        return store(p, picture, strip, first, [&](int k, int) { return blank[k]; });
    }
    T levels[4][LANES];
    // With an alpha channel the colour is the surface's alone; without, the background shows through.
    const bool alpha = p.picture.channels == 4;
    EACH_LANE(l) {
        const float gap = alpha ? sum.cover[l] == 0 : p.depths.samples - sum.cover[l];
        const float mean = 1 / (sum.cover[l] + gap);
        levels[0][l] = quantised<T>(root((sum.red[l] + gap * squared(p.background[0])) * mean));
        levels[1][l] = quantised<T>(root((sum.green[l] + gap * squared(p.background[1])) * mean));
        levels[2][l] = quantised<T>(root((sum.blue[l] + gap * squared(p.background[2])) * mean));
        levels[3][l] = quantised<T>(sum.cover[l] * (255.f / p.depths.samples));
    }
    store(p, picture, strip, first, [&](int k, int l) { return levels[k][l]; });
}

// LANES consecutive words of one strip. A sample's strip starts `pitch` words after the last one's.
DEVICE void shade(const Shade& p, const u32* strip_words, i64 pitch, int strip, int first) {
    Colours sum;
    bool covered = false;
    for (int sample = 0; sample < p.depths.samples; ++sample) {
        const u32* words = strip_words + sample * pitch + first;
        u32 all = EMPTY;
        EACH_LANE(l) all &= words[l];
        if (all == EMPTY) continue;
        if (!covered) EACH_LANE(l) sum.red[l] = sum.green[l] = sum.blue[l] = sum.cover[l] = 0;
        covered = true;
        add_sample(p, words, strip, first, sample, sum);
    }
    p.picture.words ? develop(p, p.picture.words, strip, first, covered, sum) : develop(p, p.picture.bytes, strip, first, covered, sum);
}
