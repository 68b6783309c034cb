// A mesh of simplices, and point location in it.
#pragma once
#include "attractors/forms/form.cuh"

// A simplex is its first vertex and its n edges from there, or the inverse of those edges.
enum { N = VARIABLES, SIMPLEX = (1 + N) * N };

RECORD SimplicialMesh {
    const real* inverses;
    // by cell: the largest factor by which its inverse map stretches
    const real* magnification;
    // An even grid of buckets over the region lists the cells that meet each, highest first.
    const int* bucket_first;
    const int* candidates;
    double buckets_a_unit[VARIABLES];
    int buckets;                    // along each axis
    int cells;
    // Whether a point on a face may go to any cell that has it. That is quicker on a lattice, where
    // many points are on faces, but a lane's rounding then depends on the other lanes.
    int any_cell;
};

template <class T> DEVICE void read_lane(const T (*at)[LANES], int l, T* point) {
    UNROLL for (int k = 0; k < N; ++k) point[k] = at[k][l];
}

DEVICE void write_lane(real (*at)[LANES], int l, const real* point) {
    UNROLL for (int k = 0; k < N; ++k) at[k][l] = point[k];
}

// Sets the barycentric coordinates t, and returns the least of all n + 1, which is negative
// outside.
template <class T> DEVICE T to_barycentric(const T* inverse, const T* point, T* t) {
    UNROLL for (int r = 0; r < N; ++r) {
        t[r] = 0;  // starting from 0 fixes the order of fused multiply-adds, and so the rounding
        UNROLL for (int k = 0; k < N; ++k) t[r] += inverse[(1 + r) * N + k] * (point[k] - inverse[k]);
    }
    T rest = 1 - t[0], lowest = t[0];
    UNROLL for (int r = 1; r < N; ++r) rest -= t[r], lowest = minimum(lowest, t[r]);
    return minimum(lowest, rest);
}

DEVICE int bucket_of(const SimplicialMesh& m, const real* point) {
    int bucket = 0;
    UNROLL for (int k = 0; k < N; ++k) bucket = bucket * m.buckets + (int)clamp(point[k] * m.buckets_a_unit[k], 0.0, m.buckets - 1.0);
    return bucket;
}

// Returns the highest-numbered cell that holds a point, or else the nearest, or -1 outside the
// region.
DEVICE int find_cell(const SimplicialMesh& m, int lower, const real* point, real slack, real* found_t) {
    const int bucket = bucket_of(m, point);
    int found = -1;
    UNROLL for (int k = 0; k < N; ++k) found_t[k] = 0;
    real t[N], best = lower == DEEPER ? -1 : -1e-9 - 1e3 * slack;
    for (int first = m.bucket_first[bucket], end = m.bucket_first[bucket + 1], i = first; i < end; ++i) {
        const int cell = m.candidates[lower > 0 ? first + end - 1 - i : i];
        const real inside = to_barycentric(m.inverses + (i64)cell * SIMPLEX, point, t);
        if (!(inside > best)) continue;
        best = inside;
        found = cell;
        UNROLL for (int k = 0; k < N; ++k) found_t[k] = t[k];
        if (inside >= -magnified(slack, m.magnification[cell])) break;
    }
    return found;
}

// Tries every cell for every lane, in single precision.
DEVICE void guess_cells(const SimplicialMesh& m, const RegionPoints& position, int* cells) {
    float at[N][LANES], best[LANES];
    UNROLL for (int k = 0; k < N; ++k) EACH_LANE(l) at[k][l] = (float)position.at[k][l];
    EACH_LANE(l) best[l] = -1, cells[l] = 0;
    for (int cell = 0; cell < m.cells; ++cell) {
        float inverse[SIMPLEX];
        UNROLL for (int k = 0; k < SIMPLEX; ++k) inverse[k] = (float)m.inverses[cell * SIMPLEX + k];
        EACH_LANE(l) {
            float point[N], t[N];
            read_lane(at, l, point);
            const float inside = to_barycentric(inverse, point, t);
            cells[l] = maximum(cells[l], inside > best[l] ? cell : 0);
            best[l] = maximum(inside, best[l]);
        }
    }
}

// If the first or last lane is in an empty bucket, marks all such lanes as outside. Returns whether
// every lane is.
DEVICE bool rule_out(const SimplicialMesh& m, RegionPoints& position) {
    const auto bucket_at = [&](int l) {
        real point[N];
        read_lane(position.at, l, point);
        return bucket_of(m, point);
    };
    const auto empty = [&](int bucket) { return m.bucket_first[bucket] == m.bucket_first[bucket + 1]; };
    if (!empty(bucket_at(0)) && !empty(bucket_at(LANES - 1))) return false;
    u32 bucket[LANES], first[LANES], end[LANES];
    EACH_LANE(l) bucket[l] = bucket_at(l);
    gather_pairs<LANES>((const u32*)m.bucket_first, bucket, first, end);
    EACH_LANE(l) position.slack[l] = first[l] == end[l] ? -1 : position.slack[l];
    return !lanes_below(first, end);
}

constexpr i64 WAITING = -1;

// Assigns the offered cell to each waiting lane that lies in it. `slack` is the lanes' maximum.
template <bool SAME>
DEVICE void claim(const SimplicialMesh& m, const int* offered, real slack, const RegionPoints& position, i64* found, CellPoints& local) {
    const real side = m.any_cell ? -1 : 1;
    EACH_LANE(l) {
        const i64 cell = offered[SAME ? 0 : l];
        real point[N], t[N];
        read_lane(position.at, l, point);
        const real inside = to_barycentric(m.inverses + cell * SIMPLEX, point, t);
        const bool mine = (inside > side * magnified(slack, m.magnification[cell])) & (found[l] < 0);
        UNROLL for (int k = 0; k < N; ++k) local.at[k][l] += mine ? t[k] : 0;
        found[l] += mine ? cell - WAITING : 0;
    }
}

// Returns the cell that holds every lane well clear of its faces, or -1.
DEVICE int find_common_cell(const SimplicialMesh& m, int lower, const RegionPoints& position, CellPoints& local) {
    real point[N], t[N];
    read_lane(position.at, 0, point);
    const int cell = find_cell(m, lower, point, position.slack[0], t);
    if (cell < 0) return -1;
    const real* inverse = m.inverses + (i64)cell * SIMPLEX;
    const int block_corners[] = {BLOCK_COLUMNS - 1, LANES - BLOCK_COLUMNS, LANES - 1};
    real lowest = 1;
    for (const int l : block_corners) {
        read_lane(position.at, l, point);
        lowest = minimum(lowest, to_barycentric(inverse, point, t));
    }
    if (!(lowest > 0)) return -1;
    const real by = m.magnification[cell];
    int within = 0;
    EACH_LANE(l) {
        real point[N], t[N];
        read_lane(position.at, l, point);
        within += (to_barycentric(inverse, point, t) > magnified(position.slack[l], by)) & (position.slack[l] >= 0);
        write_lane(local.at, l, t);
    }
    return within == LANES ? cell : -1;
}

// Locates every lane. One lane's cell is offered to the others, until that has failed a few times.
// Once the lanes have spread over many cells of a small mesh, testing every cell is quicker.
DEVICE void find_cells(const SimplicialMesh& m, int lower, RegionPoints& position, CellPoints& local) {
    constexpr int SPREAD_CELLS = 4, SMALL_MESH = 32;
    i64 found[LANES];
    const i64 none[LANES] = {};
    int greatest = 0;  // a float's bits, because a maximum of integers vectorises
    EACH_LANE(l) {
        found[l] = position.slack[l] >= 0 ? WAITING : 0;
        UNROLL for (int k = 0; k < N; ++k) local.at[k][l] = 0;
        greatest = maximum(greatest, (int)bits_of((float)position.slack[l]));
    }
    const real slack = as_float(greatest) * 1.000001;  // the float may have been rounded down
    if (LANES > 1 && position.spread) {
        guess_cells(m, position, local.cell);
        claim<false>(m, local.cell, slack, position, found, local);
    }
    int tries = LANES > 1 ? 3 : 0, claims = 0;
    for (u64 left = lanes_below(found, none); left;) {
        const int l = lowest_bit(left);
        real point[N], t[N];
        read_lane(position.at, l, point);
        const int cell = find_cell(m, lower, point, position.slack[l], t);
        write_lane(local.at, l, t);
        found[l] = maximum(cell, 0);
        if (cell < 0) position.slack[l] = -1;
        left &= left - 1;
        if (!left || cell < 0 || tries == 0) continue;
        claim<true>(m, &cell, slack, position, found, local), ++claims;
        const u64 still = lanes_below(found, none);
        tries -= still == left;
        left = still;
    }
    position.spread |= claims >= SPREAD_CELLS && m.cells <= SMALL_MESH;
    EACH_LANE(l) local.cell[l] = (int)found[l];
}
