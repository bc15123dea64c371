"""Home, and any potential, hold where there are no fixes: in long gaps, and before and after the track."""

import animals
import numpy as np
import pandas as pd
import pytest
from animals import CRS, PLACE, START
from scenes import xy

import movingpandas_langevin as ml
from movingpandas_langevin._inference.estimation.residences import residences_of
from movingpandas_langevin._inference.estimation.simplification import WORTH_A_SPRING
from movingpandas_langevin._jit import kernel
from movingpandas_langevin._model.dynamics.rhythm import DAY, in_negated_time, rate_factor, rhythm_of

pytestmark = pytest.mark.xdist_group("home")
SPREAD = 1500.0  # of the resident, on each axis
RADIUS = 2.45 * SPREAD  # that holds 95% of its time


def fit_of(table, **options):
    return ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit(**options)


@pytest.fixture(scope="module")
def resident():
    """It has a gap of 20 days."""
    rng = np.random.default_rng(0)
    table = animals.gps(animals.resident(60, rng, SPREAD), 60, 30, rng, lc="G")
    return fit_of(table.drop(range(480, 960)))


def test_the_radius_of_home_is_reported(resident):
    row = resident.params.loc["home_radius"]
    assert row.lower < SPREAD < row.upper < 2 * row.lower
    assert (row.unit, row.source) == ("m", "data")


def test_far_from_any_fix_a_resident_is_at_home(resident):
    clean = resident.track(START + pd.to_timedelta([-30, 30, 90, 1000], "D"))
    assert clean.df["radius_95"].to_numpy() == pytest.approx(
        RADIUS * np.array([1, 1.2, 1, 1]), rel=0.2
    )  # a gap is widened
    assert np.hypot(*(xy(clean) - PLACE).T).max() < 0.5 * SPREAD


def test_sampled_paths_go_on_from_their_ends_and_stay_at_home(resident):
    times = pd.date_range(START + pd.Timedelta("59D"), periods=24 * 12, freq="h")
    paths = np.array([xy(path) - PLACE for path in resident.sample(30, times)])
    assert paths[:, -100:].std() == pytest.approx(SPREAD, rel=0.2)
    steps = np.linalg.norm(np.diff(paths, axis=1), axis=2)
    assert steps[:, 22:26].mean() == pytest.approx(steps[:, 100:].mean(), rel=0.25)  # about the last fix, and later


def test_a_forecast_does_not_depend_on_how_far_ahead_is_asked(resident):
    times = START + pd.to_timedelta([-3, 61, 63, 200], "D")
    assert xy(resident.track(times[1:3])) == pytest.approx(xy(resident.track(times))[1:3], abs=1e-3)


def test_a_migrant_has_no_home_and_its_forecast_grows_as_a_random_walks():
    rng = np.random.default_rng(0)
    fit = fit_of(animals.gps(animals.migrant(30, rng), 60, 30, rng, lc="G"))
    assert not {"home_radius", "homes", "sites", "daily_rhythm"} & set(fit.params.index)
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


def test_a_resident_that_moves_house_keeps_to_each_range_in_its_time():
    rng = np.random.default_rng(0)
    table = animals.gps(animals.mover(rng), 60, 30, rng, lc="G")
    fit = fit_of(table.drop([*range(15 * 24, 21 * 24), *range(54 * 24, 60 * 24)]))
    assert fit.params.estimate["homes"] == 2
    assert fit.params.estimate["home_radius"] == pytest.approx(SPREAD, rel=0.25)
    clean = fit.track(START + pd.to_timedelta([-20, 18, 57, 100], "D"))
    assert clean.df["radius_95"].to_numpy() == pytest.approx(RADIUS * np.array([1, 1.2, 2.4, 2]), rel=0.3)
    assert xy(clean) - PLACE == pytest.approx(np.array([(0, 0), (0, 0), (60e3, 0), (60e3, 0)]), abs=SPREAD)
    assert fit.fixes["moved"].max() < 150


def test_a_long_trip_is_no_move_of_house():
    rng = np.random.default_rng(0)
    away = np.linspace((0, 0), (90e3, 0), 100)
    places = np.vstack([rng.normal(0, 1000, (500, 2)), away, away[::-1], rng.normal(0, 1000, (300, 2))])
    assert residences_of(np.arange(1000.0), places, 10.0) == [slice(0, 1000)]


def test_a_wanderer_seldom_seems_to_have_moved_house():
    rng, times = np.random.default_rng(0), np.arange(500.0)
    found = [residences_of(times, rng.normal(size=(500, 2)).cumsum(axis=0), 0.1) for _ in range(200)]
    assert sum(spans != [slice(0, 500)] for spans in found) <= 10


def test_a_bird_that_flies_by_day_is_at_its_nest_by_night_where_no_fix_saw_it():
    rng = np.random.default_rng(0)
    table = animals.gps(animals.forager(24, rng), 20, 10, rng, lc="G")
    fit = fit_of(table.drop(range(10 * 72, 12 * 72)))
    assert fit.params.estimate["daily_rhythm"] == 1
    days = np.array([-2, 11, 25])  # before the track, in the gap, and after the track
    night, noon = (fit.track(START + pd.to_timedelta(24 * days + hour, "h")).df["p_rest"] for hour in (2, 11))
    assert night.iloc[1] > 0.85 > 0.7 > noon.iloc[1]
    assert (night.to_numpy() > noon.to_numpy()).all()


@pytest.mark.parametrize("span", [1.0, 5000.0, 10 * DAY + 700])
def test_a_step_takes_the_mean_of_the_rhythm_over_its_span(span):
    terms = np.random.default_rng(0).normal(0, 0.5, (2, 4))
    factor, rhythm, grid = kernel(rate_factor), rhythm_of(terms), np.linspace(-0.5, 0.5, 20_001)

    def shape(times, a):
        angles = 2 * np.pi * times / DAY
        return np.exp(
            a[0] * np.cos(angles) + a[1] * np.cos(2 * angles) + a[2] * np.sin(angles) + a[3] * np.sin(2 * angles)
        )

    for row, time in [(0, 12_345.0), (1, -200_000.0)]:
        mean = shape(time + span * grid, terms[row]).mean() / shape(DAY * grid, terms[row]).mean()
        assert factor(rhythm, row, time, span) == pytest.approx(0.02 + 0.98 * mean, rel=0.02)
        assert factor(in_negated_time(rhythm), row, -time, span) == pytest.approx(0.02 + 0.98 * mean, rel=0.02)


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


@pytest.mark.parametrize("shape", [(1, 1), (6, 0.05)], ids=["round", "river"])
def test_a_resident_that_never_stops_has_no_sites(shape):
    rng = np.random.default_rng(0)
    track = animals.resident(40, rng) * shape
    table = animals.argos(track, rng, echo=0.5)
    fit = fit_of(table)
    assert "sites" not in fit.params.index
    clean, true = fit.track(), track[animals.minutes_of(pd.DatetimeIndex(table.date))]
    errors = np.hypot(*(xy(clean) - PLACE - true).T)
    by_kalman = xy(fit_of(table, method="kalman").track())  # one level of speed is what this animal has
    assert errors.mean() < 1.15 * np.hypot(*(by_kalman - PLACE - true).T).mean()
    assert np.mean(errors < clean.df["radius_95"]) > 0.9


def test_a_move_of_house_is_seen_through_argos_errors():
    rng = np.random.default_rng(0)
    fit = fit_of(animals.argos(animals.mover(rng), rng))
    assert fit.params.estimate["homes"] == 2
    later = fit.track(START + pd.to_timedelta([100, 101], "D"))
    assert later.df["radius_95"].to_numpy() == pytest.approx(2 * RADIUS, rel=0.3)


def test_a_short_random_walk_seldom_seems_to_have_a_home():
    rng = np.random.default_rng(0)
    walks = [300 * rng.normal(size=(40, 2)).cumsum(axis=0).repeat(60, axis=0) for _ in range(30)]
    fits = [fit_of(animals.gps(walk, 60, 20, rng, lc="G"), n_particles=96) for walk in walks]
    assert sum("home_radius" in fit.params.index for fit in fits) <= 3


def test_a_spring_is_worth_what_it_gains_in_one_random_walk_of_twenty():
    walks = np.random.default_rng(0).normal(size=(5000, 100, 2)).cumsum(axis=1)
    walks -= np.median(walks, axis=1, keepdims=True)
    before, after = walks[:, :-1].reshape(5000, -1), walks[:, 1:].reshape(5000, -1)
    kept = np.minimum((before * after).sum(axis=1) / (before**2).sum(axis=1), 1)
    gains = 99 * np.log(((after - before) ** 2).sum(axis=1) / ((after - kept[:, None] * before) ** 2).sum(axis=1))
    assert np.mean(gains > WORTH_A_SPRING) == pytest.approx(0.05, abs=0.01)
