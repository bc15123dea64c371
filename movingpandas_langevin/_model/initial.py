"""The law of the first state: the user's, or a broad one about the first fixes."""

import math

import numpy as np

from .. import _checks as checks
from .dynamics.linear import displacement_variances
from .errors.noise import Noise, scales
from .movement import Movement

WITNESSES = 9  # the first fixes, whose median tells whether the very first is a gross outlier; by judgement
LADDER_WITNESSES = 5  # fewer where any speed can be followed, so that three fixes which agree are believed


def checked_law(initial: object) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(initial, tuple | list) or len(initial) != 2:
        raise ValueError("initial must be the pair (mean, cov) of (x, y, vx, vy)")
    mean = checks.finite("initial mean", initial[0], (4,))
    cov = checks.finite("initial cov", initial[1], (4, 4))
    checks.positive_definite("initial cov", cov)
    return mean, cov


def initial_law(times: np.ndarray, y: np.ndarray, noise: Noise, movement: Movement) -> tuple[np.ndarray, np.ndarray]:
    """A broad law about the first fix, or about the median of the first few if they disown it. Times may decrease."""
    rows = np.flatnonzero(~np.isnan(y[:, 0]))[: LADDER_WITNESSES if movement.ladder else WITNESSES]
    if len(rows) == 0:
        raise ValueError("y holds no fix, so the model needs initial=(mean, cov)")
    errors = scales(noise.rows(rows))
    top_nu = movement.levels.speeds[movement.usage > 0].max()
    moved = displacement_variances(movement.tau, top_nu, np.abs(times[rows] - times[0]))
    centre, median = y[rows[0]], np.median(y[rows], axis=0)
    variance = 25 * errors[0] ** 2 + moved[min(2, len(rows) - 1)]
    about_median = 25 * np.median(errors) ** 2 + moved[len(rows) // 2]
    if len(rows) > 2 and ((centre - median) ** 2).sum() > 12 * about_median:
        centre, variance = median, 4 * about_median
    elif (
        len(movement.usage) > 1
    ):  # a fast level can reach a first fix that is wild, so the law must cover the others too
        variance += 25 * ((centre - median) ** 2).sum()
    if movement.home:  # times its stationary density
        home, precision = movement.home.spring_at(times[0])
        variance = 1 / (1 / variance + precision)
        centre = centre + variance * precision * (home - centre)
    temp = 2 * movement.nu**2 / math.pi
    return np.append(centre, (0, 0)), np.diag([variance, variance, temp, temp])
