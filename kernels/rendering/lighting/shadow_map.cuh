// A shadow map of a lattice of heights, which shadows.cu makes.
//
// The sweep's `row` counts lattice lines away from the sun, and `across` runs along them. A ray of the
// sun keeps to one sheared line, across = line + phase + row * shear. The map has a word for each
// line and row, at row * pitch + line + LINE_MARGIN.
#pragma once
#include "rendering/bilinear.cuh"

RECORD ShadowMap {
    // the height of the umbra's top. Its lowest byte is the fraction of the sun seen above it
    u32* words;
    u32* penumbrae;      // for a finer map to start from, or null: the penumbra's top, and its blocker's distance
    int width, rows, pitch;
    float phase, shear;
    float to_across[3], to_row[3];  // as coefficients of 1, east and north
    float datum;         // up = a height in the map + datum
    float softness;      // the depth below the umbra's top at which the sun is wholly hidden
};

enum { LINE_MARGIN = 3 };  // lines beyond each side of the lattice, so that every square has its corners
constexpr float NO_SHADOW = -1e30f;

DEVICE float dot_position(const float* factors, float east, float north) { return factors[0] + (east * factors[1] + north * factors[2]); }

DEVICE Square square_at(const ShadowMap& map, float across, float row) {
    row = clamp(row, 0.f, just_below(map.rows - 1));
    // Adding the number of rows keeps the line positive, so that converting it rounds down.
    const float line = clamp(across, 0.f, map.width - 1.f) - row * map.shear + (map.rows - map.phase);
    const int i = (int)line, j = (int)row;
    return {(u32)(j * map.pitch + i + (LINE_MARGIN - map.rows)), line - i, row - j};
}

// Returns a float's bits with the lowest byte replaced.
DEVICE u32 with_low_byte(float value, u32 byte) { return (bits_of(value) & ~255u) | byte; }
