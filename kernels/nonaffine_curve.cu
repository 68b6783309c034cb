// The curve of Dalla, Drakopoulos and Prodromou, with x in the user's coordinates:
//
//     v_c = c_c g_c(x) + s_c h_c(y) + e_c
//
// G and H choose among the scene's expressions by `which`. They are generated from parsed trees.
#define COMPONENTS 1
#include "interval.cuh"

template <int N> DEVICE double raised(double v) {
    double product = 1;
    UNROLL for (int k = 0; k < N; ++k) product *= v;
    return product;
}

DEVICE double g(int which, double v) { return G; }
DEVICE double h(int which, double v) { return H; }

enum { C, S, E, WHICH_G, WHICH_H, X_FROM, X_TO, NUMBERS };

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const double* map = f.maps + cell_of<SAME>(stop, l) * NUMBERS;
        const double t = stop.at[0][l], x = (1 - t) * map[X_FROM] + t * map[X_TO];
        z[0][l] = map[C] * g((int)map[WHICH_G], x) + map[S] * h((int)map[WHICH_H], z[0][l]) + map[E];
    }
}

#include "extremes.cuh"
