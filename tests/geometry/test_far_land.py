"""Land far from a track is not prepared, and sparing it changes no answer."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import HOME, QUICK, T0, UTM, metres_between, moved, seal, xy

import movingpandas_langevin as ml
from movingpandas_langevin._geometry import polygons
from movingpandas_langevin._geometry.plane import Plane

KALMAN = {"tau": "2h", "nu": 0.5, "method": "kalman"}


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
    assert len(fit.model.water.shore.edges) < 2000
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
