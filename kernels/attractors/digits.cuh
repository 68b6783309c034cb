// The orbits of a lattice's columns or rows along an even axis, traced exactly beforehand:
// gpufis/attractors/common/digits.py.
#pragma once
#include "common/portable.cuh"

// Both tables go by level, and then by coordinate.
RECORD Digits {
    const int* cell;  // at level 0 along the whole axis, and after that within the domain
    const real* t;    // the share of the way through that cell
    int pitch;        // at least `count` and a multiple of LANES: the last coordinate is repeated
    int count;
};
