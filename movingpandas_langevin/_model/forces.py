"""What acts on an animal at one place: the potential, and the wall."""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.shore import Shore, beyond, is_wet, nearest
from .._jit import helper, kernel, scalar
from .surface import Surface, look_up


class Physics(NamedTuple):
    """A model's dynamics, as the kernels read them."""

    tau: float
    nu: float
    omega: float
    start_mean: np.ndarray
    start_cov: np.ndarray
    closing: float  # the share of a step's kick that comes after the linear flow: 1/2 for Strang, 0 for Lie-Trotter
    centered: bool  # whether the linear flow includes the pull of the steepest well
    longest_kick: float  # a force acts for at most this time in one step
    wells: np.ndarray  # (J, 6): x, y, weight, and the precision's xx, xy and yy
    log_density: Surface
    shore: Shore
    softness: float  # 0 for the reflecting wall
    straight_time: float  # a longer step stands for a path that bends, and may round a headland
    speeds: np.ndarray  # (levels,) as multiples of nu
    shares: np.ndarray  # (levels,) of the time spent travelling
    rest_time: float
    travel_time: float  # infinite for an animal that never rests
    pace_time: float  # infinite for one that keeps its pace
    steady_tau: float  # the persistence while the level holds
    milling_time: float  # the persistence of a second, quick velocity; 0 for none
    rest_sites: Surface  # multiplies the odds that travel ends
    spells: np.ndarray  # (m, 3): start, end, and the factor of the ground covered


@scalar
def _well(wells: np.ndarray, j: int, x: float, y: float) -> tuple[float, float, float]:
    """A well's depth at (x, y), and its precision times the offset from its centre."""
    dx, dy = x - wells[j, 0], y - wells[j, 1]
    bx, by = wells[j, 3] * dx + wells[j, 4] * dy, wells[j, 4] * dx + wells[j, 5] * dy
    return wells[j, 2] * math.exp(-(dx * bx + dy * by)), bx, by


@scalar
def temperature(physics: Physics) -> float:
    """The variance of each component of velocity. The stationary density is exp(-H / temperature)."""
    return 2 * physics.nu * physics.nu / math.pi


@scalar
def slope(wells: np.ndarray, log_density: Surface, heat: float, x: float, y: float) -> tuple[float, float]:
    """The gradient of the potential."""
    _, gx, gy, _ = look_up(log_density, x, y)
    gx, gy = -heat * gx, -heat * gy
    for j in range(len(wells)):
        depth, bx, by = _well(wells, j, x, y)
        gx, gy = gx + 2 * depth * bx, gy + 2 * depth * by
    return gx, gy


@helper
def curvature(wells: np.ndarray, log_density: Surface, heat: float, x: float, y: float) -> tuple[float, float, float]:
    """The xx, xy and yy of the potential's Hessian."""
    xx, xy, yy = 0.0, -heat * look_up(log_density, x, y)[3], 0.0
    for j in range(len(wells)):
        depth, bx, by = _well(wells, j, x, y)
        xx += 2 * depth * (wells[j, 3] - 2 * bx * bx)
        xy += 2 * depth * (wells[j, 4] - 2 * bx * by)
        yy += 2 * depth * (wells[j, 5] - 2 * by * by)
    return xx, xy, yy


@kernel
def derivatives(wells: np.ndarray, log_density: Surface, heat: float, points: np.ndarray, out: np.ndarray) -> None:
    """Write, as (n, 5), the potential's x, y, xx, xy and yy derivatives at each point."""
    for i in range(len(points)):
        out[i, 0], out[i, 1] = slope(wells, log_density, heat, points[i, 0], points[i, 1])
        out[i, 2], out[i, 3], out[i, 4] = curvature(wells, log_density, heat, points[i, 0], points[i, 1])


@scalar
def force(physics: Physics, x: float, y: float) -> tuple[float, float]:
    """The gradient of the potential plus the penalty: what is taken from the velocity in a unit of time."""
    gx, gy = slope(physics.wells, physics.log_density, temperature(physics), x, y)
    if physics.softness > 0 and not is_wet(physics.shore, x, y):
        qx, qy, _, _ = nearest(physics.shore, x, y)
        gx, gy = gx + (x - qx) / physics.softness, gy + (y - qy) / physics.softness
    return gx, gy


@helper
def force_jacobian(physics: Physics, x: float, y: float) -> tuple[float, float, float]:
    """The xx, xy and yy of the force's Jacobian."""
    xx, xy, yy = curvature(physics.wells, physics.log_density, temperature(physics), x, y)
    if physics.softness > 0 and not is_wet(physics.shore, x, y):
        qx, qy, along, _ = nearest(physics.shore, x, y)
        dx, dy = x - qx, y - qy
        if 0 < along < 1 and dx * dx + dy * dy > 0:  # by an edge only the normal part changes
            scale = 1 / (physics.softness * (dx * dx + dy * dy))
            return xx + scale * dx * dx, xy + scale * dx * dy, yy + scale * dy * dy
        return xx + 1 / physics.softness, xy, yy + 1 / physics.softness
    return xx, xy, yy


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
def centre_of(physics: Physics, x: float, y: float) -> int:
    """The well about which a step from (x, y) is split; 0 for the plain splitting."""
    return steepest(physics.wells, x, y) if physics.centered else 0


@scalar
def spring(physics: Physics, centre: int) -> tuple[float, float, float, float, float]:
    """The force that the linear flow carries: its x and y of rest, and the xx, xy and yy of its stiffness."""
    if not physics.centered:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    w, j = physics.wells, centre
    return w[j, 0], w[j, 1], 2 * w[j, 2] * w[j, 3], 2 * w[j, 2] * w[j, 4], 2 * w[j, 2] * w[j, 5]


@scalar
def remainder(physics: Physics, centre: int, x: float, y: float, gx: float, gy: float) -> tuple[float, float]:
    """The part of the force g at (x, y) that the linear flow leaves to the kicks."""
    if not physics.centered:
        return gx, gy
    cx, cy, xx, xy, yy = spring(physics, centre)
    return gx - xx * (x - cx) - xy * (y - cy), gy - xy * (x - cx) - yy * (y - cy)


@scalar
def has_hard_wall(physics: Physics) -> bool:
    return physics.softness == 0 and len(physics.shore.edges) > 0


@scalar
def is_aground(physics: Physics, x: float, y: float) -> bool:
    """Whether the reflecting wall has to act."""
    return physics.softness == 0 and not is_wet(physics.shore, x, y)


@helper
def reflect(shore: Shore, x: float, y: float, vx: float, vy: float) -> tuple[float, float, float, float]:
    """The mirror image, in the nearest shore, of a state on land."""
    qx, qy, _, _ = nearest(shore, x, y)
    dx, dy = qx - x, qy - y
    turn = 2 * (vx * dx + vy * dy) / max(dx * dx + dy * dy, 1e-300)
    x, y = beyond(shore, qx, qy, dx, dy)
    return x, y, vx - turn * dx, vy - turn * dy
