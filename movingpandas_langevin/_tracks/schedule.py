"""The times at which a track is reported, and the stretches that long gaps cut it into."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .fixes import Fixes
from .options import duration

MOST_ROWS = 5_000_000


@dataclass(frozen=True)
class Schedule:
    times: pd.DatetimeIndex
    segments: np.ndarray | None  # None without max_gap

    @classmethod
    def of(cls, fixes: Fixes, times: Any, max_gap: Any, copies: int = 1) -> "Schedule":
        interval = _interval(times)
        if interval is not None:
            first, last = fixes.times[0].ceil(interval), fixes.times[-1]
            _require_few(((last - first) // interval + 1) * copies)
            index = pd.date_range(first, last, freq=interval)
            if len(index) == 0:
                raise ValueError(f"no multiple of times={times!r} falls between {fixes.times[0]} and {last}")
        else:
            _require_few(copies * (len(fixes.times) if times is None else np.size(times)))
            index = fixes.times if times is None else timestamps(times, fixes.zone)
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


def timestamps(times: Any, zone: Any) -> pd.DatetimeIndex:
    given = pd.Index(times if np.ndim(times) else [times])
    if len(given) == 0 or given.dtype.kind in "iufbm":
        raise ValueError(f'times must be None, an interval such as "2h", or timestamps, not {list(given[:3])}')
    try:
        index = pd.DatetimeIndex(pd.to_datetime(given, format="ISO8601"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"times must be timestamps, or text such as 2020-06-01 12:00: {error}") from None
    if index.tz is not None:
        index = index.tz_convert(zone or "UTC").tz_localize(None)
    if index.hasnans:
        raise ValueError(f"times has a missing value at position {index.isna().argmax()}; drop it")
    if index.has_duplicates:
        raise ValueError(f"times holds {index[index.duplicated()][0]} twice, which a Trajectory cannot; use unique()")
    return index.sort_values()


def _require_few(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ValueError(f"that makes {rows:,} rows, above the limit of {MOST_ROWS:,}; ask for fewer times or paths")
