"""A Trajectory as arrays on a local plane, and the way back."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ..._earth import GEOD, LON_LAT, transform
from ..._geometry.plane import Plane
from ..._notices import warn
from ..._reading.clocks import UNKNOWN_ZONE, has_utc_parent, in_utc, is_utc, marked_utc, on_clock, zone_of
from ..._reading.columns.failures import failed
from ..._reading.columns.positions import coordinates
from ..._reading.columns.quality import Quality, quality
from ..._reading.files.sources import SOURCE_MARK
from ..._stored import stored

MOST_FIXES = 1_000_000  # to bound the memory
FARTHEST = 6e7  # metres on the plane; beyond lies the far side of the world
DERIVED = ("speed", "direction", "distance", "acceleration", "angular_difference", "timedelta")


@stored
@dataclass(frozen=True)
class Fixes:
    """The rows of a trajectory. The model has one time for each row of `frame` that `timed` marks."""

    id: Hashable
    id_column: str
    obj_id: Hashable
    zone: tzinfo | None  # that the trajectory's times were in before MovingPandas stripped it
    frame: gpd.GeoDataFrame  # a copy of the input, in order of time, without the columns that positions would outdate
    reason: np.ndarray  # why a row is not used; "" if it is
    timed: np.ndarray
    plane: Plane | None  # None where the trajectory has no CRS, and is taken to be in metres on a plane
    raw: np.ndarray  # (n, 2) as given
    y: np.ndarray  # (n, 2) on the plane, NaN where not used
    is_0_to_360: bool

    @classmethod
    def of(cls, trajectory: mpd.Trajectory) -> "Fixes":
        if len(trajectory.df) > MOST_FIXES:
            raise ValueError(f"there are {len(trajectory.df):,} fixes, above the limit of {MOST_FIXES:,}; split them")
        frame = _frame(trajectory)
        points, crs = _points(frame), frame.crs
        timed = ~(frame.index.isna() | frame.index.duplicated())
        placed = np.isfinite(points).all(axis=1)
        reason = np.select([frame.index.isna(), ~timed, ~placed], ["no time", "a repeated time", "no position"], "")
        has_failed = np.any([np.zeros(len(frame), bool), *failed(frame, points).values()], axis=0)
        reason = np.where((reason == "") & has_failed, "a failed GPS fix", reason)
        if (usable := reason == "").sum() < 2:
            raise ValueError(f"only {usable.sum()} of {len(frame)} rows have a time and a position; 2 are needed")
        plane, y = None, points
        if crs is not None:
            lon_lat = transform(points, crs, LON_LAT)
            _require_on_earth(frame, points, usable & ~((np.abs(lon_lat) <= (360, 90)).all(axis=1)))
            plane = Plane.around(lon_lat[usable])
            y = transform(lon_lat, LON_LAT, plane.crs)
            reason = np.where(usable & ~(np.hypot(*y.T) < FARTHEST), "a position on the far side of the world", reason)
        return cls(
            id=trajectory.id,
            id_column=trajectory.get_traj_id_col(),
            obj_id=trajectory.obj_id,
            zone=zone_of(trajectory),
            frame=frame,
            reason=reason.astype(f"U{np.strings.str_len(reason).max(initial=1)}"),  # as narrow as it can be
            timed=timed,
            plane=plane,
            raw=points[timed],
            y=np.where((reason == "")[:, None], y, np.nan)[timed],
            is_0_to_360=bool(crs is not None and points[usable, 0].max() > 180 and crs.is_geographic),
        )

    @functools.cached_property
    def crs(self) -> pyproj.CRS:
        """The trajectory's own. Without a `plane` there is none."""
        return self.frame.crs

    @functools.cached_property
    def times(self) -> pd.DatetimeIndex:
        return self.frame.index[self.timed]

    @functools.cached_property
    def quality(self) -> Quality:
        """What the columns say of the fix at each of the model's times."""
        return quality(self.frame[self.timed])

    @property
    def t0(self) -> pd.Timestamp:
        return self.frame.index[0]

    @property
    def knows_zone(self) -> bool:
        return self.zone is not None or is_utc(self.frame)

    @property
    def file(self) -> Path | None:
        """That they were read from, if it is known."""
        return Path(self.frame.attrs[SOURCE_MARK]) if SOURCE_MARK in self.frame.attrs else None

    @property
    def seen(self) -> np.ndarray:
        """Which of the model's times have a fix."""
        return ~np.isnan(self.y[:, 0])

    def without(self, rows: np.ndarray, why: str) -> "Fixes":
        """The same, with the fixes at these of the model's times no longer used."""
        y, dropped = self.y.copy(), np.zeros(len(self.reason), bool)
        y[rows] = np.nan
        dropped[np.flatnonzero(self.timed)[rows]] = True
        return replace(self, y=y, reason=np.where(dropped, why, self.reason))

    def on_own_clock(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The user's timestamps on the trajectory's clock. The user is told if that takes a guess."""
        if times.tz is not None and not self.knows_zone:
            warn(f"{self.id}: {UNKNOWN_ZONE}")
        return on_clock(times, self.zone)

    def seconds(self, times: pd.DatetimeIndex) -> np.ndarray:
        return (times.to_numpy() - self.t0.to_datetime64()) / np.timedelta64(1, "s")

    def seconds_of_any(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The same for times that may be centuries off, which nanoseconds do not span. NaN for a missing one."""
        return ((times.as_unit("us") - self.t0.as_unit("us")) / pd.Timedelta(1, "s").as_unit("us")).to_numpy()

    def rows_at(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Where these times are among the model's, or -1."""
        return np.arange(len(times)) if times.equals(self.times) else self.times.get_indexer(times)

    def stamps(self, seconds: np.ndarray) -> pd.DatetimeIndex:
        return self.t0 + pd.TimedeltaIndex(np.round(seconds * 1e6).astype("timedelta64[us]"))

    def dates(self, seconds: np.ndarray) -> np.ndarray:
        """The model's times in UTC, as rasters have theirs. Without a zone the trajectory is taken to be in UTC."""
        return in_utc(self.stamps(seconds), self.zone).tz_localize(None).to_numpy("datetime64[us]")

    def seconds_of_dates(self, dates: np.ndarray) -> np.ndarray:
        return self.seconds_of_any(on_clock(pd.DatetimeIndex(dates, tz="UTC"), self.zone))

    def to_plane(self, points: np.ndarray) -> np.ndarray:
        return transform(points, self.crs, self.plane.crs) if self.plane else points

    def to_crs(self, points: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
        """Points of the plane in another CRS. Without one they stay as they are."""
        return transform(points, self.plane.crs, crs) if self.plane and crs else points

    def from_plane(self, points: np.ndarray) -> np.ndarray:
        """Points of the plane in the trajectory's CRS and convention of longitude."""
        if self.plane is None:
            return points
        points = transform(points, self.plane.crs, self.crs)
        if self.is_0_to_360:
            points[:, 0] %= 360
        return points

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        """(n, 2, 2): from metres east and north to the plane's axes."""
        return self.plane.jacobians(np.nan_to_num(points)) if self.plane else np.tile(np.eye(2), (len(points), 1, 1))

    def plane_scale(self, points: np.ndarray) -> np.ndarray:
        """(n,) the plane's units in one metre of ground."""
        return np.hypot(*self.jacobians(points)[:, 0].T)

    def metres(self, origin: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n,) the distances over the ground from one point of the plane to others."""
        if self.plane is None:
            return np.hypot(*(points - origin).T)
        origins, ends = (self.to_crs(own.astype(float), LON_LAT) for own in np.broadcast_arrays(origin, points))
        return GEOD.inv(*origins.T, *ends.T)[2]

    def bow(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """How far a geodesic, or a straight line of the trajectory's CRS, strays from each segment of the plane."""
        if self.plane is None:
            return np.zeros(len(starts))
        a, b = (transform(points, self.plane.crs, LON_LAT).T for points in (starts, ends))
        azimuth, _, length = GEOD.inv(*a, *b)
        geodesic = transform(np.column_stack(GEOD.fwd(a[0], a[1], azimuth, length / 2)[:2]), LON_LAT, self.plane.crs)
        first, step = self.from_plane(starts), self.from_plane(ends) - self.from_plane(starts)
        if self.crs.is_geographic:
            step[:, 0] = (step[:, 0] + 180) % 360 - 180
        dx, dy = (ends - starts).T
        length = np.maximum(np.hypot(dx, dy), 1e-9)
        middles = np.stack([geodesic, self.to_plane(first + step / 2)]) - starts
        return np.fmin(np.abs(middles[..., 0] * dy - middles[..., 1] * dx).max(axis=0) / length, length / 4)


def _frame(trajectory: mpd.Trajectory) -> gpd.GeoDataFrame:
    frame = trajectory.df
    if {getattr(trajectory, "x", None), getattr(trajectory, "y", None)} <= set(frame) and frame.geometry.isna().all():
        points = gpd.points_from_xy(frame[trajectory.x], frame[trajectory.y], crs=frame.crs)
        frame = frame.drop(columns=[trajectory.x, trajectory.y]).assign(**{frame.geometry.name: points})
    stale = {*DERIVED, *(getattr(trajectory, f"{name}_col_name", None) for name in DERIVED)}
    frame = frame.drop(columns=outdated) if (outdated := [name for name in frame if name in stale]) else frame.copy()
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index(kind="stable")
    return marked_utc(frame) if has_utc_parent(trajectory) else frame


def _points(frame: gpd.GeoDataFrame) -> np.ndarray:
    shapes = np.asarray(frame.geometry)
    if (other := shapely.get_type_id(shapes) > 0).any():
        raise ValueError(f"the row at {frame.index[other][0]} is a {shapes[other][0].geom_type}, not a Point")
    return coordinates(shapes)


def _require_on_earth(frame: gpd.GeoDataFrame, points: np.ndarray, impossible: np.ndarray) -> None:
    if impossible.any():
        x, y = points[impossible][0]
        crs: pyproj.CRS = frame.crs
        raise ValueError(
            f"the fix at {frame.index[impossible][0]} is at ({x:g}, {y:g}), which is not possible in {crs.name}; "
            "check that x and y are not swapped, and build the Trajectory with its true crs (None for a local plane)"
        )
