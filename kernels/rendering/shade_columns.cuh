// The picture from an orbit's buffer of depths: each word is turned into a hit, shaded, and added to the film.
#pragma once
#include "rendering/film/backdrop.cuh"
#include "rendering/surface.cuh"

RECORD ShadeColumns {
    View view;
    float right[2];  // the picture's horizontal direction, as east and north
    DepthBuffer depths;
    Surface surface;
    SingleLevels levels;
    Film film;
    Backdrop backdrop;
};

// Converts depth words to hits, relative to the camera's target. The first lane's sample is at (x,
// y).
DEVICE void find_hits(const ShadeColumns& p, const u32* words, float x, float y, Hits& hits) {
    const View& c = p.view;
    EACH_LANE(l) {
        const float depth = words[l] == EMPTY ? 0 : to_depth(words[l]);
        const float shrink = (1 + c.perspective * depth) * (1 / c.scale);
        const float across = ((x - c.centre_x) + (int)((u32)l % STRIP)) * shrink;
        const float rise = ((c.centre_y - y) - (int)((u32)l / STRIP)) * shrink - depth * c.sine;
        hits.face[l] = face_of(words[l]);
        hits.east[l] = across * p.right[0] - depth * p.right[1];
        hits.north[l] = across * p.right[1] + depth * p.right[0];
        hits.up[l] = rise * (1 / maximum(c.cosine, 1e-20f));
    }
}

// Shades LANES consecutive words of one strip. Each sample's strip starts `pitch` words after the
// previous one's.
DEVICE void shade_block(const ShadeColumns& p, const u32* strip_words, i64 pitch, int strip, int first) {
    const DepthBuffer& d = p.depths;
    const Block<LANES < STRIP ? LANES : STRIP> block = {d.first + strip * STRIP + first % STRIP, first / STRIP, d.first + d.width};
    bool open_sky = p.backdrop.words;
    for (int sample = 0; open_sky && sample < d.samples; ++sample) open_sky = all_empty(strip_words + sample * pitch + first);
    if (open_sky) return develop_backdrop(p.film, p.backdrop, block);
    const bool fills_misses = p.surface.air.has_sky || p.surface.water.present;
    Light sum, light;
    bool covered = false;
    for (int sample = 0; sample < d.samples; ++sample) {
        const u32* words = strip_words + sample * pitch + first;
        if (!fills_misses && all_empty(words)) continue;
        const float x = block.column + d.jitter[2 * sample], y = block.row + d.jitter[2 * sample + 1];
        Hits hits;
        find_hits(p, words, x, y, hits);
        const u32 faces = faces_of(hits);
        if (needs_rays(p.surface, faces)) aim_rays(p.surface.pinhole, x, y, hits);
        if (TRACED || p.surface.water.present) EACH_LANE(l) hits.range[l] = 0;
        shade_surface(p.surface, p.levels, sample, hits, faces, covered ? light : sum);
        if (covered) add_sample(sum, light);
        covered = true;
    }
    covered ? develop(p.film, block, sum) : develop_blank(p.film, block);
}
