// The hits that a sweep passes to the shader: for LANES samples, the point of the surface that each
// sees. The samples lie in one strip of the picture, STRIP to a row.
#pragma once
#include "common/view.cuh"

// The ray of a pixel is middle + x * across + y * down, as east, north and up.
RECORD Pinhole {
    float eye[3];
    float middle[3], across[3], down[3];
    float centre_x, centre_y;  // the pixel from which x and y count
    float pixel_angle;         // radians between neighbouring rays
};

struct LANE_ALIGNED Hits {
    u32 face[LANES];
    float east[LANES], north[LANES], up[LANES];
    float direction[3][LANES];    // the ray's unit direction
    float distance[LANES];  // along the ray
    float range[LANES];     // as panorama.cuh defines it; only nested levels read it
};

// Sets the rays' directions. The first lane's sample is at (x, y) in the picture.
DEVICE void aim_rays(const Pinhole& c, float x, float y, Hits& hits) {
    EACH_LANE(l) {
        const float across = (x - c.centre_x) + (int)((u32)l % STRIP), down = (y - c.centre_y) + (int)((u32)l / STRIP);
        float direction[3];
        UNROLL for (int k = 0; k < 3; ++k) direction[k] = c.middle[k] + (across * c.across[k] + down * c.down[k]);
        const float unit = fast_rsqrt(squared(direction[0]) + squared(direction[1]) + squared(direction[2]));
        UNROLL for (int k = 0; k < 3; ++k) hits.direction[k][l] = direction[k] * unit;
    }
}

// Returns a mask with a bit for each Face that some sample sees.
DEVICE u32 faces_of(const Hits& hits) {
    u32 faces = 0;
    EACH_LANE(l) faces |= 1 << hits.face[l];
    return faces;
}

DEVICE bool all_empty(const u32* words) {
    u32 all = EMPTY;
    EACH_LANE(l) all &= words[l];
    return all == EMPTY;
}

// Finds the strip of an item of LANES words, and the item's first word in it.
DEVICE void strip_of(const DepthBuffer& d, i64 item, int& strip, int& first) {
    constexpr int TOGETHER = LANES < STRIP ? STRIP / LANES : STRIP * STRIP / LANES;  // part of one strip
    strip = (int)(item / TOGETHER % d.strips);
    first = ((int)(item / TOGETHER / d.strips) * TOGETHER + (int)(item % TOGETHER)) * LANES;
}
