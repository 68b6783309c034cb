// Bare points: every point of a lattice is projected and depth-tested, and covers one pixel.
// read_lanes(source, row, first column, rows ahead, values) gives them, from memory or from the maps.
#pragma once
#include "view.cuh"

RECORD Scatter {
    View view;
    Lattice lattice;
    Depths depths;
    // Ground position = origin + column * by_column + row * by_row.
    float across_origin, across_by_column, across_by_row;
    float depth_origin, depth_by_column, depth_by_row;
    int slice_width;  // an item draws the points that fall in this many columns of pixels,
    int slice_rows;   // from this many rows of the lattice,
    int interleave;   // taking turns along each row with this many items
};

template <class Source>
DEVICE void scatter(const Scatter& p, i64 item, int first_column, int end_column, const Source& source) {
    const View& c = p.view;
    const Depths& d = p.depths;
    const int turn = (int)(item % p.interleave);
    const int slices = groups_of(d.width, p.slice_width);
    const int left = (int)(item / p.interleave % slices) * p.slice_width;
    const int right = least(left + p.slice_width, d.width);
    const int sample = (int)(item / p.interleave / slices % d.samples);
    const int first_row = (int)(item / p.interleave / slices / d.samples) * p.slice_rows;
    const float centre_x = c.centre_x + 0.5f - d.jitter[2 * sample];
    const float centre_y = c.centre_y + 0.5f - d.jitter[2 * sample + 1];
    constexpr float JUST_UNDER = 1 - 1.f / (1 << 24);  // gives the float before a whole number
    const float x0 = (float)(d.first + left), last_x = (d.first + right) * JUST_UNDER, last_y = d.height * JUST_UNDER;
    const float across_step = p.across_by_column * c.scale;
    const float by_depth = c.scale * c.sine, by_value = c.scale * c.cosine * c.relief, lift = -c.level * by_value;
    u32* words = layer_of(d, sample);

    for (int done = first_row; done < least(first_row + p.slice_rows, p.lattice.rows); ++done) {
        const int away = p.depth_by_row < 0 ? -1 : 1;  // front to back, so that few points pass
        const int row = away < 0 ? p.lattice.rows - 1 - done : done;
        const float across0 = p.across_origin + row * p.across_by_row;
        const float depth0 = p.depth_origin + row * p.depth_by_row;
        // The part of the row between two planes through the eye, half a pixel outside the slice.
        float low = 0, high = p.lattice.columns - 1.f;
        UNROLL for (int side = -1; side <= 1; side += 2) {
            const float edge = (d.first + (side < 0 ? left : right) + 0.5f * side - centre_x) / c.scale;
            clip(side * (edge * (1 + c.perspective * depth0) - across0),
                 side * (edge * c.perspective * p.depth_by_column - p.across_by_column), 1e12f, low, high);
        }
        if (low > high) continue;
        float near_low = 0, near_high = p.lattice.columns - 1.f;
        clip(depth0 - c.nearest, p.depth_by_column, 1e12f, near_low, near_high);
        if (near_low > near_high) continue;
        const int begin = most(most((int)low, (int)near_low + (near_low > (int)near_low)), first_column);
        const int end = least(least((int)high + 2, (int)near_high + 1), end_column);
        // Along the row, w, x w, y w and the depth word all go linearly with the column.
        const float w0 = 1 + c.perspective * depth0, dw = c.perspective * p.depth_by_column;
        const float xw0 = centre_x * w0 + across0 * c.scale, dx = centre_x * dw + across_step;
        const float yw0 = centre_y * w0 - depth0 * by_depth - lift, dy = centre_y * dw - p.depth_by_column * by_depth;
        const float word0 = (depth0 + 1) * DEPTH_STEPS, dword = p.depth_by_column * DEPTH_STEPS;
        for (int first = (begin / LANES + turn) * LANES; first < end; first += p.interleave * LANES) {
            float values[LANES];
            read_lanes(source, row, first, done + 2 < p.lattice.rows ? 2 * away : 0, values);
            int index[LANES];
            u32 word[LANES];
            EACH_LANE(l) {
                const float column = (float)first + (float)l, magnify = reciprocal(w0 + column * dw);
                const float x = (xw0 + column * dx) * magnify;
                const float y = (yw0 + column * dy - values[l] * by_value) * magnify;
                const float inside_x = clamp(x, x0, last_x), inside_y = clamp(y, 0.f, last_y);
                const bool shown = (x == inside_x) & (y == inside_y);
                index[l] = word_index(d, (int)inside_x - d.first, (int)inside_y);
                word[l] = shown ? (u32)(int)(word0 + column * dword) << 1 : EMPTY;
            }
            if (first < begin || first + LANES > end) {
                EACH_LANE(l) word[l] |= (u32)(((first + l - begin) | (end - 1 - first - l)) >> 31);
            }
            // Neighbours often share a pixel. Taken far apart, no test waits for the last one's store.
            constexpr int APART = LANES < 8 ? LANES : 8;
            for (int phase = 0; phase < APART; ++phase) {
                UNROLL for (int l = 0; l < LANES; l += APART) keep_least(words + index[l + phase], word[l + phase]);
            }
        }
    }
}
