// A picture that is draped over the surface, with trilinear mipmap filtering.
#pragma once
#include "rendering/film/srgb.cuh"
#include "rendering/levels.cuh"

RECORD DrapeLevel {
    const u32* texels;       // sRGB bytes with premultiplied alpha
    int columns, rows;
    float to_u[3], to_v[3];  // texel coordinates, as coefficients of 1, east and north
    Fade fade;               // by the distance
};

RECORD Drape {
    const DrapeLevel* levels;
    int count;
};

DEVICE void lay_drape(const Drape& drape, const Hits& hits, float (*albedo)[LANES]) {
    float bytes[4][LANES];
    EACH_LANE(l) bytes[0][l] = bytes[1][l] = bytes[2][l] = bytes[3][l] = 0;
    for_each_level(drape.levels, drape.count, hits, hits.distance, [&](const DrapeLevel level, const float* shares) {
        Squares<LANES> squares;
        float inside[LANES];
        EACH_LANE(l) {
            const float u = dot_position(level.to_u, hits.east[l], hits.north[l]), v = dot_position(level.to_v, hits.east[l], hits.north[l]);
            inside[l] = ((minimum(u, v) > -0.55f) & (u < level.columns - 0.45f) & (v < level.rows - 0.45f)) ? shares[l] : 0;
            place(squares, l, square_at(level.columns, level.rows, u, v));
        }
        gather(squares, level.texels, level.columns);
        EACH_LANE(l) {
            bytes[0][l] += inside[l] * field_between<0, 8>(squares, l);
            bytes[1][l] += inside[l] * field_between<8, 8>(squares, l);
            bytes[2][l] += inside[l] * field_between<16, 8>(squares, l);
            bytes[3][l] += inside[l] * field_between<24, 8>(squares, l);
        }
    });
    EACH_LANE(l) {
        const float alpha = bytes[3][l] * (1.f / 255), by_alpha = reciprocal(maximum(bytes[3][l], 1e-3f));
        UNROLL for (int k = 0; k < 3; ++k) albedo[k][l] = lerp(albedo[k][l], linear_from_srgb(minimum(bytes[k][l] * by_alpha, 1.f)), alpha);
    }
}
