// The curve of Dalla, Drakopoulos and Prodromou, with x in the user's coordinates:
//
//     v_c = c_c g_c(x) + s_c h_c(y) + e_c
//
// G and H choose among the scene's expressions by `which`. They are generated from parsed trees.
#define COMPONENTS 1
#include "attractors/forms/interval.cuh"

DEVICE real g(int which, real v) { return G; }
DEVICE real h(int which, real v) { return H; }

enum { C, S, E, WHICH_G, WHICH_H, X_FROM, X_TO, NUMBERS };

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const real* map = f.maps + cell_of<SAME>(stop, l) * NUMBERS;
        const real t = stop.at[0][l], x = (1 - t) * map[X_FROM] + t * map[X_TO];
        z[0][l] = map[C] * g((int)map[WHICH_G], x) + map[S] * h((int)map[WHICH_H], z[0][l]) + map[E];
    }
}
