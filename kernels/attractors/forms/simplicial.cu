// Functions from R^n to R^m on a mesh of simplices. t is the point's barycentric coordinates in its
// cell, without the first. They are also those of its pre-image in the domain:
//
//     v_c = start_c + t . rise_c + S_c z
#ifndef EXACT_AT_VERTICES  // the maps of a gradient define it
#define EXACT_AT_VERTICES true
#endif
#define LINEAR
#include "attractors/forms/simplices.cuh"

RECORD Form {
    SimplicialMesh mesh;
    const real* cells;
    const real* domains;            // by cell
    const real* domain_inverses;
    const real* data;               // by cell and vertex: every component
    const real* maps;
    int one_domain;
};

DEVICE real from_barycentric(const real* simplex, const real* t, int axis) {
    real sum = simplex[axis];
    UNROLL for (int r = 0; r < N; ++r) sum += t[r] * simplex[(1 + r) * N + axis];
    return sum;
}

DEVICE void snap(real* t, real slack) {
    real total = 0;
    UNROLL for (int k = 0; k < N; ++k) total += t[k] = snapped(t[k], slack);
    // Renormalise on the last face. There, 2 - total equals 1 / total to the last bit.
    UNROLL for (int k = 0; k < N; ++k) t[k] *= total >= 1 - slack ? maximum(2 - total, 0.5) : 1;
}

template <bool SAME, bool SAME_DOMAIN, bool SNAP = true> DEVICE void go_to_domain(const Form& f, RegionPoints& position, CellPoints& local) {
    EACH_LANE(l) {
        const real slack = magnified(position.slack[l], f.mesh.magnification[cell_of<SAME>(local, l)]);
        real t[N];
        read_lane(local.at, l, t);
        if (SNAP) snap(t, maximum(slack, 0.0));
        UNROLL for (int k = 0; k < N; ++k) {
            if (SNAP) local.at[k][l] = t[k];
            position.at[k][l] = from_barycentric(f.domains + (i64)cell_of<SAME_DOMAIN>(local, l) * SIMPLEX, t, k);
        }
        position.slack[l] = maximum(slack, -1.0);
    }
}

DEVICE void step_back(const Form& f, int lower, RegionPoints& position, CellPoints& local) {
    if (LANES > 1 && lower != DEEPER && rule_out(f.mesh, position)) return;
    const int common = LANES > 1 && !position.spread ? find_common_cell(f.mesh, lower, position, local) : -1;
    if (common >= 0) {
        EACH_LANE(l) local.cell[l] = common;
        return go_to_domain<true, true, false>(f, position, local);
    }
    find_cells(f.mesh, lower, position, local);
    if (all_equal(local.cell)) return go_to_domain<true, true>(f, position, local);
    f.one_domain ? go_to_domain<false, true>(f, position, local) : go_to_domain<false, false>(f, position, local);
}

DEVICE void step_forward(const Form& f, real (*at)[LANES], CellPoints& local) {
    EACH_LANE(l) {
        real point[N], t[N];
        read_lane(at, l, point);
        to_barycentric(f.domain_inverses + (i64)local.cell[l] * SIMPLEX, point, t);
        UNROLL for (int k = 0; k < N; ++k) {
            local.at[k][l] = t[k];
            at[k][l] = from_barycentric(f.cells + (i64)local.cell[l] * SIMPLEX, t, k);
        }
    }
}

DEVICE void interpolate_data(const Form& f, const CellPoints& local, Values& z) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        EACH_LANE(l) {
            const real* data = f.data + (i64)local.cell[l] * (1 + N) * COMPONENTS + c;
            real rest = 1, sum = 0;
            UNROLL for (int k = 0; k < N; ++k) rest -= local.at[k][l], sum += local.at[k][l] * data[(1 + k) * COMPONENTS];
            z[c][l] = sum + rest * data[0];
        }
    }
}

template <bool SAME, class Z> DEVICE void map_values(const Form& f, const CellPoints& local, Z& z) {
    EACH_LANE(l) {
        const real* map = f.maps + (i64)cell_of<SAME>(local, l) * (1 + N + COMPONENTS) * COMPONENTS;
        real offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) {
            offset[c] = map[c];
            UNROLL for (int k = 0; k < N; ++k) offset[c] += local.at[k][l] * map[(1 + k) * COMPONENTS + c];
        }
        map_linearly(offset, map + (1 + N) * COMPONENTS, z, l);
    }
}
