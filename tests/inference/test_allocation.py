"""Work is spent where it is needed, and sparing it elsewhere changes no answer."""

import numpy as np
import pytest
import shapely
from scenes import seal

import movingpandas_langevin as ml
from movingpandas_langevin._inference.estimation import bhhh, default, search
from movingpandas_langevin._inference.particle.allocation import FREE, HELD, Allocation
from movingpandas_langevin._inference.particle.smoother import Smoother
from movingpandas_langevin._inference.posterior.fitted import drawn_ensemble


def test_particles_are_many_by_a_shore_and_few_in_open_water():
    times = np.arange(600.0)
    y = np.c_[times, np.zeros(600)]
    water = shapely.box(-100, -100, 700, 100) - shapely.box(280, 0.1, 320, 5)
    model = ml.PenalizedLangevin(times=times, tau=20, nu=1, error=ml.Gaussian(0.3), domain=water, max_step=np.inf)
    smoother = Smoother(model, y, Allocation(FREE, HELD), 16, np.random.default_rng(0))
    smoother.run()
    assert {*smoother.counts[:200], *smoother.counts[351:]} == {FREE}
    assert smoother.counts[271:320].min() >= HELD


def test_a_search_that_starts_on_a_sample_ends_where_one_on_all_the_fixes_does(monkeypatch):
    track = seal(4000, gap=900)[1]
    sampled = track.langevin.fit(n_particles=2, potential=None, rest=False).params
    monkeypatch.setattr(default, "FIRST_SAMPLE", 10_000)
    monkeypatch.setattr(search, "GAIN_A_FIX", 0)
    whole = track.langevin.fit(n_particles=2, potential=None, rest=False).params
    for name in ("tau", "nu", "argos_scale"):
        assert whole.lower[name] < sampled.estimate[name] < whole.upper[name]


@pytest.mark.parametrize("seed", range(6))
def test_bhhh_finds_the_mode_of_a_gaussian_posterior_from_far_off(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(400, 6)) @ np.diag([30, 3, 1, 1, 0.1, 0.01]) + 3 * rng.normal(size=(400, 1))
    data = design @ rng.normal(0, 2, 6) + rng.normal(size=400)
    information = design.T @ design + np.eye(6)
    top = bhhh.maximize(lambda point: -((data - design @ point) ** 2) / 2, np.zeros(6), 0.01)
    miss = top.point - np.linalg.solve(information, design.T @ data)
    assert top.converged
    assert miss @ information @ miss < 0.5


def test_drawn_paths_differ_and_each_could_be_swum():
    times, start = np.cumsum(np.tile([3600.0, 1.0], 150)), (np.zeros(4), np.diag([1e7, 1e7, 0.2, 0.2]))
    model = ml.PenalizedLangevin(times=times, tau=7200, nu=0.5, error=ml.StudentT(3000, 3), initial=start)
    smoother = Smoother(model, ml.simulate(model).y, Allocation(FREE, FREE), 16, np.random.default_rng(0))
    paths = drawn_ensemble(smoother, progress=False)
    places = paths.anchors[:, None, :2] + paths.offsets[..., :2]
    assert places.std(axis=1).mean() > 100
    assert (np.linalg.norm(np.diff(places, axis=0), axis=2) / np.diff(paths.knots)[:, None]).max() < 3
