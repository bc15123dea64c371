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
from ..._inference.estimation.search import Z95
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
    shown. The area that holds the level's share of left-out places allows for the range's shape, and for the bias of
    smoothing. No range is larger than an even spread over all its water.
    """
    areas = use.mesh.areas
    estimates = areas_holding(levels, use.masses, areas)
    by_shape, by_variance = _areas_needed(use, levels) / estimates, np.quantile(use.scales, [0.025, 0.975])
    lower, upper = np.minimum(by_shape[0], by_variance[0]), np.maximum(by_shape[1], by_variance[1])
    if not use.is_cut_off(use.water):
        upper = np.minimum(upper, levels * areas.sum() / estimates)
    return np.array([lower.clip(max=1), upper.clip(min=1)])


def _areas_needed(use: Utilization, levels: np.ndarray) -> np.ndarray:
    """(2, levels) the least and the most area that may hold these shares, by what each group finds held.

    That is the interval of a quantile of Francisco and Fuller (1991, Annals of Statistics 19). The best region holds
    more of a group's places than one that was drawn without them, and less than one that was drawn round them. The
    lower end takes the mean of the two, and the upper end the first.
    """
    grid = np.geomspace(use.mesh.areas.min() / 100, use.mesh.areas.sum(), AREAS_TRIED)
    unseen, seen = _held(use, use.left_out(), grid), _held(use, np.broadcast_to(use.masses, use.places.shape), grid)
    least = np.maximum.accumulate(_wilson((unseen + seen) / 2)[1])
    most = np.minimum.accumulate(_wilson(unseen)[0, ::-1])[::-1]
    return np.array([np.interp(levels, least, grid), np.interp(levels, most, grid)])


def _wilson(shares: np.ndarray) -> np.ndarray:
    """(2, areas) Wilson's 95% interval of the mean of the groups' shares, with the effective number of trials that
    their variance implies."""
    mean = shares.mean(axis=0).clip(1e-9, 1 - 1e-9)
    ratio = (Z95 * stats.sem(shares)) ** 2 / (mean * (1 - mean))  # z² over that number
    half = np.sqrt(ratio * mean * (1 - mean) + ratio**2 / 4)
    return (mean + ratio / 2 + np.array([-half, half])) / (1 + ratio)


def _held(use: Utilization, masses: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """(groups, areas) the share of each group's places in so much of the densest cells of its row of masses."""
    orders = np.argsort(-masses / use.mesh.areas, axis=1)
    covered = np.pad(use.mesh.areas[orders].cumsum(axis=1), ((0, 0), (1, 0)))
    held = np.pad(np.take_along_axis(use.places, orders, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    return np.array([np.interp(areas, *curve) for curve in zip(covered, held, strict=True)])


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
        x, y = self.use.mesh.centres.T
        triangles = tri.Triangulation(x, y, self._triangles.simplices)
        (path,) = Figure().subplots().tricontourf(triangles, logs, [height, logs.max() + 1]).get_paths()
        outlines = map(np.asarray, path.to_polygons())
        rings = [shapely.make_valid(shapely.Polygon(outline)) for outline in outlines if len(outline) > 3]
        return functools.reduce(shapely.symmetric_difference, polygons_of(np.array(rings)), shapely.Polygon())
