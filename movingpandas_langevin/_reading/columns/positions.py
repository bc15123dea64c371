"""Coordinates and their CRS, from two columns or from point geometry."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from ..._types import CRSLike
from ..values.cells import refuse
from ..values.numbers import degrees, numbers
from . import names


def as_crs(crs: CRSLike | None) -> CRS | None:
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except CRSError:
        raise ValueError(f"crs={crs!r} is not a known CRS. Pass an EPSG code, such as crs=4326.") from None


def from_columns(x: pd.Series, y: pd.Series, crs: CRS | None, decimal: str | None) -> gpd.GeoSeries:
    """Points, with None where a coordinate is missing."""
    if _are_degrees(y, x):
        raise ValueError(f"x={x.name!r} and y={y.name!r} are swapped: x is the longitude.")
    named_degrees = _are_degrees(x, y)
    if crs is None and not named_degrees:
        raise _no_crs(f"the columns {x.name!r} and {y.name!r}")
    crs = crs or CRS(4326)
    if crs.is_geographic:
        return _points(degrees(x, "EW"), degrees(y, "NS"), crs)
    east, north = numbers(x, decimal), numbers(y, decimal)
    if named_degrees and east.abs().max() <= 360 and north.abs().max() <= 90:
        raise ValueError(
            f"the columns {x.name!r} and {y.name!r} hold degrees, but crs= names a projection ({crs.name}). "
            "Leave it out, and project the trajectories afterwards with to_crs."
        )
    return _points(east, north, crs)


def from_geometry(geometry: gpd.GeoSeries, crs: CRS | None) -> gpd.GeoSeries:
    """Flat points, with None where the geometry is missing or empty."""
    if crs is None and geometry.crs is None:
        raise _no_crs("the points")
    if crs is not None and geometry.crs is not None and not crs.equals(geometry.crs, ignore_axis_order=True):
        raise ValueError(
            f"the points are in {geometry.crs.name}, but crs= says {crs.name}. "
            "Leave it out, and project the trajectories afterwards with to_crs."
        )
    shapes = geometry.to_numpy()
    if (wrong := shapely.get_num_coordinates(shapes) > 1).any():
        kinds = geometry.geom_type.rename(geometry.name)
        refuse(kinds, wrong, "is not a point. Pass a layer with one point for each fix.")
    table = pd.DataFrame(coordinates(shapes), geometry.index, ["x", "y"])
    return _points(table["x"], table["y"], CRS(geometry.crs or crs))


def coordinates(points: np.ndarray) -> np.ndarray:
    """(n, 2) x and y of shapely points, with NaN where one is missing or empty."""
    xy = np.full((len(points), 2), np.nan)
    found, rows = shapely.get_coordinates(points, return_index=True)
    xy[rows] = found
    return xy


def _are_degrees(x: pd.Series, y: pd.Series) -> bool:
    """Whether the columns are named as a longitude and a latitude."""
    columns = [x.name, y.name]
    is_longitude = 0 in names.find(columns, "longitude", "longitude_1", "longitude_2", "gps_longitude")
    return is_longitude and 1 in names.find(columns, "latitude", "gps_latitude", "latitude_1", "latitude_2")


def _points(x: pd.Series, y: pd.Series, crs: CRS) -> gpd.GeoSeries:
    present = np.isfinite(x) & np.isfinite(y)
    if crs.is_geographic:
        remedy = "Correct or empty the cell. If the columns are swapped, pass x= and y=; if projected, their crs=."
        if (wrong := present & (y.abs() > 90)).any():
            refuse(y, wrong, f"is not a latitude (-90 to 90). {remedy}")
        if (wrong := present & (x.abs() > 360)).any():
            refuse(x, wrong, f"is not a longitude (-180 to 180, or 0 to 360). {remedy}")
    return gpd.GeoSeries(np.where(present, shapely.points(x, y), np.array(None)), x.index, crs)


def _no_crs(what: str) -> ValueError:
    return ValueError(
        f"{what} do not say which CRS they are in. Pass crs=, such as crs=4326 for longitude and latitude, "
        "or the EPSG code of the projection."
    )
