"""NetCDF files of several maps or variables, and the coordinates that such files have."""

import importlib.util
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

DRIVERS = ("netCDF", "HDF5", "HDF5Image")  # as which GDAL knows them
KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")


def variable_of(title: str, path: Path, name: str) -> "xr.DataArray":
    """The variable of this name, or else the only one that is a map. Its cells stay on disk."""
    import xarray as xr

    try:
        with warnings.catch_warnings(action="ignore"):
            file = xr.open_dataset(path, cache=False, decode_coords="all", decode_times=False)
    except ValueError:
        if importlib.util.find_spec("netCDF4") is None:
            raise ImportError(f'{title} needs the extra "rasters", or: pip install netCDF4') from None
        raise
    file = file.set_coords([key for key, own in file.data_vars.items() if own.ndim == 1])  # NSIDC's xgrid and time
    maps = [
        str(key) for key, own in file.data_vars.items() if own.ndim > 1 and not str(key).endswith(("bnds", "bounds"))
    ]
    if name not in maps and len(maps) != 1:
        raise ValueError(
            f"{title} holds the variables {maps}; name the raster for one of them, or pass one, as in "
            f'xarray.open_dataset(path, decode_coords="all")[{maps[0] if maps else name!r}]'
        )
    return file[name if name in maps else maps[0]]


def with_plain_axes(grid: "xr.DataArray") -> "xr.DataArray":
    """With a coordinate of its own name for each dimension that has one of another name, and in metres, not km."""
    for dim in grid.dims:
        along = [own for own in grid.coords.values() if own.dims == (dim,) and own.dtype.kind in "iuf"]
        if dim not in grid.coords and len(along) == 1:
            grid = grid.assign_coords({dim: along[0].variable})
        if dim in grid.coords and grid[dim].attrs.get("units") in KILOMETRES and _is_in_metres(grid):
            grid = grid.assign_coords({dim: (dim, 1000.0 * grid[dim].to_numpy(), grid[dim].attrs | {"units": "m"})})
    return grid


def _is_in_metres(grid: "xr.DataArray") -> bool:
    return bool(grid.rio.crs and grid.rio.crs.is_projected and grid.rio.crs.linear_units_factor[1] == 1)
