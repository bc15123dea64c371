"""A t is a Gaussian with a random variance. These rules sum that out, by the trapezium rule in its logarithm."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, scalar
from ..._model.exponentials import exp

NORMAL = 200.0  # degrees of freedom from which a t is taken as Gaussian
SLOTS = 31  # rules that are remembered for each axis


@by_reference
class Rules(NamedTuple):
    key: np.ndarray  # (2 SLOTS,) the df that each was made for; negative for one axis alone
    variance: np.ndarray  # (2 SLOTS, nodes)
    log_weight: np.ndarray  # (2 SLOTS, nodes)
    spacing: np.ndarray  # (2 SLOTS,) of the logs of the variances
    margin: np.ndarray  # (2 SLOTS,) the factor, above the likeliest variance, at which the sum may stop

    @classmethod
    def empty(cls, nodes: int) -> "Rules":
        return cls(np.zeros(2 * SLOTS), *np.empty((2, 2 * SLOTS, nodes)), *np.empty((2, 2 * SLOTS)))


@scalar
def rule_for(rules: Rules, df: float, dimension: int, axis: int) -> int:
    """The slot of a t's rule, which holds until another is asked for on the same axis."""
    key = df if dimension == 2 else -df
    rule = axis * SLOTS + int(np.float64(df).view(np.int64) % SLOTS)
    if rules.key[rule] != key:
        rules.key[rule] = key
        _make_rule(rules, rule, df, dimension)
    return rule


@helper
def _make_rule(rules: Rules, rule: int, df: float, dimension: int) -> None:
    """The variance has an inverse gamma law. A Gaussian's has one node."""
    is_normal, df = df >= NORMAL, min(df, NORMAL)
    lowest = -math.log(1 + 14 / df + 5 / math.sqrt(df))
    spacing = rules.spacing[rule] = math.sqrt(3.5 / (df + dimension))
    log_constant = df / 2 * math.log(df / 2) - math.lgamma(df / 2) + math.log(spacing)
    rules.margin[rule] = math.exp(16 / (df + dimension) + 2 / math.sqrt(df))
    for node in range(rules.variance.shape[1]):
        log_variance = lowest + node * spacing
        variance = rules.variance[rule, node] = exp(log_variance)
        rules.log_weight[rule, node] = -math.inf if is_normal else log_constant - df / 2 * (log_variance + 1 / variance)
    if is_normal:
        rules.variance[rule, 0], rules.log_weight[rule, 0] = 1.0, 0.0
