// The chaos game: independent walkers on a Markov chain of maps. A walker's random numbers depend
// only on the seed, its number and its step, so neither do its points.
//
// A form supplies apply_maps(form, cell, state), which applies each lane's map to its state.
#pragma once
#include "common/random.cuh"
#include "common/splat.cuh"

// Each row of the chain lists the maps that may come next, with their cumulative probabilities.
RECORD MarkovChain {
    const int* row_after;    // by map
    const int* first;        // by row, with one extra: the index of its first option
    const int* options;
    const u32* thresholds;   // by option: the least random number that picks it
    // by row: whether it is live, so that walkers return to it (see `restore_live_state`). May be null
    const int* live;
    const real* starts;      // states on the attractor, in live rows
    const int* start_rows;
    int start_count;
    // the number of maps, if all are always equally likely, and otherwise 0
    int even;
    // the binary search's first step: the greatest power of two below the longest row's length
    int reach;
};

RECORD ChaosGame {
    MarkovChain chain;
    real* out;               // plane, step, walker: the first values of each state
    Splat target;            // if `out` is null, the points are drawn here and never stored
    const int* path;         // step, walker: the first skip + 1 maps, and then the start. May be null
    real* last_states;       // walker, value: the whole state after the last step. May be null
    int skip, steps;
    int walkers;             // a multiple of LANES
    u32 first_walker, seed;
};

DEVICE u32 walker_key(u32 seed, u32 walker) { return hash32(hash32(seed + 1) + walker); }

DEVICE void choose(const MarkovChain& c, const int* row, const u32* key, int step, int* cell) {
    const u32 turn = hash32(step + 1);
    if (c.even) {
        EACH_LANE(l) cell[l] = (int)((u64)hash32(key[l] ^ turn) * (u32)c.even >> 32);
        return;
    }
    u32 random[LANES];
    int option[LANES], last[LANES];
    EACH_LANE(l) {
        const Pair ends = load_pair((const u32*)c.first + row[l]);
        random[l] = hash32(key[l] ^ turn);
        option[l] = ends.first;
        last[l] = ends.second - 1;
    }
    for (int stride = c.reach; stride > 0; stride >>= 1) {
        EACH_LANE(l) {
            const int next = minimum(option[l] + stride, last[l]);
            option[l] = c.thresholds[next] <= random[l] ? next : option[l];
        }
    }
    EACH_LANE(l) cell[l] = c.options[option[l]];
}

// Walkers drain out of some domains, and get stuck in those that no cell uses. So a walker outside
// the live rows returns to its last live state, at a dead end or when its time is `up`.
template <int STATE>
DEVICE void restore_live_state(const MarkovChain& c, bool up, int* row, real (*state)[LANES], int* kept_row,
                            real (*kept)[LANES]) {
    for (int l = 0; l < LANES; ++l) {
        if (c.live[row[l]]) {
            kept_row[l] = row[l];
            UNROLL for (int k = 0; k < STATE; ++k) kept[k][l] = state[k][l];
        } else if (up || c.first[row[l]] == c.first[row[l] + 1]) {
            row[l] = kept_row[l];
            UNROLL for (int k = 0; k < STATE; ++k) state[k][l] = kept[k][l];
        }
    }
}

// Draws the previous step's points, and projects this step's. The delay lets their pixels be
// prefetched.
template <int PLANES> DEVICE void draw_and_project(const Splat& p, const real (*state)[LANES], Marks& marks) {
    float value[QUANTITIES][LANES];
    UNROLL for (int q = 0; q < QUANTITIES; ++q) {
        prefetch_marks(p, marks, q * LANES / QUANTITIES, (q + 1) * LANES / QUANTITIES);
        if (q == SHADE && !p.shade_mask) continue;
        const real* row = p.rows + q * ROW;
        EACH_LANE(l) {
            real sum = row[PLANES];
            UNROLL for (int k = 0; k < PLANES; ++k) sum += row[k] * state[k][l];
            value[q][l] = (float)sum;
        }
    }
    write_marks(p, marks);
    project_marks(p, value, marks);
}

// A form may overload this, to compute the point that is output for a state.
template <class Maps, class State> DEVICE void output_point(const Maps&, const int* row, const u32* key, int step, State) {}

// Runs LANES walkers. A point is the first PLANES values of a state.
template <int STATE, int PLANES = STATE, class Maps> DEVICE void walk(const Maps& form, const ChaosGame& g, i64 item) {
    const MarkovChain& c = g.chain;
    LANE_ALIGNED real state[STATE][LANES], kept[STATE][LANES];
    LANE_ALIGNED int row[LANES], kept_row[LANES], cell[LANES];
    LANE_ALIGNED u32 key[LANES];
    for (int l = 0; l < LANES; ++l) {
        const u32 walker = g.first_walker + (u32)(item * LANES + l);
        const int start = g.path ? g.path[(i64)(g.skip + 1) * g.walkers + item * LANES + l] : walker % c.start_count;
        key[l] = walker_key(g.seed, walker);
        kept_row[l] = row[l] = c.start_rows[start];
        UNROLL for (int k = 0; k < STATE; ++k) kept[k][l] = state[k][l] = c.starts[start * STATE + k];
    }
    Marks marks;
    EACH_LANE(l) marks.index[l] = 0, marks.word[l] = EMPTY;
    for (int step = 0; step < g.skip + g.steps; ++step) {
        if (g.path && step <= g.skip) {
            EACH_LANE(l) cell[l] = g.path[(i64)step * g.walkers + item * LANES + l];
        } else {
            choose(c, row, key, step, cell);
        }
        apply_maps(form, cell, state);
        if (!c.even) EACH_LANE(l) row[l] = c.row_after[cell[l]];
        output_point(form, row, key, step, state);
        if (g.out && step >= g.skip) {
            UNROLL for (int k = 0; k < PLANES; ++k) {
                real* out = g.out + ((i64)k * g.steps + step - g.skip) * g.walkers + item * LANES;
                EACH_LANE(l) out[l] = state[k][l];
            }
        } else if constexpr (PLANES < ROW) {
            if (step >= g.skip) draw_and_project<PLANES>(g.target, state, marks);
        }
        if (c.live) restore_live_state<STATE>(c, step % 24 == 23, row, state, kept_row, kept);
    }
    if (g.last_states) {
        UNROLL for (int k = 0; k < STATE; ++k) for (int l = 0; l < LANES; ++l) g.last_states[(item * LANES + l) * STATE + k] = state[k][l];
    }
    if (!g.out) write_marks(g.target, marks);
}
