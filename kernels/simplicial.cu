// Functions from R^n to R^m on a mesh of simplices. With t the point's barycentric coordinates in
// its cell, less the first, which are also its pre-image's in the domain:
//
//     v_c = start_c + t . rise_c + S_c z
#define EXACT_AT_VERTICES true
#include "form.cuh"

// A simplex is its first vertex and its n edges from there, or the inverse of those edges.
enum { N = VARIABLES, SIMPLEX = (1 + N) * N };

RECORD Form {
    const double* cells;
    const double* cell_inverses;
    const double* domains;          // by cell
    const double* domain_inverses;
    const double* magnification;    // by cell: the most that going back stretches a share of the region
    const double* data;             // by cell and vertex: every component
    const double* maps;
    // An even grid of buckets over the region lists the cells that meet each, highest first.
    const int* bucket_first;
    const int* candidates;
    double buckets_a_unit[VARIABLES];
    int buckets;                    // along each axis
    // Whether any cell may take a point on a face. That is quicker on a lattice, where many are,
    // but rounding then depends on the other lanes.
    int any_cell;
};

// Gives the least of all n + 1 coordinates, which is negative outside the simplex.
DEVICE double to_barycentric(const double* inverse, const double* point, double* t) {
    double rest = 1, lowest = 1;
    UNROLL for (int r = 0; r < N; ++r) {
        t[r] = 0;
        UNROLL for (int k = 0; k < N; ++k) t[r] += inverse[(1 + r) * N + k] * (point[k] - inverse[k]);
        rest -= t[r];
        lowest = least(lowest, t[r]);
    }
    return least(lowest, rest);
}

DEVICE double from_barycentric(const double* simplex, const double* t, int axis) {
    double sum = simplex[axis];
    UNROLL for (int r = 0; r < N; ++r) sum += t[r] * simplex[(1 + r) * N + axis];
    return sum;
}

DEVICE void snap(double* t, double slack) {
    double total = 0;
    UNROLL for (int k = 0; k < N; ++k) total += t[k] = snapped(t[k], slack);
    // Beside the last face, 2 - total is 1 / total to the last bit.
    UNROLL for (int k = 0; k < N; ++k) t[k] *= total >= 1 - slack ? most(2 - total, 0.5) : 1;
}

// The highest cell that holds a point, or else the nearest. -1 outside the region.
DEVICE int find_cell(const Form& f, int lower, const double* point, double slack, double* found_t) {
    int bucket = 0, found = -1;
    UNROLL for (int k = 0; k < N; ++k) {
        bucket = bucket * f.buckets + (int)clamp(point[k] * f.buckets_a_unit[k], 0.0, f.buckets - 1.0);
        found_t[k] = 0;
    }
    double t[N], best = lower == DEEPER ? -1 : -1e-9 - 1e3 * slack;
    for (int first = f.bucket_first[bucket], end = f.bucket_first[bucket + 1], i = first; i < end; ++i) {
        const int cell = f.candidates[lower > 0 ? first + end - 1 - i : i];
        const double inside = to_barycentric(f.cell_inverses + (i64)cell * SIMPLEX, point, t);
        if (!(inside > best)) continue;
        best = inside;
        found = cell;
        UNROLL for (int k = 0; k < N; ++k) found_t[k] = t[k];
        if (inside >= -magnified(slack, f.magnification[cell])) break;
    }
    return found;
}

// Gives one cell every waiting lane that lies in it, and counts them. `slack` is the lanes' greatest.
DEVICE int claim(const Form& f, int cell, double slack, const Place& place, double* waiting, Stop& stop) {
    const double* inverse = f.cell_inverses + (i64)cell * SIMPLEX;
    const double margin = (f.any_cell ? -1 : 1) * magnified(slack, f.magnification[cell]);
    int claimed = 0;
    EACH_LANE(l) {
        double point[N], t[N];
        UNROLL for (int k = 0; k < N; ++k) point[k] = place.at[k][l];
        if ((to_barycentric(inverse, point, t) > margin) & (waiting[l] != 0)) {
            UNROLL for (int k = 0; k < N; ++k) stop.at[k][l] = t[k];
            stop.cell[l] = cell;
            waiting[l] = 0;
            ++claimed;
        }
    }
    return claimed;
}

template <bool SAME> DEVICE void go_to_domain(const Form& f, Place& place, Stop& stop) {
    EACH_LANE(l) {
        const int cell = cell_of<SAME>(stop, l);
        const double slack = magnified(place.slack[l], f.magnification[cell]);
        double t[N];
        UNROLL for (int k = 0; k < N; ++k) t[k] = stop.at[k][l];
        snap(t, most(slack, 0.0));
        UNROLL for (int k = 0; k < N; ++k) {
            stop.at[k][l] = t[k];
            place.at[k][l] = from_barycentric(f.domains + (i64)cell * SIMPLEX, t, k);
        }
        place.slack[l] = most(slack, -1.0);
    }
}

DEVICE void step_back(const Form& f, int lower, Place& place, Stop& stop) {
    double waiting[LANES], slack = 0;
    EACH_LANE(l) {
        waiting[l] = place.slack[l] >= 0;
        stop.cell[l] = 0;
        UNROLL for (int k = 0; k < N; ++k) stop.at[k][l] = 0;
    }
    for (int l = 0; l < LANES; ++l) slack = most(place.slack[l], slack);
    // Lanes often share cells, which is worth trying until it has failed a few times.
    for (int l = 0, tries = LANES > 1 ? 3 : 0; l < LANES; ++l) {
        if (waiting[l] == 0) continue;
        double point[N], t[N];
        UNROLL for (int k = 0; k < N; ++k) point[k] = place.at[k][l];
        const int cell = find_cell(f, lower, point, place.slack[l], t);
        UNROLL for (int k = 0; k < N; ++k) stop.at[k][l] = t[k];
        stop.cell[l] = most(cell, 0);
        waiting[l] = 0;
        if (cell < 0) place.slack[l] = -1;
        else if (tries > 0) tries -= claim(f, cell, slack, place, waiting, stop) < 4;
    }
    same_cell(stop) ? go_to_domain<true>(f, place, stop) : go_to_domain<false>(f, place, stop);
}

DEVICE void step_forth(const Form& f, double (*at)[LANES], Stop& stop) {
    EACH_LANE(l) {
        double point[N], t[N];
        UNROLL for (int k = 0; k < N; ++k) point[k] = at[k][l];
        to_barycentric(f.domain_inverses + (i64)stop.cell[l] * SIMPLEX, point, t);
        UNROLL for (int k = 0; k < N; ++k) {
            stop.at[k][l] = t[k];
            at[k][l] = from_barycentric(f.cells + (i64)stop.cell[l] * SIMPLEX, t, k);
        }
    }
}

DEVICE void seed(const Form& f, const Stop& stop, Values& z) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        EACH_LANE(l) {
            const double* data = f.data + (i64)stop.cell[l] * (1 + N) * COMPONENTS + c;
            double rest = 1, sum = 0;
            UNROLL for (int k = 0; k < N; ++k) rest -= stop.at[k][l], sum += stop.at[k][l] * data[(1 + k) * COMPONENTS];
            z[c][l] = sum + rest * data[0];
        }
    }
}

template <bool SAME> DEVICE void lift(const Form& f, const Stop& stop, Values& z) {
    EACH_LANE(l) {
        const double* map = f.maps + (i64)cell_of<SAME>(stop, l) * (1 + N + COMPONENTS) * COMPONENTS;
        double offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) {
            offset[c] = map[c];
            UNROLL for (int k = 0; k < N; ++k) offset[c] += stop.at[k][l] * map[(1 + k) * COMPONENTS + c];
        }
        map_linearly(offset, map + (1 + N) * COMPONENTS, z, l);
    }
}

#include "chain.cuh"
