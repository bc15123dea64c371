"""One splitting step of a cloud of particles: wall, kick, linear flow with its noise, kick.

Three kinds of array pass through a step, each with a row for a particle:

- a *state* is x, y, vx, vy and, with two regimes, 1 for resting. Its transition density is Gaussian, so it may
  have overshot the shore;
- a *cloud* is the state after the reflecting wall has turned it back, with its regime and the force on it;
- a *landing* is where the linear flow ends, before Strang's closing kick.

A particle's *mode* numbers its regime and its centre of splitting, which together fix the linear flow.
"""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.shore import detour, is_open
from .._jit import kernel, scalar
from .algebra import cholesky, dot, identity, put, put_vector
from .forces import Physics, centre_of, force, is_aground, reflect, remainder, spring
from .linear import flow, free_flow
from .surface import look_up

X, Y, VX, VY, RESTING, GX, GY, WIDTH = range(8)  # the columns of a cloud
DETOUR_COST, HIGHEST_COST = 0.15, 20.0


class Step(NamedTuple):
    """The linear flow of each mode: landing = flow @ kicked state + offset + root @ standard normals."""

    h: float  # 0 for the first step, which draws from the initial law
    flow: np.ndarray
    offset: np.ndarray
    root: np.ndarray


@scalar
def centres(physics: Physics) -> int:
    return len(physics.wells) if physics.centered else 1


@scalar
def pace(physics: Physics, resting: float) -> float:
    return physics.rest_speed if resting else 1.0


@scalar
def kick_time(physics: Physics, h: float, share: float, speed: float) -> float:
    """The factor of the force in a kick. Scaling it by speed² gives both regimes the same stationary density."""
    return share * min(h, physics.longest_kick) * speed**2


@kernel
def linear_flow(physics: Physics, h: float, centre: int, speed: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F, offset and Q of one mode."""
    if h == 0:
        return identity(0.0), physics.start_mean, physics.start_cov
    offset = np.zeros(4)
    if not physics.centered:
        f, q = free_flow(h, physics.tau, physics.nu * speed, physics.omega)
        return f, offset, q
    stiffness = np.empty((2, 2))
    cx, cy, xx, xy, yy = spring(physics, centre)
    stiffness[0, 0], stiffness[1, 1] = xx * speed**2, yy * speed**2
    stiffness[0, 1] = stiffness[1, 0] = xy * speed**2
    f, q = flow(h, physics.tau, physics.nu * speed, physics.omega, stiffness)
    offset[0], offset[1] = cx, cy
    for i in range(4):
        offset[i] -= f[i, 0] * cx + f[i, 1] * cy
    return f, offset, q


@kernel
def plan(physics: Physics, h: float) -> Step:
    modes = centres(physics) * (2 if physics.rest_speed else 1)
    step = Step(h, np.empty((modes, 4, 4)), np.empty((modes, 4)), np.empty((modes, 4, 4)))
    for mode in range(modes):
        f, offset, q = linear_flow(physics, h, mode % centres(physics), pace(physics, mode // centres(physics)))
        put(step.flow[mode], f)
        put_vector(step.offset[mode], offset)
        put(step.root[mode], cholesky(q))
    return step


@scalar
def chances_of_switch(physics: Physics, h: float) -> tuple[float, float]:
    """The chances, over a time h, that travel has become rest, and that rest has become travel."""
    stop, go = 1 / physics.travel_time, 1 / physics.rest_time
    forgotten = -math.expm1(-(stop + go) * h) / (stop + go)
    return stop * forgotten, go * forgotten


@kernel
def chances_of_rest(physics: Physics, h: float, cloud: np.ndarray) -> np.ndarray:
    """Each particle's chance of resting through the coming step."""
    chances = np.zeros(len(cloud))
    if physics.rest_speed:
        stop, go = chances_of_switch(physics, h)
        for i in range(len(cloud)):
            odds = stop / (1 - stop)
            if physics.rest_sites.per_cell and not cloud[i, RESTING]:
                odds *= look_up(physics.rest_sites, cloud[i, X], cloud[i, Y])[0]
            chances[i] = 1 - go if cloud[i, RESTING] else odds / (1 + odds)
    return chances


@kernel
def predict(physics: Physics, step: Step, cloud: np.ndarray, resting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each particle's mean landing and mode, given whether it rests through the step."""
    means, modes = np.empty((len(cloud), 4)), np.empty(len(cloud), np.int64)
    for i in range(len(cloud)):
        x, y, speed = cloud[i, X], cloud[i, Y], pace(physics, resting[i])
        centre = centre_of(physics, x, y)
        gx, gy = remainder(physics, centre, x, y, cloud[i, GX], cloud[i, GY])
        kick, rescale = kick_time(physics, step.h, 1 - physics.closing, speed), speed / pace(physics, cloud[i, RESTING])
        vx, vy = rescale * cloud[i, VX] - kick * gx, rescale * cloud[i, VY] - kick * gy
        mode = modes[i] = centre + centres(physics) * resting[i]
        for j in range(4):
            means[i, j] = step.offset[mode, j] + dot(step.flow[mode], j, x, y, vx, vy)
    return means, modes


@scalar
def closing_kick(
    physics: Physics, h: float, mode: int, x: float, y: float, gx: float, gy: float
) -> tuple[float, float]:
    """What is taken from the velocity of a landing at (x, y), where the force is g."""
    resting = mode >= centres(physics)
    gx, gy = remainder(physics, mode - resting * centres(physics), x, y, gx, gy)
    kick = kick_time(physics, h, physics.closing, pace(physics, resting))
    return kick * gx, kick * gy


@kernel
def arrive(physics: Physics, h: float, landings: np.ndarray, modes: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """The states that landings lead to, with their cloud written to `cloud`. With h = 0 states pass unchanged."""
    states = np.empty((len(landings), 5 if physics.rest_speed else 4))
    for i in range(len(landings)):
        x, y = landings[i, X], landings[i, Y]
        gx, gy = force(physics, x, y)
        kx, ky = closing_kick(physics, h, modes[i], x, y, gx, gy)
        vx, vy = landings[i, VX] - kx, landings[i, VY] - ky
        states[i, X], states[i, Y], states[i, VX], states[i, VY] = x, y, vx, vy
        if is_aground(physics, x, y):
            x, y, vx, vy = reflect(physics.shore, x, y, vx, vy)
            gx, gy = force(physics, x, y)
        cloud[i, X], cloud[i, Y], cloud[i, VX], cloud[i, VY], cloud[i, GX], cloud[i, GY] = x, y, vx, vy, gx, gy
        cloud[i, RESTING] = modes[i] >= centres(physics)
        if physics.rest_speed:
            states[i, RESTING] = cloud[i, RESTING]
    return states


@kernel
def retrace(physics: Physics, h: float, states: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The landings that lead to these states. The kick only shears, so the two have the same density."""
    landings = np.empty((len(states), 4))
    for i in range(len(states)):
        x, y = states[i, X], states[i, Y]
        gx, gy = force(physics, x, y)
        kx, ky = closing_kick(physics, h, modes[i], x, y, gx, gy)
        landings[i, X], landings[i, Y], landings[i, VX], landings[i, VY] = x, y, states[i, VX] + kx, states[i, VY] + ky
    return landings


@kernel
def log_passage(physics: Physics, step: Step, before: np.ndarray, parents: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The log weight that keeps a step from jumping land, by how long the way round is against a usual step.

    It is 0 in open water, slight for a rock or a corner, and prohibitive for a spit or an isthmus.
    """
    weights = np.zeros(len(after))
    if physics.softness > 0 or step.h == 0 or len(physics.shore.edges) == 0:
        return weights
    stride2 = step.root[0, 0, 0] ** 2 + (step.flow[0, 0, 2] * physics.nu) ** 2
    for i in range(len(after)):
        x, y = before[parents[i], X], before[parents[i], Y]
        dx, dy = after[i, X] - x, after[i, Y] - y
        if not is_open(physics.shore, x, y, dx, dy):
            weights[i] = -min(DETOUR_COST * detour(physics.shore, x, y, dx, dy) ** 2 / stride2, HIGHEST_COST)
    return weights
