// The surface as it is seen from one point, the eye. Lengths are as drawn, and measured from there.
//
// A point lies `right` and `ahead` of the eye's heading, and `up` from it. Its
//
//     range   = max(|right|, |ahead|)
//     bearing = right / ahead in front, and so on round a square, from -3 to 5
//     depth   = range * cosine + up * sine, along the panorama's middle elevation
//     tangent = (up * cosine - range * sine) / depth, of its elevation above that one
//
// A panorama has a column for each bearing and a row for each tangent. A column looks along one line
// on the ground, at any pitch and roll of the camera. For a level camera, its cells are the pixels.
#pragma once
#include "rendering/geometry/rings.cuh"

RECORD Panorama {
    u32* words;            // by column, and then by row
    int columns, rows;
    int first_column, first_row;  // counted from bearing 0 and from tangent 0, downwards
    int period;            // the columns in a whole turn
    float by_tangent;      // rows per unit of tangent
    float sine, cosine;
    float heading[2];      // east and north
};

// Encodes 1 / depth, which is linear down a straight span, with the visible face. A smaller word is
// nearer.
DEVICE u32 to_cell(float nearness, u32 face) { return (~bits_of(maximum(nearness, 1e-30f)) & ~3u) | face; }
DEVICE float nearness_of(u32 word) { return as_float(~word); }

DEVICE float east_of(const Panorama& p, float right, float ahead) { return ahead * p.heading[0] + right * p.heading[1]; }
DEVICE float north_of(const Panorama& p, float right, float ahead) { return ahead * p.heading[1] - right * p.heading[0]; }

// Finds the point at range 1 on a column's line.
DEVICE void line_of(const Panorama& p, int column, float& right, float& ahead) {
    int turned = p.first_column + column;
    turned -= turned > p.period / 2 ? p.period : 0;
    const float bearing = turned * (8.f / p.period), size = absolute(bearing);
    right = (bearing < 0 ? -1 : 1) * minimum(minimum(size, 4 - size), 1.f);
    ahead = clamp(2 - size, -1.f, 1.f);
}

DEVICE float bearing_of(float right, float ahead) {
    const bool facing = absolute(right) <= absolute(ahead);
    const float over = facing ? ahead : right, ratio = (facing ? right : -ahead) * reciprocal(over == 0 ? 1 : over);
    return ratio + (facing ? (ahead < 0 ? 4.f : 0.f) : (right < 0 ? -2.f : 2.f));
}
