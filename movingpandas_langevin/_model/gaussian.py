"""The model as a Gaussian chain: the Kalman recursions, which serve the Kalman filters and steer the particles."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, scalar
from .algebra import (
    IDENTITY,
    PACKED,
    Matrix,
    Vector,
    add,
    apply,
    gain,
    matrix_at,
    mul,
    pack,
    plus,
    put_matrix,
    put_vector,
    sandwich,
    unpack,
    vector_at,
)
from .dynamics import initial_moments, kick_time, linear_flow
from .forces import Physics, centre_of, force, force_jacobian, remainder, spring, temperature
from .masreliez import Quadratures, update
from .noise import Noise, gaussian_noise, inverse, nearest_gaussians
from .steps import Steps

MOST_ROUNDS, SETTLED = 30, 0.02  # reweighting stops when few fixes' weights still change by this share
JOLT = 4.0  # the most that a fix can credibly change the velocity, in its stationary sds


class Chain(NamedTuple):
    """A Kalman filter's record of each step. A wall that reflects has no Gaussian form, and plays no part."""

    flow: np.ndarray  # (T, 4, 4) the linearised transition into the step
    noise: np.ndarray  # (T, 4, 4) its covariance
    predicted_mean: np.ndarray
    predicted_cov: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    loglik: np.ndarray  # (T,) the log predictive density of the step's fix, or 0


@scalar
def _kick(physics: Physics, centre: int, time: float, extended: bool, state: Vector) -> tuple[Vector, Matrix]:
    """A state after a kick, and the kick's Jacobian, which only an extended filter takes into account."""
    x, y, vx, vy = state
    gx, gy = force(physics, x, y)
    gx, gy = remainder(physics, centre, x, y, gx, gy)
    jacobian = IDENTITY
    if extended:
        xx, xy, yy = force_jacobian(physics, x, y)
        _, _, spring_xx, spring_xy, spring_yy = spring(physics, centre)
        xx, xy, yy = time * (spring_xx - xx), time * (spring_xy - xy), time * (spring_yy - yy)
        jacobian = IDENTITY[0], IDENTITY[1], (xx, xy, 1.0, 0.0), (xy, yy, 0.0, 1.0)
    return (x, y, vx - time * gx, vy - time * gy), jacobian


@scalar
def linearize(
    physics: Physics, h: float, stretch: float, state: Vector, extended: bool
) -> tuple[Vector, Matrix, Matrix]:
    """Where a step without noise takes a state, the Jacobian of that, and the covariance that the noise adds."""
    centre = centre_of(physics, state[0], state[1])
    f, offset, q = linear_flow(physics, h, stretch, centre, 1.0)
    if len(physics.wells) == 0 and not physics.log_density.per_cell and physics.softness == 0:
        return plus(offset, apply(f, state), 1.0), f, q
    state, opening = _kick(physics, centre, kick_time(physics, h, 1 - physics.closing, 1.0), extended, state)
    state = plus(offset, apply(f, state), 1.0)
    state, closing = _kick(physics, centre, kick_time(physics, h, physics.closing, 1.0), extended, state)
    return state, mul(closing, mul(f, opening)), sandwich(closing, q)


def forward(physics: Physics, steps: Steps, y: np.ndarray, noise: Noise, extended: bool) -> Chain:
    """The Kalman filter. Unless it is extended, it holds the force constant over each step.

    Linearised, a stiff wall is a spring that pulls both ways. A fix on its open side then seems to need an absurd
    speed, from which the filter would never recover, so such a gap is taken again without the Jacobian.
    """
    n = len(steps.h)
    vectors, matrices = np.empty((2, n, 4)), np.empty((4, n, 4, 4))
    chain = Chain(matrices[0], matrices[1], vectors[0], matrices[2], vectors[1], matrices[3], np.zeros(n))
    _forward(physics, steps, y, noise, extended, Quadratures.for_noise(noise), np.empty((1, PACKED)), chain)
    return chain


@kernel
def _forward(
    physics: Physics,
    steps: Steps,
    y: np.ndarray,
    noise: Noise,
    extended: bool,
    rules: Quadratures,
    updated: np.ndarray,
    chain: Chain,
) -> None:
    mean, cov = initial_moments(physics)
    t = last_fix = 0
    retaken = -1  # the step that ends the latest such gap
    while t < len(steps.h):
        predicted, f, q = linearize(physics, steps.h[t], steps.stretch[t], mean, extended and t > retaken)
        mean, cov = predicted, add(sandwich(f, cov), q, 1.0)
        put_matrix(chain.flow, t, f)
        put_matrix(chain.noise, t, q)
        put_vector(chain.predicted_mean, t, mean)
        put_matrix(chain.predicted_cov, t, cov)
        row = steps.row[t]
        if row >= 0 and not math.isnan(y[row, 0]):
            pack(updated, 0, 1.0, mean, cov)
            only = 0 * row  # a literal would compile `update` anew
            parts = only, noise.weight.shape[1]
            density, shift = update(noise, row, parts, y[row, 0], y[row, 1], rules, updated, only)
            chain.loglik[t] = np.log(density) - shift
            _, mean, cov = unpack(updated, 0)
            jolt = math.hypot(mean[2] - predicted[2], mean[3] - predicted[3])
            if (
                extended
                and physics.softness > 0
                and t > max(retaken, 0)
                and jolt > JOLT * math.sqrt(temperature(physics))
            ):
                retaken, t = t, last_fix + 1
                mean, cov = vector_at(chain.mean, last_fix), matrix_at(chain.cov, last_fix)
                continue
            last_fix = t
        put_vector(chain.mean, t, mean)
        put_matrix(chain.cov, t, cov)
        t += 1


def backward(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Rauch-Tung-Striebel smoother: means, covariances, and each step's regression on the next."""
    means, covs, gains = chain.mean.copy(), chain.cov.copy(), np.zeros(chain.cov.shape)
    _backward(chain, means, covs, gains)
    return means, covs, gains


@kernel
def _backward(chain: Chain, means: np.ndarray, covs: np.ndarray, gains: np.ndarray) -> None:
    for t in range(len(means) - 2, -1, -1):
        cov, f = matrix_at(chain.cov, t), matrix_at(chain.flow, t + 1)
        j = gain(cov, f, matrix_at(chain.predicted_cov, t + 1))
        surprise = plus(vector_at(means, t + 1), vector_at(chain.predicted_mean, t + 1), -1.0)
        put_vector(means, t, plus(vector_at(chain.mean, t), apply(j, surprise), 1.0))
        kept = add(IDENTITY, mul(j, f), -1.0)  # this form stays positive definite
        later = add(matrix_at(chain.noise, t + 1), matrix_at(covs, t + 1), 1.0)
        put_matrix(covs, t, add(sandwich(kept, cov), sandwich(j, later), 1.0))
        put_matrix(gains, t, j)


class StandIns(NamedTuple):
    """Fixes with Gaussian errors, which say about the state what the real fixes say."""

    y: np.ndarray  # (n, 2)
    precision: np.ndarray  # (n, 2, 2)


class Smoothed(NamedTuple):
    mean: np.ndarray
    cov: np.ndarray
    gain: np.ndarray
    chain: Chain  # the filter under the stand-ins
    stand_ins: StandIns
    loglik: float


def stand_ins(noise: Noise, y: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> StandIns:
    """The stand-ins, given the states at the fixes."""
    pulls, precision = nearest_gaussians(noise, np.nan_to_num(y - mean[:, :2]), np.ascontiguousarray(cov))
    return StandIns(y - np.einsum("nij,nj->ni", inverse(precision), pulls), precision)


def robust_smoother(
    physics: Physics, steps: Steps, y: np.ndarray, noise: Noise, extended: bool, rounds: int = MOST_ROUNDS
) -> Smoothed:
    """A Kalman smoother in which heavy-tailed errors are Gaussians, reweighted by their residuals in turns."""
    chain = forward(physics, steps, y, noise, extended)
    loglik = float(chain.loglik.sum())
    mean, cov, gains = backward(chain)
    gaussians = stand_ins(noise, y, mean[steps.fixes], cov[steps.fixes])
    for _ in range(rounds if np.isfinite(noise.df).any() else 0):
        del chain, gains
        chain = forward(physics, steps, gaussians.y, gaussian_noise(gaussians.precision), extended)
        mean, cov, gains = backward(chain)
        before, gaussians = gaussians, stand_ins(noise, y, mean[steps.fixes], cov[steps.fixes])
        if np.mean(np.abs(np.log(gaussians.precision[:, 0, 0] / before.precision[:, 0, 0])) > SETTLED) < 0.02:
            break
    return Smoothed(mean, cov, gains, chain, gaussians, loglik)
