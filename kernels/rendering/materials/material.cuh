// What a surface is made of: a colour map or ground cover, and a picture draped over it.
#pragma once
#include "rendering/materials/drape.cuh"
#include "rendering/materials/palette.cuh"
#include "rendering/materials/terrain.cuh"

enum { BY_HEIGHT, BY_SLOPE, BY_TINT, BY_TERRAIN };

RECORD Material {
    Palette palette;
    int colour_by;
    Terrain terrain;
    Drape drape;
    int sides;       // whether walls are a solid's sides, and not the surface's own cut edge
    float wall[3];   // the albedo of a solid's sides
};

DEVICE void paint_by_palette(const Material& material, const Hits& hits, const Ground& ground, SurfacePoints& points) {
    float shown[LANES];
    if (material.colour_by == BY_HEIGHT) EACH_LANE(l) {
        // A hit's position is known to about a pixel. So use its own height on a cliff, and the
        // lattice's on level ground.
        const float steepness = squared(ground.slope[0][l]) + squared(ground.slope[1][l]), lattices = ground.up[l] + ground.face_up[l];
        shown[l] = ((steepness < 1) & (hits.face[l] == TOP)) ? lerp(lattices, hits.up[l], steepness) : hits.up[l];
    }
    if (material.colour_by == BY_SLOPE) EACH_LANE(l) {
        const float sideways = exact_sqrt(squared(points.normal[0][l]) + squared(points.normal[1][l]));
        shown[l] = sideways * reciprocal(points.normal[2][l] + sideways);
    }
    look_up_colours(material.palette, material.colour_by == BY_TINT ? ground.tint : shown, points.albedo);
}

// Sets the albedos. `sample_angle` is the angle between neighbouring samples.
DEVICE void paint(const Material& material, const Hits& hits, const Ground& ground, float sample_angle, SurfacePoints& points) {
    if (material.colour_by == BY_TERRAIN) {
        float footprint[LANES];
        EACH_LANE(l) footprint[l] = hits.distance[l] * sample_angle;
        paint_terrain(material.terrain, hits, ground, footprint, points);
    } else {
        paint_by_palette(material, hits, ground, points);
    }
    if (material.drape.count) lay_drape(material.drape, hits, points.albedo);
}
