"""Other libraries' objects as arrays and plain values, and back, so that a pickle depends on none of their classes."""

import builtins
import contextlib
import datetime
import re
import zlib
from collections.abc import Callable, Hashable
from typing import Any, TypeAlias, TypeGuard

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

KIND = "packed as"  # the key that marks a dict as one of the forms below
Column: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray
SMALL = 1000  # bytes, below which an array is not compressed
PLAIN = {type(None), bool, int, float, str, bytes}


def packed(value: object) -> object:
    """The value, with whatever it holds of pandas, shapely, pyproj and time zones replaced by marked dicts."""
    if type(value) in PLAIN:
        return value
    if _is_worth_deflating(value):
        return {KIND: "deflated", "parts": _deflated_parts(value)}
    for types, kind, take_apart, _ in FORMS:
        if isinstance(value, types):
            return {KIND: kind, "parts": packed(take_apart(value))}
    return _within(value, packed)


def unpacked(value: Any) -> Any:
    if type(value) is dict and KIND in value:
        rebuild = next(rebuild for _, kind, _, rebuild in FORMS if kind == value[KIND])
        return rebuild(*unpacked(value["parts"]))
    return _within(value, unpacked)


def _within(value: Any, change: Callable[[object], object]) -> object:
    """A container with each of its items changed. Anything else stays as it is."""
    if type(value) in (list, tuple):
        return type(value)(map(change, value))
    if type(value) is dict:
        return {key: change(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object and not set(map(type, value.flat)) <= PLAIN:
        return np.fromiter(map(change, value.flat), object, value.size).reshape(value.shape)
    return value


def _is_worth_deflating(value: object) -> TypeGuard[np.ndarray]:
    """Not a map, whose floats would shrink little and take long."""
    if type(value) is not np.ndarray or value.dtype.kind not in "biufMU" or value.nbytes < SMALL:
        return False
    return not (value.dtype.kind == "f" and value.ndim > 1 and min(value.shape[-2:]) > 16)


def _deflated_parts(array: np.ndarray) -> tuple[bytes, str, tuple[int, ...]]:
    """The first bytes of all the items, then the second, and so on, which are far more alike than whole numbers are."""
    planes = np.ascontiguousarray(array).view(np.uint8).reshape(array.size, -1).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflater.compress(np.ascontiguousarray(planes).data) + deflater.flush(), array.dtype.str, array.shape


def _inflated(content: bytes, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return planes.T.copy().view(dtype).reshape(shape)


def _table_parts(table: pd.DataFrame) -> tuple[object, ...]:
    columns = [_values(column) for _, column in table.items()]
    return list(table.columns), columns, table.index, getattr(table, "active_geometry_name", None), table.attrs


def _table(
    labels: list[Hashable], columns: list[Column], index: pd.Index, geometry: Hashable, attrs: dict[Hashable, object]
) -> pd.DataFrame:
    table = pd.DataFrame({at: pd.Series(values, dtype=values.dtype) for at, values in enumerate(columns)})
    table.columns, table.index = pd.Index(labels, tupleize_cols=False), index
    if geometry is not None:
        table = gpd.GeoDataFrame(table, geometry=geometry)
    table.attrs = attrs
    return table


def _values(column: pd.Series | pd.Index) -> Column:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _typed(cells: np.ndarray, dtype: str) -> Column:
    """An array of a pandas type, or of plain objects where this pandas, or one without pyarrow, lacks the type."""
    for name in (dtype, "string") if dtype.startswith("str") else (dtype,):
        with contextlib.suppress(Exception):  # each pandas refuses in its own way, 2.2 even with a NameError
            if not isinstance(known := pd.api.types.pandas_dtype(name), np.dtype):
                return pd.array(cells, known)
    return cells


def _extension_parts(array: pd.api.extensions.ExtensionArray) -> tuple[np.ndarray, str]:
    cells = np.array(array.astype(object))
    cells[array.isna()] = None
    return cells, str(array.dtype)


def _zone_parts(zone: datetime.tzinfo) -> tuple[str | datetime.timedelta | None]:
    """The name of a zone of zoneinfo, pytz or dateutil, or else its offset."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if in_file := re.search(r"^tzfile\('(?:.*zoneinfo/)?(.*)'\)", repr(zone)):
        name = f"dateutil/{in_file[1]}"
    offset = zone.utcoffset(None)
    return (name or (zone.utcoffset(datetime.datetime(2000, 1, 1)) if offset is None else offset),)


def _zone(name: str | datetime.timedelta) -> datetime.tzinfo | None:
    return pd.Timestamp(0, tz=name).tz if isinstance(name, str) else datetime.timezone(name)


def _error_parts(error: Exception) -> tuple[str, str]:
    """The nearest of Python's own classes of error, and the message."""
    return next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins").__name__, str(error)


def _error(kind: str, message: str) -> Exception:
    error_class = getattr(builtins, kind)
    return ValueError(message) if issubclass(error_class, UnicodeError) else error_class(message)


def _in_zone(times: pd.Timestamp | pd.DatetimeIndex, zone: datetime.tzinfo | None) -> pd.Timestamp | pd.DatetimeIndex:
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


# The types, the name of their form, how one is taken apart, and how it is rebuilt. The first that fits is used.
FORMS: list[tuple[Any, str, Callable[[Any], tuple[Any, ...]], Callable[..., Any]]] = [
    ((), "deflated", _deflated_parts, _inflated),  # for the arrays that are worth it
    (pd.DataFrame, "table", _table_parts, _table),
    (pd.Index, "index", lambda index: (_values(index), index.name), lambda values, name: pd.Index(values, name=name)),
    (
        gpd.array.GeometryArray,
        "geometries",
        lambda shapes: (shapely.to_wkb(np.asarray(shapes)), shapes.crs),
        gpd.array.from_wkb,
    ),
    (
        pd.Categorical,
        "categorical",
        lambda array: (array.codes, array.categories, array.ordered),
        pd.Categorical.from_codes,
    ),
    (
        pd.arrays.DatetimeArray,
        "times",
        lambda times: (times.to_numpy(f"datetime64[{times.unit}]"), times.tz),
        lambda times, zone: _in_zone(pd.DatetimeIndex(times), zone).array,
    ),
    (pd.api.extensions.ExtensionArray, "typed array", _extension_parts, _typed),
    (type(pd.NA), "NA", lambda _: (), lambda: pd.NA),
    (type(pd.NaT), "NaT", lambda _: (), lambda: pd.NaT),
    (
        pd.Timestamp,
        "timestamp",
        lambda time: (time.to_datetime64(), time.tz),
        lambda time, zone: _in_zone(pd.Timestamp(time), zone),
    ),
    (datetime.datetime, "datetime", lambda time: (pd.Timestamp(time),), pd.Timestamp.to_pydatetime),
    (pd.Timedelta, "duration", lambda length: (length.to_timedelta64(),), pd.Timedelta),
    (pd.Period, "period", lambda period: (period.start_time, period.freqstr), pd.Period),
    (pd.Interval, "interval", lambda interval: (interval.left, interval.right, interval.closed), pd.Interval),
    (datetime.tzinfo, "zone", _zone_parts, _zone),
    (shapely.Geometry, "geometry", lambda shape: (shape.wkb,), shapely.from_wkb),
    (pyproj.CRS, "CRS", lambda crs: (crs.srs,), pyproj.CRS),
    (Exception, "error", _error_parts, _error),
]
