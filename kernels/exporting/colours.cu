// The unlit colour of each point of a lattice: the colour map's, under a drape if there is one.
#include "exporting/heights.cuh"

RECORD LayerDrape {
    const u32* texels;      // RGBA with premultiplied alpha. Null if there is no drape
    int columns, rows;      // at least 2 each
    double to_u[3], to_v[3];  // texel coordinates, as coefficients of 1, the column and the row
};

RECORD Colours {
    Heights values;
    double low, by_value;   // a value's index in the palette is (value - low) * by_value
    const u32* palette;
    int palette_size;
    LayerDrape drape;
    int groups;             // the groups of LANES points in a row of the output
    u32* out;               // RGBA, and transparent grey where a value is missing
};

DEVICE float channel(u32 colour, int c) { return (float)(int)(colour >> 8 * c & 255); }

DEVICE void lay_drape(const LayerDrape& d, int column, int row, u32* colour) {
    LANE_ALIGNED float across[LANES], down[LANES], cover[LANES];
    LANE_ALIGNED u32 corners[4][LANES];
    LANE_ALIGNED int corner[LANES];
    EACH_LANE(l) {
        const double u = d.to_u[0] + d.to_u[1] * (column + l) + d.to_u[2] * row;
        const double v = d.to_v[0] + d.to_v[1] * (column + l) + d.to_v[2] * row;
        const double edge = 0.5001;  // texels from a texel's centre
        cover[l] = (u > -edge) & (u < d.columns - 1 + edge) & (v > -edge) & (v < d.rows - 1 + edge) ? 1 : 0;
        const int i = (int)clamp(u, 0, d.columns - 2), j = (int)clamp(v, 0, d.rows - 2);
        across[l] = (float)clamp(u - i, 0, 1), down[l] = (float)clamp(v - j, 0, 1);
        corner[l] = j * d.columns + i;
    }
    SCALAR for (int l = 0; l < LANES; ++l) {
        UNROLL for (int k = 0; k < 4; ++k) corners[k][l] = d.texels[corner[l] + k / 2 * d.columns + k % 2];
    }
    EACH_LANE(l) {
        float drape[4];
        UNROLL for (int c = 0; c < 4; ++c) {
            const float top = lerp(channel(corners[0][l], c), channel(corners[1][l], c), across[l]);
            const float bottom = lerp(channel(corners[2][l], c), channel(corners[3][l], c), across[l]);
            drape[c] = cover[l] * lerp(top, bottom, down[l]);
        }
        u32 mixed = 0;
        UNROLL for (int c = 0; c < 3; ++c) mixed |= (u32)(int)minimum(drape[c] + (1 - drape[3] / 255) * channel(colour[l], c) + 0.5f, 255) << 8 * c;
        colour[l] = mixed;
    }
}

KERNEL(colour_layer, Colours) {
    const int column = (int)(item % p.groups) * LANES, row = (int)(item / p.groups);
    LANE_ALIGNED double value[LANES];
    LANE_ALIGNED int index[LANES];
    LANE_ALIGNED u32 colour[LANES];
    load_heights(p.values, column, row, value);
    EACH_LANE(l) index[l] = (int)clamp((value[l] - p.low) * p.by_value + 0.5, 0, p.palette_size - 1);
    SCALAR for (int l = 0; l < LANES; ++l) colour[l] = p.palette[index[l]];
    if (p.drape.texels) lay_drape(p.drape, column, row, colour);
    EACH_LANE(l) p.out[item * LANES + l] = value[l] == value[l] ? colour[l] | 0xff000000u : 0x00808080u;
}
