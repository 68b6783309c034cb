// Small steps that the attractors' kernels share, each on one work item's lanes.
#pragma once
#include "common/portable.cuh"

// Neighbours on a lattice often share a cell, which turns many loads into one.
template <class Index> DEVICE bool all_alike(const Index* cell) {
    if (LANES == 1 || cell[0] != cell[LANES - 1]) return false;
    Index differ = 0;
    EACH_LANE(l) differ |= cell[l] ^ cell[0];
    return !differ;
}

// By Horner's rule. The coefficients start with the constant, and are `stride` apart.
template <int COUNT, class T> DEVICE T polynomial(const T* coefficients, typename Like<T>::Type at, int stride = 1) {
    T sum = coefficients[(COUNT - 1) * stride];
    UNROLL for (int k = COUNT - 2; k >= 0; --k) sum = sum * at + coefficients[k * stride];
    return sum;
}

// The first `count` lanes, from the index `at` of whichever output is given.
template <class T> DEVICE void store_lanes(double* out64, float* out32, i64 at, int count, const T* value) {
    if (out64) {
        EACH(l, count) out64[at + l] = value[l];
    } else {
        EACH(l, count) out32[at + l] = (float)value[l];
    }
}
