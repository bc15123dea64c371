"""The default on animals of every habit: it believes them, is honest about its errors, and says when it cannot."""

import warnings

import animals
import numpy as np
import pandas as pd
import pytest
from animals import CRS, PLACE, START, minutes_of
from scenes import xy

import movingpandas_langevin as ml

pytestmark = pytest.mark.filterwarnings("ignore::movingpandas_langevin.LangevinWarning")


def fit_of(table, **options):
    """A fit during which numpy may not warn."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit(n_particles=600, **options)


def misses(clean, track):
    return np.hypot(*(xy(clean) - PLACE - track[minutes_of(clean.df.index)]).T)


def covered(fit, track, times="17min"):
    clean = fit.track(times)
    return np.mean(misses(clean, track) <= clean.df["radius_95"])


def dates(table, first, last):
    return f"from {table.date.iloc[first]:%Y-%m-%d %H:%M} to {table.date.iloc[last]:%Y-%m-%d %H:%M}"


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("every", "sd", "columns"), [(60, 10, {"lc": "G"}), (10, 3, {"lc": "G"}), (15, 10, {})])
def test_a_forager_on_gps_keeps_every_trip(seed, every, sd, columns):
    rng = np.random.default_rng(seed)
    track = animals.forager(8, rng)
    table = animals.gps(track, every, sd, rng, **columns)
    fit = fit_of(table)
    at_fixes = fit.track()
    assert np.mean(misses(at_fixes, track) < 20 * sd) > 0.995  # a fix at a sharp bend may be in doubt
    assert (misses(at_fixes, track) < np.maximum(20 * sd, 1.5 * at_fixes.df["radius_95"])).all()
    clean = fit.track("7min")
    lines = np.column_stack([np.interp(minutes_of(clean.df.index), minutes_of(table.date), table[k]) for k in "xy"])
    lines_miss = np.hypot(*(lines - PLACE - track[minutes_of(clean.df.index)]).T)
    assert misses(clean, track).mean() < 1.1 * lines_miss.mean()  # on the flights home, straight lines are exact
    assert covered(fit, track) > 0.9
    assert not [note for note in fit.notes if "set aside" in note or "plausible" in note]


@pytest.mark.parametrize("seed", [9, 12])
def test_a_sharp_turn_between_straight_flights_is_not_confidently_taken_for_an_error(seed):
    rng = np.random.default_rng(seed)
    track = animals.forager(8, rng)
    at_fixes = fit_of(animals.gps(track, 10, 3, rng, lc="G")).track()
    assert (misses(at_fixes, track) < np.maximum(60, 1.5 * at_fixes.df["radius_95"])).all()


@pytest.mark.parametrize("seed", [4, 9])
def test_a_doubt_about_a_fix_outlasts_a_collapse_at_the_next_ones(seed):
    rng = np.random.default_rng(0)
    fit = fit_of(animals.gps(animals.forager(8, rng), 10, 3, rng, lc="G"), seed=seed)
    assert fit.fixes["outlier_probability"].max() < 0.95  # every fix is sound; 5,000 particles give the worst 0.82


def test_a_forager_on_argos_keeps_every_trip():
    rng = np.random.default_rng(2)
    track = animals.forager(14, rng)
    table = animals.argos(track, rng)
    clean = fit_of(table).track()
    away = np.hypot(*track[minutes_of(table.date)].T)
    assert np.median(np.hypot(*(xy(clean) - PLACE).T)[away > 10e3] / away[away > 10e3]) == pytest.approx(1, abs=0.03)
    assert np.mean(misses(clean, track)[away > 10e3] < 5000) > 0.95


def test_rest_and_speed_are_reported():
    rng = np.random.default_rng(0)
    track = animals.forager(8, rng)
    clean = fit_of(animals.gps(track, 10, 5, rng, lc="G")).track("13min").df
    speeds = animals.speeds_of(track)[minutes_of(clean.index)]
    assert clean["p_rest"][speeds == 0].mean() > 0.95
    assert clean["p_rest"][speeds > 5].mean() < 0.1
    assert clean["speed_mean"][speeds > 5].median() == pytest.approx(10, rel=0.1)
    assert clean["speed_mean"][speeds == 0].median() < 0.1
    assert (clean["speed_mean"] >= 0.999 * np.hypot(clean["v_east"], clean["v_north"])).all()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_grazer_keeps_its_rare_dashes(seed):
    rng = np.random.default_rng(seed)
    track = animals.grazer(10, rng)
    fit = fit_of(animals.gps(track, 20, 8, rng, lc="G"))
    assert misses(fit.track(), track).max() < 240  # a dash is 7 km, and its first minute 180 m
    assert covered(fit, track) > 0.9


@pytest.mark.parametrize("echo", [0.0, 0.75])
def test_a_migrant_gets_its_speed_and_the_echo_is_judged(echo):
    rng = np.random.default_rng(0)
    track = animals.migrant(25, rng)
    fit = fit_of(animals.argos(track, rng, echo))
    assert fit.params.estimate["echo_share"] == pytest.approx(echo, abs=0.2)
    assert fit.params.estimate["echo"] == (echo > 0.5)
    assert fit.params.estimate["nu"] == pytest.approx(1.2, rel=0.3)
    assert fit.model.potential is None
    assert fit.track().df["p_rest"].mean() < 0.05
    assert covered(fit, track) > 0.9
    assert fit.notes == ()


@pytest.mark.parametrize(("sd", "columns"), [(3, {"lc": "G"}), (80, {"lc": "G"}), (10, {}), (1000, {})])
def test_the_error_scale_is_found_on_a_still_animal(sd, columns):
    track = animals.still(6)
    fit = fit_of(animals.gps(track, 30, sd, np.random.default_rng(0), **columns))
    scale = 25 * fit.params.estimate["gps_scale"] if columns else fit.params.estimate["plain_scale"]
    assert scale == pytest.approx(sd, rel=0.3)
    assert np.median(misses(fit.track(), track)) < sd / 2
    assert covered(fit, track) > 0.9


@pytest.mark.parametrize("columns", [{"lc": "G"}, {"lc": "3"}, {"lc": "B"}, {}])
def test_identical_fixes_collapse_no_scale(columns):
    clean = fit_of(animals.gps(animals.still(3), 30, 0, np.random.default_rng(0), **columns)).track()
    assert np.abs(xy(clean) - PLACE).max() < clean.df["radius_95"].min()
    assert clean.df["radius_95"].min() > 0.1


@pytest.mark.parametrize("name", ["HDOP", "gps:hdop", "DOP"])
def test_hdop_scales_the_error(name):
    rng = np.random.default_rng(0)
    track, hdop = animals.grazer(2, rng, dashes=0), rng.choice([1, 1, 2, 12], 576)
    table = animals.gps(track, 5, 4 * hdop, rng, lc="G")
    told, untold = (fit_of(rows).track() for rows in (table.assign(**{name: hdop}), table))
    assert misses(told, track).mean() < 0.95 * misses(untold, track).mean()


@pytest.mark.parametrize("row", [0, 1, 100, -1])
@pytest.mark.parametrize("metres", [30e3, 900e3])
def test_a_lone_wild_fix_goes_without_harm(row, metres):
    rng = np.random.default_rng(0)
    track = animals.migrant(8, rng)
    table = animals.gps(track, 60, 25, rng, lc="G")
    table.loc[table.index[row], "x"] += metres
    fit = fit_of(table)
    assert misses(fit.track(), track).max() < 3000
    assert fit.fixes["outlier_probability"].iloc[row] > 0.9
    assert fit.params.estimate["nu"] == pytest.approx(1.2, rel=0.3)


@pytest.fixture(scope="module")
def swimmer():
    rng = np.random.default_rng(0)
    track = animals.migrant(12, rng, speed=0.6)
    table = animals.argos(track, rng)
    return track, table, fit_of(table)


@pytest.mark.parametrize(("days", "remedy"), [(-30, "deployments"), (40, "deployments"), (-0.2, "drop them")])
def test_fixes_from_a_workshop_are_told_and_leave_the_parameters_alone(swimmer, days, remedy):
    _, table, usual = swimmer
    bench = animals.gps(animals.still(1)[:240] + np.array([0, 3000e3]), 20, 300, np.random.default_rng(0), lc="2")
    bench["date"] += pd.Timedelta(days=days)
    fit = fit_of(pd.concat([bench, table]))
    (note,) = fit.notes
    assert remedy in note
    assert f"{bench.date.iloc[-1 if days < 0 else 0]:%Y-%m-%d %H:%M}" in note
    names = ["tau", "nu", "argos_scale"]
    assert fit.params.estimate[names].to_numpy() == pytest.approx(usual.params.estimate[names].to_numpy(), rel=0.15)
    assert np.median(np.hypot(*(xy(fit.track(table.date)) - xy(usual.track())).T)) < 150


def test_finely_sampled_paths_are_as_long_as_the_real_one(swimmer):
    track, _, fit = swimmer
    lengths = [np.hypot(*np.diff(xy(path), axis=0).T).sum() for path in fit.sample(3, "1min")]
    assert np.mean(lengths) == pytest.approx(np.hypot(*np.diff(track, axis=0).T).sum(), rel=0.35)


def test_a_journey_within_a_gap_is_followed():
    track = animals.grazer(20, np.random.default_rng(0), dashes=0)
    track[:, 0] += np.interp(np.arange(len(track)), [8 * 1440, 16 * 1440], [0, 400e3])
    table = animals.gps(track, 60, 10, np.random.default_rng(0), lc="G")
    fit = fit_of(table[(table.index <= 8 * 24) | (table.index >= 16 * 24)])
    assert misses(fit.track(), track).max() < 100
    assert covered(fit, track) > 0.9
    assert fit.params.estimate["nu"] < 0.1


def test_a_run_that_is_set_aside_is_told_with_its_dates(swimmer):
    track, table, _ = swimmer
    table = table.copy()
    table.loc[100:102, "y"] += 150e3
    fit = fit_of(table)
    (note,) = fit.notes
    assert f"3 fixes {dates(table, 100, 102)} agree with each other" in note
    assert "coast" not in note
    assert misses(fit.track(), track).max() < 5000


def test_trips_that_a_single_level_erases_are_told():
    rng = np.random.default_rng(0)
    fit = fit_of(animals.gps(animals.forager(6, rng), 30, 10, rng, lc="G"), tau="1h", nu=0.01)
    assert any("set aside" in note and "default" in note for note in fit.notes)
    assert not any("coast" in note for note in fit.notes)


def test_max_speed_rejects_what_the_animal_could_not_reach(swimmer):
    track, table, _ = swimmer
    table = table.copy()
    table.loc[100:106, "y"] += 150e3
    assert any("no plausible path" in note for note in fit_of(table).notes)
    fit = fit_of(table, max_speed=3.0)
    assert f"7 fixes {dates(table, 100, 106)} are cut off" in fit.notes[0]
    assert fit.fixes["reason"].iloc[100:107].eq("an impossible leap").all()
    assert misses(fit.track(), track).max() < 5000


def test_max_speed_holds_the_estimates_down(swimmer):
    params = fit_of(swimmer[1], max_speed=0.8).params
    assert params.lower["nu"] <= params.estimate["nu"] <= params.upper["nu"] <= 0.4


def test_implausible_parameters_are_told():
    rng = np.random.default_rng(0)
    assert "implausible for an animal" in str(fit_of(animals.gps(animals.migrant(2, rng, 200), 20, 10, rng)).notes)
    mislabelled = animals.gps(animals.migrant(4, rng), 20, 2000, rng, lc="G")
    assert "implausibl" in str(fit_of(mislabelled).notes)
    assert "gps_scale is" in str(fit_of(mislabelled, tau="5h", nu=1.2).notes)


@pytest.fixture(scope="module")
def sleeper():
    """A tag that is off each night, while its animal sleeps."""
    rng = np.random.default_rng(0)
    is_day = (np.arange(6 * 1440) % 1440 < 14 * 60)[:, None]
    track = (np.diff(animals.migrant(6, rng, 0.3), axis=0, prepend=0) * is_day).cumsum(axis=0)
    table = animals.gps(track, 20, 10, rng, lc="G")
    nights = [(day + pd.Timedelta("14h"), day + pd.Timedelta("24h")) for day in pd.date_range(START, periods=5)]
    return track, table[is_day[minutes_of(table.date), 0]], nights


@pytest.mark.parametrize("options", [{}, {"method": "kalman"}, {"rest": True}], ids=str)
def test_an_animal_known_to_be_still_does_not_move(sleeper, options):
    track, table, nights = sleeper
    fit = fit_of(table, still=nights, **options)
    night = pd.date_range(nights[1][0] + pd.Timedelta("1h"), periods=8, freq="h")
    clean = fit.track(night)
    assert misses(clean, track).max() < 40  # the error of the fix at dawn has an sd of 10
    assert clean.df["radius_95"].max() < 100
    assert (clean.df["p_rest"] == 1).all()
    assert clean.df["speed_mean"].max() < 1e-3
    assert max(np.ptp(xy(path), axis=0).max() for path in fit.sample(3, night)) < 5


def test_still_may_overlap_be_unsorted_or_have_a_zone(sleeper):
    _, table, nights = sleeper
    halves = [(start, start + pd.Timedelta("6h")) for start, _ in nights] + nights[::-1]
    zoned = pd.DataFrame(nights, columns=["start", "end"]).apply(lambda c: c.dt.tz_localize("UTC").dt.tz_convert("CET"))
    plain, *others = (xy(fit_of(table, still=given, method="kalman").track("1h")) for given in (nights, halves, zoned))
    assert np.abs(others - plain).max() < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"still": [("2024-05-02", "2024-05-01")]}, "must end after it starts"),
        ({"still": [("2024-05-02", None)]}, "pairs of timestamps"),
        ({"still": [(1, 2), (3, 4)]}, "pairs of timestamps"),
        ({"still": "night"}, "pairs of timestamps"),
        ({"max_speed": 0}, "max_speed must be positive"),
        ({"max_speed": 1, "nu": 2}, "must be below max_speed"),
    ],
)
def test_a_bad_still_or_max_speed_is_named(sleeper, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_of(sleeper[1], **options)


def test_a_users_own_p_rest_keeps_its_name(sleeper):
    clean = fit_of(sleeper[1].assign(p_rest=7.0, Speed_Mean=8.0), method="kalman").track().df
    assert clean[["p_rest", "Speed_Mean", "p_rest_langevin"]].drop_duplicates().to_numpy().tolist() == [[7, 8, 0]]
    assert 0.2 < clean["speed_mean_langevin"].median() < 0.4


def test_an_animal_that_crosses_its_range_between_fixes_is_no_still_one_with_large_errors():
    rng, kept = np.random.default_rng(0), np.exp(-1 / 150)
    track, velocity = np.zeros((20 * 1440, 2)), np.zeros(2)
    for minute in range(1, len(track)):  # a spring with a period of four hours
        velocity = kept * velocity - (2 * np.pi / 240) ** 2 * track[minute - 1] + rng.normal(0, 3, 2)
        track[minute] = track[minute - 1] + velocity
    fit = fit_of(animals.gps(track, 60, 150, rng))
    assert fit.params.estimate["plain_scale"] < 300
    assert covered(fit, track) > 0.9


@pytest.mark.parametrize("row", [-1, 99])
def test_a_poor_fix_that_no_later_one_vouches_for_keeps_its_tails(row):
    """The last of all, or the last before a long gap."""
    rng = np.random.default_rng(0)
    track = animals.migrant(10, rng, speed=0.4)
    table = animals.gps(track, 20, 700 / np.sqrt(rng.chisquare(3, 720) / 3), rng).drop(range(100, 400))
    pulled = table.copy()
    pulled.loc[table.index[row], "x"] += 7000
    assert np.hypot(*(xy(fit_of(pulled).track()) - xy(fit_of(table).track()))[row]) < 1500
