// The contents of a grid's pieces: gpufis/attractors/grid/pieces.py. s and t are the fractions
// across a piece. A polynomial's coefficients are ordered by the power of t, and then by that of s.
#pragma once
#include "common/portable.cuh"

enum { ONE_COUPLING, COUPLING_BY_CELL, SCALE_IN_CELL };  // the values of SCALING
enum { COEFFICIENTS = TERMS * TERMS };                  // of one component

// Evaluates a polynomial in s and t, with COUNT terms along each. `word(k)` reads the piece's row.
template <int COUNT, class Row, class T> DEVICE T in_piece(Row word, int first, T s, T t) {
    T sum = 0;
    UNROLL for (int row = COUNT - 1; row >= 0; --row) {
        T in_s = word(first + row * COUNT + COUNT - 1);
        UNROLL for (int power = COUNT - 2; power >= 0; --power) in_s = in_s * s + word(first + row * COUNT + power);
        sum = row == COUNT - 1 ? in_s : sum * t + in_s;
    }
    return sum;
}
