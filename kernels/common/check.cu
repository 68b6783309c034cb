// A minimal kernel, which shows that a back end can load, run and return results.
#include "common/portable.cuh"

RECORD Doubling {
    int* numbers;
};

KERNEL(double_numbers, Doubling) {
    EACH_LANE(l) p.numbers[item * LANES + l] *= 2;
}
