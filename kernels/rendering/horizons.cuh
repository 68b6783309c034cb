// What the lattices of light have in common, under either camera.
#pragma once
#include "common/view.cuh"

// A neighbour to look at when finding a horizon.
RECORD Probe {
    int column, row;
};

// Central where both neighbours are there, and otherwise from the one that is.
DEVICE float difference(float before, float here, float after) {
    const float both = 0.5f * (after - before), ahead = after - here, behind = here - before;
    return both == both ? both : ahead == ahead ? ahead : behind == behind ? behind : 0;
}

DEVICE void normal_bytes(float slope_x, float slope_y, float& x, float& y) {
    const float across = clamp(slope_x, -1e6f, 1e6f), along = clamp(slope_y, -1e6f, 1e6f);
    const float up = reciprocal_root(1 + across * across + along * along);
    x = NORMAL_ZERO - NORMAL_ZERO * across * up, y = NORMAL_ZERO - NORMAL_ZERO * along * up;
}

// The share of the sun that is seen, by the sines of its elevation and of the horizon's.
DEVICE float sunshine(float sun, float horizon) {
    constexpr float PENUMBRA = 0.3f;
    return clamp(0.5f + (sun - horizon) / least(PENUMBRA, 2 * sun), 0.f, 1.f);
}
