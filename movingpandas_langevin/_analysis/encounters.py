"""The share of their common time that two animals spent near each other, path by path.

Both paths are straight between the times at which either was drawn. So the time within a distance is exact: the part
of a segment that lies in a circle.

The two posteriors are independent, which is right for animals that ignore each other. Of the time that companions
spend at one place, independent paths detect only a share, which the errors decide. The upper end of the interval
divides by that share, as Horvitz and Thompson's estimator does.
"""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._earth import transform
from .._notices import warn
from .._progress import progress_bar
from .._reading.clocks import in_utc
from .._reading.selection import some_of
from .._tracks.solution import Solution
from .gaps import tell_long_gaps
from .owners import by_pair
from .paths import PATHS, for_all_paths, interval_of, paths_of
from .period import Membership, Period, interpolated
from .study import on_earth
from .window import Window, periods_of

BATCH = 5000  # segments at a time, to bound the memory
HIDDEN = 0.2  # the share of the time by which errors must be able to hide encounters, to be told; by judgement


class _Mover(NamedTuple):
    """An animal on a clock that all share."""

    solution: Solution
    period: Period
    times: np.ndarray  # (T,)
    points: np.ndarray  # (PATHS, T, 2) on its own plane
    centres: np.ndarray  # (1, T, 2) their mean
    farthest: np.ndarray  # (T,) the distance from it of any path
    spread: np.ndarray  # (T,) and the root of their mean square

    @classmethod
    def of(cls, solution: Solution, period: Period, shift: float) -> "_Mover":
        paths = paths_of(solution, progress=False)
        centres = paths.points.mean(axis=0, keepdims=True, dtype=float)
        distances = np.linalg.norm(paths.points - centres, axis=2)
        farthest, spread = distances.max(axis=0), np.sqrt((distances**2).mean(axis=0))
        members = period.members and Membership(period.members.borders + shift, period.members.counts)
        period = replace(period, starts=period.starts + shift, ends=period.ends + shift, members=members)
        return cls(solution, period, paths.times + shift, for_all_paths(paths.points), centres, farthest, spread)

    def read(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Its (k, T, 2) values at other times."""
        return interpolated(self.times, values.swapaxes(1, 2), times).swapaxes(1, 2)

    def counts(self, times: np.ndarray) -> np.ndarray:
        """(PATHS, times) whether each path counts then."""
        return self.period.members.at(times).T if self.period.members else np.ones((PATHS, len(times)), bool)


class _Meeting(NamedTuple):
    share: float
    lower: float
    upper: float
    hours: float  # of common time
    hidden: float  # the share of it for which the errors may hide that they were together


def encounter_table(solutions: Sequence[Solution], within: float, window: Window) -> pd.DataFrame:
    animals = periods_of(solutions, window)
    on_earth(solutions)
    tell_long_gaps(animals, window)
    shifts = _shifts([solution for solution, _ in animals])
    movers = {
        solution.fixes.id: _Mover.of(solution, period, shift)
        for (solution, period), shift in zip(progress_bar(animals, "animals", True), shifts, strict=True)
    }
    pairs: list[tuple[Hashable, Hashable]] = list(itertools.combinations(movers, 2))
    meetings = [_meeting(movers[one], movers[other], within) for one, other in progress_bar(pairs, "pairs", True)]
    table = by_pair(dict(zip(pairs, meetings, strict=True)), _Meeting._fields)
    if len(hidden := table.index[table.pop("hidden") > HIDDEN]):
        warn(
            f"{some_of([f'{one} and {other}' for one, other in hidden])}: the positions are too uncertain to show "
            f"whether they were within {within:g} m. If they kept together, the truth is near the upper end of "
            "the interval, and far above the share. Give a larger within"
        )
    return table


def _shifts(solutions: Sequence[Solution]) -> np.ndarray:
    """The seconds from the first animal's time 0 to each one's."""
    if len({solution.fixes.knows_zone for solution in solutions}) > 1:
        warn("the time zone of some of these animals is unknown, and their times are taken as UTC")
    starts = [in_utc(solution.fixes.frame.index[:1], solution.fixes.zone)[0] for solution in solutions]
    return np.array([(start - starts[0]).total_seconds() for start in starts])


def _meeting(one: _Mover, other: _Mover, within: float) -> _Meeting:
    starts, ends = _common_segments(one, other)
    middles, seconds = (starts + ends) / 2, ends - starts
    weights = one.counts(middles) & other.counts(middles)
    common = np.array([seconds[own].sum() for own in weights])
    if not common.any():
        return _Meeting(np.nan, np.nan, np.nan, 0.0, 0.0)

    first, last = (_offsets(one, other, one.centres, other.centres, times) for times in (starts, ends))
    borders = np.array([starts, ends])
    farthest = np.add(*(interpolated(own.times, own.farthest, borders) for own in (one, other))).max(axis=0)
    near = np.flatnonzero(_share_within(first, last, within + 1.5 * farthest)[0] > 0)  # with room for a map's scale
    blur = np.add(*(interpolated(own.times, own.spread, borders).mean(axis=0) ** 2 for own in (one, other)))  # m²
    detection = -np.expm1(-(within**2) / (2 * blur + 1e-9))
    together, possible = np.zeros(PATHS), 0.0
    for rows in np.array_split(near, 1 + len(near) // BATCH) if len(near) else []:
        froms, tos = (_offsets(one, other, one.points, other.points, times[rows]) for times in (starts, ends))
        shares = _share_within(froms, tos, within) * weights[:, rows]
        together += shares @ seconds[rows]
        possible += (shares @ (seconds / detection)[rows]).sum() / common.sum()

    share, lower, upper = map(float, interval_of(together[common > 0] / common[common > 0]))
    hidden = max(possible - share, 0)
    return _Meeting(share, lower, min(upper + hidden, 1), common.mean() / 3600, min(hidden, 1 - share))


def _common_segments(one: _Mover, other: _Mover) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the spans of their common time in which nothing changes course."""
    common = Period(one.period.starts, one.period.ends) & Period(other.period.starts, other.period.ends)
    borders = [mover.period.members.borders for mover in (one, other) if mover.period.members]
    times = np.unique(np.concatenate([one.times, other.times, *borders]))
    segments = common & Period(times[:-1], times[1:])
    return segments.starts, segments.ends


def _offsets(one: _Mover, other: _Mover, own: np.ndarray, others: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(k, times, 2) the metres of ground from these points of one animal to those of the other."""
    here, there = one.read(own, times), other.read(others, times)
    plane, other_plane = one.solution.fixes.plane, other.solution.fixes.plane
    if plane and other_plane and plane != other_plane:
        there = transform(there.reshape(-1, 2), other_plane.crs, plane.crs).reshape(here.shape)
    return (there - here) / one.solution.fixes.plane_scale(here[0])[:, None]


def _share_within(first: np.ndarray, last: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    """The share of each segment from `first` to `last` that lies within a radius of the origin."""
    step = last - first
    square = (step**2).sum(axis=-1) + 1e-12
    nearest = -(first * step).sum(axis=-1) / square  # the share at which the line passes the origin
    miss = ((first + nearest[..., None] * step) ** 2).sum(axis=-1)
    half = np.sqrt(np.maximum(radius**2 - miss, 0) / square)
    return (nearest + half).clip(0, 1) - (nearest - half).clip(0, 1)
