// Draws the table of backdrop.cuh, which is a small picture of the sky alone.
#include "rendering/film/film.cuh"
#include "rendering/lighting/air.cuh"

RECORD DrawBackdrop {
    Pinhole pinhole;
    Lights lights;
    Air air;
    Film film;
};

// An item is LANES consecutive pixels of one strip.
KERNEL(draw_backdrop, DrawBackdrop) {
    const int strips = groups_of(p.film.width, STRIP), first = (int)(item / strips) * LANES;
    const Block<LANES < STRIP ? LANES : STRIP> block = {(int)(item % strips) * STRIP + first % STRIP, first / STRIP, p.film.width};
    Hits hits;
    Light light;
    aim_rays(p.pinhole, block.column, block.row, hits);
    clear(light);
    add_air(p.air, p.lights, hits, p.pinhole.pixel_angle, nullptr, light);
    develop(p.film, block, light);
}
