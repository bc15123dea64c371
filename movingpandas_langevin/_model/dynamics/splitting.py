"""The paper's splitting step, U(t) -> U(t + h), for U = (X, V) and the force g = grad H + beta.

    opening kick   V <- V - (1 - c) h g(X)
    linear flow    U <- F U + offset + root z,   z ~ N(0, I)        see linear.py
    wall           a step that meets the shore is reflected         see wall.py
    closing kick   V <- V - c h g(X)

Lie-Trotter's scheme has c = 0, and Strang's c = 1/2. Centred on a well, the linear flow also carries that well's
spring, and the kicks only the remainder. `take_step` is the whole of it, and `state.py` has the shapes of its arrays.
Milling has no velocity in the state for a kick to act on, so the force shifts its mean instead; see `milling_drift`.

A particle's *mode* numbers its centre, its level of speed before the step, and its level after. These fix F and root.
"""

from typing import NamedTuple

import numpy as np

from ..._geometry.shore import is_open
from ..._jit import helper, scalar
from .. import algebra as la
from ..algebra import Matrix, Vector
from ..steps import Steps
from .forces import centre_of, force, remainder, spring
from .linear import displacement_variance, flow, free_flow, renew_velocity_halfway, stretch_flow
from .state import GX, GY, LEVEL, Dynamics, X, Y, initial_moments, max_detour, renews_velocity, temperature
from .switches import change_variance, level_chance, level_chances
from .wall import mirror_into_water, paces, reflect_step


class Step(NamedTuple):
    """The coefficients of one step, and room for the N particles that take it."""

    flow: np.ndarray  # (modes, 4, 4) F
    offset: np.ndarray  # (modes, 4)
    root: np.ndarray  # (modes, 4, 4) of Q
    rescale: np.ndarray  # (modes,) the factor of the velocity on changing level
    opening: np.ndarray  # (levels,) the factor of the force in the opening kick
    closing: np.ndarray  # (levels,) and in the closing kick
    drift: np.ndarray  # (levels,) and in the milling's displacement
    chances: np.ndarray  # (levels, levels) the transition matrix of the levels
    centre: np.ndarray  # (N,) about which the step of each ancestor is split
    free: np.ndarray  # (N, 5) the free states of their children

    @classmethod
    def empty(cls, dynamics: Dynamics, n: int) -> "Step":
        levels = len(dynamics.speeds)
        modes = (len(dynamics.wells) if dynamics.centered else 1) * levels**2
        linear = np.empty((modes, 4, 4)), np.empty((modes, 4)), np.empty((modes, 4, 4)), np.empty(modes)
        by_level = np.empty(levels), np.empty(levels), np.empty(levels), np.empty((levels, levels))
        return cls(*linear, *by_level, np.empty(n, np.int64), np.empty((n, LEVEL + 1)))


class Draws(NamedTuple):
    """All that is random in a step, for each of N children."""

    ancestors: np.ndarray  # (N,) in the cloud before the step
    normals: np.ndarray  # (N, 4)
    uniforms: np.ndarray  # (N,) in (0, 1]; they choose the level


@helper
def take_step(
    dynamics: Dynamics, steps: Steps, t: int, before: np.ndarray, draws: Draws, step: Step, after: np.ndarray
) -> None:
    """Move the cloud `before` through step t, into the cloud `after`."""
    prepare_step(dynamics, steps, t, before, step)
    kick_and_flow(dynamics, steps, t, before, draws, step)
    reflect_and_kick(dynamics, steps, t, before, draws.ancestors, step, after)


@helper
def prepare_step(dynamics: Dynamics, steps: Steps, t: int, cloud: np.ndarray, step: Step) -> None:
    """Work out step t's coefficients, and the centre of each particle."""
    h, stretch = steps.h[t], steps.stretch[t]
    levels = len(dynamics.speeds)
    displacement = displacement_variance(dynamics.steady_tau, dynamics.nu * stretch, h)
    level_chances(dynamics, h, step.chances)
    for i in range(len(cloud)):
        step.centre[i] = centre_of(dynamics, cloud[i, X], cloud[i, Y])
    for level in range(levels):
        speed = dynamics.speeds[level]
        step.opening[level] = kick_time(dynamics, h, 1 - dynamics.closing, speed)
        step.closing[level] = kick_time(dynamics, h, dynamics.closing, speed)
        step.drift[level] = milling_drift(dynamics, h, stretch, speed)
        for centre in range(len(step.flow) // (levels * levels)):
            steady_f, offset, steady_q = linear_flow(dynamics, h, stretch, centre, speed)
            for before in range(levels):
                mode = mode_of(levels, centre, before, level)
                step.rescale[mode] = speed / dynamics.speeds[before]
                f, q = steady_f, steady_q
                if renews_velocity(dynamics) and level != before:
                    f, q = renew_velocity_halfway(f, q, temperature(dynamics) * speed * speed, 1 / step.rescale[mode])
                    q = la.add_to_position(q, displacement * change_variance(dynamics, before, level))
                la.put_matrix(step.flow, mode, f)
                la.put_vector(step.offset, mode, offset)
                la.put_matrix(step.root, mode, la.cholesky(q))


@helper
def kick_and_flow(dynamics: Dynamics, steps: Steps, t: int, before: np.ndarray, draws: Draws, step: Step) -> None:
    """Draw each child's level and free state."""
    for i, ancestor in enumerate(draws.ancestors):
        level, reached = 0, 0.0
        for earlier in range(len(dynamics.speeds) - 1):
            reached += level_chance(dynamics, steps.h[t], step.chances, before, ancestor, earlier)
            level += reached < draws.uniforms[i]
        mode, mean = predict(dynamics, step, before, ancestor, level)
        la.put_vector(
            step.free, i, la.plus(mean, la.apply(la.matrix_at(step.root, mode), la.vector_at(draws.normals, i)), 1.0)
        )
        step.free[i, LEVEL] = level


@helper
def reflect_and_kick(
    dynamics: Dynamics, steps: Steps, t: int, before: np.ndarray, ancestors: np.ndarray, step: Step, after: np.ndarray
) -> None:
    """Take the free states through the wall and the closing kick. The first step has neither."""
    if steps.h[t] == 0:
        write_cloud(dynamics, step.free, after)
        return
    has_wall = dynamics.softness == 0 and len(dynamics.shore.edges) > 0
    slack = max_detour(dynamics, steps.h[t], steps.stretch[t])
    for i, ancestor in enumerate(ancestors):
        level = int(step.free[i, LEVEL])
        start, end = la.vector_at(before, ancestor), la.vector_at(step.free, i)
        if has_wall and not is_open(dynamics.shore, start[X], start[Y], end[X] - start[X], end[Y] - start[Y]):
            speed, factor = paces(dynamics, int(before[ancestor, LEVEL]), level)
            end = reflect_step(dynamics.shore, start, end, slack * speed, factor)
        gx, gy = force(dynamics, end[X], end[Y])
        kick = closing_kick(dynamics, step, step.centre[ancestor], level, end, gx, gy)
        la.put_vector(after, i, la.plus(end, kick, -1.0))
        after[i, LEVEL] = level
        after[i, GX], after[i, GY] = gx, gy


@scalar
def predict(dynamics: Dynamics, step: Step, cloud: np.ndarray, i: int, level: int) -> tuple[int, Vector]:
    """The mode of a particle that goes on at this level, and its mean after the opening kick and the linear flow."""
    x, y, vx, vy = la.vector_at(cloud, i)
    mode = mode_of(len(dynamics.speeds), step.centre[i], int(cloud[i, LEVEL]), level)
    gx, gy = remainder(dynamics, step.centre[i], x, y, cloud[i, GX], cloud[i, GY])
    factor, kick = step.rescale[mode], step.opening[level]
    kicked = x, y, factor * vx - kick * gx, factor * vy - kick * gy
    mean = la.plus(la.vector_at(step.offset, mode), la.apply(la.matrix_at(step.flow, mode), kicked), 1.0)
    return mode, la.plus(mean, (cloud[i, GX], cloud[i, GY], 0.0, 0.0), -step.drift[level])


@scalar
def closing_kick(dynamics: Dynamics, step: Step, centre: int, level: int, at: Vector, gx: float, gy: float) -> Vector:
    """What is taken from the state `at`, where the force is g."""
    gx, gy = remainder(dynamics, centre, at[X], at[Y], gx, gy)
    return la.plus(la.ORIGIN, (0.0, 0.0, gx, gy), step.closing[level])


@scalar
def linear_flow(
    dynamics: Dynamics, h: float, stretch: float, centre: int, speed: float
) -> tuple[Matrix, Vector, Matrix]:
    """F, offset and Q at one centre and speed. The first step, whose h is 0, draws from the initial law."""
    if h == 0:
        mean, cov = initial_moments(dynamics)
        return la.ZERO, la.rescale(mean, 1.0, speed), la.rescale_cov(cov, 1.0, speed)
    nu, square = dynamics.nu * speed, speed * speed
    cx, cy, xx, xy, yy = spring(dynamics, centre)
    if dynamics.centered:
        f, q = flow(h, dynamics.steady_tau, nu, dynamics.omega, xx * square, xy * square, yy * square)
    else:
        f, q = free_flow(h, dynamics.steady_tau, nu, dynamics.omega)
    f, q = stretch_flow(f, la.add_to_position(q, displacement_variance(dynamics.milling_time, nu, h)), stretch)
    rest = cx, cy, 0.0, 0.0
    return f, la.plus(rest, la.apply(f, rest), -1.0), q


@scalar
def kick_time(dynamics: Dynamics, h: float, share: float, speed: float) -> float:
    """The factor of the force in a kick. Scaling it by speed² gives all levels the same stationary density."""
    return share * min(h, dynamics.longest_kick / max(speed, 1.0)) * speed * speed


@scalar
def milling_drift(dynamics: Dynamics, h: float, stretch: float, speed: float) -> float:
    """The factor of the force in the mean of the milling. By Einstein's relation it keeps the stationary density."""
    felt = min(h, dynamics.longest_kick / max(speed, 1.0))
    variance = displacement_variance(dynamics.milling_time, dynamics.nu * speed * min(stretch, 1.0), felt)
    return variance / (2 * temperature(dynamics))


@scalar
def mode_of(levels: int, centre: int, before: int, after: int) -> int:
    return (centre * levels + before) * levels + after


@helper
def write_cloud(dynamics: Dynamics, states: np.ndarray, cloud: np.ndarray) -> None:
    """Write the cloud of (N, 5) states. In it, one that is on land has its mirror image."""
    for i in range(len(cloud)):
        state = mirror_into_water(dynamics, la.vector_at(states, i))
        la.put_vector(cloud, i, state)
        cloud[i, LEVEL] = states[i, LEVEL]
        cloud[i, GX], cloud[i, GY] = force(dynamics, state[X], state[Y])
