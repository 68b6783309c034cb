// The functions that expressions call: gpufis/attractors/expressions/code.py.
//
// A GPU has its own. On the CPU a call to the C library would keep a loop from being vectorised, so
// the usual ones are a reduction of the argument and a Taylor series. They are good to a few units in
// the last place of a double, and `math_pow` to as many more as its result's logarithm is large.
#pragma once
#include "common/portable.cuh"

template <int EXPONENT> DEVICE real raised(real v) {
    real product = 1;
    UNROLL for (int k = 0; k < (EXPONENT < 0 ? -EXPONENT : EXPONENT); ++k) product *= v;
    return EXPONENT < 0 ? 1 / product : product;
}

DEVICE real math_abs(real v) { return LIBRARY(fabs)(v); }
DEVICE real math_sqrt(real v) { return LIBRARY(sqrt)(v); }
DEVICE real math_sign(real v) { return v > 0 ? 1 : v < 0 ? -1 : v; }
// These propagate a NaN in either argument, as NumPy does.
DEVICE real math_min(real a, real b) { return (a < b) | (a != a) ? a : b; }
DEVICE real math_max(real a, real b) { return (a > b) | (a != a) ? a : b; }
DEVICE real math_asin(real v) { return LIBRARY(asin)(v); }
DEVICE real math_acos(real v) { return LIBRARY(acos)(v); }
DEVICE real math_sinh(real v) { return LIBRARY(sinh)(v); }
DEVICE real math_cosh(real v) { return LIBRARY(cosh)(v); }
DEVICE real math_atan2(real y, real x) { return LIBRARY(atan2)(y, x); }

#if LANES == 1

DEVICE real math_sin(real v) { return LIBRARY(sin)(v); }
DEVICE real math_cos(real v) { return LIBRARY(cos)(v); }
DEVICE real math_tan(real v) { return LIBRARY(tan)(v); }
DEVICE real math_atan(real v) { return LIBRARY(atan)(v); }
DEVICE real math_exp(real v) { return LIBRARY(exp)(v); }
DEVICE real math_tanh(real v) { return LIBRARY(tanh)(v); }
DEVICE real math_log(real v) { return LIBRARY(log)(v); }
DEVICE real math_pow(real base, real exponent) { return LIBRARY(pow)(base, exponent); }

#else

// Adding this rounds a double to an integer, which is then in the low bits of the sum.
constexpr double ROUNDER = 0x1.8p52;
constexpr double PI = 3.141592653589793, PI_REST = 1.2246467991473532e-16;
constexpr double LN2 = 0.6931471805599453, LN2_REST = 2.3190468138462996e-17;

DEVICE u64 bits_of_double(double v) { return __builtin_bit_cast(u64, v); }
DEVICE double as_double(u64 bits) { return __builtin_bit_cast(double, bits); }

// Returns v - count * (unit + rest), with no rounding of the product with `unit` (Cody and Waite's
// reduction).
DEVICE double reduced(double v, double count, double unit, double rest) { return __builtin_fma(-count, unit, v) - count * rest; }

constexpr double factorial(int n) { return n > 1 ? n * factorial(n - 1) : 1; }

// Returns the sum of v^k / (FIRST + STEP k)!, up to the term with LAST!.
template <int FIRST, int STEP, int LAST> DEVICE double factorial_series(double v) {
    constexpr double coefficient = 1 / factorial(FIRST);
    if constexpr (FIRST == LAST) return coefficient;
    else return coefficient + v * factorial_series<FIRST + STEP, STEP, LAST>(v);
}

// Returns the sum of v^k / (FIRST + 2 k), up to the term with LAST.
template <int FIRST, int LAST> DEVICE double odd_series(double v) {
    if constexpr (FIRST == LAST) return 1. / FIRST;
    else return 1. / FIRST + v * odd_series<FIRST + 2, LAST>(v);
}

// sin(v + phase * pi)
DEVICE double shifted_sine(double v, double phase) {
    const double rounded = (v * (1 / PI) + phase) + ROUNDER, half_turns = rounded - ROUNDER;
    const double angle = reduced(v, half_turns - phase, PI, PI_REST);
    const double sine = angle * factorial_series<1, 2, 21>(-angle * angle);
    return as_double(bits_of_double(sine) ^ bits_of_double(rounded) << 63);
}

DEVICE double math_sin(double v) { return shifted_sine(v, 0); }
DEVICE double math_cos(double v) { return shifted_sine(v, 0.5); }
DEVICE double math_tan(double v) { return math_sin(v) / math_cos(v); }

// atan(v) = pi / 2 - atan(1 / v) = pi / 4 + atan((v - 1) / (v + 1)), which bring v within tan(pi / 8).
DEVICE double math_atan(double v) {
    const double size = __builtin_fabs(v);
    const bool large = size > 2.414213562373095, middling = size > 0.41421356237309503;
    const double small = (large ? -1 : middling ? size - 1 : size) / (large ? size : middling ? size + 1 : 1);
    const double angle = (large ? PI / 2 : middling ? PI / 4 : 0) + small * odd_series<1, 39>(-small * small);
    return __builtin_copysign(angle, v);
}

// exp(v) = scale * (1 + excess), where the scale is a power of two. |v| must be at most 708.
struct Exponential {
    double scale, excess;
};

DEVICE Exponential exponential(double v) {
    const double rounded = v * (1 / LN2) + ROUNDER, rest = reduced(v, rounded - ROUNDER, LN2, LN2_REST);
    return {as_double((bits_of_double(rounded) + 1023) << 52), rest * factorial_series<1, 1, 13>(rest)};
}

DEVICE double math_exp(double v) {
    const Exponential e = exponential(v);
    return v < -708 ? 0 : v > 709 ? __builtin_inf() : e.scale + e.scale * e.excess;
}

DEVICE double math_tanh(double v) {
    const Exponential e = exponential(v > 20 ? 40 : v < -20 ? -40 : 2 * v);
    const double less_one = (e.scale - 1) + e.scale * e.excess;
    return less_one / (less_one + 2);
}

// With v = 2^k m, and m within a factor of sqrt(2) of 1, log(m) = 2 atanh((m - 1) / (m + 1)).
DEVICE double math_log(double v) {
    constexpr u64 ONE_LESS_ROOT_HALF = 0x3ff0000000000000 - 0x3fe6a09e667f3bcd;  // as their bits
    const bool subnormal = v < 0x1p-1022;
    const u64 bits = bits_of_double(subnormal ? v * 0x1p54 : v), biased = (bits + ONE_LESS_ROOT_HALF) >> 52;
    const double mantissa = as_double(bits - ((biased - 1023) << 52));
    const double doublings = as_double(bits_of_double(ROUNDER) + biased) - (ROUNDER + (subnormal ? 1023 + 54 : 1023));
    const double ratio = (mantissa - 1) / (mantissa + 1);
    const double logarithm = doublings * LN2 + 2 * ratio * odd_series<1, 21>(ratio * ratio);
    return v == 0 ? -__builtin_inf() : v < 0 ? __builtin_nan("") : v < __builtin_inf() ? logarithm : v;
}

DEVICE double math_pow(double base, double exponent) {
    const double size = (exponent == 0) | (base == 1) ? 1 : math_exp(exponent * math_log(__builtin_fabs(base)));
    const double rounded = exponent + ROUNDER;
    const double of_negative = rounded - ROUNDER == exponent ? as_double(bits_of_double(size) ^ bits_of_double(rounded) << 63) : __builtin_nan("");
    return base < 0 ? of_negative : size;
}

#endif
