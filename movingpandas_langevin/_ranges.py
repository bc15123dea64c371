"""Where animals will be in the long run, and how they share space and time."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import _checks as checks
from ._activities import Activities
from ._analysis.core_areas import checked_levels
from ._analysis.encounters import encounter_table
from ._analysis.occupancy import shared_equal_area
from ._analysis.owners import by_pair
from ._analysis.ranges.grid import on_grid
from ._analysis.ranges.home_range import HomeRange, Ranger, population_of, rangers_of
from ._analysis.ranges.overlap import Replicated, overlap
from ._analysis.window import Window
from ._extras import with_rioxarray
from ._plots.ranges import plot_ranges
from ._progress import progress_bar
from ._types import Duration, Moment, When

if TYPE_CHECKING:
    import xarray as xr


class Ranges(Activities):
    """For one animal's fit and for a whole study's fits alike."""

    def home_range(
        self,
        levels: float | Sequence[float] = (0.5, 0.95),
        start: Moment | None = None,
        end: Moment | None = None,
        when: When = None,
        *,
        population: bool = False,
    ) -> gpd.GeoDataFrame:
        """The smallest areas in which the animal will spend these shares of its time, in the long run.

        A row has the `level`, its `area_km2` with a 95% interval (`lower`, `upper`), and a shape in the input's CRS.
        `crossings` is the number of independent passes that it rests on. Unless `resident` is true, a warning says why
        the area is no home range. Where the animal *was* is `core_areas`.

        start, end, when : the time that is learnt from; see `occupancy`.
        population : the one range of all the animals' population, with those that were not tagged. It has the number of
            `animals`, and as `represented` the mean share of one's time that lies in the 95% range of some other.
        """
        shares, rangers = checked_levels(levels), self._rangers(Window(start, end, when=when), population)
        if population:
            return HomeRange.of_population(list(rangers.values()), shares).table(self._solutions[0])
        each = progress_bar(rangers.items(), "animals", len(rangers) > 1)
        return self._as_one({key: HomeRange.of_animal(own, shares).table(own.sample.solution) for key, own in each})

    def utilization(
        self,
        cell: float | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        when: When = None,
        *,
        population: bool = False,
    ) -> "xr.DataArray":
        """The distribution behind `home_range`, on a grid like that of `occupancy`. Needs the extra "rasters".

        For several animals it is the mean of theirs, unless `population` is asked for.
        """
        with_rioxarray("utilization")
        rangers = list(self._rangers(Window(start, end, when=when), population).values())
        crs = shared_equal_area([ranger.sample.solution for ranger in rangers])
        uses = [population_of(rangers)] if population else [ranger.utilization(crs) for ranger in rangers]
        return on_grid(uses, cell).to_xarray().rename("utilization")

    def plot_home_range(
        self,
        ax: Axes | None = None,
        *,
        level: float = 0.95,
        start: Moment | None = None,
        end: Moment | None = None,
        when: When = None,
        population: bool = False,
    ) -> Axes:
        """Map the home ranges of one level, with the outlines that have the areas of the ends of their intervals.

        The axes are those of `plot`, and the other options those of `home_range`.
        """
        if np.ndim(level):
            raise TypeError(f"level must be one share, such as 0.95, not {level!r}")
        levels, rangers = checked_levels(level), self._rangers(Window(start, end, when=when), population)
        samples = [ranger.sample for ranger in rangers.values()]
        if population:
            return plot_ranges({"population": HomeRange.of_population(list(rangers.values()), levels)}, samples, ax)
        return plot_ranges({key: HomeRange.of_animal(ranger, levels) for key, ranger in rangers.items()}, samples, ax)

    def _rangers(self, window: Window, population: bool = False) -> Mapping[Hashable, Ranger]:
        checks.one_of("population", population, [False, True])
        return rangers_of(self._solutions, window)


class Pairs(Ranges):
    """For a study's fits. The tables have a row for each pair, indexed by `id` and `other`."""

    def overlap(self, start: Moment | None = None, end: Moment | None = None, when: When = None) -> pd.DataFrame:
        """How alike two animals' use of space is in the long run, from 0 to 1, whether or not they ever met.

        `overlap` is Bhattacharyya's coefficient, corrected for bias, with a 95% interval (`lower`, `upper`).
        The options are those of `home_range`.
        """
        self._require_pair("overlap")
        rangers = self._rangers(Window(start, end, when=when))
        uses = {key: Replicated.of(own.utilization()) for key, own in progress_bar(rangers.items(), "animals", True)}
        pairs = progress_bar(list(itertools.combinations(uses, 2)), "pairs", True)
        found = {(one, other): overlap(uses[one], uses[other]) for one, other in pairs}
        return by_pair(found, ("overlap", "lower", "upper"))

    def encounters(
        self,
        within: float = 200,
        start: Moment | None = None,
        end: Moment | None = None,
        max_gap: Duration | None = None,
        when: When = None,
    ) -> pd.DataFrame:
        """The `share` of their common time that two animals spent near each other, with a 95% interval (`lower`,
        `upper`). `hours` is that common time; without any, the share is NaN.

        within : the distance in metres, in a straight line.
        The other options are those of `occupancy`. `when` must hold for both.
        """
        self._require_pair("encounters")
        return encounter_table(self._solutions, checks.positive("within", within), Window(start, end, max_gap, when))

    def _require_pair(self, name: str) -> None:
        if len(self._solutions) < 2:
            raise ValueError(f"{name} needs two animals or more, but there are {len(self._solutions)}")
