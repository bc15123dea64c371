"""The steps that a model takes: the fix times, and as many between them as it needs."""

import math
from typing import NamedTuple

import numpy as np

MOST_STEPS = 5_000_000
EVEN = 8  # steps of the usual length at each end of a gap, before they may grow
GROWTH = 1.15


class Steps(NamedTuple):
    times: np.ndarray  # (T,)
    h: np.ndarray  # (T,) the time since the step before; 0 for the first
    row: np.ndarray  # (T,) the step's row among the fixes, or -1
    fixes: np.ndarray  # (n,) the step of each fix


def make_steps(times: np.ndarray, longest: float, graded: bool) -> Steps:
    """Cut the gaps between times into equal steps of at most `longest`.

    If `graded`, the steps grow towards the middle of a long gap, where little is known, so that its cost
    follows the logarithm of its length.
    """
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
    fixes = np.concatenate([[0], counts.cumsum()]).astype(np.int64)
    gap = np.repeat(np.arange(len(gaps)), counts.astype(np.int64))
    share = (np.arange(fixes[-1]) - fixes[gap]) / counts[gap]
    if graded:
        depth = np.minimum(share, 1 - share) * spans[gap]
        grown = np.where(depth > even, (even + np.expm1((depth - even) * (GROWTH - 1)) / (GROWTH - 1)), depth)
        from_end = grown / np.maximum(2 * halves[gap], 1e-300)
        share = np.where(share < 0.5, from_end, 1 - from_end)
    grid = np.append(times[gap] + share * gaps[gap], times[-1])
    row = np.full(len(grid), -1)
    row[fixes] = np.arange(len(times))
    return Steps(grid, np.diff(grid, prepend=grid[0]), row, fixes)
