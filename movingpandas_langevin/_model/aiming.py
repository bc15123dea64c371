"""Where the proposals aim: at the next fix for a filter, at all later fixes for a smoother, or as in the paper."""

import numpy as np

from .._geometry.shore import afloat, nearest_points
from .._jit import kernel
from .algebra import cholesky, put
from .forces import Physics
from .gaussian import Chain, Smoothed, forward, stand_ins
from .noise import Noise, inverse
from .proposals import Aims, blur, log_bump
from .steps import Steps
from .surface import FLAT

# The bumps of an aim: each is the Gaussian chain's likelihood to a power, with a share of the particles.
FOR_FILTER = np.array([0.9, 0.15]), np.array([0.7, 0.3])
FOR_SMOOTHER = np.array([0.7, 0.1]), np.array([0.6, 0.4])
WORTH_AIMING = 0.2  # a filter aims at a fix if the noise since the one before exceeds this share of its variance
BOUNCE = 2.0  # the variance, in nu², that the chain adds to the velocity where it may meet the wall
REACH = 2.5  # how far off that is, in the chain's sds: knowing no wall, it cuts the corner of every bounce


def guiding(physics: Physics) -> Physics:
    """The dynamics that steer the particles. A tabulated potential is too rough to linearise, and a Gaussian chain has
    no changes of level to turn it."""
    return physics._replace(log_density=FLAT, steady_tau=physics.tau)


def at_next_fix(physics: Physics, steps: Steps, y: np.ndarray, noise: Noise) -> Aims:
    """Each error is given the variance that it is expected to have once seen, so an outlier drags nothing away."""
    physics = physics._replace(nu=physics.nu * physics.speeds.max())
    chain = forward(guiding(physics), steps, y, noise, True)
    targets, precision = stand_ins(noise, y, chain.mean[steps.fixes], chain.cov[steps.fixes])
    aims = _aims(physics, steps, targets, precision, chain, chain.mean, chain.cov, False)
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    gaps, worth = np.diff(steps.times[steps.fixes[rows]], prepend=-np.inf), np.zeros(len(y), bool)
    spread = 4 * physics.nu**2 / np.pi * physics.tau * gaps * np.minimum((gaps / physics.tau) ** 2 / 3, 1)
    worth[rows] = spread * np.trace(precision[rows], axis1=1, axis2=2) / 2 > WORTH_AIMING
    # Up to a time with no fix there is no aim: a cloud bent towards a later fix would describe that time poorly.
    return aims._replace(active=worth[np.searchsorted(steps.fixes, np.arange(len(steps.h)))])


def at_all_fixes(physics: Physics, steps: Steps, guide: Smoothed) -> Aims:
    return _aims(physics, steps, *guide.stand_ins, guide.chain, guide.mean, guide.cov, True)


def as_published(steps: Steps, y: np.ndarray, noise: Noise) -> Aims:
    """At the step of a fix, a Gaussian with the covariance of each part of its error."""
    if (noise.df <= 2).any():
        raise ValueError(f"guide='paper' needs errors with a variance, so df above 2, not {noise.df.min():g}")
    whitener = noise.whitener * np.sqrt(1 - 2 / noise.df)[..., None]
    anchor, form = np.zeros((len(steps.h), 4)), np.zeros((len(steps.h), noise.weight.shape[1], 5, 5))
    anchor[steps.fixes, :2] = np.nan_to_num(y)
    form[steps.fixes, :, :2, :2] = whitener.swapaxes(2, 3) @ whitener
    form[steps.fixes, :, 4, 4] = -2 * np.log(np.maximum(noise.weight * np.abs(np.linalg.det(whitener)), 1e-300))
    return Aims(anchor, form[:, None], (steps.row >= 0) & ~np.isnan(y[steps.row, 0]))


def _aims(
    physics: Physics,
    steps: Steps,
    y: np.ndarray,
    precision: np.ndarray,
    chain: Chain,
    mean: np.ndarray,
    cov: np.ndarray,
    all_fixes: bool,
) -> Aims:
    """Aims from the Gaussian chain, which is told of the shore: it ends at no fix inland, and may bounce."""
    bounce = np.zeros(len(mean))
    if len(physics.shore.edges):
        points = np.ascontiguousarray(mean[:, :2])
        offshore = afloat(physics.shore, points, 0.0) - points
        distance2 = ((nearest_points(physics.shore, points) - points) ** 2).sum(axis=1) * ~offshore.any(axis=1)
        blur2 = cov[:, 0, 0] + cov[:, 1, 1] + (physics.nu * np.minimum(steps.h, physics.tau)) ** 2
        bounce = BOUNCE * physics.nu**2 * np.exp(-distance2 / (2 * REACH**2 * blur2))
        bounce *= np.minimum(physics.nu * steps.h / np.sqrt(blur2), 1)
        if physics.softness == 0:
            shift = offshore[steps.fixes]
            y, precision = y + shift, inverse(inverse(precision) + shift[:, :, None] * shift[:, None])
    form = _look_back(chain, steps, y, precision, mean, bounce, all_fixes, *(FOR_SMOOTHER if all_fixes else FOR_FILTER))
    return Aims(mean, form[:, None], np.isfinite(form.sum(axis=(1, 2, 3))))


@kernel
def _look_back(
    chain: Chain,
    steps: Steps,
    y: np.ndarray,
    precision: np.ndarray,
    anchor: np.ndarray,
    bounce: np.ndarray,
    all_fixes: bool,
    sharpness: np.ndarray,
    share: np.ndarray,
) -> np.ndarray:
    """The backward information filter: at each step, the forms of the likelihood of what is still to be seen."""
    forms, form = np.empty((len(anchor), len(share), 5, 5)), np.zeros((5, 5))
    for t in range(len(anchor) - 1, -1, -1):
        row = steps.row[t]
        if row >= 0 and not np.isnan(y[row, 0]):
            form = form if all_fixes else np.zeros((5, 5))
            for i in range(2):
                for j in range(2):
                    form[i, j] += precision[row, i, j]
                    form[i, 4] = form[4, i] = form[i, 4] - precision[row, i, j] * (y[row, j] - anchor[t, j])
        form[4, 4] = 0.0
        m, root = chain.predicted_mean[t], cholesky(chain.predicted_cov[t])
        for k in range(len(share)):  # scale each bump so that it takes its share of the chain's own prediction
            bump = forms[t, k]
            for i in range(5):
                for j in range(5):
                    bump[i, j] = sharpness[k] * form[i, j]
            a, b, c, d = m[0] - anchor[t, 0], m[1] - anchor[t, 1], m[2] - anchor[t, 2], m[3] - anchor[t, 3]
            bump[4, 4] = 2 * (log_bump(blur(bump, root)[0], a, b, c, d) - np.log(share[k]))
        if t > 0:
            form = _carry_back(chain, t, anchor, bounce[t], form)
    return forms


@kernel
def _carry_back(chain: Chain, t: int, anchor: np.ndarray, bounce: float, form: np.ndarray) -> np.ndarray:
    """A likelihood of the state at step t, as a likelihood of the state at the step before."""
    noise, affine, out = chain.noise[t].copy(), np.zeros((5, 5)), np.zeros((5, 5))
    noise[2, 2], noise[3, 3] = noise[2, 2] + bounce, noise[3, 3] + bounce
    form = blur(form, cholesky(noise))[0]
    put(affine, chain.flow[t])
    affine[4, 4] = 1.0
    for i in range(4):
        affine[i, 4] = chain.predicted_mean[t, i] - anchor[t, i]
        for j in range(4):
            affine[i, 4] += affine[i, j] * (anchor[t - 1, j] - chain.mean[t - 1, j])
    for i in range(5):
        for k in range(5):
            entry = 0.0
            for m in range(5):
                entry += affine[m, i] * form[m, k]
            for j in range(i + 1):
                out[i, j] = out[j, i] = out[i, j] + entry * affine[k, j]
    return out
