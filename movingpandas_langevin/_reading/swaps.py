"""Signs that days and months were swapped wherever they could be: up to the 12th.

A spreadsheet that expects the other order does that, and then writes all the dates alike.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

BREAK = np.timedelta64(5, "D")  # without fixes
FEWEST_FAULTS, FEWEST_DAYS = 3, 20  # breaks or reversals, and days of track, that can show a swap
GAIN = 3.0  # the factor by which swapping back must cut a measure of disorder; all by judgement


def swapped_days(ids: pd.Series, times: pd.Series, points: gpd.GeoSeries) -> list[str]:
    """A note, if the tracks are far more orderly with these dates swapped back. The index is the row in the file."""
    rows = pd.DataFrame({"id": ids, "day": times.dt.normalize(), "x": points.x, "y": points.y, "row": times.index})
    days = rows.groupby(["id", "day"], as_index=False).median()
    as_read = days["day"].dt
    can_swap = (as_read.day <= 12) & (as_read.day != as_read.month)
    if can_swap.sum() < 2:
        return []
    swapped = pd.to_datetime({"year": as_read.year, "month": as_read.day, "day": as_read.month}, errors="coerce")
    before, after = _disorder(days), _disorder(days.assign(day=swapped.where(can_swap, days["day"])))
    has_evidence = np.array([*(before[:2] >= FEWEST_FAULTS), len(days) >= FEWEST_DAYS])
    if after[0] > before[0] or not (has_evidence & (GAIN * after < before)).any():
        return []
    first = can_swap.idxmax()
    return [
        f"Days and months seem to be swapped up to the 12th, as a spreadsheet does: {days['day'][first]:%d %B %Y} "
        f"would fit the track as {swapped[first]:%d %B %Y}. The dates were kept as written. Read the original file, or "
        "correct them"
    ]


def _disorder(days: pd.DataFrame) -> np.ndarray:
    """The breaks in the tracks, the days that go against the order of the file, and the length from day to day."""
    steps = days.sort_values(["id", "day"]).groupby("id").diff()
    reversals = min((steps["row"] < 0).sum(), (steps["row"] > 0).sum())
    return np.array([(steps["day"] > BREAK).sum(), reversals, np.hypot(steps["x"], steps["y"]).sum()])
