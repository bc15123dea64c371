"""What a map of one fit or several shows, on one plane."""

import contextlib
import functools
from dataclasses import dataclass

import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .. import _checks as checks
from .._analysis.behaviour.names import STATES
from .._analysis.behaviour.states import States, states_of
from .._analysis.core_areas import core_areas
from .._analysis.gaps import is_in_long_gap
from .._analysis.study import allowed_area, between_maps, central_plane
from .._analysis.window import Window
from .._geometry import ocean
from .._geometry.plane import Plane
from .._geometry.polygons import polygons_of
from .._geometry.routes import lengths_along
from .._tracks.outward.output import name_beside
from .._tracks.outward.reports import tracks_of
from .._tracks.outward.tables import fix_table
from .._tracks.runs import runs_of
from .._tracks.solution import Solution
from .._types import Duration, Times, When

COLOURS = {"land": "#e3d7b8", "coast": "#9c8f6e", "sea": "#eaf4fb", "ground": "#ffffff", "track": "#3f007d"}
COLOURS |= {"band": "#bcaed8", "gap": "#6a51a3", "fix": "#636363", "outlier": "#d7301f", "core's edge": "#a63603"}
CORES = {0.95: COLOURS["band"], 0.5: "#fd8d3c"}  # the levels that are drawn. Nothing but the sea is blue.
STATE_COLOURS = dict(zip(STATES, ("#8c8c8c", "#d55e00", "#0b5d9e"), strict=True))  # apart for the colour-blind too
MOST_DISCS = 4000  # whose union is the 95% region, to bound its time
OCEAN_BORDER = 100e3  # metres of the world's coast that are drawn beyond the bounds, at the most
DETAIL = 10_000  # that coast is drawn to one part in so many of the map's side
SPECK = 0.015  # of a map's side: the size of the marks of start and end
OUTLIER = 0.5  # the probability above which a fix is drawn as one
RESIDENT = 12.0  # a track so many times as long as its range is wide covers itself; by eye


@dataclass(frozen=True)
class Track:
    solution: Solution
    rows: pd.DataFrame  # of the routed track
    points: np.ndarray  # its positions
    is_joined: np.ndarray  # whether each is in the same stretch as the next

    @classmethod
    def of(cls, solution: Solution, track: mpd.Trajectory, crs: pyproj.CRS | None, has_gaps: bool) -> "Track":
        fixes, rows = solution.fixes, track.df
        points = fixes.to_crs(fixes.to_plane(shapely.get_coordinates(rows.geometry)), crs)
        return cls(solution, rows, points, np.diff(rows["segment"] if has_gaps else np.zeros(len(rows))) == 0)

    @property
    def lines(self) -> list[np.ndarray]:
        return np.split(self.points, np.flatnonzero(~self.is_joined) + 1)

    def lines_by_state(self, states: States) -> dict[str, list[np.ndarray]]:
        """The stretches in which each state is the likeliest."""
        seconds = self.solution.fixes.seconds(self.rows.index)
        likeliest = states.at((seconds[1:] + seconds[:-1]) / 2)[0].argmax(axis=1)
        return {
            name: [self.points[first : last + 1] for first, last in runs_of(self.is_joined & (likeliest == number))]
            for number, name in enumerate(STATES)
        }

    @property
    def tangle(self) -> float:
        """Its length over the diagonal of the box that holds most of it."""
        box = np.ptp(np.quantile(self.points, [0.02, 0.98], axis=0), axis=0)
        return float(lengths_along(self.points)[-1] / max(np.hypot(*box), 1e-9))

    @property
    def usual_radius(self) -> float:
        """The median radius_95, outside long gaps if any position is."""
        radii = self.column("radius_95")
        return float(np.median(radii if self._is_in_gap.all() else radii[~self._is_in_gap]))

    def column(self, name: str) -> np.ndarray:
        """One of ours, which may have given way to a column of the user's."""
        return self.rows[name_beside(self.solution.fixes.frame.columns, name)].to_numpy(float)

    @functools.cached_property
    def fixes(self) -> pd.DataFrame:
        """x, y and `outlier_probability` of those that were used, on the animal's own plane."""
        fixes = self.solution.fixes
        chances = fix_table(self.solution)["outlier_probability"].dropna()
        return pd.DataFrame(fixes.y[fixes.seen], chances.index, ["x", "y"]).assign(outlier_probability=chances)

    @functools.cached_property
    def band(self) -> shapely.Geometry:
        """All the water within radius_95 of a position, but for those in long gaps."""
        return self._within_radius(~self._is_in_gap)

    @functools.cached_property
    def gap_band(self) -> shapely.Geometry:
        """The same for those in long gaps. It may be vast."""
        return self._within_radius(self._is_in_gap)

    @functools.cached_property
    def _is_in_gap(self) -> np.ndarray:
        return is_in_long_gap(self.solution.fixes, self.rows.index)

    def _within_radius(self, rows: np.ndarray) -> shapely.Geometry:
        discs = np.flatnonzero(rows & (self.rows["kind"] != "waypoint"))
        discs = discs[:: 1 + len(discs) // MOST_DISCS]
        circles = shapely.buffer(shapely.points(self.points[discs]), self.column("radius_95")[discs], quad_segs=5)
        return allowed_area([self.solution], shapely.union_all(circles), None, hard=True)


@dataclass(frozen=True)
class Backdrop:
    """What every map has."""

    solutions: list[Solution]
    bounds: np.ndarray  # of what is drawn, with a margin: left, bottom, right, top

    @functools.cached_property
    def plane(self) -> Plane | None:
        return central_plane(self.solutions)

    @functools.cached_property
    def land(self) -> np.ndarray:
        """Polygons, to beyond the bounds."""
        return _land(self.solutions, self.plane, self.bounds)

    @property
    def credit(self) -> str:
        return max(solution.credit for solution in self.solutions)

    @property
    def ground(self) -> str:
        """The colour of the allowed area. Only that of `Domain.ocean` is known to be water."""
        return COLOURS["sea" if self.credit == ocean.CREDIT else "ground"]


@dataclass(frozen=True)
class Scene(Backdrop):
    tracks: list[Track]
    cores: dict[float, shapely.Geometry]  # by level; none unless they are drawn
    cores_time: str  # what their time is called
    state_lines: list[dict[str, list[np.ndarray]]]  # of each track; none unless they are drawn

    @classmethod
    def of(
        cls,
        solutions: list[Solution],
        times: Times,
        max_gap: Duration | None,
        has_cores: bool | None,
        when: When = None,
        has_states: bool = False,
    ) -> "Scene":
        if checks.one_of("core_areas", has_cores, [None, True, False]) is False and when is not None:
            raise ValueError("when chooses the time of the core areas, but core_areas is False")
        route = not any(solution.model.softness for solution in solutions)
        drawn, _ = tracks_of(solutions, times, route, max_gap)
        states = states_of(solutions) if has_states else {}
        solutions = [solution for solution, _ in drawn]
        plane = central_plane(solutions)
        crs = plane.crs if plane else None
        tracks = [Track.of(*animal, crs, max_gap is not None) for animal in drawn]
        state_lines = [track.lines_by_state(states[track.solution]) for track in tracks] if has_states else []
        points = np.vstack([track.points for track in tracks])
        margin = 0.1 * np.ptp(points, axis=0).max() + 1.5 * np.median([track.usual_radius for track in tracks])
        bounds = np.concatenate([points.min(axis=0) - margin, points.max(axis=0) + margin])
        if has_cores is None:
            has_cores = when is not None or (len(tracks) == 1 and tracks[0].tangle > RESIDENT and not has_states)
        cores = _cores(tracks, max_gap, when, crs) if has_cores else {}
        cores_time = "the time" if when is None else f"the {when} time" if isinstance(when, str) else "the chosen time"
        return cls(solutions, bounds, tracks, cores, cores_time, state_lines)

    def core_label(self, level: float) -> str:
        return f"{level:.0%} of {self.cores_time}"

    @property
    def specks(self) -> np.ndarray:
        """The places of the smallest core area, if it is too small to see, as a nest is. Each gets a ring."""
        core, size = self.cores.get(min(CORES)), SPECK * (self.bounds[2:] - self.bounds[:2]).max()
        if core is None or core.area >= size**2:
            return np.zeros((0, 2))
        clusters = shapely.multipoints(shapely.centroid(polygons_of(core))).buffer(size)
        return shapely.get_coordinates(shapely.centroid(polygons_of(clusters)))


def animal_colour(number: int) -> str:
    """Ten strong colours, then their ten paler partners, and then the same again."""
    return to_hex(colormaps["tab20"](number % 10 * 2 + number // 10 % 2))


def _cores(
    tracks: list[Track], max_gap: Duration | None, when: When, crs: pyproj.CRS | None
) -> dict[float, shapely.Geometry]:
    """Those of the time that is drawn."""
    window = Window(min(one.rows.index[0] for one in tracks), max(one.rows.index[-1] for one in tracks), max_gap, when)
    cores = core_areas([track.solution for track in tracks], window, np.array(list(CORES)), None)
    return dict(zip(CORES, cores.joined(lambda shape, own: between_maps(shape, own.crs, crs)), strict=True))


def _land(solutions: list[Solution], plane: Plane | None, bounds: np.ndarray) -> np.ndarray:
    """The polygons to draw as land, within and about these bounds."""
    side = (bounds[2:] - bounds[:2]).max()
    if plane and all(solution.credit == ocean.CREDIT for solution in solutions):
        with contextlib.suppress(ImportError):  # a stored fit has the coast that it was fitted with
            view = shapely.box(*bounds).buffer(min(2 * side, OCEAN_BORDER), join_style="mitre")
            return ocean.land_in_view(plane, view, side / DETAIL)
    crs = plane.crs if plane else None
    around = shapely.box(*bounds).buffer(2 * side if len(solutions) == 1 else side / 2, join_style="mitre")
    windows = [(one.model.water.window, one.fixes.plane) for one in solutions]
    if all(window is not None for window, _ in windows):
        known = [between_maps(window, own.crs if own else None, crs) for window, own in set(windows)]
        around &= shapely.union_all(known)
    land = polygons_of(around - allowed_area(solutions, around, crs))
    return land[shapely.area(land) > 1e-5 * side * shapely.length(land) / 2]  # not the slivers between two windows
