// The picture from a panorama: each sample looks up its ray there, and its hit is shaded and added to the film.
#include "rendering/surface.cuh"
#include "rendering/visibility/panorama.cuh"

RECORD ShadePanorama {
    Panorama panorama;
    DepthBuffer tile;  // for its size and its samples; it has no words
    int top;           // the tile's first row in the picture
    Surface surface;
    NestedLevels levels;
    Film film;         // from that row on
};

// Looks up the hits of rays that are already set. They are relative to the eye.
DEVICE void find_hits(const Panorama& view, float clearance, Hits& hits) {
    u32 at[LANES], words[LANES];
    float depth[LANES];
    EACH_LANE(l) {
        const float east = hits.direction[0][l], north = hits.direction[1][l], up = hits.direction[2][l];
        const float right = east * view.heading[1] - north * view.heading[0], ahead = east * view.heading[0] + north * view.heading[1];
        const float range = maximum(absolute(right), absolute(ahead)), along = maximum(range * view.cosine + up * view.sine, 1e-20f);
        const float row = (range * view.sine - up * view.cosine) * reciprocal(along) * view.by_tangent - view.first_row;
        float column = bearing_of(right, ahead) * (view.period / 8.f) - view.first_column;
        column += column < -0.5f ? view.period : column >= view.period - 0.5f ? -view.period : 0;
        at[l] = (int)clamp(column + 0.5f, 0.f, view.columns - 1.f) * view.rows + (int)clamp(row + 0.5f, 0.f, view.rows - 1.f);
        depth[l] = along, hits.range[l] = range;
    }
    // Prefetch the strips to the right, which come next.
    if (LANES > 1) UNROLL for (int l = 0; l < LANES; l += 5) prefetch(view.words + at[l] + 2 * STRIP * view.rows);
    gather_words(view.words, at, words);
    EACH_LANE(l) {
        const float distance = words[l] == EMPTY ? 0 : reciprocal(maximum(nearness_of(words[l]) * depth[l], 1e-15f));
        hits.face[l] = face_of(words[l]), hits.distance[l] = distance, hits.range[l] = maximum(hits.range[l] * distance, clearance);
        hits.east[l] = hits.direction[0][l] * distance, hits.north[l] = hits.direction[1][l] * distance, hits.up[l] = hits.direction[2][l] * distance;
    }
}

// An item is LANES consecutive pixels of one strip of a tile.
KERNEL(shade_panorama, ShadePanorama) {
    const DepthBuffer& tile = p.tile;
    int strip, first;
    strip_of(tile, item, strip, first);
    const Block<LANES < STRIP ? LANES : STRIP> block = {tile.first + strip * STRIP + first % STRIP, first / STRIP, tile.first + tile.width};
    const bool fills_misses = p.surface.air.has_sky || p.surface.water.present;
    Light sum, light;
    bool covered = false;
    for (int sample = 0; sample < tile.samples; ++sample) {
        Hits hits;
        aim_rays(p.surface.pinhole, block.column + tile.jitter[2 * sample], p.top + block.row + tile.jitter[2 * sample + 1], hits);
        find_hits(p.panorama, p.levels.rings.clearance, hits);
        const u32 faces = faces_of(hits);
        if (!fills_misses && faces == 1 << MISS) continue;
        shade_surface(p.surface, p.levels, sample, hits, faces, covered ? light : sum);
        if (covered) add_sample(sum, light);
        covered = true;
    }
    covered ? develop(p.film, block, sum) : develop_blank(p.film, block);
}
