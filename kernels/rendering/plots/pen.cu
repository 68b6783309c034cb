// Fills a band with a round pen, antialiased. The band has a top and a bottom in each of BINS bins
// across a column of pixels, and a pixel's coverage is the mean over its bins.
#include "common/portable.cuh"

enum { BINS = 16 };

RECORD Pen {
    const float* tops;     // by bin, with `reach` more at each side
    const float* bottoms;
    const float* rises;    // the pen's half height, from `reach` bins before its centre to as many after
    int reach;
    const u8* inks;        // by column: red, green, blue, and 0 where nothing is drawn
    u8* pixels;            // RGB or RGBA
    i64 origin;            // the index of the first column's pixel in the band's row 0
    int pitch, channels, rows;
};

// Composites ink over a pixel with this coverage. The pixel has straight alpha.
DEVICE void ink_pixel(u8* pixel, int channels, const u8* ink, float cover) {
    if (channels == 4) {
        const float alpha = cover + (1 - cover) * pixel[3] * (1.0f / 255);
        pixel[3] = (u8)(255 * alpha + 0.5f);
        cover /= alpha;
    }
    UNROLL for (int c = 0; c < 3; ++c) pixel[c] = (u8)(lerp<float>(pixel[c], ink[c], cover) + 0.5f);
}

// An item is a column of pixels.
KERNEL(draw_band, Pen) {
    const u8* ink = p.inks + 4 * item;
    if (!ink[3]) return;
    float top[BINS], bottom[BINS], highest = p.rows, lowest = 0;
    EACH(bin, BINS) top[bin] = p.rows, bottom[bin] = 0;
    for (int k = 0; k <= 2 * p.reach; ++k) {
        EACH(bin, BINS) {
            top[bin] = minimum(top[bin], p.tops[item * BINS + bin + k] - p.rises[k]);
            bottom[bin] = maximum(bottom[bin], p.bottoms[item * BINS + bin + k] + p.rises[k]);
        }
    }
    UNROLL for (int bin = 0; bin < BINS; ++bin) highest = minimum(highest, top[bin]), lowest = maximum(lowest, bottom[bin]);

    constexpr int AT_ONCE = LANES > 1 ? 16 : 1;  // rows
    const float end = minimum<float>(lowest, p.rows);
    for (int first = (int)maximum(highest, 0); first < end; first += AT_ONCE) {
        float cover[AT_ONCE] = {};
        for (int bin = 0; bin < BINS; ++bin) {
            EACH(k, AT_ONCE) cover[k] += maximum(minimum(bottom[bin], first + k + 1) - maximum(top[bin], first + k), 0) * (1.0f / BINS);
        }
        for (int k = 0; k < AT_ONCE && first + k < end; ++k) {
            u8* pixel = p.pixels + (p.origin + (i64)(first + k) * p.pitch + item) * p.channels;
            if (cover[k] > 0) ink_pixel(pixel, p.channels, ink, cover[k]);
        }
    }
}
