"""Rasters with a time as the potential, on animals that were simulated without the package."""

import pickle
import tracemalloc

import animals
import dask.array
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from scenes import trajectory, xy
from scipy import ndimage

import movingpandas_langevin as ml
from movingpandas_langevin._tracks.inward import grids

pytestmark = pytest.mark.xdist_group("changing habitat")
KNOWN = {"tau": "1h", "nu": 0.5, "error": ml.Gaussian(200), "n_particles": 50}  # which leaves only the coefficients
AXIS, DAY = np.arange(-100e3, 100e3, 1000), 86400
DRIFT = np.array([0.02, 0.01])  # m/s, so that the waves move by half their length in a week
DATES = pd.date_range(animals.START, periods=21)
WARMTH = "habitat[warmth]"


def series(name="warmth", drift=DRIFT):
    points = np.stack(np.meshgrid(AXIS, AXIS), axis=-1) - np.multiply.outer(DAY * np.arange(21), drift)[:, None, None]
    coords = {"time": DATES, "y": animals.PLACE[1] + AXIS, "x": animals.PLACE[0] + AXIS}
    return xr.DataArray(animals.waves(points)[name], coords).rio.write_crs(animals.CRS)


def tagged(drift):
    rng = np.random.default_rng(2)
    (path,) = animals.selectors(1, 20, {"warmth": -1.0}, rng, drift=drift)
    return ml.read_tracks(animals.gps(path, 60, 200, rng), crs=animals.CRS).trajectories[0]


def fitted(track, source, **others):
    return track.langevin.fit(habitat={"warmth": source, **others}, **KNOWN)


def is_like(fit, plain, sds=0.5):
    wanted = plain.params.loc[WARMTH]
    return fit.params.estimate[WARMTH] == pytest.approx(wanted.estimate, abs=sds * (wanted.upper - wanted.lower) / 4)


@pytest.fixture(scope="module")
def follower():
    return tagged(DRIFT)


@pytest.fixture(scope="module")
def plain(follower):
    return fitted(follower, series())


def test_an_animal_that_follows_a_moving_field_shows_its_coefficient_only_with_the_time(follower, plain):
    row = plain.params.loc[WARMTH]
    assert -1.7 < row.lower < -1.0 < row.upper < -0.3
    assert plain.notes == ()
    assert fitted(follower, series()[0]).params.lower[WARMTH] > -0.6


def test_a_changing_raster_may_stand_beside_a_fixed_one_and_one_of_other_dates(follower, plain):
    noise = series("noise", -DRIFT)[::4].assign_coords(time=DATES[::4] - pd.Timedelta("30min"))
    fit = fitted(follower, series(), depth=series("depth")[0], noise=noise)
    assert is_like(fit, plain, sds=1)
    for name in ("habitat[depth]", "habitat[noise]"):
        assert -0.7 < fit.params.lower[name] < 0 < fit.params.upper[name] < 0.7


def test_maps_that_are_all_alike_give_the_coefficient_of_one_of_them():
    track, alike = tagged((0, 0)), series(drift=np.zeros(2))
    assert is_like(fitted(track, alike), fitted(track, alike[0]), sds=0.3)


def test_what_changes_everywhere_at_once_changes_nothing(follower, plain):
    assert is_like(fitted(follower, series() + xr.DataArray(np.arange(21.0) ** 2, dims="time")), plain)


def test_cloud_does_no_harm(follower, plain):
    is_clear = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=series().shape), (0, 4, 4)) > -0.04
    is_clear[[0, 9]] = False
    cloudy = fitted(follower, series().where(is_clear))
    assert is_like(cloudy, plain, sds=1)
    assert cloudy.notes == ()
    assert "were filled as cloud is" in ml.Fits({"a": cloudy}).summary().remarks["a"]


def test_mostly_cloud_gets_a_warning(follower):
    with pytest.warns(ml.LangevinWarning, match=r"6\d% of the fixes lie in voids.*fillna"):
        fitted(follower, series().where(xr.DataArray(np.arange(21) % 3 == 0, dims="time")))


def test_a_long_run_of_empty_maps_gets_a_warning_and_does_not_pull_the_coefficient_to_0(follower, plain):
    with pytest.warns(ml.LangevinWarning, match="For 15% no map near in time has a value"):
        fit = fitted(follower, series().where(xr.DataArray(np.abs(np.arange(21) - 10) > 4, dims="time")))
    assert is_like(fit, plain, sds=1.5)


def test_windows_that_follow_the_track_give_the_same_coefficient(follower, plain, monkeypatch):
    monkeypatch.setattr(grids, "MOST_KNOTS", 110)
    fit = fitted(follower, series())
    assert len(np.unique(fit.model.potential.frame.corners, axis=0)) > 1
    assert is_like(fit, plain)


def test_a_year_of_daily_global_maps_is_read_only_about_the_track():
    """The maps would take 27 GB. The animal crosses an ocean, and the seam of the maps."""
    lon, lat, read = np.arange(-180, 180, 1 / 12), np.arange(-90, 90, 1 / 12), []

    def block(block_info):
        (day, _), rows, columns = block_info[None]["array-location"]
        read.append(day)
        return np.sin(5 * lon[slice(*columns)] + day / 9) + np.sin(5 * lat[slice(*rows), None])[None]

    chunks = (1,) * 730, (240,) * 9, (240,) * 18
    coords = {"time": pd.date_range("2023-07-01", periods=730), "lat": lat, "lon": lon}
    world = xr.DataArray(dask.array.map_blocks(block, chunks=chunks, meta=np.empty((0, 0, 0))), coords)
    times, rng = pd.date_range("2024-01-01", "2024-12-31", freq="12h"), np.random.default_rng(0)
    places = np.array([150, -50]) + (rng.normal(0, 0.1, (len(times), 2)) + np.array([0.07, 0.01])).cumsum(axis=0)
    tracemalloc.start()
    options = KNOWN | {"tau": "12h", "nu": 0.3, "habitat": {"sst": world}}
    fit = trajectory((places + 180) % 360 - 180, times, 4326).langevin.fit(**options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(read) == set(range(184, 550))
    assert len(read) < 3 * 366
    assert peak < 500e6
    assert len(pickle.dumps(fit)) < 40e6
    assert fit.params.lower["habitat[sst]"] < 0 < fit.params.upper["habitat[sst]"]
    assert fit.params.estimate["raster_resolution"] < 9e3


def test_a_track_beyond_the_dates_is_refused_with_both_spans(follower):
    told = r"of 480 fixes lie outside the dates of habitat\['warmth'\]: it has maps from 2024-05-01 00:00 to 2024-05-12"
    with pytest.raises(ValueError, match=rf"{told}.*the track is from 2024-05-01 00:00 to 2024-05-20 23:00"):
        fitted(follower, series()[:12])


def test_a_little_beyond_them_or_in_a_long_gap_gets_a_warning(follower):
    with pytest.warns(ml.LangevinWarning, match="47 of 480 fixes lie outside the dates.*nearest map stands in"):
        fitted(follower, series()[:19])
    with pytest.warns(ml.LangevinWarning, match="lacks maps for 95 of 480 fixes, from 2024-05-08 01:00"):
        fitted(follower, series()[[*range(5), *range(14, 21)]])


def test_the_map_of_use_is_that_of_its_date(plain):
    for day in (3, 10):
        ax = plain.plot_potential(time=DATES[day])
        best = np.vstack(ax.collections[-1].allsegs[-1])
        on_ground = np.column_stack(trajectory(best, crs=plain.crs).to_crs(animals.CRS).df.get_coordinates().T.values)
        assert animals.waves(on_ground - animals.PLACE - DAY * day * DRIFT)["warmth"].mean() < -1.4
        assert ax.get_title() == f"a, {DATES[day]:%Y-%m-%d %H:%M}"
    assert plain.plot_potential().get_title() == "a, 2024-05-10 23:30"
    with pytest.raises(ValueError, match="holds its habitat from 2024-05-01 00:00 to 2024-05-21 00:00"):
        plain.plot_potential(time="2025-01-01")


def clock():
    """Maps whose value is their day."""
    return 0 * series() + xr.DataArray(np.arange(21.0), dims="time")


def test_extract_reads_each_position_at_its_time(follower, plain):
    found = plain.extract({"day": clock(), "warmth": series()})
    days = ((found.index - animals.START) / pd.Timedelta("1D")).to_numpy()
    assert found.day.to_numpy() == pytest.approx(days)
    there = animals.waves(xy(plain.track()) - animals.PLACE - np.outer(DAY * days, DRIFT))["warmth"]
    assert np.abs(found.warmth - there).mean() < 0.06


@pytest.mark.filterwarnings("ignore:Time zone information dropped")
def test_the_dates_of_maps_are_in_utc(follower):
    times = follower.df.index[:9].tz_localize("UTC").tz_convert("Asia/Tokyo")
    fit = trajectory(xy(follower)[:9], times, animals.CRS).langevin.fit(**KNOWN)
    assert fit.extract({"day": clock()}).day.to_numpy() == pytest.approx(np.arange(9) / 24)


def test_extract_tells_of_cloud_and_of_times_without_a_map(plain):
    cloudy = clock().where(clock().time != DATES[4])[:10]
    with pytest.warns(ml.LangevinWarning) as told:
        found = plain.extract({"day": cloudy}, DATES[[4, 15]].append(DATES[[9]] + pd.Timedelta("6h")))
    assert found.day.tolist() == pytest.approx([4, np.nan, 9], nan_ok=True)
    assert found.day_sd.isna().tolist() == [True, True, False]
    words = ["has none near the dates of 1 of 3", "does not span 1 of 3", "has cloud at 1 of 3"]
    assert [own in str(warning.message) for own, warning in zip(words, told, strict=True)] == [True] * 3
    with pytest.raises(ValueError, match="the fixes lie outside the dates of rasters"):
        plain.extract({"day": clock().assign_coords(time=DATES - pd.Timedelta("365D"))})


def test_a_dated_habitat_leads_a_simulated_animal_and_its_forecasts():
    lon, lat, centres = np.linspace(-3.5, -2.5, 101), np.linspace(49.7, 50.3, 61), np.linspace(-3.2, -2.8, 21)
    bowls = ((lon - centres[:, None, None]) / 0.03) ** 2 / 2 + ((lat[:, None] - 50) / 0.02) ** 2 / 2
    habitat, options = ml.Habitat(lon, lat, {"bowl": bowls}, {"bowl": -1}, DATES), KNOWN | {"error": ml.Gaussian(500)}
    times, movement = (
        pd.date_range(DATES[2], DATES[19], freq="2h"),
        {key: options[key] for key in ("tau", "nu", "error")},
    )
    truth, fixes = ml.simulate_trajectory(times, (-3.16, 50), potential=habitat, **movement)
    offsets = xy(truth)[:, 0] - np.linspace(centres[2], centres[19], len(times))
    assert (offsets.mean(), offsets.std()) == pytest.approx((0, 0.03), abs=0.008)

    fit = trajectory(xy(fixes)[60:110], times[60:110], 4326).langevin.fit(potential=habitat, **options)
    beyond = xy(fit.track([DATES[5], DATES[14]]))[:, 0]
    assert beyond == pytest.approx(centres[[7, 12]], abs=0.03)  # the first and the last map that the track needs

    with pytest.raises(ValueError, match="fixes lie outside the dates of the Habitat"):
        ml.simulate_trajectory(times + pd.Timedelta("10D"), (-3, 50), potential=habitat, **movement)
    with pytest.raises(ValueError, match="must be timestamps, not numbers"):
        fixes.langevin.fit(potential=ml.Habitat(lon, lat, {"bowl": bowls}, times=range(21)))
