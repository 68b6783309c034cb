// From the samples of a strip's pixels to the picture.
#pragma once
#include "rendering/lighting.cuh"

// Sums over a pixel's samples, of the squares of the stored colours.
struct Colours {
    float red[LANES], green[LANES], blue[LANES], cover[LANES];
};

struct Canvas {
    const DepthBuffer& depths;  // for its size and its samples
    const Picture& picture;
    const float* background;
};

// `level(k, l)` is channel k of the pixel in lane l.
template <int CHANNELS, class T, class Level> DEVICE void store(const Canvas& p, T* picture, int strip, int first, Level level) {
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

template <class T, class Level> DEVICE void store(const Canvas& p, T* picture, int strip, int first, Level level) {
    p.picture.channels == 4 ? store<4>(p, picture, strip, first, level) : store<3>(p, picture, strip, first, level);
}

template <class T> DEVICE void develop(const Canvas& p, T* picture, int strip, int first, bool covered, const Colours& sum) {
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

DEVICE void develop(const Canvas& p, int strip, int first, bool covered, const Colours& sum) {
    p.picture.words ? develop(p, p.picture.words, strip, first, covered, sum) : develop(p, p.picture.bytes, strip, first, covered, sum);
}

// The strip, and the first word in it, of an item of LANES words.
DEVICE void strip_of(const DepthBuffer& d, i64 item, int& strip, int& first) {
    constexpr int TOGETHER = LANES < STRIP ? STRIP / LANES : STRIP * STRIP / LANES;  // part of one strip
    strip = (int)(item / TOGETHER % d.strips);
    first = ((int)(item / TOGETHER / d.strips) * TOGETHER + (int)(item % TOGETHER)) * LANES;
}
