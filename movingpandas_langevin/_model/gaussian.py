"""The model as a Gaussian chain: the Kalman recursions, which serve the Kalman filters and steer the particles."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .algebra import add, apply, gain, identity, mul, put, put_vector, sandwich
from .dynamics import kick_time, linear_flow
from .forces import Physics, centre_of, force, force_jacobian, remainder, spring, temperature
from .noise import Noise, gaussian_noise, inverse, nearest_gaussians, update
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


@kernel
def _kick(physics: Physics, centre: int, time: float, extended: bool, state: np.ndarray) -> np.ndarray:
    """Kick a state in place, and return the kick's Jacobian, which only an extended filter takes into account."""
    x, y, jacobian = state[0], state[1], identity(1.0)
    gx, gy = force(physics, x, y)
    gx, gy = remainder(physics, centre, x, y, gx, gy)
    state[2], state[3] = state[2] - time * gx, state[3] - time * gy
    if extended:
        xx, xy, yy = force_jacobian(physics, x, y)
        _, _, spring_xx, spring_xy, spring_yy = spring(physics, centre)
        jacobian[2, 0], jacobian[3, 1] = time * (spring_xx - xx), time * (spring_yy - yy)
        jacobian[2, 1] = jacobian[3, 0] = time * (spring_xy - xy)
    return jacobian


@kernel
def linearize(
    physics: Physics, h: float, state: np.ndarray, extended: bool, stretch: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a step without noise takes a state, the Jacobian of that, and the covariance that the noise adds."""
    centre = centre_of(physics, state[0], state[1])
    f, offset, q = linear_flow(physics, h, stretch, centre, 1.0)
    if h > 0 and len(physics.wells) == 0 and not physics.log_density.per_cell and physics.softness == 0:
        return apply(f, state), f, q
    state = state.copy()
    opening = _kick(physics, centre, kick_time(physics, h, 1 - physics.closing, 1.0), extended, state)
    state = apply(f, state)
    for i in range(4):
        state[i] += offset[i]
    closing = _kick(physics, centre, kick_time(physics, h, physics.closing, 1.0), extended, state)
    return state, mul(closing, mul(f, opening)), sandwich(closing, q)


@kernel
def forward(physics: Physics, steps: Steps, y: np.ndarray, noise: Noise, extended: bool) -> Chain:
    """The Kalman filter. Unless it is extended, it holds the force constant over each step.

    Linearised, a stiff wall is a spring that pulls both ways. A fix on its open side then seems to need an absurd
    speed, from which the filter would never recover, so such a gap is taken again without the Jacobian.
    """
    n = len(steps.h)
    vectors, matrices = np.empty((2, n, 4)), np.empty((4, n, 4, 4))
    chain = Chain(matrices[0], matrices[1], vectors[0], matrices[2], vectors[1], matrices[3], np.zeros(n))
    mean, cov = physics.start_mean, physics.start_cov
    t = last_fix = 0
    retaken = -1  # the step that ends the latest such gap
    while t < n:
        mean, f, q = linearize(physics, steps.h[t], mean, extended and t > retaken, steps.stretch[t])
        cov = add(sandwich(f, cov), q, 1.0)
        put(chain.flow[t], f)
        put(chain.noise[t], q)
        put_vector(chain.predicted_mean[t], mean)
        put(chain.predicted_cov[t], cov)
        row = steps.row[t]
        if row >= 0 and not np.isnan(y[row, 0]):
            chain.loglik[t] = update(noise, row, 0, noise.weight.shape[1], y[row, 0], y[row, 1], mean, cov)
            jolt2 = (mean[2] - chain.predicted_mean[t, 2]) ** 2 + (mean[3] - chain.predicted_mean[t, 3]) ** 2
            if extended and physics.softness > 0 and t > max(retaken, 0) and jolt2 > JOLT**2 * temperature(physics):
                retaken, t, mean, cov = t, last_fix + 1, chain.mean[last_fix], chain.cov[last_fix]
                continue
            last_fix = t
        put_vector(chain.mean[t], mean)
        put(chain.cov[t], cov)
        t += 1
    return chain


@kernel
def backward(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Rauch-Tung-Striebel smoother: means, covariances, and each step's regression on the next."""
    means, covs, gains = chain.mean.copy(), chain.cov.copy(), np.zeros(chain.cov.shape)
    surprise = np.empty(4)
    for t in range(len(means) - 2, -1, -1):
        j = gain(chain.cov[t], chain.flow[t + 1], chain.predicted_cov[t + 1])
        for i in range(4):
            surprise[i] = means[t + 1, i] - chain.predicted_mean[t + 1, i]
        shift = apply(j, surprise)
        for i in range(4):
            means[t, i] += shift[i]
        kept = add(identity(1.0), mul(j, chain.flow[t + 1]), -1.0)  # this form stays positive definite
        put(covs[t], add(sandwich(kept, chain.cov[t]), sandwich(j, add(chain.noise[t + 1], covs[t + 1], 1.0)), 1.0))
        put(gains[t], j)
    return means, covs, gains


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
