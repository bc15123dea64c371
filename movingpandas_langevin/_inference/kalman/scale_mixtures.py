"""The error of one fix as a finite sum of Gaussians, and the update of a Gaussian state by it.

A t is a Gaussian with a random variance, so a rule of `rules.py` turns it into a few *nodes*. A gross component
has tails so heavy that it tells nothing of the position. It is kept as a t, and only weighs a state.

A covariance of position is the triple xx, xy, yy.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, scalar, summing
from ..._model.errors.noise import Noise
from ..._model.exponentials import exp
from .masreliez import Sums, gaussian_sums
from .rules import NORMAL, Rules, rule_for

LOG_WEIGHT, XX, XY, YY, OFFSET_X, OFFSET_Y, FIELDS = range(7)  # the rows of the nodes
MOST_NODES = 64  # of one component, on one axis
BLOCK = 8  # nodes that a processor takes at a time; weightless ones fill the last block
WEIGHTLESS = -1e300
WIDEST_BESIDE_GROSS = 1e4  # variance of a node, in squared scales; beyond it a gross component has all the mass

Cov = tuple[float, float, float]


@by_reference
class Mixture(NamedTuple):
    counts: np.ndarray  # (components,) of the nodes along one axis; 0 for one that is absent or gross
    nodes: np.ndarray  # (FIELDS, room) the sound ones, and then any gross component
    rules: Rules

    @classmethod
    def for_noise(cls, noise: Noise) -> "Mixture":
        components = noise.weight.shape[1]
        room = components * MOST_NODES ** (1 if noise.joint.all() else 2) + BLOCK + 1
        return cls(np.empty(components, np.int64), np.empty((FIELDS, room)), Rules.empty(MOST_NODES))


@scalar
def gross_df(noise: Noise, row: int) -> float:
    """The degrees of freedom of the last of several components, if it is as heavy as Cauchy's; else 0."""
    last = noise.weight.shape[1] - 1
    return noise.df[row, last, 0] if last > 0 and noise.df[row, last, 0] <= 1 and noise.weight[row, last] > 0 else 0.0


@helper
def count_nodes(noise: Noise, row: int, farthest2: float, mixture: Mixture) -> None:
    """Choose enough nodes for an error whose square is up to `farthest2`."""
    has_gross, rules = gross_df(noise, row) > 0, mixture.rules
    for k in range(len(mixture.counts)):
        w, df = noise.whitener[row, k], min(noise.df[row, k, 0], noise.df[row, k, 1])
        mixture.counts[k] = noise.weight[row, k] > 0 and not (has_gross and k == len(mixture.counts) - 1)
        if mixture.counts[k] and df < NORMAL:
            rule, size2 = rule_for(rules, df, 2, 0), w[0, 0] ** 2 + w[0, 1] ** 2 + w[1, 0] ** 2 + w[1, 1] ** 2
            widest = rules.margin[rule] * (1 + farthest2 * size2 / df)
            widest = min(widest, WIDEST_BESIDE_GROSS) if has_gross else widest
            spacings = np.log(widest / rules.variance[rule, 0]) / rules.spacing[rule]
            mixture.counts[k] = int(spacings) + 1 if spacings < MOST_NODES else MOST_NODES


@scalar
def _shape(noise: Noise, row: int, k: int) -> tuple[Cov, Cov, float, float]:
    """A component's covariance for a unit of variance along each of its whitened axes, and its offset."""
    w = noise.whitener[row, k]
    inverse = 1 / (w[0, 0] * w[1, 1] - w[0, 1] * w[1, 0])
    a, b, c, d = w[1, 1] * inverse, -w[0, 1] * inverse, -w[1, 0] * inverse, w[0, 0] * inverse
    return (a * a, a * c, c * c), (b * b, b * d, d * d), noise.offset[row, k, 0], noise.offset[row, k, 1]


@scalar
def _put_node(
    nodes: np.ndarray, n: int, shape: tuple[Cov, Cov, float, float], log_weight: float, u: float, v: float
) -> None:
    """Write the node whose variances along the whitened axes are u and v."""
    of_u, of_v, nodes[OFFSET_X, n], nodes[OFFSET_Y, n] = shape
    nodes[LOG_WEIGHT, n] = log_weight if log_weight > WEIGHTLESS else WEIGHTLESS
    nodes[XX, n] = u * of_u[0] + v * of_v[0]
    nodes[XY, n] = u * of_u[1] + v * of_v[1]
    nodes[YY, n] = u * of_u[2] + v * of_v[2]


@helper
def write_nodes(noise: Noise, row: int, mixture: Mixture, nodes: np.ndarray) -> int:
    """Write as many nodes for each component as the mixture has counted, and return the number of the sound ones."""
    n, counts, rules, is_joint = 0, mixture.counts, mixture.rules, noise.joint[row]
    for k in range(len(counts)):
        if counts[k] == 0:
            continue
        shape, log_weight = _shape(noise, row, k), np.log(noise.weight[row, k])
        along, across = rule_for(rules, noise.df[row, k, 0], 2, 0), rule_for(rules, noise.df[row, k, 1], 2, 1)
        for second in range(1 if is_joint else counts[k]):
            v, log_v = rules.variance[across, second], 0.0 if is_joint else rules.log_weight[across, second]
            for first in range(counts[k]):
                u, log_u = rules.variance[along, first], rules.log_weight[along, first]
                _put_node(nodes, n, shape, log_weight + log_u + log_v, u, u if is_joint else v)
                n += 1
    last, sound = len(counts) - 1, (n + BLOCK - 1) // BLOCK * BLOCK
    shape, log_weight = _shape(noise, row, last), np.log(noise.weight[row, last])
    for node in range(n, sound + 1):
        _put_node(nodes, node, shape, log_weight if node == sound else WEIGHTLESS, 1.0, 1.0)
    return sound


@scalar
def residual_of(nodes: np.ndarray, n: int, ex: float, ey: float, cov: Cov) -> tuple[float, float, float, float, float]:
    """The residual of the fix under one node, and its covariance."""
    return (
        ex - nodes[OFFSET_X, n],
        ey - nodes[OFFSET_Y, n],
        cov[0] + nodes[XX, n],
        cov[1] + nodes[XY, n],
        cov[2] + nodes[YY, n],
    )


@summing
def sound_update(nodes: np.ndarray, n: int, ex: float, ey: float, cov: Cov, shift: float) -> Sums:
    """The density of a sound fix at (ex, ey) from the mean, times exp(shift); then g and H of Masreliez's update."""
    mass = gx = gy = xx = xy = yy = 0.0
    for node in range(np.uint64(n)):
        dx, dy, sxx, sxy, syy = residual_of(nodes, node, ex, ey, cov)
        term = gaussian_sums(dx, dy, sxx, sxy, syy, nodes[LOG_WEIGHT, node] + shift)
        mass, gx, gy = mass + term[0], gx + term[1], gy + term[2]
        xx, xy, yy = xx + term[3], xy + term[4], yy + term[5]
    gx, gy = gx / mass, gy / mass
    return mass / (2 * math.pi), gx, gy, xx / mass - gx * gx, xy / mass - gx * gy, yy / mass - gy * gy


@helper
def least_fall(nodes: np.ndarray, n: int, ex: float, ey: float, cov: Cov) -> float:
    """The shift that keeps the density of a sound fix from underflowing."""
    least = math.inf
    for node in range(n):
        dx, dy, xx, xy, yy = residual_of(nodes, node, ex, ey, cov)
        distance2 = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
        least = min(least, distance2 / 2 - nodes[LOG_WEIGHT, node])
    return least


@scalar
def gross_density(nodes: np.ndarray, n: int, ex: float, ey: float, cov: Cov, df: float) -> float:
    """The density of a gross fix: a t whose scale is widened by the position's covariance."""
    dx, dy, xx, xy, yy = residual_of(nodes, n, ex, ey, cov)
    inverse = 1 / (xx * yy - xy * xy)
    spread = 1 + (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * inverse / df
    fall = spread * math.sqrt(spread) if df == 1 else spread ** (df / 2 + 1)
    return exp(nodes[LOG_WEIGHT, n]) * math.sqrt(inverse) / (2 * math.pi * fall)
