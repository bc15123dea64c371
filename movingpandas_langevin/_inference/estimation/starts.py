"""Where the default's search begins: at an animal that did what its fixes say.

A posterior can have a second mode, where the animal never moves and its trips are gross errors. A search from the
priors' centres can end there, so this one starts from the speeds between the fixes.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..kalman.switching import Home
from .leaps import BEYOND, FASTEST_ANIMAL, FEW, HABITUAL, steady_lengths, without_wild
from .search import Search

FAST = 0.98  # the quantile of the speeds between fixes at which the fast level starts
LATELY = 7 * 86_400.0  # seconds of earlier fixes whose median is home
# Grids in the priors' sds, scanned one after the other. Like the rest here, they are by judgement.
GRIDS: list[dict[str, Sequence[float]]] = [
    {"tau": (-1.6, -0.8, 0.0, 0.8)},
    {"rest_speed": (-3.6, -2.4, -1.2, 0.0, 1.0), "gps_scale": (-1.5, 0.0, 1.5), "plain_scale": (-1.6, -0.8, 0.0, 0.8)},
    {"argos_scale": (0.0, 1.0, 2.0), "poor_scale": (0.0, 0.8, 1.6)},
]


def start_from_data(search: Search) -> None:
    model = search.model_at(search.z)
    if "nu" in search.parameters:
        fast = min(np.quantile(speeds_seen(model.times, search.y), FAST), search.top_nu)
        search.move_to("nu", fast * model.nu / model.movement.top_nu)
    for grid in GRIDS:
        search.scan(grid)


def speeds_seen(times: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The speeds between fixes, without lone wild fixes, the errors of close ones, or a few that stand far apart."""
    seen = ~np.isnan(y[:, 0])
    gaps = np.diff(times[seen])
    speeds = steady_lengths(y[seen]) / np.maximum(gaps, np.median(gaps))
    if len(speeds) > 2 * FEW:
        speeds = speeds[speeds <= BEYOND * np.sort(speeds)[-FEW - 1]]
    is_possible = speeds <= FASTEST_ANIMAL
    return speeds[is_possible] if is_possible.mean() > 1 - HABITUAL else speeds


def home_of(times: np.ndarray, y: np.ndarray) -> Home:
    """For each fix, the median of those lately before it; and how far most fixes lie from the median of all."""
    seen = ~np.isnan(y[:, 0])
    half = int(seen.sum() * min(LATELY / np.ptp(times[seen]), 1)) // 2
    centres = np.tile(y[seen][0], (len(y), 1))
    for axis in range(2):
        centres[seen, axis] = ndimage.median_filter(y[seen, axis], 2 * half + 1, origin=half)
    spread = np.quantile(np.hypot(*(y[seen] - np.median(y[seen], axis=0)).T), 0.9)
    return Home(centres, float(spread))


def steady_places(y: np.ndarray) -> np.ndarray:
    """(n, 2) where the animal roughly was at each time: the last fix, without lone wild ones."""
    seen = ~np.isnan(y[:, 0])
    return without_wild(y[seen])[np.maximum(np.cumsum(seen) - 1, 0)]
