// Massopust's surface over an even grid on the unit square, with x and y the pre-image's:
//
//     v_c = A x^2 + B y^2 + D x y + G + (scale + zz z + yz y + zx x) z
//
// With ORDER = n > 0 it is the n-fold integral F_n, whose components are F_n itself, then for
// r = 1 ... n the integral r times in x and n times in y at x = 1, then its counterpart at y = 1.
// Their maps are linear, and the coefficients are polynomials in x and y.
#define VARIABLES 2
#define EXACT_AT_VERTICES (ORDER == 0)
#include "attractors/forms/form.cuh"

RECORD Form {
    const real* data;    // by vertex
    const real* maps;    // by cell: the numbers in v_c
    int cells[2];
};

DEVICE void step_back(const Form& f, int lower, Place& place, Stop& stop) {
    EACH_LANE(l) {
        const real slack = magnified(place.slack[l], most(f.cells[0], f.cells[1]));
        int index[2];
        UNROLL for (int k = 0; k < 2; ++k) {
            const real cells = place.at[k][l] * f.cells[k];
            index[k] = (int)clamp(cells + (lower == k + 1 ? -slack : slack), 0.0, f.cells[k] - 1.0);
            place.at[k][l] = stop.at[k][l] = snapped(cells - index[k], slack);
        }
        stop.cell[l] = index[1] * f.cells[0] + index[0];
        place.slack[l] = slack;
    }
}

DEVICE int row_of(const Form& f, int cell) { return quotient(cell, f.cells[0]); }

DEVICE void step_forth(const Form& f, real (*at)[LANES], Stop& stop) {
    EACH_LANE(l) {
        const int j = row_of(f, stop.cell[l]), index[2] = {stop.cell[l] - j * f.cells[0], j};
        UNROLL for (int k = 0; k < 2; ++k) {
            stop.at[k][l] = at[k][l];
            at[k][l] = (index[k] + at[k][l]) / f.cells[k];
        }
    }
}

#if ORDER == 0

DEVICE void seed(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const real* low = f.data + stop.cell[l] + row_of(f, stop.cell[l]);
        const real* high = low + f.cells[0] + 1;
        const real x = stop.at[0][l], y = stop.at[1][l];
        z[0][l] = (1 - y) * ((1 - x) * low[0] + x * low[1]) + y * ((1 - x) * high[0] + x * high[1]);
    }
}

struct Map {
    real a, b, d, g, scale, zz, yz, zx;
};

// The terms in y alone stand together, since a row of a lattice shares them.
DEVICE void apply(const Map& m, real x, real y, real* z) {
    const real offset = (m.a * x + m.d * y) * x + (m.b * y * y + m.g);
    const real gain = (m.scale + m.yz * y) + m.zx * x + m.zz * z[0];
    z[0] = offset + gain * z[0];
}

#else

DEVICE void seed(const Form&, const Stop&, Values& z) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) EACH_LANE(l) z[c][l] = 0;
}

enum { TERMS = ORDER + 3 };

// A component along an edge: the polynomial that weighs it in F_n, its offset, and its coupling.
struct Integral {
    real weight[ORDER], offset[TERMS], coupling[ORDER];
};

struct Map {
    real offset[TERMS][TERMS];  // F_n's, by powers of x and y
    real scale;
    Integral along[2][ORDER];   // by edge, and by r
};

DEVICE void apply(const Map& map, real x, real y, real* z) {
    const real at[2] = {x, y};
    real sum = 0;
    UNROLL for (int k = TERMS - 1; k >= 0; --k) sum = sum * x + polynomial<TERMS>(map.offset[k], y);
    z[0] = sum + map.scale * z[0];
    // Each component reads only those of lower r, so they can change in place from the top down.
    UNROLL for (int edge = 0; edge < 2; ++edge) {
        real* own = z + 1 + edge * ORDER;
        UNROLL for (int r = ORDER - 1; r >= 0; --r) {
            const Integral& integral = map.along[edge][r];
            z[0] += polynomial<ORDER>(integral.weight, at[edge]) * own[r];
            real next = polynomial<TERMS>(integral.offset, at[1 - edge]);
            UNROLL for (int k = 0; k < ORDER; ++k) next += integral.coupling[k] * own[k];
            own[r] = next;
        }
    }
}

#endif

// v_c on one lane, which keeps its values unless the map is `its_own`.
DEVICE void apply_to_lane(const Map& map, real x, real y, Values& z, int l, bool its_own = true) {
    real image[COMPONENTS];
    UNROLL for (int c = 0; c < COMPONENTS; ++c) image[c] = z[c][l];
    apply(map, x, y, image);
    UNROLL for (int c = 0; c < COMPONENTS; ++c) z[c][l] = its_own ? image[c] : z[c][l];
}

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    const Map* maps = (const Map*)f.maps;
    EACH_LANE(l) apply_to_lane(maps[cell_of<SAME>(stop, l)], stop.at[0][l], stop.at[1][l], z, l);
}

#define SHOWN 1
