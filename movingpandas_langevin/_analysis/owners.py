"""Tables of several animals: whose rows are whose in the user's, and ours with the ids in their index."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import geopandas as gpd
import pandas as pd

from .._notices import tell_failures, warn
from .._progress import progress_bar
from .._reading.selection import some_of
from .._tracks.outward.schedule import RowCount, table_times
from .._tracks.solution import Solution
from .._types import Times

Result = TypeVar("Result")
NO_ID = "(no id)"


def ids_in(table: pd.DataFrame, solutions: Sequence[Solution], name: Hashable | None = None) -> pd.Index | None:
    """The animal of each row as text, named for the column or the level of the index that gives it; None if none does.

    That is the one of this name. By default it is named as in the tracks, or "id", or it holds some animal's own name.
    """
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    columns = [pd.Index(column) for _, column in table.items() if column.dtype.name != "geometry"] + levels
    if name is None:
        usual = [str(solution.fixes.id_column).casefold() for solution in solutions] + ["id"]
        names = [text for solution in solutions if not (text := id_text(solution.fixes.id)).isdigit()]
        found = [own for wanted in dict.fromkeys(usual) for own in columns if str(own.name).casefold() == wanted]
        found += [own for own in columns if own.dtype.kind == "O" and own.isin(names).any()]
    elif not (found := [own for own in columns if own.name == name]):
        raise ValueError(f"the table has no column {name!r} of ids; it has {list(table)}")
    return pd.Index([id_text(own) for own in found[0]], dtype=object, name=found[0].name) if found else None


def by_owner(table: pd.DataFrame, solutions: Sequence[Solution]) -> dict[Solution, pd.DataFrame]:
    """Each animal's rows, without the ids. Those of a table that has none are every animal's."""
    ids = ids_in(table, solutions)
    if ids is None:
        return dict.fromkeys(solutions, table)
    known = [id_text(solution.fixes.id) for solution in solutions]
    strays = ids[~ids.isin(known)]
    if len(strays) == len(ids) > 0:
        raise ValueError(f"the table's {ids.name!r} holds {some_of(list(ids.unique()))}, but none of {some_of(known)}")
    if NO_ID in strays or (len(strays) and len(solutions) > 1):  # one animal is often given a whole study's table
        warn(f"{len(strays):,} rows are of no animal here, and are left out: {some_of(list(strays.unique()))}")
    rows = table.drop(columns=[ids.name], errors="ignore")
    if ids.name in table.index.names:
        rows = rows.reset_index(table.index.names.index(ids.name), drop=True)
    return {solution: rows[ids == key] for solution, key in zip(solutions, known, strict=True)}


def times_of(solutions: Sequence[Solution], times: Times) -> dict[Solution, pd.DatetimeIndex]:
    """The times of each animal's rows in a table of ours. A Series of them may have the ids in its index."""
    if isinstance(times, pd.Series) and len(times):
        owned = by_owner(times.to_frame("time"), solutions)
        asked = {own: table_times(own.fixes, rows["time"]) for own, rows in owned.items() if len(rows)}
    else:
        asked = dict(each_of(solutions, lambda solution: (solution, table_times(solution.fixes, times))).values())
    count = RowCount(times)
    for index in asked.values():
        count.add(index)
    return asked


def id_text(identity: object) -> str:
    """The same for 7, 7.0 and "7 ", as files and missing values turn one into another."""
    if pd.api.types.is_scalar(identity) and pd.isna(identity):
        return NO_ID
    return str(int(identity) if isinstance(identity, float) and identity.is_integer() else identity).strip()


def each_of(solutions: Sequence[Solution], work: Callable[[Solution], Result]) -> dict[Hashable, Result]:
    """By id. One of several animals that fails is left out, and the user is told."""
    if not solutions:
        raise ValueError("there are no fits to measure")
    found, failures = {}, dict[Hashable, Exception]()
    for solution in progress_bar(solutions, "animals", len(solutions) > 1):
        try:
            found[solution.fixes.id] = work(solution)
        except ValueError as error:
            if len(solutions) == 1:
                raise
            failures[solution.fixes.id] = error
    tell_failures(failures, len(solutions))
    return found


def by_id(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """The animals' tables as one, with the id first in its index, and any shapes in the CRS of the first."""
    parts = list(tables.values())
    if isinstance(parts[0], gpd.GeoDataFrame) and parts[0].crs:
        parts = [part.to_crs(parts[0].crs) for part in parts]
    return pd.concat(parts, keys=pd.Index(tables, tupleize_cols=False, name="id"))


def by_pair(rows: Mapping[tuple[Hashable, Hashable], Sequence[float]], columns: Sequence[str]) -> pd.DataFrame:
    """A row for each pair of animals, with both ids in its index."""
    ids = [pd.Index([pair[at] for pair in rows], tupleize_cols=False) for at in range(2)]
    return pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_arrays(ids, names=["id", "other"]), list(columns), float
    )
