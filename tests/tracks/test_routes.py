"""Nothing lies on land or crosses it: positions, routes and sampled paths."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scenes import HOME, QUICK, T0, metres_between, seal, segments, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin._geometry.water import open_water
from movingpandas_langevin._inference.posterior.best_path import _at_its_pace, _median_errors


def crossings(track, land):
    return int(shapely.intersects(segments(track), land).sum())


def speeds(track):
    return shapely.length(segments(track)) / (np.diff(track.df.index) / np.timedelta64(1, "s"))


@pytest.fixture(scope="module")
def sparse_fit(water):
    """Of a seal that rounds whole islands between its fixes."""
    return seal(domain=water, n=200, gap=5400)[1].langevin.fit(domain=water, n_particles=600)


@pytest.mark.parametrize("times", [None, "6h", "24h"])
def test_a_route_passes_through_the_track_and_crosses_no_land(sparse_fit, land, times):
    plain, routed = sparse_fit.track(times), sparse_fit.track(times, route=True)
    assert crossings(plain, land) > 0 == crossings(routed, land)
    assert xy(routed)[routed.df["kind"] != "waypoint"] == pytest.approx(xy(plain))
    assert routed.df.index.is_monotonic_increasing
    assert np.isfinite(routed.df["radius_95"]).all()
    assert np.mean(speeds(routed) > 6) < 0.01


@pytest.mark.parametrize("side", [1, -1])
def test_a_route_takes_the_side_of_an_island_that_the_fixes_do(side):
    island = shapely.Point(HOME[0], HOME[1] + 1500).buffer(3000)  # the south side is the shorter way
    angles = np.linspace(np.pi, 0, 21)
    track = trajectory(HOME + 6000 * np.c_[np.cos(angles), side * np.sin(angles)])
    fit = track.langevin.fit(ml.Domain.from_land(island), error=ml.Gaussian(100), **QUICK)
    routed = fit.track(times=track.df.index[[0, -1]], route=True)
    assert crossings(routed, island) == 0
    assert (side * (xy(routed)[1:-1, 1] - HOME[1]) > 0).all()
    assert np.ptp(speeds(routed)) < 0.01


def test_a_route_stays_at_sea_as_a_geodesic_and_as_a_line_in_degrees():
    capes = [shapely.box(-0.2, 60.0 - 0.01, 0.2, 60.01), shapely.box(-0.2, 60.3, 0.2, 60.45)]  # one under each line
    track = trajectory([(-10, 60), (10, 60)], pd.date_range(T0, periods=2, freq="10D"), crs=4326)
    for cape in [*capes, shapely.union_all(capes)]:
        routed = track.langevin.filter(ml.Domain.from_land(cape), error=ml.Gaussian(10), route=True, **QUICK)
        points, geod = xy(routed), pyproj.Geod(ellps="WGS84")
        arcs = [shapely.LineString(geod.npts(*a, *b, 200)) for a, b in pairwise(points)]
        assert crossings(routed, cape) == 0 == shapely.intersects(arcs, cape).sum()


@pytest.mark.parametrize("method", ["auto", "particle"])
def test_the_smoother_does_not_tunnel_through_thin_land(method):
    spit = shapely.box(HOME[0] - 20, HOME[1] - 60e3, HOME[0] + 20, HOME[1] + 60e3)
    rng = np.random.default_rng(0)
    points = HOME + np.c_[rng.normal(-500, 500, 100), rng.normal(0, 500, 100)]
    clean = trajectory(points).langevin.filter(
        ml.Domain.from_land(spit), error=ml.Gaussian(500), method=method, **QUICK
    )
    assert (points[:, 0] > HOME[0]).sum() > 10
    assert (xy(clean)[:, 0] < HOME[0]).all()


def test_a_median_is_unsure_where_most_paths_share_one_state():
    """Each cloud is drawn about 0, and 70 of its 100 paths then copy the first. So its median is that one draw."""
    paths = np.random.default_rng(0).normal(0, 500, (400, 100, 5))
    paths[:, :70] = paths[:, :1]
    medians = paths[:, 0, :2]
    errors = _median_errors(paths[..., :2] - medians[:, None])
    assert np.median(np.hypot(*medians.T) / errors) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("leeway", "expected"),
    [([0, 0, 0, 3, 3, 3], [0, 0, 0, 1, 2, 3]), ([3, 3, 3, 0, 0, 0], [0, 1, 2, 3, 3, 3]), ([0] * 6, [0, 0, 0, 3, 3, 3])],
)
def test_a_hop_of_the_medians_is_spread_over_the_side_where_they_are_unsure(leeway, expected):
    medians = np.column_stack([np.repeat([0.0, 3.0], 3), np.zeros(6)])
    path, jumps = _at_its_pace(open_water().shore, medians, np.ones(5), np.array(leeway, float))
    assert path[:, 0] == pytest.approx(expected)
    assert jumps == []


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the twisting knows no land: see docs/accuracy.md")
def test_the_best_track_keeps_its_pace_where_few_particles_get_round_a_corner():
    """Each gap ends just after a sharp turn at the foot of a pier, so the land stops nearly every path to that fix."""
    land = shapely.Point(HOME).buffer(5000) | shapely.box(HOME[0] - 150, HOME[1], HOME[0] + 150, HOME[1] + 9000)
    patrol, speed = land.buffer(300).exterior, 0.5
    along = np.arange(0, 3 * patrol.length, 240 * speed)
    points = shapely.get_coordinates(shapely.line_interpolate_point(patrol, along % patrol.length))
    foot = patrol.project(shapely.Point(HOME[0] - 450, HOME[1] + 5500))
    seen = (foot - along) % patrol.length > 15e3
    times = T0 + pd.to_timedelta(along / speed, "s")
    fixes = trajectory((points + np.random.default_rng(0).normal(0, 15, points.shape))[seen], times[seen], lc="G")
    for seed in range(16):
        assert speeds(fixes.langevin.filter(ml.Domain.from_land(land), times=times, seed=seed)).max() < 3 * speed


def test_a_cloud_in_the_wrong_fjord_is_recovered():
    ridge = shapely.box(HOME[0] - 3000, HOME[1] - 300e3, HOME[0] + 3000, HOME[1] + 300e3)
    points = HOME + np.c_[np.repeat([-3500, 3500], [30, 90]), np.zeros(120)]
    track = trajectory(points + np.random.default_rng(0).normal(0, 100, points.shape))
    with pytest.warns(ml.LangevinWarning, match="no plausible path joined the fixes"):
        clean = track.langevin.filter(ml.Domain.from_land(ridge), error=ml.StudentT(100, 3), route=True, **QUICK)
    assert crossings(clean, ridge) == 0
    assert np.median(np.hypot(*(xy(clean)[clean.df["kind"] == "fix"] - points)[50:].T)) < 200


def test_a_track_keeps_to_one_body_of_water_and_says_so():
    shore = shapely.box(HOME[0], HOME[1] - 30e3, HOME[0] + 30e3, HOME[1] + 30e3)
    lagoon = shapely.Point(HOME[0] + 5000, HOME[1]).buffer(2000)
    points = HOME + np.c_[np.repeat([-1000, 5000], [50, 10]), np.zeros(60)]
    with pytest.warns(ml.LangevinWarning, match="10 of 60 fixes lie in water with no link"):
        clean = trajectory(points).langevin.filter(ml.Domain.from_land(shore - lagoon), **QUICK)
    assert (xy(clean)[:, 0] < HOME[0]).all()


@pytest.mark.parametrize("method", ["auto", "kalman"])
def test_samples_are_whole_distinct_paths_in_the_water(islander, water, land, method):
    fit = islander[1].langevin.fit(water, method=method, **QUICK)
    paths = fit.sample(5, times="3h", route=True)
    assert [path.id for path in paths] == [f"seal_{k}" for k in range(5)]
    assert sum(crossings(path, land) for path in paths) == 0
    points = np.array([xy(path)[path.df["kind"] != "waypoint"] for path in paths])
    assert np.mean([len(np.unique(cloud, axis=0)) == 5 for cloud in points.swapaxes(0, 1)]) > 0.9
    assert xy(fit.sample(5, times="3h", route=True).trajectories[0]) == pytest.approx(xy(paths.trajectories[0]))


def test_the_samples_spread_agrees_with_the_columns(islander, water):
    fit = islander[1].langevin.fit(water, tau="2h", nu=0.5)
    best = fit.track(times="2h")
    paths = np.array([xy(path) for path in fit.sample(100, times="2h")])
    within = np.linalg.norm(paths - xy(best), axis=2) <= best.df["radius_95"].to_numpy()
    assert within.mean() == pytest.approx(0.95, abs=0.025)
    assert np.median(paths.std(axis=0) / best.df[["sd_east", "sd_north"]]) == pytest.approx(1, abs=0.1)


def test_samples_move_as_the_animal_does(islander, fit):
    lengths = [shapely.length(segments(path)).sum() for path in fit.sample(10)]
    assert np.mean(lengths) == pytest.approx(shapely.length(segments(islander[0])).sum(), rel=0.12)


def test_radius_95_covers_the_truth(water):
    covered = []
    for seed in range(1, 5):
        truth, argos = seal(150, domain=water, seed=seed)
        clean = argos.langevin.filter(water, n_particles=400)
        covered.append(metres_between(clean, truth) <= clean.df["radius_95"])
    assert 0.9 <= np.mean(covered) <= 0.98


def test_a_real_seal_is_routed_along_the_kodiak_coast(shared):

    with pytest.warns(ml.LangevinWarning, match="Left out"):
        (track,) = ml.read_tracks(shared / "kodiak_seal.csv", crs=3338).trajectories
    track.df = track.df.iloc[:300]
    fit = track.langevin.fit(ml.Domain.from_land(shared / "kodiak_land.gpkg"))
    land = gpd.read_file(shared / "kodiak_land.gpkg").to_crs(3338).make_valid()
    for path in [fit.track(route=True), *fit.sample(2, route=True)]:
        assert land.sindex.query(segments(path), "intersects").size == 0
