"""The hierarchical model, against brute force and against its promise of coverage."""

import numpy as np
import pytest
from scipy import stats

from movingpandas_langevin._inference.estimation.hierarchy import Likelihood, Prior, hierarchy_of

WEAK, SCALES = Prior(np.array([1.0, -2.0]), np.array([3.0, 4.0])), np.array([0.5, 0.8])


def likelihoods_of(estimates, covs):
    return [Likelihood(np.linalg.solve(cov, own), np.linalg.inv(cov)) for own, cov in zip(estimates, covs, strict=True)]


def quantiles(values, weights):
    order = values.argsort()
    return np.interp([0.5, 0.025, 0.975], weights[order].cumsum() / weights.sum(), values[order])


def test_the_posterior_is_that_of_importance_sampling_from_the_prior():
    rng = np.random.default_rng(0)
    covs = np.multiply.outer(rng.uniform(0.02, 0.3, 6), [[1, 0.6], [0.6, 1]])
    estimates = rng.normal((1.5, -1), (0.7, 0.5), (6, 2))
    means = rng.uniform((-0.5, -3), (3.5, 1), (400_000, 2))
    sds = SCALES * np.abs(rng.standard_cauchy(means.shape))
    weights = stats.norm.pdf(means, *WEAK).prod(axis=1)
    for estimate, cov in zip(estimates, covs, strict=True):
        (a, b), (u, v) = (np.diag(cov) + sds**2).T, (estimate - means).T
        det = a * b - cov[0, 1] ** 2
        weights *= np.exp(-(b * u**2 - 2 * cov[0, 1] * u * v + a * v**2) / (2 * det)) / np.sqrt(det)
    for j, spread in enumerate(hierarchy_of(likelihoods_of(estimates, covs), WEAK, SCALES).spreads):
        assert spread.mean == pytest.approx(quantiles(means[:, j], weights), abs=0.04)
        assert spread.sd == pytest.approx(quantiles(sds[:, j], weights), rel=0.08, abs=0.03)
        assert spread.animals == 6


def test_with_exact_animals_the_interval_is_nearly_students():
    values = np.random.default_rng(0).normal(size=(12, 2)) * 0.6
    spread = hierarchy_of(likelihoods_of(values, [1e-6 * np.eye(2)] * 12), WEAK, SCALES).spreads[0]
    assert spread.mean[1:] == pytest.approx(stats.ttest_1samp(values[:, 0], 0).confidence_interval(), abs=0.02)


@pytest.mark.parametrize("animals", [2, 4, 12])
def test_the_interval_of_the_mean_covers_however_few_the_animals(animals):
    rng, covered = np.random.default_rng(animals), []
    for _ in range(100):
        errors = rng.uniform(0.1, 0.5, (animals, 1))
        estimates = rng.normal(0, np.hypot(errors, (0.5, 0.2)))
        found = hierarchy_of(likelihoods_of(estimates, errors[..., None] ** 2 * np.eye(2)), WEAK, SCALES)
        covered += [spread.mean.lower < 0 < spread.mean.upper for spread in found.spreads]
    assert np.mean(covered) > 0.92


def test_an_animal_that_tells_nothing_changes_nothing():
    some = likelihoods_of(np.random.default_rng(0).normal(size=(5, 2)), [0.1 * np.eye(2)] * 5)
    few, more = (hierarchy_of(own, WEAK, SCALES) for own in (some, [*some, Likelihood(np.zeros(2), np.zeros((2, 2)))]))
    for a, b in zip(few.spreads, more.spreads, strict=True):
        assert (*a.mean, *a.sd, a.animals) == pytest.approx((*b.mean, *b.sd, b.animals))
