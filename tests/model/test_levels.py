"""Levels of speed and the echo, against matrix exponentials, scipy's densities and plain particle filters."""

import numpy as np
import pytest
from particles import SMC
from particles import state_space_models as ssm
from scenes import model, textbook
from scipy import linalg, special, stats

import movingpandas_langevin as ml
from movingpandas_langevin._inference.kalman.switching import switching_filter
from movingpandas_langevin._jit import kernel
from movingpandas_langevin._model.dynamics import linear, switches
from movingpandas_langevin._model.errors import tags
from movingpandas_langevin._model.errors.models import noise_of
from movingpandas_langevin._model.errors.noise import log_densities

FLOW, SPRING_FLOW = kernel(linear.flow), kernel(linear.spring_flow)
REST, PACE = ml.Rest(0.05, 2.0, 3.0), ml.Pace(ratio=2.5, turn_share=0.5, fast_share=0.2, milling_time=0.05)
LEVELS = [{"rest": REST}, {"pace": PACE}, {"rest": REST, "pace": PACE}]


def switching_loglik(m, y):
    return switching_filter(m.compile(y)).logliks.sum()


@pytest.mark.parametrize("h", [1e-3, 0.7, 50.0])
def test_the_levels_chances_are_the_exponential_of_their_rates(h):
    dynamics, found = model(rest=REST, pace=PACE)._dynamics, np.empty((4, 4))
    shares = np.array([0.4, 0, 0.4, 0.2])
    rates = np.tile(shares / PACE.redraw_time(dynamics.tau) + np.array([0, 1 / 3, 0, 0]), (4, 1))
    rates[1] = shares / 2
    np.fill_diagonal(rates, 0)
    switches.level_chances.py_func(dynamics.chain, h, found)
    assert found == pytest.approx(linalg.expm(h * (rates - np.diag(rates.sum(axis=1)))), abs=1e-12)


@pytest.mark.parametrize("h", [1e-4, 0.3, 200.0])
@pytest.mark.parametrize(("omega", "stiffness"), [(0.0, 0.0), (0.7, 0.0), (0.3, 2.0)])
def test_the_round_spring_is_the_general_one(h, omega, stiffness):
    rate = complex(1 / 2, omega) if omega else 1 / 2
    f, q = np.array(SPRING_FLOW(h, rate, 4 * 3**2 / (np.pi * 2), 1.0, stiffness))
    general_f, general_q = np.array(FLOW(h, 2.0, 3.0, omega, stiffness, 0.0, stiffness))
    scale = np.sqrt(np.outer(np.diag(general_q), np.diag(general_q)))
    assert f == pytest.approx(general_f, abs=1e-6)
    assert q / scale == pytest.approx(general_q / scale, abs=1e-5)


def test_nu_and_tau_keep_their_meanings_with_a_pace():
    m = model(times=np.arange(100_000) / 10, omega=0.0, pace=PACE)
    states = ml.simulate(m).states
    speeds = np.hypot(*states[:, 2:4].T)
    assert speeds.mean() == pytest.approx(m.nu, rel=0.04)
    assert np.bincount(states[:, 4].astype(int)) / len(states) == pytest.approx([0.4, 0, 0.4, 0.2], abs=0.03)
    assert speeds[states[:, 4] == 3].mean() / speeds[states[:, 4] == 0].mean() == pytest.approx(2.5, rel=0.06)
    unit = states[:, 2] / m._dynamics.speeds[states[:, 4].astype(int)]
    assert np.corrcoef(unit[10:], unit[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_the_switching_filter_with_one_level_is_kalmans():
    m = model()
    y = ml.simulate(m).y
    assert switching_loglik(m, y) == pytest.approx(textbook(m, y, 0.2)[2], abs=1e-4)


@pytest.mark.parametrize("levels", LEVELS, ids=lambda levels: " and ".join(levels))
def test_every_filter_gives_the_bootstrap_likelihood(levels):
    m = model(12, error=ml.StudentT(0.3, df=4), max_step=0.15, **levels)
    y = ml.simulate(m, seed=1).y
    np.random.seed(0)
    runs = [SMC(fk=ssm.Bootstrap(ssm=m, data=m.pad(y)), N=20_000) for _ in range(3)]
    for run in runs:
        run.run()
    plain = special.logsumexp([run.logLt for run in runs], b=1 / 3)
    assert ml.particle_filter(m, y, 20_000).loglik == pytest.approx(plain, abs=0.2)
    assert ml.smooth(m, y, 5000).loglik == pytest.approx(plain, abs=0.2)
    assert switching_loglik(m, y) == pytest.approx(plain, abs=0.6)


def test_a_spell_scales_the_ground_covered():
    times = np.arange(3001.0)
    steps = np.diff(ml.simulate(model(times=times, spells=[(1000, 2000, 0), (2000, 3000, 5)])).states[:, 0])
    usual, still, carried = steps.reshape(3, -1).std(axis=1)
    assert still < 1e-4
    assert carried / usual == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ml.Pace(1.0, 0.5, 0.2), "ratio must be above 1"),
        (lambda: ml.Pace(2.0, 1.0, 0.2), "turn_share must be below 1"),
        (lambda: ml.Pace(2.0, 0.5, 0.2, -0.1), "milling_time must be finite"),
        (lambda: model(pace=REST), "pace must be a Pace"),
        (lambda: model(spells=[(2, 1, 0)]), "after its start"),
        (lambda: model(spells=[(1, 3, 0), (2, 4, 0)]), "no sooner than"),
    ],
)
def test_an_invalid_parameter_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def echoing(times, y, classes):
    absent = np.full((len(y), 2), np.nan)
    return tags.TagError(
        tags.Reported(np.array(classes), absent, *np.full((3, len(y)), np.nan), absent, False), times, y
    )


def test_an_echo_has_the_density_of_its_equation():
    times, position = np.array([0.0, 1000, 3000]), np.array([2500.0, -400])
    y = np.array([(0.0, 0), (1000, 500), (2900, 1300)])
    error = echoing(times, y, ["3", "1", "B"]).with_values(echo_share=0.7)
    table, repeated = noise_of(error, 3), tags.REPEATED * tags.UNORIENTED_ECHO
    forecast = y[1] + 2 * (y[1] - y[0])
    means = [position, repeated * forecast + (1 - repeated) * position, position]
    expected = sum(
        weight * stats.multivariate_t(mean, np.linalg.inv(w.T @ w), df=df[0]).pdf(y[2])
        for mean, weight, w, df in zip(means, table.weight[2], table.whitener[2], table.df[2], strict=True)
    )
    given = ml.PenalizedLangevin(times=times, tau=1, nu=1, error=error).compile(y).noise
    assert log_densities(given, y - position)[2] == pytest.approx(np.log(expected))


def test_the_share_of_simulated_echoes_is_recovered():
    times, classes = np.arange(600) * 3000.0, np.tile(["2", "B", "B"], 200)
    error = echoing(times, np.zeros((600, 2)), classes)
    m = ml.PenalizedLangevin(
        times=times, tau=2e4, nu=1, error=error.with_values(echo_share=0.8), initial=([0] * 4, np.eye(4))
    )
    found = ml.estimate(m.replace(error=error.with_values(echo_share=0.3)), ml.simulate(m).y, ["echo_share"])
    assert found.params["echo_share"].estimate == pytest.approx(0.8, abs=0.1)
