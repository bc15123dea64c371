"""From whatever the user has to one table with numbered rows."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from . import limits, sheets

GIS_SUFFIXES = {".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".gpx", ".sqlite", ".gdb", ".zip"}
PARQUET_SUFFIXES = {".parquet", ".geoparquet"}
WORKBOOK_SUFFIXES = {".xlsx", ".xlsm"}
UNREAD_SUFFIXES = {".xls", ".xlsb", ".ods", ".numbers", ".rds", ".rdata", ".rda", ".mdb", ".accdb", ".gz"}
GPX_TRACKS = "track_points"
SOURCE_MARK = "read_from"  # among a frame's attrs: the path of its file, so that no output replaces that


def from_file(
    path: Path, score: sheets.Score, encoding: str | None, sheet: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """A file's table, and notes on what had to be assumed."""
    suffix = path.suffix.lower()
    limits.check("bytes", path.stat().st_size)
    if suffix in UNREAD_SUFFIXES:
        raise ValueError(f"{suffix} files are not read. Save it as .csv or .xlsx, or pass a DataFrame.")
    if suffix in GIS_SUFFIXES:
        table, notes = _read_layer(path, sheet, encoding)
        return from_frame(table, first_row=1), notes
    if path.is_dir():
        raise ValueError("this is a folder. Name one file in it, such as Locations.csv.")
    if suffix in PARQUET_SUFFIXES:
        return from_frame(_read_parquet(path), first_row=1), []
    if suffix in WORKBOOK_SUFFIXES:
        return sheets.read_workbook(path, score, sheet), []
    return sheets.read_text(path, score, encoding)


def is_sheet(path: Path) -> bool:
    """Whether the file's cells arrive as text, with no types of their own."""
    return path.suffix.lower() not in GIS_SUFFIXES | PARQUET_SUFFIXES


def from_frame(frame: pd.DataFrame, first_row: int = 0) -> pd.DataFrame:
    """A shallow copy whose rows are numbered by position. An index that holds data becomes columns."""
    limits.check("rows", len(frame))
    table = frame.copy(deep=False)
    table.attrs = {}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and isinstance(values, pd.DatetimeIndex):
            name = "datetime"
        if name is not None:
            table.insert(table.shape[1], name, values, allow_duplicates=True)
            if list(table.columns).count(name) > 1 and table[name].iloc[:, 0].equals(table.iloc[:, -1]):
                table = table.iloc[:, :-1]
    table.index = pd.RangeIndex(first_row, first_row + len(table))
    return table


def _read_layer(path: Path, layer: str | None, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    import pyogrio

    is_gpx, notes = path.suffix.lower() == ".gpx", []
    try:
        kinds = dict(pyogrio.list_layers(path))
        if layer is None:
            layers = [name for name, kind in kinds.items() if "Point" in (kind or "")] or list(kinds)
            layers = [name for name in layers if pyogrio.read_info(path, layer=name)["features"]] or layers[:1]
            if is_gpx and len(layers) > 1:  # GPX does not count its features
                layers = [name for name in layers if len(gpd.read_file(path, layer=name, rows=1))]
            if is_gpx and GPX_TRACKS in layers:
                unread = [name for name in layers if name != GPX_TRACKS]
                notes = [f"Only the tracks were read. For the {name}, pass sheet={name!r}" for name in unread]
                layers = [GPX_TRACKS]
            if len(layers) != 1:
                raise ValueError(f"the fixes may be in any of the layers {layers}. Choose one with sheet=.")
            layer = layers[0]
        elif layer not in kinds:
            raise ValueError(f"there is no layer {layer!r}. Pass one of {list(kinds)} as sheet=.")
        limits.check("rows", pyogrio.read_info(path, layer=layer)["features"])
        table = gpd.read_file(path, layer=layer, encoding=encoding)
        return _with_track_names(table, path) if is_gpx and layer == GPX_TRACKS else table, notes
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise ValueError(f"this is not a readable GIS file ({error}). If it is an archive, unpack it.") from None


def _with_track_names(points: gpd.GeoDataFrame, path: Path) -> gpd.GeoDataFrame:
    """Where a GPX file has several <trk>, a column `trk` of their names, numbered if these are missing or repeat."""
    if points["track_fid"].nunique() < 2:
        return points
    titles = gpd.read_file(path, layer="tracks", columns=["name"], ignore_geometry=True)["name"].fillna(path.stem)
    numbered = [f"{title}_{number}" for number, title in enumerate(titles, 1)]
    return points.assign(trk=points["track_fid"].map(titles.mask(titles.duplicated(keep=False), numbered)))


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    limits.check("rows", about.num_rows)
    return gpd.read_parquet(path) if b"geo" in (about.metadata or {}) else pd.read_parquet(path)
