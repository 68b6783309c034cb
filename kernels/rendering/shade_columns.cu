// Shades an orbit's picture from a complete depth buffer.
#include "rendering/shade_columns.cuh"

// An item is LANES consecutive words of one strip.
KERNEL(shade_columns, ShadeColumns) {
    const DepthBuffer& d = p.depths;
    int strip, first;
    strip_of(d, item, strip, first);
    const u32* words = d.words + strip * d.strip_rows * STRIP;
    for (int sample = 0; LANES > 1 && sample < d.samples && strip + 1 < d.strips; ++sample) {
        prefetch_lanes(layer_of(d, sample) + (strip + 1) * d.strip_rows * STRIP + first);
    }
    shade_block(p, words, (i64)d.strips * d.strip_rows * STRIP, strip, first);
}
