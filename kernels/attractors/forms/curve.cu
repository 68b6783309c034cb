// A curve whose maps are linear in z, with any number of components. t is the fraction along the
// cell, and q_c is a polynomial of TERMS terms: a line, or for a fractal spline a cubic.
//
//     v_c = q_c(t) + S_c z
#define VARIABLES 1
#define EXACT_AT_VERTICES true
#define LINEAR
#include "attractors/forms/form.cuh"

RECORD Form {
    const real* knots;      // relative to the first
    const real* ends;       // by cell: the domain's knots that map to its two ends
    const real* data;       // by knot: every component
    const real* maps;       // by cell: the coefficients of v_c
    int cells;
    // the binary search's first step: the greatest power of two below `cells`
    int reach;
};

DEVICE void step_back(const Form& f, int, RegionPoints& position, CellPoints& local) {
    const real width = f.knots[f.cells];
    EACH_LANE(l) local.cell[l] = 0;
    for (int stride = f.reach; stride > 0; stride >>= 1) {
        EACH_LANE(l) {
            const int next = minimum(local.cell[l] + stride, f.cells - 1);
            local.cell[l] = f.knots[next] <= position.at[0][l] ? next : local.cell[l];
        }
    }
    EACH_LANE(l) {
        const int cell = local.cell[l];
        const real start = f.knots[cell], span = f.knots[cell + 1] - start;
        const real from = f.ends[2 * cell], to = f.ends[2 * cell + 1], inverse = 1 / span;
        const real slack = magnified(position.slack[l], width * inverse), into = position.at[0][l] - start;
        const real t = local.at[0][l] = into >= span ? 1 : snapped(into * inverse, slack);
        position.at[0][l] = (1 - t) * from + t * to;
        position.slack[l] = slack * maximum(to - from, from - to) * (1 / width);
    }
}

DEVICE void step_forward(const Form& f, real (*at)[LANES], CellPoints& local) {
    EACH_LANE(l) {
        const int cell = local.cell[l];
        const real from = f.ends[2 * cell], to = f.ends[2 * cell + 1];
        local.at[0][l] = clamp((at[0][l] - from) / (to - from), 0.0, 1.0);
        at[0][l] = lerp(f.knots[cell], f.knots[cell + 1], local.at[0][l]);
    }
}

DEVICE void interpolate_data(const Form& f, const CellPoints& local, Values& z) {
    UNROLL for (int c = 0; c < COMPONENTS; ++c) {
        EACH_LANE(l) {
            const real* data = f.data + local.cell[l] * COMPONENTS + c;
            z[c][l] = (1 - local.at[0][l]) * data[0] + local.at[0][l] * data[COMPONENTS];
        }
    }
}

template <bool SAME, class Z> DEVICE void map_values(const Form& f, const CellPoints& local, Z& z) {
    EACH_LANE(l) {
        const real* map = f.maps + (i64)cell_of<SAME>(local, l) * (TERMS + COMPONENTS) * COMPONENTS;
        real offset[COMPONENTS];
        UNROLL for (int c = 0; c < COMPONENTS; ++c) offset[c] = polynomial<TERMS>(map + c, local.at[0][l], COMPONENTS);
        map_linearly(offset, map + TERMS * COMPONENTS, z, l);
    }
}
