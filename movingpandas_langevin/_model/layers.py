"""The layers of a habitat, fixed or changing: from what a user gives to tables, and their values."""

import functools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._geometry.rasters.cells import nearest_cells
from .._geometry.rasters.cloud import without_cloud
from .._geometry.rasters.dates import SECOND, dates_of, linear_in_time, time_of
from .map_series import MapSeries, read_series
from .surface import Surface, read_surface

Layer: TypeAlias = Surface | MapSeries

UNEVEN = 0.01  # the share by which the spacing of a grid may vary, as it does in single precision
ROUNDING = 1e-7  # a map that varies by less than this share of its values is constant


def read_layer(layer: Layer, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 3) the value and its gradient at n times, each with its own point."""
    return read_series(layer, times, points) if isinstance(layer, MapSeries) else read_surface(layer, points)


def axis_of(name: str, centres: ArrayLike) -> np.ndarray:
    axis = checks.finite(name, centres, (None,))
    checks.require(f"the length of {name}", len(axis), len(axis) >= 3, "at least 3")
    spacing = np.diff(axis)
    is_even = np.abs(spacing - spacing.mean()) < UNEVEN * abs(spacing.mean())
    checks.require(f"the spacing of {name}", spacing, is_even, "even, and in one direction")
    return axis


def is_changing(layer: Any) -> bool:
    return isinstance(layer, MapSeries) or np.ndim(layer) == 3


def fixed_layer(name: str, given: object, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(len(x), len(y)) with rising axes, and with no voids."""
    grid = checks.numbers(f"layers[{name!r}]", given, (len(y), len(x))).T[np.ix_(x.argsort(), y.argsort())]
    is_known = np.isfinite(grid)
    if not is_known.any():
        raise ValueError(f"layers[{name!r}] has no finite value")
    return centred(grid if is_known.all() else grid[nearest_cells(is_known)])


def centred(grid: np.ndarray) -> np.ndarray:
    """A map less its mean, which has no effect and would take the digits of single precision. One of NaN is flat."""
    varies = np.ptp(grid) > ROUNDING * np.abs(grid).max()
    return (grid - grid.mean() if varies else np.zeros(grid.shape)).astype(np.float32)


def changing_layers(
    given: Mapping[str, Any], x: np.ndarray, y: np.ndarray, times: ArrayLike | None
) -> tuple[dict[str, MapSeries], np.datetime64 | None]:
    """The layers, each with a map at the times of all; and the date of time 0, if the times are dates."""
    if times is not None and not given:
        raise ValueError("times are for layers that change, with the shape (len(times), len(y), len(x)); there is none")
    if all(isinstance(layer, MapSeries) for layer in given.values()):
        return dict(given), None
    timed = {name: _timed(name, layer, x, y, times) for name, layer in given.items()}
    if len({own.dtype.kind for own, _ in timed.values()}) > 1:
        raise ValueError("the layers' times must be all timestamps or all numbers")
    union = functools.reduce(np.union1d, [own for own, _ in timed.values()])
    t0 = union[0] if union.dtype.kind == "M" else None

    def seconds(own: np.ndarray) -> np.ndarray:
        return own if t0 is None else (own - t0) / SECOND

    corners = np.tile([x.min(), y.min()], (len(union), 1))
    spacing = float(np.ptp(x)) / (len(x) - 1), float(np.ptp(y)) / (len(y) - 1)
    series = {}
    for name, (own, maps) in timed.items():
        values = np.array([centred(grid) for grid in without_cloud(seconds(own), maps)], order="C")
        series[name] = MapSeries(seconds(union), corners, spacing, linear_in_time(seconds(own), values, seconds(union)))
    return series, t0


def _timed(name: str, layer: Any, x: np.ndarray, y: np.ndarray, times: Any) -> tuple[np.ndarray, np.ndarray]:
    """A layer's rising times, and its (L, len(x), len(y)) maps with rising axes."""
    title = f"layers[{name!r}]"
    if hasattr(layer, "coords") and (own := time_of(layer)) is not None:
        times, layer = dates_of(title, own), layer.transpose(*own.dims, ...)
    elif times is None:
        raise ValueError(f"{title} must have the shape {len(y), len(x)}, not {np.shape(layer)}; or give its times")
    elif np.asarray(times).dtype.kind in "iuf":
        times = checks.finite("times", times, (None,))
        checks.require("times", np.sort(times), np.diff(np.sort(times), prepend=-np.inf) > 0, "distinct")
    else:
        times = dates_of("the Habitat", np.atleast_1d(times))
    maps = checks.numbers(title, layer, (len(times), len(y), len(x))).swapaxes(1, 2)
    if not np.isfinite(maps).any():
        raise ValueError(f"{title} has no finite value")
    maps[np.isinf(maps)] = np.nan
    return np.sort(times), maps[np.ix_(times.argsort(), x.argsort(), y.argsort())]
