"""States between and beyond a model's steps, where the animal is taken to move freely.

Given the states a before and b after, one in between is Gaussian: the bridge of the linear flow, whose moments are one
step of the Rauch-Tung-Striebel smoother. States are filled in at n times, for M paths.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import helper, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.dynamics.linear import displacement_variance, free_flow, renew_velocity_halfway, stretch_flow
from ..._model.dynamics.state import LEVEL, Dynamics, renews_velocity, temperature
from ..._model.dynamics.wall import mirror_into_water
from ..._model.levels import CRUISE

Motion = tuple[float, float, float, float]  # tau, nu, omega and milling_time


@scalar
def _free(motion: Motion, h: float, stretch: float) -> tuple[Matrix, Matrix]:
    tau, nu, omega, milling_time = motion
    f, q = free_flow(h, tau, nu, omega)
    return stretch_flow(f, la.add_to_position(q, displacement_variance(milling_time, nu, h)), stretch)


@helper
def bridge(motion: Motion, since: float, until: float, stretch: float, fresh: float) -> tuple[Matrix, Matrix, Matrix]:
    """A, B and C: a state is N(A a + B b, C) given a, `since` earlier, and b, `until` later (0: there is no b).

    Unless `fresh` is 0, the animal sets out from a with a fresh velocity of that variance.
    """
    f, q = _free(motion, since, stretch)
    if fresh:
        f, q = renew_velocity_halfway(f, q, fresh, 0.0)
    if until == 0 or since == 0:
        return f, la.ZERO, q
    onward, more = _free(motion, until, stretch)
    b = la.gain(q, onward, la.add(la.sandwich(onward, q), more, 1.0))
    kept = la.add(la.IDENTITY, la.mul(b, onward), -1.0)
    return la.mul(kept, f), b, la.add(la.sandwich(kept, q), la.sandwich(b, more), 1.0)


@scalar
def _member(anchors: np.ndarray, offsets: np.ndarray, knot: int, i: int, direction: float) -> tuple[Vector, int]:
    """The state of an ensemble's path at a knot, as it is when time runs in this direction, and its level."""
    own = offsets[knot, i]
    x, y, vx, vy = la.vector_at(anchors, knot)
    state = x + own[0], y + own[1], direction * (vx + own[2]), direction * (vy + own[3])
    return state, int(anchors[knot, LEVEL] + own[LEVEL])


class Spans(NamedTuple):
    """Where n times lie among the knots of an ensemble, with time running forwards (1) or backwards (-1)."""

    direction: float
    ends: np.ndarray  # (n, 2) the knots on either side
    since: np.ndarray  # (n,)
    until: np.ndarray  # (n,) 0 where there is no later end
    stretch: np.ndarray  # (n,)
    chained: np.ndarray  # (n,) whether the earlier end is the state just drawn


@kernel
def fill_paths(
    dynamics: Dynamics, anchors: np.ndarray, offsets: np.ndarray, spans: Spans, normals: np.ndarray, out: np.ndarray
) -> None:
    """Write the (n, M, 5) states of an ensemble's paths. The level is that of the later end, or else cruising."""
    direction, ends, since, until, _, chained = spans
    for k in range(len(out)):
        is_between = until[k] > 0
        may_renew = is_between and renews_velocity(dynamics) and since[k] > 0
        for is_anew in range(1 + may_renew):  # first the paths that go on as they were
            a, b, root = _unit_bridge(dynamics, spans, k, is_anew)
            for i in range(out.shape[1]):
                state, level = _member(anchors, offsets, ends[k, 0], i, direction)
                if chained[k]:
                    state, level = la.rescale(la.vector_at(out[k - 1], i), 1.0, direction), int(out[k - 1, i, LEVEL])
                if since[k] > 0:
                    last, last_level = _member(anchors, offsets, ends[k, 1], i, direction)
                    if may_renew and (last_level != level) != is_anew:
                        continue
                    speed_before = dynamics.speeds[level]
                    level = last_level if is_between else CRUISE
                    speed = max(dynamics.speeds[level], is_anew * speed_before)  # the faster decides the ground covered
                    mean = la.plus(la.apply(a, la.rescale(state, 1.0, speed / speed_before)), la.apply(b, last), 1.0)
                    noise = la.apply(root, la.vector_at(normals[k % len(normals)], i))
                    state = mirror_into_water(dynamics, la.plus(mean, noise, speed))
                la.put_vector(out[k], i, la.rescale(state, 1.0, direction))
                out[k, i, LEVEL] = level


@scalar
def _unit_bridge(dynamics: Dynamics, spans: Spans, k: int, is_anew: int) -> tuple[Matrix, Matrix, Matrix]:
    """A, B and the root of C, at the speed nu. Beyond the knots the animal covers the ground of its average travel."""
    if not spans.since[k] > 0:
        return la.ZERO, la.ZERO, la.ZERO
    tau, stretch = dynamics.steady_tau, spans.stretch[k]
    if spans.until[k] == 0:
        mean_square = 0.0
        for level in range(len(dynamics.speeds)):
            mean_square += dynamics.shares[level] * dynamics.speeds[level] * dynamics.speeds[level]
        tau, stretch = dynamics.tau, stretch * (math.sqrt(mean_square) / dynamics.speeds[CRUISE])
    motion = tau, dynamics.nu, spans.direction * dynamics.omega, dynamics.milling_time
    a, b, cov = bridge(motion, spans.since[k], spans.until[k], stretch, is_anew * temperature(dynamics))
    return a, b, la.cholesky(cov)


@kernel
def fill_gaussians(
    motion: Motion, ends: tuple[np.ndarray, ...], spans: Spans, mean: np.ndarray, cov: np.ndarray
) -> None:
    """Write the moments between Gaussian ends: means (n, 2, 4), covariances, and the gains of the first on the last."""
    means, covs, gains = ends
    for k in range(len(means)):
        a, b, c = bridge(motion, spans.since[k], spans.until[k], spans.stretch[k], 0.0)
        first, last = la.matrix_at(covs[k], 0), la.matrix_at(covs[k], 1)
        la.put_vector(
            mean, k, la.plus(la.apply(a, la.vector_at(means[k], 0)), la.apply(b, la.vector_at(means[k], 1)), 1.0)
        )
        cross = la.mul(la.mul(a, la.mul(la.matrix_at(gains, k), last)), la.transpose(b))
        own = la.add(la.sandwich(a, first), la.sandwich(b, last), 1.0)
        la.put_matrix(cov, k, la.add(la.add(own, c, 1.0), la.add(cross, la.transpose(cross), 1.0), 1.0))
