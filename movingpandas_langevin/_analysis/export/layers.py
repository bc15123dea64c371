"""The tables that are written: all the animals' rows together, with names and types that every format takes."""

from collections.abc import Iterable, Mapping, Sequence

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely

from ..._notices import warn
from ..._reading.attributes import storable, unique_names
from ..._reading.clocks import in_utc, is_at_clock_change
from ..._reading.selection import some_of
from ..._tracks.inward.fixes import Fixes
from ..._tracks.outward.output import set_aside, to_line
from ..._tracks.outward.tables import fix_table, parameter_table
from ..._tracks.solution import Solution
from ..behaviour.states import States
from ..behaviour.tables import state_table

Tracks = Sequence[tuple[Solution, mpd.Trajectory]]
GEOPACKAGE_NAMES = {"geom", "fid"}  # that a GeoPackage needs for itself
TIMED_NAMES = {"time", "geometry", *GEOPACKAGE_NAMES}


def points_of(tracks: Tracks, states: Mapping[Solution, States] | None) -> gpd.GeoDataFrame:
    """The cleaned positions, with any states. The user is told of times whose moment is in doubt."""
    is_utc = _any_zone_is_known(solution for solution, _ in tracks)
    if is_utc:
        _tell_doubtful_times(tracks)
    tables = []
    for solution, track in tracks:
        frame = track.df.drop(columns=solution.fixes.id_column)
        if states:
            added = state_table(solution.fixes, states[solution], frame.index).astype({"state": str})
            frame = frame.rename(columns=set_aside(frame.columns, list(added))).assign(**added)
        tables.append(_timed(solution.fixes, frame, is_utc))
    return joined(tables)


def trips_of(trips: Mapping[Solution, gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Each animal's trips in one layer, of one type of shape."""
    is_utc, tables = _any_zone_is_known(trips), []
    for solution, rows in trips.items():
        table = rows.reset_index(drop=rows.index.name is None)
        for name in ("start", "end"):
            if is_utc and table[name].dt.tz is None:
                table[name] = in_utc(pd.DatetimeIndex(table[name]), solution.fixes.zone)
        lines = [shapely.MultiLineString(shapely.get_parts(line).tolist()) for line in table.geometry]
        tables.append(with_id(solution.fixes, table.set_geometry(gpd.GeoSeries(lines, table.index, table.crs).array)))
    return joined(tables)


def other_layers(tracks: Tracks) -> dict[str, pd.DataFrame]:
    """Those that every GeoPackage has beside its points."""
    solutions = [solution for solution, _ in tracks]
    is_utc = _any_zone_is_known(solutions)
    return {
        "lines": joined([_lines(solution, track.df, is_utc) for solution, track in tracks]),
        "fixes": joined([_timed(one.fixes, fix_table(one), is_utc) for one in solutions]),
        "parameters": joined([with_id(one.fixes, parameter_table(one).reset_index()) for one in solutions]),
    }


def _any_zone_is_known(solutions: Iterable[Solution]) -> bool:
    """If so, all times are written in UTC, for a column has one type."""
    return any(solution.fixes.knows_zone for solution in solutions)


def _tell_doubtful_times(tracks: Tracks) -> None:
    if unknown := [one.fixes.id for one, _ in tracks if not one.fixes.knows_zone]:
        warn(
            f"{some_of(unknown)}: the time zone is unknown, and the times are written as if in UTC, like the other "
            "animals'. That is right for tracks from read_tracks; convert any local times before you fit them"
        )
    if changing := [one.fixes.id for one, track in tracks if is_at_clock_change(track.df.index, one.fixes.zone).any()]:
        warn(
            f"{some_of(changing)}: some local times occur twice or never as the clocks change, and may be written an "
            "hour off. Give read_tracks the times with their zone, and it will keep them in UTC"
        )


def with_id(fixes: Fixes, table: pd.DataFrame) -> pd.DataFrame:
    """The animal's id as the first column. If one of ours has its name, the id gives way."""
    (name,) = unique_names([fixes.id_column], {str(name).casefold() for name in table.columns})
    table.insert(0, name, pd.Series([fixes.id] * len(table), table.index), allow_duplicates=True)
    return table


def _timed(fixes: Fixes, frame: gpd.GeoDataFrame, is_utc: bool) -> gpd.GeoDataFrame:
    """A frame indexed by time as a plain one, with the columns id, `time`, its own, and `geometry`."""
    table = with_id(fixes, pd.DataFrame(frame.drop(columns=frame.active_geometry_name)).reset_index(drop=True))
    table.columns = pd.Index(unique_names(table.columns, TIMED_NAMES))
    table.insert(1, "time", in_utc(frame.index, fixes.zone) if is_utc else frame.index)
    return gpd.GeoDataFrame(table, geometry=frame.geometry.array)


def _lines(solution: Solution, frame: gpd.GeoDataFrame, is_utc: bool) -> gpd.GeoDataFrame:
    """A row for each stretch between long gaps, with the fit's warnings."""
    fixes, points = solution.fixes, shapely.get_coordinates(frame.geometry)
    is_ours = "segment" in frame and ("segment" not in fixes.frame or "segment_original" in frame)
    segments = frame["segment"].to_numpy() if is_ours else np.zeros(len(frame), int)
    stretches = np.split(np.arange(len(frame)), np.flatnonzero(np.diff(segments)) + 1)
    firsts, lasts = ([rows[end] for rows in stretches] for end in (0, -1))
    times = in_utc(frame.index, fixes.zone) if is_utc else frame.index
    table = {
        "segment": segments[firsts],
        "start": times[firsts],
        "end": times[lasts],
        "notes": "\n".join(solution.notes),
    }
    lines = [to_line(fixes, points[rows]) for rows in stretches]
    return gpd.GeoDataFrame(with_id(fixes, pd.DataFrame(table)), geometry=lines, crs=frame.crs)


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The animals' tables as one, in the CRS of the first."""
    if crs := getattr(tables[0], "crs", None):
        tables = [table.to_crs(crs) for table in tables]
    whole = pd.concat([_zones_in_utc(table) for table in tables], ignore_index=True)
    whole.columns = pd.Index(unique_names(whole.columns, GEOPACKAGE_NAMES))
    whole.attrs = {}
    for name in whole.columns.drop("geometry", errors="ignore"):
        whole[name] = _plain(storable(whole[name]))
    return whole


def _zones_in_utc(table: pd.DataFrame) -> pd.DataFrame:
    zoned = [name for name, dtype in table.dtypes.items() if isinstance(dtype, pd.DatetimeTZDtype)]
    return table.astype({name: pd.DatetimeTZDtype(table[name].dt.unit, "UTC") for name in zoned})


def _plain(column: pd.Series) -> pd.Series:
    """A column as numbers, booleans or times of a kind that GDAL and Arrow both have, or else as text."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) and pd.api.types.is_string_dtype(dtype.categories):
        return column
    if isinstance(dtype, pd.CategoricalDtype | pd.SparseDtype | pd.ArrowDtype):
        return _plain(storable(column.astype(object)))
    if dtype.kind == "f" and dtype.itemsize not in (4, 8):
        return column.astype(float)
    is_beyond_sqlite = dtype.kind == "u" and (column > np.iinfo(np.int64).max).any()
    return column if dtype.kind in "biufM" and not is_beyond_sqlite else column.astype("string")
