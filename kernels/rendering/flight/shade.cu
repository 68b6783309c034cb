// The picture from a panorama: each sample looks up its ray there, and is lit as in lighting.cuh.
#include "rendering/flight/landscape.cuh"
#include "rendering/pixels.cuh"

// The light on one ring, in the words of view.cuh's Light.
RECORD LightLevel {
    const u32* words;
    Placed box;
    Fade fade;  // by the distance
};

RECORD Shade {
    Pinhole pinhole;
    Panorama panorama;
    Rings rings;
    const LightLevel* lights;
    int light_levels;
    Paint paint;
    Landscape landscape;
    DepthBuffer tile;  // for its size and its samples; it has no words
    int top;           // its first row
    Picture picture;   // from that row on
};

// The bytes of the light, as shares, and the normal's x and y.
DEVICE void read_light(const Shade& p, const Rays& rays, const float* east, const float* north, float (*light)[LANES]) {
    EACH_LANE(l) light[0][l] = light[1][l] = light[2][l] = light[3][l] = 0;
    for_levels(p.lights, p.light_levels, rays, rays.distance, [&](const LightLevel level, const float* shares) {
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(level.box, east[l], north[l]));
        gather(squares, level.words, level.box.columns);
        EACH_LANE(l) { UNROLL for (int k = 0; k < 4; ++k) light[k][l] += shares[l] * byte_between(squares, l, k); }
    });
    EACH_LANE(l) {
        light[OPENNESS][l] = 1 - p.paint.occlusion + light[OPENNESS][l] * (p.paint.occlusion * (1.f / 255));
        light[SUNSHINE][l] = 1 - p.paint.shadows + light[SUNSHINE][l] * (p.paint.shadows * (1.f / 255));
        light[NORMAL_X][l] = light[NORMAL_X][l] * (1 / NORMAL_ZERO) - 1;
        light[NORMAL_Y][l] = light[NORMAL_Y][l] * (1 / NORMAL_ZERO) - 1;
    }
}

// The slopes at a pixel's scale, and the tint, or else how far the lattices are up from the eye.
DEVICE void read_rings(const Shade& p, const Rays& rays, const float* east, const float* north, float (*slope)[LANES], float* tint) {
    float range[LANES], tinted[LANES];
    EACH_LANE(l) range[l] = most(rays.range[l], p.rings.clearance), slope[0][l] = slope[1][l] = tint[l] = tinted[l] = 0;
    for_levels(p.rings.rings, p.rings.count, rays, range, [&](const Ring& ring, const float* shares) {
        const Placed box = ring.box;
        Squares<LANES> squares;
        EACH_LANE(l) place(squares, l, square_at(box, east[l], north[l]));
        gather(squares, ring.heights, box.columns);
        EACH_LANE(l) {
            slope[0][l] += shares[l] > 0 ? shares[l] * rise_along_u(squares, l) * (p.rings.z_scale * box.by_u) : 0;
            slope[1][l] += shares[l] > 0 ? shares[l] * rise_along_v(squares, l) * (p.rings.z_scale * box.by_v) : 0;
        }
        if (p.paint.colour_by != BY_LATTICE) {
            EACH_LANE(l) tint[l] += shares[l] > 0 ? shares[l] * (between(squares, l) * p.rings.z_scale + ring.top) : 0;
            return;
        }
        gather(squares, ring.tints, box.columns);
        EACH_LANE(l) {
            const float value = between(squares, l);
            tint[l] += value == value ? shares[l] * value : 0;
            tinted[l] += value == value ? shares[l] : 0;
        }
    });
    if (p.paint.colour_by == BY_LATTICE) EACH_LANE(l) tint[l] /= most(tinted[l], 1e-9f);
}

// A wall faces out of the window at its nearest edge. Round a gap, which has no such edge, it faces the eye.
DEVICE void light_walls(const Shade& p, const Rays& rays, const float* east, const float* north, Channels colour) {
    const float *window = p.rings.window, *sun = p.paint.sun;
    EACH_LANE(l) {
        const float way_x = rays.way[0][l], way_y = rays.way[1][l];
        const float from_x = magnitude(east[l] - (way_x > 0 ? window[0] : window[1]));
        const float from_y = magnitude(north[l] - (way_y > 0 ? window[2] : window[3]));
        const bool on_edge = least(from_x, from_y) < 0.01f * rays.distance[l];
        const float x = !on_edge ? -way_x : from_x < from_y ? (way_x > 0 ? -1 : 1) : 0;
        const float y = !on_edge ? -way_y : from_x < from_y ? 0 : (way_y > 0 ? -1 : 1);
        const Lights on = lights_on_top(0, x * sun[0] + y * sun[1], -(x * way_x + y * way_y), 1, 1);
        const bool wall = face_of(rays.word[l]) == WALL;
        colour[0][l] = wall ? p.landscape.wall[0] * red_of(on) : colour[0][l];
        colour[1][l] = wall ? p.landscape.wall[1] * green_of(on) : colour[1][l];
        colour[2][l] = wall ? p.landscape.wall[2] * blue_of(on) : colour[2][l];
    }
}

DEVICE void light_ground(const Shade& p, const Rays& rays, Channels colour) {
    float east[LANES], north[LANES], light[4][LANES], slope[2][LANES], shown[LANES], up[LANES];
    EACH_LANE(l) east[l] = rays.way[0][l] * rays.distance[l], north[l] = rays.way[1][l] * rays.distance[l];
    read_light(p, rays, east, north, light);
    read_rings(p, rays, east, north, slope, shown);
    float *x = light[NORMAL_X], *y = light[NORMAL_Y];
    EACH_LANE(l) tilt(x[l], y[l], up[l], slope[0][l], slope[1][l]);
    if (p.paint.colour_by == BY_HEIGHT) EACH_LANE(l) {
        // The point is known to about a pixel. Its own height serves on a wall, and the lattices' on level ground.
        const float steep = squared(slope[0][l]) + squared(slope[1][l]), own = rays.way[2][l] * rays.distance[l];
        shown[l] = steep < 1 && face_of(rays.word[l]) == TOP ? blend(shown[l], own, steep) : own;
    }
    if (p.paint.colour_by == BY_SLOPE) EACH_LANE(l) shown[l] = steepness(x[l], y[l], up[l]);
    u32 paint[LANES], walls = 0;
    look_up_colours(p.paint, shown, paint);
    if (p.landscape.drape_levels) lay_drape(p.landscape, rays, paint);
    EACH_LANE(l) {
        const float to_sun = x[l] * p.paint.sun[0] + y[l] * p.paint.sun[1] + up[l] * p.paint.sun[2];
        const float to_eye = -(x[l] * rays.way[0][l] + y[l] * rays.way[1][l] + up[l] * rays.way[2][l]);
        const Lights top = lights_on_top(up[l], to_sun, to_eye, light[OPENNESS][l], light[SUNSHINE][l]);
        const bool under = face_of(rays.word[l]) == UNDERSIDE;
        const Lights on = {under ? light_on_underside(to_eye, -rays.way[2][l]) : top.fill, under ? 0 : top.sky, under ? 0 : top.sun};
        colour[0][l] = lit(paint[l], red_of(on));
        colour[1][l] = lit(paint[l] >> 8, green_of(on));
        colour[2][l] = lit(paint[l] >> 16, blue_of(on));
        walls |= face_of(rays.word[l]) == WALL;
    }
    if (walls) light_walls(p, rays, east, north, colour);
}

// An item is LANES consecutive pixels of one strip of a tile.
KERNEL(shade_panorama, Shade) {
    const DepthBuffer& tile = p.tile;
    const Landscape& land = p.landscape;
    int strip, first;
    strip_of(tile, item, strip, first);
    Colours sum;
    EACH_LANE(l) sum.red[l] = sum.green[l] = sum.blue[l] = sum.cover[l] = 0;
    for (int sample = 0; sample < tile.samples; ++sample) {
        const float x = tile.first + strip * STRIP - p.pinhole.centre_x + tile.jitter[2 * sample];
        Rays rays;
        cast(p.pinhole, p.panorama, x, p.top - p.pinhole.centre_y + tile.jitter[2 * sample + 1], first, rays);
        Channels colour;
        float cover[LANES];
        u32 all = EMPTY;
        EACH_LANE(l) all &= rays.word[l], cover[l] = rays.word[l] == EMPTY ? 0 : 1, colour[0][l] = colour[1][l] = colour[2][l] = 0;
        if (all != EMPTY) light_ground(p, rays, colour);
        if (land.has_water) flood(land, p.paint, rays, colour, cover);
        if (land.has_sky || land.haze > 0) add_air(land, p.paint, rays, colour, cover);
        EACH_LANE(l) {
            sum.red[l] += cover[l] * colour[0][l], sum.green[l] += cover[l] * colour[1][l], sum.blue[l] += cover[l] * colour[2][l];
            sum.cover[l] += cover[l];
        }
    }
    develop({tile, p.picture, p.paint.background}, strip, first, true, sum);
}
