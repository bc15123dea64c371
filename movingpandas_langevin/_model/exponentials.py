"""exp and log for loops over particles, and sums of exponentials.

A call into the C library takes one number at a time. These two are plain arithmetic, so a compiled loop takes four or
eight. Both reduce their argument as Cody and Waite do (1980, Software Manual for the Elementary Functions), and are
good to a few units in the last place.
"""

import math

import numpy as np

from .._jit import helper, scalar, summing

LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # log 2, in two parts so that multiples are exact
FRACTION_BITS, BIAS = 52, 1023  # of a double
ROUNDER = 1.5 * 2.0**FRACTION_BITS  # adding this leaves the nearest whole number in the lowest bits
SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
UNDERFLOW = -708.0  # the log of the least normal double


@scalar
def exp(x: float) -> float:
    """For x up to 709. It is 2ᵏ exp(r), with r so small that Taylor's series is short."""
    rounded = x * (1 / math.log(2)) + ROUNDER
    k = rounded - ROUNDER
    r = x - k * LN2_HIGH - k * LN2_LOW
    r2 = r * r
    odd = 1 + r2 * (1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800)))))
    even = 1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600)))))
    power = np.int64((np.float64(rounded).view(np.int64) + BIAS) << FRACTION_BITS).view(np.float64)
    return 0.0 if x < UNDERFLOW else (1 + r * odd + r2 * even) * power


@scalar
def log(x: float) -> float:
    """For 0, and x from 1e-307. It is k log 2 + log m, with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - SQRT_HALF_BITS) >> FRACTION_BITS
    m = np.int64(bits - (k << FRACTION_BITS)).view(np.float64)
    s = (m - 1) / (m + 1)
    s2 = s * s
    tail = 1 / 11 + s2 * (1 / 13 + s2 * (1 / 15 + s2 * (1 / 17 + s2 * (1 / 19))))
    atanh = s * (1 + s2 * (1 / 3 + s2 * (1 / 5 + s2 * (1 / 7 + s2 * (1 / 9 + s2 * tail)))))
    result = np.int32(k) * math.log(2) + 2 * atanh if x < math.inf else x
    return -math.inf if x == 0 else result


@helper
def log_sum_exp(terms: np.ndarray, count: int, n: int, out: np.ndarray) -> None:
    """Write the log of the sum of the exponentials of each column of terms[:count, :n].

    The terms become their cumulative sums, in proportion, from which one of them can be drawn.
    """
    if count == 1:
        for i in range(n):
            out[i] = terms[0, i]
        return
    for i in range(n):
        out[i] = -1e300  # finite, so that a column of -inf gives no NaN
    for k in range(count):
        for i in range(n):
            out[i] = out[i] if terms[k, i] < out[i] else terms[k, i]
    _accumulate_exp(terms, count, n, out)
    for i in range(n):
        out[i] += log(terms[count - 1, i])


@scalar
def _accumulate_exp(terms: np.ndarray, count: int, n: int, tops: np.ndarray) -> None:
    for k in range(count):
        for i in range(n):
            terms[k, i] = exp(terms[k, i] - tops[i])
    for k in range(1, count):
        for i in range(n):
            terms[k, i] += terms[k - 1, i]


@summing
def normalize(log_weights: np.ndarray, n: int, weights: np.ndarray) -> tuple[float, float]:
    """Write n weights that sum to 1. Returns the log of what they summed to, and their effective sample size."""
    top = -math.inf
    for i in range(n):
        top = log_weights[i] if log_weights[i] > top else top
    total = squares = 0.0
    for i in range(n):
        weights[i] = exp(log_weights[i] - top)
        total += weights[i]
        squares += weights[i] * weights[i]
    for i in range(n):
        weights[i] /= total
    return top + np.log(total), total * total / squares
