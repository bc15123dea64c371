"""The highest density regions (Hyndman 1996, The American Statistician 50) of a utilization: their areas, the
intervals of these, and their outlines."""

import functools
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib import tri
from matplotlib.figure import Figure
from scipy import interpolate, spatial, stats

from ..._geometry.polygons import polygons_of
from .utilization import Utilization

AREAS_TRIED = 2000
STEEPEST = 3.0  # the fall in the logarithm that a contour heeds. More is mostly to an empty bay beyond some land.
CRUMB = 1e-6  # of the smallest cell: a smaller polygon is only the rounding of an overlay


def areas_holding(levels: np.ndarray, masses: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The least area of these cells that holds each of these shares of their masses."""
    densest_first = np.argsort(-masses / areas)
    held, covered = (np.append(0, np.cumsum(own[densest_first])) for own in (masses, areas))
    return np.interp(levels, held, covered)


def interval_factors(use: Utilization, levels: np.ndarray) -> np.ndarray:
    """(2, levels) the ends of a 95% interval of each area, over its estimate.

    Each end is the further of two. The posterior of the range's variance allows for ground that the track has not yet
    shown. The others allow for its shape, and for the bias of smoothing. A region that holds a share of the places that
    it was drawn round tends to be too small. One that holds that share of places it has not seen cannot be.
    No range is larger than an even spread over all its water.
    """
    areas = use.mesh.areas
    estimates = areas_holding(levels, use.masses, areas)
    seen = _areas_needed(use, np.broadcast_to(use.masses, use.places.shape), levels, 0.025)
    unseen = _areas_needed(use, use.left_out(), levels, 0.975)
    least, most = np.quantile(use.scales, [0.025, 0.975])
    lower, upper = np.minimum(seen / estimates, least), np.maximum(unseen / estimates, most)
    if use.is_enclosed:
        upper = np.minimum(upper, levels * areas.sum() / estimates)
    return np.array([lower.clip(max=1), upper.clip(min=1)])


def _areas_needed(use: Utilization, masses: np.ndarray, levels: np.ndarray, chance: float) -> np.ndarray:
    """A quantile of the areas at which the densest cells of each group's masses hold these shares of its places.

    That is Woodruff's (1952, JASA 47) interval of a quantile, with a beta distribution for the share that is held.
    """
    areas = use.mesh.areas
    grid = np.geomspace(areas.min() / 100, areas.sum(), AREAS_TRIED)
    held = np.array(
        [
            np.interp(grid, np.append(0, areas[order].cumsum()), np.append(0, places[order].cumsum()))
            for places, order in zip(use.places, np.argsort(-masses / areas, axis=1), strict=True)
        ]
    )
    mean, variance = held.mean(axis=0), held.var(axis=0, ddof=1) / len(held)
    effective = levels * (1 - levels) / (np.interp(levels, mean, variance) + 1e-12)  # number of independent places
    return np.interp(stats.beta.ppf(chance, effective * levels + 0.5, effective * (1 - levels) + 0.5), mean, grid)


@dataclass(frozen=True, eq=False)
class Surface:
    """The logarithm of the density, linear between the centres of the cells."""

    use: Utilization

    @functools.cached_property
    def logs(self) -> np.ndarray:
        return np.log(self.use.densities.clip(min=1e-300))

    @functools.cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that it may be within each cell. Only neighbours by water count."""
        return self.use.mesh.extremes_about(self.logs)

    @functools.cached_property
    def _triangles(self) -> spatial.Delaunay:
        """Of the centres less the first, for Qhull's precision."""
        return spatial.Delaunay(self.use.mesh.centres - self.use.mesh.centres[0])

    def at(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """At points that lie in these cells."""
        between = interpolate.LinearNDInterpolator(self._triangles, self.logs)(points - self.use.mesh.centres[0])
        least, most = self.extremes
        return np.where(np.isnan(between), self.logs[cells], between).clip(least[cells], most[cells])

    def region(self, area: float) -> shapely.MultiPolygon:
        """The densest water of about this area.

        The contour knows nothing of the shore. So it decides only in cells with neighbours on both sides of it.
        """
        mesh, densest_first = self.use.mesh, np.argsort(-self.logs)
        middles = np.cumsum(mesh.areas[densest_first]) - mesh.areas[densest_first] / 2
        height = np.interp(area, middles, self.logs[densest_first]) - 1e-9
        shape = self._above(height) & self.use.water
        shapely.prepare(shape)

        least, most = self.extremes
        inside, outside = mesh.cells[least >= height], mesh.cells[most < height]
        shape = (shape | shapely.union_all(inside[~shapely.covers(shape, inside)])) - shapely.union_all(
            outside[shapely.intersects(shape, outside)]
        )
        parts = polygons_of(shape)
        return shapely.MultiPolygon(parts[shapely.area(parts) > CRUMB * mesh.sides.min() ** 2].tolist())

    def _above(self, height: float) -> shapely.Geometry:
        logs = self.logs.clip(min=height - STEEPEST)
        triangles = tri.Triangulation(*self.use.mesh.centres.T, self._triangles.simplices)
        (path,) = Figure().subplots().tricontourf(triangles, logs, [height, logs.max() + 1]).get_paths()
        outlines = map(np.asarray, path.to_polygons())
        rings = [shapely.make_valid(shapely.Polygon(outline)) for outline in outlines if len(outline) > 3]
        return functools.reduce(shapely.symmetric_difference, polygons_of(np.array(rings)), shapely.Polygon())
