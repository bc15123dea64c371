"""The Markov chain of the levels of speed, over one step. `levels.py` describes the levels themselves."""

import math

import numpy as np

from ..._jit import scalar
from ..levels import REST
from ..surface import look_up
from .state import LEVEL, Dynamics, X, Y


@scalar
def level_chances(dynamics: Dynamics, h: float, chances: np.ndarray) -> None:
    """Write the (levels, levels) transition matrix over a time h. With h = 0 each row is the stationary law."""
    h = h if h > 0 else 1e300
    stop, go = 1 / dynamics.travel_time, 1 / dynamics.rest_time
    forgotten = -math.expm1(-(stop + go) * h) / (stop + go)
    stops, goes = stop * forgotten, go * forgotten
    keeps_pace = math.exp(-(stop + 1 / dynamics.pace_time) * h)
    redraws = max(1 - stops - keeps_pace, 0.0)
    for i in range(len(chances)):
        for j in range(len(chances)):
            if j == REST:
                chances[i, j] = 1 - goes if i == REST else stops
            elif i == REST:
                chances[i, j] = goes * dynamics.shares[j]
            else:
                chances[i, j] = redraws * dynamics.shares[j] + keeps_pace * (i == j)


@scalar
def site_odds(dynamics: Dynamics, h: float, cloud: np.ndarray, i: int) -> float:
    """The factor by which a particle's place multiplies its odds of coming to rest."""
    if dynamics.rest_sites.per_cell and cloud[i, LEVEL] != REST and h > 0:
        return look_up(dynamics.rest_sites, cloud[i, X], cloud[i, Y])[0]
    return 1.0


@scalar
def level_chance(dynamics: Dynamics, h: float, chances: np.ndarray, cloud: np.ndarray, i: int, level: int) -> float:
    """The chance that a particle goes on at this level, given its own level and its place."""
    own, odds = chances[int(cloud[i, LEVEL])], site_odds(dynamics, h, cloud, i)
    if odds == 1:
        return own[level]
    return own[level] * (odds if level == REST else 1.0) / (1 + (odds - 1) * own[REST])


@scalar
def change_variance(dynamics: Dynamics, before: int, after: int) -> float:
    """A change is taken halfway through its step. Its unknown time adds this multiple of the displacement variance."""
    first, second = dynamics.speeds[before], dynamics.speeds[after]
    return (first * first + second * second) / 3
