// Massopust's curve, with x scaled to [0, 1]. The maps act on what is left above a line:
//
//     v_c = a_c x^2 + 2 s_c x r + t_c r^2 + d_c + line(u_c(x)),    r = y - line(x)
#define COMPONENTS 1
#include "attractors/forms/interval.cuh"

enum { A, S, T, D, CELL_RISE, LINE_START, LINE_RISE, NUMBERS };  // D includes the line

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    const real start = f.maps[LINE_START], rise = f.maps[LINE_RISE];
    EACH_LANE(l) {
        const real* map = f.maps + cell_of<SAME>(stop, l) * NUMBERS;
        const real x = stop.at[0][l], r = z[0][l] - start - x * rise;
        z[0][l] = (map[A] * x + 2 * map[S] * r + map[CELL_RISE]) * x + map[T] * r * r + map[D];
    }
}
