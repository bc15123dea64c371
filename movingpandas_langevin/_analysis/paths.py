"""Whole paths from the posterior, for measures whose uncertainty depends on how one time goes with another.

They are drawn in batches, each under its own draw of the parameters. Without that, the distance travelled between
sparse fixes would be as certain as if the mean speed were known.
"""

import zlib
from typing import NamedTuple

import numpy as np

from .._geometry.routes import lengths_along
from .._inference.estimation.search import Z95, Interval
from .._model.steps import make_steps, stretch_at
from .._progress import progress_bar
from .._tracks.solution import Solution
from .period import Period

PATHS = 96  # in all; two or three then lie beyond each end of a 95% interval
STEPS_A_TAU = 2  # a path is looked at so often, since the velocity has changed by then
MOST_TIMES = 40_000  # unless that makes more than these, to bound the memory


class Paths(NamedTuple):
    times: np.ndarray  # (T,)
    points: np.ndarray  # (PATHS, T, 2) on the plane, inflated as `sample` gives them, in single precision
    travelled: np.ndarray  # (PATHS, T) ground metres since the first time, in single precision


def draw_paths(solution: Solution, progress: bool) -> Paths:
    if not solution.options.smooth:
        raise ValueError(f"{solution.fixes.id}: this measure needs whole paths, so fit with smooth=True")
    rng = np.random.default_rng([solution.options.seed, 2, zlib.crc32(str(solution.fixes.id).encode())])
    times = _times(solution)
    centres = solution.posterior.positions(solution.compiled.dynamics, times)
    scale = np.hypot(*solution.fixes.jacobians(centres)[:, 0].T)
    variants = [solution.with_parameters(values) for values in solution.draws] or [solution]
    points, travelled = [], []
    for variant in progress_bar(variants, "drawing paths", progress):
        for clouds in variant.paths(PATHS // len(variants), times, rng, progress=False):
            travelled.append(_travelled(solution, times, clouds, centres, scale).astype(np.float32))
            variant.inflate(times, clouds, centres, rng)
            points.append(clouds[..., :2].swapaxes(0, 1).astype(np.float32))
    order = rng.permutation(PATHS)  # so that the animals of a study share no draw
    return Paths(times, np.concatenate(points)[order], np.concatenate(travelled)[order])


def _times(solution: Solution) -> np.ndarray:
    steps = solution.compiled.steps.times
    longest = max(solution.model.tau / STEPS_A_TAU, np.ptp(steps) / MOST_TIMES)
    return make_steps(steps, longest, graded=False).times


def _travelled(
    solution: Solution, times: np.ndarray, clouds: np.ndarray, centres: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """(M, T) the running integral of each path's speed.

    That leaves out milling, which shows only in the path's steps. So where these add up to more, they are taken. A leap
    has no meaningful speed, and counts as the best track's length.
    """
    h = np.diff(times)
    stretch = stretch_at(solution.compiled.dynamics.spells, times[1:] - h / 2)
    speeds = np.hypot(clouds[..., 2], clouds[..., 3]).T
    by_speed = (speeds[:, 1:] + speeds[:, :-1]) / 2 * h * stretch
    by_steps = np.linalg.norm(np.diff(clouds[..., :2], axis=0), axis=2).T
    is_leap = stretch > 1
    by_speed[:, is_leap] = by_steps[:, is_leap] = np.diff(lengths_along(centres))[is_leap]
    lengths = np.where((by_steps.sum(axis=1) > by_speed.sum(axis=1))[:, None], by_steps, by_speed)
    return np.pad(np.cumsum(lengths / scale[1:], axis=1), ((0, 0), (1, 0)))


def distance(paths: Paths, period: Period) -> Interval:
    """The paths have few distinct parameters, so the interval is a log-normal's and not their own quantiles."""
    metres = np.array([period.gain(paths.times, totals) for totals in paths.travelled])
    logs = np.log(np.maximum(metres, 1e-3))
    lower, upper = np.exp(logs.mean() + Z95 * logs.std(ddof=1) * np.array([-1, 1]))
    return Interval(float(np.exp(logs.mean())), float(lower), float(upper))
