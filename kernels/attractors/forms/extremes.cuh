// The extreme points of a curve over narrow bins, which sampling would miss on a rough one.
//
// A bin is followed back until it is wide. The extreme points of what it has become are known, and
// the same maps carry them forward into the bin.
#pragma once
#include "attractors/forms/form_values.cuh"
#include "attractors/forms/forward.cuh"

RECORD Extremes {
    Form form;
    // The domains' ends cut the region into sections, so that no node spans two domains.
    const double* cuts;
    const int* section_of;  // by cell
    // A binary tree over each section, with its root at index 1 and `leaves` leaves. For each
    // direction in the space of components, a node holds the position and values that reach
    // farthest.
    const double* nodes;
    int leaves, directions;
    double wide;          // a bin is followed until it is this fraction of a section
    const double* edges;  // bins + 1 of them
    int bins;
    double* out;          // by bin, in the layout of a node
};

KERNEL(curve_extremes, Extremes) {
    constexpr int MOST_LEVELS = 192, STATE = 1 + COMPONENTS;
    const Form& f = p.form;
    const int first = (int)item * LANES, count = minimum(LANES, p.bins - first);
    RegionPoints position;
    double centre[LANES], width[LANES];
    int cells[MOST_LEVELS][LANES], depth[LANES], section[LANES], node[LANES], deepest = 0;
    EACH_LANE(l) {
        const double* edges = p.edges + first + minimum(l, count - 1);
        centre[l] = position.at[0][l] = (edges[0] + edges[1]) / 2;
        width[l] = edges[1] - edges[0];
        position.slack[l] = position.below[0][l] = depth[l] = section[l] = 0;
    }
    for (int moving = 1; moving; deepest += moving) {
        CellPoints local;
        step_back(f, DEEPER, position, local);
        moving = 0;
        EACH_LANE(l) {
            const int cell = local.cell[l];
            const double span = f.knots[cell + 1] - f.knots[cell], run = f.ends[2 * cell + 1] - f.ends[2 * cell];
            const int own = p.section_of[cell];
            const bool arrived = depth[l] == deepest, narrow = width[l] < p.wide * (p.cuts[own + 1] - p.cuts[own]);
            const bool moves = arrived & narrow & (2 * width[l] <= span * 1.001) & (deepest + 1 < MOST_LEVELS);
            section[l] = arrived ? own : section[l];
            cells[deepest][l] = cell;
            centre[l] = moves ? position.at[0][l] : centre[l];
            width[l] = moves ? width[l] * maximum(run, -run) / span : width[l];
            depth[l] += moves;
            moving |= moves;
        }
    }
    // Choose nodes at least twice as wide as the bins, so that no node is skipped.
    for (int l = 0; l < LANES; ++l) {
        const double start = p.cuts[section[l]], whole = p.cuts[section[l] + 1] - start;
        int across = p.leaves;
        while (across > 1 && 2 * width[l] * across > whole * 1.001) across >>= 1;
        node[l] = 2 * p.leaves * section[l] + across + (int)clamp((centre[l] - start) / whole * across, 0.0, across - 1.0);
    }
    for (int direction = 0; direction < p.directions; ++direction) {
        double state[STATE][LANES], next[STATE][LANES];
        UNROLL for (int k = 0; k < STATE; ++k) {
            EACH_LANE(l) state[k][l] = p.nodes[(node[l] * p.directions + direction) * STATE + k];
        }
        for (int level = deepest - 1; level >= 0; --level) {
            UNROLL for (int k = 0; k < STATE; ++k) EACH_LANE(l) next[k][l] = state[k][l];
            apply_maps(f, cells[level], next);
            UNROLL for (int k = 0; k < STATE; ++k) EACH_LANE(l) state[k][l] = level < depth[l] ? next[k][l] : state[k][l];
        }
        for (int l = 0; l < count; ++l) {
            UNROLL for (int k = 0; k < STATE; ++k) p.out[((i64)(first + l) * p.directions + direction) * STATE + k] = state[k][l];
        }
    }
}
