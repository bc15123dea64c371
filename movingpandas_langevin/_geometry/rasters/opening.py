"""From a file or an xarray object to one map, with the dimensions y and x, or to a series of them."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj

from ..._earth import LON_LAT
from ..._extras import with_rioxarray
from . import netcdf
from .dates import dates_of, time_of

if TYPE_CHECKING:
    import xarray as xr

AXES = {"x": ("x", "lon", "longitude", "easting"), "y": ("y", "lat", "latitude", "northing")}
STANDARD_NAMES = {"x": ("longitude", "projection_x_coordinate"), "y": ("latitude", "projection_y_coordinate")}


def maps_of(title: str, name: str, source: object) -> "tuple[xr.DataArray, np.ndarray | None]":
    """A map, or maps in the order of their dates; and those. `title` is what messages call it. Cells stay on disk."""
    xarray = with_rioxarray(title)
    is_file = isinstance(source, str | os.PathLike)
    grid = _opened(title, name, Path(source).expanduser()) if isinstance(source, str | os.PathLike) else source
    if not isinstance(grid, xarray.DataArray):
        raise TypeError(
            f"{title} must be a GeoTIFF's path or an xarray.DataArray, or a NetCDF file's path, not a "
            f"{type(grid).__name__}; of a Dataset, choose one variable"
        )
    if grid.dtype.kind not in "biuf":
        raise ValueError(f"{title} must hold numbers, not {grid.dtype}")
    grid = netcdf.with_plain_axes(grid)
    time = time_of(grid)
    dims = [*(time.dims if time is not None else ()), *(_dimension(title, grid, axis) for axis in "yx")]
    if others := {dim: size for dim, size in grid.sizes.items() if dim not in dims and size != 1}:
        opener = "rioxarray.open_rasterio(path, mask_and_scale=True)" if "band" in others else "xarray.open_dataset"
        raise ValueError(
            f"{title} must be one map, or one for each date, but it also has {others}; "
            f"{f'open it with {opener}, and ' * is_file}select one, as with .isel({next(iter(others))}=0), or average. "
            "If they are times, give them dates, as with .assign_coords"
        )
    grid = grid.squeeze().transpose(*dims)
    if time is None:
        return grid, None
    dates = dates_of(title, time)
    return grid if (dates[1:] > dates[:-1]).all() else grid[dates.argsort()], np.sort(dates)


def crs_of(grid: "xr.DataArray") -> pyproj.CRS | None:
    """The one that it states, or WGS 84 if it only has longitudes and latitudes, as Copernicus' files do."""
    if grid.rio.crs:
        return pyproj.CRS(grid.rio.crs.to_wkt())
    x = grid[grid.dims[-1]]
    units = [x.attrs.get("units"), *(own for key, own in grid.attrs.items() if str(key).endswith("#units"))]  # GDAL's
    says_so = str(x.name).lower() in ("lon", "longitude") or bool(
        {"degrees_east", "degree_east"} & set(map(str, units))
    )
    return LON_LAT if says_so and np.abs(x).max() <= 720 and np.abs(grid[grid.dims[-2]]).max() <= 90 else None


@contextlib.contextmanager
def reading(title: str) -> Iterator[None]:
    """Cells are read long after their file was opened, and only then is damage found."""
    import rasterio

    try:
        yield
    except (OSError, RuntimeError, rasterio.errors.RasterioError) as error:
        raise ValueError(
            f"{title} cannot be read as a raster ({error.__cause__ or error}). If the file is cut short or damaged, "
            "fetch it again"
        ) from error


def has_unread_mask(grid: "xr.DataArray") -> bool:
    """Whether its file marks voids by a mask band, which rioxarray leaves out unless it is asked."""
    import rasterio
    from rasterio.enums import MaskFlags

    encoding = grid.encoding
    if "rasterio_dtype" not in encoding or "dtype" in encoding or not os.path.isfile(encoding.get("source", "")):
        return False
    with rasterio.open(encoding["source"]) as file:
        return any(MaskFlags.per_dataset in flags for flags in file.mask_flag_enums)


def _opened(title: str, name: str, path: Path) -> "xr.DataArray":
    """With NaN wherever GDAL's mask has a void, and with packed values unpacked."""
    import rasterio
    import rioxarray
    from rasterio.enums import ColorInterp

    if not path.exists():
        raise FileNotFoundError(f"{title}: there is no file {os.fspath(path)!r}")
    with reading(title), warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        with rasterio.open(path) as file:
            variables = [own.rpartition(":")[2] for own in file.subdatasets]
            missing = file.tags(1).get("missing_value", "") if file.count else ""  # which rioxarray drops
            has_alpha = file.colorinterp[1:] == (ColorInterp.alpha,)
            has_time_and_depth = "," in file.tags().get("NETCDF_DIM_EXTRA", "")  # which rioxarray cannot open
            is_for_xarray = file.driver in netcdf.DRIVERS and (
                len(variables) > 1 or file.count > 1 or has_time_and_depth
            )
        if is_for_xarray:
            return netcdf.variable_of(title, path, name)
        if len(variables) > 1:
            raise ValueError(
                f"{title} holds the variables {variables}; pass one, as in "
                f"rioxarray.open_rasterio(path, mask_and_scale=True)[{variables[0]!r}]"
            )
        grid: Any = rioxarray.open_rasterio(path, cache=False, mask_and_scale=True, decode_times=False)
    if hasattr(grid, "data_vars"):
        (grid,) = grid.data_vars.values()
    with contextlib.suppress(ValueError):
        scale, offset = grid.encoding.get("scale_factor", 1.0), grid.encoding.get("add_offset", 0.0)
        grid.attrs["missing_value"] = float(missing) * scale + offset
    return grid[:1] if has_alpha else grid


def _dimension(title: str, grid: "xr.DataArray", axis: str) -> str:
    for dim in map(str, grid.dims):
        attrs = grid[dim].attrs
        is_named = dim.lower() in AXES[axis] or attrs.get("standard_name") in STANDARD_NAMES[axis]
        is_axis = is_named or str(attrs.get("axis")).lower() == axis
        if is_axis and dim in grid.coords and grid.sizes[dim] > 1:
            return dim
    raise ValueError(
        f"{title} needs a dimension called {' or '.join(AXES[axis][:3])}, with the coordinates of at least "
        f"two cells, but it has {dict(grid.sizes)}. If its grid is rotated or curved, .rio.reproject() it first"
    )
