"""Paths are rounded so finely that no answer changes, and are then stored exactly in little room."""

import dataclasses
import pickle

import animals
import numpy as np
import pytest

import movingpandas_langevin as ml
from movingpandas_langevin._geometry.shore import contains
from movingpandas_langevin._inference.posterior.ensemble import Ensemble


def tagged(kind):
    rng = np.random.default_rng(0)
    table = {
        "forager": lambda: animals.gps(animals.forager(14, rng), 10, 10, rng, lc="G"),
        "dense": lambda: animals.gps(animals.migrant(1, rng), 1, 10, rng, lc="G"),
        "argos": lambda: animals.argos(animals.switcher(60, rng)[1], rng),
    }[kind]()
    return ml.read_tracks(table, crs=animals.CRS).trajectories[0]


@pytest.fixture(scope="module", params=["forager", "dense", "argos"])
def pair(request):
    """A kind of track, its fit, and the same fit without the rounding."""
    track = tagged(request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Ensemble, "rounded", lambda self, *_: self)
        unrounded = track.langevin.fit()
    return request.param, track.langevin.fit(), unrounded


@pytest.mark.filterwarnings("ignore:.*the distance is a guess")
def test_rounding_changes_no_answer(pair):
    _, rounded, unrounded = pair
    assert rounded.distance() == pytest.approx(tuple(unrounded.distance()), rel=0.01)
    found, wanted = (fit.track(times="7min").df for fit in (rounded, unrounded))
    assert (found.distance(wanted) / wanted.radius_95).quantile(0.99) < 0.05
    for column in ("radius_95", "speed_mean"):
        assert np.mean(found[column] / wanted[column]) == pytest.approx(1, abs=0.01)
    assert found.p_rest.equals(wanted.p_rest)


def test_a_stored_fit_is_small_and_exact(pair):
    kind, fit, _ = pair
    data, paths = pickle.dumps(fit), fit.solution.posterior
    assert np.array_equal(pickle.loads(data).solution.posterior.offsets, paths.offsets)
    assert len(data) / len(fit.y) < (3000 if kind == "argos" else 1000)


def test_no_path_is_rounded_onto_land(fit):
    paths, shore = fit.solution.posterior, fit.solution.compiled.dynamics.shore
    assert contains(shore, paths.places(np.arange(len(paths.knots))).reshape(-1, 2)).all()


@pytest.mark.parametrize("seed", range(3))
def test_any_numbers_are_stored_exactly(fit, seed):
    rng, paths = np.random.default_rng(seed), fit.solution.posterior
    offsets = paths.offsets.copy()
    is_odd = rng.random(offsets[..., :4].shape) < 0.2
    odd = rng.choice([0.0, 1e-38, 3e38, np.inf, np.nan, 1.0, 128.0, -127.0, 0.1], is_odd.sum())
    offsets[..., :4][is_odd] = odd * rng.choice([-1, 1], len(odd))
    opened = pickle.loads(pickle.dumps(dataclasses.replace(paths, offsets=offsets)))
    assert np.array_equal(opened.offsets, offsets, equal_nan=True)
