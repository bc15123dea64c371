"""Domains as users bring them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scenes import HOME, QUICK, UTM, seal, trajectory, xy
from shapely.affinity import translate

import movingpandas_langevin as ml

EXACT = {"tau": "2h", "nu": 0.5, "method": "kalman"}
LAKE = shapely.box(HOME[0] - 3000, HOME[1] - 2000, HOME[0] + 3000, HOME[1] + 2000)


@pytest.fixture(scope="module")
def swimmer():
    return seal(domain=LAKE)[1]


def tiles(shape):
    cut = shapely.box(HOME[0], 0, 1e7, 1e7)
    return [shape & cut, shape - cut]


@pytest.mark.parametrize(
    "form",
    [
        lambda: ml.Domain(LAKE),
        lambda: ml.Domain(LAKE, crs=UTM),
        lambda: gpd.GeoSeries([LAKE], crs=UTM),
        lambda: gpd.GeoDataFrame(geometry=[LAKE.segmentize(50), None], crs=UTM).to_crs(4326),
        lambda: shapely.force_3d(LAKE, 12.0),
        lambda: tiles(LAKE),
        lambda: shapely.MultiPolygon([LAKE, LAKE.centroid.buffer(900)]),
        lambda: gpd.GeoSeries(tiles(LAKE), crs=UTM).segmentize(50).to_crs(3857),
        lambda: ml.Domain.from_land(LAKE.buffer(50e3) - LAKE),
        lambda: ml.Domain.from_land(tiles(LAKE.buffer(50e3) - LAKE)),
    ],
    ids=["Domain", "crs=", "GeoSeries", "degrees", "Z", "tiles", "overlap", "tiles elsewhere", "lake", "tiled land"],
)
def test_every_form_of_a_domain_is_the_same_water(swimmer, form):
    expected = xy(swimmer.langevin.filter(LAKE, route=True, **EXACT))
    assert xy(swimmer.langevin.filter(form(), route=True, **EXACT)) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("name", ["lake.gpkg", "lake.shp", "lake.parquet"])
def test_a_domain_may_be_a_file(swimmer, tmp_path, name):
    frame = gpd.GeoDataFrame(geometry=[LAKE], crs=UTM)
    (frame.to_parquet if name.endswith("parquet") else frame.to_file)(tmp_path / name)
    assert swimmer.langevin.filter(tmp_path / name, **EXACT).df.within(LAKE).all()


def test_an_invalid_polygon_is_repaired():
    bow_tie = shapely.Polygon(HOME + 3000 * np.array([(-1, -1), (1, 1), (1, -1), (-1, 1)]))
    track = trajectory(HOME + np.c_[np.linspace(-6000, 6000, 20), np.full(20, 2500)])
    clean = track.langevin.filter(ml.Domain.from_land(bow_tie), error=ml.Gaussian(500), route=True, **QUICK)
    assert not clean.to_linestring().intersects(shapely.make_valid(bow_tie))


def test_buffer_widens_and_shrinks_in_metres(swimmer):
    in_degrees = ml.Domain(gpd.GeoSeries([LAKE.segmentize(50)], crs=UTM).to_crs(4326))
    narrow, wide = (swimmer.langevin.filter(in_degrees.buffer(m), **EXACT).df for m in (-500, 500))
    assert narrow.distance(LAKE.boundary).min() == pytest.approx(500, abs=2)
    assert not wide.within(LAKE).all()
    land = ml.Domain.from_land(LAKE.buffer(50e3) - LAKE).buffer(-500)
    assert swimmer.langevin.filter(land, **EXACT).df.distance(LAKE.boundary).min() == pytest.approx(500, abs=2)


@pytest.mark.parametrize("distance", [300e3, 3000e3])
def test_no_land_near_the_track_is_the_same_as_no_domain(swimmer, distance):
    far = ml.Domain.from_land(translate(LAKE, 0, -distance))
    assert xy(swimmer.langevin.filter(far, n_particles=200)) == pytest.approx(
        xy(swimmer.langevin.filter(n_particles=200)), abs=1e-3
    )


def test_land_given_as_the_allowed_area_is_refused(islander, land):
    with pytest.raises(ValueError, match=r"seal: .*Domain\.from_land"):
        islander[1].langevin.filter(land)


@pytest.mark.parametrize("distance", [100e3, 3000e3])
def test_a_domain_far_from_the_track_is_refused(swimmer, distance):
    with pytest.raises(ValueError, match="check the CRS"):
        swimmer.langevin.filter(translate(LAKE, 0, -distance))


@pytest.mark.parametrize(
    ("area", "message"),
    [
        (LAKE.boundary, "must be polygons, but it holds LineString"),
        (shapely.Point(HOME), "must be polygons, but it holds Point"),
        (shapely.Polygon(), "holds no polygons"),
        (gpd.GeoSeries([], crs=UTM), "holds no polygons"),
        (42, "not int"),
        ("nowhere.gpkg", "there is no domain file"),
        (gpd.GeoSeries([LAKE], crs=4326), "latitude"),
    ],
)
def test_what_is_no_domain_gets_a_clear_error(area, message):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        ml.Domain.from_land(area)
