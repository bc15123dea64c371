"""The world's coastline."""

import importlib.metadata

import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import QUICK, T0, metres_between, segments, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin._geometry import ocean

landmask = pytest.importorskip("roaring_landmask")
pytestmark = pytest.mark.xdist_group("ocean")  # the world takes 1 GB


@pytest.fixture(scope="module")
def turtle():
    """Fixes along Taveuni in Fiji, which 180° cuts in two, and one at (0, 0)."""
    points = np.c_[(np.linspace(179.8, 180.25, 40) + 180) % 360 - 180, np.linspace(-17.0, -16.78, 40)]
    points[17] = 0
    return trajectory(points, crs=4326, id="turtle", lc="B")


@pytest.fixture(scope="module")
def sea(turtle, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOVINGPANDAS_LANGEVIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        first = ml.Domain.ocean(mpd.TrajectoryCollection([turtle]))
        patch.setattr(ocean, "_world", None)  # so the second must come from the disk
        assert repr(ml.Domain.ocean(turtle)) == repr(first)
    return first


def test_a_track_is_kept_at_sea_on_both_sides_of_180(turtle, sea):
    world = landmask.Shapes.new(landmask.LandmaskProvider.Osm)
    fit = turtle.langevin.fit(sea, **QUICK)
    lon, lat = xy(fit.track(route=True)).T
    assert {x > 0 for x, y in xy(turtle) if world.contains(x, y)} == {True, False}
    lines = shapely.segmentize(segments(trajectory(np.c_[lon % 360, lat], crs=4326)), 0.001)
    assert not any(world.contains((x + 180) % 360 - 180, y) for x, y in shapely.get_coordinates(lines))
    assert "OpenStreetMap" in repr(sea)
    assert any("OpenStreetMap" in text.get_text() for text in fit.plot().texts)


def on_real_land(track):
    lon, lat = xy(track).T
    line = shapely.segmentize(shapely.LineString(np.c_[np.unwrap(lon, period=360), lat]), 0.01)
    lon, lat = shapely.get_coordinates(line).T.copy()
    mask = landmask.RoaringLandmask.new_with_provider(landmask.LandmaskProvider.Osm)
    return int(mask.contains_many((lon + 180) % 360 - 180, lat).sum())


def test_an_ocean_made_for_other_tracks_loads_the_coast_that_it_lacks(sea):
    past_skagen = trajectory(np.c_[np.linspace(10.1, 10.8, 12), np.full(12, 57.69)], crs=4326, lc="B")
    assert on_real_land(past_skagen) > 0 == on_real_land(past_skagen.langevin.filter(sea, route=True, **QUICK))


def test_a_gap_is_bridged_round_a_peninsula_that_is_longer_than_the_loaded_coast():
    rng = np.random.default_rng(0)
    points = np.repeat([(-115.5, 29.0), (-112.9, 29.7)], 20, axis=0) + rng.normal(0, 0.01, (40, 2))  # Baja California
    hours = np.r_[np.arange(20), 600 + np.arange(20)] * 2
    track = trajectory(points, T0 + pd.to_timedelta(hours, "h"), crs=4326, lc="1")
    routed = track.langevin.filter(ml.Domain.ocean(track), times="6h", route=True, **QUICK)
    assert xy(routed)[:, 1].min() < 22.9
    assert on_real_land(routed) < 5  # the mask's cells are coarser than a route's offing
    assert routed.add_speed().df["speed"].max() < 8 * QUICK["nu"]


def test_wild_fixes_load_no_more_coast():
    points = np.c_[np.linspace(-45, -40, 30), np.full(30, 30.0)]
    points[14:16, 1] = 47, 48
    track = trajectory(points, T0 + pd.to_timedelta(np.arange(30), "D"), crs=4326)
    fit = track.langevin.fit(ml.Domain.ocean(track), error=ml.StudentT(5e4, 2), **QUICK)
    assert fit.model.water.window.area < (1500e3) ** 2


def test_a_track_may_pass_over_the_pole():
    north = np.linspace(-0.3, 0.3, 20)
    track = trajectory(np.c_[np.where(north < 0, 10.0, -170.0), 90 - np.abs(north)], crs=4326, lc="1")
    assert metres_between(track.langevin.filter(ml.Domain.ocean(track), **QUICK), track).max() < 2000


def test_a_track_in_a_lake_is_told_that_the_ocean_has_none():
    ladoga = trajectory(np.c_[np.linspace(31.4, 31.5, 9), np.full(9, 60.8)], crs=4326)
    with pytest.raises(ValueError, match="takes lakes"):
        ladoga.langevin.filter(ml.Domain.ocean(ladoga))


def test_without_the_extra_the_error_gives_the_command(turtle, monkeypatch):
    def absent(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "version", absent)
    with pytest.raises(ImportError, match=r"pip install .*\[coast\]"):
        ml.Domain.ocean(turtle)


def test_only_tracks_have_an_ocean():
    with pytest.raises(TypeError, match="must be a Trajectory"):
        ml.Domain.ocean("seal.csv")
