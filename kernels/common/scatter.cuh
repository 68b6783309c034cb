// Bare points: every point of a lattice is projected and depth-tested, and covers one pixel. The
// heights come from read_lanes(source, row, first column, rows ahead, values), which reads memory
// or sums the maps.
#pragma once
#include "common/view.cuh"

RECORD Scatter {
    View view;
    Lattice lattice;
    DepthBuffer depths;
    // Ground position = origin + column * by_column + row * by_row.
    float across_origin, across_by_column, across_by_row;
    float depth_origin, depth_by_column, depth_by_row;
    int slice_width;  // an item draws the points that fall in this many columns, a multiple of STRIP,
    int slice_rows;   // from this many rows of the lattice,
    int interleave;   // interleaved along each row with this many items
};

// The number of rows drawn together. Going down a few at a time keeps their pixels in the cache.
constexpr int TOGETHER = LANES > 1 ? 16 : 1;

// Floats of this size are one apart, so adding it leaves the nearest integer in the low bits. A
// value that is out of range, or NaN, gives an integer larger than any picture's side.
constexpr float WHOLE = 3 << 22;

// Depth-tests LANES points. Few pass, so all are compared at once, and only those are written.
DEVICE void keep_nearer(u32* words, const u32* index, const u32* word) {
    u32 there[LANES];
    gather_words(words, index, there);
    for (u64 left = lanes_below(word, there); left; left &= left - 1) {
        const int l = LANES > 1 ? lowest_bit(left) : 0;
        store_min(words + index[l], word[l]);
    }
}

template <class Source>
DEVICE void scatter(const Scatter& p, i64 item, int first_column, int end_column, const Source& source) {
    const View& c = p.view;
    const DepthBuffer& d = p.depths;
    const int turn = (int)(item % p.interleave);
    const int slices = groups_of(d.width, p.slice_width);
    const int left = (int)(item / p.interleave % slices) * p.slice_width;
    const int right = minimum(left + p.slice_width, d.width);
    const int sample = (int)(item / p.interleave / slices % d.samples);
    const int first_row = (int)(item / p.interleave / slices / d.samples) * p.slice_rows;
    const int end_row = minimum(first_row + p.slice_rows, p.lattice.rows);
    const float centre_x = c.centre_x - d.jitter[2 * sample], centre_y = c.centre_y - d.jitter[2 * sample + 1];
    const float by_depth = c.scale * c.sine, by_value = c.scale * c.cosine * c.z_scale, y_offset = -c.level * by_value;
    const float dw = c.perspective * p.depth_by_column, dx = centre_x * dw + p.across_by_column * c.scale;
    const float dy = centre_y * dw - p.depth_by_column * by_depth, dword = p.depth_by_column * DEPTH_STEPS;
    const int away = p.depth_by_row < 0 ? -1 : 1;  // front to back, so that few points pass
    const float x_shift = WHOLE - (d.first + left);
    const u32 last_x = right - left - 1, last_y = d.height - 1, strip_gap = (d.strip_rows - 1) * STRIP;
    u32* words = layer_of(d, sample) + word_index(d, left, 0);

    // On the CPU an item owns its strips, and clearing them here leaves them in its cache.
    if (LANES > 1 && first_column == 0) EACH(k, groups_of(right - left, STRIP) * d.strip_rows * STRIP) words[k] = EMPTY;

    for (int done = first_row; done < end_row; done += TOGETHER) {
        int number[TOGETHER], begin[TOGETHER], end[TOGETHER], lowest = end_column, highest = 0;
        // Along a row, w, x w, y w and the depth word are all linear in the column.
        float w0[TOGETHER], xw0[TOGETHER], yw0[TOGETHER];
        u32 word0[TOGETHER];
        EACH(r, TOGETHER) {
            number[r] = away < 0 ? p.lattice.rows - 1 - done - r : done + r;
            const float across = p.across_origin + number[r] * p.across_by_row;
            const float depth = p.depth_origin + number[r] * p.depth_by_row;
            w0[r] = 1 + c.perspective * depth;
            xw0[r] = centre_x * w0[r] + across * c.scale;
            yw0[r] = centre_y * w0[r] - depth * by_depth - y_offset;
            word0[r] = to_word(clamp(depth, -DEEPEST, 0.999f * DEEPEST));
            // The part of the row between two planes through the eye, half a pixel outside the slice.
            float low = 0, high = p.lattice.columns - 1.f, near = low, far = high;
            UNROLL for (int side = -1; side <= 1; side += 2) {
                const float edge = (d.first + (side < 0 ? left : right) - 0.5f + 0.5f * side - centre_x) / c.scale;
                clip(side * (edge * w0[r] - across), side * (edge * dw - p.across_by_column), 1e12f, low, high);
            }
            clip(depth - c.nearest, p.depth_by_column, 1e12f, near, far);
            const bool seen = (low <= high) & (near <= far) & (done + r < end_row);
            low = seen ? low : 0, high = seen ? high : 0, near = seen ? near : 0, far = seen ? far : 0;
            begin[r] = seen ? maximum(maximum((int)low, (int)near + (near > (int)near)), first_column) : end_column;
            end[r] = seen ? minimum(minimum((int)high + 2, (int)far + 1), end_column) : 0;
            lowest = minimum(lowest, begin[r]), highest = maximum(highest, end[r]);
        }
        SCALAR for (int first = (lowest / LANES + turn) * LANES; first < highest; first += p.interleave * LANES) {
            float column[LANES];
            u32 along[LANES], index[TOGETHER][LANES], word[TOGETHER][LANES];
            EACH_LANE(l) {
                column[l] = (float)minimum(first + l, p.lattice.columns - 1);
                along[l] = (u32)(int)(column[l] * dword) << FACE_BITS;
            }
            int rows = 0;
            for (int r = 0; r < TOGETHER; ++r) {
                if (first + LANES <= begin[r] || first >= end[r]) continue;
                float values[LANES], magnify[LANES];
                EACH_LANE(l) magnify[l] = reciprocal(w0[r] + column[l] * dw);
                read_lanes(source, number[r], first, done + r + TOGETHER < end_row ? TOGETHER * away : 0, values);
                EACH_LANE(l) {
                    const u32 x = bits_of((xw0[r] + column[l] * dx) * magnify[l] + x_shift) - bits_of(WHOLE);
                    const u32 y = bits_of((yw0[r] + column[l] * dy - values[l] * by_value) * magnify[l] + WHOLE) - bits_of(WHOLE);
                    const u32 inside_x = minimum(x, last_x), inside_y = minimum(y, last_y);
                    index[rows][l] = inside_x + inside_x / STRIP * strip_gap + inside_y * STRIP;
                    word[rows][l] = (word0[r] + along[l]) | -(u32)((x != inside_x) | (y != inside_y));
                }
                if (first < begin[r] || first + LANES > end[r]) {
                    EACH_LANE(l) word[rows][l] |= (u32)(((first + l - begin[r]) | (end[r] - 1 - first - l)) >> 31);
                }
                ++rows;
            }
            for (int r = 0; r < rows; ++r) keep_nearer(words, index[r], word[r]);
        }
    }
}
