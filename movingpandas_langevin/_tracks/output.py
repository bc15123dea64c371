"""Positions on the plane, as a Trajectory like the one that came in."""

from typing import Any

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import shapely

from .._inference.posterior import Summary
from .._model.noise import inverse
from .fixes import Fixes
from .wrapping import wrap


def ground_columns(fixes: Fixes, summary: Summary) -> dict[str, np.ndarray]:
    """A summary's uncertainty and velocity in metres east and north."""
    back = inverse(fixes.jacobians(summary.position))
    cov = back @ summary.cov @ back.swapaxes(1, 2)
    east, north = np.sqrt(cov[:, 0, 0]), np.sqrt(cov[:, 1, 1])
    return {
        "sd_east": east,
        "sd_north": north,
        "corr": np.clip(cov[:, 0, 1] / np.maximum(east * north, 1e-300), -1, 1),
        "radius_95": summary.radius * np.hypot(back[:, 0, 0], back[:, 0, 1]),
    } | ground_velocity(fixes, summary.position, summary.velocity)


def ground_velocity(fixes: Fixes, points: np.ndarray, velocity: np.ndarray) -> dict[str, np.ndarray]:
    back = inverse(fixes.jacobians(points))
    return dict(zip(("v_east", "v_north"), np.einsum("nij,nj->in", back, velocity), strict=True))


def to_trajectory(
    fixes: Fixes,
    identity: Any,
    times: pd.DatetimeIndex,
    points: np.ndarray,
    columns: dict[str, Any],
    is_waypoint: np.ndarray,
) -> mpd.Trajectory:
    """A trajectory with these columns, and at the fixes the raw position and the user's own columns."""
    source = fixes.frame[fixes.timed]
    rows = np.where(is_waypoint, -1, source.index.get_indexer(times))
    at_fix = (rows >= 0) & fixes.seen[rows]
    raw = np.where(at_fix[:, None], fixes.raw[rows], np.nan)
    kind = np.where(is_waypoint, "waypoint", np.where(at_fix, "fix", "predicted"))
    columns = columns | {"kind": kind, "raw_x": raw[:, 0], "raw_y": raw[:, 1]}
    geometry = source.geometry.name
    own = pd.DataFrame(source.drop(columns=[geometry, fixes.id_column], errors="ignore"))
    if (rows < 0).any():  # whole numbers and booleans must be able to be missing
        own = own.astype({k: {"b": "boolean"}.get(t.kind, "Int64") for k, t in own.dtypes.items() if t.kind in "ib"})
    own = own.reset_index(drop=True).reindex(rows).set_axis(times).rename(columns=_aside(own.columns, columns))
    frame = pd.concat([pd.DataFrame(columns, index=times), own], axis=1)
    frame[geometry] = gpd.array.from_shapely(shapely.points(fixes.from_plane(points)), crs=source.crs)
    return wrap(gpd.GeoDataFrame(frame, geometry=geometry), identity, fixes.id_column, fixes.obj_id, fixes.zone)


def _aside(names: pd.Index, ours: dict[str, Any]) -> dict[Any, str]:
    """New names for the user's columns that ours would hide. GIS files do not tell letter cases apart."""
    taken, renamed = {str(name).lower() for name in [*names, *ours]}, {}
    for name in names:
        if str(name).lower() in ours:
            renamed[name] = f"{name}_original"
            while renamed[name].lower() in taken:
                renamed[name] += "_"
    return renamed
