"""The times at which a track is reported, and the stretches that long gaps cut it into."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._notices import warn
from .clocks import UNKNOWN_ZONE, on_clock, timestamps
from .fixes import Fixes
from .options import duration
from .per_animal import own_times

MOST_ROWS = 5_000_000
RESOLUTIONS = ("s", "ms", "us", "ns")


@dataclass(frozen=True)
class Schedule:
    times: pd.DatetimeIndex
    segments: np.ndarray | None  # None without max_gap

    @classmethod
    def of(cls, fixes: Fixes, times: Any, max_gap: Any, copies: int = 1) -> "Schedule":
        times = own_times(times, fixes.id)
        interval = _interval(times)
        if interval is not None:
            index = _multiples(interval, fixes.times, copies)
            if len(index) == 0:
                raise ValueError(f"no multiple of times={times!r} falls between {fixes.times[0]} and {fixes.times[-1]}")
        elif times is None:
            _require_few(copies * len(fixes.times))
            index = fixes.times
        else:
            _require_few(copies * np.size(times))
            given = timestamps(times)
            if given.tz is not None and not fixes.knows_zone:
                warn(f"{fixes.id}: {UNKNOWN_ZONE}")
            index = on_clock(given, fixes.zone)
        index = pd.DatetimeIndex(index, name=fixes.frame.index.name, freq=None)
        if max_gap is None:
            return cls(index, None)
        seen = fixes.times[fixes.seen]
        long = np.flatnonzero(seen[1:] - seen[:-1] > duration("max_gap", max_gap))
        seconds, opens, closes = (fixes.seconds(stamps) for stamps in (index, seen[long], seen[long + 1]))
        stretch = np.searchsorted(opens, seconds) + np.searchsorted(closes, seconds, side="right")  # odd within a gap
        kept = (stretch % 2 == 0) | (interval is None)
        if not kept.any():
            raise ValueError(f"with max_gap={max_gap!r}, every one of times={times!r} falls in a gap")
        return cls(index[kept], np.unique(stretch[kept], return_inverse=True)[1])


def _interval(times: Any) -> pd.Timedelta | None:
    if isinstance(times, str):
        try:
            return duration("times", times)
        except ValueError:
            if not times[:4].isdigit() or pd.isna(pd.to_datetime(times, errors="coerce")):
                raise
            return None
    is_stamp = times is None or np.ndim(times) > 0 or isinstance(times, datetime.date | np.datetime64)
    return None if is_stamp else duration("times", times)


def _multiples(interval: pd.Timedelta, times: pd.DatetimeIndex, copies: int) -> pd.DatetimeIndex:
    """The multiples of an interval within these times, in their resolution if that is fine enough."""
    units = RESOLUTIONS[RESOLUTIONS.index(times.unit) :]
    unit = next(unit for unit in units if interval % pd.Timedelta(1, unit) == pd.Timedelta(0))
    first, last = times[0].as_unit(unit).ceil(interval), times[-1].as_unit(unit)
    _require_few(((last - first) // interval + 1) * copies)
    return pd.date_range(first, last, freq=interval, unit=unit)


def _require_few(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ValueError(f"that makes {rows:,} rows, above the limit of {MOST_ROWS:,}; ask for fewer times or paths")
