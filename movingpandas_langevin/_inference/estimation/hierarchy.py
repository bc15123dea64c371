"""The Gaussian hierarchical model of d parameters of N animals (Gelman et al. 2013, Bayesian Data Analysis, 5.4).

    own value ~ N(mean, sd²)        for each parameter, independently
    mean      ~ N(centre, spread²)
    sd        ~ half-Cauchy(scale)  (Gelman 2006, Bayesian Analysis 1)

Each animal's likelihood is taken to be Gaussian, so the own values and the means integrate out exactly. Each sd is
integrated over a grid, with the others at their medians. That is what widens the intervals where the animals are few.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..._stored import stored
from .search import Z95, Interval

GRID = np.geomspace(1e-3, 1e2, 300)  # of an sd, in units of its scale
SWEEPS = 2  # over the parameters
QUANTILES = (0.5, 0.025, 0.975)  # as in an Interval


class Likelihood(NamedTuple):
    """One animal's, with the log shift' θ - θ' precision θ / 2. The precision may be singular."""

    shift: np.ndarray  # (d,)
    precision: np.ndarray  # (d, d)

    def blurred(self, variances: np.ndarray) -> "Likelihood":
        """If θ has independent errors of these variances."""
        weight = np.linalg.inv(np.eye(len(variances)) + self.precision * variances)
        return Likelihood(weight @ self.shift, weight @ self.precision)


class Prior(NamedTuple):
    """Independent Gaussians."""

    centres: np.ndarray  # (d,)
    sds: np.ndarray

    @property
    def precision(self) -> np.ndarray:
        return np.diag(self.sds**-2.0)


@stored
class Spread(NamedTuple):
    """Of one parameter in a population."""

    mean: Interval
    sd: Interval
    animals: int  # that tell of it: whose own standard error is less than the scale of its sd


class Hierarchy(NamedTuple):
    spreads: list[Spread]
    predictive: Prior  # the Gaussian with the same 95% interval as a new animal's value


def hierarchy_of(likelihoods: list[Likelihood], of_means: Prior, scales: np.ndarray) -> Hierarchy:
    shifts, precisions = (np.array(part) for part in zip(*likelihoods, strict=True))
    shifts = shifts - precisions @ of_means.centres  # so that the means have the prior centre 0
    counts = _informative(precisions, scales)
    sds, spreads, reaches = scales.copy(), {}, np.empty(len(scales))
    for j in np.tile(np.arange(len(scales)), SWEEPS):
        grid = np.where(np.arange(len(scales)) == j, scales[j] * GRID[:, None], sds)
        log_evidence, means, covs = _given_sds(shifts, precisions, of_means, grid)
        weights = special.softmax(log_evidence + np.log(GRID / (1 + GRID**2)))  # the prior of the log of the sd
        sd = Interval(*np.interp(QUANTILES, weights.cumsum() - weights / 2, grid[:, j]).tolist())
        centres, variances = of_means.centres[j] + means[:, j], covs[:, j, j]
        spreads[j], sds[j] = Spread(_of_mixture(weights, centres, variances), sd, int(counts[j])), sd.estimate
        new_animal = _of_mixture(weights, centres, variances + grid[:, j] ** 2)
        reaches[j] = (new_animal.upper - new_animal.lower) / 2
    centres = np.array([spread.mean.estimate for spread in spreads.values()])
    return Hierarchy(list(spreads.values()), Prior(centres, reaches / Z95))


def _given_sds(
    shifts: np.ndarray, precisions: np.ndarray, of_means: Prior, sds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of (G, d) sds: the log of the marginal likelihood, and the posterior mean and cov of the means."""
    variances = sds[:, None] ** 2
    widened = np.eye(sds.shape[1]) + precisions * variances[..., None, :]  # (G, N, d, d)
    weights = np.linalg.inv(widened)
    own_shifts = np.einsum("gnij,nj->gni", weights, shifts)
    log_evidence = ((shifts * variances * own_shifts).sum(axis=2) - np.linalg.slogdet(widened)[1]).sum(axis=1) / 2

    covs = np.linalg.inv(of_means.precision + (weights @ precisions).sum(axis=1))
    shift = own_shifts.sum(axis=1)
    means = np.einsum("gij,gj->gi", covs, shift)
    return log_evidence + ((shift * means).sum(axis=1) + np.linalg.slogdet(covs)[1]) / 2, means, covs


def _of_mixture(weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Interval:
    """The median and the central 95% of a mixture of Gaussians."""
    sds = np.sqrt(variances)

    def excess(value: float, share: float) -> float:
        return weights @ special.ndtr((value - means) / sds) - share

    ends = (means - 3 * sds).min(), (means + 3 * sds).max()
    return Interval(*(optimize.brentq(excess, *ends, (share,), xtol=1e-6 * sds.min()) for share in QUANTILES))


def _informative(precisions: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """(d,) how many animals would halve the variance of a prior with these sds."""
    covs = np.linalg.inv(precisions + np.diag(sds**-2.0))
    return (np.diagonal(covs, axis1=1, axis2=2) < sds**2 / 2).sum(axis=0)
