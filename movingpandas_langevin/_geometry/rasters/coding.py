"""What the numbers in a raster's cells mean: their packing, and which of them are voids.

The attributes are those of the CF conventions, sections 2.5.1 (missing data), 3.5 (flags) and 8.1 (packed data).
xarray keeps attributes through arithmetic, after which they may no longer be true. But it drops the `encoding`, so that
tells an array which is as it was read from one which was computed.
"""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

ROWS_SEEN = 24  # whose values show whether the attributes still hold
PRECISION = 1e-5  # relative. -3.40282e38 is how a nodata of float32's least value is often written.
HUGE = 1e19  # no measurement is as large, but fill values such as 1e20 and 9.97e36 are
NINES = tuple(10**digits - last for digits in range(2, 8) for last in (1, 0.1, 0.01))  # 99, 99.9, 99.99, 999, ...
USUAL_FILLS = (*NINES, 255, 32767, 32768, 65535, 2**31, 2**32)  # of either sign
APART = 0.25  # a usual fill value is one, if it lies beyond the other values by this share of their range
FAR_APART = 10.0  # and any value is suspect that lies beyond them by so many times their range; both by judgement


@dataclass(frozen=True, eq=False)
class Coding:
    """By default the cells are as they are seen. `voids` and `valid` are in the numbers that the array holds."""

    scale: float = 1.0
    offset: float = 0.0
    voids: tuple[float, ...] = ()
    valid: tuple[float, float] = (-math.inf, math.inf)
    suspects: tuple[float, ...] = ()  # what its voids and flags may have become by arithmetic
    notes: tuple[str, ...] = ()  # each continues a sentence about the raster

    @classmethod
    def of(cls, grid: "xr.DataArray") -> "Coding":
        attrs, is_as_read = grid.attrs, not {"source", "dtype", "rasterio_dtype"}.isdisjoint(grid.encoding)
        voids = _numbers(attrs, "_FillValue", "missing_value", "fill_value", "nodata", "nodatavals")
        flags, scale = _numbers(attrs, "flag_values"), attrs.get("scale_factor", 1.0)
        valid = _valid_range(grid)
        if not (voids.size or flags.size or scale != 1 or np.isfinite(valid).any()):
            return cls(offset=attrs.get("add_offset", 0.0) * is_as_read)
        seen = _some_values(grid)
        if grid.dtype.kind == "b" or (seen.tolist() == [0, 1] and not is_as_read):  # a class, such as cover == 10
            return cls(voids=tuple(voids[(voids < 0) | (voids > 1)]))

        if _has_left(valid, seen[~_is_among(seen, np.concatenate([voids, flags]))], is_as_read):
            valid = (-math.inf, math.inf)
        is_packed, notes = _is_packed(grid, seen[~_is_among(seen, voids)], is_as_read)
        offset = attrs.get("add_offset", 0.0)
        codes = np.concatenate([voids, flags])
        unpacked = codes * grid.encoding.get("scale_factor", scale) + grid.encoding.get("add_offset", offset)
        suspects = np.concatenate([unpacked, np.outer(codes, [1, 0.1, 0.01, 0.001]).ravel()])
        return cls(
            scale if is_packed else 1.0, offset if is_packed else 0.0, tuple(voids), valid, tuple(suspects), notes
        )

    def decoded(self, stored: np.ndarray) -> np.ndarray:
        """The numbers that the array holds as floats, with NaN for its voids."""
        values = stored.astype(float)
        is_void = ~np.isfinite(values) | (values < self.valid[0]) | (values > self.valid[1])
        return np.where(is_void | _is_among(values, np.array(self.voids)), np.nan, values)

    def may_be_fill(self, values: np.ndarray) -> np.ndarray:
        sizes = np.abs(values)
        return (sizes > HUGE) | _is_among(sizes, np.abs([*USUAL_FILLS, *self.suspects]))


class Extremes:
    """Enough of the values that a raster holds in the water to tell whether some are undeclared fill values."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.candidates = np.zeros(0)  # the distinct values that may be fills
        self.ends = np.zeros(0)  # the two lowest and the two highest of the rest

    def add(self, values: np.ndarray) -> None:
        distinct = np.unique(values[~np.isnan(values)])
        is_candidate = self.coding.may_be_fill(distinct)
        self.candidates = np.union1d(self.candidates, distinct[is_candidate])
        rest = np.union1d(self.ends, distinct[~is_candidate])
        self.ends = np.union1d(rest[:2], rest[-2:])

    def fills(self) -> list[float]:
        """The candidates that stand apart from all the rest."""
        if len(self.ends) < 2:
            return []
        low, high = self.ends[[0, -1]]
        margin = APART * (high - low)
        return [value for value in self.candidates.tolist() if not low - margin <= value <= high + margin]

    def strays(self) -> list[float]:
        """Any other lowest or highest value that stands so far apart that it would decide a coefficient."""
        if len(self.ends) < 4:
            return []
        lowest, low, high, highest = self.ends.tolist()
        margin = FAR_APART * (high - low)
        return [value for value in (lowest, highest) if not low - margin <= value <= high + margin]


def _numbers(attrs: Mapping[Hashable, Any], *names: str) -> np.ndarray:
    """The finite numbers of these attributes. A list that has been through GDAL may have become text."""
    text = " ".join(str(own) for name in names for own in np.ravel(attrs.get(name, ())))
    return np.array(re.findall(r"-?\d+\.?\d*(?:e[+-]?\d+)?", text.lower()), float)


def _valid_range(grid: "xr.DataArray") -> tuple[float, float]:
    """CF states it in packed numbers. Many files state it as floats in unpacked ones, so floats may mean either."""
    both, least, most = (_numbers(grid.attrs, name) for name in ("valid_range", "valid_min", "valid_max"))
    stated = both if len(both) == 2 else np.array([[*least, -math.inf][0], [*most, math.inf][0]])
    attrs, encoding = grid.attrs, grid.encoding
    if "scale_factor" in encoding or "add_offset" in encoding:  # the array is unpacked
        as_cf, otherwise = stated * encoding.get("scale_factor", 1.0) + encoding.get("add_offset", 0.0), stated
    else:
        as_cf, otherwise = stated, (stated - attrs.get("add_offset", 0.0)) / attrs.get("scale_factor", 1.0)
    kinds = {np.asarray(attrs[name]).dtype.kind for name in ("valid_range", "valid_min", "valid_max") if name in attrs}
    ends = np.concatenate([as_cf, otherwise]) if "f" in kinds else as_cf
    low, high = ends.min(), ends.max()
    return low - PRECISION * abs(low), high + PRECISION * abs(high)


def _has_left(valid: tuple[float, float], seen: np.ndarray, is_as_read: bool) -> bool:
    """Whether arithmetic has moved data out of a valid range. Flags are few, and stand apart; data run on beyond it."""
    is_inside = (valid[0] <= seen) & (seen <= valid[1])
    if is_inside.sum() < len(seen) / 2:
        return True
    steps = np.diff(seen)
    widest = steps[is_inside[:-1] & is_inside[1:]].max(initial=0)
    return not is_as_read and bool((steps[is_inside[:-1] != is_inside[1:]] <= 2 * widest).any())


def _is_packed(grid: "xr.DataArray", seen: np.ndarray, is_as_read: bool) -> tuple[bool, tuple[str, ...]]:
    """Whether the `scale_factor` among its attributes is yet to be applied, and a note if that is in doubt."""
    scale = grid.attrs.get("scale_factor", 1.0)
    is_stored_as_float = np.dtype(grid.encoding.get("rasterio_dtype", grid.encoding.get("dtype", int))).kind == "f"
    looks_packed = is_stored_as_float or bool((seen % 1 == 0).all())
    if scale == 1 or is_as_read == looks_packed:
        return is_as_read, ()
    if grid.dtype.kind in "iu":
        return True, (f"was multiplied by its scale_factor of {scale:g}. If it is not packed, delete that attribute",)
    return False, (
        f"was taken as it stands, and not multiplied by its scale_factor of {scale:g}. If it is still packed, open it "
        "with mask_and_scale=True; if not, delete that attribute",
    )


def _some_values(grid: "xr.DataArray") -> np.ndarray:
    """The distinct finite values of some rows from all over it, and from all its times."""
    rows = np.unique(np.linspace(0, np.array(grid.shape[:-1]) - 1, ROWS_SEEN).astype(int), axis=0)
    values = np.unique([grid[tuple(row)].to_numpy() for row in rows]).astype(float)
    return values[np.isfinite(values)]


def _is_among(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Whole codes must be met exactly, for a value next to one may be data. Others may have been rounded."""
    found = np.zeros(values.shape, bool)
    for code in np.unique(codes):
        is_exact = code % 1 == 0 and abs(code) < HUGE
        found |= np.abs(values - code) <= (0 if is_exact else PRECISION * abs(code))
    return found
