// Horizon-based ambient occlusion. With h the horizon's elevation in the horizontal direction d,
// and n the normal, the visible fraction of the sky, weighted by the cosine to n, is
//
//     mean over d of   n.z * cos(h)^2  -  (n . d) * (h + sin(h) * cos(h))
//
// The sky is the whole sphere, so a plane sees all of it however it is tilted.
#pragma once
#include "rendering/bilinear.cuh"

// Returns one direction's term. `horizon` is a slope, and `towards` and `up` are n . d and n.z.
// Nothing below the tangent plane counts.
DEVICE float sky_above(float horizon, float towards, float up, float slope_of_tangent) {
    const float slope = clamp(horizon, slope_of_tangent, 1e6f);
    const float cosine = fast_rsqrt(1 + slope * slope), sine = slope * cosine, square = sine * sine;
    const float angles = sine * (2 - square * (0.2985f + 0.1307f * square));  // h + sin(h) cos(h), to 0.01
    return up * cosine * cosine - towards * angles;
}

// Returns the central difference, or a one-sided one if a neighbour is NaN.
DEVICE float difference(float before, float here, float after) {
    const float both = 0.5f * (after - before), ahead = after - here, behind = here - before;
    return both == both ? both : ahead == ahead ? ahead : behind == behind ? behind : 0;
}

// A sky map has a word for each point of a lattice, with three fields of SKY_BITS: the visible
// fraction of the sky, and the normal's east and north components.
enum { SKY_BITS = 10 };
constexpr float SKY_UNIT = (1 << SKY_BITS) - 1, NORMAL_UNIT = (1 << (SKY_BITS - 1)) - 1;

DEVICE u32 sky_word(float seen, float east, float north) {
    const auto part = [](float value) { return (u32)(int)(NORMAL_UNIT * value + (NORMAL_UNIT + 0.5f)); };
    return (u32)(int)(SKY_UNIT * seen + 0.5f) | part(east) << SKY_BITS | part(north) << 2 * SKY_BITS;
}

template <int COUNT> DEVICE float sky_seen_between(const Squares<COUNT>& q, int l) { return field_between<0, SKY_BITS>(q, l) * (1 / SKY_UNIT); }

// AXIS is 0 for east and 1 for north.
template <int AXIS, int COUNT> DEVICE float normal_between(const Squares<COUNT>& q, int l) {
    return field_between<(1 + AXIS) * SKY_BITS, SKY_BITS>(q, l) * (1 / NORMAL_UNIT) - 1;
}
