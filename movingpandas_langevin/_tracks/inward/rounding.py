"""The grid to which a track's coordinates were rounded, as light-level models and some portals deliver them."""

import math

import numpy as np

from ..._earth import GEOD, LON_LAT, transform
from .fixes import Fixes

ROUND = [digits * 10.0**power for power in range(-6, 6) for digits in (1, 2, 2.5, 5)]  # in the unit of the CRS
SEXAGESIMAL = [1 / 3600, 1 / 120, 1 / 60, 1 / 12, 1 / 8, 1 / 6]  # and in degrees, these too
SLACK = 2e-3  # of a cell, for coordinates in single precision or with few decimals
FEWEST_VALUES = 3  # distinct ones on each axis, so that no grid fits by chance


def rounding_sd(fixes: Fixes) -> np.ndarray:
    """The sd on each axis, in metres, of where in its cell each fix was; 0 if there is no grid."""
    raw = np.where(fixes.seen[:, None], fixes.raw, fixes.raw[fixes.seen][0])
    values = [np.unique(axis) for axis in raw.T]
    if min(map(len, values)) < FEWEST_VALUES:
        return np.zeros(len(raw))
    every, finest = np.concatenate(values), min(np.diff(axis).min() for axis in values)
    is_in_degrees = fixes.plane is not None and fixes.crs.is_geographic
    cells = [cell for cell in ROUND + SEXAGESIMAL * is_in_degrees if cell < finest * (1 + 2 * SLACK)]
    cell = max((cell for cell in cells if np.abs(every / cell - np.round(every / cell)).max() < SLACK), default=0.0)
    if fixes.plane is None or cell == 0:
        return np.full(len(raw), cell / math.sqrt(12))
    inward = raw - np.copysign(cell, raw)  # the opposite corner of a cell, which is never beyond a pole
    diagonal = GEOD.inv(*transform(raw, fixes.crs, LON_LAT).T, *transform(inward, fixes.crs, LON_LAT).T)[2]
    return diagonal / math.sqrt(2 * 12)
