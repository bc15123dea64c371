"""The compiled geometry against shapely."""

import numpy as np
import pyproj
import pytest
import shapely

from movingpandas_langevin._geometry import shore
from movingpandas_langevin._geometry.index import index_shore
from movingpandas_langevin._geometry.paths import follow
from movingpandas_langevin._geometry.plane import Plane
from movingpandas_langevin._geometry.water import open_water


def archipelago(seed):
    rng = np.random.default_rng(seed)
    blobs = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(0, 100, (150, 2))), rng.uniform(0.1, 6, 150)))
    return blobs.difference(shapely.union_all(shapely.buffer(shapely.points(rng.uniform(0, 100, (60, 2))), 1.5)))


SHAPES = [
    *map(archipelago, range(3)),
    shapely.box(0, 0, 100, 100) - shapely.box(40, 40, 60, 60),
    shapely.box(0, 0, 99, 1),
]


@pytest.fixture(params=SHAPES, ids=range(len(SHAPES)))
def shape(request):
    return request.param


@pytest.fixture
def points():
    rng = np.random.default_rng(0)
    return np.vstack([rng.uniform(-20, 120, (4000, 2)), rng.normal(0, 1e5, (50, 2))])


@pytest.mark.parametrize("land", [False, True])
def test_inside_agrees_with_shapely(shape, points, land):
    assert (shore.contains(index_shore(shape, land), points) == shapely.contains_xy(shape, *points.T) ^ land).all()


def test_inside_is_right_a_hair_from_the_shore(shape):
    corners = shapely.get_coordinates(shape)
    points = corners + np.random.default_rng(0).normal(0, 1e-7, corners.shape)
    assert (shore.contains(index_shore(shape), points) == shapely.contains_xy(shape, *points.T)).all()


def test_nearest_shore_point_agrees_with_shapely(shape, points):
    found = shore.nearest_points(index_shore(shape), points)
    assert np.hypot(*(found - points).T) == pytest.approx(shapely.distance(shape.boundary, shapely.points(points)))
    assert shapely.distance(shape.boundary, shapely.points(found)).max() < 1e-9


@pytest.mark.parametrize("land", [False, True])
def test_projected_points_are_in_the_nearest_water(shape, points, land):
    moved = shore.project_to_water(index_shore(shape, land), points, 0.01)
    assert (shapely.contains_xy(shape, *moved.T) ^ land).all()
    assert (np.hypot(*(moved - points).T) <= shapely.distance(shape.boundary, shapely.points(points)) + 0.0101).all()


def test_no_land_is_all_water(points):
    assert shore.contains(index_shore(shapely.MultiPolygon(), land=True), points).all()


@pytest.mark.parametrize(("lon", "lat"), [(0, 0), (-152, 56), (180, -72), (20, 88), (8, -88)])
def test_the_planes_jacobians_match_geodesics(lon, lat):
    plane, geod = Plane(lon, lat), pyproj.Geod(ellps="WGS84")
    points = np.random.default_rng(0).normal(0, 3e6, (50, 2))
    project = pyproj.Proj(plane.crs)
    places = project(*points.T, inverse=True)
    steps = [
        np.column_stack(project(*geod.fwd(*places, np.full(50, way), np.ones(50))[:2])) - points for way in (90, 0)
    ]
    assert plane.jacobians(points) == pytest.approx(np.stack(steps, axis=2), abs=1e-4)


def test_a_path_that_must_catch_up_does_so_evenly():
    targets = np.column_stack([np.repeat([0.0, 12.0], [2, 12]), np.zeros(14)])
    leeway = np.where(np.arange(14) < 7, 20.0, 0.0)  # it must have caught up in six links
    path, jumps = follow(open_water().shore, targets, np.ones(13), leeway)
    assert np.diff(path[:, 0]) == pytest.approx([0] + [2] * 6 + [0] * 6)
    assert not jumps
