// A labelled function on a triangle that is cut evenly into side x side smaller ones, with one S:
//
//     v_c = (the offsets at the cell's three vertices, blended) + S z
//
// A point's cell follows from its coordinates, with no search. Vertex (i, j) has the colour
// (i + 2j) mod 3, and all those of one colour come from the same corner of the domain.
#define VARIABLES 2
#define EXACT_AT_VERTICES true
#include "attractors/forms/form.cuh"

RECORD Form {
    const real* data;       // by vertex, with i running fastest: every component
    const real* offsets;
    const real* coupling;
    double corner[2], edges[4], inverse[4];  // of the domain, with `inverse` times `side`
    int side;
    int colours[2];         // those of the vertices that come from the ends of the two edges
};

// `at` has the weights of the vertices (i + 1, j) and (i, j + 1). The third is (i, j), or in an odd
// cell (i + 1, j + 1).
DEVICE void step_back(const Form& f, int lower, Place& place, Stop& stop) {
    EACH_LANE(l) {
        const real x = place.at[0][l] - f.corner[0], y = place.at[1][l] - f.corner[1];
        const real u = f.inverse[0] * x + f.inverse[1] * y, v = f.inverse[2] * x + f.inverse[3] * y;
        const bool outside = (lower != DEEPER) & (least(least(u, v), f.side - u - v) < -(1e-9 + 1e3 * place.slack[l]) * f.side);
        const real slack = outside ? -1 : most(magnified(place.slack[l], f.side), -1.0);
        const int i = (int)clamp(u, 0.0, f.side - 1.0), j = least((int)clamp(v, 0.0, f.side - 1.0), f.side - 1 - i);
        const real across = snapped(u - i, most(slack, 0.0)), along = snapped(v - j, most(slack, 0.0));
        const bool odd = (across + along > 1) & (i + j < f.side - 1);
        const real right = odd ? 1 - along : across, up = odd ? 1 - across : least(along, 1 - across);
        const real third = 1 - right - up;
        stop.at[0][l] = right, stop.at[1][l] = up;
        stop.cell[l] = 2 * (j * (f.side + 1) + i) + odd;
        real share[2];
        UNROLL for (int k = 0; k < 2; ++k) {
            const u32 turn = (u32)(f.colours[k] + 2 * i + j) % 3;
            share[k] = turn == 0 ? third : turn == 1 ? right : up;
        }
        UNROLL for (int k = 0; k < 2; ++k) place.at[k][l] = f.corner[k] + share[0] * f.edges[k] + share[1] * f.edges[2 + k];
        place.slack[l] = slack;
    }
}

DEVICE real blended(const Form& f, const real* table, const Stop& stop, int l, int c) {
    const int first = stop.cell[l] >> 1, third = first + (stop.cell[l] & 1) * (f.side + 2);
    const real right = stop.at[0][l], up = stop.at[1][l];
    return right * table[(first + 1) * COMPONENTS + c] + up * table[(first + f.side + 1) * COMPONENTS + c]
         + (1 - right - up) * table[third * COMPONENTS + c];
}

DEVICE void seed(const Form& f, const Stop& stop, Values& z) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) z[c][l] = blended(f, f.data, stop, l, c);
}

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        real offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) offset[c] = blended(f, f.offsets, stop, l, c);
        map_linearly(offset, f.coupling, z, l);
    }
}
