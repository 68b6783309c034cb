// Navascués's alpha-fractal function of a germ f and a base b, with x in the user's coordinates:
//
//     v_c = f(u_c(x)) + alpha_c(x) (y - b(x))
//
// b is BASE plus a line, and alpha_c is a number times the expression that ALPHA chooses by `which`.
#define COMPONENTS 1
#include "attractors/forms/interval.cuh"

DEVICE real germ(real v) { return GERM; }
DEVICE real base(real v) { return BASE; }
DEVICE real alpha(int which, real v) { return ALPHA; }

enum { START, END, FACTOR, WHICH, X_FROM, X_TO, LINE_FROM, LINE_TO, NUMBERS };

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const real* map = f.maps + cell_of<SAME>(stop, l) * NUMBERS;
        const real t = stop.at[0][l];
        // Rounding must not take an expression outside the interval, where it may not be defined.
        const real x = clamp((1 - t) * map[X_FROM] + t * map[X_TO], map[X_FROM], map[X_TO]);
        const real image = clamp((1 - t) * map[START] + t * map[END], map[START], map[END]);
        const real b = base(x) + blend(map[LINE_FROM], map[LINE_TO], t);
        z[0][l] = germ(image) + map[FACTOR] * alpha((int)map[WHICH], x) * (z[0][l] - b);
    }
}
