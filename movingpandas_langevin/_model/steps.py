"""The steps that a model takes: the fix times, and as many between them as it needs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._jit import by_reference

MOST_STEPS = 5_000_000  # of a model, to bound its memory
EVEN = 8  # steps of the usual length at each end of a gap, before they may grow; by judgement
GROWTH = 1.15  # from one of those steps to the next, so that 50 of them span a thousandfold
ONWARD_GROWTH = 0.01  # the same, less 1, beyond the fixes: 240 steps span a thousand of the usual length
MOST_BETWEEN = 100  # steps between two knots there, to bound the time
NO_SPELLS = np.zeros((0, 3))
STILL = 1e-5  # the stretch that stands for 0, at which a step would have no density


@by_reference
class Steps(NamedTuple):
    times: np.ndarray  # (T,)
    h: np.ndarray  # (T,) the time since the step before; 0 for the first
    row: np.ndarray  # (T,) the step's row among the fixes, or -1
    fixes: np.ndarray  # (n,) the step of each fix
    stretch: np.ndarray  # (T,) the factor of the ground that the step covers: 1, but in a spell


class Stepping(NamedTuple):
    longest: float
    graded: bool  # whether steps may outgrow that far from any fix


class Budget(NamedTuple):
    """The steps that accuracy alone may ask for: so many a fix or so many a track, whichever is more."""

    a_fix: float
    a_track: int

    def shortest_step(self, times: np.ndarray) -> float:
        gaps = np.diff(times)
        return float(np.minimum(gaps, 20 * np.median(gaps)).sum() / max(self.a_fix * len(gaps), self.a_track))


GENEROUS = Budget(2.4, 2000)  # for a model on arrays, which may be simulated; by judgement


def usual_gap(times: np.ndarray) -> float:
    """The mean time between fixes, with each long gap cut to five times the median."""
    gaps = np.diff(times)
    return float(np.minimum(gaps, 5 * np.median(gaps)).mean())


def make_steps(fix_times: np.ndarray, longest: float, graded: bool, spells: np.ndarray = NO_SPELLS) -> Steps:
    """Cut the gaps between the fixes and the ends of spells into equal steps of at most `longest`.

    If `graded`, the steps grow towards the middle of a long gap, where little is known, so that its cost
    follows the logarithm of its length.
    """
    times = np.union1d(fix_times, spells[:, :2].clip(fix_times[0], fix_times[-1]))
    gaps = np.diff(times)
    even = EVEN if graded else math.inf
    halves = gaps / longest / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        spans = 2 * np.where(halves > even, even + np.log1p((halves - even) * (GROWTH - 1)) / (GROWTH - 1), halves)
    counts = np.maximum(np.ceil(spans - 1e-6), 1)
    if counts.sum() > MOST_STEPS:
        raise ValueError(
            f"the model needs {counts.sum():,.0f} steps, above the limit of {MOST_STEPS:,}; "
            "use a softer or a reflecting wall, a longer max_step, or a shorter track"
        )
    starts = np.concatenate([[0], counts.cumsum()]).astype(np.int64)
    gap = np.repeat(np.arange(len(gaps)), counts.astype(np.int64))
    share = (np.arange(starts[-1]) - starts[gap]) / counts[gap]
    if graded:
        depth = np.minimum(share, 1 - share) * spans[gap]
        grown = np.where(depth > even, (even + np.expm1((depth - even) * (GROWTH - 1)) / (GROWTH - 1)), depth)
        from_end = grown / np.maximum(2 * halves[gap], 1e-300)
        share = np.where(share < 0.5, from_end, 1 - from_end)
    grid = np.append(times[gap] + share * gaps[gap], times[-1])
    fixes = starts[np.searchsorted(times, fix_times)]
    row = np.full(len(grid), -1)
    row[fixes] = np.arange(len(fixes))
    h = np.diff(grid, prepend=grid[0])
    return Steps(grid, h, row, fixes, np.where(h > 0, stretch_at(spells, grid - h / 2), 1.0))


def steps_onward(start: float, direction: int, duration: float, stepping: Stepping, spells: np.ndarray) -> Steps:
    """Steps from a time, forwards (1) or backwards (-1), until they have lasted so long. In place of fixes they have
    knots, which grow slowly apart. Unless they are graded, the time between these is cut into steps of the usual
    length.

    The first step is of that length too, but stands only for the level that the animal was at.
    """
    knots = np.arange(math.ceil(math.log1p(ONWARD_GROWTH * duration / stepping.longest) / ONWARD_GROWTH) + 2)
    elapsed = stepping.longest * np.expm1(ONWARD_GROWTH * knots) / ONWARD_GROWTH
    counts = np.clip(np.ceil(np.diff(elapsed) / stepping.longest), 1, 1 if stepping.graded else MOST_BETWEEN)
    at_knots = np.append(0, counts.cumsum()).astype(np.int64)
    elapsed = np.interp(np.arange(at_knots[-1] + 1), at_knots, elapsed)
    times, h, row = start + direction * elapsed, np.diff(elapsed, prepend=-stepping.longest), np.full(len(elapsed), -1)
    row[at_knots] = knots
    return Steps(times, h, row, at_knots, stretch_at(spells, times - direction * h / 2))


def stretch_at(spells: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The factor of the ground covered at these times. Spells are in order, and do not overlap."""
    if len(spells) == 0:
        return np.ones(len(times))
    latest = spells[np.maximum(np.searchsorted(spells[:, 0], times, side="right") - 1, 0)]
    is_within = (latest[:, 0] <= times) & (times <= latest[:, 1])
    return np.where(is_within, np.maximum(latest[:, 2], STILL), 1.0)


def checked_spells(given: ArrayLike) -> np.ndarray:
    spells = checks.finite("spells", given, (None, 3))
    spells = spells[spells[:, 0].argsort()]
    starts, ends, factors = spells.T
    checks.require("the end of a spell", ends, ends > starts, "after its start")
    checks.require("the start of a spell", starts[1:], starts[1:] >= ends[:-1], "no sooner than the last one's end")
    checks.require("the factor of a spell", factors, factors >= 0, "0 or more")
    return spells
