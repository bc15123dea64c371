"""One splitting step of a cloud of particles: kick, linear flow with its noise, wall, kick.

Three kinds of array pass through a step, each with a row for a particle:

- a *state* is x, y, vx, vy and, with several levels of speed, the level. The first is Gaussian, and may be on land;
- a *cloud* is the state in the water, with its level and the force on it;
- a *landing* is where the linear flow ends, before the wall and Strang's closing kick.

A particle's *mode* numbers its centre of splitting, its level, and where that matters, its level before. Together these
fix the linear flow.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import helper, kernel, scalar
from .algebra import apply, cholesky, dot, identity, put, put_vector, sandwich
from .forces import Physics, centre_of, force, is_aground, reflect, remainder, spring, temperature
from .levels import REST
from .linear import add_wander, flow, free_flow, set_out_halfway, stretch_flow
from .surface import look_up
from .wall import arrivals

X, Y, VX, VY, LEVEL, GX, GY, WIDTH = range(8)  # the columns of a cloud
LEEWAY = 2.0  # a way round land may be swum at so many times the level's mean speed


class Step(NamedTuple):
    """The linear flow of each mode: landing = flow @ kicked state + offset + root @ standard normals."""

    h: float  # 0 for the first step, which draws from the initial law
    flow: np.ndarray
    offset: np.ndarray
    root: np.ndarray
    leeway: float  # what a way round land may add to the step's length, at the speed nu


@scalar
def centres(physics: Physics) -> int:
    return len(physics.wells) if physics.centered else 1


@scalar
def sets_out_anew(physics: Physics) -> bool:
    """Whether a change of level draws the velocity anew, as it does with a `Pace`, or only rescales it."""
    return physics.pace_time < math.inf


@scalar
def nu_of_change(physics: Physics, before: int, after: int) -> float:
    """A change of level is taken halfway through its step. That its time is unknown adds the wander of this nu."""
    return physics.nu * math.sqrt((physics.speeds[before] ** 2 + physics.speeds[after] ** 2) / 3)


@scalar
def kick_time(physics: Physics, h: float, share: float, speed: float) -> float:
    """The factor of the force in a kick. Scaling it by speed² gives all levels the same stationary density."""
    return share * min(h, physics.longest_kick / max(speed, 1.0)) * speed**2


@kernel
def linear_flow(
    physics: Physics, h: float, stretch: float, centre: int, speed: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F, offset and Q of one mode."""
    if h == 0:
        scaling = identity(1.0)
        scaling[VX, VX] = scaling[VY, VY] = speed
        return identity(0.0), apply(scaling, physics.start_mean), sandwich(scaling, physics.start_cov)
    cx, cy, xx, xy, yy = spring(physics, centre)
    if physics.centered:
        stiffness = np.empty((2, 2))
        stiffness[0, 0], stiffness[1, 1] = xx * speed**2, yy * speed**2
        stiffness[0, 1] = stiffness[1, 0] = xy * speed**2
        f, q = flow(h, physics.steady_tau, physics.nu * speed, physics.omega, stiffness)
    else:
        f, q = free_flow(h, physics.steady_tau, physics.nu * speed, physics.omega)
    add_wander(q, h, physics.milling_time, physics.nu * speed)
    stretch_flow(f, q, stretch)
    offset = np.zeros(4)
    offset[0], offset[1] = cx, cy
    for i in range(4):
        offset[i] -= f[i, 0] * cx + f[i, 1] * cy
    return f, offset, q


@kernel
def plan(physics: Physics, h: float, stretch: float) -> Step:
    levels = len(physics.speeds)
    modes = centres(physics) * levels * (levels if sets_out_anew(physics) else 1)
    leeway = LEEWAY * physics.nu * stretch * max(h - physics.straight_time, 0.0)
    step = Step(h, np.empty((modes, 4, 4)), np.empty((modes, 4)), np.empty((modes, 4, 4)), leeway)
    for mode in range(modes):
        level, before = level_of(physics, mode), mode // (centres(physics) * levels)
        speed = physics.speeds[level]
        f, offset, q = linear_flow(physics, h, stretch, mode % centres(physics), speed)
        if sets_out_anew(physics) and level != before:
            set_out_halfway(f, q, temperature(physics) * speed**2, physics.speeds[before] / speed)
            add_wander(q, h, physics.steady_tau, nu_of_change(physics, before, level) * stretch)
        put(step.flow[mode], f)
        put_vector(step.offset[mode], offset)
        put(step.root[mode], cholesky(q))
    return step


@helper
def level_chances(physics: Physics, h: float, chances: np.ndarray) -> None:
    """Write the transition matrix of the levels over a time h. With h = 0 each row is the stationary law."""
    h = h if h > 0 else 1e300
    stop, go = 1 / physics.travel_time, 1 / physics.rest_time
    forgotten = -math.expm1(-(stop + go) * h) / (stop + go)
    stops, goes = stop * forgotten, go * forgotten
    keeps_pace = math.exp(-(stop + 1 / physics.pace_time) * h)
    redraws = max(1 - stops - keeps_pace, 0.0)
    for i in range(len(chances)):
        for j in range(len(chances)):
            if j == REST:
                chances[i, j] = 1 - goes if i == REST else stops
            elif i == REST:
                chances[i, j] = goes * physics.shares[j]
            else:
                chances[i, j] = redraws * physics.shares[j] + keeps_pace * (i == j)


@kernel
def log_chances(physics: Physics, h: float, cloud: np.ndarray) -> np.ndarray:
    """(N, levels): the log of each particle's chance of each level in the coming step."""
    levels = len(physics.speeds)
    out = np.zeros((len(cloud), levels))
    if levels == 1:
        return out
    chances = np.empty((levels, levels))
    level_chances(physics, h, chances)
    logs = np.log(chances)
    for i in range(len(cloud)):
        level = int(cloud[i, LEVEL])
        put_vector(out[i], logs[level])
        if physics.rest_sites.per_cell and level != REST and h > 0:
            site = look_up(physics.rest_sites, cloud[i, X], cloud[i, Y])[0]
            log_total = np.log(1 + (site - 1) * chances[level, REST])
            out[i, REST] += np.log(site)
            for j in range(levels):
                out[i, j] -= log_total
    return out


@kernel
def predict(physics: Physics, step: Step, cloud: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each particle's mean landing, (N, levels, 4), and its mode, (N, levels), at each level."""
    levels = len(physics.speeds)
    means, modes = np.empty((len(cloud), levels, 4)), np.empty((len(cloud), levels), np.int64)
    for i in range(len(cloud)):
        x, y, before = cloud[i, X], cloud[i, Y], int(cloud[i, LEVEL])
        centre = centre_of(physics, x, y)
        gx, gy = remainder(physics, centre, x, y, cloud[i, GX], cloud[i, GY])
        for level in range(levels):
            kick = kick_time(physics, step.h, 1 - physics.closing, physics.speeds[level])
            rescale = physics.speeds[level] / physics.speeds[before]
            vx, vy = rescale * cloud[i, VX] - kick * gx, rescale * cloud[i, VY] - kick * gy
            mode = modes[i, level] = centre + centres(physics) * (level + levels * before * sets_out_anew(physics))
            for j in range(4):
                means[i, level, j] = step.offset[mode, j] + dot(step.flow[mode], j, x, y, vx, vy)
    return means, modes


@scalar
def level_of(physics: Physics, mode: int) -> int:
    return mode // centres(physics) % len(physics.speeds)


@scalar
def closing_kick(
    physics: Physics, h: float, mode: int, x: float, y: float, gx: float, gy: float
) -> tuple[float, float]:
    """What is taken from the velocity of a landing at (x, y), where the force is g."""
    level = level_of(physics, mode)
    gx, gy = remainder(physics, mode % len(physics.wells) if physics.centered else 0, x, y, gx, gy)
    kick = kick_time(physics, h, physics.closing, physics.speeds[level])
    return kick * gx, kick * gy


@kernel
def meet_wall(
    physics: Physics, step: Step, before: np.ndarray, parents: np.ndarray, landings: np.ndarray, modes: np.ndarray
) -> np.ndarray:
    """What a reflecting wall makes of the landings of the children of `parents`, in the cloud `before`."""
    if step.h == 0 or not has_hard_wall(physics):
        return landings
    levels = np.empty(len(modes), np.int64)
    for i in range(len(modes)):
        levels[i] = level_of(physics, modes[i])
    return arrivals(physics, step.leeway, before, parents, landings, levels)


@kernel
def has_hard_wall(physics: Physics) -> bool:
    return physics.softness == 0 and len(physics.shore.edges) > 0


@kernel
def arrive(physics: Physics, h: float, landings: np.ndarray, modes: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """The states after the closing kick, with their cloud written to `cloud`.

    With h = 0 the states pass unchanged, and in the cloud one that is on land has its mirror image.
    """
    states = np.empty((len(landings), 5 if len(physics.speeds) > 1 else 4))
    for i in range(len(landings)):
        x, y = landings[i, X], landings[i, Y]
        gx, gy = force(physics, x, y)
        kx, ky = closing_kick(physics, h, modes[i], x, y, gx, gy)
        vx, vy = landings[i, VX] - kx, landings[i, VY] - ky
        states[i, X], states[i, Y], states[i, VX], states[i, VY] = x, y, vx, vy
        if h == 0 and is_aground(physics, x, y):
            x, y, vx, vy = reflect(physics.shore, x, y, vx, vy)
            gx, gy = force(physics, x, y)
        cloud[i, X], cloud[i, Y], cloud[i, VX], cloud[i, VY], cloud[i, GX], cloud[i, GY] = x, y, vx, vy, gx, gy
        cloud[i, LEVEL] = level_of(physics, modes[i])
        if len(physics.speeds) > 1:
            states[i, LEVEL] = cloud[i, LEVEL]
    return states


@kernel
def retrace(physics: Physics, h: float, states: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """These states before their closing kick. The kick only shears, so the two have the same density."""
    landings = np.empty((len(states), 4))
    for i in range(len(states)):
        x, y = states[i, X], states[i, Y]
        gx, gy = force(physics, x, y)
        kx, ky = closing_kick(physics, h, modes[i], x, y, gx, gy)
        landings[i, X], landings[i, Y], landings[i, VX], landings[i, VY] = x, y, states[i, VX] + kx, states[i, VY] + ky
    return landings
