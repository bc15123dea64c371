"""Whole paths from the posterior, for measures whose uncertainty depends on how one time goes with another."""

import itertools
import weakref
import zlib
from typing import Literal, NamedTuple

import numpy as np

from .._geometry.routes import lengths_along
from .._inference.estimation.search import Z95, Interval
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.summary import BATCH
from .._model.dynamics.state import LEVEL, VX, VY, hard_shore
from .._model.steps import stretch_at
from .._tracks.solution import Solution
from .period import Period

PATHS = 96  # in all; two or three then lie beyond each end of a 95% interval
THINNING = 3  # the factor by which the fixes are thinned, to see how much length that loses
_KEPT: weakref.WeakKeyDictionary[Solution, "Paths"] = weakref.WeakKeyDictionary()  # drawn once for each fit


class Paths(NamedTuple):
    """M is PATHS, unless the track is so long that its posterior has fewer. Those then stand for PATHS in turn."""

    times: np.ndarray  # (T,)
    points: np.ndarray  # (M, T, 2) on the plane, inflated, in single precision
    travelled: np.ndarray  # (M, T) ground metres since the first time, in single precision
    straight: np.ndarray  # (M, T) the same, by straight lines between where each path is at the fixes
    thinned: np.ndarray  # (T,) the mean of that, if the lines skip to every third fix


def for_all_paths(values: np.ndarray) -> np.ndarray:
    """(PATHS, ...) from (M, ...)."""
    return values if len(values) == PATHS else values[np.arange(PATHS) % len(values)]


def generator_of(solution: Solution, purpose: Literal["paths", "states", "stays", "ranges"]) -> np.random.Generator:
    """Random numbers that the fit's seed decides, and that differ between animals."""
    stream = {"paths": 2, "states": 3, "stays": 4, "ranges": 5}[purpose]
    return np.random.default_rng([solution.options.seed, stream, zlib.crc32(str(solution.fixes.id).encode())])


def path_ensemble(solution: Solution, progress: bool) -> tuple[Ensemble, np.random.Generator]:
    """The knots of the paths, which are the same for every measure, and random numbers to fill them in with."""
    ensemble, chosen, rng = _chosen(solution, progress)
    return ensemble.part(-np.inf, np.inf, for_all_paths(chosen)), rng


def _chosen(solution: Solution, progress: bool) -> tuple[Ensemble, np.ndarray, np.random.Generator]:
    if not solution.options.smooth:
        raise ValueError(f"{solution.fixes.id}: this measure needs whole paths, so fit with smooth=True")
    rng = generator_of(solution, "paths")
    return *solution.whole_paths(PATHS, rng, progress), rng


def paths_of(solution: Solution, progress: bool) -> Paths:
    if solution not in _KEPT:
        _KEPT[solution] = _drawn(solution, progress)
    return _KEPT[solution]


def _drawn(solution: Solution, progress: bool) -> Paths:
    """A stretch of time at a go, from knot to knot, so that little is held beside the result."""
    ensemble, chosen, rng = _chosen(solution, progress)
    dynamics, times = solution.compiled.dynamics, solution.path_times()
    centres = solution.posterior.positions(dynamics, times)
    scale, persistent = solution.fixes.plane_scale(centres), rng.standard_normal((len(chosen), 2))
    points = np.empty((len(chosen), len(times), 2), np.float32)
    travelled, so_far = np.zeros(points.shape[:2], np.float32), np.zeros((len(chosen), 1))
    at_knots = np.searchsorted(times, ensemble.knots)
    borders = at_knots[np.searchsorted(at_knots, np.arange(0, len(times) - 1, BATCH // len(chosen)))]
    for first, last in itertools.pairwise(np.union1d(borders, len(times) - 1)):
        rows, part = slice(first, last + 1), ensemble.part(times[first], times[last], chosen)
        lengths = _lengths(solution, part, times[rows], centres[rows], rng) / scale[first + 1 : last + 1]
        totals = so_far + lengths.cumsum(axis=1)
        travelled[:, first + 1 : last + 1], so_far = totals, totals[:, -1:]
        clouds = part.paths(dynamics, times[rows], rng)
        solution.inflation.spread(hard_shore(dynamics), times[rows], clouds, centres[rows], persistent)
        points[:, rows, 0], points[:, rows, 1] = clouds[..., 0].T, clouds[..., 1].T

    at_fixes = np.searchsorted(times, solution.model.times[solution.fixes.seen])
    return Paths(times, points, travelled, *_by_straight_lines(ensemble, chosen, times, scale, at_fixes))


def _lengths(
    solution: Solution, paths: Ensemble, times: np.ndarray, centres: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(M, n - 1) what each path covers on the plane between n times, at its speed halfway."""
    dynamics, h = solution.compiled.dynamics, np.diff(times)
    stretch = stretch_at(dynamics.spells, times[1:] - h / 2)
    states = paths.states(dynamics, times[1:] - h / 2, rng)
    lengths = np.sqrt(states[..., VX] ** 2 + states[..., VY] ** 2).T * h * stretch
    # A leap has no meaningful speed. Nor has a level that is not in use: at home, any that is fast enough would do.
    is_unused = solution.model.movement.usage[states[..., LEVEL].T.astype(int)] == 0
    return np.where(is_unused | (stretch > 1), np.diff(lengths_along(centres)), lengths)


def _by_straight_lines(
    ensemble: Ensemble, chosen: np.ndarray, times: np.ndarray, scale: np.ndarray, at_fixes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `straight` and the `thinned` of these paths."""
    knots, fixes = np.searchsorted(ensemble.knots, times[at_fixes], "right") - 1, np.arange(len(at_fixes))
    skipping = [np.union1d(fixes[first::THINNING], fixes[[0, -1]]) for first in range(THINNING)]
    anchors, straight = ensemble.anchors[knots, :2].T, np.empty((len(chosen), len(times)), np.float32)
    skipped = [np.zeros(len(rows)) for rows in skipping]

    def running(places: np.ndarray, rows: np.ndarray) -> np.ndarray:
        east, north = np.diff(places[:, rows])
        return np.append(0, np.cumsum(np.sqrt(east**2 + north**2) / scale[at_fixes[rows[1:]]]))

    for totals, path in zip(straight, chosen, strict=True):
        places = anchors + ensemble.offsets[knots, path, :2].T
        totals[:] = np.interp(times, times[at_fixes], running(places, fixes))
        for total, rows in zip(skipped, skipping, strict=True):
            total += running(places, rows) / len(chosen)
    thinned = [np.interp(times, times[at_fixes[rows]], total) for total, rows in zip(skipped, skipping, strict=True)]
    return straight, np.mean(thinned, axis=0)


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
