// The sRGB transfer function and its inverse, for values from 0 to 1.
// Polynomials stand in for the powers. They are within 0.1 and 0.2 of a level in 255.
#pragma once
#include "common/portable.cuh"

DEVICE float srgb_from_linear(float light) {
    const float s = exact_sqrt(light);
    const float curved = -0.04011196f + s * (1.5179861f + s * (-1.4029074f + s * (2.0319315f + s * (-1.6239919f + s * 0.5174173f))));
    return light < 0.0031308f ? 12.92f * light : minimum(curved, 1.f);
}

DEVICE float linear_from_srgb(float v) {
    const float curved = 0.00118424f + v * (0.02561874f + v * (0.57423135f + v * (0.50381685f - v * 0.10535086f)));
    return v < 0.04045f ? v * (1 / 12.92f) : curved;
}
