// Linear light in one word: the RGB9E5 format, in which three mantissas of 9 bits share an exponent.
//
//     channel = mantissa * 2^(exponent - 24)
#pragma once
#include "rendering/bilinear.cuh"

// Packs a colour. Negative light and NaN are stored as 0.
DEVICE u32 pack_colour(float red, float green, float blue) {
    constexpr float BRIGHTEST = 6e4f, LEAST_PEAK = 3.1e-5f, ROUNDING_ROOM = 1.002f;
    red = clamp(red, 0.f, BRIGHTEST), green = clamp(green, 0.f, BRIGHTEST), blue = clamp(blue, 0.f, BRIGHTEST);
    const float peak = maximum(maximum(red, green), maximum(blue, LEAST_PEAK));
    const u32 exponent = (bits_of(peak * ROUNDING_ROOM) >> 23) - 111;
    const float by_unit = as_float((127 + 24 - exponent) << 23);
    const auto mantissa = [&](float channel) { return (u32)(int)(channel * by_unit + 0.5f); };
    return mantissa(red) | mantissa(green) << 9 | mantissa(blue) << 18 | exponent << 27;
}

struct Colour {
    float channel[3];
};

// Returns the light that a mantissa of 1 represents.
DEVICE float unit_of(u32 word) { return as_float(((word >> 27) + 127 - 24) << 23); }

DEVICE Colour unpack_colour(u32 word) {
    Colour colour;
    UNROLL for (int k = 0; k < 3; ++k) colour.channel[k] = unit_of(word) * (float)(int)(word >> 9 * k & 511);
    return colour;
}

// Bilinear interpolation between four packed colours.
DEVICE Colour colour_between(Corners c) {
    const float back_right = c.s * c.t, back_left = c.t - back_right, front_right = c.s - back_right, front_left = 1 - c.t - front_right;
    const u32 words[4] = {c.front_left, c.front_right, c.back_left, c.back_right};
    const float weights[4] = {front_left, front_right, back_left, back_right};
    Colour sum = {};
    UNROLL for (int corner = 0; corner < 4; ++corner) {
        const float weight = weights[corner] * unit_of(words[corner]);
        UNROLL for (int k = 0; k < 3; ++k) sum.channel[k] += weight * (float)(int)(words[corner] & 511u << 9 * k);
    }
    UNROLL for (int k = 1; k < 3; ++k) sum.channel[k] *= 1.f / (1 << 9 * k);
    return sum;
}
