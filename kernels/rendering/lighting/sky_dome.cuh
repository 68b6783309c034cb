// The radiance of the sky in any direction: a table, and the sun, which is too small for the table.
//
//     column = sin(azimuth from the sun's / 2)      row = (1 + sign(up) * sqrt(|up|)) / 2
//
// Both run from 0 to 1, and are densest at the sun and at the horizon, where the sky changes fastest.
// Below the horizon, the table holds the radiance of an endless depth of the air near the ground.
#pragma once
#include "rendering/film/packed_colour.cuh"

RECORD SkyDome {
    const u32* colours;
    int columns, rows;
    float heading[2];        // the horizontal direction towards the sun, as east and north
    float disc[3], glow[3];  // the radiances of the sun's disc, and of the middle of its aureole
    float glow_width;        // the aureole's radius in radians
};

constexpr float SUN_RADIUS = 0.00465f;  // radians

DEVICE void look_up_sky(const SkyDome& dome, const float* east, const float* north, const float* up, float (*colour)[LANES]) {
    Squares<LANES> squares;
    EACH_LANE(l) {
        const float by_level = fast_rsqrt(squared(east[l]) + squared(north[l]) + 1e-20f);
        const float cosine = (east[l] * dome.heading[0] + north[l] * dome.heading[1]) * by_level;
        const float column = exact_sqrt(maximum(0.5f - 0.5f * cosine, 0.f));
        const float row = 0.5f + 0.5f * up[l] * fast_rsqrt(absolute(up[l]) + 1e-20f);
        place(squares, l, square_at(dome.columns, dome.rows, column * (dome.columns - 1), row * (dome.rows - 1)));
    }
    if (is_one_square(squares)) {  // which is usual, since a square is far wider than a block of pixels
        const u32 *front = dome.colours + squares.at[0], *back = front + dome.columns;
        const Colour corners[4] = {unpack_colour(front[0]), unpack_colour(front[1]), unpack_colour(back[0]), unpack_colour(back[1])};
        EACH_LANE(l) {
            UNROLL for (int k = 0; k < 3; ++k) {
                const float in_front = lerp(corners[0].channel[k], corners[1].channel[k], squares.s[l]);
                colour[k][l] = lerp(in_front, lerp(corners[2].channel[k], corners[3].channel[k], squares.s[l]), squares.t[l]);
            }
        }
        return;
    }
    gather(squares, dome.colours, dome.columns);
    EACH_LANE(l) {
        const Colour sky = colour_between(corners_of(squares, l));
        UNROLL for (int k = 0; k < 3; ++k) colour[k][l] = sky.channel[k];
    }
}

// The weights of the disc's and the aureole's radiances for one ray.
struct SunShares {
    float disc, glow;
};

// `angle` is from the sun's centre. The disc's edge falls off steeply over a few pixels, so that it
// is still smooth after the tone curve.
DEVICE SunShares sun_shares(const SkyDome& dome, float angle, float pixel_angle) {
    const float inside = clamp(0.8f + (SUN_RADIUS - angle) * (0.3f / pixel_angle), 0.f, 1.f);
    const float aureole = fast_rsqrt(1 + squared(angle * (1 / dome.glow_width)));
    return {squared(squared(squared(inside))), aureole * aureole * aureole};
}

// Returns the angle from the sun beyond which there is no disc, and the aureole is under 1e-4 of
// its peak.
DEVICE float sun_reach(const SkyDome& dome, float pixel_angle) { return 24 * dome.glow_width + 3 * pixel_angle; }
