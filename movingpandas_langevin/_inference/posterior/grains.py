"""The precision to which an ensemble's paths are kept, so that they take little room when stored.

Each position and velocity is rounded to a *grain*, a power of 2 that is at most half of two sds: that of the knot's
cloud, and that of the noise in the path's own step. So a cloud's variance grows by 2% at the most (Sheppard 1898, Proc.
London Math. Soc. 29), which is far less than its Monte Carlo error, and a resting path does not jitter.

For K knots and L levels, a table of grains is (K, L + 1, 2): the exponents for position and for velocity, of the step
into each knot at each level, and last of the knot's cloud.
"""

import math

import numpy as np

from ..._geometry.shore import Shore, is_clear, is_open
from ..._jit import kernel, scalar
from ..._model.dynamics.linear import MILLING, NU, TAU, displacement_variances
from ..._model.dynamics.state import LEVEL, VX, VY, Dynamics, X, Y
from ..._model.steps import stretch_at
from .summary import batches

POSITION, VELOCITY = range(2)
LEAST, MOST = -40, 60  # exponents; the latter stands for no limit
POWERS = 2.0 ** np.arange(LEAST, MOST + 1)


def grains_of(dynamics: Dynamics, knots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    grains = np.empty((len(knots), len(dynamics.speeds) + 1, 2), np.int8)
    h = np.diff(knots, prepend=knots[0])
    for rows in batches(*offsets.shape[:2]):
        own = slice(rows[0], rows[-1] + 1)
        of_steps = _step_variances(dynamics, h[own, None], stretch_at(dynamics.spells, knots[own] - h[own] / 2))
        variances = np.concatenate([of_steps, _cloud_variances(offsets[own])[:, None]], axis=1)
        grains[own] = np.clip(np.log2(np.maximum(variances, 1e-300)) // 2 - 1, LEAST, MOST)
    return grains


def _step_variances(dynamics: Dynamics, h: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """(n, L, 2) of position and velocity after a step, given the state before. One of no length limits no position."""
    tau, nu, milling_time = (dynamics.motions[:, column] for column in (TAU, NU, MILLING))
    stationary, lost = 2 * nu**2 / math.pi, -np.expm1(-h / tau)
    position = displacement_variances(tau, nu, h) - stationary * (tau * lost) ** 2
    position = np.maximum(position, 0) + displacement_variances(np.maximum(milling_time, 1e-30), nu, h)
    position = np.where(h > 0, position * stretch[:, None] ** 2, 4.0**MOST)
    return np.stack([position, stationary * np.where(h > 0, lost * (2 - lost), 1)], axis=-1)


def _cloud_variances(offsets: np.ndarray) -> np.ndarray:
    """(n, 2) on each axis, of position and of velocity: the lower quartile of the squared distances between distinct
    members. For a Gaussian that is 1.15 variances, and a few paths that are far off do not swell it."""
    half = offsets.shape[1] // 2
    squares = (offsets[:, :half] - offsets[:, half : 2 * half]) ** 2
    distances2 = np.stack([squares[..., X] + squares[..., Y], squares[..., VX] + squares[..., VY]], axis=1)
    distances2[distances2 == 0] = np.finfo(np.float32).max
    return np.partition(distances2, half // 4)[..., half // 4]


@scalar
def grains_at(grains: np.ndarray, k: int, level: int, next_level: int) -> tuple[float, float]:
    """Those of a path's position and velocity at a knot. A position serves the step out of it as well."""
    cloud, later = grains.shape[1] - 1, min(k + 1, len(grains) - 1)
    position = min(grains[k, cloud, POSITION], grains[k, level, POSITION], grains[later, next_level, POSITION])
    velocity = min(grains[k, cloud, VELOCITY], grains[k, level, VELOCITY])
    return POWERS[np.int64(position) - LEAST], POWERS[np.int64(velocity) - LEAST]


@scalar
def _is_free(shore: Shore, x: float, y: float, dx: float, dy: float) -> bool:
    return len(shore.edges) == 0 or is_open(shore, x, y, dx, dy) or is_clear(shore, x, y, dx, dy)


@kernel
def round_paths(
    shore: Shore, grains: np.ndarray, anchors: np.ndarray, centres: np.ndarray, offsets: np.ndarray
) -> None:
    """Round the offsets in place, and measure them from the centres. A position that would cross a shore stays."""
    for k in range(len(offsets)):
        for i in range(offsets.shape[1]):
            state, next_level = offsets[k, i], int(offsets[min(k + 1, len(offsets) - 1), i, LEVEL])
            position, velocity = grains_at(grains, k, int(state[LEVEL]), next_level)
            x, y = anchors[k, X] - centres[k, X] + state[X], anchors[k, Y] - centres[k, Y] + state[Y]
            to_x, to_y = np.rint(x / position) * position, np.rint(y / position) * position
            if _is_free(shore, centres[k, X] + x, centres[k, Y] + y, to_x - x, to_y - y):
                x, y = to_x, to_y
            state[X], state[Y] = x, y
            state[VX], state[VY] = np.rint(state[VX] / velocity) * velocity, np.rint(state[VY] / velocity) * velocity
