// The lattices of heights that a surface is drawn from. A free camera has a geometry clipmap
// (Losasso and Hoppe, 2004): nested rings round the eye, each about twice as coarse as the one
// inside it. An orbit has a single ring.
//
// Positions are east, north and up, as drawn, from the eye or from the point at which an orbit aims.
#pragma once
#include "common/view.cuh"
#include "rendering/bilinear.cuh"

// The size of a table on a lattice, and where it lies: index = origin + (east, north) * by.
RECORD Placement {
    int columns, rows;
    float origin_u, origin_v, by_u, by_v;
};

DEVICE Square square_at(const Placement& box, float east, float north) {
    return square_at(box.columns, box.rows, box.origin_u + east * box.by_u, box.origin_v + north * box.by_v);
}

// The distances from the eye over which a level is blended into the next coarser one.
RECORD Fade {
    float start, end;
};

DEVICE float faded_at(const Fade& fade, float distance) { return clamp((distance - fade.start) * (1 / (fade.end - fade.start)), 0.f, 1.f); }

enum { BLOCK = 16 };

RECORD Ring {
    const float* heights;
    const float* tints;
    const float* tops;     // the maximum height in each block of BLOCK x BLOCK points
    Placement box;
    Fade fade;             // by the range, or the clearance where that is greater
    float datum;           // up = height * z_scale + datum, as it is tested against the shadows
    float true_datum;      // the same for the surface's own height
    float top, underside;  // the same for the two faces that are seen, which enclose the finer detail
    float tilt_damping;    // how far the ring's slopes are kept from tilting the normal: see surface.cuh
    float near, far;       // the ranges between which it is swept
    float start, step;     // the range of step 0, at or before `near`
    int steps;
};

// From the finest ring to the coarsest.
RECORD Rings {
    const Ring* rings;
    int count;
    float clearance;       // about the distance from the eye to the nearest ground
};

// Narrows [near, far] to where a multiple of `direction` lies within [low, high].
DEVICE void clip_between(float low, float high, float direction, float& near, float& far) {
    const float by = 1 / (direction * direction < 1e-24f ? 1e-12f : direction), a = low * by, b = high * by;
    near = maximum(near, minimum(a, b));
    far = minimum(far, maximum(a, b));
}
