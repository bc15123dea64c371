"""The utilization distribution: the share of its time that an animal will spend in each place, in the long run.

The places are smoothed through the water. The result is then narrowed to the variance that the range is estimated to
have, which is more than that of the places, and mostly less than what smoothing leaves. A population is treated as one
animal whose crossings are the tagged animals.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from ..._earth import EARTH_RADIUS
from ..._tracks.solution import Solution
from ..study import allowed_area
from .crossings import PLACES
from .mesh import Mesh
from .sample import DRAWS, Sample
from .smoothing import kernels_on, masses_of, narrowed, stacked

BLOCKS = 24  # of a track, at the most
WIDEST_GAP = 7  # blocks on either side of one that do not predict it, at the most
APART = 2.0  # crossings, after which two places count as independent
MARGIN = 7.0  # sds of the places, to which the mesh goes beyond them
WIDEST_COAST = 300e3  # metres beyond the fixes to which more coast is loaded
FINEST_IN_ERROR, FINEST_IN_RANGE = 1 / 8, 1 / 4000  # the least side of a cell: of the usual radius_95, and of the sd
MOST_PLACES = 4 * PLACES  # of a population
REPLICATES = 100  # of the Bayesian bootstrap (Rubin 1981, Annals of Statistics 9)
FARTHEST = 1.95 * EARTH_RADIUS  # metres from the centre of an azimuthal equal-area map, on which the earth ends at 2


class _Design(NamedTuple):
    """Which places are independent, and what they lack."""

    blocks: np.ndarray  # (m,) of each place, for cross-validation
    is_apart: np.ndarray  # (B, B)
    groups: np.ndarray  # (m,) of each place, for the bootstrap
    crossings: float
    growth: float  # the variance of the range over that of the places
    scales: np.ndarray  # draws of the same from its posterior
    widest: float  # kernel, in sds of the places


@dataclass(frozen=True, eq=False)
class Utilization:
    crs: pyproj.CRS | None  # an equal-area one; None if the trajectories have none
    view: shapely.Geometry  # beyond which nothing spreads
    water: shapely.Geometry  # within it
    mesh: Mesh
    places: np.ndarray  # (groups, n) the masses of each independent group of places
    parts: np.ndarray  # (groups, n) the same, smoothed
    moments: np.ndarray  # (groups, 3) the means of x, y and x² + y² of its places
    growth: float
    scales: np.ndarray  # draws of the true variance over the estimated one
    seed: int  # of the bootstrap. It differs between animals, so that their replicates are independent.

    @classmethod
    def of_animal(cls, sample: Sample, crs: pyproj.CRS | None) -> "Utilization":
        """The growth is 1 / (1 - unseen) to the first order. The whole of it would be biased up by the noise."""
        crossings, shares = sample.crossings, np.arange(PLACES) / PLACES
        gap = np.clip(round(APART * BLOCKS / crossings.number), APART, WIDEST_GAP)
        is_apart = np.abs(np.subtract.outer(np.arange(BLOCKS), np.arange(BLOCKS))) > gap
        groups = np.clip(round(crossings.number / APART), 3, BLOCKS)
        blocks, groups = ((count * shares).astype(int) for count in (BLOCKS, groups))
        design = _Design(blocks, is_apart, groups, crossings.number, 1 + crossings.unseen, crossings.scales, 1.0)
        return cls._of([sample], sample.solution.fixes.to_crs(sample.draws.reshape(-1, 2), crs), design, crs)

    @classmethod
    def of_population(cls, samples: Sequence[Sample], crs: pyproj.CRS | None) -> "Utilization":
        """That of an animal that was not tagged. Its centre varies as those of the tagged do, about a mean that is
        itself uncertain. With n animals, that is (n + 1) / (n - 1) times their variance."""
        n, every = len(samples), -(-len(samples) * PLACES // MOST_PLACES)
        points = np.array([own.solution.fixes.to_crs(own.draws[::every].reshape(-1, 2), crs) for own in samples])
        within, between = points.var(axis=1).sum(axis=1), points.mean(axis=1).var(axis=0).sum()
        total = within.mean() + between
        growth = (within * [1 + own.crossings.unseen for own in samples]).mean() + between * (n + 1) / (n - 1)

        own_scales = np.array([own.crossings.scales for own in samples])
        chi_squares = np.random.default_rng(0).chisquare(2 * (n - 1), own_scales.shape[1])
        scales = within @ own_scales / n + 2 * n * between / chi_squares
        animals = np.arange(n).repeat(len(samples[0].draws[::every]))
        design = _Design(animals, ~np.eye(n, dtype=bool), animals, n, growth / total, scales / total, 2.0)
        return cls._of(samples, points.reshape(-1, 2), design, crs)

    @classmethod
    def _of(
        cls, samples: Sequence[Sample], points: np.ndarray, design: _Design, crs: pyproj.CRS | None
    ) -> "Utilization":
        """The points are the draws of one place after another."""
        sd = float(np.sqrt(points.var(axis=0).mean()))
        view = shapely.box(*points.min(axis=0) - MARGIN * sd, *points.max(axis=0) + MARGIN * sd)
        view = view & shapely.Point(0, 0).buffer(FARTHEST) if crs else view
        water = _water([sample.solution for sample in samples], view, crs, MARGIN * sd / 2)
        finest = max(FINEST_IN_ERROR * min(sample.radius for sample in samples), FINEST_IN_RANGE * sd)
        mesh = Mesh.about(points[::DRAWS], water, finest)

        cells, kernels = mesh.nearest(points).reshape(-1, DRAWS), kernels_on(mesh, design.widest * sd)
        shares = stacked(mesh, kernels, cells, design.blocks, design.is_apart, design.crossings)
        sources = [masses_of(mesh, cells, design.groups, own) for own in np.moveaxis(shares, 2, 0)]
        places = np.sum(sources, axis=0).T
        parts = np.sum([kernel(own) for kernel, own in zip(kernels, sources, strict=True)], axis=0).T

        groups, powers = design.groups.repeat(DRAWS), np.column_stack([points, (points**2).sum(axis=1)])
        moments = np.column_stack([np.bincount(groups, own) / np.bincount(groups) for own in powers.T])
        scales = design.scales / min(design.growth, np.median(design.scales))  # never centred below the estimate
        return cls(crs, view, water, mesh, places, parts, moments, design.growth, scales, seed=int(cells.sum()))

    @functools.cached_property
    def masses(self) -> np.ndarray:
        """(n,) the share of the time in each cell."""
        return self._weighted(np.full((1, len(self.parts)), 1 / len(self.parts)))[0]

    @property
    def densities(self) -> np.ndarray:
        return self.masses / self.mesh.areas

    def is_cut_off(self, shape: shapely.Geometry) -> bool:
        """Whether some water reaches the edge of the view, and so may go on."""
        return shapely.dwithin(shape, self.view.boundary, self.view.length / 1000)

    def replicates(self) -> np.ndarray:
        """(REPLICATES, n) the masses, if the groups had had other weights."""
        return self._weighted(np.random.default_rng(self.seed).dirichlet(np.ones(len(self.parts)), REPLICATES))

    def left_out(self) -> np.ndarray:
        """(groups, n) the masses without each group."""
        return self._weighted((1 - np.eye(len(self.parts))) / (len(self.parts) - 1))

    def _weighted(self, weights: np.ndarray) -> np.ndarray:
        x, y, square = (weights @ self.moments).T
        squares = (self.mesh.centres[:, 0] - x[:, None]) ** 2 + (self.mesh.centres[:, 1] - y[:, None]) ** 2
        return narrowed(weights @ self.parts, squares, self.growth * (square - x**2 - y**2))


def _water(
    solutions: Sequence[Solution], view: shapely.Geometry, crs: pyproj.CRS | None, margin: float
) -> shapely.Geometry:
    wider = [solution.with_coast_to(min(margin, WIDEST_COAST)) for solution in solutions]
    return allowed_area(wider, view, crs, hard=True)
