"""Awkward tracks give the same result as clean ones, or a clear error."""

import warnings

import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scenes import HOME, QUICK, T0, UTM, metres_between, moved, seal, segments, trajectory, xy

import movingpandas_langevin as ml

GEOD = pyproj.Geod(ellps="WGS84")
EXACT = {"tau": "2h", "nu": 0.5, "method": "kalman"}


@pytest.fixture(scope="module")
def pair():
    return seal()


def about(lon, lat):
    """A function that sets the islander's map down with HOME at this place."""
    place = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
    return lambda points: np.column_stack(place(*(points - HOME).T, inverse=True))


@pytest.fixture(scope="module")
def usual_error(islander, water):
    truth, argos = islander
    return np.mean([metres_between(argos.langevin.filter(water, n_particles=1500, seed=k), truth) for k in range(2)])


@pytest.mark.parametrize(
    ("lon", "lat", "from_zero"),
    [(180, 52, False), (180, -60, True), (0, 50, False), (0, 50, True), (200, 10, True), (30, 89.95, False)],
)
def test_any_meridian_or_pole_is_as_good_as_any_other_place(islander, land, usual_error, lon, lat, from_zero):
    truth, argos = islander
    there = about(lon, lat)
    coast = ml.Domain.from_land(shapely.transform(land, lambda p: p - HOME), f"+proj=aeqd +lon_0={lon} +lat_0={lat}")
    points = there(xy(argos))
    if from_zero:
        points[:, 0] %= 360
    clean = moved(argos, points, 4326).langevin.filter(coast, route=True, n_particles=1500)
    lons = xy(clean)[:, 0]
    assert ((lons >= 0) & (lons <= 360) if from_zero else np.abs(lons) <= 180).all()
    home = moved(clean, xy(clean.to_crs(f"+proj=aeqd +lon_0={lon} +lat_0={lat}")) + HOME, UTM)
    assert not shapely.intersects(segments(home), land).any()
    home.df = home.df[home.df["kind"] == "fix"]
    assert metres_between(home, truth).mean() < 1.06 * usual_error


@pytest.mark.parametrize(
    "island",
    [
        shapely.box(179.9, 51.9, 180.1, 52.1),
        shapely.box(179.9, 51.9, 180, 52.1) | shapely.box(-180, 51.9, -179.9, 52.1),
        shapely.Polygon([(179.9, 51.9), (-179.9, 51.9), (-179.9, 52), (-179.9, 52.1), (179.9, 52.1), (179.9, 52)]),
    ],
    ids=["past 180", "split at 180", "jumping at 180"],
)
def test_land_is_right_on_both_sides_of_180(island):
    track = trajectory(np.c_[(np.linspace(179.7, 180.3, 30) + 180) % 360 - 180, np.full(30, 52.09)], crs=4326)
    clean = track.langevin.filter(ml.Domain.from_land(island), error=ml.Gaussian(2000), route=True, **QUICK)
    assert not shapely.LineString(xy(clean) % 360).intersects(shapely.box(179.9, 51.9, 180.1, 52.1))


def test_a_track_that_spans_an_ocean_is_as_accurate_at_its_ends():
    rng, n = np.random.default_rng(0), 900
    lon, lat = np.array(GEOD.npts(140, 35, -120, 30, n)).T
    times = pd.date_range(T0, periods=n, freq="2h")
    noisy = np.column_stack(GEOD.fwd(lon, lat, rng.uniform(0, 360, n), rng.rayleigh(1000, n))[:2])
    clean = trajectory(noisy, times, 4326).langevin.filter(error=ml.Gaussian(1000), n_particles=300)
    thirds = metres_between(clean, trajectory(np.c_[lon, lat], times, 4326)).reshape(3, -1).mean(axis=1)
    assert thirds.max() < 0.5 * 1253  # the mean of the raw errors
    assert np.ptp(np.median(clean.df["radius_95"].to_numpy().reshape(3, -1), axis=1)) < 0.15 * thirds.mean() * 2


@pytest.mark.parametrize("crs", ["EPSG:26735", "EPSG:3857", "EPSG:4326"], ids=["feet", "Web Mercator", "degrees"])
def test_the_crs_does_not_change_the_track(islander, water, crs):
    argos = islander[1]
    here, there = argos.langevin.filter(water, **EXACT), argos.to_crs(crs).langevin.filter(water, **EXACT)
    assert there.df.crs == crs
    assert metres_between(here, there).max() < 0.5
    assert there.df["radius_95"].to_numpy() == pytest.approx(here.df["radius_95"].to_numpy(), rel=1e-3)


@pytest.mark.filterwarnings("ignore:Trajectory generated without CRS")
def test_a_track_without_a_crs_is_on_a_plane_in_metres(islander, water, land):
    argos = islander[1]
    local = trajectory(xy(argos), argos.df.index, crs=None, lc=argos.df["lc"].to_numpy())
    clean = local.langevin.filter(ml.Domain.from_land(land), **EXACT)
    assert clean.df.crs is None
    assert np.median(np.hypot(*(xy(clean) - xy(argos.langevin.filter(water, **EXACT))).T)) < 2
    with pytest.raises(ValueError, match="the trajectory has no CRS"):
        local.langevin.filter(water)


def test_metres_taken_for_degrees_are_refused(pair):
    with pytest.raises(ValueError, match=r"seal: the fix at 2024.*not possible in WGS 84"):
        moved(pair[1], xy(pair[1]), 4326).langevin.filter()


def test_unsorted_rows_give_the_same_track(pair):
    shuffled = pair[1].copy()
    shuffled.df = shuffled.df.sample(frac=1, random_state=0)
    assert xy(shuffled.langevin.filter(**QUICK)) == pytest.approx(xy(pair[1].langevin.filter(**QUICK)))


def test_every_kind_of_row_gets_a_sound_error():
    best_first = [("G", np.nan, np.nan), ("3", 300, 100), ("1", np.nan, np.nan), ("B", 20_000, 2000), ("Z", 300, 100)]
    lc, smaj, smin = zip(*best_first, ("1", 0, 0), ("1", 999_999, 500), ("1", -5, 500), strict=True)
    points = HOME + np.random.default_rng(0).normal(0, [[20], [200], [500], [2000], [10_000], *[[500]] * 3], (8, 2))
    error = trajectory(points, lc=lc, smaj=smaj, smin=smin, eor=90.0).langevin.fit(**EXACT).model.error
    scales = np.exp(-error.logpdf(np.zeros((len(lc), 2))) / 2) / np.sqrt(2 * np.pi)
    assert (np.diff(scales[:5]) > 0).all()
    assert scales[0] < 60 < 3000 < scales[4]
    assert scales[5:] == pytest.approx(scales[2], rel=1e-3)


@pytest.mark.parametrize("rows", [[0], [79], [0, 1], [30, 31, 32]], ids=str)
@pytest.mark.parametrize("kind", ["100 km off", "at (0, 0)"])
def test_gross_outliers_are_not_followed(pair, rows, kind):
    truth, argos = pair[0], pair[1].to_crs(4326)
    points = xy(argos)
    points[rows] = (0, 0) if kind == "at (0, 0)" else points[rows] + (0, 0.9)
    fit = moved(argos, points).langevin.fit(n_particles=400)
    assert metres_between(fit.track(), truth).max() < 5000
    assert (fit.fixes["outlier_probability"].iloc[rows] > 0.9).all()


def test_times_on_land_are_kept_in_the_nearest_water():
    shore = shapely.box(HOME[0], HOME[1] - 50e3, HOME[0] + 50e3, HOME[1] + 50e3)
    east = np.r_[np.full(10, 300), np.linspace(0, -3000, 10), np.linspace(-3000, 0, 10), np.full(20, 300)]
    track = trajectory(HOME + np.c_[east, np.zeros(50)] + np.random.default_rng(0).normal(0, 20, (50, 2)), lc="G")
    offsets = xy(track.langevin.filter(ml.Domain.from_land(shore), n_particles=400)) - HOME
    assert len(offsets) == 50
    assert (offsets[:, 0] < 0).all()
    assert np.hypot(*offsets[east > 0].T).max() < 400


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("method", ["auto", "kalman"])
def test_a_few_fixes_give_a_finite_track_and_a_warning(pair, water, n, method):
    short = pair[1].copy()
    short.df = short.df.iloc[:n]
    with pytest.warns(ml.LangevinWarning, match="rests on the priors"):
        fit = short.langevin.fit(water, method=method)
    clean = fit.track(route=True)
    assert fit.params.source["tau"] == "prior"
    assert (np.hypot(*(xy(clean) - xy(pair[0])[:n]).T) < clean.df["radius_95"]).all()


@pytest.mark.parametrize("jitter", [0, 300])
def test_an_animal_that_never_moves_stays_put(jitter):
    points = HOME + np.random.default_rng(0).normal(0, jitter, (100, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.LangevinWarning)
        clean = trajectory(points, lc="2").langevin.filter(times="10min", n_particles=400)
    assert np.hypot(*(xy(clean) - HOME).T).max() < max(0.7 * jitter, 10)
    assert (clean.df["radius_95"] > 0).all()


def test_gps_each_second_takes_one_step_a_fix(water):
    times = pd.date_range(T0, periods=2000, freq="s")
    truth, gps = ml.simulate_trajectory(times, HOME, tau="2min", nu=1, error=ml.Gaussian(5), domain=water, crs=UTM)
    fit = gps.langevin.fit(water, n_particles=300)
    clean = fit.track()
    assert len(fit.model.step_times) < 2 * len(times)
    assert metres_between(clean, truth).mean() < 0.35 * metres_between(gps, truth).mean()
    assert np.mean(metres_between(clean, truth) < clean.df["radius_95"]) > 0.85


def test_what_is_too_large_is_refused_by_its_limit(fit):
    with pytest.raises(ValueError, match="above the limit of 5,000,000"):
        fit.sample(5000, times="1min")
    with pytest.raises(ValueError, match="above the limit of 10,000"):
        fit.sample(10**6)
    with pytest.raises(ValueError, match="above the limit of 200,000,000"):
        fit.smc(10**6, store_history=True)


def test_lines_are_no_fixes(pair):
    track = pair[1].copy()
    track.df.loc[track.df.index[3], "geometry"] = shapely.LineString([(0, 0), (1, 1)])
    with pytest.raises(ValueError, match="is a LineString, not a Point"):
        mpd.TrajectoryCollection([track]).langevin.filter()
