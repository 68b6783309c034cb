// What differs between CUDA and the CPU, with gathers.cuh. Every other kernel file is common to both.
//
// A launch is a count of independent work items. An item handles LANES neighbouring elements in
// EACH_LANE loops. On the GPU an item is a thread and LANES is 1, so the loops vanish and
// neighbouring threads touch neighbouring memory. On the CPU the loops become vector instructions.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

// The precision of maps and points.
#ifdef REAL
typedef REAL real;
#else
typedef double real;
#endif

// A struct that Python fills in. gpufis/engine/records.py reads its layout from this source, so
// a field is a number, a pointer, a fixed array of numbers or another RECORD.
#define RECORD struct

struct Pair {
    u32 first, second;
};

#ifdef __CUDACC_RTC__

#define METHOD __device__ __forceinline__
#define DEVICE static METHOD
#define LANE_ALIGNED
#define VECTORISE
#define SCALAR _Pragma("unroll 1")
#define UNROLL _Pragma("unroll")

#define KERNEL(name, Params)                                                                \
    DEVICE void name##_item(const Params& p, i64 item, int worker);                         \
    extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, 1)                          \
        name(const Params p, const i64 first, const i64 end) {                              \
        const i64 item = first + (i64)blockIdx.x * blockDim.x + threadIdx.x;                \
        if (item < end) name##_item(p, item, 0);                                            \
    }                                                                                       \
    DEVICE void name##_item(const Params& p, i64 item, int worker)

// One of the launches that a batch has merged.
struct JobSpan {
    int first_block, items;
};

DEVICE int job_of_block(const JobSpan* spans, int jobs) {
    int job = 0;
    for (int left = jobs; left > 1; left -= left / 2) job += spans[job + left / 2].first_block <= blockIdx.x ? left / 2 : 0;
    return job;
}

// A kernel with a second entry, which takes a table of parameters: gpufis/engine/batches.py.
#define BATCHED_KERNEL(name, Params)                                                        \
    DEVICE void name##_item(const Params& p, i64 item, int worker);                         \
    extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, 1) name##_batch(            \
        const Params* __restrict__ table, const JobSpan* __restrict__ spans, int jobs) {    \
        const int job = job_of_block(spans, jobs);                                          \
        const int item = (blockIdx.x - spans[job].first_block) * blockDim.x + threadIdx.x;  \
        if (item < spans[job].items) name##_item(table[job], item, 0);                      \
    }                                                                                       \
    KERNEL(name, Params)

DEVICE float exact_sqrt(float v) { return sqrtf(v); }
DEVICE float reciprocal(float v) { return __fdividef(1, v); }
DEVICE float fast_rsqrt(float v) { return rsqrtf(v); }
DEVICE int lowest_bit(u64 v) { return __ffsll(v) - 1; }
DEVICE int quotient(int a, int b) { return (u32)a / (u32)b; }
DEVICE void prefetch(const void*) {}
DEVICE void prefetch_to_write(const void*) {}
DEVICE Pair load_pair(const u32* at) { return {at[0], at[1]}; }
DEVICE float as_float(u32 bits) { return __uint_as_float(bits); }
DEVICE u32 bits_of(float v) { return __float_as_uint(v); }
DEVICE void store_min(u32* word, u32 v) {
    if (v < *word) atomicMin(word, v);
}
DEVICE void atomic_min(u32* word, u32 v) { store_min(word, v); }
DEVICE void atomic_add(u64* word, u64 v) { atomicAdd(word, v); }
#define LIBRARY(function) function

#else

#ifdef __OPTIMIZE__
#define METHOD inline __attribute__((always_inline))
#else
#define METHOD inline  // without forced inlining, a sanitiser's build is many times quicker
#endif
#define DEVICE static METHOD
// Aligns an array of lanes, or a struct that starts with such arrays. A vector that straddles two
// cache lines is slow to store, and slower to load again.
#define LANE_ALIGNED alignas(64)
#ifdef __clang__
#define VECTORISE _Pragma("clang loop vectorize(assume_safety) interleave_count(2) unroll(disable)")
#define SCALAR _Pragma("clang loop vectorize(disable) interleave(disable)")
#define UNROLL _Pragma("clang loop unroll(full)")
#else
#define VECTORISE _Pragma("GCC ivdep")
#define SCALAR
#define UNROLL  // g++ vectorises such loops itself, and takes a minute over them once they are unrolled
#endif
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

// Every thread calls the same function, and takes `grain` items at a time from a shared counter.
// A second counter numbers the threads, so that each `worker` can have working memory of its own.
#define KERNEL(name, Params)                                                                \
    DEVICE void name##_item(const Params& p, i64 item, int worker);                         \
    extern "C" EXPORT void name(const Params* shared, i64 items, i64 grain, i64* next) {    \
        const Params p = *shared;                                                           \
        const int worker = (int)__atomic_fetch_add(next + 1, 1, __ATOMIC_RELAXED);          \
        for (i64 i; (i = __atomic_fetch_add(next, grain, __ATOMIC_RELAXED)) < items;)       \
            for (const i64 end = i + grain < items ? i + grain : items; i < end; ++i)       \
                name##_item(p, i, worker);                                                  \
    }                                                                                       \
    DEVICE void name##_item(const Params& p, i64 item, int worker)
#define BATCHED_KERNEL KERNEL

DEVICE float exact_sqrt(float v) { return __builtin_sqrtf(v); }
// Approximates 1 / v to two units in the last place, much faster than a division.
DEVICE float reciprocal(float v) {
#if defined(__clang__) && defined(__x86_64__)
#pragma float_control(precise, off)
#endif
    return 1 / v;
}
DEVICE float fast_rsqrt(float v) {
#if defined(__clang__) && defined(__x86_64__)
#pragma float_control(precise, off)
#endif
    return 1 / __builtin_sqrtf(v);
}
DEVICE int lowest_bit(u64 v) { return __builtin_ctzll(v); }
// Returns a / b for non-negative integers. Unlike integer division, it can be vectorised.
DEVICE int quotient(int a, int b) { return (int)((a + 0.5) * (1.0 / b)); }
DEVICE void prefetch(const void* at) { __builtin_prefetch(at); }
DEVICE void prefetch_to_write(const void* at) { __builtin_prefetch(at, 1); }
DEVICE Pair load_pair(const u32* at) {
    Pair both;
    __builtin_memcpy(&both, at, sizeof both);
    return both;
}
DEVICE float as_float(u32 bits) { return __builtin_bit_cast(float, bits); }
DEVICE u32 bits_of(float v) { return __builtin_bit_cast(u32, v); }
// Sets *word to min(*word, v), without an atomic: CPU launches give each item its own columns of
// pixels.
DEVICE void store_min(u32* word, u32 v) { *word = v < *word ? v : *word; }
// The same with an atomic, for words that any item may write.
DEVICE void atomic_min(u32* word, u32 v) {
    u32 seen = __atomic_load_n(word, __ATOMIC_RELAXED);
    while (v < seen && !__atomic_compare_exchange_n(word, &seen, v, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}
DEVICE void atomic_add(u64* word, u64 v) { __atomic_fetch_add(word, v, __ATOMIC_RELAXED); }
#define LIBRARY(function) __builtin_##function
#include "common/team.cuh"
#include "common/windows.cuh"

#endif

#define EACH(l, count) VECTORISE for (int l = 0; l < (count); ++l)
#define EACH_LANE(l) EACH(l, LANES)

// C++20's std::type_identity. Only the first argument sets the type, so a literal serves in either
// precision.
template <class T> struct TypeIdentity {
    typedef T Type;
};
template <class T> DEVICE T minimum(T a, typename TypeIdentity<T>::Type b) { return a < b ? a : b; }
template <class T> DEVICE T maximum(T a, typename TypeIdentity<T>::Type b) { return a > b ? a : b; }
// A NaN becomes `low`, so a clamped value is always safe to use as an index.
template <class T> DEVICE T clamp(T v, typename TypeIdentity<T>::Type low, typename TypeIdentity<T>::Type high) { return minimum(maximum(v, low), high); }
template <class T> DEVICE T lerp(T a, T b, T t) { return a + t * (b - a); }
// Conditional updates of an array's element. Adding 0 keeps clang from making them masked stores,
// which are several times as slow as plain ones on AMD processors.
DEVICE void set_where(bool wanted, float& target, float value) {
    const float old = target + 0;
    target = wanted ? value : old;
}
// Sets target to max(target, value). A `value` of NaN is ignored.
DEVICE void update_max(float& target, float value) { target = maximum(value, target + 0); }
DEVICE float absolute(float v) { return maximum(v, -v); }
DEVICE float squared(float v) { return v * v; }
DEVICE float not_a_number() { return as_float(0x7fc00000u); }
DEVICE int groups_of(int count, int size) { return (count + size - 1) / size; }
// Returns a mask whose bit l is set where a[l] < b[l].
template <class T> DEVICE u64 lanes_below(const T* a, const T* b) {
#if defined(__clang__) && __clang_major__ >= 15 && LANES == 64
    typedef T Words __attribute__((ext_vector_type(LANES), aligned(sizeof(T))));
    typedef bool Bits __attribute__((ext_vector_type(LANES)));
    return __builtin_bit_cast(u64, __builtin_convertvector(*(const Words*)a < *(const Words*)b, Bits));
#else
    u64 bits = 0;
    for (int l = 0; l < LANES; ++l) bits |= (u64)(a[l] < b[l]) << l;
    return bits;
#endif
}
template <class T> DEVICE void prefetch_lanes(const T* at) {
    UNROLL for (int l = 0; l < LANES; l += 64 / sizeof(T)) prefetch(at + l);
}

#include "common/gathers.cuh"
