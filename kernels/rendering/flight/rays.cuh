// A pinhole's rays, and what each meets in a panorama.
#pragma once
#include "rendering/flight/panorama.cuh"

// The ray of a pixel is middle + x * across + y * down, as right, ahead and up.
RECORD Pinhole {
    float middle[3], across[3], down[3];
    float centre_x, centre_y;  // the pixel from which x and y count
};

struct Rays {
    float way[3][LANES];     // east, north and up, of length 1
    float distance[LANES];   // to what is seen, or 0
    float range[LANES];
    u32 word[LANES];
};

// For pixels in the order of a strip, from its word `first`. `x` and `y` are of the strip's corner.
DEVICE void cast(const Pinhole& c, const Panorama& view, float x, float y, int first, Rays& rays) {
    u32 at[LANES];
    float depth[LANES];
    EACH_LANE(l) {
        const float across = x + (int)((u32)(first + l) % STRIP), down = y + (int)((u32)(first + l) / STRIP);
        const float right = c.middle[0] + (across * c.across[0] + down * c.down[0]);
        const float ahead = c.middle[1] + (across * c.across[1] + down * c.down[1]);
        const float up = c.middle[2] + (across * c.across[2] + down * c.down[2]);
        const float unit = reciprocal_root(right * right + ahead * ahead + up * up), range = most(magnitude(right), magnitude(ahead));
        const float along = most(range * view.cosine + up * view.sine, 1e-20f);
        const float row = (range * view.sine - up * view.cosine) * reciprocal(along) * view.by_tangent - view.first_row;
        float column = bearing_of(right, ahead) * (view.period / 8.f) - view.first_column;
        column += column < -0.5f ? view.period : column >= view.period - 0.5f ? -view.period : 0;
        at[l] = (int)clamp(column + 0.5f, 0.f, view.columns - 1.f) * view.rows + (int)clamp(row + 0.5f, 0.f, view.rows - 1.f);
        rays.way[0][l] = east_of(view, right, ahead) * unit, rays.way[1][l] = north_of(view, right, ahead) * unit, rays.way[2][l] = up * unit;
        depth[l] = along * unit, rays.range[l] = range * unit;
    }
    // The strips to the right come next.
    if (LANES > 1) UNROLL for (int l = 0; l < LANES; l += 5) prefetch(view.words + at[l] + 2 * STRIP * view.rows);
    gather_words(view.words, at, rays.word);
    EACH_LANE(l) {
        rays.distance[l] = rays.word[l] == EMPTY ? 0 : reciprocal(most(nearness_of(rays.word[l]) * depth[l], 1e-15f));
        rays.range[l] *= rays.distance[l];
    }
}

// The least and the greatest of the rays that meet something. They are positive, so their bits are in order.
DEVICE void extremes_of(const Rays& rays, const float* distance, float& nearest, float& farthest) {
    u32 low = bits_of(3e38f), high = 0;
    EACH_LANE(l) {
        low = least(low, rays.word[l] == EMPTY ? bits_of(3e38f) : bits_of(distance[l]));
        high = most(high, rays.word[l] == EMPTY ? 0 : bits_of(distance[l]));
    }
    nearest = as_float(low), farthest = as_float(high);
}

// Calls use(level, shares) for each of a list of nested levels that has a share in some ray.
template <class Level, class Use> DEVICE void for_levels(const Level* levels, int count, const Rays& rays, const float* distance, Use use) {
    float nearest, farthest, left[LANES], shares[LANES];
    extremes_of(rays, distance, nearest, farthest);
    EACH_LANE(l) left[l] = rays.word[l] == EMPTY ? 0 : 1;
    SCALAR for (int index = 0; index < count; ++index) {
        const Fade fade = levels[index].fade;
        if (fade.end <= nearest) continue;
        u32 any = 0;
        EACH_LANE(l) {
            const float passed = faded_at(fade, distance[l]);
            shares[l] = left[l] * (1 - passed), left[l] *= passed;
            any |= bits_of(shares[l]);
        }
        if (any) use(levels[index], shares);
        if (fade.start >= farthest) return;
    }
}
