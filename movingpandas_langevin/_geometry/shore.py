"""Exact questions about a shoreline, for use inside kernels. `index.py` builds the `Shore` that they read."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import by_reference, helper, kernel, scalar

LEAF = 8  # edges in a leaf of the tree
PIECE = 4  # cells of a long segment that are searched at a time
NEARBY = 8  # cells within which the grid finds the nearest edge sooner than the tree


@by_reference
class Shore(NamedTuple):
    """Directed edges with the water on their left, under two spatial indexes.

    A square grid answers inside tests and crossings, and a tree of boxes finds an edge that is far away.
    """

    edges: np.ndarray  # (n, 4): x0, y0, x1, y1, ring after ring
    ring: np.ndarray  # (n,) the ring of each edge
    ring_start: np.ndarray  # (rings + 1,) the first edge of each ring
    arc: np.ndarray  # (n + 1,) the length of shore before each edge
    swept: np.ndarray  # (n + 1,) the signed area that those edges sweep, seen from the origin
    left: float
    bottom: float
    per_cell: float  # 1 / the side of a cell
    wet: np.ndarray  # (rows, columns) whether a cell's centre is in the water; the border cells hold no edge
    clearance: np.ndarray  # (rows, columns) cells to the nearest one that holds an edge
    cell_start: np.ndarray  # (rows * columns + 1,) where each cell's edges begin in `cell_edges`
    cell_edges: np.ndarray
    boxes: np.ndarray  # (2 * leaves, 4) bounds; node i has the children 2i and 2i + 1
    leaf_edges: np.ndarray  # the edges in the order of the leaves


@scalar
def clamp(value: float, most: float) -> float:
    """A value within 0 and `most`. NaN becomes 0, so that a diverged filter reads no stray memory."""
    return (value if value < most else most) if value > 0 else 0.0


@scalar
def cell_of(shore: Shore, x: float, y: float) -> tuple[int, int]:
    """The row and column of a point; one beyond the grid gets the nearest border cell."""
    rows, columns = shore.wet.shape
    row, column = (y - shore.bottom) * shore.per_cell, (x - shore.left) * shore.per_cell
    return int(clamp(row, rows - 1.0)), int(clamp(column, columns - 1.0))


@scalar
def intersect(edges: np.ndarray, edge: int | np.uint32, x: float, y: float, dx: float, dy: float) -> tuple[float, int]:
    """How far along (x, y) + t (dx, dy) an edge's line is met, and 1 for a landfall, -1 for the reverse, 0 for a miss.

    It has no branch, as no processor could predict one.
    """
    ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
    side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
    return (ax * by - ay * bx) / (side_b - side_a), int(side_b > 0) - int(side_a > 0)


@scalar
def in_water(shore: Shore, x: float, y: float) -> bool:
    """Whether a point is in the water: as its cell's centre is, unless an odd number of edges lies between."""
    row, column = cell_of(shore, x, y)
    return shore.wet[row, column] != (shore.clearance[row, column] == 0 and _is_across(shore, row, column, x, y))


@helper
def _is_across(shore: Shore, row: int, column: int, x: float, y: float) -> bool:
    """Whether an odd number of edges lies between a point and its cell's centre."""
    dx, dy = shore.left + (column + 0.5) / shore.per_cell - x, shore.bottom + (row + 0.5) / shore.per_cell - y
    cell, is_odd = row * shore.wet.shape[1] + column, False
    for k in range(shore.cell_start[cell], shore.cell_start[cell + 1]):
        t, sense = intersect(shore.edges, np.uint32(shore.cell_edges[k]), x, y, dx, dy)
        is_odd ^= (sense != 0) & (t >= 0) & (t <= 1)
    return is_odd


@scalar
def is_far(shore: Shore, x: float, y: float, reach: float) -> bool:
    """A quick and cautious test that no shore lies within `reach` of a point on either axis."""
    row, column = cell_of(shore, x, y)
    return reach * shore.per_cell < shore.clearance[row, column] - 1


@scalar
def is_open(shore: Shore, x: float, y: float, dx: float, dy: float) -> bool:
    """A quick and cautious test that no shore lies between (x, y) and (x + dx, y + dy)."""
    row, column = cell_of(shore, x, y)
    end_row, end_column = cell_of(shore, x + dx, y + dy)
    apart = max(abs(end_row - row), abs(end_column - column))
    here, there = shore.clearance[row, column], shore.clearance[end_row, end_column]
    return apart < max(here, there, here + there - 2)


@scalar
def columns_under(shore: Shore, x: float, y: float, dx: float, dy: float, row: int) -> tuple[int, int]:
    """The first and last column that the segment from (x, y) to (x + dx, y + dy) touches in a row."""
    t0, t1 = 0.0, 1.0
    if dy != 0:
        t0 = min(max((shore.bottom + row / shore.per_cell - y) / dy, 0.0), 1.0)
        t1 = min(max((shore.bottom + (row + 1) / shore.per_cell - y) / dy, 0.0), 1.0)
    return cell_of(shore, x + min(t0 * dx, t1 * dx), y)[1], cell_of(shore, x + max(t0 * dx, t1 * dx), y)[1]


@helper
def crossing(shore: Shore, x: float, y: float, dx: float, dy: float, after: float, landfall: bool) -> tuple[float, int]:
    """The first t in (after, 1] where (x, y) + t (dx, dy) goes on land (or off it), and the edge: -1 if none."""
    best, found = 1.0, -1
    bottom, first = cell_of(shore, min(x, x + dx), min(y, y + dy))
    top, last = cell_of(shore, max(x, x + dx), max(y, y + dy))
    is_large = top > bottom and last > first + 3  # else it is quicker to search the segment's whole box
    for row in range(bottom, top + 1):
        if is_large:
            first, last = columns_under(shore, x, y, dx, dy, row)
        cell = row * shore.wet.shape[1]
        for k in range(shore.cell_start[cell + first], shore.cell_start[cell + last + 1]):
            edge = shore.cell_edges[np.uint32(k)]
            t, sense = intersect(shore.edges, np.uint32(edge), x, y, dx, dy)
            t = t if (sense == 2 * landfall - 1) & (t > after) else 2.0
            found, best = edge if t <= best else found, min(t, best)
    return best, found


@helper
def is_clear(shore: Shore, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether the segment from the wet point (x, y) to (x + dx, y + dy) stays in the water."""
    if is_open(shore, x, y, dx, dy):
        return True
    cells, done = max(abs(dx), abs(dy)) * shore.per_cell, 0.0
    while done < 1:  # in strides through open water, and piece by piece near the shore
        from_x, from_y = x + done * dx, y + done * dy
        row, column = cell_of(shore, from_x, from_y)
        free = shore.clearance[row, column] - 2
        piece = min(max(free, PIECE) / cells, 1 - done)
        after = -1e-9 if done else 0.0  # the pieces overlap, so that no edge slips between two
        if free < PIECE and crossing(shore, from_x, from_y, piece * dx, piece * dy, after, True)[1] >= 0:
            return False
        done = done + piece if piece < 1 - done else 1.0
    return True


@scalar
def mirror(shore: Shore, edge: int, dx: float, dy: float) -> tuple[float, float]:
    """A vector with its part across an edge reversed."""
    ex, ey = shore.edges[edge, 2] - shore.edges[edge, 0], shore.edges[edge, 3] - shore.edges[edge, 1]
    along = 2 * (dx * ex + dy * ey) / (ex * ex + ey * ey)
    return along * ex - dx, along * ey - dy


@scalar
def _box_distance2(boxes: np.ndarray, node: int, x: float, y: float) -> float:
    dx, dy = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0), max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return dx * dx + dy * dy


@scalar
def _foot(edges: np.ndarray, edge: int, x: float, y: float) -> tuple[float, float, float]:
    """The point of an edge nearest to (x, y), and its share of the way along."""
    ex, ey = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
    along = min(max(((x - edges[edge, 0]) * ex + (y - edges[edge, 1]) * ey) / (ex * ex + ey * ey), 0.0), 1.0)
    return edges[edge, 0] + along * ex, edges[edge, 1] + along * ey, along


@helper
def nearest(shore: Shore, x: float, y: float) -> tuple[float, float, float, int]:
    """The nearest point of the shore, its share of the way along its edge (0 or 1 at a vertex), and the edge."""
    row, column = cell_of(shore, x, y)
    rows, columns = shore.wet.shape
    best, found = math.inf, 0
    reach = int(shore.clearance[row, column]) + 1
    while reach <= NEARBY:
        for cell in range(max(row - reach, 0) * columns, min(row + reach + 1, rows) * columns, columns):
            first, last = cell + max(column - reach, 0), cell + min(column + reach + 1, columns)
            for k in range(shore.cell_start[first], shore.cell_start[last]):
                best, found = _nearer(shore.edges, shore.cell_edges[k], x, y, best, found)
        needed = math.sqrt(best) * shore.per_cell
        if needed <= reach:
            break
        reach = int(needed) + 1 if needed < NEARBY else NEARBY + 1
    else:
        found = _search_tree(shore, x, y, best, found)
    qx, qy, along = _foot(shore.edges, found, x, y)
    return qx, qy, along, found


@scalar
def _nearer(edges: np.ndarray, edge: int, x: float, y: float, best: float, found: int) -> tuple[float, int]:
    qx, qy, _ = _foot(edges, edge, x, y)
    distance2 = (qx - x) * (qx - x) + (qy - y) * (qy - y)
    return min(distance2, best), edge if distance2 < best else found


@helper
def _search_tree(shore: Shore, x: float, y: float, best: float, found: int) -> int:
    """The nearest edge, given one at the squared distance `best`."""
    boxes, leaves = shore.boxes, len(shore.boxes) // 2
    node, pending = 1, 0  # bit k of `pending`: the sibling of the ancestor k levels up is still to be searched
    while True:
        if _box_distance2(boxes, node, x, y) < best:
            if node < leaves:
                right = _box_distance2(boxes, 2 * node + 1, x, y) < _box_distance2(boxes, 2 * node, x, y)
                node, pending = 2 * node + right, 2 * pending + 1
                continue
            for k in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(shore.edges))):
                best, found = _nearer(shore.edges, shore.leaf_edges[k], x, y, best, found)
        if pending == 0:
            return found
        while pending & 1 == 0:
            node, pending = node >> 1, pending >> 1
        node, pending = node ^ 1, pending - 1


@helper
def edges_within(shore: Shore, x: float, y: float, end_x: float, end_y: float, length: float, out: np.ndarray) -> int:
    """Write the edges that a path of this length between two points could touch, with a few more, and count them."""
    boxes, leaves = shore.boxes, len(shore.boxes) // 2
    node, n = 1, 0
    while node:
        least = math.sqrt(_box_distance2(boxes, node, x, y)) + math.sqrt(_box_distance2(boxes, node, end_x, end_y))
        if least <= length and node < leaves:
            node *= 2
            continue
        if least <= length:
            for k in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(shore.edges))):
                out[n], n = shore.leaf_edges[k], n + 1
        while node & 1:  # up to the first ancestor that has a sibling still to be searched
            node >>= 1
        node += node > 0
    return n


@helper
def step_into_water(shore: Shore, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """From a point of the shore, go (dx, dy) into the water, or half way to the other bank if that comes first."""
    t, edge = crossing(shore, x, y, dx, dy, 1e-6, True)
    share = 1.0 if edge < 0 else t / 2
    return x + share * dx, y + share * dy


@helper
def water_distance(shore: Shore, x: float, y: float, end_x: float, end_y: float) -> float:
    """The length of the line between two wet points, if it follows the shore of all the land in its way."""
    dx, dy = end_x - x, end_y - y
    straight = math.sqrt(dx * dx + dy * dy)
    if is_open(shore, x, y, dx, dy):
        return straight
    return straight + detour_length(shore, x, y, dx, dy, crossing(shore, x, y, dx, dy, 0.0, True), math.inf)


@helper
def detour_length(
    shore: Shore, x: float, y: float, dx: float, dy: float, landfall: tuple[float, int], most: float
) -> float:
    """How much longer a step between two wet points becomes if it follows the shore of all the land in its way.

    `landfall` is its first `crossing`. The sum stops once it is over `most`.
    """
    extra, (start, onto) = 0.0, landfall
    while onto >= 0:
        t, off = crossing(shore, x, y, dx, dy, start, False)
        if off < 0:
            return extra
        ring = shore.ring[onto]
        if shore.ring[off] != ring:
            return math.inf
        along = abs(_arc(shore, onto, x + start * dx, y + start * dy) - _arc(shore, off, x + t * dx, y + t * dy))
        around = shore.arc[shore.ring_start[ring + 1]] - shore.arc[shore.ring_start[ring]]
        extra += min(along, around - along) - (t - start) * math.sqrt(dx * dx + dy * dy)
        if extra > most:
            break
        start, onto = crossing(shore, x, y, dx, dy, t, True)
    return extra


@scalar
def _arc(shore: Shore, edge: int, x: float, y: float) -> float:
    dx, dy = x - shore.edges[edge, 0], y - shore.edges[edge, 1]
    return shore.arc[edge] + math.sqrt(dx * dx + dy * dy)


def contains(shore: Shore, points: np.ndarray) -> np.ndarray:
    """Whether each of (n, 2) points is in the water."""
    wet = np.empty(len(points), bool)
    _contains(shore, np.ascontiguousarray(points), wet)
    return wet


@kernel
def _contains(shore: Shore, points: np.ndarray, wet: np.ndarray) -> None:
    for i in range(len(points)):
        wet[i] = in_water(shore, points[i, 0], points[i, 1])


def nearest_points(shore: Shore, points: np.ndarray) -> np.ndarray:
    """The point of the shore nearest to each of (n, 2) points."""
    found = np.array(points, float, order="C")
    _move_to_shore(shore, found)
    return found


@kernel
def _move_to_shore(shore: Shore, points: np.ndarray) -> None:
    for i in range(len(points)):
        points[i, 0], points[i, 1], _, _ = nearest(shore, points[i, 0], points[i, 1])


def project_to_water(shore: Shore, points: np.ndarray, margin: float) -> np.ndarray:
    """(n, 2+) points, with those on land or within `margin` of it moved to `margin` off the nearest shore."""
    moved = np.array(points, float, order="C")
    if len(shore.edges):
        _project_to_water(shore, moved, margin)
    return moved


@kernel
def _project_to_water(shore: Shore, points: np.ndarray, margin: float) -> None:
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        wet = in_water(shore, x, y)
        if wet and is_far(shore, x, y, margin):
            continue
        qx, qy, along, edge = nearest(shore, x, y)
        if not wet or math.hypot(qx - x, qy - y) < margin:
            nx, ny = inward_normal(shore, edge, along)
            points[i, 0], points[i, 1] = step_into_water(shore, qx, qy, margin * nx, margin * ny)


@scalar
def neighbour(shore: Shore, edge: int, steps: int) -> int:
    """The edge so many steps further round the same ring."""
    first = shore.ring_start[shore.ring[edge]]
    return first + (edge - first + steps) % (shore.ring_start[shore.ring[edge] + 1] - first)


@helper
def inward_normal(shore: Shore, edge: int, along: float) -> tuple[float, float]:
    """The unit vector into the water at a point of an edge: its normal, or at a vertex the bisector."""
    nx = ny = 0.0
    for side in (edge, neighbour(shore, edge, int(along == 1) - int(along == 0))):
        ex, ey = shore.edges[side, 2] - shore.edges[side, 0], shore.edges[side, 3] - shore.edges[side, 1]
        nx, ny = nx - ey / math.hypot(ex, ey), ny + ex / math.hypot(ex, ey)
    length = max(math.hypot(nx, ny), 1e-300)
    return nx / length, ny / length
