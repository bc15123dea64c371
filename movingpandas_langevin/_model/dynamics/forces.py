"""The force g = grad H + beta at one time and place, its Jacobian, and its division for the paper's centred splitting.

About a well's centre c, grad H is nearly the spring 2 weight precision (x - c), which the linear flow can carry.
"""

import math

import numpy as np

from ..._jit import helper, kernel, scalar
from ..map_series import look_up_at
from ..surface import look_up
from .penalty import penalty, penalty_jacobian
from .state import Dynamics, temperature


@scalar
def _well(wells: np.ndarray, j: int, x: float, y: float) -> tuple[float, float, float]:
    """A well's depth at (x, y), and its precision times the offset from its centre."""
    dx, dy = x - wells[j, 0], y - wells[j, 1]
    bx, by = wells[j, 3] * dx + wells[j, 4] * dy, wells[j, 4] * dx + wells[j, 5] * dy
    return wells[j, 2] * math.exp(-(dx * bx + dy * by)), bx, by


@scalar
def slope(wells: np.ndarray, x: float, y: float) -> tuple[float, float]:
    """The gradient of the wells' potential."""
    gx, gy = 0.0, 0.0
    for j in range(len(wells)):
        depth, bx, by = _well(wells, j, x, y)
        gx, gy = gx + 2 * depth * bx, gy + 2 * depth * by
    return gx, gy


@helper
def curvature(wells: np.ndarray, x: float, y: float) -> tuple[float, float, float]:
    """The xx, xy and yy of its Hessian."""
    xx, xy, yy = 0.0, 0.0, 0.0
    for j in range(len(wells)):
        depth, bx, by = _well(wells, j, x, y)
        xx += 2 * depth * (wells[j, 3] - 2 * bx * bx)
        xy += 2 * depth * (wells[j, 4] - 2 * bx * by)
        yy += 2 * depth * (wells[j, 5] - 2 * by * by)
    return xx, xy, yy


@kernel
def derivatives(wells: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Write, as (n, 5), the x, y, xx, xy and yy derivatives of the wells' potential at each point."""
    for i in range(len(points)):
        out[i, 0], out[i, 1] = slope(wells, points[i, 0], points[i, 1])
        out[i, 2], out[i, 3], out[i, 4] = curvature(wells, points[i, 0], points[i, 1])


@scalar
def _tabulated(dynamics: Dynamics, time: float, x: float, y: float) -> tuple[float, float, float]:
    """The x, y and xy derivatives of the rest of the potential."""
    _, fixed_x, fixed_y, fixed_xy = look_up(dynamics.log_density, x, y)
    _, changing_x, changing_y, changing_xy = look_up_at(dynamics.changing, time, x, y)
    factor = -temperature(dynamics)
    return factor * (fixed_x + changing_x), factor * (fixed_y + changing_y), factor * (fixed_xy + changing_xy)


@scalar
def force(dynamics: Dynamics, time: float, x: float, y: float) -> tuple[float, float]:
    """The gradient of the potential plus the penalty: what is taken from the velocity in a unit of time."""
    return _force(dynamics, time, x, y) if feels_force(dynamics) else (0.0, 0.0)


@scalar
def feels_force(dynamics: Dynamics) -> bool:
    has_tables = dynamics.log_density.per_cell > 0 or len(dynamics.changing.times) > 0
    return len(dynamics.wells) > 0 or has_tables or dynamics.softness > 0


@helper
def _force(dynamics: Dynamics, time: float, x: float, y: float) -> tuple[float, float]:
    gx, gy = slope(dynamics.wells, x, y)
    table_x, table_y, _ = _tabulated(dynamics, time, x, y)
    beta_x, beta_y = penalty(dynamics.shore, dynamics.softness, x, y)
    return gx + table_x + beta_x, gy + table_y + beta_y


@helper
def force_jacobian(dynamics: Dynamics, time: float, x: float, y: float) -> tuple[float, float, float]:
    """The xx, xy and yy of the force's Jacobian."""
    xx, xy, yy = curvature(dynamics.wells, x, y)
    beta_xx, beta_xy, beta_yy = penalty_jacobian(dynamics.shore, dynamics.softness, x, y)
    return xx + beta_xx, xy + _tabulated(dynamics, time, x, y)[2] + beta_xy, yy + beta_yy


@helper
def steepest(wells: np.ndarray, x: float, y: float) -> int:
    """The well with the steepest gradient, compared in logarithms because far wells underflow."""
    best, found = -math.inf, 0
    for j in range(len(wells)):
        _, bx, by = _well(wells, j, x, y)
        exponent = (x - wells[j, 0]) * bx + (y - wells[j, 1]) * by
        steepness = np.log(wells[j, 2] * wells[j, 2] * (bx * bx + by * by)) - 2 * exponent
        if steepness > best:
            best, found = steepness, j
    return found


@scalar
def centre_of(dynamics: Dynamics, x: float, y: float) -> int:
    """The well about which a step from (x, y) is split; 0 for the plain splitting."""
    return steepest(dynamics.wells, x, y) if dynamics.centered else 0


@scalar
def spring(dynamics: Dynamics, centre: int) -> tuple[float, float, float, float, float]:
    """The force that the linear flow carries: its x and y of rest, and the xx, xy and yy of its stiffness."""
    if not dynamics.centered:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    w, j = dynamics.wells, centre
    return w[j, 0], w[j, 1], 2 * w[j, 2] * w[j, 3], 2 * w[j, 2] * w[j, 4], 2 * w[j, 2] * w[j, 5]


@scalar
def remainder(dynamics: Dynamics, centre: int, x: float, y: float, gx: float, gy: float) -> tuple[float, float]:
    """The part of the force g at (x, y) that the linear flow leaves to the kicks."""
    if not dynamics.centered:
        return gx, gy
    cx, cy, xx, xy, yy = spring(dynamics, centre)
    return gx - xx * (x - cx) - xy * (y - cy), gy - xy * (x - cx) - yy * (y - cy)
