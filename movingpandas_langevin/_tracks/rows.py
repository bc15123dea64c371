"""From the rows of a table to fixes: each with an animal, a time of its own and a point."""

from dataclasses import dataclass
from datetime import tzinfo

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from . import attributes, dates, positions, selection
from .cells import CellError, blank
from .layout import Layout
from .numbers import decimal_mark, shown_by_degrees
from .selection import Ledger


@dataclass(frozen=True)
class Notation:
    """What the user said about how the values are written."""

    crs: CRS | None
    dayfirst: bool | None
    date_format: str | None
    timezone: str | tzinfo | None
    decimal: str | None

    def __post_init__(self) -> None:
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True, False or None, not {self.dayfirst!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}')
        try:
            if not isinstance(self.timezone, str | tzinfo | None):
                raise TypeError
            pd.Timestamp(0, tz=self.timezone)
        except (KeyError, TypeError, ValueError):
            raise ValueError(f'timezone must be like "America/Anchorage" or "-09:00", not {self.timezone!r}') from None

    @property
    def projected(self) -> bool:
        return self.crs is not None and not self.crs.is_geographic


def sift(
    table: pd.DataFrame, layout: Layout, notation: Notation, from_text: bool, default_id: str, ledger: Ledger
) -> gpd.GeoDataFrame:
    """The fixes, sorted by animal and time. The first column is the animal's id, and the index is the time."""
    at_xy = _find_position(table, layout, notation)
    table = ledger.drop(table, selection.repeats_header(table, at_xy[0]), "repeating the header")
    at_id, at_time = layout.find_id(table), layout.find_time(table)
    if at_id is None:
        ids = pd.Series(default_id, table.index, name="traj_id")
    else:
        ids = attributes.identifiers(table.iloc[:, at_id], from_text)
    others = [at for at in range(table.shape[1]) if at not in (at_id, *at_time, *at_xy)]

    try:
        table = ledger.drop(table, selection.rejected(table), "marked visible=false")
        table = ledger.drop(table, np.any([blank(table.iloc[:, at]) for at in at_time], axis=0), "with no time")
        decimal = notation.decimal or _decimal(table, at_xy, notation.projected)
        points = _points(table, at_xy, notation.crs, decimal)
        table = ledger.drop(table, points.isna(), "with no position")
        times = _times(table, at_time, notation)
        table = ledger.drop(table, ids[table.index].isna(), "with no id")

        own = attributes.tidy(ids[table.index], table.iloc[:, others], decimal, from_text)
        fixes = gpd.GeoDataFrame(own, geometry=points[table.index])
        if at_id is None and layout.id is None:
            selection.require_one_animal(fixes, times[table.index])
        fixes = _one_fix_a_time(fixes, times[table.index], ledger)
    except CellError as error:
        if at_id is None or pd.isna(animal := ids.get(error.row)):
            raise
        raise ValueError(f"animal {animal}, {error}") from None

    fixes = _without_lone_fixes(fixes, ledger)
    if fixes.empty:
        hint = f" If {ids.name!r} does not name the animals, pass id= or id=False." if ids.nunique() > 1 else ""
        raise ValueError(f"no animal has two fixes. {ledger.summary(kept=0)}{hint}")
    return fixes.set_index(pd.DatetimeIndex(times[fixes.index], name=attributes.TIME_INDEX))


def _find_position(table: pd.DataFrame, layout: Layout, notation: Notation) -> tuple[int, ...]:
    """The geometry column, or the x and y columns."""
    geometry = getattr(table, "active_geometry_name", None)
    if layout.x is None and layout.y is None and geometry in table.columns and table.geometry.notna().any():
        return (list(table.columns).index(geometry),)
    return layout.find_xy(table, notation.projected)


def _decimal(table: pd.DataFrame, at_xy: tuple[int, ...], projected: bool) -> str | None:
    """The table's decimal mark, going by the coordinates before the other columns."""
    if len(at_xy) == 1:
        return "."
    xy = [table.iloc[:, at] for at in at_xy]
    mark = decimal_mark(xy) or (None if projected else shown_by_degrees(xy))
    return mark or decimal_mark(table.iloc[:, at] for at in range(table.shape[1]))


def _points(table: pd.DataFrame, at_xy: tuple[int, ...], crs: CRS | None, decimal: str | None) -> gpd.GeoSeries:
    if len(at_xy) == 1:
        return positions.from_geometry(table.geometry, crs)
    return positions.from_columns(table.iloc[:, at_xy[0]], table.iloc[:, at_xy[1]], crs, decimal)


def _times(table: pd.DataFrame, at_time: list[int], notation: Notation) -> pd.Series:
    columns = [table.iloc[:, at] for at in at_time]
    column = dates.join(*columns) if len(columns) == 2 else columns[0]
    return dates.to_utc(column, notation.dayfirst, notation.date_format, notation.timezone)


def _one_fix_a_time(fixes: gpd.GeoDataFrame, times: pd.Series, ledger: Ledger) -> gpd.GeoDataFrame:
    fixes = fixes.loc[selection.best_first(fixes, fixes.iloc[:, 0], times)]
    repeated = pd.DataFrame({"animal": fixes.iloc[:, 0], "time": times[fixes.index]}).duplicated()
    if repeated.mean() > 0.5 and (times == times.dt.normalize()).all():
        raise ValueError(
            f"most rows share their day with another, and the column {times.name!r} has no times of day. "
            'Name the column that has them too, as in time=("Date", "Hour").'
        )
    return ledger.drop(fixes, repeated, "at a repeated time, where the best fix was kept")


def _without_lone_fixes(fixes: gpd.GeoDataFrame, ledger: Ledger) -> gpd.GeoDataFrame:
    ids = fixes.iloc[:, 0]
    lone = ~ids.duplicated(keep=False)
    listed = ", ".join(map(str, ids[lone].iloc[:10])) + ", ..." * int(lone.sum() > 10)
    return ledger.drop(fixes, lone, f"of animals with fewer than two fixes, namely {listed}")
