"""Where the default's search begins, and on which fixes: at an animal that did what its fixes say.

A posterior can have a second mode, where the animal hardly moves and its trips are errors. So the search starts from
the speeds between the fixes, and from errors no larger than the track's stillest or straightest stretches allow.
"""

import math

import numpy as np

from ..._model.errors.models import ErrorModel, noise_of
from ..._model.errors.noise import scales
from ..._model.errors.tags import tag_error_in
from ..._model.steps import usual_gap
from .leaps import steady_lengths, without_wild

SLACK = 3.0  # error scales that a link may owe to its two fixes
STILLEST = 0.1  # the quantile of the fixes' bends that is taken for error alone
BLOCK = 100  # fixes in each block of a sample: many more than a filter needs to forget its start
FASTEST_BLOCKS = 2  # that every sample holds


def speeds_seen(times: np.ndarray, y: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(links, 2) the least and the greatest speed that each link allows, once lone wild fixes are taken out."""
    seen = ~np.isnan(y[:, 0])
    lengths, slack = steady_lengths(y[seen]), SLACK * np.maximum(errors[seen][1:], errors[seen][:-1])
    durations = np.maximum(np.diff(times[seen]), usual_gap(times[seen]))
    is_sure = lengths > slack
    return np.column_stack([is_sure * lengths, np.maximum(lengths, slack / SLACK)]) / durations[:, None]


def with_error_scales(error: ErrorModel, times: np.ndarray, y: np.ndarray, knows_speed: bool) -> ErrorModel:
    """The default errors, with the scale of GPS and of rows that report nothing taken from the fixes.

    A *bend* is a fix's distance from the line between its neighbours. Movement only adds to it. So unless the
    speed is known, GPS starts no poorer than it claims to be.
    """
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    if not (tags := tag_error_in(error)) or len(rows) < 1 / STILLEST:
        return error
    later = ((times[rows[1:-1]] - times[rows[:-2]]) / (times[rows[2:]] - times[rows[:-2]]))[:, None]
    bends = np.hypot(*(y[rows[1:-1]] - (1 - later) * y[rows[:-2]] - later * y[rows[2:]]).T)
    bends /= scales(noise_of(error, len(y)))[rows[1:-1]] * np.sqrt(1 + later**2 + (1 - later) ** 2)[:, 0]
    values, parameters = {}, error.parameters()
    for name, is_own in tags.scaled_rows().items():
        if (own := bends[is_own[rows[1:-1]]]).size >= 1 / STILLEST:
            factor = np.quantile(own, STILLEST) / math.sqrt(-2 * math.log(1 - STILLEST))  # Rayleigh's quantile
            factor = min(factor, 1.0) if name == "gps_scale" and not knows_speed else factor
            values[name] = max(parameters[name].value * factor, 2 * parameters[name].least)
    return error.with_values(**values)


def sample_of(times: np.ndarray, y: np.ndarray, most: float) -> list[tuple[np.ndarray, float]]:
    """Runs of about `most` fixes in all, each with the number of runs that it stands for. They are spread evenly, but
    those with the fastest links are always among them, so that a rare flight is seen."""
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    if len(rows) <= most:
        return [(rows, 1.0)]
    speeds = np.append(0, steady_lengths(y[rows]) / np.maximum(np.diff(times[rows]), usual_gap(times[rows])))
    blocks = np.array_split(np.arange(len(rows)), len(rows) // BLOCK)
    by_speed = np.argsort([np.sort(speeds[block])[-3] for block in blocks], kind="stable")  # a flight has three links
    fastest, others = by_speed[-FASTEST_BLOCKS:], np.sort(by_speed[:-FASTEST_BLOCKS])
    count = int(most // BLOCK) - FASTEST_BLOCKS
    even = others[((np.arange(count) + 0.5) * len(others) / count).astype(int)]
    weights = dict.fromkeys(fastest, 1.0) | dict.fromkeys(even, len(others) / count)
    return [(rows[blocks[k]], weights[k]) for k in sorted(weights)]


def steady_places(y: np.ndarray) -> np.ndarray:
    """(n, 2) where the animal roughly was at each time: the last fix, without lone wild ones."""
    seen = ~np.isnan(y[:, 0])
    return without_wild(y[seen])[np.maximum(np.cumsum(seen) - 1, 0)]
