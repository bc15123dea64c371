"""The user's rasters as a Habitat on a track's plane, and what is wrong with them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import pyproj
import shapely

from ..._earth import near_meridian
from ..._geometry.polygons import union_of_cells
from ..._geometry.rasters.dates import GAP, LASTS, SECOND, intervals_off, span_in_words
from ..._geometry.rasters.patch import CLEAR, UNSEEN
from ..._geometry.rasters.raster import Raster
from ..._geometry.shore import Shore, contains
from ..._inference.estimation.starts import steady_places
from ..._model.habitat import Habitat, row_name
from ..._model.layers import Layer, centred, read_layer
from ..._model.map_series import MapSeries
from ..notes import Kind, Note, noted
from .fixes import Fixes
from .grids import MARGIN, MOST_IN_SERIES, Windows, grid_between

SLACK = 3.0  # error scales by which a fix may miss a raster's data
MOST_UNCOVERED = 0.05  # the share of the fixes that may lie farther, or beyond the dates of a series
MOST_CLOUDED = 0.5  # the share that may lie under cloud without a warning, or under lasting cloud without an error
PROBES = 100  # along a track's grid, at which the rasters are found to have data or not
LOOKS = 12  # times at which changing layers are compared
ALIKE, SAME = 0.95, 0.999  # correlations of a raster with the others, that get a warning and an error


class _Read(NamedTuple):
    layer: np.ndarray | MapSeries
    beyond: np.ndarray  # how far each fix is beyond the data
    has_data: np.ndarray  # at each probe
    sky: np.ndarray  # at each fix, as `Patch` has it
    notes: list[str]


def habitat_on_plane(
    fixes: Fixes, rasters: Sequence[Raster], shore: Shore, errors: np.ndarray
) -> tuple[Habitat, shapely.Geometry, list[Note]]:
    """The habitat about a track, with coefficients of 0; where on the plane its rasters have data; and notes."""
    plane = fixes.plane.crs if fixes.plane else None
    places = steady_places(fixes.y)[fixes.seen]
    cells = {own: math.sqrt(own.cell_at(np.median(places, axis=0), plane).prod()) for own in rasters}
    series = {own: own.dates for own in rasters if own.dates is not None}
    notes = [note for own, dates in series.items() for note in _of_dates(fixes, own.title, dates)]

    slack = SLACK * np.median(errors) + 2 * min(cells.values())
    margin = MARGIN * np.ptp(places, axis=0).max() + slack
    whole = np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])
    x, y, knots = grid_between(whole, min(cells[own] for own in cells.keys() - series.keys() or cells))
    side = max(np.ptp(x), np.ptp(y)) / PROBES
    columns, rows = (np.arange(axis[0] // side, axis[-1] // side + 1) for axis in (x, y))
    squares = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    probes = (squares + 0.5) * side

    reads = {own: _read_map(own, knots, places, probes, plane, shore) for own in rasters if own not in series}
    if series:
        finest = min(cells[own] for own in series)
        windows = Windows.along(fixes, np.concatenate([*series.values()]), whole, finest, slack)
        reads |= {own: _read_series(own, windows, places, probes, plane, shore) for own in series}
    for raster, read in reads.items():
        is_uncovered = read.beyond > SLACK * errors[fixes.seen]
        notes += noted(Kind.RASTERS, _of_uncovered(fixes, raster, is_uncovered, read.notes))
        notes += _of_cloud(raster, read.sky)
    is_covered = np.all([read.has_data for read in reads.values()], axis=0)
    cover = union_of_cells(squares[is_covered | ~contains(shore, probes)], side)
    habitat = Habitat(x, y, {raster.name: reads[raster].layer for raster in rasters})
    return habitat.dated(fixes.dates(np.zeros(1))[0]), cover, notes


def _read_map(
    raster: Raster, knots: np.ndarray, places: np.ndarray, probes: np.ndarray, plane: pyproj.CRS | None, shore: Shore
) -> _Read:
    sampled = raster.sample(knots, np.vstack([places, probes]), plane, shore)
    n = len(places)
    return _Read(sampled.values, sampled.beyond[:n], sampled.beyond[n:] <= 0, sampled.sky[0, :n], sampled.notes)


def _read_series(
    raster: Raster, windows: Windows, places: np.ndarray, probes: np.ndarray, plane: pyproj.CRS | None, shore: Shore
) -> _Read:
    series, beyond, has_data = windows.empty(), np.zeros(len(places)), np.zeros(len(probes), bool)
    sky, notes = np.full(len(places), CLEAR), []
    for maps, knots in windows.stretches():
        rows = np.flatnonzero(np.isin(windows.nearest, maps))
        sampled = raster.sample(knots, np.vstack([places[rows], probes]), plane, shore, windows.dates[maps])
        series.values[maps] = [centred(values.T) for values in sampled.values]
        beyond[rows] = sampled.beyond[: len(rows)]
        has_data |= sampled.beyond[len(rows) :] <= 0
        sky[rows] = sampled.sky[windows.nearest[rows] - maps[0], np.arange(len(rows))]
        notes += sampled.notes
    return _Read(series, beyond, has_data, sky, list(dict.fromkeys(notes)))


def given_on_plane(fixes: Fixes, habitat: Habitat, reach: float) -> Habitat:
    """A habitat in a trajectory's CRS, on its plane and its clock, as far as `reach` beyond its fixes."""
    places = steady_places(fixes.y)
    low, high = places.min(axis=0), places.max(axis=0)
    middle, corners = np.median(places, axis=0), np.reshape(habitat.bounds, (2, 2))

    def on_ground(points: np.ndarray) -> np.ndarray:
        ground = fixes.from_plane(points.reshape(-1, 2))
        ground = near_meridian(ground, corners[:, 0].mean()) if fixes.plane and fixes.crs.is_geographic else ground
        return np.nan_to_num(ground)

    start = on_ground(middle)
    if ((start < corners[0]) | (start > corners[1])).any():
        x, y = start[0]
        raise ValueError(f"the track, at ({x:.7g}, {y:.7g}), is outside the Habitat's grid, which must be in its CRS")
    sides = np.hypot(*(fixes.to_plane(start - np.diag(np.copysign(habitat.spacing, start[0]))) - middle).T)
    covered = fixes.to_plane(np.stack(np.meshgrid(*np.linspace(corners[0], corners[1], 65).T), axis=-1).reshape(-1, 2))
    covered = covered[np.isfinite(covered).all(axis=1)]
    cell, slack = math.sqrt(sides.prod()), reach + 2 * sides.max()
    margin = MARGIN * (high - low).max() + slack
    whole = np.array([np.maximum(low - margin, covered.min(axis=0)), np.minimum(high + margin, covered.max(axis=0))])
    x, y, knots = grid_between(whole, cell)

    def resampled(layer: Layer) -> np.ndarray | MapSeries:
        if not isinstance(layer, MapSeries):
            return read_layer(layer, np.zeros(0), on_ground(knots))[:, 0].reshape(knots.shape[:2])
        windows = Windows.along(fixes, _dates_of(habitat), whole, cell, slack, max(MOST_IN_SERIES, layer.values.size))
        series = windows.empty()
        for maps, own in windows.stretches():
            sources = on_ground(own)
            for k, time in zip(maps, (windows.dates[maps] - habitat.t0) / SECOND, strict=True):
                values = read_layer(layer, np.full(len(sources), time), sources)[:, 0]
                series.values[k] = centred(values.reshape(own.shape[:2]).T)
        return series

    layers = dict(zip(habitat.coefficients, map(resampled, habitat.layers().values()), strict=True))
    return Habitat(x, y, layers, habitat.coefficients).dated(fixes.dates(np.zeros(1))[0])


def of_given(fixes: Fixes, potential: object) -> list[Note]:
    """On the dates of a potential that the user gave, if it has any."""
    is_changing = isinstance(potential, Habitat) and len(potential.frame.times) > 1
    return _of_dates(fixes, "the Habitat", _dates_of(cast(Habitat, potential))) if is_changing else []


def _dates_of(habitat: Habitat) -> np.ndarray:
    if habitat.t0 is None:
        raise ValueError("to serve a trajectory, the times of a Habitat must be timestamps, not numbers")
    return habitat.t0 + np.round(1e6 * habitat.frame.times).astype("timedelta64[us]")


def _of_dates(fixes: Fixes, title: str, dates: np.ndarray) -> list[Note]:
    """On fixes that lie beyond the dates of a series, or in a long gap of it. If many lie far beyond, an error."""
    own = fixes.dates(fixes.seconds(fixes.times[fixes.seen]))
    beyond, from_nearest = intervals_off(dates, own)
    notes, is_outside, is_in_gap = [], beyond > 0, (from_nearest > GAP) & (beyond == 0)
    if is_outside.any():
        told = (
            f"{is_outside.sum():,} of {len(own):,} fixes lie outside the dates of {title}: it has maps from "
            f"{span_in_words(dates)}, and the track is from {span_in_words(own)} UTC"
        )
        if (beyond > LASTS).mean() > MOST_UNCOVERED:
            raise ValueError(f"{told}. Give maps for all the track's time, or cut it with get_segment_between")
        matters = is_outside.mean() > MOST_UNCOVERED or (beyond > LASTS).any()
        notes.append(Note(Kind.RASTERS if matters else Kind.REMARK, f"{told}. The nearest map stands in for them"))
    if is_in_gap.any():
        told = f"{title} lacks maps for {is_in_gap.sum():,} of {len(own):,} fixes, from {span_in_words(own[is_in_gap])}"
        notes.append(Note(Kind.RASTERS, f"{told}. It is taken to change evenly over that gap"))
    return notes


def _of_cloud(raster: Raster, sky: np.ndarray) -> list[Note]:
    if (sky == CLEAR).all():
        return []
    told = (
        f"{(sky != CLEAR).mean():.0%} of the fixes lie in voids of {raster.title}, which were filled as cloud is, from "
        "their surroundings and from other dates"
    )
    if lasts := (sky == UNSEEN).mean() > MOST_UNCOVERED:
        told += f". For {(sky == UNSEEN).mean():.0%} no map near in time has a value there, so they tell little of it"
    matters = lasts or (sky != CLEAR).mean() > MOST_CLOUDED
    return [Note(Kind.RASTERS if matters else Kind.REMARK, f"{told}. If a void means 0, as for ice, use .fillna(0)")]


def _of_uncovered(fixes: Fixes, raster: Raster, is_uncovered: np.ndarray, notes: list[str]) -> list[str]:
    """A raster's notes, and one on the fixes where it has no data. If these are many, an error."""
    if not is_uncovered.any():
        return notes
    first = is_uncovered.argmax()
    x, y = fixes.raw[fixes.seen][first]
    told = (
        f"the track leaves {row_name(raster.name)}: {is_uncovered.sum():,} of {len(is_uncovered):,} fixes lie outside "
        f"it or where it has no data, the first on {fixes.times[fixes.seen][first]:%Y-%m-%d} at ({x:.7g}, {y:.7g})"
    )
    if is_uncovered.mean() > (MOST_UNCOVERED if raster.dates is None else MOST_CLOUDED):
        raise ValueError(". ".join([told, *notes, "Check the raster's CRS, give a larger one, or clip the track"]))
    return [*notes, f"{told}. The nearest values stand in there"]


def of_likeness(habitats: Sequence[Habitat]) -> list[str]:
    """Refuse a layer that is constant, or that the others all but determine. Note those that they nearly do."""
    names = [row_name(name) for name in habitats[0].coefficients]
    cov = np.atleast_2d(sum(map(_covariance, habitats)))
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


def _covariance(habitat: Habitat) -> np.ndarray:
    """Of its layers from place to place. What changes everywhere at once moves no animal."""
    layers, times, covs = habitat.layers().values(), habitat.frame.times, []
    for time in np.linspace(times[0], times[-1], LOOKS) if len(times) else [0.0]:
        low, high = habitat.bounds_at(time)
        points = np.stack(np.meshgrid(*np.linspace(low, high, 2 * PROBES).T), axis=-1).reshape(-1, 2)
        covs.append(np.cov([read_layer(layer, np.full(len(points), time), points)[:, 0] for layer in layers]))
    return np.mean(covs, axis=0)
