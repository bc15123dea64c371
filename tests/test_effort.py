"""Work is spent where it is needed, and sparing it elsewhere changes no answer."""

import pickle

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import HOME, QUICK, T0, UTM, metres_between, moved, seal, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin import _fitting
from movingpandas_langevin._geometry import polygons
from movingpandas_langevin._geometry.plane import Plane
from movingpandas_langevin._inference import automatic, climbing, legs
from movingpandas_langevin._inference.choices import FREE, HELD
from movingpandas_langevin._inference.effort import Effort
from movingpandas_langevin._inference.ensembles import smoothed_ensemble
from movingpandas_langevin._inference.smoother import particle_pass
from movingpandas_langevin._inference.twins import symmetric_roots

KALMAN = {"tau": "2h", "nu": 0.5, "method": "kalman"}


def test_particles_are_many_by_a_shore_and_few_in_open_water(monkeypatch):
    times, counts, run = np.arange(600.0), {}, legs.LegRunner.run
    y = np.c_[times, np.zeros(600)]
    water = shapely.box(-100, -100, 700, 100) - shapely.box(280, 0.1, 320, 5)
    model = ml.PenalizedLangevin(times=times, tau=20, nu=1, error=ml.Gaussian(0.3), domain=water, max_step=np.inf)

    def counted(runner, start, cloud, log_weights, n):
        counts.setdefault(start, n)
        return run(runner, start, cloud, log_weights, n)

    monkeypatch.setattr(legs.LegRunner, "run", counted)
    smoothed_ensemble(model, y, Effort(FREE, HELD), np.random.default_rng(0), progress=False)
    assert {n for start, n in counts.items() if start < 200 or start > 350} == {FREE}
    assert min(n for start, n in counts.items() if 270 < start < 320) >= HELD


def test_a_search_that_starts_on_a_sample_ends_where_one_on_all_the_fixes_does(monkeypatch):
    track = seal(4000, gap=900)[1]
    sampled = track.langevin.fit(n_particles=2, potential=None, rest=False).params
    monkeypatch.setattr(automatic, "FIRST_SAMPLE", 10_000)
    monkeypatch.setattr(automatic, "SETTLED_A_FIX", 0)
    whole = track.langevin.fit(n_particles=2, potential=None, rest=False).params
    for name in ("tau", "nu", "argos_scale"):
        assert whole.lower[name] < sampled.estimate[name] < whole.upper[name]


def test_a_climb_finds_the_top_of_a_gaussian_posterior_from_far_off():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(400, 6)) @ np.diag([30, 3, 1, 1, 0.1, 0.01]) + 3 * rng.normal(size=(400, 1))
    data = design @ rng.normal(0, 2, 6) + rng.normal(size=400)
    information = design.T @ design + np.eye(6)
    top = climbing.climb(lambda point: -((data - design @ point) ** 2) / 2, np.zeros(6), 0.01)
    miss = top.point - np.linalg.solve(information, design.T @ data)
    assert top.converged
    assert miss @ information @ miss < 0.5


@pytest.fixture(scope="module")
def far_land():
    """An island by HOME, and 120,000 vertices in a ring of islands 150 km from it."""
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    centres = shapely.points(HOME + 150e3 * np.c_[np.cos(angles), np.sin(angles)])
    near = shapely.Point(HOME[0] + 3000, HOME[1]).buffer(2000)
    return gpd.GeoSeries([near, *shapely.buffer(centres, 14e3, quad_segs=1000)], crs=UTM)


@pytest.mark.parametrize("crs", [UTM, 4326, 3857])
def test_far_land_is_not_prepared_and_changes_no_position(far_land, crs):
    track = seal(60, domain=ml.Domain.from_land(far_land[:1]))[1]
    fit = track.langevin.fit(ml.Domain.from_land(far_land.to_crs(crs)), **KALMAN)
    assert len(fit.model._water.shore.edges) < 2000
    alone = track.langevin.filter(ml.Domain.from_land(far_land[:1]), **KALMAN)
    assert metres_between(fit.track(), alone).max() < 0.1


def test_a_stored_fit_meets_the_far_land_when_it_is_asked_for_later_times(far_land):
    track = seal(20, domain=ml.Domain.from_land(far_land[:1]))[1]
    fit = pickle.loads(pickle.dumps(track.langevin.fit(ml.Domain.from_land(far_land), **QUICK)))
    later = pd.date_range(T0 + pd.Timedelta("40D"), periods=20, freq="2D")
    points = np.vstack([xy(path) for path in fit.sample(20, later)])
    assert np.hypot(*(points - HOME).T).max() > 140e3
    assert not shapely.contains_xy(far_land.buffer(-5).union_all(), *points.T).any()


@pytest.mark.parametrize(
    ("crs", "lon", "lat"), [(4326, 180, 52), (4326, -178, 52), (4326, 0, 90), (3857, 180, 52), (3413, 40, 88)]
)
def test_cropping_keeps_all_that_is_in_view_across_any_meridian_or_pole(crs, lon, lat):
    plane, view = Plane(lon, lat), shapely.box(-150e3, -150e3, 150e3, 150e3)
    centres = gpd.GeoSeries(shapely.points(np.random.default_rng(0).uniform(-900e3, 900e3, (900, 2))), crs=plane.crs)
    moved_centres = centres.to_crs(crs)
    parts = np.asarray(shapely.buffer(np.asarray(moved_centres), 1e-4 if crs == 4326 else 10.0))
    kept = shapely.union_all(polygons.crop(parts, moved_centres.crs, plane, view))
    assert moved_centres[centres.within(view)].intersects(kept).all()
    assert centres.within(view).sum() > 10


def test_a_track_far_from_all_of_an_intricate_coast_is_in_open_water(far_land):
    track = seal(20)[1]
    away = moved(track, xy(track) - (0, 2000e3))
    with_land = away.langevin.filter(ml.Domain.from_land(far_land), **KALMAN)
    assert metres_between(with_land, away.langevin.filter(**KALMAN)).max() < 0.1
    with pytest.raises(ValueError, match="no allowed area anywhere near"):
        away.langevin.filter(far_land, **KALMAN)


def test_the_first_animal_ever_is_fitted_before_the_workers_start(tmp_path, monkeypatch):
    line = HOME + np.c_[np.arange(9) * 500.0, np.zeros(9)]
    herd, handed = mpd.TrajectoryCollection([trajectory(line + k, id=k) for k in range(3)]), []

    def workers(tasks):
        handed.append(len(tasks := list(tasks)))
        return [function(*arguments) for function, arguments, _ in tasks]

    monkeypatch.setattr(_fitting, "compiled_mark", lambda kind: tmp_path / kind)
    monkeypatch.setattr(_fitting, "_workers", lambda n_jobs: workers)
    for _ in range(2):
        assert list(herd.langevin.fit(n_jobs=2, error=ml.Gaussian(50), **KALMAN)) == [0, 1, 2]
    assert handed == [2, 3]


def test_the_spread_of_a_collapsed_cloud_does_not_flip_between_steps():
    covs = np.array([[[4, correlation], [correlation, 1.0]] for correlation in (-1e-6, 1e-6, 2.0)] + [np.zeros((2, 2))])
    roots = symmetric_roots(covs)
    assert np.allclose(roots @ roots, covs)
    assert np.allclose(roots[0], roots[1], atol=1e-5)


def test_a_collapsed_cloud_keeps_one_path_as_it_was_swum():
    times = np.cumsum(np.tile([3600.0, 1.0], 150))
    start = np.zeros(4), np.diag([1e7, 1e7, 0.2, 0.2])
    model = ml.PenalizedLangevin(times=times, tau=7200, nu=0.5, error=ml.StudentT(3000, 3), initial=start)
    run = particle_pass(model, ml.simulate(model).y, Effort.even(2), 16, np.random.default_rng(0), lambda *kept: kept)
    shifts = np.concatenate([paths[..., :2] - traced for _, paths, traced in run.windows])
    assert np.abs(shifts[:, 1:]).mean() > 100
    assert not shifts[:, 0].any()
