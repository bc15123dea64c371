"""Which columns of a table hold the animal, the time and the position."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from . import dates, names
from .cells import blank, text


@dataclass(frozen=True)
class Layout:
    """The columns that the user named. Methods return positions, because names may repeat."""

    id: str | Literal[False] | None
    time: str | Sequence[str] | None
    x: str | None
    y: str | None

    def score(self, row: Sequence[str]) -> int:
        """How many of the time, x and y a row of text names."""
        roles = (
            [names.key(name) for name in self._time_names] or names.TIME,
            (*names.LONGITUDE, *names.X) if self.x is None else [names.key(self.x)],
            (*names.LATITUDE, *names.Y) if self.y is None else [names.key(self.y)],
        )
        keys = {names.key(cell) for cell in row}
        return sum(not keys.isdisjoint(role) for role in roles)

    def find_id(self, table: pd.DataFrame) -> int | None:
        if self.id is not None:
            return None if self.id is False else _named(table, "id", self.id)
        role: tuple[str, ...] = names.ID
        if names.is_fastgps(table.columns):  # where "Id" is a satellite's
            role = ("name", *(name for name in role if name != "id"))
        used = [at for at in names.find(table.columns, role) if not blank(table.iloc[:, at]).all()]
        if not used:
            return None
        return _only(table, "id", [at for at in used if _key(table, at) == _key(table, used[0])])

    def find_time(self, table: pd.DataFrame) -> list[int]:
        """One column, or a column of days and one of times of day."""
        named = [_named(table, "time", name) for name in self._time_names]
        if len(named) > 2:
            raise ValueError(f"time={self.time!r} must be one column, or two: the day and the time of day.")
        if len(named) == 2:
            return sorted(named, key=lambda at: dates.holds(table.iloc[:, at]) == "clocks")
        kinds = {at: dates.holds(table.iloc[:, at]) for at in [*named, *names.find(table.columns, names.TIME)]}
        moments, days, clocks = ([at for at in kinds if kinds[at] == kind] for kind in ("moments", "days", "clocks"))
        if named:
            return named + clocks[:1] if named[0] in days else named
        if moments:
            from_service = [at for at in moments if _key(table, at) in names.SERVICE_TIME]
            return [_only(table, "time", from_service or moments)]
        if days:
            # "Day" and "t" beside a date are usually counts.
            day = _only(table, "time", [at for at in days if _key(table, at) not in ("day", "t")] or days[:1], True)
            return [day, _only(table, "time", clocks)] if clocks else [day]
        if kinds:
            return [*clocks, *kinds][:1]
        if typed := [at for at, dtype in enumerate(table.dtypes) if dtype.kind == "M"]:
            return [_only(table, "time", typed)]
        raise ValueError(f"no column of times was recognised. Name it with time=. {_listing(table)}")

    def find_xy(self, table: pd.DataFrame, projected: bool) -> tuple[int, int]:
        pairs = [(names.LONGITUDE, names.LATITUDE), (names.X, names.Y)]
        for across, up in pairs[::-1] if projected else pairs:
            xs = names.find(table.columns, across) if self.x is None else [_named(table, "x", self.x)]
            ys = names.find(table.columns, up) if self.y is None else [_named(table, "y", self.y)]
            if xs and ys:
                if xs[0] == ys[0]:
                    raise ValueError(f"x and y are both the column {table.columns[xs[0]]!r}. Name two columns.")
                if _key(table, xs[0]) == "locationlong" and _key(table, ys[0]) == "locationlat":
                    return xs[0], ys[0]
                return _only(table, "x", xs), _only(table, "y", ys)
        raise ValueError(f"no columns of positions were recognised. Name them with x= and y=. {_listing(table)}")

    @property
    def _time_names(self) -> list[str]:
        if self.time is None:
            return []
        return list(self.time) if isinstance(self.time, list | tuple) else [str(self.time)]


def _key(table: pd.DataFrame, at: int) -> str:
    return names.key(table.columns[at])


def _named(table: pd.DataFrame, option: str, name: str) -> int:
    exact = [at for at, column in enumerate(table.columns) if str(column) == str(name)]
    if found := exact or names.find(table.columns, [names.key(name)]):
        return _only(table, option, found)
    raise ValueError(f"{option}={name!r} is not a column. {_listing(table)}")


def _only(table: pd.DataFrame, option: str, found: list[int], may_pair: bool = False) -> int:
    """The first of several candidates, provided that they all hold the same."""
    if any(not text(table.iloc[:, at]).equals(text(table.iloc[:, found[0]])) for at in found[1:]):
        rivals = [table.columns[at] for at in found]
        remedy = f"Choose with {option}=" if len(set(rivals)) == len(rivals) else "Rename all but one"
        pair = ", which also takes a pair: the day and the time of day" if may_pair else ""
        raise ValueError(f"the columns {rivals} differ, and each could be the {option}. {remedy}{pair}.")
    return found[0]


def _listing(table: pd.DataFrame) -> str:
    shown = ", ".join(repr(str(name)[:40]) for name in table.columns[:30])
    return f"The columns are {shown}{', ...' if table.shape[1] > 30 else '.'}"
