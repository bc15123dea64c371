"""Errors that are no movement: a failing tag, vast ellipses, and coordinates on a grid."""

import animals
import numpy as np
import pandas as pd
import pytest
from animals import CRS, PLACE, minutes_of
from scenes import xy

import movingpandas_langevin as ml
from movingpandas_langevin._inference.estimation.failing import failing_runs
from movingpandas_langevin._model.errors.noise import scales

pytestmark = pytest.mark.filterwarnings("ignore::movingpandas_langevin.LangevinWarning")


def fit_of(table, crs=CRS, **options):
    return ml.read_tracks(table, crs=crs).trajectories[0].langevin.fit(**options)


@pytest.mark.parametrize(
    ("first", "count", "silence"), [(100, 8, "0h"), (100, 60, "3D"), (0, 20, "1D"), (-20, 20, "0h")]
)
def test_a_run_of_fixes_that_disagree_is_left_out_and_told(first, count, silence):
    rng = np.random.default_rng(0)
    track = animals.migrant(20, rng, speed=0.3)
    table = animals.argos(track, rng).head(260)
    run = table.index[first:][:count]
    table.loc[run, ["x", "y"]] += rng.uniform(-1500e3, 1500e3, (count, 2))
    table.loc[run, "lc"] = "B"
    is_silent = (table.date > table.date[run[-1]]) & (table.date < table.date[run[-1]] + pd.Timedelta(silence))
    fit = fit_of(table[~is_silent])
    clean = fit.track()
    assert np.hypot(*(xy(clean) - PLACE - track[minutes_of(clean.df.index)]).T).max() < 60e3
    assert "failing tag" in fit.notes[0]
    assert set(np.flatnonzero(fit.fixes["reason"] == "a failing tag")) <= set(run)
    assert fit.params.estimate["nu"] == pytest.approx(0.3, rel=0.35)


@pytest.mark.parametrize("seed", range(5))
def test_fast_flights_on_poor_fixes_are_no_failing_tag(seed):
    rng = np.random.default_rng(seed)
    table = animals.argos(animals.forager(30, rng, speed=15.0), rng)
    times, y = minutes_of(table.date) * 60.0, table[["x", "y"]].to_numpy()
    assert failing_runs(times, y, np.full(len(y), 800.0), np.ones(len(y), bool), None) == []


def test_an_ellipse_of_any_size_counts_at_its_size():
    axes = np.geomspace(3e5, 5e6, 20)
    table = animals.gps(animals.still(1), 72, 1e4, np.random.default_rng(0), lc="B", smaj=axes, smin=5e4, eor=0)
    noise = fit_of(table, method="kalman", tau="1h", nu=0.5).model.noise
    north = 1 / np.linalg.svd(noise.whitener[:, 0])[1].min(axis=1)
    assert north / north[0] == pytest.approx(axes / axes[0], rel=0.05)
    assert scales(noise).min() > 1e4


@pytest.mark.parametrize(("crs", "cell", "metres"), [(CRS, 1000, 1000), (4326, 1 / 60, 1850), (4326, 0.01, 1100)])
def test_rounded_positions_are_no_surer_than_their_grid(crs, cell, metres):
    rng = np.random.default_rng(0)
    track = animals.migrant(4, rng, speed=0.15)
    table = animals.gps(track, 20, 0, rng)
    exact = (table[["x", "y"]].to_numpy() - PLACE) * cell / metres + (PLACE if crs == CRS else 0)
    table[["x", "y"]] = np.round(exact / cell) * cell
    clean = fit_of(table, crs).track()
    misses = np.hypot(*(xy(clean) - exact).T) * metres / cell
    assert np.mean(misses < clean.df["radius_95"]) > 0.9
    assert clean.df["radius_95"].median() < 1.5 * metres
