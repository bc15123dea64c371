"""Parameters that several animals share: the first q of each one's search. Each keeps all its others.

The shared ones are found by Newton's method on the profile posterior (Murphy and van der Vaart 2000, JASA 95), from
the precision-weighted mean of the animals' own estimates. In a round, each animal fits its own parameters for the
shared values, and reports the slope and curvature that remain. All are in the standard units z of `search.py`.
"""

import copy
from collections.abc import Sequence

import numpy as np

from .bhhh import UNKEPT, Quadratic, damped_step, maximize, quadratic_at
from .search import Search
from .workers import Workers

MOST_ROUNDS = 8
LEAST_GAIN = 0.5  # in log posterior, that is worth another round: a step of one sd


def pooled(searches: Sequence[Search], tolerances: Sequence[float], q: int, workers: Workers) -> list[Search]:
    """The searches, which stand at their own modes, moved to the pool's."""
    quadratics = workers(_quadratic, [(search,) for search in searches])
    profiles = [_profile(search.z, own, q) for search, own in zip(searches, quadratics, strict=True)]
    pulls = [own.information @ search.z[:q] - own.gradient for search, own in zip(searches, profiles, strict=True)]
    trial = np.linalg.solve(_joint(searches, quadratics, q).information, sum(pulls))
    cost = gain = np.inf
    for _ in range(MOST_ROUNDS):
        arguments = [(search, trial, tolerance) for search, tolerance in zip(searches, tolerances, strict=True)]
        tried, tried_quadratics, costs = zip(*workers(_given, arguments), strict=True)
        if (tried_cost := trial @ trial / 2 + sum(costs)) > cost:
            trial = (searches[0].z[:q] + trial) / 2
            continue
        searches, quadratics, cost = tried, list(tried_quadratics), tried_cost
        joint = _joint(searches, quadratics, q)
        if (gain := joint.gain) < LEAST_GAIN:
            break
        trial = trial + damped_step(joint)
    for search in searches:
        search.converged = search.converged and gain < UNKEPT + 2 * sum(tolerances)
    inform(searches, quadratics, q)
    return list(searches)


def step_together(searches: Sequence[Search], quadratics: Sequence[Quadratic], q: int) -> None:
    """Move all the searches by one step of Newton's method."""
    shared = damped_step(_joint(searches, quadratics, q))
    for search, (gradient, information) in zip(searches, quadratics, strict=True):
        own = Quadratic(gradient[q:] + information[q:, :q] @ shared, information[q:, q:])
        search.z = search.z + np.append(shared, damped_step(own))


def _quadratic(search: Search) -> Quadratic:
    return quadratic_at(search.logliks, search.z)


def _given(start: Search, shared: np.ndarray, tolerance: float) -> tuple[Search, Quadratic, float]:
    """An animal's search with its own parameters at their best for these, and its cost without the shared prior."""
    search, own = copy.copy(start), start.z[len(shared) :]
    if len(own):
        own, _, search.converged = maximize(lambda own: search.logliks(np.append(shared, own)), own, tolerance)
    search.z = np.append(shared, own)
    return search, _quadratic(search), search.cost(search.z) - shared @ shared / 2


def _profile(z: np.ndarray, quadratic: Quadratic, q: int) -> Quadratic:
    """In the shared parameters, without their prior. The Schur complement takes out the animal's own."""
    gradient, information = quadratic
    regression = np.linalg.solve(information[q:, q:], information[q:, :q])
    return Quadratic(
        gradient[:q] - gradient[q:] @ regression - z[:q],
        information[:q, :q] - information[:q, q:] @ regression - np.eye(q),
    )


def _joint(searches: Sequence[Search], quadratics: Sequence[Quadratic], q: int) -> Quadratic:
    """All the animals' profiles, and the prior once."""
    profiles = [_profile(search.z, own, q) for search, own in zip(searches, quadratics, strict=True)]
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
        search.information[:q, :q] += joint.information - _profile(search.z, own, q).information - np.eye(q)
