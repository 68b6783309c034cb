// Random numbers that depend only on what they are asked for.
#pragma once
#include "common/portable.cuh"

DEVICE u32 scramble(u32 v) {
    v = (v ^ v >> 16) * 0x7feb352du;
    v = (v ^ v >> 15) * 0x846ca68bu;
    return v ^ v >> 16;
}
