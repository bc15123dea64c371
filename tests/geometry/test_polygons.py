"""Operations on polygons that stand in for slower ones of shapely's, against those."""

import numpy as np
import pyproj
import pytest
import shapely

from movingpandas_langevin._earth import LON_LAT, transform
from movingpandas_langevin._geometry import polygons
from movingpandas_langevin._geometry.plane import Plane
from movingpandas_langevin._geometry.water import Water


@pytest.mark.parametrize("seed", range(5))
def test_islets_that_are_put_in_afterwards_give_the_same_water(monkeypatch, seed):
    monkeypatch.setattr(polygons, "MOST_OVERLAID", 3)
    rng = np.random.default_rng(seed)
    islets = shapely.buffer(shapely.points(rng.uniform(-12, 12, (150, 2))), rng.uniform(0.1, 0.6, 150), quad_segs=2)
    land = shapely.union_all([*islets, shapely.Point(0, 0).buffer(5).exterior.buffer(0.3), shapely.box(7, -20, 8, 20)])
    view = shapely.box(-10, -10, 10, 10)
    lagoon = max(polygons.polygons_of(shapely.box(-15, -15, 15, 15) - land), key=shapely.area)
    for water, expected in ((Water(land, True), view - land), (Water(lagoon, False), view & lagoon)):
        found = shapely.multipolygons(water.within(view))
        assert found.is_valid
        assert (found ^ expected).area < 1e-9


@pytest.mark.parametrize("plane", [Plane(20, 88), Plane(-40, 60), Plane(180, -72), Plane(0, 0)])
def test_a_polygon_is_whole_on_a_plane_that_holds_a_pole(plane):
    rng = np.random.default_rng(0)
    parts = shapely.box([-180, -180, -180, 100], [70, -90, -30, 10], [180, 180, -20, 180], [90, -75, 40, 50])
    moved = shapely.multipolygons(polygons.to_plane(parts, plane, 20e6))
    lon_lat = rng.uniform((-180, -90), (180, 90), (2000, 2))
    lon_lat[:200, 0] = plane.lon % 360 - 180  # on the cut that runs from the pole
    points = transform(lon_lat, LON_LAT, plane.crs)
    is_near = (np.hypot(*points.T) < 20e6) & (np.abs(lon_lat[:, 0]) < 180)
    assert moved.is_valid
    is_inside = shapely.intersects_xy(shapely.multipolygons(parts), *lon_lat[is_near].T)
    assert shapely.contains_xy(moved, *points[is_near].T).tolist() == is_inside.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_a_maze_about_a_pole_keeps_its_area_in_degrees(seed):
    rng = np.random.default_rng(seed)
    crs = pyproj.CRS(
        f"+proj=laea +lon_0={rng.choice([0, 90, 180, 37])} +lat_0={rng.choice([89.999, -89.99])} +type=crs"
    )
    cells = np.stack(np.meshgrid(*[np.arange(-8, 8)] * 2), axis=-1).reshape(-1, 2)
    maze = polygons.polygons_of(polygons.union_of_cells(cells[rng.random(256) < rng.uniform(0.3, 0.9)], 500.0))
    in_degrees = polygons.to_lon_lat(polygons.densified(maze, 50), crs)
    assert (np.abs(shapely.bounds(in_degrees)) <= (180, 90, 180, 90)).all()
    back = shapely.transform(polygons.densified(in_degrees, 1), lambda points: transform(points, LON_LAT, crs))
    assert shapely.area(back).sum() == pytest.approx(shapely.area(maze).sum(), rel=0.002)
