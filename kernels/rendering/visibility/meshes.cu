// Rasterising a lattice of vertices into the depth words of splat.cuh: as triangles, or a single row
// of them as the stroke of a round pen. A pixel is drawn if its centre is covered.
#include "common/splat.cuh"

RECORD Raster {
    const float* vertices;  // `planes` of rows x columns
    int planes, columns, rows;
    Splat target;
    // for strokes: the radius in pixels, and a pixel's length in units of depth
    float pen_radius, pixel_depth;
    // optional, for picking: receives the vertex nearest to what each pixel shows
    u32* winners;
    u32 first_vertex;               // the number that is recorded for the first vertex
};

// Positions are fixed-point, in units of 1 / SUBPIXELS, so the two triangles on an edge agree
// exactly on which side of it a pixel lies. That makes the mesh watertight.
enum { SUBPIXEL_BITS = 8, SUBPIXELS = 1 << SUBPIXEL_BITS, BAND = LANES == 1 ? 1 : 16 };

// LANES + 1 neighbouring vertices of a row, projected into the picture.
struct ScreenVertices {
    int x[LANES + 1], y[LANES + 1];  // from the centre of the first pixel
    float depth[LANES + 1], shade[LANES + 1];
    // false if it is missing, behind the eye or very far off screen
    int shown[LANES + 1];
    u32 first;
};

DEVICE void project(const Raster& p, int column, int row, ScreenVertices& out) {
    constexpr float FARTHEST = 1 << 21;  // pixels, so that products of differences fit in 64 bits
    constexpr int COUNT = LANES + 1;
    const int count = minimum(COUNT, p.columns - column);
    float value[SHADE + 1][COUNT];
    UNROLL for (int q = 0; q <= SHADE; ++q) EACH(l, COUNT) value[q][l] = p.target.rows[q * ROW + p.planes];
    for (int k = 0; k < p.planes; ++k) {
        const float* plane = p.vertices + ((i64)k * p.rows + row) * p.columns + column;
        EACH(l, count) { UNROLL for (int q = 0; q <= SHADE; ++q) value[q][l] += p.target.rows[q * ROW + k] * plane[l]; }
    }
    EACH(l, COUNT) {
        const float magnify = reciprocal(value[W][l]), x = value[X][l] * magnify - 0.5f, y = value[Y][l] * magnify - 0.5f, depth = value[DEPTH][l];
        const bool shown = (l < count) & (absolute(x) + absolute(y) < FARTHEST) & (depth >= maximum(p.target.nearest, -DEEPEST)) & (depth < 0.999f * DEEPEST);
        out.x[l] = (int)(shown ? x * SUBPIXELS : 0), out.y[l] = (int)(shown ? y * SUBPIXELS : 0);
        out.depth[l] = depth, out.shade[l] = value[SHADE][l], out.shown[l] = shown;
    }
    out.first = p.first_vertex + (u32)row * p.columns + column;
}

DEVICE void draw_pixel(const Raster& p, int x, int y, float depth, float shade, u32 vertex) {
    const Splat& s = p.target;
    const u32 column = x - s.left, at = s.first + column / STRIP * s.strip_pitch + y * s.pitch + column % STRIP;
    const u32 word = (to_word(maximum(depth, -DEEPEST)) & ~s.shade_mask) | (int)(clamp(shade, 0.f, 1.f) * (int)s.shade_mask + 0.5f);
    if (!p.winners) atomic_min(s.words + at, word);
    else if (s.words[at] == word) atomic_min(p.winners + at, vertex);
}

// The pixels whose centres lie within some bounds, and within the target.
struct PixelBox {
    int left, right, top, bottom;
};

DEVICE PixelBox pixels_within(const Splat& s, int left, int right, int top, int bottom) {
    return {maximum((left + SUBPIXELS - 1) >> SUBPIXEL_BITS, s.left), minimum(right >> SUBPIXEL_BITS, s.left + s.width - 1),
            maximum((top + SUBPIXELS - 1) >> SUBPIXEL_BITS, 0), minimum(bottom >> SUBPIXEL_BITS, s.height - 1)};
}

DEVICE PixelBox pixels_of_square(const Splat& s, const ScreenVertices& front, const ScreenVertices& back, int l) {
    const auto lowest = [&](const int* a, const int* b) { return minimum(minimum(a[l], a[l + 1]), minimum(b[l], b[l + 1])); };
    const auto highest = [&](const int* a, const int* b) { return maximum(maximum(a[l], a[l + 1]), maximum(b[l], b[l + 1])); };
    return pixels_within(s, lowest(front.x, back.x), highest(front.x, back.x), lowest(front.y, back.y), highest(front.y, back.y));
}

struct Corner {
    const ScreenVertices* row;
    int l;
};

// The edge function: twice the signed area of the triangle from a pixel's centre to two corners.
DEVICE i64 area_from(int x, int y, Corner a, Corner b) {
    x *= SUBPIXELS, y *= SUBPIXELS;
    return (i64)(a.row->x[a.l] - x) * (b.row->y[b.l] - y) - (i64)(a.row->y[a.l] - y) * (b.row->x[b.l] - x);
}

// Draws a pixel if a triangle covers it. Each `by_` is the edge function opposite a corner.
DEVICE void draw_if_inside(const Raster& p, int x, int y, Corner a, Corner b, Corner c, i64 by_a, i64 by_b, i64 by_c) {
    const i64 whole = by_a + by_b + by_c;
    if (whole > 0 ? (by_a | by_b | by_c) < 0 : whole == 0 || (-by_a | -by_b | -by_c) < 0) return;
    const float by_whole = 1 / (float)whole, share_b = (float)by_b * by_whole, share_c = (float)by_c * by_whole;
    const auto between = [&](float at_a, float at_b, float at_c) { return at_a + share_b * (at_b - at_a) + share_c * (at_c - at_a); };
    const Corner nearest = share_b + share_c < 2.f / 3 ? a : share_b > share_c ? b : c;
    draw_pixel(p, x, y, between(a.row->depth[a.l], b.row->depth[b.l], c.row->depth[c.l]), between(a.row->shade[a.l], b.row->shade[b.l], c.row->shade[c.l]),
               nearest.row->first + nearest.l);
}

DEVICE void draw_square(const Raster& p, const ScreenVertices& front, const ScreenVertices& back, int l) {
    const Corner a = {&front, l}, b = {&front, l + 1}, c = {&back, l + 1}, d = {&back, l};
    const PixelBox box = pixels_of_square(p.target, front, back, l);
    for (int y = box.top; y <= box.bottom; ++y) {
        for (int x = box.left; x <= box.right; ++x) {
            const i64 diagonal = area_from(x, y, a, c);
            draw_if_inside(p, x, y, a, b, c, area_from(x, y, b, c), -diagonal, area_from(x, y, a, b));
            draw_if_inside(p, x, y, a, c, d, area_from(x, y, c, d), area_from(x, y, d, a), diagonal);
        }
    }
}

// An item is LANES squares along a row, in each of BAND rows.
KERNEL(draw_triangles, Raster) {
    const int groups = groups_of(p.columns - 1, LANES), column = (int)(item % groups) * LANES, first_row = (int)(item / groups) * BAND;
    ScreenVertices rows[2];
    project(p, column, first_row, rows[0]);
    for (int step = 0; step < minimum<int>(BAND, p.rows - 1 - first_row); ++step) {
        const ScreenVertices& front = rows[BAND == 1 ? 0 : step % 2];
        ScreenVertices& back = rows[BAND == 1 ? 1 : 1 - step % 2];
        project(p, column, first_row + step + 1, back);
        int none[LANES], wanted[LANES];
        EACH_LANE(l) {
            const PixelBox box = pixels_of_square(p.target, front, back, l);
            const int shown = front.shown[l] & front.shown[l + 1] & back.shown[l] & back.shown[l + 1];
            none[l] = 0, wanted[l] = shown & (box.left <= box.right) & (box.top <= box.bottom);
        }
        for (u64 left = lanes_below(none, wanted); left; left &= left - 1) draw_square(p, front, back, LANES > 1 ? lowest_bit(left) : 0);
    }
}

// An item is LANES segments. The pen is a ball, so a stroke in space is a tube.
KERNEL(draw_strokes, Raster) {
    ScreenVertices v;
    project(p, (int)item * LANES, 0, v);
    const int reach = (int)(p.pen_radius * SUBPIXELS) + 1;
    SCALAR for (int l = 0; l < LANES; ++l) {
        if (!(v.shown[l] & v.shown[l + 1])) continue;
        const PixelBox box = pixels_within(p.target, minimum(v.x[l], v.x[l + 1]) - reach, maximum(v.x[l], v.x[l + 1]) + reach,
                                           minimum(v.y[l], v.y[l + 1]) - reach, maximum(v.y[l], v.y[l + 1]) + reach);
        const float run = (v.x[l + 1] - v.x[l]) * (1.f / SUBPIXELS), rise = (v.y[l + 1] - v.y[l]) * (1.f / SUBPIXELS);
        const float by_length_squared = 1 / (run * run + rise * rise + 1e-12f);
        for (int y = box.top; y <= box.bottom; ++y) {
            for (int x = box.left; x <= box.right; ++x) {
                const float right = (x * SUBPIXELS - v.x[l]) * (1.f / SUBPIXELS), down = (y * SUBPIXELS - v.y[l]) * (1.f / SUBPIXELS);
                const float along = clamp((right * run + down * rise) * by_length_squared, 0.f, 1.f);
                const float bulge_squared = squared(p.pen_radius) - squared(right - along * run) - squared(down - along * rise);
                if (bulge_squared < 0) continue;
                const float depth = lerp(v.depth[l], v.depth[l + 1], along) - p.pixel_depth * exact_sqrt(bulge_squared);
                draw_pixel(p, x, y, depth, lerp(v.shade[l], v.shade[l + 1], along), v.first + l + (along > 0.5f));
            }
        }
    }
}
