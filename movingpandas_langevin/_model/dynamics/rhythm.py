"""The daily rhythm: an animal that sets out at dusk is likely to do so again, and to be home by dawn.

The rate of every change to a slower level, and of settling at a site, is multiplied by one function of the time of
day. That of every change to a faster level is multiplied by another. Each has a mean of 1, and its logarithm is a
Fourier series, as in Li and Bolker (2017, Movement Ecology 5).

A step takes a function's mean over its span, which is a difference of two integrals. So kernels read a (2, BINS)
*rhythm*: the integral of each function less 1, up to each half hour of the day. It is periodic.
"""

import math

import numpy as np
from scipy import special

from ..._jit import scalar

DAY, BINS = 86_400.0, 48
BIN = DAY / BINS
SLOWING, QUICKENING = range(2)  # the rows of a rhythm
NO_RHYTHM = np.zeros((2, 0))
AT_ANY_TIME = 0.02  # the share of the changes that ignore the clock, so that none is ruled out; by judgement


def rhythm_of(terms: np.ndarray) -> np.ndarray:
    """From the (2, 2 H) coefficients of H cosines and then H sines."""
    if not terms.size:
        return NO_RHYTHM
    angles = 2 * math.pi * np.outer(1 + np.arange(terms.shape[-1] // 2), (np.arange(BINS) + 0.5) / BINS)
    shapes = BINS * special.softmax(terms @ np.vstack([np.cos(angles), np.sin(angles)]), axis=-1)
    excess = (1 - AT_ANY_TIME) * (shapes - 1)
    return BIN * (excess.cumsum(axis=-1) - excess)


def in_negated_time(rhythm: np.ndarray) -> np.ndarray:
    return -np.roll(rhythm[:, ::-1], 1, axis=1)


@scalar
def rate_factor(rhythm: np.ndarray, row: int, time: float, span: float) -> float:
    """The mean of a function over a span about this time, or over a bin if that is longer."""
    if rhythm.shape[1] == 0:
        return 1.0
    span, factor = max(span, BIN), 1.0
    for side in (-1, 1):
        before, after, share = _among_bins(time + side * span / 2)
        factor += side * ((1 - share) * rhythm[row, before] + share * rhythm[row, after]) / span
    return factor


@scalar
def score_rate_factor(rhythm: np.ndarray, row: int, time: float, span: float, of_log: float, out: np.ndarray) -> None:
    """Add to the slopes in a rhythm those that come from a slope in the log of `rate_factor`."""
    if rhythm.shape[1] == 0:
        return
    span = max(span, BIN)
    slope = of_log / (rate_factor(rhythm, row, time, span) * span)
    for side in (-1, 1):
        before, after, share = _among_bins(time + side * span / 2)
        out[row, before] += side * (1 - share) * slope
        out[row, after] += side * share * slope


@scalar
def _among_bins(time: float) -> tuple[int, int, float]:
    """The edges on either side of a time, and how far it is from the first to the second."""
    edge = math.floor(time / BIN)
    return edge % BINS, (edge + 1) % BINS, time / BIN - edge
