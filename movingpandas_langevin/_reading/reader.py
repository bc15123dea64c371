"""From the files that tracking services deliver to a TrajectoryCollection."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import geopandas as gpd
import movingpandas as mpd
import pandas as pd

from .._notices import warn
from .._types import CRSLike
from . import selection
from .clocks import marked_utc
from .columns import positions
from .columns.assignments import Assignments
from .columns.roles import Roles
from .deployments import Deployments
from .files import limits, sources
from .rows import Notation, Sieve
from .wrapping import wrap

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
UNNAMED = "track"


def read_tracks(
    source: Source,
    *,
    id: str | Literal[False] | None = None,
    time: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: CRSLike | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    timezone: str | tzinfo | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sensor: Literal["gps", "argos"] | None = None,
    deployments: Source | None = None,
) -> mpd.TrajectoryCollection:
    """Read fixes into one trajectory for each animal, sorted by time in UTC.

    Files from Wildlife Computers, CLS, Movebank, SMRU, the usual GPS collars, GPX and aniMotum need no options.
    One `LangevinWarning` counts the rows left out, and names any column that looks useful but was not recognised.
    Whatever is ambiguous raises a ValueError.

    Parameters
    ----------
    source
        A delimited text file, an .xlsx workbook, a GIS file of points, a DataFrame or a GeoDataFrame.
    id, time, x, y
        Column names, where they are not recognised. `time` may be a pair: the day and the time of day;
        or the columns from the year down to the hour, the minute or the second.
        With `id=False`, or no such column, all rows are one animal, named after the file.
    crs
        The CRS that the coordinates are in. Columns named longitude and latitude default to WGS 84.
    dayfirst
        Whether 01/02/2024 is in February. Needed only if no date in the file settles it.
    date_format
        A `strptime` format, for times that are not recognised.
    timezone
        The zone of times that state none, such as "America/Anchorage". The default is UTC.
    decimal
        "." or ",". Needed only if no number in the file settles what 1,234 means.
    encoding
        The encoding of a file that is neither Unicode nor Windows-1252.
    sheet
        The sheet of a workbook or the layer of a GIS file, if several could hold the fixes.
    columns
        The columns that give the quality of a fix, where they are not recognised, as in {"class": "Klasse"}. The keys
        are class, sensor, semi_major, semi_minor, orientation, satellites, hdop, accuracy, sd_east and sd_north.
        Lengths are in metres. None says that no column has the role.
    sensor
        "gps" or "argos": what the rows are that do not say.
    deployments
        A DataFrame or a file of `id`, `start` and `end`. An animal's rows outside its deployments are left out.
    """
    roles, assignments = Roles(id, time, x, y), Assignments.checked(columns, sensor)
    notation = Notation(positions.as_crs(crs), dayfirst, date_format, timezone, decimal)
    return read(source, roles, assignments, notation, encoding, sheet, deployments).tracks


class Reading(NamedTuple):
    tracks: mpd.TrajectoryCollection
    lost: list[Hashable]  # the animals that have rows, but no track


def read(
    source: Source,
    roles: Roles,
    assignments: Assignments,
    notation: Notation,
    encoding: str | None,
    sheet: str | None,
    deployments: Source | None,
) -> Reading:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"source must be a path, a DataFrame or a GeoDataFrame, not {type(source).__name__}")
    path = None if isinstance(source, pd.DataFrame) else Path(source).expanduser()
    title = path.name if path else "the table"

    with _errors_name("deployments"):
        spans = None if deployments is None else Deployments.read(deployments, notation.dayfirst, notation.timezone)
    with _errors_name(title):
        if path is None:
            table, notes = sources.from_frame(source), list[str]()
        else:
            table, notes = sources.from_file(path, roles.score, encoding, sheet)
        table = table[~selection.empty(table)]
        if table.empty:
            raise ValueError("there are no rows of data.")
        ledger = selection.Ledger(notes=notes)
        sieve = Sieve(roles, notation, spans, path is not None and sources.is_sheet(path), ledger)
        fixes = sieve.sift(assignments.applied_to(table), path.stem if path else UNNAMED)
        tracks = _collect(fixes, path)

    sentences = [ledger.summary(kept=len(fixes))] if ledger.reasons else []
    sentences += [note.removesuffix(".") + "." for note in ledger.notes]
    if sentences:
        warn(f"Reading {title}: {' '.join(sentences)}")
    return Reading(tracks, ledger.lost)


def _collect(fixes: gpd.GeoDataFrame, path: Path | None) -> mpd.TrajectoryCollection:
    if path:
        fixes.attrs[sources.SOURCE_MARK] = os.fspath(path.resolve())
    id_column = fixes.columns[0]
    animals = fixes.groupby(id_column)
    limits.check("animals", animals.ngroups)
    tracks = [wrap(marked_utc(rows), rows[id_column].head(1).item(), id_column) for _, rows in animals]
    return mpd.TrajectoryCollection(tracks)


@contextmanager
def _errors_name(title: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {title}: {error}") from None
