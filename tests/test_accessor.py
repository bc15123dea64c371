"""Trajectories in, trajectories out."""

import inspect

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import QUICK, T0, UTM, metres_between, seal, trajectory, xy

import movingpandas_langevin as ml

COLUMNS = ["sd_east", "sd_north", "corr", "radius_95", "v_east", "v_north"]


@pytest.fixture(scope="module")
def argos():
    return seal()[1]


def test_the_default_call_cuts_the_error_and_leaves_land(islander, fit, land):
    truth, argos = islander
    clean = fit.track()
    assert metres_between(clean, truth).mean() < 0.6 * metres_between(argos, truth).mean()
    assert argos.df.intersects(land).sum() > 10
    assert not clean.df.intersects(land).any()


def test_the_result_is_like_the_input_which_is_unchanged(argos):
    track = argos.copy()
    track.obj_id = "tag 7"
    track.df["depth"], track.df["kind"] = np.arange(track.size()), "dive"
    track.add_speed(name="knots")
    track.add_direction()
    before = track.df.copy()
    clean = track.langevin.filter(**QUICK)
    pd.testing.assert_frame_equal(track.df, before)
    assert (clean.id, clean.obj_id, clean.df.crs) == ("seal", "tag 7", before.crs)
    assert clean.df.index.equals(before.index)
    assert np.isfinite(clean.df[COLUMNS]).all(axis=None)
    assert (clean.df["kind"] == "fix").all()
    assert clean.df[["raw_x", "raw_y"]].to_numpy() == pytest.approx(xy(track))
    assert clean.df["depth"].equals(before["depth"])
    assert (clean.df["kind_original"] == "dive").all()
    assert not {"knots", "direction"} & set(clean.df)


def test_filter_is_fit_then_track(argos):
    pd.testing.assert_frame_equal(
        argos.langevin.filter(times="3h", **QUICK).df, argos.langevin.fit(**QUICK).track(times="3h").df
    )


def test_the_seed_decides_the_result(argos):
    before = np.random.get_state()[1].copy()
    first, again, other = (xy(argos.langevin.filter(**QUICK, **seed)) for seed in ({}, {}, {"seed": 1}))
    assert (first == again).all()
    assert (first != other).any()
    assert (np.random.get_state()[1] == before).all()


def test_the_accessor_follows_a_copy(argos):
    assert argos.langevin is not None
    short = argos.copy()
    short.df = short.df.iloc[:20]
    assert short.langevin.filter(**QUICK).size() == 20


def test_a_trajectory_built_from_x_and_y_columns_is_read_and_left_alone(argos):
    lon, lat = xy(argos.to_crs(4326)).T
    frame = pd.DataFrame({"when": argos.df.index, "lon": lon, "lat": lat, "argos:lc": argos.df["lc"].to_numpy()})
    track = mpd.Trajectory(frame, 1, t="when", x="lon", y="lat")
    options = QUICK | {"method": "kalman"}
    assert metres_between(track.langevin.filter(**options), argos.langevin.filter(**options)).max() < 1
    assert track.df.geometry.isna().all()


def test_the_model_and_its_data_reproduce_the_track(argos):
    fit = argos.langevin.fit(method="kalman")
    mean = ml.smooth(fit.model, fit.y, method="kalman").mean
    points = gpd.GeoSeries(shapely.points(mean[:, :2]), crs=fit.crs).to_crs(UTM)
    assert shapely.get_coordinates(points) == pytest.approx(xy(fit.track()), abs=1e-3)
    assert (fit.t0 + pd.to_timedelta(fit.model.times, "s") == argos.df.index).all()


def test_params_say_what_was_given_and_what_was_estimated(argos):
    params = argos.langevin.fit(tau="3h", omega="estimate", method="kalman").params
    assert params.loc["tau", ["estimate", "unit", "fixed"]].tolist() == [10800, "s", True]
    for name in ("nu", "omega", "argos_scale"):
        assert params.lower[name] < params.estimate[name] < params.upper[name]
        assert not params.fixed[name]


def test_velocities_are_east_and_north_far_from_the_planes_centre():
    lon = np.linspace(-40, 40, 300)
    track = trajectory(np.c_[lon, np.full(300, 70.0)], pd.date_range(T0, periods=300, freq="2h"), crs=4326)
    clean = track.langevin.filter(tau="100h", nu=1.4, error=ml.Gaussian([(200, 20)]), method="kalman").df.iloc[3:-3]
    assert clean.v_east.to_numpy() == pytest.approx(np.radians(lon[1] - lon[0]) * 2187.9e3 / 7200, rel=0.005)
    assert np.abs(clean.v_north).max() < 0.01
    assert clean.sd_north.to_numpy() == pytest.approx(20, rel=0.01)
    assert np.abs(clean["corr"]).max() < 0.02


def test_a_given_potential_is_in_the_trajectorys_crs_and_metres():
    well = ml.GaussianMixture([(-153.0, 57.75)], [2.0], [np.eye(2) / 3000**2])
    truth, argos = seal(start=(-153.0, 57.75), crs=4326, potential=well)
    assert metres_between(truth, trajectory(np.tile((-153.0, 57.75), (80, 1)), crs=4326)).max() < 4000
    errors = [
        metres_between(argos.langevin.filter(**QUICK | {"potential": given}, method="ekf"), truth).mean()
        for given in (well, None)
    ]
    assert errors[0] < errors[1]


def test_a_soft_wall_leaves_its_estimates_unaltered(islander, water, land):
    fit = islander[1].langevin.fit(water, rebound="10h", **QUICK)
    assert fit.model.softness == 36000**2
    assert fit.track().df.intersects(land).any()
    with pytest.raises(ValueError, match="rebound=None"):
        fit.track(route=True)


@pytest.mark.parametrize("method", ["kalman", "ekf", "particle"])
@pytest.mark.parametrize("smooth", [True, False])
def test_every_method_stays_in_the_water(islander, water, land, method, smooth):
    truth, argos = islander
    clean = argos.langevin.filter(water, method=method, smooth=smooth, scheme="lie-trotter", **QUICK)
    assert not clean.df.intersects(land).any()
    assert metres_between(clean, truth).mean() < 0.9 * metres_between(argos, truth).mean()


def test_an_error_model_by_class_takes_the_tracks_classes(argos):
    error = ml.StudentT({3: 200, 2: 350, 1: 550, "A": 500, "B": 9000})
    clean = argos.langevin.filter(tau="1min", nu=20, error=error, method="kalman").df
    assert clean.sd_east[clean.lc == "B"].min() > 3 * clean.sd_east[clean.lc == "3"].max()
    with pytest.raises(ValueError, match=r"no value for the classes \['B'\]"):
        argos.langevin.filter(error=ml.Gaussian({3: 1, 2: 1, 1: 1, "A": 1}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 20}, "tau must be a duration"),
        ({"tau": "20"}, "tau must be a duration"),
        ({"tau": "-2h"}, "tau must be a positive"),
        ({"nu": -1}, "nu must be positive"),
        ({"max_gap": 3}, "max_gap must be a duration"),
        ({"times": 2}, "times must be a duration"),
        ({"times": [1, 2]}, "times must be None"),
        ({"times": "1ms"}, "above the limit of 5,000,000"),
        ({"rebound": "1h"}, "there is no domain"),
        ({"method": "best"}, "method must be one of"),
        ({"scheme": "euler"}, "scheme must be one of"),
        ({"error": 500}, "error must be an error model"),
        ({"potential": "wells"}, "potential"),
        ({"n_particles": 10**8}, "above the limit"),
        ({"seed": -1}, "seed must be"),
        ({"doman": None}, "doman"),
    ],
)
def test_a_bad_option_is_named(argos, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        argos.langevin.filter(**options)


def test_a_real_seal_comes_out_in_the_water(shared):
    (track,) = ml.read_tracks(shared / "adak_seal-Locations.csv").trajectories
    track.df = track.df.iloc[:600]
    clean = track.langevin.filter(domain=ml.Domain.from_land(shared / "adak_land.gpkg"))
    land = gpd.read_file(shared / "adak_land.gpkg").to_crs(4326).union_all()
    assert track.df.intersects(land).mean() > 0.2
    assert not clean.df.intersects(land).any()


@pytest.mark.parametrize("method", ["fit", "filter"])
@pytest.mark.parametrize("is_collection", [False, True])
def test_the_help_shows_every_option_with_its_default(method, is_collection):
    track = seal(5)[1]
    function = getattr((mpd.TrajectoryCollection([track]) if is_collection else track).langevin, method)
    shown = inspect.signature(function).parameters
    assert (shown["rest"].default, shown["seed"].default, shown["max_speed"].default) == ("auto", 0, None)
    assert [name for name in shown if name not in function.__doc__] == []
    assert ("n_jobs" in shown, "route" in shown, "options" in shown) == (is_collection, method == "filter", False)


def test_a_fit_and_a_collections_fits_are_of_the_public_classes(fit):
    fits = mpd.TrajectoryCollection([seal(5)[1]]).langevin.fit(**QUICK)
    assert (type(fit), type(fits)) == (ml.Fit, ml.Fits)
