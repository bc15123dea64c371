"""One splitting step of a particle: kick, linear flow with its noise, wall, kick.

Three kinds of array pass through a step, each with a row for a particle:

- a *state* is x, y, vx, vy and, with several levels of speed, the level. The first is Gaussian, and may be on land;
- a *cloud* is the state in the water, with its level and the force on it;
- a *landing* is where the linear flow ends, before the wall and Strang's closing kick.

A particle's *mode* numbers its centre of splitting, its level before the step, and its level after. Together these fix
the linear flow.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import helper, scalar
from .algebra import (
    ORIGIN,
    ZERO,
    Matrix,
    Vector,
    add_to_position,
    apply,
    cholesky,
    matrix_at,
    plus,
    put_matrix,
    put_vector,
    rescale,
    rescale_cov,
    vector_at,
)
from .forces import Physics, force, is_aground, reflect, remainder, spring, temperature
from .levels import REST
from .linear import flow, free_flow, set_out_halfway, stretch_flow, wander
from .surface import look_up

X, Y, VX, VY, LEVEL, GX, GY, WIDTH = range(8)  # the columns of a cloud
LEEWAY = 2.0  # a way round land may be swum at so many times the level's mean speed


class Step(NamedTuple):
    """The linear flow of each mode: landing = flow @ kicked state + offset + root @ standard normals."""

    flow: np.ndarray  # (modes, 4, 4)
    offset: np.ndarray  # (modes, 4)
    root: np.ndarray  # (modes, 4, 4)
    rescale: np.ndarray  # (modes,) the factor of the velocity on changing level
    opening: np.ndarray  # (levels,) the factor of the force in the kick before the flow
    closing: np.ndarray  # (levels,) and in the kick after it
    chances: np.ndarray  # (levels, levels) of each change of level

    @classmethod
    def empty(cls, physics: Physics) -> "Step":
        levels = len(physics.speeds)
        modes = (len(physics.wells) if physics.centered else 1) * levels**2
        flows, roots = np.empty((2, modes, 4, 4))
        opening, closing = np.empty((2, levels))
        return cls(flows, np.empty((modes, 4)), roots, np.empty(modes), opening, closing, np.empty((levels, levels)))


@scalar
def centres(physics: Physics) -> int:
    return len(physics.wells) if physics.centered else 1


@scalar
def mode_of(levels: int, centre: int, before: int, after: int) -> int:
    return (centre * levels + before) * levels + after


@scalar
def sets_out_anew(physics: Physics) -> bool:
    """Whether a change of level draws the velocity anew, as it does with a `Pace`, or only rescales it."""
    return physics.pace_time < math.inf


@scalar
def change_variance(physics: Physics, before: int, after: int) -> float:
    """A change of level is taken halfway through its step. That its time is unknown adds this multiple of a wander."""
    first, second = physics.speeds[before], physics.speeds[after]
    return (first * first + second * second) / 3


@scalar
def kick_time(physics: Physics, h: float, share: float, speed: float) -> float:
    """The factor of the force in a kick. Scaling it by speed² gives all levels the same stationary density."""
    return share * min(h, physics.longest_kick / max(speed, 1.0)) * speed * speed


@scalar
def leeway(physics: Physics, h: float, stretch: float) -> float:
    """What a way round land may add to a step's length, at the speed nu."""
    return LEEWAY * physics.nu * stretch * max(h - physics.straight_time, 0.0)


@scalar
def initial_moments(physics: Physics) -> tuple[Vector, Matrix]:
    mean, cov = physics.start_mean, physics.start_cov
    rows = vector_at(cov, 0), vector_at(cov, 1), vector_at(cov, 2), vector_at(cov, 3)
    return (mean[0], mean[1], mean[2], mean[3]), rows


@scalar
def linear_flow(physics: Physics, h: float, stretch: float, centre: int, speed: float) -> tuple[Matrix, Vector, Matrix]:
    """F, offset and Q at one centre and speed. The first step, whose h is 0, draws from the initial law."""
    if h == 0:
        mean, cov = initial_moments(physics)
        return ZERO, rescale(mean, 1.0, speed), rescale_cov(cov, 1.0, speed)
    nu, square = physics.nu * speed, speed * speed
    cx, cy, xx, xy, yy = spring(physics, centre)
    if physics.centered:
        f, q = flow(h, physics.steady_tau, nu, physics.omega, xx * square, xy * square, yy * square)
    else:
        f, q = free_flow(h, physics.steady_tau, nu, physics.omega)
    f, q = stretch_flow(f, add_to_position(q, wander(physics.milling_time, nu, h)), stretch)
    rest = cx, cy, 0.0, 0.0
    return f, plus(rest, apply(f, rest), -1.0), q


@helper
def plan(physics: Physics, h: float, stretch: float, step: Step) -> None:
    """Fill in a step of length h."""
    levels, unit_wander = len(physics.speeds), wander(physics.steady_tau, physics.nu * stretch, h)
    level_chances(physics, h, step.chances)
    for level in range(levels):
        speed = physics.speeds[level]
        step.opening[level] = kick_time(physics, h, 1 - physics.closing, speed)
        step.closing[level] = kick_time(physics, h, physics.closing, speed)
        for centre in range(centres(physics)):
            steady_f, offset, steady_q = linear_flow(physics, h, stretch, centre, speed)
            for before in range(levels):
                mode, f, q = mode_of(levels, centre, before, level), steady_f, steady_q
                step.rescale[mode] = speed / physics.speeds[before]
                if sets_out_anew(physics) and level != before:
                    f, q = set_out_halfway(f, q, temperature(physics) * speed * speed, 1 / step.rescale[mode])
                    q = add_to_position(q, unit_wander * change_variance(physics, before, level))
                put_matrix(step.flow, mode, f)
                put_vector(step.offset, mode, offset)
                put_matrix(step.root, mode, cholesky(q))


@scalar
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


@scalar
def site_odds(physics: Physics, h: float, cloud: np.ndarray, i: int) -> float:
    """The factor by which a particle's place multiplies its odds of coming to rest."""
    if physics.rest_sites.per_cell and cloud[i, LEVEL] != REST and h > 0:
        return look_up(physics.rest_sites, cloud[i, X], cloud[i, Y])[0]
    return 1.0


@scalar
def predict(physics: Physics, step: Step, cloud: np.ndarray, i: int, centre: int, level: int) -> tuple[int, Vector]:
    """The mode of a particle that goes on at this level, and its mean landing."""
    x, y, vx, vy = vector_at(cloud, i)
    mode = mode_of(len(physics.speeds), centre, int(cloud[i, LEVEL]), level)
    gx, gy = remainder(physics, centre, x, y, cloud[i, GX], cloud[i, GY])
    factor, kick = step.rescale[mode], step.opening[level]
    kicked = x, y, factor * vx - kick * gx, factor * vy - kick * gy
    return mode, plus(vector_at(step.offset, mode), apply(matrix_at(step.flow, mode), kicked), 1.0)


@scalar
def closing_kick(
    physics: Physics, step: Step, centre: int, level: int, x: float, y: float, gx: float, gy: float
) -> Vector:
    """What is taken from a landing at (x, y), where the force is g."""
    gx, gy = remainder(physics, centre, x, y, gx, gy)
    return plus(ORIGIN, (0.0, 0.0, gx, gy), step.closing[level])


@helper
def settle(physics: Physics, states: np.ndarray, cloud: np.ndarray) -> None:
    """Write the cloud of states that have a level. In it, one that is on land has its mirror image."""
    for i in range(len(cloud)):
        x, y, vx, vy = vector_at(states, i)
        if is_aground(physics, x, y):
            x, y, vx, vy = reflect(physics.shore, x, y, vx, vy)
        put_vector(cloud, i, (x, y, vx, vy))
        cloud[i, LEVEL] = states[i, LEVEL]
        cloud[i, GX], cloud[i, GY] = force(physics, x, y)
