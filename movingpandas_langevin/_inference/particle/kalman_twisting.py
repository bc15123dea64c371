"""Twisting functions where there is one level of speed, and the paper's proposal.

The best psi at step t is the likelihood of the fixes from t on. In a linear Gaussian model the backward information
filter gives it (Särkkä 2013, Bayesian Filtering and Smoothing, 8.3). So the model is linearised along an extended
Kalman filter, and its errors are replaced by pseudo-observations. A filter's psi has the next fix alone, and a
smoother's all later ones. Each has a sharp and a wide component, so that the weights stay bounded.

The constants were set by trial, on the paper's study and the animals of docs/accuracy.md.
"""

import math

import numpy as np

from ..._geometry.shore import nearest_points, project_to_water
from ..._jit import kernel
from ..._model import algebra as la
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import hard_shore
from ..._model.errors.noise import inverse
from ..._model.map_series import NO_MAPS
from ..._model.steps import Steps
from ..._model.surface import FLAT
from ..kalman.recursions import Chain, PseudoObservations, Smoothed, forward, pseudo_observations
from .twisting import Twisting, convolve, log_component

# A twisting function's components: each is the Gaussian chain's likelihood to a power, with a share of the particles.
FOR_FILTER = np.array([0.9, 0.1]), np.array([0.6, 0.4])  # the powers, and the shares
FOR_SMOOTHER = np.array([0.9, 0.1]), np.array([0.75, 0.25])
WHEN_ROUGH = np.array([0.7, 0.1]), np.array([0.6, 0.4])  # a smoother's, where the chain lacks a wall or a potential
WORTH_TWISTING = 0.2  # a filter twists to a fix if the noise since the one before exceeds this share of its variance
BOUNCE = 2.0  # the variance, in nu², that the chain adds to the velocity where it may meet the wall
BOUNCE_REACH = 2.5  # how far off that is, in the chain's sds: knowing no wall, it cuts the corner of every bounce


def paper_twisting(model: CompiledModel) -> Twisting:
    """The paper's proposal. At a fix, psi is a Gaussian with the covariance of each component of its error."""
    dynamics, steps, y, noise = model
    if (noise.df <= 2).any():
        raise ValueError(f"guide='paper' needs errors with a variance, so df above 2, not {noise.df.min():g}")
    whitener = noise.whitener * np.sqrt(1 - 2 / noise.df)[..., None]
    anchor, form = np.zeros((len(steps.h), 4)), np.zeros((len(steps.h), noise.weight.shape[1], la.PACKED))
    anchor[steps.fixes, :2] = np.nan_to_num(y)
    precision = whitener.swapaxes(2, 3) @ whitener
    for column, (i, j) in la.PACKED_POSITION.items():
        form[steps.fixes, :, column] = precision[..., i, j]
    form[steps.fixes, :, 0] = -2 * np.log(np.maximum(noise.weight * np.abs(np.linalg.det(whitener)), 1e-300))
    levels, has_fix = len(dynamics.speeds), (steps.row >= 0) & ~np.isnan(y[steps.row, 0])
    twisting = Twisting.of_one_level(anchor, np.tile(form, (1, levels, 1)), has_fix)
    return twisting._replace(levels=np.tile(np.arange(levels).repeat(form.shape[1]), has_fix.sum()))


def twisting_to_next_fix(model: CompiledModel) -> Twisting:
    """Each error is given the variance that it is expected to have once seen, so an outlier drags nothing away."""
    dynamics, steps, y, noise = model
    chain = forward(without_tables(model), True)
    pseudo = pseudo_observations(noise, y, chain.mean[steps.fixes], chain.cov[steps.fixes])
    forms = _forms(model, Smoothed(chain.mean, chain.cov, chain.flow[:0], chain, pseudo, 0.0), all_fixes=False)
    gaps = np.diff(model.times[model.seen], prepend=-np.inf)
    spread = 4 * dynamics.nu**2 / np.pi * dynamics.tau * gaps * np.minimum((gaps / dynamics.tau) ** 2 / 3, 1)
    worth = np.zeros(len(y), bool)
    worth[model.seen] = spread * np.trace(pseudo.precision[model.seen], axis1=1, axis2=2) / 2 > WORTH_TWISTING
    return Twisting.of_one_level(chain.mean, forms, worth[np.searchsorted(steps.fixes, np.arange(len(steps.h)))])


def twisting_to_all_fixes(model: CompiledModel, approximation: Smoothed) -> Twisting:
    forms = _forms(model, approximation, all_fixes=True)
    return Twisting.of_one_level(approximation.mean, forms, np.isfinite(forms.sum(axis=(1, 2))))


def without_tables(model: CompiledModel) -> CompiledModel:
    """The model without any tabulated potential, which is too rough to linearise."""
    return model._replace(dynamics=model.dynamics._replace(log_density=FLAT, changing=NO_MAPS))


def _forms(model: CompiledModel, approximation: Smoothed, all_fixes: bool) -> np.ndarray:
    """Forms from the Gaussian chain, which is told of the shore: it ends at no fix inland, and may bounce."""
    dynamics, steps = model.dynamics, model.steps
    mean, cov, pseudo = approximation.mean, approximation.cov, approximation.pseudo
    bounce = np.zeros(len(mean))
    if len(dynamics.shore.edges):
        points = np.ascontiguousarray(mean[:, :2])
        to_water = project_to_water(dynamics.shore, points, 0.0) - points
        distance2 = ((nearest_points(dynamics.shore, points) - points) ** 2).sum(axis=1) * ~to_water.any(axis=1)
        blur2 = cov[:, 0, 0] + cov[:, 1, 1] + (dynamics.nu * np.minimum(steps.h, dynamics.tau)) ** 2
        bounce = BOUNCE * dynamics.nu**2 * np.exp(-distance2 / (2 * BOUNCE_REACH**2 * blur2))
        bounce *= np.minimum(dynamics.nu * steps.h / np.sqrt(blur2), 1)
        if dynamics.softness == 0:
            shift = to_water[steps.fixes]
            precision = inverse(inverse(pseudo.precision) + shift[:, :, None] * shift[:, None])
            pseudo = PseudoObservations(pseudo.y + shift, precision)
    is_rough = len(hard_shore(dynamics).edges) or dynamics.log_density.per_cell or len(dynamics.changing.times)
    powers = (WHEN_ROUGH if is_rough else FOR_SMOOTHER) if all_fixes else FOR_FILTER
    form = np.empty((len(mean), len(powers[0]), la.PACKED))
    _information_filter(approximation.chain, steps, pseudo, mean, bounce, all_fixes, powers, form)
    return form


@kernel
def _information_filter(
    chain: Chain,
    steps: Steps,
    pseudo: PseudoObservations,
    anchors: np.ndarray,
    bounce: np.ndarray,
    all_fixes: bool,
    powers: tuple[np.ndarray, np.ndarray],
    forms: np.ndarray,
) -> None:
    """Write, at each step, the forms of the likelihood of what is still to be seen."""
    y, precision = pseudo
    sharpness, share = powers
    b, w = la.ORIGIN, la.ZERO
    for t in range(len(anchors) - 1, -1, -1):
        row, anchor = steps.row[t], la.vector_at(anchors, t)
        if row >= 0 and not math.isnan(y[row, 0]):
            if not all_fixes:
                b, w = la.ORIGIN, la.ZERO
            xx, xy, yy = precision[row, 0, 0], precision[row, 0, 1], precision[row, 1, 1]
            seen = (xx, xy, 0.0, 0.0), (xy, yy, 0.0, 0.0), la.ORIGIN, la.ORIGIN
            b = la.plus(b, la.apply(seen, (anchor[0] - y[row, 0], anchor[1] - y[row, 1], 0.0, 0.0)), 1.0)
            w = la.add(w, seen, 1.0)

        predicted = la.plus(la.vector_at(chain.predicted_mean, t), anchor, -1.0)
        root = la.cholesky(la.matrix_at(chain.predicted_cov, t))
        for k in range(len(share)):  # scale each component so that it takes its share of the chain's own prediction
            own_b, own_w = la.plus(la.ORIGIN, b, sharpness[k]), la.add(la.ZERO, w, sharpness[k])
            mean_c, mean_b, mean_w, _ = convolve(0.0, own_b, own_w, root)
            log_mean = log_component((mean_c, mean_b, mean_w), predicted)
            la.pack(forms[t], k, 2 * (log_mean - np.log(share[k])), own_b, own_w)

        if t > 0:  # carry the likelihood back to the step before
            noise = la.add(la.matrix_at(chain.noise, t), la.rescale_cov(la.IDENTITY, 0.0, 1.0), bounce[t])
            _, b, w, _ = convolve(0.0, b, w, la.cholesky(noise))
            f = la.matrix_at(chain.flow, t)
            earlier = la.plus(la.vector_at(anchors, t - 1), la.vector_at(chain.mean, t - 1), -1.0)
            shift = la.plus(predicted, la.apply(f, earlier), 1.0)
            b, w = la.apply(la.transpose(f), la.plus(b, la.apply(w, shift), 1.0)), la.sandwich(la.transpose(f), w)
