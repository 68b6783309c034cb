// The affine curve, with any number of components. t is the share of the way along the cell:
//
//     v_c = start_c + t rise_c + S_c z
#include "attractors/forms/interval.cuh"

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const real* map = f.maps + cell_of<SAME>(stop, l) * (2 + COMPONENTS) * COMPONENTS;
        real offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) offset[c] = map[c] + stop.at[0][l] * map[COMPONENTS + c];
        map_linearly(offset, map + 2 * COMPONENTS, z, l);
    }
}
