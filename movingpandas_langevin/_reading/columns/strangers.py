"""Signs that rows which were taken for one animal are of several, and the column that tells them apart."""

import re
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from . import names

ID_LIKE = re.compile(
    r"(?:animal|individual|ind|subject|collar|tag|device|logger|unit|transmitter|platform|ptt|argos|ring|band|serial"
    r"|bird|seal|whale|turtle|fish|shark)(?:id|no|nr|num|number|name|code|serial)?|name"
)
PERIOD = re.compile(r"year|month|week|day|date|hour|time|season|trip|burst|bout|segment|segid")
BEYOND_CHANCE = 4.0  # standard errors


def several_animals(fixes: gpd.GeoDataFrame, times: pd.Series, has_ids: bool) -> list[str]:
    """A note on such a column. Where there are no ids at all and the signs are plain, an error.

    The fixes are in order of animal and time, and their first column is the animal.
    """
    points, seconds = shapely.get_coordinates(fixes.geometry), (times - times.min()).dt.total_seconds().to_numpy()
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))  # a list of messages repeats each fix
    is_new &= points.any(axis=1)  # (0, 0) is no place
    if not is_new.any():
        return []
    fixes, points, seconds = fixes[is_new], points[is_new], seconds[is_new]
    animals = pd.factorize(fixes.iloc[:, 0])[0]
    notes = []
    for at in [*names.find(fixes.columns, "id", "tag"), *names.without_role(fixes.columns)]:
        name, labels = fixes.columns[at], _labels(fixes.iloc[:, at])
        if labels is None or at == 0:
            continue
        split = _Split(animals, pd.factorize(animals * (labels.max() + 1) + labels)[0], points, seconds)
        if not animals.max() < split.groups.max() < len(fixes) / 3:
            continue
        finding = f"{name!r} seems to tell {split.groups.max() + 1} animals apart. Pass id={name!r}, or"
        if not has_ids and split.leaps_to_and_fro():
            raise ValueError(f"no column of ids was recognised, but {finding} id=False if all rows are one animal.")
        is_suspect = split.runs_side_by_side()
        if animals.max() == 0 and not names.has_role(name, "tag"):  # an animal may get a new tag
            is_suspect |= ID_LIKE.fullmatch(names.key(name)) is not None
            is_suspect |= not PERIOD.search(names.key(name)) and split.follows_breaks(in_time_too=not has_ids)
        if is_suspect:
            kept = repr(fixes.columns[0]) if has_ids else "False"
            notes.append(f"The column {finding} id={kept} if it does not")
    return notes[:1]


def _labels(column: pd.Series) -> np.ndarray | None:
    """A number for each distinct value, unless the column cannot hold ids."""
    if column.dtype.name == "geometry" or column.isna().mean() > 0.1:
        return None
    if column.dtype.kind == "f" and (column % 1 > 0).any():
        return None
    return pd.factorize(column, use_na_sentinel=False)[0]


@dataclass(frozen=True)
class _Split:
    """The animals' rows, divided further into groups by some column."""

    animals: np.ndarray
    groups: np.ndarray
    points: np.ndarray
    seconds: np.ndarray

    @cached_property
    def changes(self) -> np.ndarray:
        """The rows whose group is not that of the row before, though their animal is."""
        return np.flatnonzero((np.diff(self.groups) != 0) & (np.diff(self.animals) == 0)) + 1

    @cached_property
    def earlier(self) -> np.ndarray:
        """For each row, the one before it in its group, or -1."""
        return pd.Series(np.arange(len(self.groups))).groupby(self.groups).shift(fill_value=-1).to_numpy()

    def distances(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.hypot(*(self.points[rows] - self.points[others]).T)

    def leaps_to_and_fro(self) -> bool:
        """Whether the group changes often, and with far longer steps than any group takes."""
        if len(self.changes) < 2 * self.groups.max() + 2:
            return False
        rows = np.flatnonzero(self.earlier >= 0)
        steps = pd.Series(self.distances(rows, self.earlier[rows])).groupby(self.groups[rows]).median()
        return np.median(self.distances(self.changes, self.changes - 1)) > 3 * steps.quantile(0.9) > 0

    def runs_side_by_side(self) -> bool:
        """Whether the groups take turns, and are in two places at once or each keep to a track of their own.

        One animal's fix is nearer to the last fix than to an older one at least half of the time: a sign test.
        """
        rows = self.changes[self.earlier[self.changes] >= 0]
        if len(rows) < max(len(self.groups) / 4, 4):
            return False
        from_last, from_own = self.distances(rows, rows - 1), self.distances(rows, self.earlier[rows])
        is_simultaneous = self.seconds[rows] == self.seconds[rows - 1]
        is_own_earlier = self.seconds[rows] > self.seconds[self.earlier[rows]]
        if np.mean(is_simultaneous & (from_last > 0)) > 0.4 and is_own_earlier.all():
            return True
        keeps_to_own = pd.Series(from_own < from_last)
        in_most_groups = keeps_to_own.groupby(self.groups[rows]).mean().quantile(0.25, interpolation="lower") > 0.5
        return in_most_groups and (2 * keeps_to_own.mean() - 1) * np.sqrt(len(rows)) > BEYOND_CHANCE

    def follows_breaks(self, in_time_too: bool) -> bool:
        """Whether the groups come one after the other, with leaps or gaps between them that they hardly hold."""
        if len(self.changes) != self.groups.max():
            return False
        rows = np.arange(1, len(self.groups))
        is_change = np.isin(rows, self.changes)
        sizes = [self.distances(rows, rows - 1), *[np.diff(self.seconds)] * in_time_too]
        return any(np.median(size[is_change]) > 2 * np.quantile(size[~is_change], 0.99) for size in sizes)
