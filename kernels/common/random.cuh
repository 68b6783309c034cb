// Counter-based random numbers. The hash is Chris Wellons's lowbias32.
#pragma once
#include "common/portable.cuh"

DEVICE u32 hash32(u32 v) {
    v = (v ^ v >> 16) * 0x7feb352du;
    v = (v ^ v >> 15) * 0x846ca68bu;
    return v ^ v >> 16;
}

// Returns a random fraction in [0, 1) with 20 binary digits, which a float holds, or with 40 if
// `fine`.
DEVICE real random_share(u32 random, bool fine) {
    const real low = fine ? (real)(int)(hash32(random ^ 0x9e3779b9u) >> 12) * (real)(1. / (1 << 20)) : 0;
    return ((real)(int)(random >> 12) + low) * (real)(1. / (1 << 20));
}

// Returns a random 40th binary digit. It refills a fine fraction that has been doubled.
DEVICE real fresh_digit(u32 random) { return (real)(int)(random & 1) * (real)(1. / (1ll << 40)); }
