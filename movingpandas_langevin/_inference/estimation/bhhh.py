"""The mode of a posterior whose prior is a standard Gaussian, and whose log likelihood is a sum over fixes.

The curvature is the outer product of the fixes' own slopes (Berndt, Hall, Hall and Hausman 1974, Annals of Economic
and Social Measurement 3), and a step that it makes too long is damped as by Marquardt (1963, J. SIAM 11). Where the
model is not the true one that curvature is only rough, and the steps zigzag. So each is followed by a search along
the last two together: the parallel tangents of Shah, Buehler and Kempthorne (1964, J. SIAM 12).

A point is (p,), and the information (p, p). The constants are by judgement.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Logliks = Callable[[np.ndarray], np.ndarray]  # from a point to each fix's log predictive density
Slopes = Callable[[np.ndarray], np.ndarray]  # and to the (batches, p) slopes of their sums

IMPOSSIBLE = 1e100  # the cost where a filter fails
DIFFERENCE = 1e-3  # for derivatives, in the prior's sds
LONGEST = 1.0  # step, in the same
MOST_STEPS = 60  # after which a search has not converged
UNKEPT = 3.0  # a search that stalls has converged if its predicted gain is under this, plus twice the tolerance


class Mode(NamedTuple):
    point: np.ndarray
    information: np.ndarray  # the inverse of the posterior's covariance
    converged: bool


class Quadratic(NamedTuple):
    """The cost about a point."""

    gradient: np.ndarray
    information: np.ndarray

    @property
    def gain(self) -> float:
        """What Newton's step promises."""
        return float(self.gradient @ np.linalg.solve(self.information, self.gradient) / 2)


class _Trial(NamedTuple):
    point: np.ndarray
    logliks: np.ndarray
    cost: float

    @classmethod
    def at(cls, logliks: Logliks, point: np.ndarray) -> "_Trial":
        values = logliks(point)
        return cls(point, values, cost_of(point, values))


def cost_of(point: np.ndarray, logliks: np.ndarray) -> float:
    """Minus the log posterior, up to a constant."""
    cost = point @ point / 2 - logliks.sum()
    return float(cost) if np.isfinite(cost) else IMPOSSIBLE


def maximize(logliks: Logliks, start: np.ndarray, tolerance: float, slopes: Slopes | None = None) -> Mode:
    """Climb for as long as a step gains more than `tolerance` in log posterior."""
    here, earlier = _Trial.at(logliks, start), None
    for _ in range(MOST_STEPS):
        gradient, information = quadratic = quadratic_of(here.point, (slopes or differenced(logliks))(here.point))
        step = damped_step(quadratic)
        best = _line_search(logliks, here, step, gradient @ step)
        if earlier is not None:
            best = _press_on(logliks, best, (best.point - earlier) / 2)
        gained, promised = here.cost - best.cost, -gradient @ step / 2
        if gained < tolerance and promised < UNKEPT + 2 * tolerance:
            return Mode(best.point, information, best.cost < IMPOSSIBLE)
        here, earlier = best, here.point
        if gained < tolerance / 10:
            break
    return Mode(here.point, information, False)


def observed_information(logliks: Logliks, point: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """The cost's own curvature, but no less than the prior's, by differences over half an sd of a rough one."""
    root = np.linalg.cholesky(rough)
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


def quadratic_of(point: np.ndarray, slopes: np.ndarray) -> Quadratic:
    """The cost's gradient, and the BHHH curvature."""
    slopes = np.where(np.isfinite(slopes), slopes, 0)
    return Quadratic(point - slopes.sum(axis=0), slopes.T @ slopes + np.eye(len(point)))


def differenced(logliks: Logliks) -> Slopes:
    def slopes(point: np.ndarray) -> np.ndarray:
        here = logliks(point)
        changes = [logliks(point + DIFFERENCE * axis) - here for axis in np.eye(len(point))]
        return np.reshape(changes, (len(point), len(here))).T / DIFFERENCE

    return slopes


def damped_step(quadratic: Quadratic) -> np.ndarray:
    """Newton's step, with as much added to the curvature as keeps each coordinate's move within LONGEST."""
    values, vectors = np.linalg.eigh(quadratic.information)
    values, damping = np.maximum(values, 1), 0.0  # no less than the prior's, whatever the rounding
    while True:
        step = -vectors @ (quadratic.gradient @ vectors / (values + damping))
        if not np.abs(step).max(initial=0) > LONGEST:
            return step
        damping = max(1.5 * damping, 0.3)


def _line_search(logliks: Logliks, here: _Trial, step: np.ndarray, slope: float) -> _Trial:
    """A good point along a step, by parabolas through the cost and its slope here. It is `here` if none is better."""
    best, length = here, 1.0
    for tries in range(6):
        trial = _Trial.at(logliks, here.point + length * step)
        best = trial if trial.cost < best.cost else best
        bend = max((trial.cost - here.cost - slope * length) / length**2, 1e-12)
        factor = float(np.clip(-slope / (2 * bend * length), 1 / 5, 3))
        if best is not here and (best is not trial or tries >= 2 or 0.8 < factor < 1.25):
            break
        length *= factor
    return best


def _press_on(logliks: Logliks, best: _Trial, move: np.ndarray) -> _Trial:
    """Go on in one direction, in growing moves, for as long as that gains."""
    while (trial := _Trial.at(logliks, best.point + move)).cost < best.cost:
        best, move = trial, 1.5 * move
    return best
