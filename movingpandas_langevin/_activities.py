"""What the animals were doing, and where, for one animal's fit and for a whole study's fits alike."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import _checks as checks
from ._analysis.behaviour.states import states_of
from ._analysis.behaviour.tables import GROUPINGS, budget_tables, state_tables
from ._analysis.extraction import extracted
from ._analysis.records import located
from ._analysis.trips.table import trip_tables
from ._analysis.window import Window
from ._plots import activity
from ._tracks.inward.options import rasters_of
from ._tracks.solution import Solution
from ._types import Duration, FilePath, Moment, Place, Times, When

if TYPE_CHECKING:
    import xarray as xr


class Activities:
    @property
    def _solutions(self) -> list[Solution]:
        raise NotImplementedError

    def _as_one(self, tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        """The result, from a table for each id."""
        raise NotImplementedError

    def behavior(self, times: Times = None) -> pd.DataFrame:
        """The probabilities of `rest`, `search` and `transit`, the likeliest `state`, and the `persistence`.

        Search is slow or winding movement, and no proof of feeding. Persistence is the correlation of successive
        steps, from 0 to 1. The states are found from all the animals of a `Fits` together, and mean the same in each.

        times : None for the times of the fixes, an interval such as "2h", or timestamps, whose order is kept. A Series
            of them may have the ids in its index.
        """
        return self._as_one(state_tables(self._solutions, times))

    def time_budget(
        self,
        by: Literal["day", "hour"] | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        max_gap: Duration | None = None,
        when: When = None,
    ) -> pd.DataFrame:
        """For each state, its `share` of the time, a 95% interval (`lower`, `upper`), and its mean `bout` in seconds.

        by : "day" for each date, or "hour" for each hour of the day, on the trajectory's clock.
        The other options are those of `occupancy`.
        """
        checks.one_of("by", by, [None, *GROUPINGS])
        return self._as_one(budget_tables(self._solutions, Window(start, end, max_gap, when), by))

    def trips(
        self,
        home: Place | Mapping[Hashable, Place] | None = None,
        radius: float | None = None,
        min_duration: Duration | None = None,
    ) -> gpd.GeoDataFrame:
        """A row for each trip, from when the animal left the radius of home to when it came back within it.

        It has `start`, `end`, whether it is `complete`, and its line. `hours`, `max_range` and `distance` each have a
        95% interval. `p_return` is the chance that the trip is really several, with a return that no fix saw.

        home : a point in the input's CRS, or one for each id. By default it is found, and given as `home_x`, `home_y`.
        radius : in metres. By default a thirtieth of the greatest range, or more if the errors need it.
        min_duration : shorter trips are left out. By default twice the usual gap between fixes, or twice the time
            that the radius takes to travel.
        """
        return self._as_one(trip_tables(self._solutions, home, radius, min_duration))

    def locate(self, records: pd.DataFrame, time: Hashable = "start", id: Hashable | None = None) -> gpd.GeoDataFrame:
        """These rows in their order, with the position at each one's time, its `radius_95`, the `seconds_to_fix`, and
        whether it is `far_from_fixes`. A row with no time, or far beyond the track's ends, has no position.

        time : the column of times, on the trajectory's clock unless they have a zone.
        id : the column that names each row's animal. By default it is called as in the tracks, or "id".
        """
        return located(self._solutions, records, time, id)

    def extract(self, rasters: Mapping[str, "FilePath | xr.DataArray"], times: Times = None) -> pd.DataFrame:
        """For each raster, its posterior mean along the track as NAME, and its sd as NAME_sd.

        rasters : a mapping from name to GeoTIFF, NetCDF file or `xarray.DataArray`. One with a time is linear between
            its maps. They need the extra "rasters".
        times : as for `behavior`.
        """
        return self._as_one(extracted(self._solutions, rasters_of("rasters", rasters), times))

    def plot_timeline(self, ax: Axes | None = None) -> Axes:
        """The probabilities of the states over time, in a band for each animal."""
        return activity.plot_timeline(states_of(self._solutions), ax)

    def plot_actogram(self, ax: Axes | None = None) -> Axes | np.ndarray:
        """The states by date and hour of the day, with the nights marked. Several animals get an array of axes."""
        return activity.plot_actograms(states_of(self._solutions), ax)
