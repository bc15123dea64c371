"""Rasters along a track: the mean and the sd of their values over the posterior's cloud at each time."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._geometry.rasters.dates import GAP, LASTS, intervals_off, span_in_words
from .._geometry.rasters.raster import Raster, Values
from .._model.dynamics.state import hard_shore
from .._notices import warn
from .._progress import progress_bar
from .._tracks.solution import Solution
from .._types import Times
from .gaps import is_far_beyond
from .owners import times_of

COVERED = 0.5  # the share of a cloud that must have data, for its time to get a value


def extracted(solutions: Sequence[Solution], rasters: Sequence[Raster], times: Times) -> dict[Hashable, pd.DataFrame]:
    """A table for each id. The user is told of the times that get no value."""
    names, tables, notes = _column_names(rasters), {}, []
    for raster in rasters:
        _require_some_dates(solutions, raster)
    for solution, index in progress_bar(times_of(solutions, times).items(), "animals", len(solutions) > 1):
        moments, own_notes = _along(solution, rasters, solution.fixes.seconds_of_any(index))
        tables[solution.fixes.id] = pd.DataFrame(moments.reshape(len(index), -1), index, names)
        notes += [f"{solution.fixes.id}: {note}" for note in dict.fromkeys(own_notes)]
    for raster in rasters:
        is_empty = all(table[raster.name].isna().all() for table in tables.values())
        if is_empty and not any(_meets(solution, raster) for solution in solutions):
            raise ValueError(f"{raster.title} has no data where the animal was; check its CRS and its extent")
    for note in notes:
        warn(note)
    return tables


def _column_names(rasters: Sequence[Raster]) -> list[str]:
    names = [raster.name + end for raster in rasters for end in ("", "_sd")]
    if not names:
        raise ValueError('rasters is empty; give some, as in {"depth": "depth.tif"}')
    if clashes := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the raster {clashes[0]!r} has the name of another's sd; call it something else")
    return names


def _require_some_dates(solutions: Sequence[Solution], raster: Raster) -> None:
    dates = np.concatenate([own.fixes.dates(own.model.times) for own in solutions])
    if raster.dates is not None and _is_undated(raster, dates).all():
        raise ValueError(
            f"the fixes lie outside the dates of {raster.title}: it has maps from {span_in_words(raster.dates)}, and "
            f"they are from {span_in_words(dates)} UTC"
        )


def _is_undated(raster: Raster, dates: np.ndarray) -> np.ndarray:
    """Which dates a series has no map near."""
    if raster.dates is None:
        return np.zeros(len(dates), bool)
    beyond, from_nearest = intervals_off(raster.dates, dates)
    return (beyond > LASTS) | (from_nearest > GAP)


def _along(solution: Solution, rasters: Sequence[Raster], seconds: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """(n, rasters, 2) means and sds at times in any order; and notes."""
    distinct, order = np.unique(seconds, return_inverse=True)
    is_far = is_far_beyond(solution.fixes, distinct)
    dates = solution.fixes.dates(np.where(is_far, 0.0, distinct))
    moments, reached, notes = np.full((len(distinct), len(rasters), 2), np.nan), np.flatnonzero(~is_far), []
    is_clouded = np.zeros((len(distinct), len(rasters)), bool)
    if len(reached):
        solution = solution.reaching(distinct[reached])
        for rows, clouds in solution.clouds(distinct[reached]):
            rows, shape = reached[rows], clouds.shape[:2]
            for k, raster in enumerate(rasters):
                found = _values(solution, raster, clouds.reshape(-1, 2), dates[rows].repeat(shape[1]))
                moments[rows, k] = _moments(found.values.reshape(shape))
                is_clouded[rows, k] = found.is_clouded.reshape(shape).mean(axis=1) >= COVERED
                notes += found.notes

    told = [("the fixes are far before or after", is_far, "get NaN")]
    for k, raster in enumerate(rasters):
        is_undated, is_void = _is_undated(raster, dates) & ~is_far, np.isnan(moments[:, k, 0]) & ~is_far
        moments[is_undated, k] = moments[is_clouded[:, k], k, 1] = np.nan
        told += [(f"{raster.title} has no data at", is_void & ~is_undated, "get NaN")]
        if raster.dates is not None:
            maps, is_given = (
                f"{raster.title}, with maps from {span_in_words(raster.dates)},",
                ~np.isnan(moments[:, k, 0]),
            )
            told += [
                (f"{maps} has none near the dates of", is_undated, "get NaN"),
                (f"{maps} does not span", is_given & (intervals_off(raster.dates, dates)[0] > 0), "get the nearest's"),
                (
                    f"{raster.title} has cloud at",
                    is_given & is_clouded[:, k],
                    "get a value from nearby, and no sd",
                ),
            ]
    return moments[order], notes + [
        f"{what} {rows[order].sum():,} of {len(order):,} times, which {fate}" for what, rows, fate in told if rows.any()
    ]


def _values(solution: Solution, raster: Raster, points: np.ndarray, dates: np.ndarray) -> Values:
    plane = solution.fixes.plane
    return raster.values_at(points, dates, plane.crs if plane else None, hard_shore(solution.compiled.dynamics))


def _meets(solution: Solution, raster: Raster) -> bool:
    """Whether it has data at any fix."""
    fixes = solution.fixes
    found = _values(solution, raster, fixes.y[fixes.seen], fixes.dates(solution.model.times[fixes.seen]))
    return bool(np.isfinite(found.values).any())


def _moments(values: np.ndarray) -> np.ndarray:
    """(n, 2) the mean and the sd of (n, M) values, over those that are known."""
    is_covered = np.isfinite(values).mean(axis=1) >= COVERED
    moments = np.full((len(values), 2), np.nan)
    moments[is_covered] = np.column_stack(
        [np.nanmean(values[is_covered], axis=1), np.nanstd(values[is_covered], axis=1)]
    )
    return moments
