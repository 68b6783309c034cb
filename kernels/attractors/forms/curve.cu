// The curve whose maps are linear in z, with any number of components. t is the share of the way
// along the cell, and q_c is a polynomial of TERMS terms: a line, or for a fractal spline a cubic.
//
//     v_c = q_c(t) + S_c z
#include "attractors/forms/interval.cuh"

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const real* map = f.maps + (i64)cell_of<SAME>(stop, l) * (TERMS + COMPONENTS) * COMPONENTS;
        real offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) offset[c] = polynomial<TERMS>(map + c, stop.at[0][l], COMPONENTS);
        map_linearly(offset, map + TERMS * COMPONENTS, z, l);
    }
}
