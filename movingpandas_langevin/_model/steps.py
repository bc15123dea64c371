"""The steps that a model takes: the fix times, and as many between them as it needs."""

import math
from typing import NamedTuple

import numpy as np

MOST_STEPS = 5_000_000
EVEN = 8  # steps of the usual length at each end of a gap, before they may grow
GROWTH = 1.15
NO_SPELLS = np.zeros((0, 3))
STILL = 1e-5  # the stretch that stands for 0, at which a step would have no density


class Steps(NamedTuple):
    times: np.ndarray  # (T,)
    h: np.ndarray  # (T,) the time since the step before; 0 for the first
    row: np.ndarray  # (T,) the step's row among the fixes, or -1
    fixes: np.ndarray  # (n,) the step of each fix
    stretch: np.ndarray  # (T,) the factor of the ground that the step covers: 1, but in a spell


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


def stretch_at(spells: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The factor of the ground covered at these times. Spells are in order, and do not overlap."""
    if len(spells) == 0:
        return np.ones(len(times))
    latest = spells[np.maximum(np.searchsorted(spells[:, 0], times, side="right") - 1, 0)]
    is_within = (latest[:, 0] <= times) & (times <= latest[:, 1])
    return np.where(is_within, np.maximum(latest[:, 2], STILL), 1.0)
