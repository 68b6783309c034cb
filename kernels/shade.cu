// The picture from a buffer of depths.
#include "shade.cuh"

// An item is LANES consecutive words of one strip.
KERNEL(shade_pixels, Shade) {
    const Depths& d = p.depths;
    constexpr int TOGETHER = LANES < STRIP ? STRIP / LANES : STRIP * STRIP / LANES;  // part of one strip
    const int strip = (int)(item / TOGETHER % d.strips);
    const int first = ((int)(item / TOGETHER / d.strips) * TOGETHER + (int)(item % TOGETHER)) * LANES;
    shade(p, d.words + strip * d.strip_rows * STRIP, (i64)d.strips * d.strip_rows * STRIP, strip, first);
}
