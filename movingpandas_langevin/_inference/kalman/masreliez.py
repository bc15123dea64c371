"""The update of a Gaussian state by a fix whose error is a mixture of t's.

It is Kalman's update for a Gaussian error. For any other it matches the posterior's mean and covariance, which follow
from the first two derivatives of the fix's predictive density (Masreliez 1975, IEEE Transactions on Automatic Control
20). A t's density is a sum over the variances of `rules.py`.

    m <- m + P g,   P <- P + P H P,   where g and H are the gradient and Hessian in m of the log predictive density
"""

import math

import numpy as np

from ..._jit import helper, scalar, summing
from ..._model.algebra import ORIGIN, Matrix, Vector, add_outer, plus
from ..._model.errors.noise import Noise, area, log_fall, whiten, whiten_cov
from ..._model.exponentials import exp
from .rules import NORMAL, Rules, rule_for

NODES = 252  # of a quadrature, at the most; only a gross error needs many
BLOCK = 12  # nodes that are summed at a time; most fixes need one block
NO_UNDERFLOW = 400.0  # a squared distance below which no density needs rescaling

Sums = tuple[float, float, float, float, float, float]  # a density, its two first derivatives and its three second


@scalar
def updated(mean: Vector, cov: Matrix, gx: float, gy: float, xx: float, xy: float, yy: float) -> tuple[Vector, Matrix]:
    """m + P g and P + P H P."""
    with_x, with_y = cov[0], cov[1]
    cov = add_outer(cov, with_x, plus(plus(ORIGIN, with_x, xx), with_y, xy))
    cov = add_outer(cov, with_y, plus(plus(ORIGIN, with_x, xy), with_y, yy))
    return plus(plus(mean, with_x, gx), with_y, gy), cov


@scalar
def gaussian_sums(u: float, v: float, uu: float, uv: float, vv: float, log_weight: float) -> Sums:
    """A weight times 2π times the density at (u, v), with its derivatives with respect to the mean."""
    inverse = 1 / (uu * vv - uv * uv)
    du, dv = (vv * u - uv * v) * inverse, (uu * v - uv * u) * inverse
    mass = math.sqrt(inverse) * exp(log_weight - (u * du + v * dv) / 2)
    duu, duv, dvv = du * du - vv * inverse, du * dv + uv * inverse, dv * dv - uu * inverse
    return mass, mass * du, mass * dv, mass * duu, mass * duv, mass * dvv


@summing
def _over_variances(
    rules: Rules, rule: int, u: float, v: float, uu: float, uv: float, vv: float, is_joint: bool, shift: float
) -> Sums:
    """The sum of `gaussian_sums` over a rule. For one axis alone, v is 0 and is given the variance 1."""
    enough = rules.margin[rule] * (1 + (u * u + v * v + uu + vv) / abs(rules.key[rule]))
    mass = du = dv = duu = duv = dvv = 0.0
    for first in range(0, NODES, BLOCK):
        variances, log_weights = rules.variance[rule, first:], rules.log_weight[rule, first:]
        for node in range(BLOCK):
            s = variances[node]
            log_weight = log_weights[node] + shift if s <= enough else -math.inf
            term = gaussian_sums(u, v, uu + s, uv, vv + s if is_joint else 1.0, log_weight)
            mass, du, dv = mass + term[0], du + term[1], dv + term[2]
            duu, duv, dvv = duu + term[3], duv + term[4], dvv + term[5]
        if not variances[BLOCK - 1] < enough:
            break
    return mass, du, dv, duu, duv, dvv


@scalar
def _underflow(u: float, v: float, uu: float, uv: float, vv: float, df: float, dimension: int) -> float:
    """How far the log density at (u, v) lies below its peak, if that is so far that it could underflow; else 0."""
    if not u * u + v * v > NO_UNDERFLOW:
        return 0.0
    distance2 = ((vv + 1) * u * u - 2 * uv * u * v + (uu + 1) * v * v) / ((uu + 1) * (vv + 1) - uv * uv)
    return log_fall(distance2, df if df < NORMAL else math.inf, dimension) if distance2 > NO_UNDERFLOW else 0.0


@helper
def update(
    noise: Noise, row: int, x: float, y: float, rules: Rules, mean: Vector, cov: Matrix
) -> tuple[Vector, Matrix, float]:
    """A Gaussian given the fix (x, y), and the log predictive density of that.

    Independent axes are taken one after the other.
    """
    is_joint = noise.joint[row]
    loglik = -math.log(2 * math.pi)
    dimension = 2 if is_joint else 1
    for axis in range(3 - dimension):
        total = gx = gy = xx = xy = yy = 0.0  # the density and its derivatives, all times exp(shift)
        shift = math.inf
        for k in range(noise.weight.shape[1]):
            if noise.weight[row, k] == 0:
                continue
            w = noise.whitener[row, k]
            a, b, c, d = w[0, 0], w[0, 1], w[1, 0], w[1, 1]
            u, v = whiten(noise, row, k, x - mean[0], y - mean[1])
            uu, uv, vv = whiten_cov(w, cov[0][0], cov[0][1], cov[1][1])
            if axis == 1:
                u, uu, a, b = v, vv, c, d
            if not is_joint:
                v = uv = vv = c = d = 0.0

            df = noise.df[row, k, axis]
            fall = _underflow(u, v, uu, uv, vv, df, dimension)
            if fall < shift:
                kept = math.exp(fall - shift) if total else 0.0
                total, gx, gy, xx, xy, yy = kept * total, kept * gx, kept * gy, kept * xx, kept * xy, kept * yy
                shift = fall
            if df >= NORMAL:
                mass, du, dv, duu, duv, dvv = gaussian_sums(u, v, uu + 1, uv, vv + 1, shift)
            else:
                rule = rule_for(rules, df, dimension, axis)
                mass, du, dv, duu, duv, dvv = _over_variances(rules, rule, u, v, uu, uv, vv, is_joint, shift)

            size = area(noise, row, k) if axis == 0 else 1.0
            total += size * mass
            gx, gy = gx + size * (a * du + c * dv), gy + size * (b * du + d * dv)
            xx += size * (a * a * duu + 2 * a * c * duv + c * c * dvv)
            xy += size * (a * b * duu + (a * d + b * c) * duv + c * d * dvv)
            yy += size * (b * b * duu + 2 * b * d * duv + d * d * dvv)

        gx, gy = gx / total, gy / total  # now of the log density
        xx, xy, yy = xx / total - gx * gx, xy / total - gx * gy, yy / total - gy * gy
        mean, cov = updated(mean, cov, gx, gy, xx, xy, yy)
        loglik += np.log(total) - shift
    return mean, cov, loglik
