"""One position to stand for a cloud, and shifts of a cloud that keep it in the water."""

import math

import numpy as np

from .._geometry.shore import Shore, beyond, is_wet
from .._jit import kernel, scalar


@scalar
def _pull(cloud: np.ndarray, x: float, y: float, least: float) -> tuple[float, float, float]:
    """The summed distance from (x, y) to a cloud, and the next point of Weiszfeld's descent on it."""
    total = weight = sum_x = sum_y = 0.0
    for i in range(len(cloud)):
        distance = math.sqrt((cloud[i, 0] - x) ** 2 + (cloud[i, 1] - y) ** 2 + least**2)
        total, weight = total + distance, weight + 1 / distance
        sum_x, sum_y = sum_x + cloud[i, 0] / distance, sum_y + cloud[i, 1] / distance
    return total, sum_x / weight, sum_y / weight


@kernel
def medians(shore: Shore, clouds: np.ndarray) -> np.ndarray:
    """The point with the least mean distance to each (M, 2+) cloud: anywhere, or if that is on land, a member."""
    centres = np.empty((len(clouds), 2))
    for k in range(len(clouds)):
        cloud = clouds[k]
        x, y = cloud[0, 0], cloud[0, 1]
        least = _pull(cloud, x, y, 1e-9)[0] / len(cloud)
        for _ in range(20):
            total, x, y = _pull(cloud, x, y, least)
            least = max(0.02 * total / len(cloud), 1e-9)
        if not is_wet(shore, x, y):
            best = math.inf
            for i in range(len(cloud)):
                total = _pull(cloud, cloud[i, 0], cloud[i, 1], least)[0]
                if total < best:
                    best, x, y = total, cloud[i, 0], cloud[i, 1]
        centres[k, 0], centres[k, 1] = x, y
    return centres


@kernel
def nudge(shore: Shore, clouds: np.ndarray, shifts: np.ndarray) -> None:
    """Shift each point of (n, M, 2+) clouds in place, but never onto or over land."""
    for k in range(len(clouds)):
        for i in range(clouds.shape[1]):
            x, y = clouds[k, i, 0], clouds[k, i, 1]
            clouds[k, i, 0], clouds[k, i, 1] = beyond(shore, x, y, shifts[k, i, 0], shifts[k, i, 1])
