"""The parts of the default model that a track does not call for, found by likelihood ratio tests.

A part is switched off by holding its parameters. It stays off unless that loses more than the part is worth.
"""

import dataclasses
import math

import numpy as np

from ..._model.dynamics.rhythm import NO_RHYTHM
from ..._model.dynamics.state import NO_SITES
from ..._model.home import Home
from .search import Search
from .sites import EVIDENCE

# What a spring gains in 5% of random walks. They have a unit root, so that is far more than Wilks's theorem gives
# (Dickey and Fuller 1981, Econometrica 49). The figure is by simulation, in the plane and about the median.
WORTH_A_SPRING = 5.8
WORTH_A_RUNG = 20.0  # what the fastest rung must gain, if it is rare. A flight on GPS gains hundreds.
RARE = 0.1  # the share of the time below which it is
HOPELESS = 8.0  # times a part's worth: a loss that no new estimates of the others have made good
OUT_OF_USE = 1e-10  # an attraction that is far below the pseudo-counts
NO_SPRING, NO_SETTLING = {"home_variance": 1e24}, {"homing_time": 1e24}  # values at which these parts have no effect


def without_dashes(search: Search) -> Search:
    """The search with its fastest rungs out of use, for as long as these are rare and gain little.

    Real errors are never quite the model's, so a few poor fixes could else buy a level of dashes.
    """
    for rung in np.flatnonzero(search.usage[1:-1])[::-1]:
        if search.usage[1 + rung :].sum() > RARE:
            break
        faster = range(rung, len(search.usage) - 2)
        slower = _preferred(search, search.holding({f"attraction[{k}]": OUT_OF_USE for k in faster}), WORTH_A_RUNG)
        if slower is search:
            break
        search = slower
    return search


def without_idle_spring(search: Search) -> Search:
    """The search with home's spring switched off, if it only seems to gain its worth. An animal that a spring holds
    back seems faster than a free one, so the free one must be estimated again."""
    if not (search.members["home"] and search.start.home and len(search.start.home.residences)):
        return search
    free, worth = search.holding(NO_SPRING), WORTH_A_SPRING * len(search.start.home.residences)
    return _preferred(search, free, worth) if _gain(search, free) >= worth else search


def supported_home(search: Search, home: Home) -> Home | None:
    """Without its spring, its sites or its rhythm, unless they gain their worth where the search stands.

    A site is worth what it had to show to be tried, and a coefficient of the rhythm has Akaike's price of 1.
    """
    if _gain(search, search.holding(NO_SPRING)) < WORTH_A_SPRING * len(home.residences):
        home = home.with_values(home_variance=math.inf)
    if len(home.sites) and _gain(search, search.holding(NO_SETTLING)) < EVIDENCE * len(home.sites):
        home = dataclasses.replace(home, sites=NO_SITES.places, site_radius=0.0, homing_time=math.inf)
    if home.rhythm.size and _gain(search, search.holding(dict.fromkeys(home.rhythm_terms, 0.0))) < home.rhythm.size:
        home = dataclasses.replace(home, rhythm=NO_RHYTHM)
    return home if home.parameters() else None


def _gain(search: Search, simpler: Search) -> float:
    """In log likelihood, where each of them stands."""
    return float(search.logliks(search.z).sum() - simpler.logliks(simpler.z).sum())


def _preferred(search: Search, simpler: Search, worth: float) -> Search:
    """The simpler search at its own mode, unless that loses more than `worth`."""
    cost = search.cost(search.z)
    if simpler.cost(simpler.z) > cost + HOPELESS * worth:
        return search
    simpler.run(simpler.tolerance)
    return search if simpler.cost(simpler.z) > cost + worth else simpler
