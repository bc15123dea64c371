"""Results go on through MovingPandas and into files, and what those make comes back in."""

import warnings
from datetime import timedelta

import geopandas as gpd
import movingpandas as mpd
import pandas as pd
import pytest
from scenes import QUICK, xy

import movingpandas_langevin as ml

TOOLS = {
    "gaps": lambda track: mpd.ObservationGapSplitter(track).split(gap=timedelta(hours=1.5)),
    "days": lambda track: mpd.TemporalSplitter(track).split(mode="day"),
    "speeds": lambda track: mpd.SpeedSplitter(track).split(speed=0.1, duration=timedelta(hours=2)),
    "stops": lambda track: mpd.TrajectoryStopDetector(track).get_stop_segments(4000, timedelta(hours=4)),
    "Douglas-Peucker": lambda track: mpd.DouglasPeuckerGeneralizer(track).generalize(300),
    "time deltas": lambda track: mpd.MinTimeDeltaGeneralizer(track).generalize(timedelta(hours=2)),
    "add_speed": lambda track: track.add_speed(),
}


@pytest.fixture
def clean(fit):
    return fit.track(times="1h", route=True, max_gap="2h")


@pytest.mark.filterwarnings("ignore::movingpandas_langevin.LangevinWarning")
@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("source", ["raw", "clean"])
def test_what_movingpandas_makes_filters_in_turn(islander, clean, water, tool, source):
    made = TOOLS[tool](clean if source == "clean" else islander[1].copy())
    again = made.langevin.filter(water, method="kalman", **QUICK)
    made, again = (getattr(tracks, "trajectories", [tracks]) for tracks in (made, again))
    assert len(made) > 0
    assert [(track.id, track.size()) for track in again] == [(track.id, track.size()) for track in made]


def test_movingpandas_draws_a_result(clean):
    assert clean.plot(column="radius_95").collections
    pytest.importorskip("folium")
    assert "radius_95" in clean.explore(column="radius_95").get_root().render()


@pytest.mark.parametrize("name", ["clean.gpkg", "clean.parquet"])
def test_a_result_is_saved_with_all_its_columns(islander, water, tmp_path, name):
    argos = islander[1].copy()
    argos.df = argos.df.assign(dives=3, dry=True, note="é", Kind="adult")
    times = argos.df.index.union(argos.df.index[:9] + pd.Timedelta("1s"))
    points = argos.langevin.filter(water, times=times, route=True, max_gap="2h", **QUICK).to_point_gdf()
    (points.to_parquet if "parquet" in name else points.to_file)(tmp_path / name)
    back = gpd.read_parquet(tmp_path / name) if "parquet" in name else gpd.read_file(tmp_path / name).set_index("time")
    assert set(back) == set(points) >= {"radius_95", "segment", "dives", "dry", "note", "Kind_original"}
    assert back["radius_95"].tolist() == points["radius_95"].tolist()
    assert abs(back.index - points.index).max() <= pd.Timedelta("1ms")
    assert xy(ml.read_tracks(tmp_path / name).trajectories[0]) == pytest.approx(xy(mpd.Trajectory(points, 1)))


def test_a_clean_input_raises_no_warning(islander, land, tmp_path):
    fixes = islander[1].to_crs(4326).df
    fixes.assign(lon=fixes.geometry.x, lat=fixes.geometry.y)[["lc", "lon", "lat"]].to_csv(tmp_path / "seal.csv")
    gpd.GeoSeries([land], crs=islander[1].df.crs).to_file(tmp_path / "land.gpkg")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tracks, water = ml.read_tracks(tmp_path / "seal.csv"), ml.Domain.from_land(tmp_path / "land.gpkg")
        tracks.langevin.filter(water, times="1h", route=True, method="ekf")
        fit = tracks.langevin.fit(water, n_particles=300)["seal"]
        fit.track(route=True), fit.sample(2), fit.fixes, fit.smc(100), repr(fit), fit.plot(), fit.plot_diagnostics()
    assert [f"{warning.filename}: {warning.message}" for warning in caught] == []
