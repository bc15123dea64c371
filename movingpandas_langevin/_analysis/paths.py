"""Whole paths from the posterior, for measures whose uncertainty depends on how one time goes with another."""

import weakref
import zlib
from typing import Literal, NamedTuple

import numpy as np

from .._geometry.routes import lengths_along
from .._inference.estimation.search import Z95, Interval
from .._inference.posterior.ensemble import Ensemble
from .._model.dynamics.state import LEVEL
from .._model.steps import stretch_at
from .._tracks.solution import Solution
from .period import Period

PATHS = 96  # in all; two or three then lie beyond each end of a 95% interval
THINNING = 3  # the factor by which the fixes are thinned, to see how much length that loses
_KEPT: weakref.WeakKeyDictionary[Solution, "Paths"] = weakref.WeakKeyDictionary()  # drawn once for each fit


class Paths(NamedTuple):
    times: np.ndarray  # (T,)
    points: np.ndarray  # (PATHS, T, 2) on the plane, inflated as `sample` gives them, in single precision
    travelled: np.ndarray  # (PATHS, T) ground metres since the first time, in single precision
    straight: np.ndarray  # (PATHS, T) the same, by straight lines between where each path is at the fixes
    thinned: np.ndarray  # (T,) the mean of that, if the lines skip to every third fix


def generator_of(solution: Solution, purpose: Literal["paths", "states", "stays", "ranges"]) -> np.random.Generator:
    """Random numbers that the fit's seed decides, and that differ between animals."""
    stream = {"paths": 2, "states": 3, "stays": 4, "ranges": 5}[purpose]
    return np.random.default_rng([solution.options.seed, stream, zlib.crc32(str(solution.fixes.id).encode())])


def path_ensemble(solution: Solution, progress: bool) -> tuple[Ensemble, np.random.Generator]:
    """The knots of the paths, which are the same for every measure, and random numbers to fill them in with."""
    if not solution.options.smooth:
        raise ValueError(f"{solution.fixes.id}: this measure needs whole paths, so fit with smooth=True")
    rng = generator_of(solution, "paths")
    return solution.whole_paths(PATHS, rng, progress), rng


def paths_of(solution: Solution, progress: bool) -> Paths:
    if solution not in _KEPT:
        _KEPT[solution] = _drawn(solution, progress)
    return _KEPT[solution]


def _drawn(solution: Solution, progress: bool) -> Paths:
    ensemble, rng = path_ensemble(solution, progress)
    dynamics, times = solution.compiled.dynamics, solution.path_times()
    centres = solution.posterior.positions(dynamics, times)
    scale = solution.fixes.plane_scale(centres)
    clouds = ensemble.paths(dynamics, times, rng)

    h = np.diff(times)
    stretch = stretch_at(dynamics.spells, times[1:] - h / 2)
    states = ensemble.states(dynamics, times[1:] - h / 2, rng)
    lengths = np.linalg.norm(states[..., 2:4], axis=2).T * h * stretch
    # A leap has no meaningful speed. Nor has a level that is not in use: at home, any that is fast enough would do.
    is_unused = solution.model.movement.usage[states[..., LEVEL].T.astype(int)] == 0
    lengths = np.where(is_unused | (stretch > 1), np.diff(lengths_along(centres)), lengths)
    travelled = np.pad(np.cumsum(lengths / scale[1:], axis=1), ((0, 0), (1, 0)))

    at_fixes = np.searchsorted(times, solution.model.times[solution.fixes.seen])
    straight = _by_straight_lines(times, clouds, scale, at_fixes)
    skipping = [np.union1d(at_fixes[first::THINNING], at_fixes[[0, -1]]) for first in range(THINNING)]
    thinned = np.mean([_by_straight_lines(times, clouds, scale, rows) for rows in skipping], axis=(0, 1))

    solution.inflate(times, clouds, centres, rng)
    points = clouds[..., :2].swapaxes(0, 1)
    return Paths(times, points.astype(np.float32), travelled.astype(np.float32), straight.astype(np.float32), thinned)


def _by_straight_lines(times: np.ndarray, clouds: np.ndarray, scale: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(M, T) the running length of each path, if it went straight from each of these rows to the next."""
    lengths = np.linalg.norm(np.diff(clouds[rows, :, :2], axis=0), axis=2) / scale[rows[1:], None]
    return np.array([np.interp(times, times[rows], np.append(0, own.cumsum())) for own in lengths.T])


def interval_of(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over the paths, which are the first axis, and a 95% interval that holds it. NaN does not count."""
    mean = np.nanmean(draws, axis=0)
    quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
    lower, upper = quantile(draws, [0.025, 0.975], axis=0, method="weibull")
    return mean, np.minimum(lower, mean), np.maximum(upper, mean)


def distance(solution: Solution, paths: Paths, period: Period) -> Interval:
    """Where the paths count for different times, the interval also holds the distances that they cover in their own."""
    whole = _distance_throughout(solution, paths, period)
    if period.members is None:
        return whole
    own = [period.of_path(path).gain(paths.times, totals) for path, totals in enumerate(paths.travelled)]
    mean, lower, upper = map(float, interval_of(np.array(own)))
    share = mean / whole.estimate
    return Interval(mean, min(lower, share * whole.lower), max(upper, share * whole.upper))


def _distance_throughout(solution: Solution, paths: Paths, period: Period) -> Interval:
    """The estimate is the integral of the paths' speed, which between the fixes rests on the model.

    The lower end of the interval does not: no path is shorter than straight lines between its places at the fixes.
    The upper end allows for the turns that the fixes miss. Straight lines lose length when the fixes are thinned, and
    they may gain as much again on fixes that are as much denser: the divider method of Mandelbrot (1967, Science 156).
    """
    travelled, straight, thinned = (
        np.log(np.maximum(period.gain(paths.times, totals), 1e-3))
        for totals in (paths.travelled, paths.straight, paths.thinned)
    )
    growth = max(straight.mean() - thinned, 0)
    unresolved = max(-np.expm1(straight.mean() - travelled.mean()), 0)
    nu = solution.params.get("nu")
    by_speed = np.hypot(Z95 * travelled.std(ddof=1), unresolved * np.log(nu.upper / nu.estimate) if nu else 0)
    by_lines = Z95 * straight.std(ddof=1)
    lower = min(straight.mean() - by_lines, travelled.mean() - Z95 * travelled.std(ddof=1))
    upper = max(straight.mean() + by_lines + growth, travelled.mean() + by_speed)
    return Interval(*np.exp([travelled.mean(), lower, upper]).tolist())
