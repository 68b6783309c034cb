// Orbits through the pieces of grid_pieces.cu. gpufis/attractors/grid/piece_tables.py lays them
// out.
//
// The far end of an axis counts as the start of an extra cell, so no orbit starts at a cell's end.
#pragma once
#include "attractors/grid/grid.cuh"

// Tables for finding the piece that holds a point of a domain.
RECORD PieceFinder {
    int pitch;             // the row stride of a finer grid's pieces, or else of the cells
    int in_domain[2];      // along x and y: a domain's pieces on a finer grid, or else its buckets
    int mirrored;          // whether any map flips. Such a map's domain d is stored as -1 - d
    // By domain, row and column: the deepest piece that holds the whole bucket. If a knot crosses
    // the bucket, it is -1 - (the cell at its first corner). A domain has an extra row and column
    // for its far edges.
    const int* buckets;    // null on a finer grid
    const double* frames;  // by piece: where it starts in its domain along x and y, and its inverse widths
    const double* ends;    // by cell: where the next cell of its domain starts along x and y, or infinity
    int most_knots;        // the most knots that cross one bucket along an axis
};

// On an even axis, point i lies (start + i * stride) / unit cells beyond `first_cell`. Those are
// integers that an OFFSET holds exactly, so the orbit is exact too.
RECORD PieceSteps {
    LatticeAxis lattice;
    int first_cell;
    OFFSET start, stride, unit;
    OFFSET slack;  // the rounding bound, as a fraction of a domain
};

struct Measure {
    OFFSET unit, inverse;  // a piece's width
    // 1/2 if offsets are integers, added so that their division rounds safely
    OFFSET nudge;
    // `inverse` enlarged by the rounding bound, so that a point on an edge is not put before it
    OFFSET to_share;
};

// LANES points along one axis.
struct LANE_ALIGNED Track {
    OFFSET offset[LANES];  // into the piece, which is `unit` wide
    TERM t[LANES];         // the offset as a fraction of the piece
    TERM domain[LANES];    // the domain that maps to the piece
    Measure measure;
};

constexpr bool FINER_GRID_ONLY = sizeof(OFFSET) == 4;

// Puts lane l at a distance along a line of equal pieces, and returns the index of its piece.
DEVICE int place_along(OFFSET distance, Track& track, int l) {
    const int passed = (int)((distance + track.measure.nudge) * track.measure.inverse);
    const OFFSET offset = maximum<OFFSET>(distance - passed * track.measure.unit, 0);
    track.offset[l] = offset;
    track.t[l] = (TERM)(offset * track.measure.inverse);
    return passed;
}

// Each `start_` function also sets the points' cells along the axis.
DEVICE void start_from(const Orbit& orbit, OFFSET slack, Track& track, int* cell) {
    track.measure = {1, 1, 0, 1 + slack};
    EACH_LANE(l) cell[l] = orbit.cell[l] + place_along(orbit.t[l], track, l);
}

DEVICE void start_at_points(const Axis& a, const double* from, int count, Track& track, int* cell) {
    Orbit orbit;
    start_at_points(a, from, count, false, orbit);
    start_from(orbit, 0, track, cell);
}

// The lanes start at the axis's points from `first`. Lanes past the last repeat it.
DEVICE void start_on_lattice(const Axis& a, const PieceSteps& steps, int first, Track& track, int* cell) {
    if (!FINER_GRID_ONLY && !a.even) {
        Orbit orbit;
        start_on_lattice(a, steps.lattice, first, 1, orbit);
        return start_from(orbit, steps.slack, track, cell);
    }
    track.measure = {steps.unit, 1 / steps.unit, 0.5, (1 + steps.slack) / steps.unit};
    const OFFSET to_far_end = (a.cells - steps.first_cell) * steps.unit;
    EACH_LANE(l) {
        const OFFSET distance = steps.start + minimum(first + l, steps.lattice.count - 1) * steps.stride;
        cell[l] = steps.first_cell + place_along(minimum(distance, to_far_end), track, l);
    }
}

// Mirrors the offsets of flipped maps, and decodes their domain numbers.
DEVICE void undo_flips(Track& track) {
    EACH_LANE(l) {
        const bool flipped = track.domain[l] < 0;
        track.offset[l] = flipped ? track.measure.unit - track.offset[l] : track.offset[l] + 0;
        track.domain[l] = flipped ? -1 - track.domain[l] : track.domain[l] + 0;
    }
}

DEVICE void enter_finer_grid(const PieceFinder& finder, Track& x, Track& y, int* piece) {
    const int wide = finder.in_domain[0], tall = finder.in_domain[1];
    EACH_LANE(l) {
        const int first = (int)(y.domain[l] * (tall * finder.pitch) + x.domain[l] * wide);
        piece[l] = first + place_along(y.offset[l] * tall, y, l) * finder.pitch + place_along(x.offset[l] * wide, x, l);
    }
}

// Returns the cell that holds lane l, in a bucket that a knot crosses or on a domain's far edge.
DEVICE int search_bucket(const PieceFinder& finder, int cell, Track& x, Track& y, int l) {
    const double across = x.offset[l] * x.measure.to_share, along = y.offset[l] * y.measure.to_share;
    SCALAR for (int knot = 0; knot < finder.most_knots; ++knot) {
        cell += (across >= finder.ends[2 * cell]) + (along >= finder.ends[2 * cell + 1]) * finder.pitch;
    }
    if (across >= 1) x.offset[l] = 0, cell += 1;
    if (along >= 1) y.offset[l] = 0, cell += finder.pitch;
    return cell;
}

// Converts offsets in a domain to offsets in a piece. On an even axis, a piece starts at a multiple
// of its own width, which keeps the orbit exact.
DEVICE void enter_frames(bool even, const double* start, const double* inverse_width, Track& track) {
    if (even) {
        EACH_LANE(l) track.offset[l] = clamp(track.offset[l] * inverse_width[l] - start[l] * track.measure.unit, 0, track.measure.unit);
    } else {
        EACH_LANE(l) track.offset[l] = clamp((track.offset[l] - start[l]) * inverse_width[l], 0, 1);
    }
    EACH_LANE(l) track.t[l] = (TERM)(track.offset[l] * track.measure.inverse);
}

DEVICE void enter_buckets(const Grid& g, const PieceFinder& finder, Track& x, Track& y, int* piece) {
    const int columns = finder.in_domain[0] + 1, rows = finder.in_domain[1] + 1;
    const double by_x = finder.in_domain[0] * x.measure.to_share, by_y = finder.in_domain[1] * y.measure.to_share;
    LANE_ALIGNED int bucket[LANES], zero[LANES];
    EACH_LANE(l) {
        const int domain = (int)(y.domain[l] * (g.x.domains + 1) + x.domain[l]);
        bucket[l] = (domain * rows + (int)(y.offset[l] * by_y)) * columns + (int)(x.offset[l] * by_x);
        zero[l] = 0;
    }
    gather_words((const u32*)finder.buckets, (const u32*)bucket, (u32*)piece);
    for (u64 crossed = lanes_below(piece, zero); crossed; crossed &= crossed - 1) {
        const int l = lowest_bit(crossed) % LANES;  // a constant on the GPU, which keeps lanes in registers
        piece[l] = search_bucket(finder, -1 - piece[l], x, y, l);
    }
    LANE_ALIGNED double frame[4][LANES];
    gather_rows<4>(finder.frames, piece, frame);
    enter_frames(g.x.even, frame[0], frame[2], x);
    enter_frames(g.y.even, frame[1], frame[3], y);
}

// Moves each point back into its domain, and finds its piece there.
DEVICE void step_back(const Grid& g, const PieceFinder& finder, Track& x, Track& y, int* piece) {
    if (finder.mirrored) undo_flips(x), undo_flips(y);
    if (FINER_GRID_ONLY || !finder.buckets) enter_finer_grid(finder, x, y, piece);
    else enter_buckets(g, finder, x, y, piece);
}
