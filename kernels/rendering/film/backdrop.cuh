// The developed sky at every STRIP-th pixel. A block that shows only sky is interpolated from it,
// which is quicker than shading and developing each sample.
#pragma once
#include "common/view.cuh"
#include "rendering/film/film.cuh"

RECORD Backdrop {
    const u16* words;  // with the film's channels, or null where there is no backdrop
    int columns;       // the first lies on the film's left edge
};

template <int RUN> DEVICE void develop_backdrop(const Film& film, const Backdrop& backdrop, Block<RUN> block) {
    const int x = block.column - film.left, y = block.row, pitch = backdrop.columns * film.channels;
    const u16* corner = backdrop.words + (i64)(y / STRIP) * pitch + x / STRIP * film.channels;
    Light colour;
    UNROLL for (int k = 0; k < 3; ++k) {
        const float top_left = corner[k], top_right = corner[film.channels + k];
        const float bottom_left = corner[pitch + k], bottom_right = corner[pitch + film.channels + k];
        EACH_LANE(l) {
            const float across = (x % STRIP + (int)((u32)l % STRIP)) * (1.f / STRIP), down = (y % STRIP + (int)((u32)l / STRIP)) * (1.f / STRIP);
            colour[k][l] = lerp(lerp(top_left, top_right, across), lerp(bottom_left, bottom_right, across), down) * (1.f / 65535);
        }
    }
    store(film, block, [&](int k, int l) { return k == COVER ? 1.f : colour[k][l]; });
}
