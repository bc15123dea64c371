"""Intervals for p habitat coefficients that do not take an animal's returns to one place for independent evidence.

A real animal returns to places for reasons that no raster holds. So space is cut into tiles, and each is left out in
turn: the jackknife of estimating equations (Lele 1991, Journal of the Royal Statistical Society B 53).
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

TILES = 16  # a power of 2. More would be smaller than the places; with fewer, the intervals would be erratic.


def tiles_of(places: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The tile of each animal's fixes. All the fixes are halved along their widest axis, and so are the halves."""
    points = np.vstack(places)
    groups = [np.arange(len(points))]
    while len(groups) < TILES:
        groups = [half for rows in groups for half in _halves(points, rows)]
    tiles = np.empty(len(points), int)
    for tile, rows in enumerate(groups):
        tiles[rows] = tile
    return np.split(tiles, np.cumsum([len(own) for own in places])[:-1])


def _halves(points: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    widest = points[rows].std(axis=0).argmax() if len(rows) else 0
    return np.array_split(rows[points[rows, widest].argsort(kind="stable")], 2)


def jackknife_reaches(
    scores: np.ndarray, informations: np.ndarray, curvature: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Half the width of each 95% interval, by one step of Newton's method for each tile that is left out.

    A tile's share of the curvature is taken to be its share of the information of a known path.
    """
    is_visited = informations.any(axis=(1, 2))
    scores, informations = scores[is_visited], informations[is_visited]
    if (n := len(scores)) < 2:
        return np.zeros(len(prior))
    known = informations.sum(axis=0) + prior
    scores = scores - informations @ np.linalg.solve(known, scores.sum(axis=0))  # as they would be at the solution
    pulls = np.linalg.solve(curvature, scores.T).T @ known
    moves = np.linalg.solve(known - informations, pulls[..., None])[..., 0]
    return stats.t.ppf(0.975, n - 1) * np.sqrt((n - 1) * moves.var(axis=0))
