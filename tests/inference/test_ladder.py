"""The default fit's ladder of levels: its chain, its score, and the sites at which trips end."""

import animals
import numpy as np
import pytest
from animals import CRS, PLACE
from scipy import linalg

import movingpandas_langevin as ml
from movingpandas_langevin._inference.estimation.default import with_ladder
from movingpandas_langevin._inference.estimation.ladder import LadderSpace
from movingpandas_langevin._inference.estimation.sites import sites_of
from movingpandas_langevin._inference.estimation.starts import sample_of
from movingpandas_langevin._tracks.inward.job import Job
from movingpandas_langevin._tracks.inward.options import fit_options


def search_of(table):
    job = Job.of(ml.read_tracks(table, crs=CRS).trajectories[0], fit_options())
    return with_ladder([job.problem], None)[0].search()


@pytest.mark.parametrize("seed", range(5))
def test_no_parameters_rule_out_a_level_or_leave_a_speed_without_one(seed):
    rng, space = np.random.default_rng(seed), LadderSpace(gap=600.0, n_fixes=1000, reserve=25.0, tau=None)
    parameters = space.parameters([np.ones((50, 2))])
    levels = space.levels({name: own.at(rng.uniform(-6, 6)) for name, own in parameters.items()})
    flows = levels.shares[:, None] * levels.rates
    assert flows == pytest.approx(flows.T, rel=1e-9)  # the chain is reversible
    assert (flows[1:, 1:] + np.eye(len(flows) - 1) * 1e9).min() * space.gap > 1e-9
    assert levels.shares @ linalg.expm(levels.rates * 60) == pytest.approx(levels.shares, abs=1e-6)
    speeds = np.sort(levels.speeds)
    assert speeds[0] < 0.005
    assert speeds[-1] == 25.0
    assert (speeds[1:] / speeds[:-1]).max() < 64


@pytest.mark.parametrize("tag", ["gps", "argos"])
def test_the_score_is_the_slope_of_the_likelihood(tag):
    rng = np.random.default_rng(0)
    track = animals.forager(11, rng)
    search = search_of(animals.gps(track, 40, 10, rng, lc="G") if tag == "gps" else animals.argos(track, rng, 0.5))
    assert len(search.start.home.sites) == 1
    assert search.start.home.rhythm.size
    assert_score_is_slope(search, rng)


def test_the_score_is_right_for_an_animal_that_moves_house():
    rng = np.random.default_rng(0)
    search = search_of(animals.gps(animals.mover(rng), 180, 30, rng, lc="G"))
    assert len(search.start.home.residences) == 2
    assert_score_is_slope(search, rng)


def assert_score_is_slope(search, rng):
    search.negligible, search.latest = 1e-7, None  # the likelihood jumps wherever a Gaussian is dropped
    z = search.z + rng.normal(0, 0.1, len(search.z))
    differences = [(search.logliks(z + move) - search.logliks(z - move)).sum() / 2e-6 for move in 1e-6 * np.eye(len(z))]
    assert search.slopes(z).sum(axis=0) == pytest.approx(differences, rel=0.01, abs=0.02)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_bird_that_leaves_its_nest_daily_is_said_to_rest_for_about_a_day(seed):
    rng = np.random.default_rng(seed)
    table = animals.gps(animals.forager(8, rng), 5, 10, rng, lc="G")
    fit = ml.read_tracks(table, crs=CRS).trajectories[0].langevin.fit(smooth=False)
    assert 10 * 3600 < fit.params.estimate["rest_time"] < 40 * 3600


def test_a_nest_is_a_site_and_a_wanderers_stops_are_not():
    rng = np.random.default_rng(0)
    nesting = animals.gps(animals.forager(8, rng), 20, 10, rng)[["x", "y"]].to_numpy() - PLACE
    (site,) = sites_of(nesting, np.full(len(nesting), 10.0), 10.0)
    assert site == pytest.approx([0, 0, 1], abs=3)
    for _ in range(20):
        is_moving = np.repeat(rng.random(100) < 0.5, 10)[:, None]
        wandering = (is_moving * rng.normal(0, 300, (1000, 2))).cumsum(axis=0) + rng.normal(0, 10, (1000, 2))
        assert len(sites_of(wandering, np.full(1000, 10.0), 10.0)) == 0


@pytest.mark.parametrize("first", [0, 12_345, 49_990])
def test_a_sample_of_a_long_track_holds_its_one_flight(first):
    steps = np.random.default_rng(0).normal(0, 5, (50_000, 2))
    steps[first : first + 10, 0] += 600
    runs = sample_of(np.arange(50_000) * 60.0, steps.cumsum(axis=0), 600)
    rows = np.concatenate([rows for rows, _ in runs])
    assert len(rows) == 600
    assert np.isin(np.arange(first, first + 10), rows).all()
    assert sum(len(rows) * weight for rows, weight in runs) == pytest.approx(50_000)
