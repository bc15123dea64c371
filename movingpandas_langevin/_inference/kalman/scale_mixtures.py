"""The error of one fix as a finite sum of Gaussians, and the update of a Gaussian state by it.

A t is a Gaussian with a random variance, so the rule of `masreliez.py` turns it into a few *nodes*. A gross component
has tails so heavy that it tells nothing of the position. It is kept as a t, and only weighs a state.

A covariance of position is the triple xx, xy, yy.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, scalar, summing
from ..._model.errors.noise import Noise
from ..._model.exponentials import exp
from .masreliez import NORMAL, Sums, gaussian_sums, variance_rule

LOG_WEIGHT, XX, XY, YY, OFFSET_X, OFFSET_Y, FIELDS = range(7)  # the rows of the nodes
MOST_NODES = 64  # of one component, on one axis
WIDEST_BESIDE_GROSS = 1e4  # variance of a node, in squared scales; beyond it a gross component has all the mass

Cov = tuple[float, float, float]


@by_reference
class Mixture(NamedTuple):
    counts: np.ndarray  # (components,) of the nodes along one axis; 0 for one that is absent or gross
    nodes: np.ndarray  # (FIELDS, room) the sound ones, and then any gross component

    @classmethod
    def for_noise(cls, noise: Noise) -> "Mixture":
        components = noise.weight.shape[1]
        room = components * MOST_NODES ** (1 if noise.joint.all() else 2) + 1
        return cls(np.empty(components, np.int64), np.empty((FIELDS, room)))


@scalar
def gross_df(noise: Noise, row: int) -> float:
    """The degrees of freedom of the last of several components, if it is as heavy as Cauchy's; else 0."""
    last = noise.weight.shape[1] - 1
    return noise.df[row, last, 0] if last > 0 and noise.df[row, last, 0] <= 1 and noise.weight[row, last] > 0 else 0.0


@helper
def count_nodes(noise: Noise, row: int, farthest2: float, mixture: Mixture) -> None:
    """Choose enough nodes for an error whose square is up to `farthest2`."""
    has_gross = gross_df(noise, row) > 0
    for k in range(len(mixture.counts)):
        w, df = noise.whitener[row, k], min(noise.df[row, k, 0], noise.df[row, k, 1])
        count = 1
        if df < NORMAL:
            lowest, spacing, _, margin = variance_rule(df, 2)
            widest = margin * (1 + farthest2 * (w[0, 0] ** 2 + w[0, 1] ** 2 + w[1, 0] ** 2 + w[1, 1] ** 2) / df)
            widest = min(widest, WIDEST_BESIDE_GROSS) if has_gross else widest
            count = int(min((np.log(widest) - lowest) / spacing + 1, MOST_NODES))
        mixture.counts[k] = count * (noise.weight[row, k] > 0 and not (has_gross and k == len(mixture.counts) - 1))


@scalar
def _node(df: float, rule: tuple[float, float, float, float], number: int) -> tuple[float, float]:
    """The variance and the log weight of a t's node. A Gaussian has one."""
    if df >= NORMAL:
        return 1.0, -math.inf if number else 0.0
    lowest, spacing, log_constant, _ = rule
    log_variance = lowest + number * spacing
    variance = exp(log_variance)
    return variance, log_constant - df / 2 * (log_variance + 1 / variance)


@scalar
def _put_node(noise: Noise, row: int, k: int, log_weight: float, u: float, v: float, nodes: np.ndarray, n: int) -> None:
    """Write the node whose variances along the whitened axes are u and v."""
    w = noise.whitener[row, k]
    inverse2 = 1 / (w[0, 0] * w[1, 1] - w[0, 1] * w[1, 0]) ** 2
    nodes[LOG_WEIGHT, n] = log_weight
    nodes[XX, n] = (u * w[1, 1] * w[1, 1] + v * w[0, 1] * w[0, 1]) * inverse2
    nodes[XY, n] = -(u * w[1, 0] * w[1, 1] + v * w[0, 0] * w[0, 1]) * inverse2
    nodes[YY, n] = (u * w[1, 0] * w[1, 0] + v * w[0, 0] * w[0, 0]) * inverse2
    nodes[OFFSET_X, n], nodes[OFFSET_Y, n] = noise.offset[row, k, 0], noise.offset[row, k, 1]


@helper
def write_nodes(noise: Noise, row: int, counts: np.ndarray, nodes: np.ndarray) -> int:
    """Write so many nodes for each component, and return the number of the sound ones."""
    n = 0
    for k in range(len(counts)):
        if counts[k] == 0:
            continue
        df, df_y, log_weight = noise.df[row, k, 0], noise.df[row, k, 1], np.log(noise.weight[row, k])
        rule = variance_rule(min(df, NORMAL), 2)
        rule_y = rule if df_y == df else variance_rule(min(df_y, NORMAL), 2)
        for first in range(counts[k]):
            u, log_u = _node(df, rule, first)
            for second in range(1 if noise.joint[row] else counts[k]):
                v, log_v = (u, 0.0) if noise.joint[row] else _node(df_y, rule_y, second)
                _put_node(noise, row, k, max(log_weight + log_u + log_v, -1e300), u, v, nodes, n)
                n += 1
    last = len(counts) - 1
    _put_node(noise, row, last, np.log(max(noise.weight[row, last], 1e-300)), 1.0, 1.0, nodes, n)
    return n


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
