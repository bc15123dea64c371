"""Utilizations on a regular grid."""

from collections.abc import Sequence

import numpy as np
import shapely

from ... import _checks as checks
from ..occupancy import STUDY_ACROSS, Occupancy, require_few, round_cell, tally
from .regions import Surface
from .utilization import Utilization

HELD = 0.9999  # of the time. The far tails beyond it would make the grid several times as large.
ACROSS = 400  # default cells along one range


def on_grid(uses: Sequence[Utilization], cell: float | None) -> Occupancy:
    """The mean of utilizations that share a CRS."""
    kept = list(map(_without_tails, uses))
    bounds = np.array([shapely.total_bounds(use.mesh.cells[rows]) for use, rows in zip(uses, kept, strict=True)])
    whole = bounds[:, 2:].max(axis=0) - bounds[:, :2].min(axis=0)
    if cell is None:
        usual = np.median((bounds[:, 2:] - bounds[:, :2]).max(axis=1))
        cell = round_cell(max(usual / ACROSS, whole.max() / STUDY_ACROSS))
    require_few(whole / checks.positive("cell", cell), cell)
    shared = [_shared_out(use, rows, cell) for use, rows in zip(uses, kept, strict=True)]
    cells, shares = tally(*map(np.concatenate, zip(*shared, strict=True)))
    return Occupancy(uses[0].crs, float(cell), cells, shares / shares.sum())


def _without_tails(use: Utilization) -> np.ndarray:
    densest_first = np.argsort(-use.densities)
    return densest_first[: np.searchsorted(np.cumsum(use.masses[densest_first]), HELD) + 1]


def _shared_out(use: Utilization, rows: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """The mass of each of these cells of the mesh goes to the grid's, by the water that they share and its density."""
    bounds = shapely.bounds(use.mesh.cells[rows])
    firsts = np.floor(bounds[:, :2] / side).astype(np.int64)
    shapes = np.ceil(bounds[:, 2:] / side).astype(np.int64) - firsts
    counts = shapes.prod(axis=1)
    own = np.arange(len(rows)).repeat(counts)
    up, across = np.divmod(np.arange(len(own)) - (counts.cumsum() - counts)[own], shapes[own, 0])
    squares, cells = firsts[own] + np.column_stack([across, up]), rows[own]

    lows, highs = np.maximum(squares * side, bounds[own, :2]), np.minimum((squares + 1) * side, bounds[own, 2:])
    water, is_cut = (highs - lows).prod(axis=1), use.mesh.is_cut[cells]
    water[is_cut] = _water_in(shapely.box(*lows[is_cut].T, *highs[is_cut].T), use.mesh.cells[cells[is_cut]])
    surface = Surface(use)
    weights = water * np.exp(surface.at((lows + highs) / 2, cells) - surface.logs[cells])
    shares = use.masses[cells] * weights / np.bincount(own, weights)[own]
    return tally(squares[shares > 0], shares[shares > 0])


def _water_in(boxes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The area of each box within its piece. Few need an overlay."""
    shapely.prepare(pieces)
    is_wet = shapely.contains(pieces, boxes)
    areas, on_shore = shapely.area(boxes) * is_wet, ~is_wet & shapely.intersects(pieces, boxes)
    areas[on_shore] = shapely.area(shapely.intersection(pieces[on_shore], boxes[on_shore]))
    return areas
