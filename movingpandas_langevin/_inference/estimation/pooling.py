"""Parameters that several animals share: the first q of each one's search. Each keeps all its others.

They are found together by Newton's method. Only the shared parameters link the animals, so each one's own are taken out
by a Schur complement. All are in the standard units z of `search.py`.
"""

import copy
from collections.abc import Sequence

import numpy as np

from .bhhh import MOST_STEPS, UNKEPT, Quadratic, damped_step
from .search import Search
from .workers import Workers

LENGTHS = (2.0, 1.0, 0.3, 0.1)  # of Newton's step, which are tried


def pooled(searches: Sequence[Search], tolerance: float, q: int, workers: Workers) -> list[Search]:
    """The searches, moved to the pool's mode from the mean of their shared parameters."""
    shared = np.average([search.z[:q] for search in searches], axis=0, weights=[own.n_read for own in searches])
    for search in searches:
        search.z = np.append(shared, search.z[q:])
    for _ in range(MOST_STEPS):
        quadratics, costs, times = zip(*workers(_standing, [(search,) for search in searches]), strict=True)
        starts, promised = [search.z for search in searches], _joint(searches, quadratics, q).gain
        step_together(searches, quadratics, q)
        trials = np.array([0, *LENGTHS])[:, None]
        points = [start + trials * (search.z - start) for search, start in zip(searches, starts, strict=True)]
        tried = workers(_costs, [(search, own[1:]) for search, own in zip(searches, points, strict=True)])
        totals = np.sum(np.column_stack([costs, tried]), axis=0)
        totals -= (len(searches) - 1) * (points[0][:, :q] ** 2).sum(axis=1) / 2  # the shared prior counts once
        for search, own in zip(searches, points, strict=True):
            search.z = own[totals.argmin()]
        if has_ended := totals[0] - totals.min() < tolerance:
            break
    for search, own in zip(searches, times, strict=True):
        search.converged, search.seen_times = has_ended and promised < UNKEPT + 10 * tolerance, own
        search.note_usage(np.sum(times, axis=0))
    inform(searches, workers(Search.quadratic, [(copy.copy(search),) for search in searches]), q)
    return list(searches)


def step_together(searches: Sequence[Search], quadratics: Sequence[Quadratic], q: int) -> None:
    """Move all the searches by one step of Newton's method."""
    shared = damped_step(_joint(searches, quadratics, q))
    for search, (gradient, information) in zip(searches, quadratics, strict=True):
        own = Quadratic(gradient[q:] + information[q:, :q] @ shared, information[q:, q:])
        search.z = search.z + np.append(shared, damped_step(own))


def _standing(search: Search) -> tuple[Quadratic, float, np.ndarray]:
    return search.quadratic(), search.cost(search.z), search.seen_times


def _costs(search: Search, points: np.ndarray) -> list[float]:
    return [search.cost(point) for point in points]


def profile(z: np.ndarray, quadratic: Quadratic, q: int) -> Quadratic:
    """In the shared parameters, without their prior. The Schur complement takes out the animal's own."""
    gradient, information = quadratic
    regression = np.linalg.solve(information[q:, q:], information[q:, :q])
    return Quadratic(
        gradient[:q] - gradient[q:] @ regression - z[:q],
        information[:q, :q] - information[:q, q:] @ regression - np.eye(q),
    )


def _joint(searches: Sequence[Search], quadratics: Sequence[Quadratic], q: int) -> Quadratic:
    """All the animals' profiles, and the prior once."""
    profiles = [profile(search.z, own, q) for search, own in zip(searches, quadratics, strict=True)]
    gradients, informations = zip(*profiles, strict=True)
    return Quadratic(searches[0].z[:q] + sum(gradients), np.eye(q) + sum(informations))


def variance_of_sum(searches: Sequence[Search], gradients: Sequence[np.ndarray], q: int) -> float:
    """Of a sum over the animals, from the gradient of each one's term in its own z: the delta method."""
    shared, variance = np.zeros(q), 0.0
    for search, gradient in zip(searches, gradients, strict=True):
        given_shared = np.linalg.solve(search.information[q:, q:], gradient[q:])
        variance += gradient[q:] @ given_shared
        shared += gradient[:q] - search.information[:q, q:] @ given_shared
    return float(variance + shared @ np.linalg.inv(searches[0].information)[:q, :q] @ shared)


def inform(searches: Sequence[Search], quadratics: Sequence[Quadratic], q: int) -> None:
    """Give each search its own information, and the others' on the shared parameters."""
    joint = _joint(searches, quadratics, q)
    for search, own in zip(searches, quadratics, strict=True):
        search.information = own.information.copy()
        search.information[:q, :q] += joint.information - profile(search.z, own, q).information - np.eye(q)
