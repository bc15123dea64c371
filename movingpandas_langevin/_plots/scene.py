"""What a map of a fit shows, on the model's plane."""

import contextlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from .._geometry import ocean
from .._geometry.polygons import polygons_of
from .._tracks.fitting import Solution
from .._tracks.reports import best_track
from .._tracks.schedule import Schedule
from .._tracks.tables import fix_table
from .._types import Duration, Times

COLOURS = {"land": "#e3d7b8", "coast": "#9c8f6e", "water": "#f4f9fc", "track": "#08519c", "band": "#9ecae1"}
COLOURS |= {"fix": "#636363", "outlier": "#d7301f"}
MOST_DISCS = 4000  # whose union is the 95% region, to bound its time
OCEAN_BORDER = 100e3  # metres of the world's coast that are drawn beyond the bounds, at the most
DETAIL = 50_000  # that coast is drawn to one part in so many of the map's side
OUTLIER = 0.5  # the probability above which a fix is drawn as one


@dataclass(frozen=True)
class Scene:
    rows: pd.DataFrame  # of the routed track
    points: np.ndarray  # its positions
    lines: list[np.ndarray]  # one for each stretch
    band: shapely.Geometry  # all within radius_95 of a position
    fixes: np.ndarray
    fix_times: pd.DatetimeIndex
    outlier_probability: np.ndarray
    bounds: np.ndarray  # of the track with a margin: left, bottom, right, top
    land: np.ndarray  # polygons, to beyond the bounds

    @classmethod
    def of(cls, solution: Solution, times: Times, max_gap: Duration | None) -> "Scene":
        fixes, model = solution.fixes, solution.model
        rows = best_track(solution, Schedule.of(fixes, times, max_gap), route=not model.softness).df
        points = fixes.to_plane(shapely.get_coordinates(rows.geometry))
        breaks = np.flatnonzero(np.diff(rows["segment"] if max_gap else [0])) + 1
        discs = np.flatnonzero(rows["kind"] != "waypoint")
        discs = discs[:: 1 + len(discs) // MOST_DISCS]
        radii = rows["radius_95"].to_numpy()[discs]
        margin = 0.1 * np.ptp(points, axis=0).max() + 1.5 * np.median(radii)
        bounds = np.concatenate([points.min(axis=0) - margin, points.max(axis=0) + margin])
        band = shapely.union_all(shapely.buffer(shapely.points(points[discs]), radii, quad_segs=5))
        water = model.water
        wet_band = band - water.shape if water.is_land else band & water.shape
        return cls(
            rows=rows,
            points=points,
            lines=np.split(points, breaks),
            band=band if model.softness else wet_band,
            fixes=fixes.y[fixes.seen],
            fix_times=fixes.times[fixes.seen],
            outlier_probability=fix_table(solution)["outlier_probability"].dropna().to_numpy(),
            bounds=bounds,
            land=_land(solution, bounds),
        )

    @property
    def is_outlier(self) -> np.ndarray:
        return self.outlier_probability > OUTLIER


def _land(solution: Solution, bounds: np.ndarray) -> np.ndarray:
    """The polygons to draw as land, within and about these bounds."""
    water, plane = solution.model.water, solution.fixes.plane
    side = (bounds[2:] - bounds[:2]).max()
    if plane and solution.credit == ocean.CREDIT:
        with contextlib.suppress(ImportError):  # a stored fit has the coast that it was fitted with
            view = shapely.box(*bounds).buffer(min(2 * side, OCEAN_BORDER), join_style="mitre")
            return polygons_of(shapely.simplify(ocean.land_in_view(plane, view), side / DETAIL))
    around = shapely.box(*bounds).buffer(2 * side, join_style="mitre")
    if water.window is not None:
        around &= water.window
    return polygons_of(around & water.shape if water.is_land else around - water.shape)
