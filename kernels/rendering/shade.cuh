// The colours of the samples in a buffer of depths, under the camera of view.cuh.
#pragma once
#include "rendering/pixels.cuh"

RECORD Shade {
    View view;
    Lattice lattice;
    DepthBuffer depths;
    Light light;
    const float* tint;       // a second lattice, for BY_LATTICE
    Paint paint;
    Picture picture;
    float slope_u, slope_v;  // the slope of a unit difference between neighbouring lattice values
    float eye[3];            // its direction, along the lattice's axes
};

// Adds one sample of LANES pixels, which lie in one strip from the word `first` of that strip.
DEVICE void add_sample(const Shade& p, const u32* words, int strip, int first, int sample, Colours& sum) {
    const View& c = p.view;
    const Lattice& lattice = p.lattice;
    const Paint& paint = p.paint;
    const float left = p.depths.first + strip * STRIP + p.depths.jitter[2 * sample] - c.centre_x;
    const float above = c.centre_y - p.depths.jitter[2 * sample + 1];
    float u[LANES], v[LANES], shown[LANES];
    EACH_LANE(l) {
        const float depth = words[l] == EMPTY ? 0 : to_depth(words[l]);
        const float shrink = (1 + c.perspective * depth) * (1 / c.scale);
        const float across = (left + (int)((u32)(first + l) % STRIP)) * shrink;
        u[l] = c.middle_u + across * c.right_u + depth * c.forward_u;
        v[l] = c.middle_v + across * c.right_v + depth * c.forward_v;
        // The pixel's own ray gives the height, which on a wall the lattice cannot.
        const float rise = (above - (int)((u32)(first + l) / STRIP)) * shrink - depth * c.sine;
        shown[l] = c.level + rise * (1 / most(c.cosine * c.z_scale, 1e-20f));
    }
    Squares<LANES> squares, lights;
    EACH_LANE(l) {
        place(squares, l, square_at(lattice.columns, lattice.rows, u[l], v[l]));
        place(lights, l, square_at(p.light.columns, p.light.rows, u[l] * p.light.by_u, v[l] * p.light.by_v));
    }
    gather(squares, lattice.values, lattice.columns);
    gather(lights, p.light.words, p.light.columns);
    float open[LANES], unshadowed[LANES], normal[3][LANES];
    EACH_LANE(l) {
        open[l] = 1 - paint.occlusion + byte_between(lights, l, OPENNESS) * (paint.occlusion * (1.f / 255));
        unshadowed[l] = 1 - paint.shadows + byte_between(lights, l, SUNSHINE) * (paint.shadows * (1.f / 255));
        normal[0][l] = byte_between(lights, l, NORMAL_X) * (1 / NORMAL_ZERO) - 1;
        normal[1][l] = byte_between(lights, l, NORMAL_Y) * (1 / NORMAL_ZERO) - 1;
    }
    EACH_LANE(l) {
        const float slope_x = rise_along_u(squares, l) * p.slope_u, slope_y = rise_along_v(squares, l) * p.slope_v;
        tilt(normal[0][l], normal[1][l], normal[2][l], slope_x, slope_y);
    }
    if (paint.colour_by == BY_SLOPE) {
        EACH_LANE(l) shown[l] = steepness(normal[0][l], normal[1][l], normal[2][l]);
    } else if (paint.colour_by == BY_LATTICE) {
        if (p.tint != lattice.values) gather(squares, p.tint, lattice.columns);
        EACH_LANE(l) shown[l] = between(squares, l);
    }
    u32 colour[LANES];
    look_up_colours(paint, shown, colour);

    float fill[LANES], sky[LANES], sun[LANES];
    EACH_LANE(l) {
        const bool underside = words[l] & 1;
        const float x = normal[0][l], y = normal[1][l], up = normal[2][l];
        const float to_sun = x * paint.sun[0] + y * paint.sun[1] + up * paint.sun[2];
        const float to_eye = x * p.eye[0] + y * p.eye[1] + up * p.eye[2];
        const Lights top = lights_on_top(up, to_sun, to_eye, open[l], unshadowed[l]);
        fill[l] = underside ? light_on_underside(to_eye, p.eye[2]) : top.fill;
        sky[l] = underside ? 0 : top.sky;
        sun[l] = underside ? 0 : top.sun;
    }
    EACH_LANE(l) {
        const float cover = words[l] == EMPTY ? 0 : 1;
        const Lights on = {fill[l], sky[l], sun[l]};
        sum.red[l] += cover * lit(colour[l], red_of(on));
        sum.green[l] += cover * lit(colour[l] >> 8, green_of(on));
        sum.blue[l] += cover * lit(colour[l] >> 16, blue_of(on));
        sum.cover[l] += cover;
    }
}

// LANES consecutive words of one strip. A sample's strip starts `pitch` words after the last one's.
DEVICE void shade(const Shade& p, const u32* strip_words, i64 pitch, int strip, int first) {
    Colours sum;
    bool covered = false;
    for (int sample = 0; sample < p.depths.samples; ++sample) {
        const u32* words = strip_words + sample * pitch + first;
        u32 all = EMPTY;
        EACH_LANE(l) all &= words[l];
        if (all == EMPTY) continue;
        if (!covered) EACH_LANE(l) sum.red[l] = sum.green[l] = sum.blue[l] = sum.cover[l] = 0;
        covered = true;
        add_sample(p, words, strip, first, sample, sum);
    }
    develop({p.depths, p.picture, p.paint.background}, strip, first, covered, sum);
}
