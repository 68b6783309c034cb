// Small steps that the attractors' kernels share, each on one work item's lanes.
#pragma once
#include "common/portable.cuh"

// Whether all lanes have the same index. Neighbours on a lattice often do, and then need only one
// load.
template <class Index> DEVICE bool all_equal(const Index* cell) {
    if (LANES == 1 || cell[0] != cell[LANES - 1]) return false;
    Index differ = 0;
    EACH_LANE(l) differ |= cell[l] ^ cell[0];
    return !differ;
}

// Evaluates a polynomial by Horner's rule. The coefficients start with the constant, and are
// `stride` apart.
template <int COUNT, class T> DEVICE T polynomial(const T* coefficients, typename TypeIdentity<T>::Type at, int stride = 1) {
    T sum = coefficients[(COUNT - 1) * stride];
    UNROLL for (int k = COUNT - 2; k >= 0; --k) sum = sum * at + coefficients[k * stride];
    return sum;
}

// Stores the first `count` lanes at the index `at` of whichever output is not null.
template <class T> DEVICE void store_lanes(double* out64, float* out32, i64 at, int count, const T* value) {
    if (out64) {
        EACH(l, count) out64[at + l] = value[l];
    } else {
        EACH(l, count) out32[at + l] = (float)value[l];
    }
}
