"""A layer as a CSV file that a spreadsheet opens safely."""

from typing import BinaryIO

import geopandas as gpd
import pandas as pd

from ..._earth import LON_LAT
from ..._reading.attributes import unique_names

FORMULA = r"\s*[=+\-@]|[\t\r]"  # how text begins that a spreadsheet would run
NUMBER = r"[+-]?\d*\.?\d+"  # which it only shows


def write(file: BinaryIO, layer: pd.DataFrame) -> None:
    """Points become the third and fourth columns, of longitude and latitude, or without a CRS of x and y. Other shapes
    are left out."""
    table = pd.DataFrame(layer.drop(columns="geometry", errors="ignore"))
    if isinstance(layer, gpd.GeoDataFrame) and (layer.geom_type.dropna() == "Point").all():
        names = ("longitude", "latitude") if layer.crs else ("x", "y")
        points = layer.geometry.to_crs(LON_LAT) if layer.crs else layer.geometry
        table.columns = pd.Index(unique_names(table.columns, names))
        for name, coordinates in zip(names[::-1], (points.y, points.x), strict=True):
            table.insert(min(2, len(layer.columns) - 1), name, coordinates.round(8))
    table.columns = _as_text(pd.Series(table.columns))
    for name, column in table.items():
        if column.dtype.kind == "O":
            table[name] = _as_text(column.astype("string"))
        elif isinstance(column.dtype, pd.DatetimeTZDtype):
            table[name] = _in_one_format(column)
    text = table.to_csv(index=False, lineterminator="\r\n")
    file.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))  # Excel needs the mark to see UTF-8


def _as_text(cells: pd.Series) -> pd.Series:
    """An apostrophe goes before whatever a spreadsheet would take for a formula."""
    is_formula = cells.str.match(FORMULA, na=False) & ~cells.str.fullmatch(NUMBER, na=False)
    return cells.mask(is_formula, "'" + cells)


def _in_one_format(times: pd.Series) -> pd.Series:
    """Times in UTC. pandas would write a fraction of a second only on the rows that have one."""
    fraction = ".%f" if (times.dt.microsecond > 0).any() else ""
    return times.dt.tz_convert(None).dt.strftime(f"%Y-%m-%d %H:%M:%S{fraction}") + "+00:00"
