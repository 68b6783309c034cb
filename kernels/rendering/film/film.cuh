// The film: it averages a pixel's samples of linear light, exposes the mean, and writes the pixel.
//
//     linear output:   exposure * mean
//     8 or 16 bits:    srgb(tone(exposure * mean))
//
// The page shows through the share of a pixel that nothing covers, and is neither exposed nor toned.
#pragma once
#include "rendering/film/srgb.cuh"

RECORD Film {
    u8* bytes;      // whichever is not null holds the pixels, row by row
    u16* words;
    float* floats;
    int left, width, height, channels;  // it holds `width` columns of the picture, from `left` on
    int samples;                        // in each pixel
    float exposure;                     // a factor
    float knee;                         // the light up to which the tone curve is the identity
    int filmic;                         // whether the tone curve is the filmic one, which has no knee
    float page[3];                      // linear for `floats`, and otherwise sRGB from 0 to 1
};

// Linear red, green and blue, premultiplied by the coverage, and then the coverage.
enum { COVER = 3 };
typedef float Light[4][LANES];

DEVICE void clear(Light& light) {
    UNROLL for (int k = 0; k < 4; ++k) EACH_LANE(l) light[k][l] = 0;
}

DEVICE void add_sample(Light& sum, const Light& light) {
    UNROLL for (int k = 0; k < 4; ++k) EACH_LANE(l) sum[k][l] += light[k][l];
}

// Returns the factor by which the tone curve dims a colour whose brightest channel is `peak`. All
// channels share it, so a colour map keeps its hues. Highlights stop short of white, to show on a
// white page.
DEVICE float tone_gain(float peak, float knee) {
    constexpr float BRIGHTEST = 0.97f;
    const float excess = maximum(peak - knee, 0.f), room = BRIGHTEST - knee;
    const float toned = knee + excess * room * fast_rsqrt(room * room + excess * excess);
    return peak > knee ? toned * reciprocal(peak) : 1;
}

// A filmic S-curve, with a toe that deepens the shade and a long shoulder. Middle grey barely
// changes.
DEVICE float filmic_curve(float light) {
    return light * (light * (light + 0.5f) + 0.025f) * reciprocal(light * (light * (light + 0.62f) + 0.31f) + 0.04f);
}

// Applies the filmic curve. Per channel it would bleach a sunset, so bright colours keep part of
// their hue, and only the very brightest pale to white. `gain` is the exposure, and `peak` is
// already exposed.
DEVICE void tone_filmic(const float* gain, const float* peak, Light& light) {
    constexpr float HUE_KEPT = 0.65f, HALF_WHITE = 8;
    float by_curve[LANES], by_light[LANES], white[LANES];  // toned = by_curve * curve(light) + by_light * light + white
    EACH_LANE(l) {
        const float brightest = clamp(peak[l], 1e-9f, 1e4f), toned = filmic_curve(brightest);
        const float hue_share = HUE_KEPT * minimum(brightest, 1.f);
        const float colour_share = squared(HALF_WHITE) * reciprocal(squared(brightest) + squared(HALF_WHITE));
        by_curve[l] = colour_share * (1 - hue_share);
        by_light[l] = colour_share * hue_share * toned * reciprocal(brightest);
        white[l] = (1 - colour_share) * toned;
    }
    UNROLL for (int k = 0; k < 3; ++k) EACH_LANE(l) {
        const float exposed = minimum(light[k][l] * gain[l], 1e4f);
        light[k][l] = by_curve[l] * filmic_curve(exposed) + by_light[l] * exposed + white[l];
    }
}

DEVICE void convert(float value, u8& out) { out = (u8)(int)(value * 255 + 0.5f); }
DEVICE void convert(float value, u16& out) { out = (u16)(int)(value * 65535 + 0.5f); }
DEVICE void convert(float value, float& out) { out = value; }

// A block of LANES pixels, in rows of RUN, from this column and row.
template <int RUN> struct Block {
    int column, row;
    int end;  // the first column that is not to be written
};

// Writes a block of pixels. `value(k, l)` is channel k of the pixel in lane l.
template <int CHANNELS, int RUN, class T, class Value> DEVICE void store(const Film& film, T* pixels, Block<RUN> block, Value value) {
    constexpr i64 AHEAD = 8;  // rows to prefetch ahead: hardware prefetchers miss this stride
    const int count = block.end - block.column;
    for (int from = 0; from < LANES; from += RUN) {
        const i64 row = block.row + from / RUN;
        if (row >= film.height || count <= 0) return;
        T* out = pixels + (row * film.width + block.column - film.left) * CHANNELS;
        if (row + AHEAD < film.height) prefetch_to_write(out + (AHEAD * film.width + minimum(RUN, count)) * CHANNELS - 1);
        if (count >= RUN) {
            EACH(l, RUN) { UNROLL for (int k = 0; k < CHANNELS; ++k) convert(value(k, from + l), out[l * CHANNELS + k]); }
        } else if (RUN > 1) {
            SCALAR for (int l = 0; l < count; ++l) { UNROLL for (int k = 0; k < CHANNELS; ++k) convert(value(k, from + l), out[l * CHANNELS + k]); }
        }
    }
}

template <int RUN, class Value> DEVICE void store(const Film& film, Block<RUN> block, Value value) {
    if (film.bytes) return film.channels == 4 ? store<4>(film, film.bytes, block, value) : store<3>(film, film.bytes, block, value);
    if (film.words) return film.channels == 4 ? store<4>(film, film.words, block, value) : store<3>(film, film.words, block, value);
    film.channels == 4 ? store<4>(film, film.floats, block, value) : store<3>(film, film.floats, block, value);
}

// Writes pixels that nothing covers.
template <int RUN> DEVICE void develop_blank(const Film& film, Block<RUN> block) {
    const float blank[4] = {film.page[0], film.page[1], film.page[2], 0};
    store(film, block, [&](int k, int) { return blank[k]; });
}

// Turns sums of samples into pixels, in place, and writes them. Alpha is straight, not
// premultiplied.
template <int RUN> DEVICE void develop(const Film& film, Block<RUN> block, Light& sum) {
    const bool linear = film.floats, alpha = film.channels == 4;
    float gain[LANES], peak[LANES];
    u32 brightest = 0;
    EACH_LANE(l) {
        gain[l] = film.exposure * reciprocal(maximum(sum[COVER][l], 1e-12f));
        peak[l] = gain[l] * maximum(maximum(sum[0][l], sum[1][l]), sum[2][l]);
        brightest = maximum(brightest, bits_of(peak[l]));  // the peaks are not negative, so their bits are in order
        sum[COVER][l] = minimum(sum[COVER][l] * (1.f / film.samples), 1.f);
    }
    if (film.filmic && !linear) {
        tone_filmic(gain, peak, sum);
        EACH_LANE(l) gain[l] = 1;
    }
    if (brightest > bits_of(film.knee)) EACH_LANE(l) gain[l] *= tone_gain(peak[l], film.knee);
    // The page is mixed in after the encoding, as a viewer does with a transparent picture.
    const auto on_page = [&](int k, int l, float colour) { return lerp(film.page[k], colour, alpha ? sum[COVER][l] > 0 : sum[COVER][l]); };
    UNROLL for (int k = 0; k < 3; ++k) {
        if (linear) { EACH_LANE(l) sum[k][l] = on_page(k, l, sum[k][l] * gain[l]); }
        else { EACH_LANE(l) sum[k][l] = on_page(k, l, srgb_from_linear(sum[k][l] * gain[l])); }
    }
    store(film, block, [&](int k, int l) { return sum[k][l]; });
}
