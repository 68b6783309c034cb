// Gathers: each lane reads a table at its own index. On the CPU they are plain loads followed by
// shuffles, which is quicker than the processors' gather instructions.
#pragma once

// Sets words[l] = table[at[l]].
DEVICE void gather_words(const u32* table, const u32* at, u32* words) {
#if defined(__clang__) && LANES > 1
    typedef u32 Words __attribute__((vector_size(16), aligned(4), may_alias));
    UNROLL for (int l = 0; l < LANES; l += 4) *(Words*)(words + l) = Words{table[at[l]], table[at[l + 1]], table[at[l + 2]], table[at[l + 3]]};
#else
    for (int l = 0; l < LANES; ++l) words[l] = table[at[l]];
#endif
}

// Reads table[at[l]] and the word after it. Each pair is one load, and eight pairs are shuffled
// together.
template <int COUNT> DEVICE void gather_pairs(const u32* table, const u32* at, u32* first, u32* second) {
#if defined(__clang__) && LANES > 1
    typedef double Pairs __attribute__((vector_size(32)));
    typedef float Words __attribute__((vector_size(32), aligned(4), may_alias));
    static_assert(COUNT % 8 == 0);
    const auto pair = [&](int l) { return __builtin_bit_cast(double, load_pair(table + at[l])); };
    SCALAR for (int l = 0; l < COUNT; l += 8) {
        const Words a = (Words)Pairs{pair(l), pair(l + 1), pair(l + 4), pair(l + 5)};
        const Words b = (Words)Pairs{pair(l + 2), pair(l + 3), pair(l + 6), pair(l + 7)};
        *(Words*)(first + l) = __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14);
        *(Words*)(second + l) = __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
    }
#else
    for (int l = 0; l < COUNT; ++l) first[l] = table[at[l]], second[l] = table[at[l] + 1];
#endif
}

// Reads the 2 x 2 words from table[at[l]], in a table with that row pitch. Each pair is one load.
template <int COUNT> DEVICE void gather_squares(const u32* table, int pitch, const u32* at, u32 (*corners)[COUNT]) {
#if defined(__clang__) && LANES > 1
    typedef double Pairs __attribute__((vector_size(32)));
    typedef float Words __attribute__((vector_size(32), aligned(4), may_alias));
    static_assert(COUNT % 8 == 0);
    SCALAR for (int l = 0; l < COUNT; l += 8) {
        Words a[2], b[2];
        UNROLL for (int row = 0; row < 2; ++row) {
            const auto pair = [&](int k) { return __builtin_bit_cast(double, load_pair(table + row * pitch + at[l + k])); };
            a[row] = (Words)Pairs{pair(0), pair(1), pair(4), pair(5)};
            b[row] = (Words)Pairs{pair(2), pair(3), pair(6), pair(7)};
        }
        UNROLL for (int row = 0; row < 2; ++row) {
            *(Words*)(corners[2 * row] + l) = __builtin_shufflevector(a[row], b[row], 0, 2, 8, 10, 4, 6, 12, 14);
            *(Words*)(corners[2 * row + 1] + l) = __builtin_shufflevector(a[row], b[row], 1, 3, 9, 11, 5, 7, 13, 15);
        }
    }
#else
    for (int l = 0; l < COUNT; ++l) {
        UNROLL for (int k = 0; k < 4; ++k) corners[k][l] = (table + k / 2 * pitch)[at[l] + k % 2];
    }
#endif
}

#if defined(__clang__) && LANES > 1
#ifdef __AVX512F__
constexpr int VECTOR_BYTES = 64, WIDEST_LOAD = 32;
#else
constexpr int VECTOR_BYTES = 32, WIDEST_LOAD = 16;
#endif

template <class T, int N> using Vector = T __attribute__((ext_vector_type(N)));
template <class, int... INDEX> struct Sequence {};
template <int N> using IndicesBelow = __make_integer_seq<Sequence, int, N>;

template <class V, int... I> DEVICE auto concatenated(V low, V high, Sequence<int, I...>) { return __builtin_shufflevector(low, high, I...); }

// Within each run of RUN elements, interleaves the first or the second halves of a and b.
template <int RUN, int HALF, class V, int... I> DEVICE V interleaved(V a, V b, Sequence<int, I...>) {
    return __builtin_shufflevector(a, b, (I / RUN * RUN + HALF * RUN / 2 + I % RUN / 2 + I % 2 * sizeof...(I))...);
}

// Loads a vector of N numbers from the runs that start at at[0], at[RUN], at[2 RUN], ...
template <int RUN, int N, class T> DEVICE Vector<T, N> load_runs(const T* table, const u32* at) {
    if constexpr (N == RUN) {
        Vector<T, RUN> run;
        __builtin_memcpy(&run, table + at[0], sizeof run);
        return run;
    } else {
        return concatenated(load_runs<RUN, N / 2>(table, at), load_runs<RUN, N / 2>(table, at + N / 2), IndicesBelow<N>());
    }
}

// The vector width that is used for COUNT lanes.
template <class T, int COUNT> constexpr int VECTOR_LANES = (COUNT * sizeof(T) % VECTOR_BYTES ? 32 : VECTOR_BYTES) / sizeof(T);

// Loads RUN numbers for each of a vector's lanes, and transposes them into planes at the lane
// `first`.
template <int RUN, class T, int COUNT> DEVICE void transpose_runs(const T* table, const u32* at, int first, T (*planes)[COUNT]) {
    constexpr int N = VECTOR_LANES<T, COUNT>;
    Vector<T, N> rows[RUN], next[RUN];
    UNROLL for (int k = 0; k < RUN; ++k) rows[k] = load_runs<RUN, N>(table, at + first + k);
    UNROLL for (int sorted = 1; sorted < RUN; sorted *= 2) {
        UNROLL for (int k = 0; k < RUN / 2; ++k) {
            next[2 * k] = interleaved<RUN, 0>(rows[k], rows[k + RUN / 2], IndicesBelow<N>());
            next[2 * k + 1] = interleaved<RUN, 1>(rows[k], rows[k + RUN / 2], IndicesBelow<N>());
        }
        UNROLL for (int k = 0; k < RUN; ++k) rows[k] = next[k];
    }
    UNROLL for (int k = 0; k < RUN; ++k) __builtin_memcpy(planes[k] + first, &rows[k], sizeof rows[k]);
}

// Reads WORDS numbers from table[at[l]] for each lane, into that many planes. WORDS is a multiple
// of 4.
template <int WORDS, class T, int COUNT> DEVICE void gather_runs(const T* table, const u32* at, T (*planes)[COUNT]) {
    constexpr int LONG = WIDEST_LOAD / sizeof(T), IN_LONG_RUNS = WORDS / LONG * LONG;
    static_assert(WORDS % 4 == 0 && COUNT % 8 == 0);
    SCALAR for (int first = 0; first < COUNT; first += VECTOR_LANES<T, COUNT>) {
        for (int k = 0; k < IN_LONG_RUNS; k += LONG) transpose_runs<LONG>(table + k, at, first, planes + k);
        if (IN_LONG_RUNS < WORDS) transpose_runs<4>(table + IN_LONG_RUNS, at, first, planes + IN_LONG_RUNS);
    }
}
#else
template <int WORDS, class T, int COUNT> DEVICE void gather_runs(const T* table, const u32* at, T (*planes)[COUNT]) {
    for (int l = 0; l < COUNT; ++l) {
        UNROLL for (int k = 0; k < WORDS; ++k) planes[k][l] = table[at[l] + k];
    }
}
#endif

// Reads the first WORDS numbers of the table's row `row[l]` for each lane. Rows are aligned to 16
// bytes, so a GPU reads that many in one load.
template <int WORDS, int PITCH = WORDS, class T> DEVICE void gather_rows(const T* table, const int* row, T (*planes)[LANES]) {
    if constexpr (LANES == 1) {
        struct alignas(16) Row {
            T of[WORDS];
        };
        const Row own = *(const Row*)(table + (i64)row[0] * PITCH);
        UNROLL for (int k = 0; k < WORDS; ++k) planes[k][0] = own.of[k];
    } else {
        LANE_ALIGNED u32 at[LANES];
        EACH_LANE(l) at[l] = row[l] * PITCH;
        gather_runs<WORDS>(table, at, planes);
    }
}

// Reads four[at[l]] for each lane. PICKS_OF_FOUR is true where that is one instruction for eight
// lanes.
#if defined(__clang__) && defined(__AVX__) && LANES > 1
constexpr bool PICKS_OF_FOUR = sizeof(real) == 4;
DEVICE void pick_of_four(const real* four, const int* at, real* picked) {
    typedef float Four __attribute__((vector_size(16), aligned(4), may_alias));
    typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));
    typedef int Indices __attribute__((vector_size(32), aligned(4), may_alias));
    const Eight twice = __builtin_shufflevector(*(const Four*)four, *(const Four*)four, 0, 1, 2, 3, 0, 1, 2, 3);
    UNROLL for (int l = 0; l < LANES; l += 8) *(Eight*)(picked + l) = __builtin_ia32_vpermilvarps256(twice, *(const Indices*)(at + l));
}
#else
constexpr bool PICKS_OF_FOUR = false;
DEVICE void pick_of_four(const real*, const int*, real*) {}
#endif
