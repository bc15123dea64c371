"""Our layers in a GeoPackage, which may hold the user's own, and may be open in a GIS.

GDAL writes one layer at a time, and can fail halfway. So it works on a private draft. The user's file is read and
written only by SQLite's online backup (sqlite.org/backup.html), which is one transaction, and which honours the locks
and journals of other programs.
"""

import contextlib
import errno
import os
import sqlite3
import tempfile
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

SIGNS = {  # the columns by which a layer is known to be ours, in the files of any release
    "points": {"radius_95", "kind", "raw_x", "raw_y"},
    "lines": {"segment", "start", "end", "notes"},
    "fixes": {"used", "reason", "outlier_probability"},
    "parameters": {"parameter", "estimate", "lower", "upper"},
    "trips": {"start", "end", "complete", "max_range_lower"},
    **{name: {"zone", "share", "lower", "upper", "hours"} for name in ("time_in_zones", "study_time_in_zones")},
    **{name: {"level", "area_km2"} for name in ("core_areas", "study_core_areas")},
    "home_ranges": {"level", "area_km2", "crossings"},
    "population_range": {"level", "area_km2", "represented"},
    "population_parameters": {"parameter", "estimate", "sd", "animals"},
    "overlap": {"other", "overlap", "lower", "upper"},
    "encounters": {"other", "share", "lower", "upper", "hours"},
    "time_budget": {"state", "share", "lower", "upper", "bout"},
    "habitat_selection": {"raster", "estimate", "lower", "upper", "source"},
    "raster_values": {"time", "raster", "mean", "sd"},
    "located_records": {"radius_95", "seconds_to_fix", "far_from_fixes"},
}
ONE_TIME_FORMAT = {"DATETIME_PRECISION": "MILLISECOND"}  # GDAL would write a fraction only where there is one
PATIENCE = 5.0  # seconds for which another program's lock is waited for
IN_USE = "another program is writing to it. Save the edits there, or close it, and try again"


def write(path: Path, layers: Mapping[str, pd.DataFrame]) -> None:
    """Add these layers, or replace those that we wrote before. All else in the file is kept."""
    is_new = not path.exists()
    if is_new:
        path.touch()  # with the folder's permissions, which SQLite would narrow
    try:
        with tempfile.TemporaryDirectory() as folder, _opened(path) as theirs:
            draft = Path(folder) / "draft.gpkg"
            version = None
            if _pragma(theirs, "page_count"):
                version = _pragma(theirs, "data_version")  # which changes whenever another program commits
                _copy_out(theirs, draft, path, layers)
            _add_layers(draft, layers)
            _copy_back(draft, theirs, version)
    except BaseException as error:
        if is_new:
            path.unlink(missing_ok=True)
        if isinstance(error, sqlite3.Error):
            raise _in_our_words(error, path) from error
        raise


def _copy_out(theirs: sqlite3.Connection, draft: Path, path: Path, written: Collection[str]) -> None:
    """Start the draft from the user's file, unless that is damaged, or our layers would replace the user's own."""
    with _opened(draft) as copy:
        theirs.backup(copy, progress=_require_free)
        names = {name.lower(): name for (name,) in copy.execute("SELECT name FROM sqlite_master")}
        if "gpkg_contents" not in names or _pragma(copy, "quick_check") != "ok":
            raise _damaged(path)
        for layer in sorted(names.keys() & written):
            columns = {column for _, column, *_ in copy.execute(f"PRAGMA table_info({layer})")}
            if names[layer] != layer or not SIGNS[layer] <= columns:
                raise ValueError(
                    f"{os.fspath(path)!r} has a layer {names[layer]!r} of your own, which our layer {layer!r} would "
                    "replace. Rename yours, or write to another file"
                )


def _add_layers(draft: Path, layers: Mapping[str, pd.DataFrame]) -> None:
    if "!" in os.fspath(draft):  # pyogrio would take it for an archive, and write elsewhere
        raise OSError(f"GDAL cannot work in {tempfile.gettempdir()!r}. Set TMPDIR to a folder with no '!' in its path")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # the user had that with the input
            for name, layer in layers.items():
                pyogrio.write_dataframe(layer, draft, name, driver="GPKG", layer_options=ONE_TIME_FORMAT)
        _require_whole(draft, layers)
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        reason = str(error).replace(os.fspath(draft), "it")[-200:]
        raise OSError(f"its draft in {tempfile.gettempdir()!r} failed, as when a disk is full ({reason})") from error


def _require_whole(draft: Path, layers: Mapping[str, pd.DataFrame]) -> None:
    """GDAL writes a layer's last rows and its spatial index as it closes the file, where a failure raises nothing."""
    rows = {name: len(layer) for name, layer in layers.items()}
    for name, layer in layers.items():
        if "geometry" in layer:
            rows[f"rtree_{name}_geom_rowid"] = int((~layer.geometry.isna() & ~layer.geometry.is_empty).sum())
    with _opened(draft) as copy:
        for table, expected in rows.items():
            if copy.execute(f"SELECT count(*) FROM {table}").fetchone() != (expected,):
                raise sqlite3.DatabaseError(f"rows of {table} are missing")


def _copy_back(draft: Path, theirs: sqlite3.Connection, version: object) -> None:
    """Make the user's file the same as the draft, unless another program has changed it since `version`."""
    theirs.execute("BEGIN EXCLUSIVE")  # which waits for the others to finish
    is_changed = version is not None and _pragma(theirs, "data_version") != version
    theirs.execute("ROLLBACK")
    if is_changed:
        raise OSError(errno.EBUSY, IN_USE)
    theirs.execute("PRAGMA busy_timeout = 0")  # the backup must not wait for a later edit, and then undo it
    with _opened(draft) as copy:
        copy.backup(theirs, progress=_require_free)


def _opened(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(path.absolute(), PATIENCE))


def _pragma(database: sqlite3.Connection, name: str) -> object:
    return database.execute(f"PRAGMA {name}").fetchall()[0][0]


def _require_free(status: int, *_: int) -> None:
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):  # a backup would otherwise try for ever
        raise OSError(errno.EBUSY, IN_USE)


def _in_our_words(error: sqlite3.Error, path: Path) -> Exception:
    match error.sqlite_errorcode & 0xFF:  # the primary code
        case sqlite3.SQLITE_NOTADB | sqlite3.SQLITE_CORRUPT:
            return _damaged(path)
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            return OSError(errno.EBUSY, IN_USE)
    return OSError(str(error))


def _damaged(path: Path) -> ValueError:
    return ValueError(f"{os.fspath(path)!r} exists, but is damaged or no GeoPackage. Move it, or choose another name")
