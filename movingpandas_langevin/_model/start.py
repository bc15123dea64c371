"""The initial law of a model that was given none."""

import math

import numpy as np

from .noise import Noise, scales

WITNESSES = 9  # the first fixes, whose median tells whether the very first is a gross outlier


def wander(tau: float, nu: float, h: np.ndarray | float) -> np.ndarray:
    """The variance of the displacement on each axis over a time h, where no force acts."""
    return 4 * nu**2 / math.pi * tau * np.maximum(h + tau * np.expm1(-h / tau), 0)


def initial_law(
    times: np.ndarray, y: np.ndarray, noise: Noise, tau: float, nu: float, top_nu: float
) -> tuple[np.ndarray, np.ndarray]:
    """A broad law about the first fix, or about the median of the first few if they disown it."""
    rows = np.flatnonzero(~np.isnan(y[:, 0]))[:WITNESSES]
    if len(rows) == 0:
        raise ValueError("y holds no fix, so the model needs initial=(mean, cov)")
    errors, elapsed = scales(Noise(*(column[rows] for column in noise))), times[rows] - times[0]
    centre, median = y[rows[0]], np.median(y[rows], axis=0)
    variance = 25 * errors[0] ** 2 + wander(tau, top_nu, elapsed[min(2, len(rows) - 1)])
    about_median = 25 * np.median(errors) ** 2 + wander(tau, top_nu, elapsed[len(rows) // 2])
    if len(rows) > 2 and ((centre - median) ** 2).sum() > 12 * about_median:
        centre, variance = median, 4 * about_median
    elif (
        top_nu > nu
    ):  # a fast level can reach a first fix that is wild, so the law must also cover where the others are
        variance += 25 * ((centre - median) ** 2).sum()
    return np.append(centre, (0, 0)), np.diag([variance, variance, 2 * nu**2 / math.pi, 2 * nu**2 / math.pi])
