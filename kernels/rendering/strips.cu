// The picture of a surface on the CPU, which shades each strip as soon as it is swept. Its depths
// and its part of the lattice are then still in the cache. A GPU needs more threads than strips.
#include "rendering/shade_columns.cuh"
#include "rendering/visibility/columns.cuh"

RECORD Strips {
    Sweep sweep;
    ShadeColumns shade;  // `depths.words` has room for one strip's samples per thread
    int together;        // the strips in an item
};

KERNEL(draw_strips, Strips) {
    const DepthBuffer& d = p.shade.depths;
    const int pitch = d.strip_rows * STRIP;
    u32* words = d.words + (i64)worker * d.samples * pitch;
    for (int strip = (int)item * p.together; strip < minimum((int)(item + 1) * p.together, d.strips); ++strip) {
        for (int sample = 0; sample < d.samples; ++sample) sweep(p.sweep, {words + sample * pitch, strip * STRIP, sample, 0, worker});
        for (int first = 0; first < pitch; first += LANES) shade_block(p.shade, words, pitch, strip, first);
    }
}
