"""Home ranges of animals and of their population, with intervals, as shapes and as tables."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..._notices import warn
from ..._tracks.solution import Solution
from ..core_areas import as_given
from ..occupancy import FARTHEST_CENTRE, shared_equal_area
from ..owners import each_of
from ..study import on_earth
from ..window import Window, periods_of
from .regions import Surface, areas_holding, interval_factors
from .residency import doubt_about, tell_doubts
from .sample import Sample
from .utilization import Utilization

FEWEST_ANIMALS = 3  # of a population
REPRESENTATIVE = 0.7  # the share below which the user is told; by judgement
EDGES_ACROSS = 200  # an outline's edges are cut to so many in its width, before it is taken to another map


class Ranger(NamedTuple):
    """An animal whose range is asked for."""

    sample: Sample
    doubt: str  # why it has none, if so

    def utilization(self, crs: pyproj.CRS | None = None) -> Utilization:
        """By default on its own map."""
        return Utilization.of_animal(self.sample, crs or shared_equal_area([self.sample.solution]))


class HomeRange(NamedTuple):
    surface: Surface
    levels: np.ndarray
    shapes: list[shapely.MultiPolygon]  # of each level
    areas: np.ndarray  # (3, levels) theirs in m², and the ends of its interval
    columns: dict[str, float]  # what the estimate rests on

    @classmethod
    def of_animal(cls, ranger: Ranger, levels: np.ndarray) -> "HomeRange":
        columns = {"crossings": ranger.sample.crossings.number, "resident": not ranger.doubt}
        return cls._of(ranger.utilization(), levels, columns)

    @classmethod
    def of_population(cls, rangers: Sequence[Ranger], levels: np.ndarray) -> "HomeRange":
        use, represented = population_of(rangers), _represented(rangers)
        if represented < REPRESENTATIVE:
            warn(
                f"these {len(rangers)} animals represent their population poorly: each spent on average "
                f"{represented:.0%} of its time in the home ranges of the others. The population's range allows for "
                "animals that were not tagged, but where they go is a guess"
            )
        return cls._of(use, levels, {"animals": len(rangers), "represented": represented})

    @classmethod
    def _of(cls, use: Utilization, levels: np.ndarray, columns: dict[str, float]) -> "HomeRange":
        surface = Surface(use)
        shapes = [surface.region(area) for area in areas_holding(levels, use.masses, use.mesh.areas)]
        areas = shapely.area(shapes)
        return cls(surface, levels, shapes, np.vstack([areas, areas * interval_factors(use, levels)]), columns)

    def table(self, solution: Solution) -> gpd.GeoDataFrame:
        """A row for each level, in the CRS of this animal."""
        shapes, crs = self.shapes, self.surface.use.crs
        estimate, lower, upper = self.areas / 1e6
        if crs:
            shapes = [as_given(own, crs, own.envelope.length / 2 / EDGES_ACROSS, solution.fixes) for own in shapes]
        table = {"level": self.levels, "area_km2": estimate, "lower": lower, "upper": upper} | self.columns
        return gpd.GeoDataFrame(table, geometry=shapes, crs=solution.fixes.frame.crs)


def rangers_of(solutions: Sequence[Solution], window: Window) -> dict[Hashable, Ranger]:
    """By id. The user is told of those that show no one home range."""
    periods = dict(periods_of(solutions, window))
    on_earth(solutions)
    samples = each_of(list(periods), lambda solution: Sample.of(solution, periods[solution]))
    rangers = {key: Ranger(sample, doubt_about(sample)) for key, sample in samples.items()}
    tell_doubts({key: ranger.doubt for key, ranger in rangers.items()})
    return rangers


def population_of(rangers: Sequence[Ranger]) -> Utilization:
    if len(rangers) < FEWEST_ANIMALS:
        raise ValueError(f"a population's range needs {FEWEST_ANIMALS} animals or more, but there are {len(rangers)}")
    solutions = [ranger.sample.solution for ranger in rangers]
    planes = {plane for solution in solutions if (plane := solution.fixes.plane)}
    if (apart := max((one.metres_to(other) for one in planes for other in planes), default=0)) > 2 * FARTHEST_CENTRE:
        raise ValueError(f"animals {apart / 1000:,.0f} km apart are of no one population; choose some with fits[[...]]")
    return Utilization.of_population([ranger.sample for ranger in rangers], shared_equal_area(solutions))


def _represented(rangers: Sequence[Ranger]) -> float:
    """The mean share of an animal's time that lies in the 95% range of some other."""
    crs = shared_equal_area([ranger.sample.solution for ranger in rangers])
    places = np.array([ranger.sample.solution.fixes.to_crs(ranger.sample.draws[:, 0], crs) for ranger in rangers])
    is_held = np.zeros(places.shape[:2], bool)
    for number, ranger in enumerate(rangers):
        use = ranger.utilization(crs)
        (area,) = areas_holding(np.array([0.95]), use.masses, use.mesh.areas)
        is_other = np.arange(len(rangers)) != number
        is_held[is_other] |= shapely.contains_xy(Surface(use).region(area), *np.moveaxis(places[is_other], 2, 0))
    return float(is_held.mean())
