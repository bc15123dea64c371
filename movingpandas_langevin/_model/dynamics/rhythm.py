"""The daily rhythm: an animal that sets out at dusk is likelier to do so again, and to be home by dawn.

The rate of every change to a slower level, settling at a site among them, is multiplied by one function of the time
of day, and that of every change to a faster level by another. The logarithm of each is a Fourier series, as in Li and
Bolker (2017, Movement Ecology 5). A *rhythm* is their (2, 2 H) coefficients: a cosine's and a sine's for each harmonic.
"""

import math

import numpy as np

from ..._jit import scalar

DAY = 86_400.0
SLOWING, QUICKENING = range(2)  # the rows of a rhythm
NO_RHYTHM = np.zeros((2, 0))


@scalar
def wave(k: int, time: float, span: float) -> float:
    """The mean of term k of the series over a span about this time. So it fades from a step of days."""
    frequency = 2 * math.pi * (k // 2 + 1) / DAY
    half_angle = frequency * span / 2
    return math.cos(frequency * time - k % 2 * math.pi / 2) * math.sin(half_angle) / half_angle


@scalar
def rate_factor(rhythm: np.ndarray, row: int, time: float, span: float) -> float:
    log_factor = 0.0
    for k in range(rhythm.shape[1]):
        log_factor += rhythm[row, k] * wave(k, time, span)
    return math.exp(log_factor)


def in_negated_time(rhythm: np.ndarray) -> np.ndarray:
    """The same functions, of minus the time."""
    return rhythm * (-1.0) ** np.arange(rhythm.shape[1])
