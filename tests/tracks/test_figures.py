"""What a study would publish from a fit, and the warnings and the summary that guard it."""

import warnings

import animals
import numpy as np
import pandas as pd
import pytest
import shapely
from animals import CRS
from scenes import xy

import movingpandas_langevin as ml

pytestmark = pytest.mark.xdist_group("figures")


def fit_of(table):
    return ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit()


def length(points):
    return np.hypot(*np.diff(points, axis=0).T).sum()


@pytest.fixture(scope="module")
def bird():
    rng = np.random.default_rng(0)
    track = animals.forager(8, rng)
    return track, fit_of(animals.gps(track, 10, 5, rng, lc="G"))


def test_the_levels_are_those_of_the_animal(bird):
    track, fit = bird
    levels, speeds = fit.levels, animals.speeds_of(track)
    assert list(levels) == ["speed", "persistence", "bout", "share", "is_rest"]
    assert levels.speed.is_monotonic_increasing
    assert levels.share.sum() == pytest.approx(1, abs=0.01)
    assert levels.share[levels.is_rest].sum() == pytest.approx(np.mean(speeds == 0), abs=0.03)
    flying = levels[levels.speed > 2]
    assert flying.share.sum() == pytest.approx(np.mean(speeds > 5), abs=0.02)
    assert np.average(flying.speed, weights=flying.share) == pytest.approx(10, rel=0.35)
    settled = levels.share[levels.is_rest].idxmax()
    assert 5 * 3600 < levels.bout[settled] < 40 * 3600
    assert 1.5 * 3600 < fit.params.estimate["travel_time"] < 10 * 3600  # a trip takes about four hours


def test_a_few_paths_that_dash_about_a_range_do_not_swell_the_distance(shared):
    buffalo = pd.read_csv(shared.with_name("bench") / "species" / "buffalo_a.csv")[::3]
    found = ml.read_tracks(buffalo, sensor="gps").trajectories[0].langevin.fit().distance()
    assert found.upper < 1.15 * found.estimate


@pytest.mark.parametrize("animal", ["forager", "grazer", "migrant"])
def test_the_mean_speed_is_no_less_than_the_best_tracks(animal):
    rng = np.random.default_rng(1)
    track = getattr(animals, animal)(8, rng)
    fit = fit_of(animals.gps(track, 60, 10, rng, lc="G"))
    clean = fit.track("10min")
    assert 0.98 < clean.df["speed_mean"].mean() * 600 * (len(clean.df) - 1) / length(xy(clean)) < 2
    found = fit.distance()
    assert found.lower < length(track[:-59]) < found.upper


def test_what_a_track_cannot_show_is_not_labelled_data():
    rng = np.random.default_rng(0)
    never_rests = fit_of(animals.gps(animals.migrant(5, rng), 30, 10, rng, lc="G")).params.source
    assert set(never_rests[["rest_speed", "rest_time", "travel_time"]]) == {"prior"}
    assert never_rests["nu"] == "data"
    never_moves = fit_of(animals.gps(animals.still(5), 30, 10, rng, lc="G")).params.source
    assert set(never_moves[["tau", "nu", "travel_time"]]) == {"prior"}


@pytest.mark.parametrize(("speed", "rests"), [(0.002, 1), (0.2, 0), (5.0, 0)])
def test_rest_is_the_same_speed_for_every_animal(speed, rests):
    rng = np.random.default_rng(0)
    clean = fit_of(animals.gps(animals.migrant(5, rng, speed), 30, 5, rng, lc="G")).track()
    assert clean.df["p_rest"].mean() == pytest.approx(rests, abs=0.05)


def test_a_distance_that_the_fixes_cannot_resolve_is_told():
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 3000, (300, 2))
    dates = pd.date_range(animals.START, periods=300, freq="12h")
    fit = fit_of(pd.DataFrame(animals.PLACE + steps.cumsum(axis=0), columns=["x", "y"]).assign(date=dates, lc="G"))
    with pytest.warns(ml.LangevinWarning, match="too far apart to show how the path winds"):
        assert fit.distance().lower == pytest.approx(np.hypot(*steps[1:].T).sum(), rel=0.02)


def test_a_colony_gets_one_warning_of_each_kind_and_its_summary_finds_the_bad_birds():
    rng = np.random.default_rng(0)
    birds = {name: animals.gps(animals.migrant(3, rng), 30, 10, rng, lc="G").assign(id=name) for name in "abcd"}
    for name in "bc":
        birds[name].loc[60:79, ["x", "y"]] += rng.uniform(-900e3, 900e3, (20, 2))
    birds["d"].loc[50, "x"] += 40e3
    with warnings.catch_warnings(record=True, action="always") as told:
        fits = ml.read_tracks(pd.concat(birds.values()), crs=CRS).langevin.fit()
    (warning,) = [str(own.message) for own in told if own.category is ml.LangevinWarning]
    assert warning.startswith("b: ")
    assert "Likewise for c;" in warning

    summary = fits.summary()
    assert summary["fixes"].tolist() == [144] * 4
    assert summary["set_aside"].to_numpy() == pytest.approx(np.array([0, 20, 20, 1]) / 144, abs=0.008)
    assert summary["warnings"].str.contains("failing tag").tolist() == [False, True, True, False]
    assert summary["largest_move"]["a"] < 100
    assert summary["largest_move"]["d"] == pytest.approx(40e3, rel=0.02) == fits["d"].fixes["moved"].iloc[50]
    assert summary["cleaned_length"].to_numpy() == pytest.approx(1.2 * 3 * 86400, rel=0.07)
    assert summary["raw_length"]["d"] - summary["cleaned_length"]["d"] == pytest.approx(78e3, rel=0.05)
    assert fits.levels.index.get_level_values("id").unique().tolist() == list("abcd")


def test_the_fit_and_its_sampled_paths_tell_of_a_jump_over_land():
    wall = shapely.box(499_990, 5000e3, 500_010, 6000e3)
    table = animals.gps(animals.still(1), 15, 10, np.random.default_rng(0), lc="G")
    table["x"] += np.where(table.index < 48, -150, 150)
    water, options = ml.Domain.from_land(wall, crs=CRS), {"tau": "30min", "nu": 0.05, "error": ml.Gaussian(10)}
    with pytest.warns(ml.LangevinWarning, match="the track jumps"):
        fit = ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit(water, potential=None, **options)
    with pytest.warns(ml.LangevinWarning, match="in the sampled paths, .* the track jumps"):
        fit.sample(2)


def test_the_smoother_on_arrays_tells_of_a_jump_too():
    water = ml.Domain.from_land(shapely.box(-500, 1, 500, 1.02))
    model = ml.PenalizedLangevin(times=np.arange(100.0), tau=2, nu=0.6, error=ml.Gaussian(0.2), domain=water)
    with pytest.warns(ml.LangevinWarning, match="the track jumps .* loglik is not a likelihood"):
        ml.smooth(model, np.c_[np.zeros(100), np.repeat([-1.0, 12.0], 50)], 300, progress=False)
