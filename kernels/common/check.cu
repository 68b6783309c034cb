// The least work that shows that a back end can load a kernel, run it and keep its results.
#include "common/portable.cuh"

RECORD Doubling {
    int* numbers;
};

KERNEL(double_numbers, Doubling) {
    EACH_LANE(l) p.numbers[item * LANES + l] *= 2;
}
