"""The user's rasters as a Habitat on a track's plane, and what is wrong with them."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ..._earth import near_meridian
from ..._geometry.polygons import union_of_cells
from ..._geometry.rasters.raster import Raster
from ..._geometry.shore import Shore, contains
from ..._inference.estimation.starts import steady_places
from ..._model.habitat import Habitat, row_name
from .fixes import Fixes

MOST_KNOTS = 800  # along the longer side of a track's grid, to bound the time and the size of a stored fit
MARGIN = 0.25  # of the track's extent, that the grid reaches beyond it on each side
SLACK = 3.0  # error scales by which a fix may miss a raster's data
MOST_UNCOVERED = 0.05  # the share of the fixes that may lie farther
PROBES = 100  # along that side, at which the rasters are found to have data or not
ALIKE, SAME = 0.95, 0.999  # correlations of a raster with the others, that get a warning and an error


def habitat_on_plane(
    fixes: Fixes, rasters: Sequence[Raster], shore: Shore, errors: np.ndarray
) -> tuple[Habitat, shapely.Geometry, list[str]]:
    """The habitat about a track, with coefficients of 0; where on the plane its rasters have data; and notes."""
    plane = fixes.plane.crs if fixes.plane else None
    places = steady_places(fixes.y)[fixes.seen]
    cells = [np.sqrt(raster.cell_at(np.median(places, axis=0), plane).prod()) for raster in rasters]
    margin = MARGIN * np.ptp(places, axis=0).max() + SLACK * np.median(errors) + 2 * min(cells)
    x, y, knots = _grid(places.min(axis=0) - margin, places.max(axis=0) + margin, min(cells))
    side = max(np.ptp(x), np.ptp(y)) / PROBES
    columns, rows = (np.arange(axis[0] // side, axis[-1] // side + 1) for axis in (x, y))
    squares = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    probes, is_covered = (squares + 0.5) * side, np.ones(len(squares), bool)
    layers, notes = {}, []
    for raster in rasters:
        sampled = raster.sample(knots, np.vstack([places, probes]), plane, shore)
        layers[raster.name] = sampled.values
        is_covered &= sampled.beyond[len(places) :] <= 0
        is_uncovered = sampled.beyond[: len(places)] > SLACK * errors[fixes.seen]
        notes += _of_uncovered(fixes, raster.name, is_uncovered, sampled.notes)
    cover = union_of_cells(squares[is_covered | ~contains(shore, probes)], side)
    return Habitat(x, y, layers), cover, notes


def given_on_plane(fixes: Fixes, habitat: Habitat, reach: float) -> Habitat:
    """A habitat in a trajectory's CRS, on its plane, as far as `reach` beyond its fixes."""
    places = steady_places(fixes.y)
    low, high = places.min(axis=0), places.max(axis=0)
    middle, corners = np.median(places, axis=0), np.reshape(habitat.bounds, (2, 2))

    def on_ground(points: np.ndarray) -> np.ndarray:
        ground = fixes.from_plane(points)
        return near_meridian(ground, corners[:, 0].mean()) if fixes.frame.crs.is_geographic else ground

    start = on_ground(middle[None])
    if ((start < corners[0]) | (start > corners[1])).any():
        x, y = start[0]
        raise ValueError(f"the track, at ({x:.7g}, {y:.7g}), is outside the Habitat's grid, which must be in its CRS")
    cell = np.hypot(*(fixes.to_plane(start - np.diag(np.copysign(habitat.spacing, start[0]))) - middle).T)
    covered = fixes.to_plane(np.stack(np.meshgrid(*np.linspace(corners[0], corners[1], 65).T), axis=-1).reshape(-1, 2))
    covered = covered[np.isfinite(covered).all(axis=1)]
    margin = reach + MARGIN * (high - low).max() + 2 * cell.max()
    low, high = np.maximum(low - margin, covered.min(axis=0)), np.minimum(high + margin, covered.max(axis=0))
    x, y, knots = _grid(low, high, math.sqrt(cell.prod()))
    return habitat.resampled(x, y, np.nan_to_num(on_ground(knots.reshape(-1, 2))).reshape(knots.shape))


def _grid(low: np.ndarray, high: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns and rows between two corners that hold the detail of such cells, and their (ny, nx, 2) knots."""
    spacing = max(cell / 2, (high - low).max() / MOST_KNOTS)
    x, y = (np.arange(first, last + 2 * spacing, spacing) for first, last in zip(low, high, strict=True))
    return x, y, np.stack(np.meshgrid(x, y), axis=-1)


def _of_uncovered(fixes: Fixes, name: str, is_uncovered: np.ndarray, notes: list[str]) -> list[str]:
    """A raster's notes, and one on the fixes where it has no data. If these are many, an error."""
    if not is_uncovered.any():
        return notes
    first = is_uncovered.argmax()
    x, y = fixes.raw[fixes.seen][first]
    told = (
        f"the track leaves {row_name(name)}: {is_uncovered.sum():,} of {len(is_uncovered):,} fixes lie outside it or "
        f"where it has no data, the first on {fixes.times[fixes.seen][first]:%Y-%m-%d} at ({x:.7g}, {y:.7g})"
    )
    if is_uncovered.mean() > MOST_UNCOVERED:
        raise ValueError(". ".join([told, *notes, "Check the raster's CRS, give a larger one, or clip the track"]))
    return [*notes, f"{told}. The nearest values stand in there"]


def of_likeness(habitats: Sequence[Habitat]) -> list[str]:
    """Refuse a layer that is constant, or that the others all but determine. Note those that they nearly do."""
    layers = [habitat.surfaces() for habitat in habitats]
    names = list(layers[0])
    cov = np.atleast_2d(sum(np.cov([surface.values.ravel() for surface in own.values()]) for own in layers))
    sds = np.sqrt(np.diag(cov))
    if not sds.all():
        raise ValueError(f"{names[sds.argmin()]} is constant about the track, so its selection cannot be estimated")
    precision = np.linalg.inv(cov / np.outer(sds, sds) + 1e-9 * np.eye(len(names)))
    multiple = np.sqrt(np.maximum(1 - 1 / np.diag(precision), 0))  # each layer's correlation with the others
    if multiple.max() <= ALIKE:
        return []
    alike = " and ".join(np.array(names)[multiple >= min(ALIKE, np.sort(multiple)[-2])])
    told = f"{alike} are nearly the same about the track, with a correlation of {multiple.max():.3f}"
    if multiple.max() > SAME:
        raise ValueError(f"{told}, so their coefficients cannot be told apart; leave one out")
    return [f"{told}, so each one's coefficient depends much on the other's"]
