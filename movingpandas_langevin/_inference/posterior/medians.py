"""The geometric median of each of (n, M, 2+) clouds, by Weiszfeld's descent (1937, Tôhoku Mathematical Journal 43)."""

import math

import numpy as np

from ..._geometry.shore import Shore, in_water
from ..._jit import kernel, summing

SOFTENING = 0.02  # of each distance, as a share of their mean, so that the descent cannot stick at a member
ROUNDS = 20  # of that descent, after which it moves by far less than chance does


@summing
def _pull(xs: np.ndarray, ys: np.ndarray, x: float, y: float, least: float) -> tuple[float, float, float]:
    """The mean distance from (x, y) to some points, and the next move of Weiszfeld's descent on it."""
    total = weight = move_x = move_y = 0.0
    for i in range(len(xs)):
        dx, dy = xs[i] - x, ys[i] - y
        distance = math.sqrt(dx * dx + dy * dy + least * least)
        total, weight = total + distance, weight + 1 / distance
        move_x, move_y = move_x + dx * (1 / distance), move_y + dy * (1 / distance)
    return total / len(xs), move_x / weight, move_y / weight


def medians(shore: Shore, clouds: np.ndarray) -> np.ndarray:
    """The point with the least mean distance to each (M, 2+) cloud: anywhere, or if that is on land, a member."""
    centres = np.empty((len(clouds), 2))
    _medians(shore, clouds, np.empty(clouds.shape[1]), np.empty(clouds.shape[1]), centres)
    return centres


@kernel
def _medians(shore: Shore, clouds: np.ndarray, xs: np.ndarray, ys: np.ndarray, centres: np.ndarray) -> None:
    for k in range(len(clouds)):
        for i in range(len(xs)):
            xs[i], ys[i] = clouds[k, i, 0], clouds[k, i, 1]
        x, y = xs[0], ys[0]
        least = _pull(xs, ys, x, y, 1e-9)[0]
        for _ in range(ROUNDS):
            distance, move_x, move_y = _pull(xs, ys, x, y, least)
            x, y, least = x + move_x, y + move_y, max(SOFTENING * distance, 1e-9)
        if not in_water(shore, x, y):
            best = math.inf
            for i in range(len(xs)):
                distance = _pull(xs, ys, xs[i], ys[i], least)[0]
                if distance < best:
                    best, x, y = distance, xs[i], ys[i]
        centres[k, 0], centres[k, 1] = x, y
