"""tau and nu as the scales of a search. They are its first parameters, and any ladder keeps its shape and follows them.

A ladder's tau also depends on how often it changes level, so it is not proportional to the persistence that is scaled.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .pooling import inform
from .search import NUDGE, Z95, Estimate, Interval, Search
from .summaries import WIDEST
from .workers import Workers


def names_of(search: Search) -> list[str]:
    return [name for name in ("tau", "nu") if name in search.parameters]


def logs_at(search: Search, z: np.ndarray) -> np.ndarray:
    """Of those of tau and nu that it has."""
    movement = search.movement_of(search.values_at(z))
    summary = movement.ladder.summary() if movement.ladder else movement
    return np.log([getattr(summary, name) for name in names_of(search)])


def slopes_of(search: Search) -> np.ndarray:
    """Of each of those logs in its own z, where the search stands."""
    return np.maximum((logs_at(search, search.z + NUDGE) - logs_at(search, search.z)) / NUDGE, NUDGE)


def variances_of(search: Search) -> np.ndarray:
    """Of those logs."""
    slopes = slopes_of(search)
    return slopes**2 * np.diag(np.linalg.inv(search.information))[: len(slopes)]


def shape_variances(
    estimates: Sequence[Estimate], searches: Sequence[Search], q: int, workers: Workers
) -> list[np.ndarray]:
    """What the uncertainty of each ladder's shape adds to those variances: all that its estimate has beyond that of a
    search which holds the shape. The searches stand at the estimates, and share their first q parameters."""
    if not (searches[0].start.ladder and names_of(searches[0])):
        return [np.zeros(len(names_of(search))) for search in searches]
    inform(searches, workers(Search.quadratic, [(search,) for search in searches]), q)
    found = []
    for estimate, search in zip(estimates, searches, strict=True):
        middles, lowers, _ = np.log([estimate.params[name] for name in names_of(search)]).T
        movement = search.start.movement
        travels = movement.usage[~movement.levels.is_rest].any()
        sds = (middles - lowers) / Z95 if travels else np.full(len(middles), WIDEST)
        found.append(np.maximum(sds**2 - variances_of(search) * travels, 0))
    return found


def with_scales(estimate: Estimate, search: Search, of_shape: np.ndarray) -> Estimate:
    """A search's estimate, with the tau and nu that sum up its ladder, and with intervals that allow for its shape."""
    model, names = estimate.model, names_of(search)
    if not model.ladder:
        return estimate
    summed = model.with_ladder(model.ladder, None if "tau" in names else model.tau)
    sds = np.minimum(np.sqrt(variances_of(search) + of_shape), WIDEST)
    intervals = np.array([[getattr(summed, name)] for name in names]) * np.exp(Z95 * np.outer(sds, (0, -1, 1)))
    params = {name: Interval(*own) for name, own in zip(names, intervals.tolist(), strict=True)}
    params["nu"] = params["nu"]._replace(upper=min(params["nu"].upper, float(model.ladder.levels.speeds.max())))
    return dataclasses.replace(estimate, model=summed, params=estimate.params | params)
