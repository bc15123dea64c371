"""Which columns of a table hold the animal, the time and the position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from ..values import dates
from ..values.cells import blank, matches, text
from . import names

SPECIES = r"(?:[A-Z][a-z]+(?: [a-z]{3,}){1,2})?"  # a scientific name, or nothing


@dataclass(frozen=True)
class Roles:
    """The columns that the user named. Methods return positions, because names may repeat."""

    id: str | Literal[False] | None
    time: str | Sequence[str] | None
    x: str | None
    y: str | None

    def score(self, row: Sequence[str]) -> int:
        """How many of the time, x and y a row of text names."""
        keys = {names.key(cell) for cell in row}
        wanted = [
            (self._time_names, ("fix_time", "time")),
            ([] if self.x is None else [self.x], ("longitude", "x", "longitude_1", "gps_longitude")),
            ([] if self.y is None else [self.y], ("latitude", "y", "latitude_1", "gps_latitude")),
        ]
        return sum(
            not keys.isdisjoint(map(names.key, given)) if given else bool(names.find(row, *roles))
            for given, roles in wanted
        )

    def find_id(self, table: pd.DataFrame) -> int | None:
        if self.id is not None:
            return None if self.id is False else named(table, "id", self.id)
        used = [at for at in names.find(table.columns, "id", "tag") if not blank(table.iloc[:, at]).all()]
        if not (used := _without_species(table, used)):
            return None
        return _only(table, "id", [at for at in used if _key(table, at) == _key(table, used[0])])

    def find_time(self, table: pd.DataFrame, is_zone_given: bool) -> list[int]:
        """One column; or a column of days and one of times of day; or the year, the month, the day and so on."""
        given = [named(table, "time", name) for name in self._time_names]
        if len(given) == 3 or len(given) > len(names.CALENDAR):
            raise ValueError(
                f"time={self.time!r} must be one column, or two: the day and the time of day. Or name four to six: the "
                "year, the month, the day, the hour, the minute and the second."
            )
        if len(given) > 3:
            return given
        if len(given) == 2:
            return sorted(given, key=lambda at: dates.holds(table.iloc[:, at]) == "clocks")
        known = names.find(table.columns, "fix_time", "time")
        if is_zone_given:  # then columns in UTC are not the ones meant, if there are others
            known = [at for at in known if not _key(table, at).startswith(("utc", "gmt"))] or known
        kinds = {at: dates.holds(table.iloc[:, at]) for at in [*given, *known]}
        moments, days, clocks = ([at for at in kinds if kinds[at] == kind] for kind in ("moments", "days", "clocks"))
        if given:
            return given + clocks[:1] if given[0] in days else given
        has_date = any(_key(table, at) != "day" for at in days)
        if not (moments or (has_date and clocks)) and (parts := _calendar(table, clocks)):
            return parts
        return _unnamed_time(table, list(kinds), moments, days, clocks)

    def find_xy(self, table: pd.DataFrame, projected: bool) -> tuple[int, int]:
        pairs = [("x", "y"), ("longitude", "latitude")] if projected else [("longitude", "latitude"), ("x", "y")]
        for across, up in [*pairs, ("longitude_1", "latitude_1"), ("gps_longitude", "gps_latitude")]:
            xs = names.find(table.columns, across) if self.x is None else [named(table, "x", self.x)]
            ys = names.find(table.columns, up) if self.y is None else [named(table, "y", self.y)]
            if xs and ys:
                if xs[0] == ys[0]:
                    raise ValueError(f"x and y are both the column {table.columns[xs[0]]!r}. Name two columns.")
                if _key(table, xs[0]) == "locationlong" and _key(table, ys[0]) == "locationlat":
                    return xs[0], ys[0]
                return _only(table, "x", xs), _only(table, "y", ys)
        raise ValueError(f"no columns of positions were recognised. Name them with x= and y=. {listing(table)}")

    def find_mirror(self, table: pd.DataFrame, at_xy: tuple[int, ...]) -> tuple[int, ...]:
        """The columns of Argos's second solution, if `at_xy` is its first and the user has not chosen that."""
        first, second = (names.find(table.columns, f"longitude_{n}", f"latitude_{n}") for n in (1, 2))
        is_open = self.x is None and self.y is None and list(at_xy) == first and len(second) == 2
        return tuple(second) if is_open else ()

    @property
    def _time_names(self) -> list[str]:
        if self.time is None:
            return []
        return list(self.time) if isinstance(self.time, list | tuple) else [str(self.time)]


def _key(table: pd.DataFrame, at: int) -> str:
    return names.key(table.columns[at])


def _calendar(table: pd.DataFrame, clocks: list[int]) -> list[int]:
    """The columns of a time that is split, from the year down. One of times of day may follow the day."""
    keys = [re.sub("^(utc|gmt|gps)", "", _key(table, at)).removesuffix("s") for at in range(table.shape[1])]
    parts: list[int] = []
    for spellings in names.CALENDAR:
        if not (found := [at for at, key in enumerate(keys) if key in spellings]):
            break
        parts.append(_only(table, "time", found))
    if len(parts) >= 3 and clocks:
        return [*parts[:3], _only(table, "time", clocks)]
    return parts if len(parts) > 3 else []


def _unnamed_time(
    table: pd.DataFrame, known: list[int], moments: list[int], days: list[int], clocks: list[int]
) -> list[int]:
    """The best of the columns whose names are `known` as times, by what they hold."""
    if moments:
        from_service = [at for at in moments if at in names.find(table.columns, "fix_time")]
        return [_only(table, "time", from_service or moments)]
    if days:
        # "Day" and "t" beside a date are usually counts.
        day = _only(table, "time", [at for at in days if _key(table, at) not in ("day", "t")] or days[:1], True)
        return [day, _only(table, "time", clocks)] if clocks else [day]
    if known:
        return [*clocks, *known][:1]
    if typed := [at for at, dtype in enumerate(table.dtypes) if dtype.kind == "M"]:
        return [_only(table, "time", typed)]
    raise ValueError(f"no column of times was recognised. Name it with time=. {listing(table)}")


def _without_species(table: pd.DataFrame, candidates: list[int]) -> list[int]:
    """A Shapefile cuts both of Movebank's individual-taxon-canonical-name and individual-local-identifier short."""
    may_be_cut = [at for at in candidates if len(str(table.columns[at])) == names.SHAPEFILE_LETTERS]
    cut = [at for at in may_be_cut if _key(table, at).startswith("individu")]
    if len(may_be_cut) < 2 or candidates[0] not in cut:
        return candidates
    cells = {at: text(table.iloc[:, at]) for at in cut}
    of_animals = [at for at in cut if not matches(cells[at], SPECIES).all()]
    of_animals.sort(key=lambda at: -cells[at].nunique())
    return of_animals + [at for at in candidates if at not in cut] or candidates


def named(table: pd.DataFrame, option: str, name: str) -> int:
    exact = [at for at, column in enumerate(table.columns) if str(column) == str(name)]
    if found := exact or [at for at in range(table.shape[1]) if _key(table, at) == names.key(name)]:
        return _only(table, option, found)
    raise ValueError(f"{option}={name!r} is not a column. {listing(table)}")


def _only(table: pd.DataFrame, option: str, found: list[int], may_pair: bool = False) -> int:
    """The first of several candidates, provided that they all hold the same."""
    if any(not text(table.iloc[:, at]).equals(text(table.iloc[:, found[0]])) for at in found[1:]):
        rivals = [table.columns[at] for at in found]
        remedy = f"Choose with {option}=" if len(set(rivals)) == len(rivals) else "Rename all but one"
        pair = ", which also takes a pair: the day and the time of day" if may_pair else ""
        raise ValueError(f"the columns {rivals} differ, and each could be the {option}. {remedy}{pair}.")
    return found[0]


def listing(table: pd.DataFrame) -> str:
    shown = ", ".join(repr(str(name)[:40]) for name in table.columns[:30])
    return f"The columns are {shown}{', ...' if table.shape[1] > 30 else '.'}"
