"""The water about some places, cut into cells that are small where the places are dense, and diffusion through it.

The cells are the leaves of a quadtree. One that the shore passes through is cut into its separate pieces of water, and
two cells are neighbours only along the water that they share. So no spit is too thin to be a barrier. Diffusion is by
finite volumes with two-point fluxes (Eymard, Gallouët and Herbin 2000), which lose nothing at the shore.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse, spatial
from scipy.sparse import csgraph, linalg

from ..._geometry.polygons import polygons_of

NEAREST = 0.015  # the share of the places whose distance from a cell sets its size,
FINENESS = 0.35  # and its side over that distance, at the most. They make some thousands of cells.
SLIVER = 1e-9  # of a square: a smaller piece of water is dropped
QUARTERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
STAGES = 3  # implicit steps of a diffusion. Its kernel is then Matérn's of order 2.
SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}  # for SuperLU


@dataclass(frozen=True, eq=False)
class Mesh:
    cells: np.ndarray  # (n,) polygons
    squares: np.ndarray  # (n, 4) the bounds of the square that each is all or a piece of
    is_cut: np.ndarray  # (n,) whether it is only a piece

    @classmethod
    def about(cls, places: np.ndarray, water: shapely.Geometry, finest: float) -> "Mesh":
        """All of this water. No square is halved to less than `finest`."""
        tree, nearest = spatial.KDTree(places), max(round(NEAREST * len(places)), 1)
        low, high = np.reshape(water.bounds, (2, 2))
        side = 2.0 ** np.ceil(np.log2((high - low + 1).max()))  # so that the corners of all the squares are exact
        corners, wet, is_cut = np.floor(low)[None], np.array([water]), np.array([True])
        leaves = []
        while len(corners):
            squares = np.hstack([corners, corners + side])
            wet = _within(shapely.box(*squares.T), wet, is_cut)
            shares = shapely.area(wet) / side**2
            is_cut = shares < 1 - SLIVER
            is_large = side > FINENESS * tree.query(corners + side / 2, [nearest])[0][:, 0]
            is_halved = (shares > 0) & is_large & (side / 2 >= finest)

            pieces, rows = shapely.get_parts(wet[~is_halved], return_index=True)
            is_kept = shapely.area(pieces) > SLIVER * side**2
            rows = np.flatnonzero(~is_halved)[rows[is_kept]]
            leaves.append((pieces[is_kept], squares[rows], is_cut[rows]))

            side /= 2
            corners = (corners[is_halved, None] + side * QUARTERS).reshape(-1, 2)
            wet, is_cut = wet[is_halved].repeat(4), is_cut[is_halved].repeat(4)
        return cls(*map(np.concatenate, zip(*leaves, strict=True)))

    @functools.cached_property
    def areas(self) -> np.ndarray:
        return shapely.area(self.cells)

    @functools.cached_property
    def centres(self) -> np.ndarray:
        return shapely.get_coordinates(shapely.centroid(self.cells))

    @property
    def sides(self) -> np.ndarray:
        return self.squares[:, 2] - self.squares[:, 0]

    @functools.cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.cells)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The cell of each point, or -1."""
        found = np.full(len(points), -1)
        point, cell = self.tree.query(shapely.points(points))
        holds = ~self.is_cut[cell]
        holds[~holds] = shapely.intersects_xy(self.cells[cell[~holds]], *points[point[~holds]].T)
        found[point[holds]] = cell[holds]
        return found

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The same for points that are in the water, but may be a hair outside it on this map."""
        found = self.locate(points)
        found[found < 0] = self.tree.nearest(shapely.points(points[found < 0]))
        return found

    @functools.cached_property
    def links(self) -> sparse.csr_array:
        """(n, n) the length of water that two cells share, over the distance between their centres."""
        one, other = self.tree.query(self.cells)
        one, other = one[one < other], other[one < other]
        lows = np.maximum(self.squares[one, :2], self.squares[other, :2])
        highs = np.minimum(self.squares[one, 2:], self.squares[other, 2:])
        shared = (highs - lows).max(axis=1) * ((highs - lows).min(axis=1) == 0)
        by_shore = (shared > 0) & (self.is_cut[one] | self.is_cut[other])
        shared[by_shore] = shapely.length(shapely.intersection(self.cells[one[by_shore]], self.cells[other[by_shore]]))
        one, other, shared = one[shared > 0], other[shared > 0], shared[shared > 0]
        conductances = shared / np.hypot(*(self.centres[one] - self.centres[other]).T)
        links = sparse.csr_array((conductances, (one, other)), (len(self.cells),) * 2)
        return links + links.T

    def diffusion(self, bandwidth: float) -> Callable[[np.ndarray], np.ndarray]:
        """What spreads the columns of (n, k) masses so far that in open water a point gets this sd on each axis."""
        step = sparse.diags_array(self.areas) + bandwidth**2 / (2 * STAGES) * csgraph.laplacian(self.links)
        solve = linalg.splu(step.tocsc(), **SYMMETRIC).solve

        def spread(masses: np.ndarray) -> np.ndarray:
            for _ in range(STAGES):
                masses = solve(masses) * self.areas[:, None]
            return masses

        return spread

    def extremes_about(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest of the values of each cell and its neighbours."""
        cell, neighbour = self.links.nonzero()
        least, greatest = values.copy(), values.copy()
        np.minimum.at(least, cell, values[neighbour])
        np.maximum.at(greatest, cell, values[neighbour])
        return least, greatest


def _within(boxes: np.ndarray, wet: np.ndarray, is_cut: np.ndarray) -> np.ndarray:
    """The water of each box. Only where a shore `is_cut` through its parent's water, `wet`, is that not all of it."""
    found = boxes.copy()
    found[is_cut] = shapely.intersection(wet[is_cut], boxes[is_cut])
    for row in np.flatnonzero(shapely.get_type_id(found) == shapely.GeometryType.GEOMETRYCOLLECTION):
        found[row] = shapely.MultiPolygon(polygons_of(found[row]).tolist())
    return found
