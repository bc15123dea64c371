"""The mode of a posterior whose prior is a standard Gaussian, and whose log likelihood is a sum over fixes.

The curvature is the outer product of the fixes' own slopes (Berndt, Hall, Hall and Hausman 1974, Annals of Economic
and Social Measurement 3). Where the model is not the true one that is only rough. So a search scales it to the change
in slope over its last step (Oren and Luenberger 1974, Management Science 20), and trusts it only within a radius that
follows how well it has foretold the gains (Nocedal and Wright 2006, Numerical Optimization, chapter 4).

A point is (p,), and the information (p, p). The constants are by judgement.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Logliks = Callable[[np.ndarray], np.ndarray]  # from a point to each fix's log predictive density
Slopes = Callable[[np.ndarray], np.ndarray]  # and to the (batches, p) slopes of their sums

IMPOSSIBLE = 1e100  # the cost where a filter fails
DIFFERENCE = 1e-3  # for derivatives, in the prior's sds
LONGEST = 1.0  # step, in the same
RADII = 0.1, 0.6  # the least radius that a step starts with, and the first
SCALINGS = 1e-4, 2.0  # the least and the greatest factor of the curvature
TRIES = 6  # of one step, with ever smaller radii
MOST_STEPS = 60  # after which a search has not converged
UNKEPT = 3.0  # a search that stalls has converged if its predicted gain is under this, plus twice the tolerance


class Mode(NamedTuple):
    point: np.ndarray
    slopes: np.ndarray  # (batches, p) at that point
    converged: bool

    @property
    def information(self) -> np.ndarray:
        """The inverse of the posterior's covariance."""
        return quadratic_of(self.point, self.slopes).information


class Quadratic(NamedTuple):
    """The cost about a point."""

    gradient: np.ndarray
    information: np.ndarray

    @property
    def gain(self) -> float:
        """What Newton's step promises."""
        return float(self.gradient @ np.linalg.solve(self.information, self.gradient) / 2)

    def gain_of(self, step: np.ndarray) -> float:
        return float(-self.gradient @ step - step @ self.information @ step / 2)


def cost_of(point: np.ndarray, logliks: np.ndarray) -> float:
    """Minus the log posterior, up to a constant."""
    cost = point @ point / 2 - logliks.sum()
    return float(cost) if np.isfinite(cost) else IMPOSSIBLE


def maximize(logliks: Logliks, start: np.ndarray, tolerance: float, slopes: Slopes | None = None) -> Mode:
    """Climb until a step gains under `tolerance` in log posterior, and the next promises little more. A promise alone
    can be far too modest, and is believed only at the start."""
    slopes = slopes or differenced(logliks)
    point, cost, radius, gained, earlier = start, cost_of(start, logliks(start)), RADII[1], math.inf, None
    for _ in range(MOST_STEPS):
        own = slopes(point)
        quadratic, radius = _for_search(point, own, earlier), max(radius, RADII[0])
        promised = quadratic.gain_of(damped_step(quadratic, radius))
        is_spent = promised < tolerance / 4 if earlier is None else gained < tolerance and promised < 2 * tolerance
        if is_spent:
            return Mode(point, own, cost < IMPOSSIBLE)
        step, gained, radius = _trusted_step(logliks, point, cost, quadratic, radius)
        if gained <= 0:
            return Mode(point, own, cost < IMPOSSIBLE and promised < UNKEPT + 2 * tolerance)
        point, earlier = point + step, (point, quadratic.gradient)
        cost = cost - gained if cost < IMPOSSIBLE else cost_of(point, logliks(point))
    return Mode(point, slopes(point), False)


def _for_search(point: np.ndarray, slopes: np.ndarray, earlier: tuple[np.ndarray, np.ndarray] | None) -> Quadratic:
    """Away from the mode the slopes' common part is no curvature, and is left out. `earlier` is the point before, with
    its gradient."""
    slopes = np.where(np.isfinite(slopes), slopes, 0)
    gradient, centred = point - slopes.sum(axis=0), slopes - slopes.mean(axis=0)
    curvature = centred.T @ centred
    if earlier is not None and (foretold := (step := point - earlier[0]) @ curvature @ step) > 0:
        curvature *= np.clip(step @ (gradient - earlier[1] - step) / foretold, *SCALINGS)
    return Quadratic(gradient, curvature + np.eye(len(point)))


def _trusted_step(
    logliks: Logliks, point: np.ndarray, cost: float, quadratic: Quadratic, radius: float
) -> tuple[np.ndarray, float, float]:
    """A step, what it gains, and the radius for the next. It gains nothing if none was found that does."""
    for _ in range(TRIES):
        step = damped_step(quadratic, radius)
        gained = cost - cost_of(point + step, logliks(point + step))
        kept = gained / quadratic.gain_of(step)
        if kept < 0.3:
            radius = np.abs(step).max() * (0.6 if gained > 0 else 0.35)
        elif kept > 0.7:
            radius = min(1.5 * radius, LONGEST)
        if gained > 0:
            break
    return step, gained, radius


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


def damped_step(quadratic: Quadratic, radius: float = LONGEST) -> np.ndarray:
    """Newton's step, with as much added to the curvature as keeps each coordinate's move within the radius (Marquardt
    1963, J. SIAM 11)."""
    values, vectors = np.linalg.eigh(quadratic.information)
    values, damping = np.maximum(values, 1), 0.0  # no less than the prior's, whatever the rounding
    along = quadratic.gradient @ vectors
    while True:
        step = -vectors @ (along / (values + damping))
        if not np.abs(step).max(initial=0) > radius:
            return step
        damping = max(1.5 * damping, 0.3)
