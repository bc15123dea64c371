"""Signs that another column gives the times of the fixes better than the one that was read."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..values import dates
from ..values.cells import is_text
from . import names

MOST_ROWS = 2000  # that are looked at
NEAR = pd.Timedelta("30D")  # a column that is farther from the times holds something else
OF_THE_FIX = re.compile(r"loc(?!al)|fix|gps|gnss|acqui|pos")
IN_UTC = re.compile(r"utc|gmt", re.IGNORECASE)


def better_time(others: pd.DataFrame, times: pd.Series, points: gpd.GeoSeries, is_zone_given: bool) -> list[str]:
    """A note on such a column among the `others`. The times and points are in order of animal and time."""
    times, points = times.iloc[:MOST_ROWS], points.iloc[:MOST_ROWS]
    stays = (np.diff(shapely.get_coordinates(points), axis=0) == 0).all(axis=1)
    has_only_days = (times == times.dt.normalize()).all()
    for _, column in others.loc[times.index].items():
        name = str(column.name)
        could_be_time = re.search("time|date", names.key(name)) or any(":" in str(cell) for cell in column.iloc[:20])
        kind = dates.holds(column) if could_be_time else "nothing"
        if kind == "clocks" and has_only_days and is_text(column):
            return [f"The column {times.name!r} has no times of day. For those, pass time={(times.name, name)!r}"]
        if kind != "moments" or (rival := _times_near(column, times)) is None:
            continue
        offsets = (rival - times).dropna()
        is_other_zone = (offsets % pd.Timedelta("15min") == pd.Timedelta(0)).all() and offsets.nunique() <= 2
        if has_only_days and not is_other_zone:
            reason = "has times of day"
        elif _marks_the_positions(rival, times, stays):
            reason = "changes only when the position does"
        elif is_other_zone and IN_UTC.search(name) and not (is_zone_given or IN_UTC.search(str(times.name))):
            reason = "is in UTC"
        elif not is_other_zone and OF_THE_FIX.search(names.key(name)) and not OF_THE_FIX.search(names.key(times.name)):
            reason = "is named like the time of the fix"
        else:
            continue
        return [
            f"The times were read from {times.name!r}, but {name!r} differs and {reason}. To use it, pass "
            f"time={name!r}; if not, name the other"
        ]
    return []


def _times_near(column: pd.Series, times: pd.Series) -> pd.Series | None:
    """The column as times, if they are near these times but not the same."""
    for dayfirst in (True, False):
        try:
            rival = dates.to_utc(column, dayfirst, None, None)
        except ValueError:
            continue
        distances = (rival - times).abs().dropna()
        if len(distances) and distances.quantile(0.9) < NEAR:
            return rival if distances.max() >= pd.Timedelta("1s") else None
    return None


def _marks_the_positions(rival: pd.Series, times: pd.Series, stays: np.ndarray) -> bool:
    """Whether positions repeat at several `times` but at one time of the rival's, as in a list of messages."""
    repeats = stays & (np.diff(times.to_numpy()) != np.timedelta64(0))
    rival_stays = np.diff(rival.to_numpy()) == np.timedelta64(0)
    return repeats.mean() > 0.1 and np.mean(rival_stays == stays) > 0.95
