"""The places that stand for an animal's use of space: drawn from the posterior at its fixes, and weighted for uneven
sampling.

Between two fixes the posterior is only the movement model's guess, so no place is taken from there. A fix instead
stands for the time about it, up to the time that a crossing of the range takes. These are the weights of the best
linear estimate of an Ornstein-Uhlenbeck process's mean (Grenander 1950), as in Fleming et al. (2018, Ecological
Applications 28).
"""

from typing import NamedTuple

import numpy as np

from ..._inference.particle.sampling import systematic
from ..._tracks.solution import Solution
from ..gaps import long_gap
from ..paths import generator_of, path_ensemble
from ..period import Period
from .crossings import PLACES, Crossings

DRAWS = 8  # from the posterior at each place
FEWEST_FIXES = 10


class Sample(NamedTuple):
    solution: Solution
    seconds: np.ndarray  # (PLACES,) in order. One that stands for much time is repeated.
    centres: np.ndarray  # (PLACES, 2) the best track, on the animal's plane
    draws: np.ndarray  # (PLACES, DRAWS, 2)
    radius: float  # the usual one that holds 95% of a position's posterior
    crossings: Crossings

    @classmethod
    def of(cls, solution: Solution, period: Period) -> "Sample":
        seconds = _moments(solution, period)
        if len(seconds) < FEWEST_FIXES:
            raise ValueError(f"a home range needs {FEWEST_FIXES} fixes or more, but that time has {len(seconds)}")
        gaps = np.diff(period.passed_by(seconds))
        chances = period.members.at(seconds).mean(axis=1) if period.members else np.ones(len(seconds))
        centres = solution.posterior.positions(solution.compiled.dynamics, seconds)

        # The weights need the time of a crossing, and that needs weights. They start from the length of a long gap.
        weights = _weights(gaps, long_gap(solution.fixes).total_seconds() / 2)
        crossings = Crossings.of(centres[_evenly(weights * chances)])
        rows = _evenly(_weights(gaps, weights.sum() / crossings.number) * chances)
        crossings = Crossings.of(centres[rows])

        radius = float(np.median(solution.summary(np.unique(seconds[rows[::DRAWS]])).radius))
        return cls(solution, seconds[rows], centres[rows], _draws(solution, period, seconds[rows]), radius, crossings)


def _moments(solution: Solution, period: Period) -> np.ndarray:
    """The fixes within the period, and the middle of each stretch of it that has none."""
    fixes = solution.model.times[solution.fixes.seen]
    stretch = np.searchsorted(period.ends, fixes).clip(max=len(period.ends) - 1)
    is_within = (period.starts[stretch] <= fixes) & (fixes <= period.ends[stretch])
    middles = np.delete((period.starts + period.ends) / 2, stretch[is_within])
    moments = np.union1d(fixes[is_within], middles)
    return moments[period.members.at(moments).any(axis=1)] if period.members else moments


def _weights(gaps: np.ndarray, time: float) -> np.ndarray:
    """The seconds that each moment stands for, if places are correlated for this time."""
    halves = time * np.tanh(gaps / (2 * time))
    halves = np.pad(halves, 1, constant_values=np.median(halves))
    return halves[:-1] + halves[1:]


def _evenly(weights: np.ndarray) -> np.ndarray:
    """Rows in order, each as often as its weight asks."""
    return systematic(weights / weights.sum(), PLACES, 0.5)


def _draws(solution: Solution, period: Period, seconds: np.ndarray) -> np.ndarray:
    """Where the paths differ on whether a time counts, only those for which it does are drawn from."""
    distinct, rows = np.unique(seconds, return_inverse=True)
    paths = path_ensemble(solution, progress=False)[0] if period.members else None
    clouds = np.concatenate([cloud for _, cloud in solution.clouds(distinct, paths)])
    counts = period.members.at(seconds) if period.members else np.ones((len(seconds), clouds.shape[1]), bool)
    ranks = generator_of(solution, "ranges").integers(counts.sum(axis=1, keepdims=True), size=(len(seconds), DRAWS))
    members = np.take_along_axis(np.argsort(~counts, axis=1, kind="stable"), ranks, axis=1)
    return clouds[rows[:, None], members]
