"""Twisting functions from a Gaussian chain: of the next fix for a filter, of all later fixes for a smoother, or as in
the paper."""

import math

import numpy as np

from .._geometry.shore import afloat, nearest_points
from .._jit import kernel
from .algebra import (
    IDENTITY,
    ORIGIN,
    PACKED,
    PACKED_POSITION,
    ZERO,
    add,
    apply,
    cholesky,
    matrix_at,
    pack,
    plus,
    rescale_cov,
    sandwich,
    transpose,
    vector_at,
)
from .forces import Physics
from .gaussian import Chain, Smoothed, forward, stand_ins
from .noise import Noise, inverse
from .proposals import Twisting, convolve, log_component
from .steps import Steps
from .surface import FLAT

# A twisting function's components: each is the Gaussian chain's likelihood to a power, with a share of the particles.
FOR_FILTER = np.array([0.9, 0.15]), np.array([0.7, 0.3])
FOR_SMOOTHER = np.array([0.7, 0.1]), np.array([0.6, 0.4])
WORTH_AIMING = 0.2  # a filter aims at a fix if the noise since the one before exceeds this share of its variance
BOUNCE = 2.0  # the variance, in nu², that the chain adds to the velocity where it may meet the wall
REACH = 2.5  # how far off that is, in the chain's sds: knowing no wall, it cuts the corner of every bounce


def guiding(physics: Physics) -> Physics:
    """The dynamics that steer the particles. A tabulated potential is too rough to linearise, and a Gaussian chain has
    no changes of level to turn it."""
    return physics._replace(log_density=FLAT, steady_tau=physics.tau)


def at_next_fix(physics: Physics, steps: Steps, y: np.ndarray, noise: Noise) -> Twisting:
    """Each error is given the variance that it is expected to have once seen, so an outlier drags nothing away."""
    physics = physics._replace(nu=physics.nu * physics.speeds.max())
    chain = forward(guiding(physics), steps, y, noise, True)
    targets, precision = stand_ins(noise, y, chain.mean[steps.fixes], chain.cov[steps.fixes])
    twisting = _twisting(physics, steps, targets, precision, chain, chain.mean, chain.cov, False)
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    gaps, worth = np.diff(steps.times[steps.fixes[rows]], prepend=-np.inf), np.zeros(len(y), bool)
    spread = 4 * physics.nu**2 / np.pi * physics.tau * gaps * np.minimum((gaps / physics.tau) ** 2 / 3, 1)
    worth[rows] = spread * np.trace(precision[rows], axis1=1, axis2=2) / 2 > WORTH_AIMING
    # Up to a time with no fix there is no twisting: a cloud bent towards a later fix would describe that time poorly.
    return twisting._replace(active=worth[np.searchsorted(steps.fixes, np.arange(len(steps.h)))])


def at_all_fixes(physics: Physics, steps: Steps, guide: Smoothed) -> Twisting:
    return _twisting(physics, steps, *guide.stand_ins, guide.chain, guide.mean, guide.cov, True)


def as_published(steps: Steps, y: np.ndarray, noise: Noise) -> Twisting:
    """At the step of a fix, a Gaussian with the covariance of each part of its error."""
    if (noise.df <= 2).any():
        raise ValueError(f"guide='paper' needs errors with a variance, so df above 2, not {noise.df.min():g}")
    whitener = noise.whitener * np.sqrt(1 - 2 / noise.df)[..., None]
    anchor, form = np.zeros((len(steps.h), 4)), np.zeros((len(steps.h), noise.weight.shape[1], PACKED))
    anchor[steps.fixes, :2] = np.nan_to_num(y)
    precision = whitener.swapaxes(2, 3) @ whitener
    for column, (i, j) in PACKED_POSITION.items():
        form[steps.fixes, :, column] = precision[..., i, j]
    form[steps.fixes, :, 0] = -2 * np.log(np.maximum(noise.weight * np.abs(np.linalg.det(whitener)), 1e-300))
    return Twisting(anchor, form[:, None], (steps.row >= 0) & ~np.isnan(y[steps.row, 0]))


def _twisting(
    physics: Physics,
    steps: Steps,
    y: np.ndarray,
    precision: np.ndarray,
    chain: Chain,
    mean: np.ndarray,
    cov: np.ndarray,
    all_fixes: bool,
) -> Twisting:
    """Twisting from the Gaussian chain, which is told of the shore: it ends at no fix inland, and may bounce."""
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
    sharpness, share = FOR_SMOOTHER if all_fixes else FOR_FILTER
    form = np.empty((len(mean), len(share), PACKED))
    _look_back(chain, steps, y, precision, mean, bounce, all_fixes, sharpness, share, form)
    return Twisting(mean, form[:, None], np.isfinite(form.sum(axis=(1, 2))))


@kernel
def _look_back(
    chain: Chain,
    steps: Steps,
    y: np.ndarray,
    precision: np.ndarray,
    anchors: np.ndarray,
    bounce: np.ndarray,
    all_fixes: bool,
    sharpness: np.ndarray,
    share: np.ndarray,
    forms: np.ndarray,
) -> None:
    """The backward information filter: at each step, the forms of the likelihood of what is still to be seen."""
    b, w = ORIGIN, ZERO
    for t in range(len(anchors) - 1, -1, -1):
        row, anchor = steps.row[t], vector_at(anchors, t)
        if row >= 0 and not math.isnan(y[row, 0]):
            if not all_fixes:
                b, w = ORIGIN, ZERO
            xx, xy, yy = precision[row, 0, 0], precision[row, 0, 1], precision[row, 1, 1]
            seen = (xx, xy, 0.0, 0.0), (xy, yy, 0.0, 0.0), ORIGIN, ORIGIN
            b = plus(b, apply(seen, (anchor[0] - y[row, 0], anchor[1] - y[row, 1], 0.0, 0.0)), 1.0)
            w = add(w, seen, 1.0)

        predicted = plus(vector_at(chain.predicted_mean, t), anchor, -1.0)
        root = cholesky(matrix_at(chain.predicted_cov, t))
        for k in range(len(share)):  # scale each component so that it takes its share of the chain's own prediction
            own_b, own_w = plus(ORIGIN, b, sharpness[k]), add(ZERO, w, sharpness[k])
            mean_c, mean_b, mean_w, _ = convolve(0.0, own_b, own_w, root)
            pack(forms[t], k, mean_c, mean_b, mean_w)
            pack(forms[t], k, 2 * (log_component(forms[t], k, predicted) - np.log(share[k])), own_b, own_w)

        if t > 0:  # carry the likelihood back to the step before
            noise = add(matrix_at(chain.noise, t), rescale_cov(IDENTITY, 0.0, 1.0), bounce[t])
            _, b, w, _ = convolve(0.0, b, w, cholesky(noise))
            f = matrix_at(chain.flow, t)
            earlier = plus(vector_at(anchors, t - 1), vector_at(chain.mean, t - 1), -1.0)
            shift = plus(predicted, apply(f, earlier), 1.0)
            b, w = apply(transpose(f), plus(b, apply(w, shift), 1.0)), sandwich(transpose(f), w)
