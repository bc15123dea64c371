"""The standard deviations that a table gives for its fixes, in metres. aniMotum's columns do not state their unit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._earth import GEOD
from ..values.cells import refuse
from .classes import GENERIC
from .measures import columns_of, measure, usable
from .positions import coordinates

METRES_PER_DEGREE = 111_195.0  # of latitude
WIDEST_DEGREES = 30.0  # no error in degrees is larger than this; by judgement
LEAST_STEP = 0.1  # sds. Successive fixes lie at least so far apart, even if their errors are much alike.
FEWEST_STEPS = 5  # that can show this
MOST_CORRELATION = 0.999  # rounded variances may give one of 1 or more, which no covariance has
LEAST_SD = 0.1  # metres; no tag is better
REMEDY = (
    'If they are metres, name them sd_east and sd_north, or pass columns={"sd_east": "x.sd", "sd_north": "y.sd"} to '
    "read_tracks. If they are degrees, name them lonerr and laterr"
)


class Deviations(NamedTuple):
    metres: np.ndarray  # (n, 2) east and north; NaN unless there are both
    correlation: np.ndarray  # of the two errors; 0 unless a covariance is given
    notes: list[str]  # on the units that were assumed


def deviations(frame: pd.DataFrame, classes: np.ndarray) -> Deviations:
    """`sd_east` and `sd_north` decide, then variances, then `x.sd` and `y.sd`, then `lonerr` and `laterr`."""
    metres = _pairs(frame, "sd_east", "sd_north")
    from_variances, correlation, notes = _of_covariances(frame)
    is_unread = np.isnan(metres[:, 0])
    metres[is_unread] = from_variances[is_unread]
    for roles, is_in_degrees in (("sd_x", "sd_y"), _x_sd_is_degrees), (("sd_longitude", "sd_latitude"), _is_degrees):
        given = _pairs(frame, *roles)
        unread = np.isnan(metres[:, 0]) & np.isfinite(given[:, 0])
        is_generic = np.isin(classes, [GENERIC, ""])
        for rows in (unread & is_generic, unread & ~is_generic):
            if not rows.any():
                continue
            sample = _Sample(columns_of(frame, roles[0])[0][rows], given[rows], classes[rows], _lon_lat(frame, rows))
            in_degrees, doubt = is_in_degrees(sample, _is_geographic(frame))
            metres[rows] = sample.from_degrees() if in_degrees else sample.values
            notes += [f"{sample.column.name!r} was read as {doubt}"] * bool(doubt)
    return Deviations(metres, correlation * is_unread, notes)


def _of_covariances(frame: pd.DataFrame) -> Deviations:
    """From variances and a covariance in m², as ATLAS gives them."""
    variances = np.column_stack([measure(frame, "var_x"), measure(frame, "var_y")])
    sds = usable(np.sqrt(variances.clip(min=0)))
    sds[np.isnan(sds).any(axis=1)] = np.nan
    correlation = np.nan_to_num(measure(frame, "cov_xy") / sds.prod(axis=1)).clip(-MOST_CORRELATION, MOST_CORRELATION)
    if np.isnan(sds).all() or np.nanmedian(sds) > LEAST_SD:
        return Deviations(sds, correlation, [])
    name = columns_of(frame, "var_x")[0].name
    return Deviations(sds, correlation, [f"{name!r} was read as m², but is very small. If it is not, convert it"])


class _Sample(NamedTuple):
    """Rows whose deviations share a unit."""

    column: pd.Series
    values: np.ndarray
    classes: np.ndarray
    lon_lat: np.ndarray | None

    @property
    def typical(self) -> float:
        return float(np.median(self.values))

    @property
    def is_generic(self) -> bool:
        return self.classes[0] in (GENERIC, "")

    def from_degrees(self) -> np.ndarray:
        if self.lon_lat is None:
            refuse(self.column, np.ones(len(self.values), bool), f"is in degrees, but the track has no CRS. {REMEDY}.")
        east = np.cos(np.radians(self.lon_lat[:, 1]))
        return self.values * METRES_PER_DEGREE * np.column_stack([east, np.ones_like(east)])

    def could_be_degrees(self) -> bool:
        """Whether the fixes scatter as widely as errors of so many degrees would make them."""
        if self.lon_lat is None or self.typical > WIDEST_DEGREES:
            return False
        steps = GEOD.inv(*self.lon_lat[:-1].T.tolist(), *self.lon_lat[1:].T.tolist())[2]
        steps = [step for step in steps if step > 0]
        return len(steps) < FEWEST_STEPS or np.median(steps) > LEAST_STEP * np.nanmedian(self.from_degrees())


def _x_sd_is_degrees(sample: _Sample, is_geographic: bool) -> tuple[bool, str]:
    """The unit of x.sd, and what was assumed if that is in doubt. Only beside projected coordinates is it certain."""
    may_be_degrees = sample.is_generic and sample.could_be_degrees()
    if not is_geographic:
        is_doubtful = may_be_degrees or sample.typical < 1
        return False, f"metres, as the coordinates are projected. {REMEDY}" if is_doubtful else ""
    if may_be_degrees:
        return True, f"degrees, but beside longitudes its unit is ambiguous. {REMEDY}"
    if sample.typical < 1 or (sample.classes == GENERIC).any():
        problem = f"may be in degrees, kilometres or metres, and the fixes do not look as if it were degrees. {REMEDY}."
        refuse(sample.column, np.ones(len(sample.values), bool), problem)
    return False, f"metres, but beside longitudes its unit is ambiguous. {REMEDY}"


def _is_degrees(sample: _Sample, is_geographic: bool) -> tuple[bool, str]:
    """The same for lonerr, which is degrees unless no such fix can be so far off."""
    if sample.typical <= (WIDEST_DEGREES if sample.is_generic else 1):
        is_doubtful = sample.typical >= 1 and not sample.could_be_degrees()
        return True, "degrees, but the fixes scatter far less. For metres, use sd_east and sd_north" * is_doubtful
    if (sample.classes == GENERIC).any():
        problem = "is too large for degrees. Give it in metres, in columns named sd_east and sd_north."
        refuse(sample.column, sample.values.max(axis=1) > WIDEST_DEGREES, problem)
    return False, "metres, as it is too large for degrees. If that is right, name the columns sd_east and sd_north"


def _pairs(frame: pd.DataFrame, east: str, north: str) -> np.ndarray:
    values = usable(np.column_stack([measure(frame, east), measure(frame, north)]))
    values[np.isnan(values).any(axis=1)] = np.nan
    return values


def _is_geographic(frame: pd.DataFrame) -> bool:
    crs = getattr(frame, "crs", None)
    return crs is not None and crs.is_geographic


def _lon_lat(frame: pd.DataFrame, rows: np.ndarray) -> np.ndarray | None:
    if getattr(frame, "crs", None) is None:
        return None
    return coordinates(frame.geometry[rows].to_crs(4326).to_numpy())
