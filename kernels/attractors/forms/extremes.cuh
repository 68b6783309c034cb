// The extreme points of a curve over narrow bins, which sampling would miss on a rough one.
//
// A bin is followed back until it is wide. The extreme points of what it has become are known, and
// the same maps carry them forward into the bin.
#pragma once
#include "attractors/forms/form_values.cuh"
#include "attractors/forms/forth.cuh"

RECORD Extremes {
    Form form;
    // A binary tree over the region, with its root at 1 and `leaves` at the bottom. A node holds,
    // for each direction in the space of components, the place and values that go farthest.
    const double* nodes;
    int leaves, directions;
    double first, width;  // of the bins, as shares of the region
    int bins;
    double* out;          // like the nodes, by bin
};

KERNEL(curve_extremes, Extremes) {
    constexpr int MOST_LEVELS = 192, STATE = 1 + COMPONENTS;
    constexpr double WIDE = 1.0 / 64;
    const Form& f = p.form;
    const double whole = f.knots[f.cells];
    const int first = (int)item * LANES, count = least(LANES, p.bins - first);
    Place place;
    double centre[LANES], width[LANES];
    int cells[MOST_LEVELS][LANES], depth[LANES], node[LANES], deepest = 0;
    EACH_LANE(l) {
        centre[l] = place.at[0][l] = (p.first + (first + least(l, count - 1) + 0.5) * p.width) * whole;
        place.slack[l] = depth[l] = 0;
        width[l] = p.width;
    }
    for (int moving = 1; moving && deepest < MOST_LEVELS; deepest += moving) {
        Stop stop;
        step_back(f, DEEPER, place, stop);
        moving = 0;
        EACH_LANE(l) {
            const int cell = stop.cell[l];
            const double span = f.knots[cell + 1] - f.knots[cell], run = f.ends[2 * cell + 1] - f.ends[2 * cell];
            const bool moves = (depth[l] == deepest) & (width[l] < WIDE) & (2 * width[l] * whole <= span);
            cells[deepest][l] = cell;
            centre[l] = moves ? place.at[0][l] : centre[l];
            width[l] = moves ? width[l] * most(run, -run) / span : width[l];
            depth[l] += moves;
            moving |= moves;
        }
    }
    // Nodes at least twice as wide as the bins, so that none is passed over.
    for (int l = 0; l < LANES; ++l) {
        int across = p.leaves;
        while (across > 1 && 2 * width[l] * across > 1) across >>= 1;
        node[l] = across + (int)clamp(centre[l] / whole * across, 0.0, across - 1.0);
    }
    for (int direction = 0; direction < p.directions; ++direction) {
        double state[STATE][LANES], next[STATE][LANES];
        UNROLL for (int k = 0; k < STATE; ++k) {
            EACH_LANE(l) state[k][l] = p.nodes[(node[l] * p.directions + direction) * STATE + k];
        }
        for (int level = deepest - 1; level >= 0; --level) {
            UNROLL for (int k = 0; k < STATE; ++k) EACH_LANE(l) next[k][l] = state[k][l];
            walk_forth(f, cells[level], next);
            UNROLL for (int k = 0; k < STATE; ++k) EACH_LANE(l) state[k][l] = level < depth[l] ? next[k][l] : state[k][l];
        }
        for (int l = 0; l < count; ++l) {
            UNROLL for (int k = 0; k < STATE; ++k) p.out[((i64)(first + l) * p.directions + direction) * STATE + k] = state[k][l];
        }
    }
}
