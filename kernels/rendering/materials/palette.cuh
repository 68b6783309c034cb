// A colour map, as albedos.
#pragma once
#include "common/portable.cuh"

RECORD Palette {
    const float* colours;  // linear red, green, blue and a spare float for each entry
    int size;
    float low, gain;       // (value - low) * gain runs from 0 to 1 over the entries
};

DEVICE void look_up_colours(const Palette& palette, const float* values, float (*albedo)[LANES]) {
    u32 at[LANES];
    EACH_LANE(l) at[l] = 4 * (int)(clamp((values[l] - palette.low) * palette.gain, 0.f, 1.f) * (palette.size - 1) + 0.5f);
    gather_runs<4>(palette.colours, at, albedo);
}
