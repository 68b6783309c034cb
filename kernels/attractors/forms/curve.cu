// A curve whose maps are linear in z, with any number of components. t is the fraction along the
// cell, and q_c is a polynomial of TERMS terms: a line, or for a fractal spline a cubic.
//
//     v_c = q_c(t) + S_c z
#define VARIABLES 1
#define EXACT_AT_VERTICES true
#define LINEAR
#include "attractors/forms/form.cuh"

RECORD Form {
    const real* knots;      // relative to the first
    const real* ends;       // by cell: the domain's knots that map to its two ends
    const real* data;       // by knot: every component
    const real* maps;       // by cell: the coefficients of v_c
    int cells;
    // the binary search's first step: the greatest power of two below `cells`
    int reach;
};

DEVICE void step_back(const Form& f, int, Place& place, Stop& stop) {
    const real width = f.knots[f.cells];
    EACH_LANE(l) stop.cell[l] = 0;
    for (int stride = f.reach; stride > 0; stride >>= 1) {
        EACH_LANE(l) {
            const int next = least(stop.cell[l] + stride, f.cells - 1);
            stop.cell[l] = f.knots[next] <= place.at[0][l] ? next : stop.cell[l];
        }
    }
    EACH_LANE(l) {
        const int cell = stop.cell[l];
        const real start = f.knots[cell], span = f.knots[cell + 1] - start;
        const real from = f.ends[2 * cell], to = f.ends[2 * cell + 1], inverse = 1 / span;
        const real slack = magnified(place.slack[l], width * inverse), into = place.at[0][l] - start;
        const real t = stop.at[0][l] = into >= span ? 1 : snapped(into * inverse, slack);
        place.at[0][l] = (1 - t) * from + t * to;
        place.slack[l] = slack * most(to - from, from - to) * (1 / width);
    }
}

DEVICE void step_forth(const Form& f, real (*at)[LANES], Stop& stop) {
    EACH_LANE(l) {
        const int cell = stop.cell[l];
        const real from = f.ends[2 * cell], to = f.ends[2 * cell + 1];
        stop.at[0][l] = clamp((at[0][l] - from) / (to - from), 0.0, 1.0);
        at[0][l] = blend(f.knots[cell], f.knots[cell + 1], stop.at[0][l]);
    }
}

DEVICE void seed(const Form& f, const Stop& stop, Values& z) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        EACH_LANE(l) {
            const real* data = f.data + stop.cell[l] * COMPONENTS + c;
            z[c][l] = (1 - stop.at[0][l]) * data[0] + stop.at[0][l] * data[COMPONENTS];
        }
    }
}

template <bool SAME, class Z> DEVICE void lift(const Form& f, const Stop& stop, Z& z) {
    EACH_LANE(l) {
        const real* map = f.maps + (i64)cell_of<SAME>(stop, l) * (TERMS + COMPONENTS) * COMPONENTS;
        real offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) offset[c] = polynomial<TERMS>(map + c, stop.at[0][l], COMPONENTS);
        map_linearly(offset, map + TERMS * COMPONENTS, z, l);
    }
}
