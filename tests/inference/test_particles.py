"""The model under the stock tools of `particles`. CI runs this file on releases 0.3 and 0.4."""

from importlib.metadata import version

import numpy as np
import particles
import pytest
import shapely
from particles import collectors, distributions, mcmc, variance_estimators
from particles import state_space_models as ssm
from scenes import WELLS, model, seal, textbook, van_loan
from scipy import special, stats

import movingpandas_langevin as ml

IS_NEW = not version("particles").startswith("0.3")
STOCK = [ssm.Bootstrap, ssm.GuidedPF, ssm.AuxiliaryPF]


@pytest.fixture(autouse=True)
def seeded():
    np.random.seed(0)


@pytest.fixture(scope="module")
def linear():
    m = model(12, max_step=0.15)
    y = ml.simulate(m).y
    y[4] = np.nan
    return m, y


def run(kind, m, y, n, **options):
    smc = particles.SMC(fk=kind(ssm=m, data=m.pad(y)), N=n, **options)
    smc.run()
    return smc


def mean_loglik(kind, m, y):
    """The log of the mean of several runs' likelihoods, which is unbiased where a single log is not."""
    return special.logsumexp([run(kind, m, y, 5000).logLt for _ in range(8)], b=1 / 8)


def backward_paths(smc, n):
    return np.array(smc.hist.backward_sampling_ON2(n) if IS_NEW else smc.hist.backward_sampling(n))


def test_padding_puts_each_fix_at_its_step(linear):
    m, y = linear
    data = m.pad(y)
    assert isinstance(m, ssm.StateSpaceModel)
    assert len(data) == len(m.step_times) > len(y)
    assert m.step_times[m.fix_steps] == pytest.approx(m.times)
    assert np.array_equal(data[m.fix_steps], y, equal_nan=True)
    assert np.isnan(np.delete(data, m.fix_steps, axis=0)).all()
    with pytest.raises(ValueError, match=r"model\.pad"):
        particles.SMC(fk=ssm.GuidedPF(ssm=m, data=y), N=10).run()


@pytest.mark.parametrize("kind", STOCK)
@pytest.mark.parametrize("guide", ["adapted", "paper"])
def test_stock_filters_return_the_kalman_likelihood(linear, kind, guide):
    m, y = linear
    assert mean_loglik(kind, m.replace(guide=guide), y) == pytest.approx(textbook(m, y, 0.2)[2], abs=0.3)


@pytest.mark.parametrize(
    "options",
    [
        {"softness": 0.05, "error": ml.ArgosX(0.3), "centered": True},
        {"error": ml.StudentT(0.3, df=1.5), "scheme": "lie-trotter", "max_step": 0.1},
        {"rest": ml.Rest(0.3, 1.0, 1.0), "error": ml.Gaussian(0.3), "max_step": 0.1},
    ],
    ids=["soft", "reflecting", "resting"],
)
def test_stock_filters_return_the_compiled_likelihood(options):
    m = model(10, potential=WELLS, domain=shapely.box(-1, -0.6, 1.2, 0.6), **options)
    y = ml.simulate(m).y
    compiled = ml.particle_filter(m, y, 200_000).loglik
    for kind in STOCK:
        np.random.seed(0)
        assert mean_loglik(kind, m, y) == pytest.approx(compiled, abs=0.4), kind


def test_the_default_initial_law_comes_from_the_padded_fixes(linear):
    m, y = linear[0].replace(initial=None), linear[1] + 1000
    with pytest.raises(ValueError, match="initial="):
        m.PX0()
    assert run(ssm.AuxiliaryPF, m, y, 5000).logLt == pytest.approx(ml.kalman_filter(m, y).loglik, abs=0.3)


def test_collectors_and_backward_sampling_give_the_kalman_moments(linear):
    m, y = linear
    (filtered, _), (smoothed, _), _ = textbook(m, y, 0.2)
    smc = run(ssm.GuidedPF, m, y, 20_000, store_history=True, collect=[collectors.Moments()])
    means = np.array([moments["mean"] for moments in smc.summaries.moments])
    assert means[m.fix_steps, :2] == pytest.approx(filtered[:, :2], abs=0.06)
    assert backward_paths(smc, 40).mean(axis=1)[m.fix_steps, :2] == pytest.approx(smoothed[:, :2], abs=0.12)


def test_multismc_and_the_variance_estimator_agree(linear):
    m, y = linear
    fk = ssm.GuidedPF(ssm=m, data=m.pad(y))
    runs = particles.multiSMC(fk=fk, N=500, nruns=16, nprocs=1, collect=[variance_estimators.Var_logLt()])
    spread = np.var([one["output"].logLt for one in runs], ddof=1)
    assert 1 / 4 < np.mean([one["output"].summaries.var_logLt[-1] for one in runs]) / spread < 4


def test_stock_simulation_stays_in_the_domain():
    box = shapely.box(-1, -1, 1, 1)
    m = model(domain=box, max_step=0.1)
    states, fixes = map(np.concatenate, m.simulate(len(m.step_times)))
    assert shapely.intersects_xy(box, *m.reflect(states)[:, :2].T).all()
    assert np.flatnonzero(np.isfinite(fixes[:, 0])).tolist() == m.fix_steps.tolist()


def test_a_fits_smc_is_a_real_run_that_the_diagnostics_accept():
    fit = seal(15)[1].langevin.fit(tau="2h", nu=0.5, error=ml.Gaussian(600), method="kalman")
    before = np.random.get_state()[1].copy()
    collect = [collectors.Moments(), variance_estimators.Var(phi=lambda x: x[:, 0])]
    smc = fit.smc(n_particles=2000, store_history=True, collect=collect)
    assert (np.random.get_state()[1] == before).all()
    assert isinstance(smc, particles.SMC)
    assert smc.logLt == pytest.approx(ml.kalman_filter(fit.model, fit.y).loglik, abs=0.4)
    assert len(smc.summaries.ESSs) == len(smc.summaries.var) == len(fit.model.step_times)
    smoothed = ml.smooth(fit.model, fit.y, method="kalman").mean[:, :2]
    assert backward_paths(smc, 40).mean(axis=1)[:, :2] == pytest.approx(smoothed, abs=350)


@pytest.mark.skipif(not IS_NEW, reason="particles 0.3 cannot run PMMH on numpy 2")
def test_pmmh_finds_nu():
    base = model(30, max_step=np.inf)
    y = ml.simulate(base).y

    class Prior(distributions.StructDist):
        def logpdf(self, theta):
            return super().logpdf(theta).item()  # numpy 2 will not put an array of one into a scalar's place

    prior = Prior({"tau": distributions.Gamma(4, 4), "nu": distributions.Gamma(2, 0.5)})
    start = np.array([(5.0, 1.0)], prior.dtype)  # nu, tau: `particles` sorts the names, and copies by position
    chain = mcmc.PMMH(
        ssm_cls=base.replace, prior=prior, data=base.pad(y), fk_cls=ssm.AuxiliaryPF, Nx=300, niter=250, theta0=start
    )
    chain.run()
    assert np.median(chain.chain.theta["nu"][100:]) == pytest.approx(2, abs=0.8)


@pytest.mark.parametrize("scheme", ["lie-trotter", "strang"])
def test_the_papers_proposal_has_the_papers_gamma_and_m(scheme):
    h, scale, df, before, fix = 0.3, 0.2, 5, np.array([0.4, -0.2, 1.0, 0.5]), np.array([0.9, 0.3])
    settings = {"error": ml.StudentT(scale, df), "potential": WELLS, "scheme": scheme, "max_step": np.inf}
    m = model(times=[0, h], guide="paper", **settings)
    flow, q = van_loan(h, m.tau, m.nu, m.omega)
    kick = h * (0.5 if scheme == "strang" else 1) * np.append([0, 0], WELLS.gradient(before[None, :2]))
    free, picks, variance = flow @ (before - kick), np.eye(4)[:2], scale**2 * df / (df - 2)
    gamma = np.linalg.inv(np.linalg.inv(q) + picks.T @ picks / variance)
    mean = gamma @ (np.linalg.solve(q, free) + picks.T @ fix / variance)

    np.random.seed(0)
    proposal = m.proposal(1, np.tile(before, (50, 1)), m.pad(np.array([before[:2], fix])))
    states = proposal.rvs(50)
    unkicked = states.copy()
    if scheme == "strang":
        unkicked[:, 2:] += h / 2 * WELLS.gradient(states[:, :2])
    assert proposal.logpdf(states) == pytest.approx(stats.multivariate_normal(mean, gamma).logpdf(unkicked), abs=1e-6)
