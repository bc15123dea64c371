"""The Markov chain of the levels of speed, from one step to the next. `levels.py` describes the levels themselves.

A level holds for a whole step. So the chain moves from the middle of one step to the middle of the next.
"""

import math

import numpy as np

from ..._jit import helper, scalar
from ..levels import Levels
from ..steps import Steps
from .state import Chain, Dynamics


def chain_of(levels: Levels) -> Chain:
    """A reversible generator is similar to a symmetric matrix, whose eigenvectors are well conditioned."""
    is_entered = levels.shares > 0
    roots = np.sqrt(np.where(is_entered, levels.shares, 1.0))
    eigenvalues, vectors = np.linalg.eigh(roots[:, None] * levels.rates * np.outer(is_entered, is_entered) / roots)
    return Chain(levels.shares, np.minimum(eigenvalues, 0), vectors / roots[:, None], vectors.T.copy() * roots)


@scalar
def switching_time(steps: Steps, t: int) -> float:
    return (steps.h[t - 1] + steps.h[t]) / 2


@helper
def level_chances(chain: Chain, time: float, chances: np.ndarray) -> None:
    """Write the (K, K) transition matrix over this time: the exponential of the generator."""
    levels = len(chances)
    for i in range(levels):
        for j in range(levels):
            chances[i, j] = i == j
    for k in range(levels):
        change = math.expm1(chain.eigenvalues[k] * time)
        for i in range(levels):
            factor = chain.left[i, k] * change
            for j in range(levels):
                chances[i, j] += factor * chain.right[k, j]
    for i in range(levels):
        for j in range(levels):
            chances[i, j] = max(chances[i, j], 0.0)  # which rounding may have taken below 0


@scalar
def step_chances(chain: Chain, steps: Steps, t: int, chances: np.ndarray) -> None:
    """Write the transition matrix into step t. For a first step, each row is the stationary law."""
    if steps.h[t] > 0:
        level_chances(chain, switching_time(steps, t), chances)
        return
    for i in range(len(chances)):
        for j in range(len(chances)):
            chances[i, j] = chain.shares[j]


@scalar
def carried(dynamics: Dynamics, before: int, after: int) -> float:
    """The factor of the velocity from one step's level to the next one's."""
    return 1.0 if before == after else dynamics.kept * dynamics.speeds[after] / dynamics.speeds[before]


@scalar
def fresh_variance(dynamics: Dynamics, level: int) -> float:
    """The variance that a change to this level adds to each component of the velocity."""
    nu = dynamics.nu * dynamics.speeds[level]
    return (1 - dynamics.kept * dynamics.kept) * 2 * nu * nu / math.pi
