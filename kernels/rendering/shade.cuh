// Light and colour, once for each visible sample:
//
//     colour = colour map * (sky * openness + sun * max(0, normal . sun) * unshadowed)
//
// A fractal has no normals: its slopes grow without end as they are taken more finely, and the
// picture would darken with its size. So the normal is that of the light's lattice. The slope at a
// pixel's scale tilts it by a bounded amount, as often towards the sun as away.
// Light is added in the squares of the stored colours.
#pragma once
#include "common/view.cuh"

enum { BY_HEIGHT, BY_SLOPE, BY_LATTICE };

RECORD Shade {
    View view;
    Lattice lattice;
    DepthBuffer depths;
    Light light;
    const float* tint;       // a second lattice, for BY_LATTICE
    const u32* palette;      // red in the low byte
    Picture picture;
    int palette_size, colour_by;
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

// Adds one sample of LANES pixels, which lie in one strip from the word `first` of that strip.
DEVICE void add_sample(const Shade& p, const u32* words, int strip, int first, int sample, Colours& sum) {
    const View& c = p.view;
    const Lattice& lattice = p.lattice;
    const float left = p.depths.first + strip * STRIP + p.depths.jitter[2 * sample] - c.centre_x;
    const float above = c.centre_y - p.depths.jitter[2 * sample + 1];
    float u[LANES], v[LANES], shown[LANES];
    u32 at[LANES];
    EACH_LANE(l) {
        const float depth = words[l] == EMPTY ? 0 : to_depth(words[l]);
        const float shrink = (1 + c.perspective * depth) * (1 / c.scale);
        const float across = (left + (int)((u32)(first + l) % STRIP)) * shrink;
        u[l] = c.middle_u + across * c.right_u + depth * c.forward_u;
        v[l] = c.middle_v + across * c.right_v + depth * c.forward_v;
        // The pixel's own ray gives the height, which on a wall the lattice cannot.
        const float rise = (above - (int)((u32)(first + l) / STRIP)) * shrink - depth * c.sine;
        shown[l] = c.level + rise * (1 / most(c.cosine * c.z_scale, 1e-20f));
    }
    Squares<LANES> squares, lights;
    EACH_LANE(l) {
        place(squares, l, square_at(lattice.columns, lattice.rows, u[l], v[l]));
        place(lights, l, square_at(p.light.columns, p.light.rows, u[l] * p.light.by_u, v[l] * p.light.by_v));
    }
    gather(squares, lattice.values, lattice.columns);
    gather(lights, p.light.words, p.light.columns);
    float open[LANES], unshadowed[LANES], normal[3][LANES];
    EACH_LANE(l) {
        open[l] = 1 - p.occlusion + byte_between(lights, l, OPENNESS) * (p.occlusion * (1.f / 255));
        unshadowed[l] = 1 - p.shadows + byte_between(lights, l, SUNSHINE) * (p.shadows * (1.f / 255));
        normal[0][l] = byte_between(lights, l, NORMAL_X) * (1 / NORMAL_ZERO) - 1;
        normal[1][l] = byte_between(lights, l, NORMAL_Y) * (1 / NORMAL_ZERO) - 1;
    }
    EACH_LANE(l) {
        constexpr float GREATEST_TILT = 0.6f;
        const float a = as_float(squares.corner[0][l]), b = as_float(squares.corner[1][l]);
        const float c = as_float(squares.corner[2][l]), d = as_float(squares.corner[3][l]);
        const float up = normal[2][l] = root(most(1 - squared(normal[0][l]) - squared(normal[1][l]), 0.01f));
        const float x = blend(b - a, d - c, squares.t[l]) * p.slope_u * up + normal[0][l];
        const float y = blend(c - a, d - b, squares.s[l]) * p.slope_v * up + normal[1][l];
        const float tilt = squared(x) + squared(y), bounded = reciprocal_root(1 + tilt * (1 / squared(GREATEST_TILT)));
        // Beside a gap the slope is NaN.
        normal[0][l] -= tilt < 3e38f ? x * bounded : 0;
        normal[1][l] -= tilt < 3e38f ? y * bounded : 0;
    }
    if (p.colour_by == BY_SLOPE) {
        EACH_LANE(l) {
            const float sideways = root(squared(normal[0][l]) + squared(normal[1][l]));
            shown[l] = sideways / (normal[2][l] + sideways);
        }
    } else if (p.colour_by == BY_LATTICE) {
        if (p.tint != lattice.values) gather(squares, p.tint, lattice.columns);
        EACH_LANE(l) shown[l] = between(squares, l);
    }
    u32 colour[LANES];
    EACH_LANE(l) at[l] = (int)(clamp((shown[l] - p.colour_low) * p.colour_gain, 0.f, 1.f) * (p.palette_size - 1) + 0.5f);
    gather_words(p.palette, at, colour);

    // From above, all that shows of the underside is the window's cut edge. It is lit evenly, or it
    // would flicker as the window slides across the grooves.
    const float from_below = clamp(0.6f - 3 * p.eye[2], 0.f, 1.f);
    float fill[LANES], sky[LANES], sun[LANES];
    EACH_LANE(l) {
        const bool underside = words[l] & 1;
        const float x = normal[0][l], y = normal[1][l], up = normal[2][l];
        const float to_sun = x * p.sun[0] + y * p.sun[1] + up * p.sun[2];
        const float to_eye = x * p.eye[0] + y * p.eye[1] + up * p.eye[2];
        // The underside gets neither sun nor sky, only the light from the camera.
        const float o = open[l], direct = 0.98f * most(to_sun, 0.f) * unshadowed[l] * blend(o, 1.f, 0.6f);
        fill[l] = underside ? blend(0.5f, 0.22f + 0.35f * most(-to_eye, 0.f), from_below) : 0.22f * most(to_eye, 0.f) * o;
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
