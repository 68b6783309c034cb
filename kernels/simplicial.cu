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

DEVICE void from_barycentric(const double* simplex, const Stop& stop, double (*at)[LANES], int l) {
    UNROLL for (int k = 0; k < N; ++k) {
        double sum = simplex[k];
        UNROLL for (int r = 0; r < N; ++r) sum += stop.at[r][l] * simplex[(1 + r) * N + k];
        at[k][l] = sum;
    }
}

DEVICE void step_back(const Form& f, int lower, Place& place, Stop& stop) {
    int bucket[LANES];
    EACH_LANE(l) {
        bucket[l] = 0;
        UNROLL for (int k = 0; k < N; ++k) {
            bucket[l] = bucket[l] * f.buckets + (int)clamp(place.at[k][l] * f.buckets_a_unit[k], 0.0, f.buckets - 1.0);
        }
    }
    for (int l = 0; l < LANES; ++l) {
        double point[N], t[N], best = lower == DEEPER ? -1 : -1e-9 - 1e3 * place.slack[l];
        UNROLL for (int k = 0; k < N; ++k) point[k] = place.at[k][l], stop.at[k][l] = 0;
        const int first = f.bucket_first[bucket[l]], end = f.bucket_first[bucket[l] + 1];
        int found = -1;
        for (int i = first; i < end; ++i) {
            const int cell = f.candidates[lower > 0 ? first + end - 1 - i : i];
            const double inside = to_barycentric(f.cell_inverses + (i64)cell * SIMPLEX, point, t);
            if (!(inside > best)) continue;
            best = inside;
            found = cell;
            UNROLL for (int k = 0; k < N; ++k) stop.at[k][l] = t[k];
            if (inside >= -magnified(place.slack[l], f.magnification[cell])) break;
        }
        stop.cell[l] = most(found, 0);
        if (found < 0) place.slack[l] = -1;
    }
    EACH_LANE(l) {
        const int cell = stop.cell[l];
        const double slack = magnified(place.slack[l], f.magnification[cell]);
        double total = 0;
        UNROLL for (int k = 0; k < N; ++k) total += stop.at[k][l] = snapped(stop.at[k][l], most(slack, 0.0));
        const double whole = total >= 1 - slack ? total : 1;
        UNROLL for (int k = 0; k < N; ++k) stop.at[k][l] /= whole;
        from_barycentric(f.domains + (i64)cell * SIMPLEX, stop, place.at, l);
        place.slack[l] = most(slack, -1.0);
    }
}

DEVICE void step_forth(const Form& f, double (*at)[LANES], Stop& stop) {
    EACH_LANE(l) {
        double point[N], t[N];
        UNROLL for (int k = 0; k < N; ++k) point[k] = at[k][l];
        to_barycentric(f.domain_inverses + (i64)stop.cell[l] * SIMPLEX, point, t);
        UNROLL for (int k = 0; k < N; ++k) stop.at[k][l] = t[k];
        from_barycentric(f.cells + (i64)stop.cell[l] * SIMPLEX, stop, at, l);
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
