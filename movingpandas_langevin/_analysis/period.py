"""The time that a measure covers: from the first fix to the last, within the user's dates, less the long gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._notices import warn
from .._reading.clocks import UNKNOWN_ZONE, on_clock, timestamps
from .._reading.selection import some_of
from .._tracks.inward.fixes import Fixes
from .._tracks.inward.options import duration
from .._tracks.solution import Solution
from .._types import Duration, Moment


class Window(NamedTuple):
    """What the user asked for. None is no limit."""

    start: Moment | None = None
    end: Moment | None = None
    max_gap: Duration | None = None


@dataclass(frozen=True)
class Period:
    """Stretches of one animal's time, in the seconds of its model."""

    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, fixes: Fixes, window: Window) -> "Period":
        longest = math.inf if window.max_gap is None else duration("max_gap", window.max_gap).total_seconds()
        first = -math.inf if window.start is None else _second(fixes, "start", window.start)
        last = math.inf if window.end is None else _second(fixes, "end", window.end)
        if last <= first:
            raise ValueError(f"end must be after start, but they are {window.end} and {window.start}")
        return cls._within(fixes, first, last, longest)

    @classmethod
    def _within(cls, fixes: Fixes, first: float, last: float, longest: float) -> "Period":
        seen = fixes.seconds(fixes.times[fixes.seen])
        gaps = np.flatnonzero(np.diff(seen) > longest)
        starts = np.maximum(seen[np.append(0, gaps + 1)], first)
        ends = np.minimum(seen[np.append(gaps, -1)], last)
        return cls(starts[ends > starts], ends[ends > starts])

    def without_gaps(self, fixes: Fixes, longest: pd.Timedelta) -> "Period":
        """From its start to its end, less the gaps that are longer than this."""
        return self._within(fixes, self.starts[0], self.ends[-1], longest.total_seconds())

    @property
    def seconds(self) -> float:
        return float((self.ends - self.starts).sum())

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The times by which these shares of the period have passed."""
        passed = np.cumsum(self.ends - self.starts)
        stretch = np.searchsorted(passed, shares * passed[-1]).clip(max=len(passed) - 1)
        return self.ends[stretch] - (passed[stretch] - shares * passed[-1])

    def gain(self, times: np.ndarray, totals: np.ndarray) -> float:
        """What a running total, known at these times, gains within the period."""
        return float((np.interp(self.ends, times, totals) - np.interp(self.starts, times, totals)).sum())


Animals = list[tuple[Solution, Period]]


def _second(fixes: Fixes, name: str, moment: Moment) -> float:
    try:
        (given,) = timestamps(moment)
    except (TypeError, ValueError):
        raise ValueError(f'{name} must be one timestamp, such as "2024-06-01 12:00", not {moment!r}') from None
    if given.tz is not None and not fixes.knows_zone:
        warn(f"{fixes.id}: {UNKNOWN_ZONE}")
    (local,) = on_clock(pd.DatetimeIndex([given]).as_unit("us"), fixes.zone)  # nanoseconds span only 292 years
    return (local - fixes.t0.as_unit("us")) / pd.Timedelta(1, "s").as_unit("us")


def periods_of(solutions: Sequence[Solution], window: Window) -> Animals:
    """The animals that have any time in the window, each with that time. The user is told of the others."""
    if not solutions:
        raise ValueError("there are no fits to measure")
    animals = [(solution, Period.of(solution.fixes, window)) for solution in solutions]
    absent = [solution.fixes.id for solution, period in animals if period.seconds == 0]
    asked = ", ".join(f"{name}={value!r}" for name, value in window._asdict().items() if value is not None)
    if len(absent) == len(animals):
        first = min(solution.fixes.times[0] for solution in solutions)
        last = max(solution.fixes.times[-1] for solution in solutions)
        raise ValueError(f"no tracked time is left with {asked}; the fixes run from {first} to {last}")
    if absent:
        warn(f"{len(absent)} of {len(animals)} animals have no time with {asked}, and are left out: {some_of(absent)}")
    return [(solution, period) for solution, period in animals if period.seconds > 0]
