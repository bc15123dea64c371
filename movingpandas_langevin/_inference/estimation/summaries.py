"""Intervals by the delta method: for what sums up an estimated ladder, such as tau and nu, and for home's radius."""

import dataclasses
import itertools
import math
from typing import cast

import numpy as np
from scipy import special

from ..._model.home import Home
from ..._model.ladder import Ladder
from ..._model.levels import Levels
from ..._model.priors import PRIORS
from .ladder import LadderSpace
from .search import NUDGE, VAGUE, Z95, Estimate, Interval, Search

SHARES = ("rest_speed", "turn_share", "fast_share")  # whose intervals are made for their logits, and not their logs
WIDEST = 3.0  # sd on that scale, beyond which an interval would say no more
UNRESOLVED = 0.25  # usual gaps: fixes so much farther apart than tau show a random walk, and neither tau nor nu


def with_summaries(estimate: Estimate, search: Search) -> Estimate:
    """The estimate with rows for its ladder's summary. One that the track cannot show counts as vague."""
    space, ladder = cast(LadderSpace, search.space), cast(Ladder, estimate.model.ladder)
    summary, centre = ladder.summary().values(), _on_free_scale(ladder)
    names, nearby = list(summary), space.levels(search.nudged_in_turn(search.z, list(search.parameters)))
    slopes = np.zeros((len(search.z), len(names)))
    for row, name in enumerate(search.parameters):
        if name not in estimate.params:
            levels = Levels(*(np.asarray(field)[1 + row] for field in nearby))._replace(is_rest=ladder.levels.is_rest)
            usage = ladder.usage * levels.shares / ladder.levels.shares
            slopes[row] = (_on_free_scale(Ladder(levels, usage, ladder.exposure)) - centre) / NUDGE
    sds = np.minimum(np.sqrt(np.einsum("pi,pq,qi->i", slopes, _covariance(search), slopes)), WIDEST)

    params = {}
    for name, middle, sd in zip(names, centre, sds, strict=True):
        ends = (special.expit if name in SHARES else np.exp)(middle + Z95 * sd * np.array([-1, 1]))
        ends = np.minimum(ends, ladder.levels.speeds.max()) if name == "nu" else ends
        params[name] = Interval(summary[name], *ends.tolist())
    vague = {name for name, sd in zip(names, sds, strict=True) if sd > VAGUE * PRIORS["nu"].spread}
    vague |= _unseen(ladder, space)
    if space.tau:
        del params["tau"]
    return dataclasses.replace(
        estimate, params=params | estimate.params, vague=(*(name for name in params if name in vague), *estimate.vague)
    )


def with_home_radius(estimate: Estimate, search: Search) -> Estimate:
    """The radius also depends on the movement; see `Search.movement_of`."""
    values, nudged = search.values_at(search.z), search.values_at(search.z + NUDGE)
    if search.space:
        radii = np.array(cast(Home, search.movement_of(search.nudged_in_turn(search.z, list(values))).home).radius)
    else:
        nearby = [values, *(values | {name: nudged[name]} for name in values)]
        radii = np.array([cast(Home, search.movement_of(own).home).radius for own in nearby])
    radius, slopes = float(radii[0]), np.log(radii[1:] / radii[0]) / NUDGE
    sd = min(math.sqrt(slopes @ np.linalg.solve(search.information, slopes)), WIDEST)
    interval = Interval(radius, radius * math.exp(-Z95 * sd), radius * math.exp(Z95 * sd))
    vague = estimate.vague + ("home_radius",) * (sd > VAGUE * PRIORS["nu"].spread)
    return dataclasses.replace(estimate, params=estimate.params | {"home_radius": interval}, vague=vague)


def _on_free_scale(ladder: Ladder) -> np.ndarray:
    return np.array(
        [special.logit(own) if name in SHARES else np.log(own) for name, own in ladder.summary().values().items()]
    )


def _covariance(search: Search) -> np.ndarray:
    """Of z. A rung's narrow prior only says which rung takes a speed, and another would have done. So for the intervals
    all the speeds may also shift together, as far as nu's own prior lets it."""
    values, nudged = search.values_at(search.z), search.values_at(search.z + NUDGE)
    is_speed = np.array([name.startswith("speed[") for name in values])
    per_z = np.array([np.log(nudged[name] / values[name]) / NUDGE for name in itertools.compress(values, is_speed)])
    together = np.zeros(len(values))
    together[is_speed] = 1 / np.maximum(per_z, NUDGE)
    identity = np.eye(len(values))
    prior = np.linalg.inv(identity + PRIORS["nu"].spread ** 2 * np.outer(together, together))
    return np.linalg.inv(search.information - identity + prior)


def _unseen(ladder: Ladder, space: LadderSpace) -> set[str]:
    """What the track cannot show, however narrow its interval."""
    rests, travels = (ladder.usage[own].any() for own in (ladder.levels.is_rest, ~ladder.levels.is_rest))
    unseen = set() if rests and travels else {"rest_speed", "rest_time", "travel_time"}
    if not travels or (not space.tau and ladder.summary().tau < UNRESOLVED * space.gap):
        unseen |= {"tau", "nu", "turn_share", "milling_time"}
    if np.count_nonzero(ladder.usage[~ladder.levels.is_rest]) < 2:
        unseen |= {"pace_ratio", "fast_share"}
    return unseen
