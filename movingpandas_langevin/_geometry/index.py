"""Building a `Shore` from polygons."""

import math

import numpy as np
import shapely
from scipy import ndimage

from .._jit import kernel
from .shore import LEAF, Shore, cell_of, columns_under

CELLS_PER_EDGE = 16  # of the grid, so that most cells near a shore hold one edge or none
FEWEST_CELLS, MOST_CELLS = 256**2, 2048**2  # the second bounds the memory


def index_shore(polygons: shapely.Geometry, land: bool = False) -> Shore:
    """Index valid, disjoint polygons that are the water, or with `land` everything but the water."""
    parts = shapely.orient_polygons(shapely.get_parts(polygons), exterior_cw=land)
    points, owner = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    is_edge = (owner[:-1] == owner[1:]) & (points[:-1] != points[1:]).any(axis=1)
    edges, ring = np.hstack([points[:-1], points[1:]])[is_edge], owner[:-1][is_edge].astype(np.int64)
    corner, side, shape = _grid(points)
    boxes, leaf_edges = _tree(edges)
    bare = Shore(
        edges=edges,
        ring=ring,
        ring_start=np.searchsorted(ring, np.arange(ring.max(initial=0) + 2)),
        arc=np.concatenate([[0.0], np.hypot(*(edges[:, 2:] - edges[:, :2]).T).cumsum()]),
        swept=np.concatenate([[0.0], (edges[:, 0] * edges[:, 3] - edges[:, 1] * edges[:, 2]).cumsum() / 2]),
        left=float(corner[0]),
        bottom=float(corner[1]),
        per_cell=1 / side,
        wet=np.full(shape, land),
        clearance=np.full(shape, 2**15 - 1, np.int16),
        cell_start=np.zeros(2, np.int32),
        cell_edges=np.zeros(0, np.int32),
        boxes=boxes,
        leaf_edges=leaf_edges,
    )
    if len(edges) == 0:
        return bare
    cell_start, cell_edges, flips = _rasterize(bare)
    clearance = ndimage.distance_transform_cdt((np.diff(cell_start) == 0).reshape(shape))
    return bare._replace(
        wet=np.logical_xor.accumulate(flips, axis=1) ^ land,
        clearance=clearance.astype(np.int16),
        cell_start=cell_start,
        cell_edges=cell_edges,
    )


def _grid(points: np.ndarray) -> tuple[np.ndarray, float, tuple[int, int]]:
    """The corner, cell side and shape of a grid round the points, with a border of empty cells."""
    if len(points) == 0:
        return np.zeros(2), 1e300, (1, 1)
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    cells = min(max(CELLS_PER_EDGE * len(points), FEWEST_CELLS), MOST_CELLS)
    side = max(math.sqrt(size.prod() / cells), size.max() / 2**14)
    columns, rows = (size / side).astype(int) + 8
    return low - side * np.array([math.e, math.pi]), float(side), (rows, columns)  # no centre on a round number


def _rasterize(shore: Shore) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of each cell, and whether an odd number pass between each cell's centre and the one to its left."""
    pairs = np.empty((2, 4 * len(shore.edges)), np.int32)
    while (n := _visit_cells(shore, pairs, flips := np.zeros(shore.wet.shape, bool))) > pairs.shape[1]:
        pairs = np.empty((2, n), np.int32)
    cells, edges = pairs[:, pairs[0, :n].argsort(kind="stable")]
    starts = np.repeat(np.arange(n + 1, dtype=np.int32), np.diff(cells, prepend=-1, append=flips.size))
    return starts, np.ascontiguousarray(edges), flips


@kernel
def _visit_cells(shore: Shore, pairs: np.ndarray, flips: np.ndarray) -> int:
    """Write as many pairs of a cell and an edge that touches it as fit, and return their number."""
    n, columns = 0, shore.wet.shape[1]
    for edge in range(len(shore.edges)):
        x, y, x1, y1 = shore.edges[edge, 0], shore.edges[edge, 1], shore.edges[edge, 2], shore.edges[edge, 3]
        for row in range(cell_of(shore, x, min(y, y1))[0], cell_of(shore, x, max(y, y1))[0] + 1):
            first, last = columns_under(shore, x, y, x1 - x, y1 - y, row)
            for cell in range(row * columns + first, row * columns + last + 1):
                if n < pairs.shape[1]:
                    pairs[0, n], pairs[1, n] = cell, edge
                n += 1
            middle = shore.bottom + (row + 0.5) / shore.per_cell
            if (y > middle) != (y1 > middle):
                passes = x + (middle - y) * (x1 - x) / (y1 - y)
                flips[row, int((passes - shore.left) * shore.per_cell + 0.5)] ^= True
    return n


def _tree(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A complete binary tree of boxes, made by halving the edges across the longer side of each box."""
    leaves = 1 << max(math.ceil(len(edges) / LEAF) - 1, 0).bit_length()
    middles = np.full((leaves * LEAF, 2), np.nan)  # NaN sorts last, so the padding stays at the end
    middles[: len(edges)] = (edges[:, :2] + edges[:, 2:]) / 2
    order = np.arange(len(middles))
    for depth in range(leaves.bit_length() - 1):
        x, y = (middles[order, axis].reshape(1 << depth, -1) for axis in (0, 1))
        width, height = (np.fmax.reduce(v, axis=1) - np.fmin.reduce(v, axis=1) for v in (x, y))
        sorting = np.argsort(np.where((width > height)[:, None], x, y), axis=1)
        order = np.take_along_axis(order.reshape(x.shape), sorting, axis=1).ravel()
    order = order[: len(edges)]
    low, high = np.full((2, leaves * LEAF, 2), np.inf)
    low[: len(edges)] = np.minimum(edges[order, :2], edges[order, 2:])
    high[: len(edges)] = -np.maximum(edges[order, :2], edges[order, 2:])
    levels = [np.hstack([low, high]).reshape(leaves, LEAF, 4).min(axis=1)]
    while len(levels[0]) > 1:
        levels.insert(0, np.minimum(levels[0][::2], levels[0][1::2]))
    return np.vstack([np.zeros((1, 4)), *levels]) * [1, 1, -1, -1], order
