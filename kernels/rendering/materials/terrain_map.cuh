// The terrain map: the shape of the ground over the whole region, on one lattice that no camera
// changes.
//
// Each point has two words. The first is its height. The second has three fields of FORM_BITS: the
// steepness, and the concavity at the scale of a gully and at that of a valley.
#pragma once
#include "rendering/bilinear.cuh"

enum { FORM_BITS = 10 };
constexpr float FORM_UNIT = (1 << FORM_BITS) - 1, FORM_RANGE = 4;

// A steepness runs from 0 to FORM_RANGE, and a hollow from -FORM_RANGE / 2 to FORM_RANGE / 2.
struct Landform {
    float steepness, gully, valley;
};

DEVICE u32 pack_landform(Landform form) {
    const auto field = [](float value) { return (u32)(int)(clamp(value, 0.f, FORM_RANGE) * (FORM_UNIT / FORM_RANGE) + 0.5f); };
    return field(form.steepness) | field(form.gully + FORM_RANGE / 2) << FORM_BITS | field(form.valley + FORM_RANGE / 2) << 2 * FORM_BITS;
}

DEVICE Landform landform_between(Corners corners) {
    const auto field = [&](int index) {
        const auto read = [&](u32 word) { return (float)(int)(word >> index * FORM_BITS & (u32)FORM_UNIT); };
        return between(corners, read) * (FORM_RANGE / FORM_UNIT);
    };
    return {field(0), field(1) - FORM_RANGE / 2, field(2) - FORM_RANGE / 2};
}
