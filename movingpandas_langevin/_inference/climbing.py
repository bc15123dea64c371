"""The top of a posterior whose prior is a standard Gaussian, and whose log likelihood is a sum over fixes.

The curvature is the outer product of the fixes' own slopes (Berndt, Hall, Hall and Hausman 1974, Annals of Economic
and Social Measurement 3). Where the model is not the true one that is only a sketch, so the last few steps correct it
by damped BFGS updates (Nocedal and Wright 2006, Numerical Optimization, procedure 18.2).
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Logliks = Callable[[np.ndarray], np.ndarray]  # from a point to each fix's log predictive density

IMPOSSIBLE = 1e100  # the cost where a filter fails
NUDGE, LONGEST = 1e-3, 1.0  # a finite difference, and a step, in the prior's sds
MOST_STEPS, REMEMBERED = 60, 4
NEARLY_SETTLED = 3.0  # what may still seem left to gain where no step gains it


class Top(NamedTuple):
    point: np.ndarray
    information: np.ndarray  # the inverse of the posterior's covariance
    converged: bool


class _Visit(NamedTuple):
    point: np.ndarray
    cost: float
    gradient: np.ndarray
    information: np.ndarray


def cost_of(point: np.ndarray, logliks: np.ndarray) -> float:
    """Minus the log posterior, up to a constant."""
    cost = point @ point / 2 - logliks.sum()
    return float(cost) if np.isfinite(cost) else IMPOSSIBLE


def climb(logliks: Logliks, start: np.ndarray, settled: float) -> Top:
    """Climb for as long as a step gains more than `settled` in log posterior."""
    visits = [_visit(logliks, start)]
    for _ in range(MOST_STEPS):
        here = visits[-1]
        step = -np.linalg.solve(_curvature(visits[-REMEMBERED - 1 :]), here.gradient)
        promised = -here.gradient @ step / 2
        if promised < settled:
            return Top(here.point, here.information, here.cost < IMPOSSIBLE)
        point, cost = _line_search(logliks, here, step * min(1.0, LONGEST / np.abs(step).max()))
        if here.cost - cost >= settled:
            visits.append(_visit(logliks, point))
        elif len(visits) > 1 and promised >= NEARLY_SETTLED:  # the corrections may be what misleads
            visits = [here]
        else:
            return Top(point if cost < here.cost else here.point, here.information, bool(promised < NEARLY_SETTLED))
    return Top(visits[-1].point, visits[-1].information, False)


def observed_information(logliks: Logliks, point: np.ndarray, sketch: np.ndarray) -> np.ndarray:
    """The cost's own curvature, but no less than the prior's, by differences over half an sd of a sketch of it."""
    root = np.linalg.cholesky(sketch)
    moves = np.linalg.inv(root) / 2

    def cost(move: np.ndarray) -> float:
        return cost_of(point + move, logliks(point + move))

    middle = cost(np.zeros(len(point)))
    up, down = (np.array([cost(sign * move) for move in moves]) for sign in (1, -1))
    rises = np.diag(up + down - 2 * middle)
    for i, j in itertools.combinations(range(len(point)), 2):
        rises[i, j] = rises[j, i] = cost(moves[i] + moves[j]) - up[i] - up[j] + middle
    values, vectors = np.linalg.eigh(root @ np.minimum(4 * rises, 1e12) @ root.T)
    return vectors * np.maximum(values, 1) @ vectors.T


def _visit(logliks: Logliks, point: np.ndarray) -> _Visit:
    axes, here = np.eye(len(point)), logliks(point)
    slopes = np.array([(logliks(point + NUDGE * axis) - here) / NUDGE for axis in axes])
    slopes[~np.isfinite(slopes)] = 0
    return _Visit(point, cost_of(point, here), point - slopes.sum(axis=1), slopes @ slopes.T + axes)


def _curvature(visits: list[_Visit]) -> np.ndarray:
    curvature = visits[-1].information
    for before, after in itertools.pairwise(visits):
        step = after.point - before.point
        found, expected = after.gradient - before.gradient, curvature @ step
        if step @ found < 0.2 * step @ expected:  # Powell's damping keeps the curvature positive
            found = expected + (found - expected) * 0.8 * (step @ expected) / (step @ (expected - found))
        curvature = curvature + np.outer(found, found) / (step @ found)
        curvature -= np.outer(expected, expected) / (step @ expected)
    return curvature


def _line_search(logliks: Logliks, here: _Visit, step: np.ndarray) -> tuple[np.ndarray, float]:
    """A good point along a step, and its cost, by parabolas through the cost and its slope here."""
    costs, length, slope = {}, 1.0, here.gradient @ step
    for tries in range(6):
        point = here.point + length * step
        costs[length] = cost_of(point, logliks(point))
        if tries and min(costs.values()) < here.cost:
            break
        bend = max((costs[length] - here.cost - slope * length) / length**2, 1e-12)
        length = float(np.clip(-slope / (2 * bend), length / 5, 3 * length))
    best = min(costs, key=costs.__getitem__)
    return here.point + best * step, costs[best]
