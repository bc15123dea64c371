"""From the rows of a table to fixes: each with an animal, a time of its own and a point."""

from dataclasses import dataclass
from datetime import tzinfo

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from . import attributes, selection
from .columns import names, positions
from .columns.assignments import with_findings
from .columns.failures import failed
from .columns.lookalikes import overlooked
from .columns.quality import quality
from .columns.rival_times import better_time
from .columns.roles import Roles
from .columns.strangers import several_animals
from .deployments import Deployments
from .mirrors import second_is_right
from .selection import LISTED, Ledger, some_of
from .swaps import swapped_days
from .values import dates
from .values.cells import CellError, Unreadable, blank
from .values.numbers import decimal_mark, shown_by_degrees

MOST_UNREADABLE = 0.01  # the share of the times that may be damaged; more are a format that we do not know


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


@dataclass(frozen=True)
class Sieve:
    """One reading of a table, with what the user said about it."""

    roles: Roles
    notation: Notation
    deployments: Deployments | None
    from_text: bool  # whether the cells have no types of their own
    ledger: Ledger

    def sift(self, table: pd.DataFrame, default_id: str) -> gpd.GeoDataFrame:
        """The fixes, sorted by animal and time. The first column is the animal's id, and the index is the time."""
        at_xy = self._find_position(table)
        table = self.ledger.drop(table, selection.repeats_header(table, at_xy[0]), "repeating the header")
        at_id = self.roles.find_id(table)
        at_time = self.roles.find_time(table, is_zone_given=self.notation.timezone is not None)
        if at_id is None:
            ids = pd.Series(default_id, table.index, name="traj_id")
        else:
            ids = attributes.identifiers(table.iloc[:, at_id], self.from_text)
        try:
            fixes, times = self._fixes(table, ids, at_id, at_time, at_xy)
            if self.roles.id is None and len(fixes):
                self.ledger.notes += several_animals(fixes, times, has_ids=at_id is not None)
            fixes, unit_notes = with_findings(fixes, names.is_gps_layout(table.columns))
            fixes = _one_fix_a_time(fixes, times, self.ledger)
        except CellError as error:
            if at_id is None or pd.isna(animal := ids.get(error.rows[0])):
                raise
            raise ValueError(f"animal {animal}, {error}") from None

        is_lone = ~fixes.iloc[:, 0].duplicated(keep=False)
        lone = fixes.iloc[:, 0][is_lone].tolist()
        fixes = self.ledger.drop(fixes, is_lone, f"of animals with fewer than two fixes, namely {some_of(lone)}")
        if fixes.empty:
            hint = f" If {ids.name!r} does not name the animals, pass id= or id=False." if ids.nunique() > 1 else ""
            raise ValueError(f"no animal has two fixes. {self.ledger.summary(kept=0)}{hint}")
        is_animal = ids.duplicated(keep=False) | ~blank(table.iloc[:, at_time[0]])  # and not a footer, such as "Total"
        self.ledger.lost += ids[is_animal & ~ids.isin(fixes.iloc[:, 0])].dropna().unique().tolist()
        if unnamed := [str(animal) for animal in self.ledger.lost if animal not in lone[:LISTED]]:
            self.ledger.notes.insert(0, f"No track is left of {', '.join(unnamed)}")
        self.ledger.notes += unit_notes + overlooked(fixes, quality(fixes))
        return fixes.set_index(pd.DatetimeIndex(times[fixes.index], name=attributes.TIME_INDEX))

    def _find_position(self, table: pd.DataFrame) -> tuple[int, ...]:
        """The geometry column, or the x and y columns."""
        geometry = getattr(table, "active_geometry_name", None)
        if self.roles.x is None and self.roles.y is None and geometry in table.columns and table.geometry.notna().any():
            return (list(table.columns).index(geometry),)
        return self.roles.find_xy(table, self.notation.projected)

    def _fixes(
        self, table: pd.DataFrame, ids: pd.Series, at_id: int | None, at_time: list[int], at_xy: tuple[int, ...]
    ) -> tuple[gpd.GeoDataFrame, pd.Series]:
        """The rows that are fixes, and their times, in order of animal and time."""
        ledger, notation = self.ledger, self.notation
        table = ledger.drop(table, selection.invisible(table), "marked visible=false")
        table = ledger.drop(table, selection.marked_outlier(table), "marked as outliers")
        table = ledger.drop(table, np.any([blank(table.iloc[:, at]) for at in at_time], axis=0), "with no time")
        decimal = notation.decimal or _decimal(table, at_xy, notation.projected)
        points = _points(table, at_xy, notation.crs, decimal)
        table = ledger.drop(table, points.isna(), "with no position")
        table = _without_failures(table, points[table.index], ledger)
        times = _times(table, at_time, notation)
        table = ledger.drop(table, times.isna(), "with an unreadable time")
        table = ledger.drop(table, ids[table.index].isna(), "with no id")
        if self.deployments is not None:
            is_outside, notes = self.deployments.outside(ids[table.index], times[table.index])
            table = ledger.drop(table, is_outside, "outside their deployments")
            ledger.notes += notes

        at_mirror = self.roles.find_mirror(table, at_xy)
        consumed = [at_id, *at_time] if at_mirror else [at_id, *at_time, *at_xy]  # both solutions stay as columns
        others = table.iloc[:, [at for at in range(table.shape[1]) if at not in consumed]]
        own = attributes.tidy(ids[table.index], others, decimal, self.from_text)
        order = pd.DataFrame({"id": ids, "time": times}).loc[table.index].sort_values(["id", "time"]).index
        points, times = points[order], times[order]
        if at_mirror and len(order):
            mirrors = _points(table, at_mirror, notation.crs, decimal)[order]
            points = _best_solutions(points, mirrors, ids[order], ledger)
        if self.roles.time is None and len(order) > 1:
            ledger.notes += better_time(others, times, points, is_zone_given=notation.timezone is not None)
        ledger.notes += swapped_days(ids[order], times, points)
        return gpd.GeoDataFrame(own.loc[order], geometry=points), times


def _best_solutions(first: gpd.GeoSeries, second: gpd.GeoSeries, ids: pd.Series, ledger: Ledger) -> gpd.GeoSeries:
    is_second = second_is_right(first, second, ids)
    if is_second.any():
        ledger.notes.append(
            f"{is_second.sum():,} of {len(first):,} fixes were moved to Argos's second solution, which lies on the "
            "track. To keep the first, name its columns with x= and y="
        )
    return first.where(~is_second, second)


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


def _without_failures(table: pd.DataFrame, points: gpd.GeoSeries, ledger: Ledger) -> pd.DataFrame:
    for reason, is_failed in failed(table, positions.coordinates(points.to_numpy())).items():
        table = ledger.drop(table, table.index.isin(points.index[is_failed]), reason)
    return table


def _times(table: pd.DataFrame, at_time: list[int], notation: Notation) -> pd.Series:
    """NaT where a cell is unreadable, as long as few are."""
    columns = [table.iloc[:, at] for at in at_time]
    if len(columns) > 2:
        column = dates.from_parts(columns)
    else:
        column = dates.join(*columns) if len(columns) == 2 else columns[0]
    dayfirst = dates.dayfirst_in(columns[0].name) if notation.dayfirst is None else notation.dayfirst
    while True:
        try:
            return dates.to_utc(column, dayfirst, notation.date_format, notation.timezone).reindex(table.index)
        except Unreadable as error:
            column = column.drop(error.rows)
            if len(column) < (1 - MOST_UNREADABLE) * len(table):
                raise


def _one_fix_a_time(fixes: gpd.GeoDataFrame, times: pd.Series, ledger: Ledger) -> gpd.GeoDataFrame:
    fixes = fixes.loc[selection.best_first(fixes, fixes.iloc[:, 0], times)]
    repeated = pd.DataFrame({"animal": fixes.iloc[:, 0], "time": times[fixes.index]}).duplicated()
    if repeated.mean() > 0.5 and (times == times.dt.normalize()).all():
        raise ValueError(
            f"most rows share their day with another, and the column {times.name!r} has no times of day. "
            'Name the column that has them too, as in time=("Date", "Hour").'
        )
    return ledger.drop(fixes, repeated, "at a repeated time, where the best fix was kept")
