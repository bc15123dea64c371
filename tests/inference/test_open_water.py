"""Where no wall and no raster acts, paths are drawn from the switching filter's Gaussians, and none is weighed."""

import animals
import numpy as np
import pytest

import movingpandas_langevin as ml
from movingpandas_langevin._inference.estimation.default import with_ladder
from movingpandas_langevin._inference.estimation.search import GAIN_A_FIX
from movingpandas_langevin._inference.particle import switching_twisting
from movingpandas_langevin._inference.particle.allocation import Allocation
from movingpandas_langevin._inference.particle.smoother import Smoother
from movingpandas_langevin._inference.posterior.fitted import smoothed_ensemble
from movingpandas_langevin._model.dynamics.state import LEVEL
from movingpandas_langevin._model.errors.echo import given_fixes
from movingpandas_langevin._model.errors.models import noise_of
from movingpandas_langevin._tracks.inward.job import Job
from movingpandas_langevin._tracks.inward.options import fit_options

PATHS, ERROR = 400, 10.0


def tagged(kind):
    """Each has a wild fix, and a gap."""
    rng = np.random.default_rng(0)
    path = animals.forager(3, rng) if kind == "forager" else animals.switcher(3, rng)[1]
    table = animals.gps(path, 15, ERROR, rng, lc="G").drop(index=range(100, 112))
    table.loc[200, "x"] += 40e3
    return ml.read_tracks(table, crs=animals.CRS).trajectories[0]


@pytest.fixture(scope="module", params=["forager", "switcher"])
def solution(request):
    return tagged(request.param).langevin.fit().solution


def smoothed(solution, particles, is_exact=False):
    """The smoother, the places of its paths at each step, and the chance of rest."""
    allocation, rng = Allocation(particles, particles), np.random.default_rng(particles)
    smoother = Smoother(solution.model, solution.fixes.y, allocation, PATHS, rng, is_exact)
    paths = smoothed_ensemble(smoother, progress=False)
    rows = np.searchsorted(paths.knots, smoother.model.steps.times, "right") - 1
    rests = smoother.model.dynamics.is_rest[paths.offsets[rows, :, LEVEL].astype(int)].mean(axis=1)
    return smoother, paths.places(rows), rests


def test_the_draws_are_those_of_the_particle_smoother_with_exact_weights(solution):
    smoother, places, rests = smoothed(solution, PATHS)
    assert smoother.ess[1:] == pytest.approx(PATHS)
    _, exact, exact_rests = smoothed(solution, 4000, is_exact=True)

    centres, moves = np.median(exact, axis=1, keepdims=True), exact_rests < 0.5
    distances, exact_distances = (np.linalg.norm(own - centres, axis=2) for own in (places, exact))
    shifts, radii = (
        np.linalg.norm(np.median(places, axis=1) - centres[:, 0], axis=1),
        np.median(exact_distances, axis=1),
    )
    assert np.abs(rests - exact_rests).mean() < 0.02
    assert np.median((shifts / radii)[moves]) < 0.15
    assert np.quantile((shifts / radii)[moves], 0.9) < 0.5  # at a few steps the weighted paths have all coalesced
    for level in (0.5, 0.95):
        within = distances <= np.quantile(exact_distances, level, axis=1, keepdims=True)
        assert within[moves].mean() == pytest.approx(level, abs=0.05)

    # A long rest averages many fixes. The filter's mergers lose a little of that, which errs on the wide side.
    assert np.median(shifts[~moves]) < ERROR / 5
    assert np.quantile(shifts[~moves], 0.95) < ERROR
    assert 0 < np.median(np.median(distances, axis=1)[~moves] - radii[~moves]) < ERROR / 5


def test_a_guide_is_the_same_in_chunks_whether_they_are_held_or_made_again(solution, monkeypatch):
    def guide(chunk, held):
        monkeypatch.setattr(switching_twisting, "CHUNK", chunk)
        monkeypatch.setattr(switching_twisting, "HELD_CHUNKS", held)
        return switching_twisting.SwitchingGuide(solution.compiled, solution.model.final_law(solution.fixes.y), False)

    whole, held, remade = guide(10_000, 1), guide(100, 100), guide(100, 2)
    assert np.abs(held.centres - whole.centres).max() < 0.01 * ERROR
    for t in range(0, whole.n, 50):
        found, wanted = remade.at(t), held.at(t)
        assert np.array_equal(found.starts, wanted.starts)
        assert np.array_equal(found.forms[: found.starts[-1]], wanted.forms[: found.starts[-1]])


def test_gaussians_are_thinned_out_only_among_poor_fixes_and_where_weights_correct_for_that():
    times, sd = np.arange(40) * 600.0, np.where(np.arange(40) == 20, 10.0, 500.0)
    model = ml.PenalizedLangevin(times=times, tau=3600, nu=0.5, error=ml.Gaussian(sd), rest=ml.Rest(0.1, 3e3, 3e3))
    y = np.column_stack([0.5 * times, np.zeros(40)])
    compiled, end = model.compile(y), model.final_law(y)
    unweighed, weighed = (switching_twisting.SwitchingGuide(compiled, end, is_exact) for is_exact in (False, True))
    assert not unweighed.is_thinned.any()
    from_precise = np.abs(weighed.model.steps.times + times[20])
    assert not weighed.is_thinned[from_precise <= 600].any()
    assert weighed.is_thinned[from_precise > 2000].all()


@pytest.mark.parametrize("kind", ["forager", "switcher"])
def test_what_a_search_drops_hardly_changes_the_likelihood(kind):
    search = with_ladder([Job.of(tagged(kind), fit_options()).problem], None)[0].searched()
    rough = search.logliks(search.z).sum()
    search.negligible, search.latest = 1e-12, None
    assert rough == pytest.approx(search.logliks(search.z).sum(), abs=GAIN_A_FIX * search.n_read)


@pytest.mark.parametrize("error", [None, ml.StudentT({name: 100.0 * k for k, name in enumerate("3210AB", 1)})])
def test_the_errors_of_a_sample_are_those_of_its_rows(error):
    rng = np.random.default_rng(0)
    (track,) = ml.read_tracks(animals.argos(animals.migrant(30, rng), rng, echo=0.5), crs=animals.CRS)
    search = with_ladder([Job.of(track, fit_options(error=error)).problem], None)[0].search()
    search.read(300)
    values = {name: 1.1 * own.value for name, own in search.start.error.parameters().items()}
    whole = given_fixes(noise_of(search.start.error.with_values(**values), len(search.y)), search.repeats)
    rows = np.concatenate([rows for rows, _ in search.runs])
    assert len(rows) < len(search.y) / 2
    for found, wanted in zip(search.sample.noise(values), whole.rows(rows), strict=True):
        assert np.array_equal(found, wanted)
