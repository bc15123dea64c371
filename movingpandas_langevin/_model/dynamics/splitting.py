"""The paper's splitting step, U(t) -> U(t + h), for U = (X, V) and the force g = grad H + beta.

    opening kick   V <- V - (1 - c) h g(X)
    linear flow    U <- F U + offset + root z,   z ~ N(0, I)        see linear.py
    wall           a step that meets the shore is reflected         see wall.py
    closing kick   V <- V - c h g(X)

With c = 0 this is the paper's Algorithm 1, Lie-Trotter's scheme, and with c = 1/2 its Algorithm 2, Strang's. The
kicks solve its ODE system. The flow solves its OU system: F is its exp(Ã h), and root root' its Q̃(h).

Centred on a well, the linear flow also carries that well's
spring, and the kicks only the remainder. `take_step` is the whole of it, and `state.py` has the shapes of its arrays.
A step that the wall turns back also gets its opening kick back, so that in Strang's scheme it has no kick at all.
Milling has no velocity in the state for a kick to act on, so the force shifts its mean instead; see `milling_drift`.

The level of speed is drawn first, and holds for the step. A particle's *mode* numbers its centre, its level, and
whether that has just changed. These fix F and root.
"""

from typing import NamedTuple

import numpy as np

from ..._geometry.shore import is_open
from ..._jit import by_reference, helper, scalar
from .. import algebra as la
from ..algebra import Matrix, Vector
from ..exponentials import exp
from ..steps import Steps
from .forces import centre_of, force, remainder, spring
from .homing import SETTLED, first_moments, homing_chance, reach2, site_share
from .linear import MILLING, displacement_variance, flow, level_flow, stretch_flow, with_fresh_velocity
from .state import (
    GX,
    GY,
    LEVEL,
    Dynamics,
    X,
    Y,
    home_in,
    initial_moments,
    is_same_step,
    max_detour,
    motion_at,
    period_at,
    temperature,
)
from .switches import carried, fresh_variance, step_chances
from .wall import mirror_into_water, paces, reflect_step

Coefficients = tuple[float, Matrix, Vector, float]  # of a mode: its opening kick, F, its offset and its drift


@by_reference
class Step(NamedTuple):
    """The coefficients of one model's step, and room for the N particles that take it."""

    known: np.ndarray  # (levels, 3) the length, the stretch and the period of home that each level was prepared for
    flow: np.ndarray  # (modes, 4, 4) F
    offset: np.ndarray  # (modes, 4)
    root: np.ndarray  # (modes, 4, 4) of Q
    opening: np.ndarray  # (levels,) the factor of the force in the opening kick
    closing: np.ndarray  # (levels,) and in the closing kick
    drift: np.ndarray  # (levels,) and in the milling's displacement
    chances: np.ndarray  # (levels, levels) the transition matrix of the levels
    centre: np.ndarray  # (N,) about which the step of each ancestor is split
    reaches2: np.ndarray  # (levels,) the squared reach of a site
    settling: np.ndarray  # (N,) the chance that each ancestor settles at a site
    near: np.ndarray  # (4, N) room to work that out, several particles at a time
    site: np.ndarray  # (N,) where it then is if it goes on at that level; -1 for where it was
    free: np.ndarray  # (N, 5) the free states of their children
    turned: np.ndarray  # (N,) whether the wall turned each of these back

    @classmethod
    def empty(cls, dynamics: Dynamics, n: int) -> "Step":
        levels = len(dynamics.speeds)
        modes = (len(dynamics.wells) if dynamics.centered else 1) * levels * 2
        linear = np.full((levels, 3), np.nan), np.empty((modes, 4, 4)), np.empty((modes, 4)), np.empty((modes, 4, 4))
        by_level = np.empty(levels), np.empty(levels), np.empty(levels), np.empty((levels, levels))
        homing = np.empty(levels), np.zeros(n), np.empty((4, n)), np.full(n, -1)
        return cls(*linear, *by_level, np.empty(n, np.int64), *homing, np.empty((n, LEVEL + 1)), np.zeros(n, bool))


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
    kick_and_flow(dynamics, before, draws, step)
    reflect_and_kick(dynamics, steps, t, before, draws.ancestors, step, after)


@helper
def prepare_step(dynamics: Dynamics, steps: Steps, t: int, cloud: np.ndarray, step: Step) -> None:
    """Work out all that step t needs."""
    prepare_cloud(dynamics, steps, t, cloud, step)
    for level in range(len(dynamics.speeds)):
        prepare_level(dynamics, steps, t, level, step)


@helper
def prepare_cloud(dynamics: Dynamics, steps: Steps, t: int, cloud: np.ndarray, step: Step) -> None:
    """Work out each particle's chances of going on at each level, and its centre."""
    step_chances(dynamics, steps, t, step.chances)
    for i in range(len(cloud)):
        step.centre[i] = centre_of(dynamics, cloud[i, X], cloud[i, Y])
    if len(dynamics.sites.places) and steps.h[t] > 0:
        _write_settling(dynamics, steps, t, cloud, step)


@helper
def prepare_level(dynamics: Dynamics, steps: Steps, t: int, level: int, step: Step) -> None:
    """Work out step t's coefficients at one level, unless they are those of the step that it was last prepared for."""
    h, stretch, levels, speed = steps.h[t], steps.stretch[t], len(dynamics.speeds), dynamics.speeds[level]
    if is_same_step(step.known, level, h, stretch, period_at(dynamics, steps.times[t] - h / 2)):
        return
    step.opening[level] = kick_time(dynamics, h, 1 - dynamics.closing, speed)
    step.closing[level] = kick_time(dynamics, h, dynamics.closing, speed)
    step.drift[level] = milling_drift(dynamics, h, stretch, speed)
    for centre in range(len(step.flow) // (2 * levels)):
        f, offset, q = linear_flow(dynamics, steps, t, centre, level)
        for has_changed in range(2):
            mode = mode_of(levels, centre, level, has_changed > 0)
            la.put_matrix(step.flow, mode, f)
            la.put_vector(step.offset, mode, offset)
            noise = with_fresh_velocity(f, q, has_changed * fresh_variance(dynamics, level))
            noise = la.add_to_position(noise, has_changed * (level == SETTLED) * dynamics.sites.variance)
            la.put_matrix(step.root, mode, la.cholesky(noise))


@helper
def _write_settling(dynamics: Dynamics, steps: Steps, t: int, cloud: np.ndarray, step: Step) -> None:
    """A particle that settles does so at its likeliest site."""
    places, chance = dynamics.sites.places, homing_chance(dynamics, steps, t)
    for level in range(len(step.reaches2)):
        step.reaches2[level] = reach2(dynamics, level, steps.h[t])
    settling, site = step.settling, step.site
    xs, ys, falls, likeliest = step.near[0], step.near[1], step.near[2], step.near[3]
    for i in range(len(cloud)):
        level = int(cloud[i, LEVEL])
        xs[i], ys[i], falls[i] = cloud[i, X], cloud[i, Y], (level != SETTLED) / (2 * step.reaches2[level])
        settling[i], site[i], likeliest[i] = 0.0, -1, 0.0
    for k in range(len(places)):
        x, y, at_site = places[k, X], places[k, Y], chance * site_share(dynamics, steps, t, k)
        for i in range(len(cloud) if at_site else 0):
            own = (falls[i] > 0) * at_site * exp(-falls[i] * ((xs[i] - x) ** 2 + (ys[i] - y) ** 2))
            settling[i] += own
            site[i], likeliest[i] = (k, own) if own > likeliest[i] else (site[i], likeliest[i])


@scalar
def chance_of(step: Step, cloud: np.ndarray, i: int, level: int) -> float:
    """That a particle goes on at this level."""
    return (1 - step.settling[i]) * step.chances[int(cloud[i, LEVEL]), level] + step.settling[i] * (level == SETTLED)


@helper
def kick_and_flow(dynamics: Dynamics, before: np.ndarray, draws: Draws, step: Step) -> None:
    """Draw each child's level and free state."""
    for i, ancestor in enumerate(draws.ancestors):
        level, reached = 0, 0.0
        for earlier in range(len(dynamics.speeds) - 1):
            reached += chance_of(step, before, ancestor, earlier)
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
        write_cloud(dynamics, steps.times[t], step.free, after)
        return
    has_wall = dynamics.softness == 0 and len(dynamics.shore.edges) > 0
    slack = max_detour(dynamics, steps.h[t], steps.stretch[t])
    for i, ancestor in enumerate(ancestors):
        level = int(step.free[i, LEVEL])
        start, end = la.vector_at(before, ancestor), la.vector_at(step.free, i)
        step.turned[i] = False
        if has_wall and not is_open(dynamics.shore, start[X], start[Y], end[X] - start[X], end[Y] - start[Y]):
            speed, factor = paces(dynamics, int(before[ancestor, LEVEL]), level)
            end, step.turned[i] = reflect_step(dynamics.shore, start, end, slack * speed, factor)
        gx, gy = force(dynamics, steps.times[t], end[X], end[Y])
        kick = unit_kick(dynamics, step.centre[ancestor], end, gx, gy)
        la.put_vector(after, i, la.plus(end, kick, -closing_time(step, level, step.turned[i])))
        after[i, LEVEL] = level
        after[i, GX], after[i, GY] = gx, gy


@scalar
def predict(dynamics: Dynamics, step: Step, cloud: np.ndarray, i: int, level: int) -> tuple[int, Vector]:
    """The mode of a particle that goes on at this level, and its mean after the opening kick and the linear flow."""
    x, y, vx, vy = la.vector_at(cloud, i)
    before = int(cloud[i, LEVEL])
    mode = mode_of(len(dynamics.speeds), step.centre[i], level, level != before)
    gx, gy = remainder(dynamics, step.centre[i], x, y, cloud[i, GX], cloud[i, GY])
    if level == SETTLED and step.site[i] >= 0:
        x, y = dynamics.sites.places[step.site[i], X], dynamics.sites.places[step.site[i], Y]
    state = la.rescale((x, y, vx, vy), 1.0, carried(dynamics, before, level))
    return mode, mean_after(coefficients(step, mode, level), state, (cloud[i, GX], cloud[i, GY], gx, gy))


@scalar
def coefficients(step: Step, mode: int, level: int) -> Coefficients:
    return step.opening[level], la.matrix_at(step.flow, mode), la.vector_at(step.offset, mode), step.drift[level]


@scalar
def mean_after(of_mode: Coefficients, state: Vector, forces: Vector) -> Vector:
    """After the opening kick and the linear flow. The forces are g, and then its remainder."""
    opening, f, offset, drift = of_mode
    kicked = la.plus(state, (0.0, 0.0, forces[2], forces[3]), -opening)
    return la.plus(la.plus(offset, la.apply(f, kicked), 1.0), (forces[0], forces[1], 0.0, 0.0), -drift)


@scalar
def unit_kick(dynamics: Dynamics, centre: int, at: Vector, gx: float, gy: float) -> Vector:
    """What a kick takes from the state `at` in a unit of time, where the force is g."""
    gx, gy = remainder(dynamics, centre, at[X], at[Y], gx, gy)
    return 0.0, 0.0, gx, gy


@scalar
def closing_time(step: Step, level: int, is_turned_back: bool) -> float:
    """The factor of the force in the kick that ends a step."""
    return step.closing[level] - is_turned_back * step.opening[level]


@scalar
def linear_flow(dynamics: Dynamics, steps: Steps, t: int, centre: int, level: int) -> tuple[Matrix, Vector, Matrix]:
    """F, offset and Q at one centre and level. The first step, whose h is 0, draws from the initial law."""
    h, stretch, speed = steps.h[t], steps.stretch[t], dynamics.speeds[level]
    if h == 0:
        mean, cov = initial_moments(dynamics)
        mean, cov = first_moments(dynamics, level, mean, cov)
        return la.ZERO, la.rescale(mean, 1.0, speed), la.rescale_cov(cov, 1.0, speed)
    if dynamics.centered:
        tau, nu, omega, milling_time, _ = motion_at(dynamics, level, 0.0)
        cx, cy, xx, xy, yy = spring(dynamics, centre)
        f, q = flow(h, tau, nu, omega, xx * speed * speed, xy * speed * speed, yy * speed * speed)
        f, q = stretch_flow(f, la.add_to_position(q, displacement_variance(milling_time, nu, h)), stretch)
        rest = cx, cy, 0.0, 0.0
    else:
        rest, hold = home_in(dynamics, steps, t)
        f, q = level_flow(motion_at(dynamics, level, hold), h, stretch)
    return f, la.plus(rest, la.apply(f, rest), -1.0), q


@scalar
def kick_time(dynamics: Dynamics, h: float, share: float, speed: float) -> float:
    """The factor of the force in a kick. Scaling it by speed² gives all levels the same stationary density."""
    return share * min(h, dynamics.longest_kick / max(speed, 1.0)) * speed * speed


@scalar
def milling_drift(dynamics: Dynamics, h: float, stretch: float, speed: float) -> float:
    """The factor of the force in the mean of the milling. By Einstein's relation it keeps the stationary density."""
    felt = min(h, dynamics.longest_kick / max(speed, 1.0))
    variance = displacement_variance(dynamics.motions[0, MILLING], dynamics.nu * speed * min(stretch, 1.0), felt)
    return variance / (2 * temperature(dynamics))


@scalar
def mode_of(levels: int, centre: int, level: int, has_changed: bool) -> int:
    return (centre * levels + level) * 2 + has_changed


@helper
def write_cloud(dynamics: Dynamics, time: float, states: np.ndarray, cloud: np.ndarray) -> None:
    """Write the cloud of (N, 5) states. In it, one that is on land has its mirror image."""
    for i in range(len(cloud)):
        state = mirror_into_water(dynamics, la.vector_at(states, i))
        la.put_vector(cloud, i, state)
        cloud[i, LEVEL] = states[i, LEVEL]
        cloud[i, GX], cloud[i, GY] = force(dynamics, time, state[X], state[Y])
