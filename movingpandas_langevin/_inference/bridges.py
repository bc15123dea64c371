"""States between and beyond a model's steps, where the animal is taken to move freely."""

import math

import numpy as np

from .._jit import helper, kernel, scalar
from .._model.algebra import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add,
    add_to_position,
    apply,
    cholesky,
    gain,
    matrix_at,
    mul,
    plus,
    put_matrix,
    put_vector,
    rescale,
    sandwich,
    transpose,
    vector_at,
)
from .._model.dynamics import LEVEL, sets_out_anew
from .._model.forces import Physics, is_aground, reflect, temperature
from .._model.levels import CRUISE
from .._model.linear import free_flow, set_out_halfway, stretch_flow, wander

Movement = tuple[float, float, float, float]  # tau, nu, omega and milling_time


@scalar
def _free(movement: Movement, h: float, stretch: float) -> tuple[Matrix, Matrix]:
    tau, nu, omega, milling_time = movement
    f, q = free_flow(h, tau, nu, omega)
    return stretch_flow(f, add_to_position(q, wander(milling_time, nu, h)), stretch)


@helper
def bridge(
    movement: Movement, since: float, until: float, stretch: float, fresh: float
) -> tuple[Matrix, Matrix, Matrix]:
    """A, B and C: a state is N(A a + B b, C) given a, `since` earlier, and b, `until` later (0: there is no b).

    Unless `fresh` is 0, the animal sets out from a with a fresh velocity of that variance.
    """
    f, q = _free(movement, since, stretch)
    if fresh:
        f, q = set_out_halfway(f, q, fresh, 0.0)
    if until == 0 or since == 0:
        return f, ZERO, q
    onward, more = _free(movement, until, stretch)
    b = gain(q, onward, add(sandwich(onward, q), more, 1.0))
    kept = add(IDENTITY, mul(b, onward), -1.0)
    return mul(kept, f), b, add(sandwich(kept, q), sandwich(b, more), 1.0)


@scalar
def _member(anchors: np.ndarray, offsets: np.ndarray, knot: int, i: int, direction: float) -> tuple[Vector, int]:
    """The state of an ensemble's path at a knot, as it is when time runs in this direction, and its level."""
    own = offsets[knot, i]
    x, y, vx, vy = vector_at(anchors, knot)
    state = x + own[0], y + own[1], direction * (vx + own[2]), direction * (vy + own[3])
    return state, int(anchors[knot, LEVEL] + own[LEVEL])


@kernel
def fill_paths(
    physics: Physics,
    direction: float,
    anchors: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    since: np.ndarray,
    until: np.ndarray,
    stretch: np.ndarray,
    chained: np.ndarray,
    normals: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write (n, M, 5) states between (n, 2) knots of an ensemble, with time running forwards (1) or backwards (-1).

    Where `chained`, the earlier end is the state just drawn. The level is that of the later end. Without one, the
    animal cruises, and covers the ground of its average travel.
    """
    mean_square = 0.0
    for level in range(len(physics.speeds)):
        mean_square += physics.shares[level] * physics.speeds[level] * physics.speeds[level]
    travel = math.sqrt(mean_square) / physics.speeds[CRUISE]
    for k in range(len(out)):
        is_between, z = until[k] > 0, normals[k % len(normals)]
        tau, factor = (physics.steady_tau, stretch[k]) if is_between else (physics.tau, stretch[k] * travel)
        movement = tau, physics.nu, direction * physics.omega, physics.milling_time
        may_set_out = is_between and sets_out_anew(physics) and since[k] > 0
        for is_anew in range(1 + may_set_out):  # first the paths that go on as they were
            a = b = root = ZERO
            if since[k] > 0:
                a, b, cov = bridge(movement, since[k], until[k], factor, is_anew * temperature(physics))
                root = cholesky(cov)
            for i in range(out.shape[1]):
                state, level = _member(anchors, offsets, ends[k, 0], i, direction)
                if chained[k]:
                    state, level = rescale(vector_at(out[k - 1], i), 1.0, direction), int(out[k - 1, i, LEVEL])
                if since[k] > 0:
                    last, last_level = _member(anchors, offsets, ends[k, 1], i, direction)
                    speed_before, last_level = physics.speeds[level], last_level if is_between else CRUISE
                    if may_set_out and (last_level != level) != is_anew:
                        continue
                    level, speed = last_level, physics.speeds[last_level]
                    if is_anew:  # the faster level decides the ground covered
                        speed = max(speed, speed_before)
                    mean = plus(apply(a, rescale(state, 1.0, speed / speed_before)), apply(b, last), 1.0)
                    state = plus(mean, apply(root, vector_at(z, i)), speed)
                    if is_aground(physics, state[0], state[1]):
                        state = reflect(physics.shore, state[0], state[1], state[2], state[3])
                put_vector(out[k], i, rescale(state, 1.0, direction))
                out[k, i, LEVEL] = level


@kernel
def fill_gaussians(
    movement: Movement,
    means: np.ndarray,
    covs: np.ndarray,
    gains: np.ndarray,
    since: np.ndarray,
    until: np.ndarray,
    stretch: np.ndarray,
    mean: np.ndarray,
    cov: np.ndarray,
) -> None:
    """Write the moments between Gaussian ends, (n, 2, 4) and (n, 2, 4, 4). `gains` regress the first on the last."""
    for k in range(len(since)):
        a, b, c = bridge(movement, since[k], until[k], stretch[k], 0.0)
        first, last = matrix_at(covs[k], 0), matrix_at(covs[k], 1)
        put_vector(mean, k, plus(apply(a, vector_at(means[k], 0)), apply(b, vector_at(means[k], 1)), 1.0))
        cross = mul(mul(a, mul(matrix_at(gains, k), last)), transpose(b))
        own = add(sandwich(a, first), sandwich(b, last), 1.0)
        put_matrix(cov, k, add(add(own, c, 1.0), add(cross, transpose(cross), 1.0), 1.0))
