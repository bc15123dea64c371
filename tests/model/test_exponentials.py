"""The kernels' own exp, log and resampling, against numpy and scipy."""

import numpy as np
import pytest
from scipy import special

from movingpandas_langevin._inference.particle.sampling import systematic
from movingpandas_langevin._jit import kernel
from movingpandas_langevin._model import exponentials

EXP, LOG, LOG_SUM_EXP = map(kernel, (exponentials.exp, exponentials.log, exponentials.log_sum_exp))


def test_exp_is_numpys():
    x = np.r_[np.random.default_rng(0).uniform(-700, 700, 500), np.linspace(-1, 1, 101)]
    assert [EXP(value) for value in x] == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert EXP(-np.inf) == EXP(-1e300) == EXP(-750.0) == 0
    assert np.isnan(EXP(np.nan))


def test_log_is_numpys():
    x = np.r_[np.exp(np.random.default_rng(0).uniform(-700, 700, 500)), np.linspace(0.5, 2, 101)]
    assert [LOG(value) for value in x] == pytest.approx(np.log(x), rel=1e-14, abs=1e-16)
    assert (LOG(0.0), LOG(np.inf)) == (-np.inf, np.inf)
    assert np.isnan(LOG(np.nan))


def test_a_log_sum_is_scipys_and_leaves_the_cumulative_shares():
    terms = np.random.default_rng(0).normal(-900, 30, (5, 37))
    terms[2], terms[:, 0] = -np.inf, -np.inf
    sums, cumulative = np.empty(37), terms.copy()
    LOG_SUM_EXP(cumulative, 5, 37, sums)
    assert sums == pytest.approx(special.logsumexp(terms, axis=0))
    assert cumulative[:, 1:] / cumulative[-1, 1:] == pytest.approx(special.softmax(terms[:, 1:], axis=0).cumsum(axis=0))


@pytest.mark.parametrize("children", [1, 7, 50, 300])
def test_systematic_resampling_inverts_the_cumulative_weights(children):
    rng = np.random.default_rng(children)
    weights, uniform = rng.dirichlet(np.full(50, 0.2)), rng.random()
    expected = np.searchsorted(weights.cumsum(), (np.arange(children) + uniform) / children)
    assert (systematic(weights, children, uniform) == expected).all()
