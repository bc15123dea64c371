"""What one animal's fit and a whole study's fits both offer: measures, maps and files."""

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from . import _checks as checks
from ._analysis.behaviour.states import states_of
from ._analysis.core_areas import area_table, checked_levels, core_areas
from ._analysis.export import trip_layer, write
from ._analysis.export.files import checked_path, refuse_inputs
from ._analysis.gaps import swelling, tell_long_gaps
from ._analysis.occupancy import Occupancy
from ._analysis.paths import Paths, distance, paths_of
from ._analysis.period import Animals, Period
from ._analysis.window import Window, periods_of
from ._analysis.zones import read_zones, shares_in, zone_table
from ._extras import with_folium, with_rioxarray
from ._inference.estimation.search import Interval
from ._notices import warn
from ._plots import interactive, maps
from ._plots.scene import Scene
from ._progress import progress_bar
from ._ranges import Ranges
from ._reading.selection import some_of
from ._tracks.outward.reports import tracks_of
from ._tracks.solution import Solution
from ._types import Area, Duration, FilePath, Moment, Times, When

if TYPE_CHECKING:
    import folium
    import xarray as xr

UNRESOLVED = 1.7  # the ratio of the ends of an interval of distance: that of a random walk, whose length has no limit


class Measures(Ranges):
    def occupancy(
        self,
        cell: float | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        max_gap: Duration | None = None,
        when: When = None,
    ) -> "xr.DataArray":
        """The share of the time spent in each cell of an equal-area grid. Needs the extra "rasters".

        It sums to 1, and `.rio.to_raster(path)` saves it as a GeoTIFF. With the same `cell`, the grids of one
        animal at any times line up, and so do those of animals that were fitted together.

        cell : the side of a cell, in metres. By default it suits the size of the range and the errors.
        start, end : timestamps, on the trajectory's clock unless they have a zone. By default the first and last fix.
        max_gap : a duration. Longer gaps between fixes are left out.
        when : only the time in a state ("rest", "search", "transit"), by "day" or by "night", or in a table of `start`
            and `end`, such as the trips. In a list of these, all must hold.
        """
        with_rioxarray("occupancy")
        window = Window(start, end, max_gap, when)
        animals = periods_of(self._solutions, window)
        grid = Occupancy.of(animals, cell)
        tell_long_gaps(animals, window, lambda left: swelling(grid.area_95 / Occupancy.of(left, cell).area_95))
        return grid.to_xarray()

    def core_areas(
        self,
        levels: float | Sequence[float] = (0.5, 0.95),
        cell: float | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        max_gap: Duration | None = None,
        when: When = None,
    ) -> gpd.GeoDataFrame:
        """The smallest areas that hold these shares of the time: `level`, `area_km2`, and a shape in the input's CRS.

        The other options are those of `occupancy`.
        """
        shares = checked_levels(levels)
        cores = core_areas(self._solutions, Window(start, end, max_gap, when), shares, cell)
        return area_table(cores, shares, self._solutions[0].fixes)

    def time_in(
        self,
        zones: Area | Sequence[shapely.Geometry],
        start: Moment | None = None,
        end: Moment | None = None,
        max_gap: Duration | None = None,
        when: When = None,
    ) -> pd.DataFrame:
        """For each polygon, the `share` of the time spent in it, its 95% interval (`lower`, `upper`), and the `hours`.

        zones : shapely polygons in the track's CRS, a GeoSeries, a GeoDataFrame or a path. The table has their index.
        The other options are those of `occupancy`. For several animals, `hours` is the sum of theirs.
        """
        shapes, window = read_zones(zones), Window(start, end, max_gap, when)
        animals = periods_of(self._solutions, window)
        tell_long_gaps(animals, window)
        shares = [shares_in(shapes, solution.fixes, paths, period) for solution, period, paths in _with_paths(animals)]
        return zone_table(shapes, np.array(shares), np.array([period.seconds for _, period in animals]))

    def to_file(
        self,
        path: FilePath,
        times: Times = None,
        route: bool = False,
        max_gap: Duration | None = None,
        *,
        states: bool = False,
        trips: bool | gpd.GeoDataFrame = False,
    ) -> None:
        """Write the cleaned tracks as .gpkg, .parquet or .csv. The first options are those of `track`.

        A GeoPackage has the layers points, lines, fixes and parameters, and keeps any others. It may be open in a GIS.
        If writing fails, an existing file stays whole.

        states : add the columns of `behavior` to the points.
        trips : add a layer of trips to a GeoPackage: a table that `trips` gave, or True for its default.
        """
        target = checked_path(path)
        checks.one_of("states", states, [False, True])
        checks.instance("trips", trips, bool | gpd.GeoDataFrame, "True, False, or a table that trips() gave")
        if target.suffix.lower() != ".gpkg":  # which keeps the layer that was read
            refuse_inputs(target, [solution.fixes.file for solution in self._solutions])
            if trips is not False:
                raise ValueError("trips are a layer of their own, which only a .gpkg has; or write trips() by itself")
        trips = self.trips() if trips is True else trips
        answers = {} if trips is False else {"trips": trip_layer(trips, self._solutions)}
        tracks = tracks_of(self._solutions, times, route, max_gap)[0]
        write(target, tracks, states_of(self._solutions) if states else None, answers)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        times: Times = None,
        max_gap: Duration | None = None,
        color: Literal["time", "speed", "rest", "state"] | None = None,
        core_areas: bool | None = None,
        when: When = None,
    ) -> Axes:
        """Map the land and the routed tracks, and for one animal its fixes, its outliers and its 95% region.

        The axes are labelled in longitude and latitude, but their coordinates are metres on the plane `crs`; for
        several animals, on that of the most central one.

        color : what to colour the tracks by. By default each animal has one colour.
        core_areas : whether to draw the 50% and 95% core areas. By default they are drawn for residents.
        when : draw the core areas of this time alone; see `occupancy`.
        """
        checks.one_of("color", color, [None, *maps.COLOURINGS, "state"])
        scene = Scene.of(self._solutions, times, max_gap, core_areas, when, has_states=color == "state")
        return maps.plot_tracks(scene, ax, color)

    def explore(
        self,
        *,
        times: Times = None,
        max_gap: Duration | None = None,
        color: Literal["state"] | None = None,
        core_areas: bool | None = None,
        when: When = None,
        **options: object,
    ) -> "folium.Map":
        """The same as `plot`, as an interactive `folium.Map`. `options`, such as `tiles`, go to that."""
        library = with_folium()
        has_states = checks.one_of("color", color, [None, "state"]) == "state"
        return interactive.explore(
            library, Scene.of(self._solutions, times, max_gap, core_areas, when, has_states), options
        )

    def _distances(self, window: Window) -> dict[Hashable, Interval]:
        animals = periods_of(self._solutions, window)
        tell_long_gaps(animals, window)
        found = {own.fixes.id: distance(own, paths, period) for own, period, paths in _with_paths(animals)}
        if unresolved := [key for key, own in found.items() if own.upper > UNRESOLVED * own.lower]:
            warn(
                f"{some_of(unresolved)}: the fixes are too far apart to show how the path winds, so the distance is a "
                "guess, and may lie even above its interval. Report its lower end as a minimum, or leave out long gaps "
                "with max_gap"
            )
        return found


def _with_paths(animals: Animals) -> Iterator[tuple[Solution, Period, Paths]]:
    for solution, period in progress_bar(animals, "animals", len(animals) > 1):
        yield solution, period, paths_of(solution, progress=len(animals) == 1)
