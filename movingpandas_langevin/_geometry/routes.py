"""Ways through the water between points."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from .._jit import helper, kernel
from .shore import Shore, contains, crossing, inward_normal, neighbour, step_into_water

SHORE_MARGIN = 1.0  # how far from the shore a route rounds a headland, in metres
PULLS = 6  # rounds of tightening a route; by judgement. Each reverses it, so their number is even.
INTRICATE = 24  # corners of a route, beyond which a shorter one is sought offshore
LATTICE = 40  # the points along each side of that search
LINKS = 13  # the nearest that each is joined to: itself, and those within two steps
SHORTER, ONWARD, BACK = 0, 1, -1  # the side on which to round an island: ONWARD has the land on the right
LOPSIDED = 4.0  # a way round that has so many times the shore of the other is never taken


def water_route(shore: Shore, points: np.ndarray, side: int = SHORTER, margin: float = SHORE_MARGIN) -> np.ndarray:
    """A short way from the first to the last of these wet points, passing each island on the side that they do."""
    path = _tightened(shore, follow_shore(shore, points, side, margin), margin)
    if len(path) <= INTRICATE:
        return path
    if len(points) == 2:
        return _tightened(shore, _by_open_water(shore, path, margin), margin)
    legs = [water_route(shore, points[i : i + 2], side, margin)[:-1] for i in range(len(points) - 1)]
    return _tightened(shore, np.vstack([*legs, points[-1]]), margin)


def _tightened(shore: Shore, path: np.ndarray, margin: float) -> np.ndarray:
    room = np.empty((len(path) << PULLS, 2))
    room[: len(path)] = path
    return room[: _tighten(shore, room, len(path), margin)].copy()


@kernel
def _tighten(shore: Shore, path: np.ndarray, n: int, margin: float) -> int:
    """Pull the first n points taut from each end in turn, and return how many are left."""
    for pull in range(PULLS + 2):
        n = _pull_taut(shore, path, n, margin)
        for i in range(n // 2):
            for axis in range(2):
                path[i, axis], path[n - 1 - i, axis] = path[n - 1 - i, axis], path[i, axis]
        if pull < PULLS:  # halving the legs lets the next pull cut the corners that this one left
            n = 2 * n - 1
            for i in range(n - 1, 0, -1):
                for axis in range(2):
                    path[i, axis] = (path[i // 2, axis] + path[(i + 1) // 2, axis]) / 2
    return n


def _by_open_water(shore: Shore, path: np.ndarray, margin: float) -> np.ndarray:
    """The shortest way between a path's ends by its own points and a lattice about it (Dijkstra 1959).

    A path that followed the shore is caught inside every island along it. This one may go outside them.
    """
    border = 0.2 * np.ptp(path, axis=0).max()
    xs, ys = np.linspace(path.min(axis=0) - border, path.max(axis=0) + border, LATTICE).T
    lattice = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    lattice = lattice[contains(shore, lattice)]
    if len(lattice) < LINKS:
        return path
    nodes = np.vstack([path, lattice])
    starts, ends = np.arange(len(nodes)).repeat(LINKS), len(path) + KDTree(lattice).query(nodes, LINKS)[1].ravel()
    is_clear = _are_joined(shore, nodes[starts], nodes[ends], margin)
    own = np.arange(len(path) - 1)
    starts, ends = np.append(own, starts[is_clear]), np.append(own + 1, ends[is_clear])
    lengths = np.hypot(*(nodes[ends] - nodes[starts]).T)
    graph = sparse.csr_array((lengths, (starts, ends)), shape=(len(nodes), len(nodes)))
    onward = csgraph.dijkstra(graph, directed=False, indices=len(path) - 1, return_predecessors=True)[1]
    route = [0]
    while route[-1] != len(path) - 1:
        route.append(onward[route[-1]])
    return nodes[route]


def routes_round(shore: Shore, start: np.ndarray, end: np.ndarray, margin: float) -> list[np.ndarray]:
    """The routes between two wet points that leave the land to the right and to the left, which may be the same."""
    return [water_route(shore, np.array([start, end]), side, margin) for side in (ONWARD, BACK)]


def lengths_along(path: np.ndarray) -> np.ndarray:
    """The length of a path up to each of its points."""
    legs, lengths = path[1:] - path[:-1], np.zeros(max(len(path), 1))
    np.hypot(legs[:, 0], legs[:, 1]).cumsum(out=lengths[1:])
    return lengths


@helper
def _is_clear(shore: Shore, x: float, y: float, dx: float, dy: float, margin: float) -> bool:
    """Whether a strip about a segment meets no land."""
    side = 0.1 * margin / max(math.hypot(dx, dy), 1e-9)
    clear = True
    for k in range(-1, 2):
        clear = clear and crossing(shore, x - k * side * dy, y + k * side * dx, dx, dy, 0.0, True)[1] < 0
    return clear


def are_clear(shore: Shore, points: np.ndarray, margin: float = SHORE_MARGIN) -> np.ndarray:
    """Whether each segment between successive wet points stays in the water."""
    points = np.ascontiguousarray(points)
    return _are_joined(shore, points[:-1], points[1:], margin)


def _are_joined(shore: Shore, starts: np.ndarray, ends: np.ndarray, margin: float) -> np.ndarray:
    clear = np.empty(len(starts), bool)
    _write_clear(shore, starts, ends, margin, clear)
    return clear


@kernel
def _write_clear(shore: Shore, starts: np.ndarray, ends: np.ndarray, margin: float, clear: np.ndarray) -> None:
    for i in range(len(clear)):
        x, y = starts[i, 0], starts[i, 1]
        clear[i] = _is_clear(shore, x, y, ends[i, 0] - x, ends[i, 1] - y, margin)


@helper
def _pull_taut(shore: Shore, path: np.ndarray, points: int, margin: float) -> int:
    """Leave out points, one after another, until land gets in the way. Those that are kept move to the front, and their
    number is returned."""
    n = 1
    for i in range(1, points):
        x, y = path[n - 1, 0], path[n - 1, 1]
        if i == points - 1 or not _is_clear(shore, x, y, path[i + 1, 0] - x, path[i + 1, 1] - y, margin):
            path[n, 0], path[n, 1] = path[i, 0], path[i, 1]
            n += 1
    return n


def follow_shore(shore: Shore, points: np.ndarray, side: int, margin: float) -> np.ndarray:
    """Straight from point to point, but along the shore round any land between them."""
    out = np.empty((64 * len(points), 2))
    while (n := _follow_shore(shore, points, side, margin, out)) > len(out):
        out = np.empty((n, 2))
    return out[:n]


@helper
def _append(out: np.ndarray, n: int, x: float, y: float) -> int:
    if n < len(out):
        out[n, 0], out[n, 1] = x, y
    return n + 1


@kernel
def _follow_shore(shore: Shore, points: np.ndarray, side: int, margin: float, out: np.ndarray) -> int:
    """Write as much of the path as fits to `out`, and return its length."""
    out[0, 0], out[0, 1] = points[0, 0], points[0, 1]
    n = 1
    for i in range(len(points) - 1):
        x, y, t = points[i, 0], points[i, 1], 0.0
        dx, dy = points[i + 1, 0] - x, points[i + 1, 1] - y
        start, onto = crossing(shore, x, y, dx, dy, t, True)
        while onto >= 0:
            ring, off = shore.ring[onto], -1
            later, edge = crossing(shore, x, y, dx, dy, start, False)
            while edge >= 0:  # the last place where the line leaves this shore
                if shore.ring[edge] == ring:
                    t, off = later, edge
                later, edge = crossing(shore, x, y, dx, dy, later, False)
            if off < 0:
                break
            n = _off_shore(shore, margin, onto, 0.5, x + start * dx, y + start * dy, out, n)
            onward, edge = _is_onward(shore, onto, off, side), onto
            while edge != off:
                corner_x, corner_y = shore.edges[edge, 2 * onward], shore.edges[edge, 2 * onward + 1]
                n = _off_shore(shore, margin, edge, 1.0 * onward, corner_x, corner_y, out, n)
                edge = neighbour(shore, edge, 1 if onward else -1)
            n = _off_shore(shore, margin, off, 0.5, x + t * dx, y + t * dy, out, n)
            start, onto = crossing(shore, x, y, dx, dy, t, True)
        n = _append(out, n, points[i + 1, 0], points[i + 1, 1])
    return n


@helper
def _is_onward(shore: Shore, onto: int, off: int, side: int) -> bool:
    """Whether the way from one edge of a ring to another is with the edges' own direction."""
    first, last = shore.ring_start[shore.ring[onto]], shore.ring_start[shore.ring[onto] + 1]
    area = shore.swept[last] - shore.swept[first]
    if area > 0:  # the mainland has one way round, however ragged: the other encloses all the water
        closing = (shore.edges[off, 0] * shore.edges[onto, 1] - shore.edges[off, 1] * shore.edges[onto, 0]) / 2
        return shore.swept[off] - shore.swept[onto] + area * (off < onto) + closing < area / 2
    around = shore.arc[last] - shore.arc[first]
    ahead = (shore.arc[off] - shore.arc[onto]) % around
    return ahead < (around - ahead) * (LOPSIDED if side == ONWARD else 1 / LOPSIDED if side == BACK else 1.0)


@helper
def _off_shore(
    shore: Shore, margin: float, edge: int, along: float, x: float, y: float, out: np.ndarray, n: int
) -> int:
    nx, ny = inward_normal(shore, edge, along)
    x, y = step_into_water(shore, x, y, margin * nx, margin * ny)
    return _append(out, n, x, y)
