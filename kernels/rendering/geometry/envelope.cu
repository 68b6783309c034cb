// Raising a lattice to the envelope of the levels that it omits. They are large where its finest
// level is large.
#include "common/view.cuh"
#include "rendering/bilinear.cuh"

// For each square of a coarser lattice, the largest distance of one level from that lattice's mesh.
RECORD Amplitudes {
    float* values;
    int columns, rows;    // of squares
    int across, along;    // a square's sides, in steps of the drawn lattice
};

RECORD MeasureLevel {
    Lattice lattice;
    Amplitudes amplitudes;
    int stride_u, stride_v;  // the spacing of the level's points, in steps of the drawn lattice
};

// An item is LANES squares of one row. A square that touches a gap gets 0.
KERNEL(measure_level, MeasureLevel) {
    const Amplitudes& a = p.amplitudes;
    const int groups = groups_of(a.columns, LANES), first = (int)(item % groups) * LANES, count = minimum(LANES, a.columns - first);
    const i64 row = item / groups, pitch = p.lattice.columns;
    const float *front = p.lattice.values + row * a.along * pitch + first * a.across, *back = front + a.along * pitch;
    float corners[4][LANES], largest[LANES];
    SCALAR for (int l = 0; l < count; ++l) {
        corners[0][l] = front[l * a.across], corners[1][l] = front[(l + 1) * a.across];
        corners[2][l] = back[l * a.across], corners[3][l] = back[(l + 1) * a.across];
        largest[l] = 0;
    }
    for (int j = 0; j < a.along; j += p.stride_v) {
        for (int i = j ? 0 : p.stride_u; i < a.across; i += p.stride_u) {
            const float s = (float)i / a.across, t = (float)j / a.along;
            EACH(l, count) {
                const float mesh = lerp(lerp(corners[0][l], corners[1][l], s), lerp(corners[2][l], corners[3][l], s), t);
                update_max(largest[l], absolute(front[j * pitch + l * a.across + i] - mesh));
            }
        }
    }
    EACH(l, count) a.values[row * a.columns + first + l] = largest[l];
}

// With A the greatest amplitude of the four squares round a point, blended between two levels,
//
//     value += max(gain * A - raised, 0),  but not past `highest`
RECORD Raise {
    float* values;
    int columns;
    Amplitudes coarse, fine;
    float share, gain, raised, highest;
};

DEVICE void read_amplitudes(const Amplitudes& a, int first, int row, float* amplitudes) {
    Squares<LANES> squares;
    EACH_LANE(l) place(squares, l, square_at(a.columns, a.rows, (first + l + 0.25f) / a.across - 0.5f, (row + 0.25f) / a.along - 0.5f));
    gather(squares, a.values, a.columns);
    // The amplitudes are not negative, so their bits are in order.
    EACH_LANE(l) amplitudes[l] = as_float(maximum(maximum(squares.corner[0][l], squares.corner[1][l]), maximum(squares.corner[2][l], squares.corner[3][l])));
}

// An item is LANES points of one row.
KERNEL(raise_lattice, Raise) {
    const int groups = groups_of(p.columns, LANES), first = (int)(item % groups) * LANES, row = (int)(item / groups);
    float coarse[LANES], fine[LANES];
    read_amplitudes(p.coarse, first, row, coarse);
    read_amplitudes(p.fine, first, row, fine);
    float* values = p.values + (i64)row * p.columns + first;
    EACH(l, minimum(LANES, p.columns - first)) {
        const float wanted = p.gain * lerp(coarse[l], fine[l], p.share) - p.raised;
        values[l] += maximum(minimum(wanted, p.highest - values[l]), 0.f);
    }
}
