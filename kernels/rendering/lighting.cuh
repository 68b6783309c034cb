// Light and colour, once for each visible sample:
//
//     colour = colour map * (sky * openness + sun * max(0, normal . sun) * unshadowed)
//
// A fractal has no normals: its slopes grow without end as they are taken more finely, and the
// picture would darken with its size. So the normal is that of the light's lattice. The slope at a
// pixel's scale tilts it by a bounded amount, as often towards the sun as away.
// Light is added in the squares of the stored colours.
#pragma once
#include "common/view.cuh"

enum { BY_HEIGHT, BY_SLOPE, BY_LATTICE };

RECORD Paint {
    const u32* palette;  // red in the low byte
    int palette_size, colour_by;
    float colour_low, colour_gain;  // take what is coloured to [0, 1]
    float sun[3];                   // its direction, along the lattice's axes
    float occlusion, shadows;
    float background[3];
};

DEVICE float squared(float v) { return v * v; }

// One channel under a light. Highlights stop short of white, so they stand out from a white page.
DEVICE float lit(u32 byte, float light) {
    constexpr float KNEE = 225 * 225, BRIGHTEST = 251 * 251;
    const float full = squared((float)(int)(byte & 255)) * least(light, 1.25f);
    return least(least(full, KNEE + 0.45f * (full - KNEE)), BRIGHTEST);
}

// From a normal's x and y, its third part. Then all three are tilted by a lattice's slopes.
DEVICE void tilt(float& x, float& y, float& up, float slope_x, float slope_y) {
    constexpr float GREATEST_TILT = 0.6f;
    up = root(most(1 - squared(x) - squared(y), 0.01f));
    const float by_x = slope_x * up + x, by_y = slope_y * up + y;
    const float size = squared(by_x) + squared(by_y), bounded = reciprocal_root(1 + size * (1 / squared(GREATEST_TILT)));
    // Beside a gap the slope is NaN.
    x -= size < 3e38f ? by_x * bounded : 0;
    y -= size < 3e38f ? by_y * bounded : 0;
}

DEVICE float steepness(float x, float y, float up) {
    const float sideways = root(squared(x) + squared(y));
    return sideways / (up + sideways);
}

DEVICE void look_up_colours(const Paint& p, const float* shown, u32* colour) {
    u32 at[LANES];
    EACH_LANE(l) at[l] = (int)(clamp((shown[l] - p.colour_low) * p.colour_gain, 0.f, 1.f) * (p.palette_size - 1) + 0.5f);
    gather_words(p.palette, at, colour);
}

// The light from the camera, the sky and the sun.
struct Lights {
    float fill, sky, sun;
};

// By the normal's parts along the vertical and towards the sun and the eye.
DEVICE Lights lights_on_top(float up, float to_sun, float to_eye, float open, float unshadowed) {
    const float direct = 0.98f * most(to_sun, 0.f) * unshadowed * blend(open, 1.f, 0.6f);
    return {0.22f * most(to_eye, 0.f) * open, (0.30f + 0.04f * up) * open * open, direct};
}

// The underside gets only the light from the camera. From above, all that shows of it is the window's
// cut edge. That is lit evenly, or it would flicker as the window slides across the grooves.
DEVICE float light_on_underside(float to_eye, float eye_sine) {
    return blend(0.5f, 0.22f + 0.35f * most(-to_eye, 0.f), clamp(0.6f - 3 * eye_sine, 0.f, 1.f));
}

// A warm sun and a cool sky tell lit from shaded slopes by hue as well as by brightness.
DEVICE float red_of(Lights on) { return on.fill + 0.88f * on.sky + 1.04f * on.sun; }
DEVICE float green_of(Lights on) { return on.fill + on.sky + on.sun; }
DEVICE float blue_of(Lights on) { return on.fill + 1.18f * on.sky + 0.92f * on.sun; }
