"""Sampling from a weighted cloud of N particles: its ancestors, its random numbers, and its moments.

Resampling is systematic (Chopin and Papaspiliopoulos 2020, An Introduction to Sequential Monte Carlo, chapter 9).
"""

import math

import numpy as np

from ..._jit import helper, kernel, scalar
from ..._model.algebra import ORIGIN, ZERO, add, add_outer, plus, put_matrix, put_vector, vector_at

GOLDEN = (math.sqrt(5) - 1) / 2  # uniforms that go round by this are spread most evenly


@scalar
def fill(values: np.ndarray, n: int, value: float) -> None:
    for i in range(n):
        values[i] = value


@helper
def resample(weights: np.ndarray, n: int, uniform: float, ancestors: np.ndarray) -> None:
    """Write ancestors among the first n weights, without a branch that could be mispredicted."""
    children, reached = len(ancestors), 0.0
    fill(ancestors, children, 0.0)
    for i in range(n - 1):  # count the ancestors that end before each child
        reached += weights[i]
        following = reached * children - uniform + 1
        if 0 <= following < children:
            ancestors[int(following)] += 1
    for child in range(1, children):
        ancestors[child] += ancestors[child - 1]


@helper
def write_antithetic(drawn: np.ndarray, normals: np.ndarray) -> None:
    """Turn each of (N / 4, 4) normals by right angles, to serve four neighbours. These often share an ancestor."""
    for four in range(len(drawn)):
        a, b, c, d = vector_at(drawn, four)
        for i in range(4 * four, min(4 * four + 4, len(normals))):
            put_vector(normals, i, (a, b, c, d))
            a, b, c, d = b, -a, d, -c


_resample, antithetic_kernel = kernel(resample), kernel(write_antithetic)


def systematic(weights: np.ndarray, children: int, uniform: float) -> np.ndarray:
    """The ancestors of so many children."""
    ancestors = np.empty(children, np.int64)
    _resample(weights, len(weights), uniform, ancestors)
    return ancestors


def moments(cloud: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean and covariance of position and velocity."""
    mean, cov = np.empty((1, 4)), np.empty((1, 4, 4))
    _moments(cloud, weights, mean, cov)
    return mean[0], cov[0]


@kernel
def _moments(cloud: np.ndarray, weights: np.ndarray, means: np.ndarray, covs: np.ndarray) -> None:
    mean, cov = ORIGIN, ZERO
    for i in range(len(cloud)):
        mean = plus(mean, vector_at(cloud, i), weights[i])
    for i in range(len(cloud)):
        offset = plus(vector_at(cloud, i), mean, -1.0)
        cov = add(cov, add_outer(ZERO, offset, offset), weights[i])
    put_vector(means, 0, mean)
    put_matrix(covs, 0, cov)
