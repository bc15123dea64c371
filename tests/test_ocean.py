"""The world's coastline."""

import importlib.metadata

import movingpandas as mpd
import numpy as np
import pytest
import shapely
from scenes import QUICK, segments, trajectory, xy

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


def test_a_coast_cut_for_other_tracks_is_refused(sea):
    with pytest.raises(ValueError, match="cut for other tracks"):
        trajectory(np.c_[np.linspace(10, 11, 9), np.full(9, 58)], crs=4326).langevin.filter(sea)


def test_without_the_extra_the_error_gives_the_command(turtle, monkeypatch):
    def absent(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "version", absent)
    with pytest.raises(ImportError, match=r"pip install .*\[coast\]"):
        ml.Domain.ocean(turtle)


def test_only_tracks_have_an_ocean():
    with pytest.raises(TypeError, match="must be a Trajectory"):
        ml.Domain.ocean("seal.csv")
