"""The extended Kalman filter and the Rauch-Tung-Striebel smoother (Särkkä 2013, Bayesian Filtering and Smoothing).

    predict   m <- step(m),  P <- J P J' + Q        where J is the Jacobian of the splitting step
    update    Kalman's for a Gaussian error, and else Masreliez's; see masreliez.py
    smooth    G = P J' P_predicted⁻¹,  m <- m + G (m_next - m_predicted)

Means are (T, 4) and covariances (T, 4, 4), for T steps. A wall that reflects has no Gaussian form, and plays no part.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, kernel, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.forces import centre_of, feels_force, force, force_jacobian, remainder, spring
from ..._model.dynamics.splitting import kick_time, linear_flow
from ..._model.dynamics.state import Dynamics, initial_moments, temperature
from ..._model.errors.noise import Noise, gaussian_noise, inverse, nearest_gaussians
from ..._model.steps import Steps
from .masreliez import NODES, update
from .rules import Rules

MOST_ROUNDS = 30  # of reweighting, if it does not settle
SETTLED = 0.02  # it has settled when under this share of the fixes' weights change by more than this share
JOLT = 4.0  # the most that a fix can credibly change the velocity, in its stationary sds; by judgement


@by_reference
class Chain(NamedTuple):
    """A Kalman filter's record of each step."""

    flow: np.ndarray  # (T, 4, 4) the linearised transition into the step
    noise: np.ndarray  # (T, 4, 4) its covariance
    predicted_mean: np.ndarray
    predicted_cov: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    loglik: np.ndarray  # (T,) the log predictive density of the step's fix, or 0


@scalar
def _kick(
    dynamics: Dynamics, centre: int, time: float, length: float, extended: bool, state: Vector
) -> tuple[Vector, Matrix]:
    """A state after a kick, and the kick's Jacobian, which only an extended filter takes into account."""
    x, y, vx, vy = state
    gx, gy = force(dynamics, time, x, y)
    gx, gy = remainder(dynamics, centre, x, y, gx, gy)
    jacobian = la.IDENTITY
    if extended:
        xx, xy, yy = force_jacobian(dynamics, time, x, y)
        _, _, spring_xx, spring_xy, spring_yy = spring(dynamics, centre)
        xx, xy, yy = length * (spring_xx - xx), length * (spring_xy - xy), length * (spring_yy - yy)
        jacobian = la.IDENTITY[0], la.IDENTITY[1], (xx, xy, 1.0, 0.0), (xy, yy, 0.0, 1.0)
    return (x, y, vx - length * gx, vy - length * gy), jacobian


@scalar
def linearize(dynamics: Dynamics, steps: Steps, t: int, state: Vector, extended: bool) -> tuple[Vector, Matrix, Matrix]:
    """Where a step without noise takes a state, the Jacobian of that, and the covariance that the noise adds."""
    h, centre = steps.h[t], centre_of(dynamics, state[0], state[1])
    f, offset, q = linear_flow(dynamics, steps, t, centre, 0)
    if not feels_force(dynamics):
        return la.plus(offset, la.apply(f, state), 1.0), f, q
    end, share = steps.times[t], dynamics.closing
    state, opening = _kick(dynamics, centre, end - h, kick_time(dynamics, h, 1 - share, 1.0), extended, state)
    state = la.plus(offset, la.apply(f, state), 1.0)
    state, closing = _kick(dynamics, centre, end, kick_time(dynamics, h, share, 1.0), extended, state)
    return state, la.mul(closing, la.mul(f, opening)), la.sandwich(closing, q)


def forward(model: CompiledModel, extended: bool) -> Chain:
    """The Kalman filter. Unless it is extended, it holds the force constant over each step.

    Linearised, a stiff wall is a spring that pulls both ways. A fix on its open side then seems to need an absurd
    speed, from which the filter would never recover, so such a gap is taken again without the Jacobian.
    """
    n = len(model.steps.h)
    vectors, matrices = np.empty((2, n, 4)), np.empty((4, n, 4, 4))
    chain = Chain(matrices[0], matrices[1], vectors[0], matrices[2], vectors[1], matrices[3], np.zeros(n))
    _forward(model, extended, Rules.empty(NODES), chain)
    return chain


@kernel
def _forward(model: CompiledModel, extended: bool, rules: Rules, chain: Chain) -> None:
    dynamics, steps, y, noise = model.dynamics, model.steps, model.y, model.noise
    mean, cov = initial_moments(dynamics)
    t = last_fix = 0
    retaken = -1  # the step that ends the latest such gap
    while t < len(steps.h):
        predicted, f, q = linearize(dynamics, steps, t, mean, extended and t > retaken)
        mean, cov = predicted, la.add(la.sandwich(f, cov), q, 1.0)
        la.put_matrix(chain.flow, t, f)
        la.put_matrix(chain.noise, t, q)
        la.put_vector(chain.predicted_mean, t, mean)
        la.put_matrix(chain.predicted_cov, t, cov)
        row = fix_at(model, t)
        if row >= 0:
            mean, cov, chain.loglik[t] = update(noise, row, y[row, 0], y[row, 1], rules, mean, cov)
            jolt = math.hypot(mean[2] - predicted[2], mean[3] - predicted[3])
            is_absurd = dynamics.softness > 0 and jolt > JOLT * math.sqrt(temperature(dynamics))
            if extended and is_absurd and t > max(retaken, 0):
                retaken, t = t, last_fix + 1
                mean, cov = la.vector_at(chain.mean, last_fix), la.matrix_at(chain.cov, last_fix)
                continue
            last_fix = t
        la.put_vector(chain.mean, t, mean)
        la.put_matrix(chain.cov, t, cov)
        t += 1


def backward(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Rauch-Tung-Striebel smoother: means, covariances, and each step's regression on the next."""
    means, covs, gains = chain.mean.copy(), chain.cov.copy(), np.zeros(chain.cov.shape)
    _backward(chain, means, covs, gains)
    return means, covs, gains


@kernel
def _backward(chain: Chain, means: np.ndarray, covs: np.ndarray, gains: np.ndarray) -> None:
    for t in range(len(means) - 2, -1, -1):
        cov, f = la.matrix_at(chain.cov, t), la.matrix_at(chain.flow, t + 1)
        j = la.gain(cov, f, la.matrix_at(chain.predicted_cov, t + 1))
        surprise = la.plus(la.vector_at(means, t + 1), la.vector_at(chain.predicted_mean, t + 1), -1.0)
        la.put_vector(means, t, la.plus(la.vector_at(chain.mean, t), la.apply(j, surprise), 1.0))
        kept = la.add(la.IDENTITY, la.mul(j, f), -1.0)  # this form stays positive definite
        later = la.add(la.matrix_at(chain.noise, t + 1), la.matrix_at(covs, t + 1), 1.0)
        la.put_matrix(covs, t, la.add(la.sandwich(kept, cov), la.sandwich(j, later), 1.0))
        la.put_matrix(gains, t, j)


class PseudoObservations(NamedTuple):
    """Fixes with Gaussian errors, which say about the state what the real fixes say."""

    y: np.ndarray  # (n, 2)
    precision: np.ndarray  # (n, 2, 2)


class Smoothed(NamedTuple):
    mean: np.ndarray
    cov: np.ndarray
    gain: np.ndarray
    chain: Chain  # the filter under the pseudo-observations
    pseudo: PseudoObservations
    loglik: float


def pseudo_observations(noise: Noise, y: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> PseudoObservations:
    """The pseudo-observations, given the moments of the states at the fixes."""
    pulls, precision = nearest_gaussians(noise, np.nan_to_num(y - mean[:, :2]), np.ascontiguousarray(cov))
    return PseudoObservations(y - np.einsum("nij,nj->ni", inverse(precision), pulls), precision)


def robust_smoother(model: CompiledModel, extended: bool, rounds: int = MOST_ROUNDS) -> Smoothed:
    """The smoother for heavy-tailed errors, by iterative reweighting (Piché, Särkkä and Hartikainen 2012, MLSP)."""
    _, steps, y, noise = model
    chain = forward(model, extended)
    loglik = float(chain.loglik.sum())
    mean, cov, gains = backward(chain)
    pseudo = pseudo_observations(noise, y, mean[steps.fixes], cov[steps.fixes])
    for _ in range(rounds if np.isfinite(noise.df).any() else 0):
        del chain, gains
        chain = forward(model._replace(y=pseudo.y, noise=gaussian_noise(pseudo.precision)), extended)
        mean, cov, gains = backward(chain)
        weights = pseudo.precision[:, 0, 0]
        pseudo = pseudo_observations(noise, y, mean[steps.fixes], cov[steps.fixes])
        if np.mean(np.abs(np.log(pseudo.precision[:, 0, 0] / weights)) > SETTLED) < SETTLED:
            break
    return Smoothed(mean, cov, gains, chain, pseudo, loglik)
