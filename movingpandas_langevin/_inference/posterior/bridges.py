"""States between and beyond a model's steps, where the animal is taken to move freely.

Given the states a before and b after, one in between is Gaussian: the bridge of the linear flow, whose moments are one
step of the Rauch-Tung-Striebel smoother. States are filled in at n times, for M paths.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.dynamics.linear import MILLING, NU, Motion, displacement_variance, level_flow, with_fresh_velocity
from ..._model.dynamics.state import LEVEL, Dynamics, home_at, motion_at
from ..._model.dynamics.switches import carried, fresh_variance
from ..._model.dynamics.wall import mirror_into_water


@helper
def bridge(f: Matrix, q: Matrix, motion: Motion, until: float, stretch: float) -> tuple[Matrix, Matrix, Matrix]:
    """A, B and C: a state that is N(f a, q) given a is N(A a + B b, C) given b too, `until` later (0 for no b)."""
    if until == 0:
        return f, la.ZERO, q
    onward, more = level_flow(motion, until, stretch)
    b = la.gain(q, onward, la.add(la.sandwich(onward, q), more, 1.0))
    kept = la.add(la.IDENTITY, la.mul(b, onward), -1.0)
    return la.mul(kept, f), b, la.add(la.sandwich(kept, q), la.sandwich(b, more), 1.0)


@scalar
def member(anchors: np.ndarray, offsets: np.ndarray, knot: int, i: int, direction: float) -> tuple[Vector, int]:
    """The state of an ensemble's path at a knot, as it is when time runs in this direction, and its level."""
    own = offsets[knot, i]
    x, y, vx, vy = la.vector_at(anchors, knot)
    state = x + own[0], y + own[1], direction * (vx + own[2]), direction * (vy + own[3])
    return state, int(anchors[knot, LEVEL] + own[LEVEL])


@by_reference
class Spans(NamedTuple):
    """Where n times lie among the knots of an ensemble, with time running forwards (1) or backwards (-1)."""

    direction: float
    middles: np.ndarray  # (n,) a time within each span
    ends: np.ndarray  # (n, 2) the knots on either side
    since: np.ndarray  # (n,)
    until: np.ndarray  # (n,) 0 where there is no later end
    stretch: np.ndarray  # (n,)
    chained: np.ndarray  # (n,) whether the earlier end is the state just drawn


@kernel
def fill_paths(
    dynamics: Dynamics,
    anchors: np.ndarray,
    offsets: np.ndarray,
    spans: Spans,
    normals: np.ndarray,
    bridges: np.ndarray,
    made: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the (n, M, 5) states of an ensemble's paths. Between knots the level is that of the later one.

    `bridges` is room for A, B and the root of C of each level, held and changed, and `made` says for which time.
    """
    direction, ends, since, until = spans.direction, spans.ends, spans.since, spans.until
    for k in range(len(out)):
        home, hold = home_at(dynamics, spans.middles[k])
        for i in range(out.shape[1]):
            state, before = member(anchors, offsets, ends[k, 0], i, direction)
            if spans.chained[k]:
                state, before = la.rescale(la.vector_at(out[k - 1], i), 1.0, direction), int(out[k - 1, i, LEVEL])
            last, level = member(anchors, offsets, ends[k, 1], i, direction)
            level = level if until[k] > 0 else before
            if since[k] > 0 or until[k] > 0:
                mode = 2 * level + (level != before) if until[k] > 0 else 0
                if made[mode] != k:
                    _write_bridge(dynamics, spans, k, hold, level, level != before, bridges[mode])
                    made[mode] = k
                first = la.plus(la.rescale(state, 1.0, carried(dynamics, before, level)), home, -1.0)
                mean = la.plus(home, la.apply(la.matrix_at(bridges[mode], 0), first), 1.0)
                mean = la.plus(mean, la.apply(la.matrix_at(bridges[mode], 1), la.plus(last, home, -1.0)), 1.0)
                noise = la.apply(la.matrix_at(bridges[mode], 2), la.vector_at(normals[k % len(normals)], i))
                state = la.plus(mean, noise, 1.0)
                state = mirror_into_water(dynamics, state) if since[k] > 0 else state
            la.put_vector(out[k], i, la.rescale(state, 1.0, direction))
            out[k, i, LEVEL] = level


@helper
def _write_bridge(
    dynamics: Dynamics, spans: Spans, k: int, hold: float, level: int, has_changed: bool, out: np.ndarray
) -> None:
    """Beyond the knots the animal moves as it does on average."""
    since, until, stretch = spans.since[k], spans.until[k], spans.stretch[k]
    motion = motion_at(dynamics, level, hold)
    if until == 0:
        _, _, omega, milling_time, precision = motion
        motion = dynamics.tau, dynamics.mean_nu, spans.direction * omega, milling_time, precision
    fresh = has_changed * fresh_variance(dynamics, level)
    f, q = level_flow(motion, since, stretch)
    a, b, cov = bridge(f, with_fresh_velocity(f, q, fresh), motion, until, stretch)
    if until > 0 and motion[MILLING] > 0:
        of_a, of_b = _milling_velocity(motion, since + until, stretch, fresh)
        a, b = la.add(a, of_a, 1.0), la.add(b, of_b, 1.0)
    la.put_matrix(out, 0, a)
    la.put_matrix(out, 1, b)
    la.put_matrix(out, 2, la.cholesky(cov))


@scalar
def _milling_velocity(motion: Motion, h: float, stretch: float, fresh: float) -> tuple[Matrix, Matrix]:
    """The mean velocity of the milling over a step, as a regression on its two ends. With it, a path's velocities add
    up to the ground that it covers."""
    f, q = level_flow(motion, h, stretch)
    whitener = la.whitener(with_fresh_velocity(f, q, fresh))
    precision = la.mul(la.transpose(whitener), whitener)
    rate = displacement_variance(motion[MILLING], motion[NU], h) * stretch / h
    of_b = la.ORIGIN, la.ORIGIN, la.plus(la.ORIGIN, precision[0], rate), la.plus(la.ORIGIN, precision[1], rate)
    return la.add(la.ZERO, la.mul(of_b, f), -1.0), of_b


@kernel
def fill_gaussians(
    motion: Motion, ends: tuple[np.ndarray, ...], spans: Spans, mean: np.ndarray, cov: np.ndarray
) -> None:
    """Write the moments between Gaussian ends: means (n, 2, 4), covariances, and the gains of the first on the last."""
    means, covs, gains = ends
    for k in range(len(means)):
        f, q = level_flow(motion, spans.since[k], spans.stretch[k])
        a, b, c = bridge(f, q, motion, spans.until[k], spans.stretch[k])
        first, last = la.matrix_at(covs[k], 0), la.matrix_at(covs[k], 1)
        la.put_vector(
            mean, k, la.plus(la.apply(a, la.vector_at(means[k], 0)), la.apply(b, la.vector_at(means[k], 1)), 1.0)
        )
        cross = la.mul(la.mul(a, la.mul(la.matrix_at(gains, k), last)), la.transpose(b))
        own = la.add(la.sandwich(a, first), la.sandwich(b, last), 1.0)
        la.put_matrix(cov, k, la.add(la.add(own, c, 1.0), la.add(cross, la.transpose(cross), 1.0), 1.0))
