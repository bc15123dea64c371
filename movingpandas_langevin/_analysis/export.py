"""Fits as files for a GIS or a spreadsheet."""

import contextlib
import importlib.util
import math
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from .._earth import LON_LAT
from .._reading.attributes import storable, unique_names
from .._reading.clocks import is_utc
from .._tracks.inward.fixes import Fixes
from .._tracks.outward.tables import fix_table, parameter_table
from .._tracks.solution import Solution
from .._types import FilePath
from .study import on_earth

FORMATS = (".gpkg", ".parquet", ".csv")
FORMULA = r"\s*[=+\-@]|[\t\r]"  # how text begins that a spreadsheet would run
NUMBER = r"[+-]?\d*\.?\d+"  # which it only shows
GIS_NAMES = {"time", "geometry", "geom", "fid"}  # that the files need for themselves


def checked_path(path: FilePath, suffixes: Sequence[str] = FORMATS) -> Path:
    """Refuse, before any work is done, a file that could not be written."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"{target.name!r} must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {os.fspath(target.parent)!r} to write {target.name!r} in")
    if target.is_dir():
        raise IsADirectoryError(f"{os.fspath(target)!r} is a folder")
    if target.suffix.lower() == ".parquet" and not importlib.util.find_spec("pyarrow"):
        raise ImportError("GeoParquet needs pyarrow: pip install pyarrow")
    return target


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft beside a file, which takes its place only once it has been written whole."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".draft-") as folder:
        draft = Path(folder) / path.name
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)


def write(path: Path, tracks: Sequence[tuple[Solution, mpd.Trajectory]]) -> None:
    """A GeoPackage that exists keeps its other layers."""
    on_earth([solution for solution, _ in tracks])
    points = _joined([_timed(one.fixes, track.df.drop(columns=one.fixes.id_column)) for one, track in tracks])
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            _write_csv(draft, points)
        elif path.suffix.lower() == ".parquet":
            points.to_parquet(draft)
        else:
            if path.exists():
                shutil.copyfile(path, draft)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")  # the user had that with the input
                for name, layer in _layers(points, tracks).items():
                    pyogrio.write_dataframe(layer, draft, name, driver="GPKG")


def _layers(points: gpd.GeoDataFrame, tracks: Sequence[tuple[Solution, mpd.Trajectory]]) -> dict[str, pd.DataFrame]:
    solutions = [solution for solution, _ in tracks]
    parameters = [_with_id(one.fixes, parameter_table(one).reset_index()) for one in solutions]
    return {
        "points": points,
        "lines": _joined([_lines(solution, track.df) for solution, track in tracks]),
        "fixes": _joined([_timed(one.fixes, fix_table(one)) for one in solutions]),
        "parameters": _joined(parameters),
    }


def _with_id(fixes: Fixes, table: pd.DataFrame) -> pd.DataFrame:
    table.insert(0, fixes.id_column, pd.Series([fixes.id] * len(table), table.index), allow_duplicates=True)
    return table


def _timed(fixes: Fixes, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A frame indexed by time as a plain one, with the columns id, `time`, its own, and `geometry`."""
    table = _with_id(fixes, pd.DataFrame(frame.drop(columns=frame.active_geometry_name)).reset_index(drop=True))
    table.columns = pd.Index(unique_names(table.columns, GIS_NAMES))
    table.insert(1, "time", _stamps(fixes, frame.index))
    return gpd.GeoDataFrame(table, geometry=frame.geometry.array)


def _stamps(fixes: Fixes, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.tz_localize("UTC") if is_utc(fixes.frame) else times


def _lines(solution: Solution, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A row for each stretch between long gaps, with the fit's warnings."""
    fixes, points = solution.fixes, shapely.get_coordinates(frame.geometry)
    is_ours = "segment" in frame and ("segment" not in fixes.frame or "segment_original" in frame)
    segments = frame["segment"].to_numpy() if is_ours else np.zeros(len(frame), int)
    stretches = np.split(np.arange(len(frame)), np.flatnonzero(np.diff(segments)) + 1)
    firsts, lasts = ([rows[end] for rows in stretches] for end in (0, -1))
    times = _stamps(fixes, frame.index)
    table = {
        "segment": segments[firsts],
        "start": times[firsts],
        "end": times[lasts],
        "notes": "\n".join(solution.notes),
    }
    lines = [_line(fixes, points[rows]) for rows in stretches]
    return gpd.GeoDataFrame(_with_id(fixes, pd.DataFrame(table)), geometry=lines, crs=frame.crs)


def _line(fixes: Fixes, points: np.ndarray) -> shapely.MultiLineString:
    """The line through these points, cut where their longitudes jump, so that no GIS draws it round the world."""
    pieces = [points if len(points) > 1 else points[[0, 0]]]
    if fixes.plane and fixes.crs.is_geographic:
        west = 0 if fixes.is_0_to_360 else -180
        pieces = np.split(pieces[0], np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1)
        for at in range(len(pieces) - 1):
            (x, y), (next_x, next_y) = pieces[at][-1], pieces[at + 1][0]
            turn = math.copysign(360, x - next_x)
            edge = west + max(turn, 0)
            latitude = y + (next_y - y) * (edge - x) / (next_x + turn - x or 1)
            pieces[at] = np.vstack([pieces[at], (edge, latitude)])
            pieces[at + 1] = np.vstack([(edge - turn, latitude), pieces[at + 1]])
    return shapely.MultiLineString(pieces)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The animals' tables as one, in the CRS of the first, with types and names that every format takes."""
    if crs := getattr(tables[0], "crs", None):
        tables = [table.to_crs(crs) for table in tables]
    labels = [unique_names(table.columns, ()) for table in tables]
    joined = pd.concat(
        [table.set_axis(own, axis=1) for table, own in zip(tables, labels, strict=True)], ignore_index=True
    )
    joined.attrs = {}
    return joined.assign(**{name: storable(joined[name]) for name in joined if name != "geometry"})


def _write_csv(path: Path, points: gpd.GeoDataFrame) -> None:
    """The id, the time, the cleaned longitude and latitude, and then the rest. Without a CRS, x and y."""
    names = ("longitude", "latitude") if points.crs else ("x", "y")
    table = pd.DataFrame(points.drop(columns="geometry"))
    table.columns = _as_text(pd.Series(unique_names(table.columns, names)))
    coordinates = shapely.get_coordinates(points.geometry.to_crs(LON_LAT) if points.crs else points.geometry)
    for axis, name in enumerate(names):
        table.insert(2 + axis, name, coordinates[:, axis].round(8))
    for name, column in table.items():
        if column.dtype.kind == "O":
            table[name] = _as_text(column.astype("string"))
    text = table.to_csv(index=False, lineterminator="\r\n")
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))  # Excel needs the mark to see UTF-8


def _as_text(cells: pd.Series) -> pd.Series:
    """An apostrophe goes before whatever a spreadsheet would take for a formula."""
    is_formula = cells.str.match(FORMULA, na=False) & ~cells.str.fullmatch(NUMBER, na=False)
    return cells.mask(is_formula, "'" + cells)
