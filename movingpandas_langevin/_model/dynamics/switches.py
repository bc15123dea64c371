"""The Markov chain of the levels of speed, from one step to the next. `levels.py` describes the levels themselves.

A level holds for a whole step. So the chain moves from the middle of one step to the middle of the next.
"""

import math

import numpy as np

from ..._jit import helper, scalar
from ..levels import Levels
from ..steps import Steps
from .homing import SETTLED
from .rhythm import QUICKENING, SLOWING, rate_factor
from .state import Chain, Dynamics


def chain_of(levels: Levels) -> Chain:
    """A reversible generator is similar to a symmetric matrix, whose eigenvectors are well conditioned."""
    is_entered = levels.shares > 0
    roots = np.sqrt(np.where(is_entered, levels.shares, 1.0))
    eigenvalues, vectors = np.linalg.eigh(roots[:, None] * levels.rates * np.outer(is_entered, is_entered) / roots)
    left, right = vectors / roots[:, None], vectors.T.copy() * roots
    projectors = (left.T[:, :, None] * right[:, None, :]).reshape(len(roots), -1)
    return Chain(levels.shares, np.minimum(eigenvalues, 0), left, right, np.ascontiguousarray(projectors))


@scalar
def switching_time(steps: Steps, t: int) -> float:
    return (steps.h[t - 1] + steps.h[t]) / 2


@helper
def level_chances(chain: Chain, time: float, chances: np.ndarray) -> None:
    """Write the (K, K) transition matrix over this time: the exponential of the generator."""
    levels, entries = len(chances), chances.flat
    for entry in range(levels * levels):
        entries[entry] = 0.0
    for k in range(levels):
        chances[k, k] += 1.0
        change = math.expm1(chain.eigenvalues[k] * time)
        for entry in range(levels * levels):
            entries[entry] += change * chain.projectors[k, entry]
    for entry in range(levels * levels):
        entries[entry] = entries[entry] if entries[entry] > 0 else 0.0  # rounding may have taken it below


@helper
def step_chances(dynamics: Dynamics, steps: Steps, t: int, chances: np.ndarray) -> None:
    """Write the transition matrix into step t. For a first step, each row is the stationary law."""
    levels = len(chances)
    if steps.h[t] == 0:
        for entry in range(levels * levels):
            chances[entry // levels, entry % levels] = dynamics.chain.shares[entry % levels]
        return
    level_chances(dynamics.chain, switching_time(steps, t), chances)
    factors = rate_factors(dynamics, steps, t)
    for before in range(levels):
        total = 0.0
        for after in range(levels):
            chances[before, after] *= tilt(dynamics, factors, before, after)
            total += chances[before, after]
        for after in range(levels):
            chances[before, after] /= total


@scalar
def rate_factors(dynamics: Dynamics, steps: Steps, t: int) -> tuple[float, float]:
    """Those of the rhythm, for the changes into step t."""
    time, span = steps.times[t - 1], switching_time(steps, t)
    return rate_factor(dynamics.rhythm, SLOWING, time, span), rate_factor(dynamics.rhythm, QUICKENING, time, span)


@scalar
def tilt(dynamics: Dynamics, factors: tuple[float, float], before: int, after: int) -> float:
    """The factor of a change's chance. Only a site leads to the settled level."""
    if after == before:
        return 1.0
    if after == SETTLED and len(dynamics.sites.places):
        return 0.0
    return factors[SLOWING] if after < before else factors[QUICKENING]


@helper
def reverse_chances(shares: np.ndarray, chances: np.ndarray) -> None:
    """Make a transition matrix that of time running backwards, by Bayes' rule with these shares as the prior."""
    for i in range(len(shares)):
        for j in range(i if shares[i] > 0 else 0):
            if shares[j] > 0:
                ratio = shares[j] / shares[i]
                chances[i, j], chances[j, i] = chances[j, i] * ratio, chances[i, j] / ratio


@scalar
def carried(dynamics: Dynamics, before: int, after: int) -> float:
    """The factor of the velocity from one step's level to the next one's."""
    return 1.0 if before == after else dynamics.kept * dynamics.speeds[after] / dynamics.speeds[before]


@scalar
def fresh_variance(dynamics: Dynamics, level: int) -> float:
    """The variance that a change to this level adds to each component of the velocity."""
    nu = dynamics.nu * dynamics.speeds[level]
    return (1 - dynamics.kept * dynamics.kept) * 2 * nu * nu / math.pi
