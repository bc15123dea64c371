"""The filters and smoothers on arrays, against a textbook Kalman filter and against each other."""

import math

import numpy as np
import pytest
import shapely
from scenes import WELLS, model, textbook

import movingpandas_langevin as ml

BOX = shapely.box(-2, -1.5, 2, 1.5)
ERRORS = [ml.Gaussian(0.2), ml.StudentT(0.2, df=3), ml.ArgosX(0.2, df=3, rho=0.7, a=0.4)]


@pytest.fixture(scope="module")
def linear():
    m = model()
    y = ml.simulate(m).y
    y[[3, 10, 11]] = np.nan
    return m, y, *textbook(m, y, 0.2)


@pytest.mark.parametrize("run", [ml.kalman_filter, ml.extended_kalman_filter])
@pytest.mark.parametrize("max_step", [None, 0.03])
def test_kalman_filter_is_the_textbook_one(linear, run, max_step):
    m, y, (mean, cov), _, loglik = linear
    result = run(m.replace(max_step=max_step), y)
    assert result.mean == pytest.approx(mean, abs=1e-8)
    assert result.cov == pytest.approx(cov, abs=1e-8)
    assert result.loglik == pytest.approx(loglik)


@pytest.mark.parametrize("method", ["kalman", "ekf"])
def test_kalman_smoother_is_the_textbook_one(linear, method):
    m, y, _, (mean, cov), loglik = linear
    result = ml.smooth(m, y, method=method)
    assert result.mean == pytest.approx(mean, abs=1e-8)
    assert result.cov == pytest.approx(cov, abs=1e-8)
    assert result.loglik == pytest.approx(loglik)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("max_step", [None, 0.1])
def test_particles_agree_with_kalman_on_a_linear_gaussian_model(linear, smooth, max_step):
    m, y, filtered, smoothed, loglik = linear
    result = (ml.smooth if smooth else ml.particle_filter)(m.replace(max_step=max_step), y, n_particles=20_000)
    mean, cov = smoothed if smooth else filtered
    sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    assert np.abs((result.mean - mean) / sd).max() < 0.12
    assert np.abs((result.cov - cov) / (sd[:, None] * sd[:, :, None])).max() < 0.12
    assert result.loglik == pytest.approx(loglik, abs=0.2)


@pytest.mark.parametrize("error", ERRORS, ids=lambda error: type(error).__name__)
@pytest.mark.parametrize("scheme", ["strang", "lie-trotter"])
@pytest.mark.parametrize("centered", [False, True])
def test_every_proposal_gives_the_same_likelihood(error, scheme, centered):
    m = model(12, error=error, scheme=scheme, centered=centered, potential=WELLS, domain=BOX, softness=0.05)
    y = ml.simulate(m, seed=1).y
    ours = ml.particle_filter(m, y, 8000).loglik
    assert ml.particle_filter(m.replace(guide="paper"), y, 8000).loglik == pytest.approx(ours, abs=0.5)
    assert ml.smooth(m, y, 8000).loglik == pytest.approx(ours, abs=0.5)


def test_the_papers_single_step_is_an_option():
    m = model(potential=WELLS, domain=BOX, softness=0.05)
    assert len(m.step_times) > 2 * len(m.times)
    assert m.replace(max_step=math.inf).step_times == pytest.approx(m.times)


@pytest.mark.parametrize("error", ERRORS[1:], ids=lambda error: type(error).__name__)
def test_one_robust_kalman_update_has_the_exact_moments(error):
    m, y = model(1, error=error), np.array([(0.9, -0.3)])
    grid = np.stack(np.meshgrid(*[np.linspace(-1.5, 1.5, 301)] * 2), axis=-1).reshape(-1, 2)
    mass = np.exp(error.logpdf(y - grid) - (grid**2).sum(axis=1) / 0.08) / (0.08 * np.pi) * 0.01**2
    result = ml.kalman_filter(m, y)
    assert result.loglik == pytest.approx(np.log(mass.sum()), abs=1e-3)
    assert result.mean[0, :2] == pytest.approx(np.average(grid, axis=0, weights=mass), abs=1e-3)
    assert result.cov[0, :2, :2] == pytest.approx(np.cov(grid.T, aweights=mass), abs=1e-3)


@pytest.mark.parametrize("run", [ml.kalman_filter, ml.particle_filter, ml.smooth])
@pytest.mark.parametrize("df", [1, 3])
def test_a_gross_outlier_drags_nothing_away(run, df):
    m = model(error=ml.StudentT(0.2, df=df))
    y = ml.simulate(m.replace(error=ml.Gaussian(0.2))).y
    without = y.copy()
    y[12], without[12] = (3e4, -1e4), np.nan
    assert np.abs(run(m, y).mean - run(m, without).mean)[:, :2].max() < 0.25


@pytest.mark.parametrize("run", [ml.particle_filter, ml.smooth])
@pytest.mark.parametrize("row", [0, 12, 24])
@pytest.mark.parametrize("miss", [30, 3e4])
def test_nor_does_one_where_there_are_levels_of_speed(run, row, miss):
    m = model(error=ml.StudentT(0.2, df=3), rest=ml.Rest(0.1, 1.0, 2.0))
    y = ml.simulate(m.replace(error=ml.Gaussian(0.2))).y
    without = y.copy()
    y[row], without[row] = (miss, -miss), np.nan
    assert np.abs(run(m, y, 4000).mean - run(m, without, 4000).mean)[:, :2].max() < 0.25


@pytest.mark.parametrize("seed", [0, 1])
def test_the_extended_filter_survives_a_stiff_wall_between_sparse_fixes(seed):
    m = model(times=np.arange(400) / 3, nu=5.0, domain=shapely.Polygon([(-3, -3), (4, -1), (0, 4)]), softness=0.0014)
    truth, y = ml.simulate(m.replace(max_step=0.002), seed)
    mean = ml.extended_kalman_filter(m, y).mean
    assert np.hypot(*(mean - truth)[:, :2].T).max() < 2
    assert np.abs(mean[:, 2:]).max() < 10 * m.nu


def test_the_penalty_and_smoothing_each_lower_the_error():
    m = model(times=np.arange(500) / 30, domain=shapely.box(-3, -0.3, 3, 0.3), softness=0.002, error=ml.Gaussian(0.4))
    truth, y = ml.simulate(m)
    results = [ml.kalman_filter(m.replace(domain=None), y), ml.extended_kalman_filter(m, y)]
    results += [ml.particle_filter(m, y, 300), ml.smooth(m, y, 300)]
    errors = [np.hypot(*(result.mean - truth)[:, :2].T).mean() for result in results]
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize("run", [ml.particle_filter, ml.smooth])
def test_a_seed_fixes_the_result_and_leaves_global_state_alone(linear, run):
    m, y = linear[:2]
    before = np.random.get_state()[1].copy()
    assert (run(m, y, 100, seed=1).mean == run(m, y, 100, seed=1).mean).all()
    assert (run(m, y, 100, seed=1).mean != run(m, y, 100, seed=2).mean).any()
    assert (np.random.get_state()[1] == before).all()


@pytest.mark.parametrize("run", [ml.kalman_filter, ml.extended_kalman_filter, ml.particle_filter, ml.smooth])
def test_no_filter_returns_nan_silently(run):
    m = model(300, domain=BOX, softness=1e-9, max_step=math.inf)
    y = np.full((300, 2), np.nan)
    y[::100] = 1e200
    with pytest.raises(FloatingPointError, match="diverged"):
        run(m, y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.zeros((24, 2)), r"y must have the shape \(25, 2\)"),
        (np.zeros((25, 3)), r"y must have the shape \(25, 2\)"),
        (np.r_[np.zeros((24, 2)), [(np.nan, 1)]], "row 24"),
        (np.r_[[(np.inf, 1)], np.zeros((24, 2))], "row 0"),
    ],
)
def test_bad_fixes_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        ml.kalman_filter(model(), y)


@pytest.mark.parametrize("run", [ml.particle_filter, ml.smooth])
def test_too_many_particles_are_refused(linear, run):
    with pytest.raises(ValueError, match=r"n_particles.*limit"):
        run(*linear[:2], n_particles=10**9)
