"""Home, and any potential, hold where there are no fixes: in long gaps, and before and after the track."""

import animals
import numpy as np
import pandas as pd
import pytest
from animals import CRS, PLACE, START
from scenes import xy
from scipy import signal

import movingpandas_langevin as ml

pytestmark = pytest.mark.xdist_group("home")
SPREAD = 1500.0  # of the resident, on each axis
RADIUS = 2.45 * SPREAD  # that holds 95% of its time


def fit_of(table, **options):
    return ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit(**options)


@pytest.fixture(scope="module")
def resident():
    """Its position forgets itself in eight hours, and its velocity in one. It has a gap of 20 days."""
    rng = np.random.default_rng(0)
    track = rng.normal(size=(60 * 1440, 2))
    for minutes in (60, 480):
        track = signal.lfilter([1], [1, -np.exp(-1 / minutes)], track, axis=0)
    table = animals.gps(SPREAD * track / track.std(), 60, 30, rng, lc="G")
    return fit_of(table.drop(range(480, 960)))


def test_the_radius_of_home_is_reported(resident):
    row = resident.params.loc["home_radius"]
    assert row.lower < SPREAD < row.upper < 2 * row.lower
    assert (row.unit, row.source) == ("m", "data")


def test_far_from_any_fix_a_resident_is_at_home(resident):
    clean = resident.track(START + pd.to_timedelta([-30, 30, 90, 1000], "D"))
    assert clean.df["radius_95"].to_numpy() == pytest.approx(1.2 * RADIUS, rel=0.25)  # with the widening
    assert np.hypot(*(xy(clean) - PLACE).T).max() < 0.5 * SPREAD


def test_sampled_paths_go_on_from_their_ends_and_stay_at_home(resident):
    times = pd.date_range(START + pd.Timedelta("59D"), periods=24 * 12, freq="h")
    paths = np.array([xy(path) - PLACE for path in resident.sample(30, times)])
    assert paths[:, -100:].std() == pytest.approx(1.2 * SPREAD, rel=0.25)
    steps = np.linalg.norm(np.diff(paths, axis=1), axis=2)
    assert steps[:, 22:26].mean() == pytest.approx(steps[:, 100:].mean(), rel=0.25)  # about the last fix, and later


def test_a_forecast_does_not_depend_on_how_far_ahead_is_asked(resident):
    times = START + pd.to_timedelta([-3, 61, 63, 200], "D")
    assert xy(resident.track(times[1:3])) == pytest.approx(xy(resident.track(times))[1:3], abs=1e-3)


def test_a_migrant_has_no_home_and_its_forecast_grows_as_a_random_walks():
    rng = np.random.default_rng(0)
    fit = fit_of(animals.gps(animals.migrant(30, rng), 60, 30, rng, lc="G"))
    assert not {"home_radius", "sites"} & set(fit.params.index)
    sooner, later = fit.track(START + pd.to_timedelta([40, 70], "D")).df["radius_95"]
    assert later / sooner == pytest.approx(2, rel=0.2)


def test_a_forecast_lets_the_level_change_and_trips_end_at_the_nest():
    rng = np.random.default_rng(0)
    track = animals.forager(12, rng)
    fit = fit_of(animals.gps(track, 20, 10, rng, lc="G"))
    assert fit.params.estimate["sites"] == 1
    assert fit.params.estimate["site_radius"] < 10
    clean = fit.track(START + pd.to_timedelta([12.01, 15, 20, 30], "D"))
    assert clean.df["p_rest"].iloc[0] > 0.95
    assert clean.df["p_rest"].iloc[1:].mean() == pytest.approx(np.mean(~track.any(axis=1)), abs=0.15)
    assert np.hypot(*(xy(clean) - PLACE).T).max() < 200


def test_an_animal_that_moves_house_has_both_sites_and_is_forecast_at_the_later():
    rng = np.random.default_rng(0)
    move = np.array([60e3, 0])
    track = np.vstack([animals.forager(8, rng), np.linspace((0, 0), move, 100), move + animals.forager(8, rng)])
    fit = fit_of(animals.gps(track, 20, 10, rng, lc="G"))
    assert fit.params.estimate["sites"] == 2
    assert np.hypot(*(xy(fit.track(START + pd.to_timedelta([17, 18], "D"))) - PLACE - move).T).max() < 2000


@pytest.mark.parametrize("kind", ["habitat", "own"])
def test_the_smoother_keeps_the_stationary_law_in_a_long_gap(kind):
    class Trough(ml.Potential):
        bounds, resolution = (-12, -12, 12, 12), 0.25

        def log_use(self, points, nu):
            return -((points / (1, 2)) ** 2).sum(axis=1) / 2

    knots = np.linspace(-12, 12, 97)
    habitat = ml.Habitat(knots, knots, {"a": knots**2 + knots[:, None] ** 2 / 4}, {"a": -0.5})
    times = np.r_[np.arange(40) / 2, 200, 400 + np.arange(40) / 2]
    potential = habitat if kind == "habitat" else Trough()
    model = ml.PenalizedLangevin(times=times, tau=1.5, nu=1.0, error=ml.Gaussian(0.2), potential=potential)
    y = np.where(times == 200, np.nan, 0)[:, None] * (1, 1)
    assert np.sqrt(np.diag(ml.smooth(model, y, 1500, progress=False).cov[40])[:2]) == pytest.approx([1, 2], rel=0.15)
