"""Regular and given times, gaps, and filtering without hindsight."""

import re
from pathlib import Path

import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
from scenes import HOME, QUICK, T0, fix_table, moved, seal, trajectory, xy

import movingpandas_langevin as ml

HOUR = pd.Timedelta("1h")


@pytest.fixture(scope="module", params=["auto", "kalman"])
def gapped(request, water):
    """A fit with a gap of 60 days after its 40th fix."""
    argos = seal(domain=water)[1]
    times = argos.df.index + pd.to_timedelta(np.repeat([0, 60], 40), "D")
    return trajectory(xy(argos), times, lc=argos.df["lc"].to_numpy()).langevin.fit(water, method=request.param, **QUICK)


def test_an_interval_gives_round_times_within_the_track(fit):
    index = fit.track(times="2h").df.index
    assert (np.diff(index) == 2 * HOUR).all()
    assert index[0] == fit.fixes.index[0].ceil("2h")
    assert index[-1] == fit.fixes.index[-1].floor("2h")


def test_timestamps_come_back_exactly_and_change_nothing(fit):
    at_fixes = fit.track().df
    odd = at_fixes.index[5] + pd.Timedelta(nanoseconds=1_234_567_891)
    given = fit.track(times=[at_fixes.index[9], odd, at_fixes.index[5]]).df
    assert given.index.tolist() == [at_fixes.index[5], odd, at_fixes.index[9]]
    assert given["kind"].tolist() == ["fix", "predicted", "fix"]
    assert given.geometry.iloc[[0, 2]].tolist() == at_fixes.geometry.iloc[[5, 9]].tolist()
    assert given["lc"].isna().tolist() == [False, True, False]
    assert fit.track(times=odd).df.geometry.item() == given.geometry.iloc[1]


def test_zone_aware_timestamps_are_the_same_moments(fit):
    local = pd.date_range(T0 + 5 * HOUR, periods=3, freq="h", tz="UTC").tz_convert("America/Anchorage")
    assert fit.track(times=local).df.index.tolist() == local.tz_convert(None).tolist()


@pytest.mark.filterwarnings("ignore:Time zone information dropped", "error::movingpandas_langevin.LangevinWarning")
def test_a_zone_that_movingpandas_forgot_is_found_or_warned_of():
    table = fix_table(30)
    asked = pd.DatetimeIndex(table["time"][[10, 20]], tz="UTC")
    (read,) = ml.read_tracks(table)
    local = mpd.Trajectory(read.df.tz_localize("UTC").tz_convert("America/Anchorage"), "a")
    options = {"method": "kalman", "error": ml.Gaussian(1), "tau": "2h", "nu": 0.5}
    expected = pytest.approx(table.loc[[10, 20], ["lon", "lat"]].to_numpy(), abs=1e-4)

    cut = local.get_segment_between(*local.df.index[[2, -2]])
    for track in (local, cut, read, read.copy(), read.to_crs(3338), read.langevin.filter(**options).copy()):
        assert xy(track.langevin.filter(times=asked, **options).to_crs(4326)) == expected
    for track in (local.copy(), local.to_crs(3338), local.langevin.filter(**options).copy()):
        for given in ({"times": asked}, {"still": [asked]}):
            with pytest.warns(ml.LangevinWarning) as caught:
                track.langevin.filter(**given, **options)
            assert sum("forgets the zone" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("interval", ["7s", "2.5s", "1234567us", "3000000001ns"])
def test_an_interval_works_on_an_index_of_any_resolution(unit, interval):
    times = pd.date_range(T0 + pd.Timedelta("1s"), periods=10, freq="10s", unit=unit)
    fit = trajectory(HOME + np.arange(20.0).reshape(10, 2), times).langevin.fit(method="kalman", **QUICK)
    first, last = times.as_unit("ns").asi8[[0, -1]].tolist()
    step = pd.Timedelta(interval).value
    track = fit.track(times=interval, max_gap="10.5s").df
    assert track.index.as_unit("ns").asi8.tolist() == list(range(-(-first // step) * step, last + 1, step))
    assert ((track["kind"] == "fix") == np.isin(track.index.as_unit("ns"), times.as_unit("ns"))).all()


def test_the_guides_way_to_measure_a_track_leaves_its_gaps_out():
    times = T0 + pd.to_timedelta(np.r_[0:6, 100:106, 300], "h")
    points = HOME + np.c_[np.r_[0:6, 74:80, 150] * 1000.0, np.zeros(13)]
    hourly = trajectory(points, times).langevin.filter(error=ml.Gaussian(1), times="1h", max_gap="1D", **QUICK)
    guide = (Path(__file__).parents[2] / "docs" / "guide.md").read_text(encoding="utf-8")
    (code,) = [block for block in re.findall(r"```python\n(.*?)```", guide, re.DOTALL) if '"segment"' in block]
    exec(code, found := {"hourly": hourly})
    assert found["kilometres"] == pytest.approx(10, rel=0.01)


def test_uncertainty_grows_outside_the_track(gapped):
    first, last = gapped.fixes.index[[0, -1]]
    radius = gapped.track([first - 9 * HOUR, first - HOUR, first, last, last + HOUR, last + 9 * HOUR]).df["radius_95"]
    assert np.sign(np.diff(radius)).tolist()[:2] == [-1, -1]
    assert np.sign(np.diff(radius)).tolist()[3:] == [1, 1]


def test_max_gap_leaves_gaps_empty_and_numbers_the_stretches(gapped):
    opens, closes = gapped.fixes.index[[39, 40]]
    track = gapped.track(times="2h", route=True, max_gap="3D").df
    assert not ((track.index > opens) & (track.index < closes)).any()
    assert (track["segment"] == (track.index >= closes)).all()
    inside = opens + pd.Timedelta("30D")
    assert gapped.track([opens, inside, closes], max_gap="3D").df["segment"].tolist() == [0, 1, 2]


def test_a_long_gap_is_cheap_and_honestly_wide(gapped):
    track = gapped.track(times="1D").df
    assert len(gapped.model.step_times) < 2500
    assert track["radius_95"].iloc[30] > 10 * gapped.track().df["radius_95"].median()


def test_a_long_gap_has_no_invented_loops():
    times = T0 + pd.to_timedelta(np.r_[0:20, 1440:1460], "h")
    points = HOME + np.c_[np.r_[0:20, 300:320] * 1000.0, np.zeros(40)]
    for options in ({}, {"rest": True}):
        track = trajectory(points, times).langevin.filter(
            error=ml.Gaussian(100), times="6h", tau="2h", nu=0.5, **options
        )
        assert np.hypot(*np.diff(xy(track), axis=0).T).sum() < 1.02 * 319e3


@pytest.mark.parametrize("method", ["auto", "kalman", "ekf"])
def test_without_smoothing_later_fixes_move_nothing(water, method):
    argos = seal(domain=water)[1]
    options = QUICK | {"error": ml.StudentT(500, 4), "smooth": False, "method": method, "times": "20min"}
    shifted = moved(argos, xy(argos) + np.repeat([(0, 0), (900, 0)], 40, axis=0))
    one, other = (track.langevin.filter(water, **options) for track in (argos, shifted))
    early = one.df.index < argos.df.index[40]
    assert xy(one)[early] == pytest.approx(xy(other)[early], abs=0.01)
    assert np.median((xy(other) - xy(one))[~early, 0]) > 500
