"""Occupancy, core areas, time in a zone and distance, against tracks whose answers are known."""

import datetime
import functools
import pickle
import sys
import warnings

import animals
import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray
import shapely
from scenes import HOME, QUICK, T0, UTM, moved, seal, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin._analysis import paths
from movingpandas_langevin._tracks import fitting

EXACT = {"error": ml.Gaussian(1), "tau": "2h", "nu": 0.3, "method": "kalman"}
GEOD = pyproj.Geod(ellps="WGS84")


def eastward(hours, id="seal", north=0.0):
    """A kilometre an hour, in a straight line from HOME."""
    hours = np.asarray(hours, float)
    points = HOME + np.column_stack([1000 * hours, np.full(len(hours), north)])
    return trajectory(points, T0 + pd.to_timedelta(hours, "h").round("s"), id=id)


def strip(first_km, last_km):
    return shapely.box(HOME[0] + 1000 * first_km, HOME[1] - 9e3, HOME[0] + 1000 * last_km, HOME[1] + 9e3)


def cells_of(grid, crs=UTM):
    """The visited cells as squares, with their `share`."""
    shares, half = grid.to_series(), grid.rio.resolution()[0] / 2
    y, x = np.array(shares.index[shares > 0].tolist()).T
    squares = shapely.box(x - half, y - half, x + half, y + half)
    return gpd.GeoDataFrame({"share": shares[shares > 0].to_numpy()}, geometry=squares, crs=grid.rio.crs).to_crs(crs)


def share_in(grid, zone):
    cells = cells_of(grid)
    return (cells.share * cells.intersection(zone).area / cells.area).sum()


@pytest.fixture(scope="module")
def uneven():
    """Ten hours, with nine in ten of the fixes in the first two."""
    return eastward(np.r_[np.linspace(0, 2, 90, endpoint=False), np.linspace(2, 10, 10)]).langevin.fit(**EXACT)


def test_time_counts_and_not_fixes(uneven):
    (row,) = uneven.time_in(strip(-1, 2)).itertuples()
    assert (row.share, row.hours) == pytest.approx((0.2, 2), rel=0.01)
    assert share_in(uneven.occupancy(100), strip(-1, 2)) == pytest.approx(0.2, abs=0.01)


def test_dates_limit_every_measure(uneven):
    window = {"start": T0 + pd.Timedelta("1h"), "end": "2024-06-01 02:00"}
    assert uneven.time_in(strip(-1, 1.5), **window).iloc[0].tolist() == pytest.approx([0.5] * 4, abs=0.01)
    assert uneven.distance(**window).estimate == pytest.approx(1000, rel=0.03)
    assert share_in(uneven.occupancy(20, **window), strip(0.98, 2.02)) > 0.999
    assert uneven.core_areas(0.95, **window).within(strip(0.9, 2.1)).all()


def test_long_gaps_are_left_out():
    fit = eastward(np.r_[np.linspace(0, 2, 60), np.linspace(50, 56, 180)]).langevin.fit(**EXACT)
    assert fit.time_in([strip(-1, 3), strip(3, 49)], max_gap="1D").hours.tolist() == pytest.approx([2, 0], abs=0.01)
    assert share_in(fit.occupancy(200, max_gap="1D"), strip(3, 49)) == 0
    assert fit.distance(max_gap="1D").estimate == pytest.approx(8000, rel=0.03)
    with pytest.warns(ml.LangevinWarning, match="long gaps"):
        assert fit.distance().estimate > 56_000


@pytest.mark.parametrize("measure", ["core_areas", "occupancy", "distance", "time_in"])
def test_gaps_that_hold_most_of_the_time_are_told_with_the_remedy(measure):
    fit = eastward(np.r_[np.linspace(0, 2, 60), np.linspace(50, 56, 180)]).langevin.fit(**EXACT)
    call = functools.partial(getattr(fit, measure), *[strip(0, 1)] * (measure == "time_in"))
    with pytest.warns(ml.LangevinWarning, match='seal: long gaps between fixes hold 86% of the time.*max_gap="4h"'):
        call()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*long gaps between")
        call(max_gap="4h"), call(max_gap="100D"), call(end="2024-06-01 02:00")


def test_a_gap_that_swells_an_area_is_told_with_the_factor():
    fit = eastward(np.r_[np.linspace(0, 20, 400), np.linspace(30, 50, 400)]).langevin.fit(**EXACT)
    with pytest.warns(ml.LangevinWarning, match="20% of the time") as told:
        factor = fit.core_areas().area_km2[1] / fit.core_areas(max_gap="4h").area_km2[1]
    assert f"make the area {factor:.1f} times" in str(told[0].message)


@pytest.mark.parametrize("start", [pd.Timestamp.min, datetime.datetime.min, "1600-01-01"])
def test_dates_far_from_the_track_mean_all_of_it(uneven, start):
    assert uneven.distance(start=start, end=pd.Timestamp.max) == uneven.distance()


def resident(id, lon, metres):
    turn = np.arange(80) / 4
    points = np.c_[np.cos(turn) / np.cos(np.radians(50)), np.sin(0.7 * turn)] * metres / 111e3 + (lon, 50)
    return trajectory(points, crs=4326, id=id)


def test_animals_far_apart_keep_their_own_core_areas():
    tracks = [resident("a", 1.9, 200), resident("b", 8, 200), resident("c", -170, 200)]
    fits = mpd.TrajectoryCollection(tracks).langevin.fit(**EXACT | {"nu": 0.03})
    together = fits.core_areas()
    assert together.area_km2.tolist() == pytest.approx(
        sum(fit.core_areas().area_km2 for fit in fits.values()), rel=0.05
    )
    for fit in fits.values():
        own = fit.core_areas(0.95).geometry[0]
        assert (own & together.geometry[1]).area > 0.95 * own.area


def test_the_grids_of_a_studys_animals_and_seasons_line_up():
    tracks = [resident("a", 1.9, 9000), resident("b", 2.1, 9000), resident("far", -170, 9000)]
    a, b, far = mpd.TrajectoryCollection(tracks).langevin.fit(**EXACT).values()
    assert a.crs != b.crs
    grids = [a.occupancy(500), b.occupancy(500), b.occupancy(500, end="2024-06-01 05:00")]
    assert all(grid.rio.crs == grids[0].rio.crs and (grid.x % 500 == 250).all() for grid in grids)
    assert far.occupancy(500).shape == pytest.approx(grids[0].shape, rel=0.25)


@pytest.mark.parametrize("crs", [4326, 3413])
@pytest.mark.parametrize("miss", [0, 300, 5000])
def test_core_areas_are_valid_at_a_pole(crs, miss):
    points = np.linspace((-2e5, miss), (2e5, miss), 150) + np.random.default_rng(0).normal(0, 500, (150, 2))
    fit = trajectory(points, crs=3413).to_crs(crs).langevin.fit(**EXACT | {"error": ml.Gaussian(500), "nu": 1.5})
    areas = fit.core_areas()
    assert areas.is_valid.all()
    flat = areas.to_crs(6931).area / 1e6  # an equal-area projection about the pole
    assert flat.tolist() == pytest.approx(areas.area_km2.tolist(), rel=0.005)


@pytest.mark.parametrize(
    ("longitudes", "share", "way"),
    [
        ((178, -178), 1, "short"),
        ((179, -179), 1, "short"),
        ((150, -140), 1, "short"),
        ((170, -180), 1, "short"),
        ((178, 179, -178), 1, None),
        ((178, 182), 1, None),
        ((-180, 180), 1, None),
        ((-179.9, 179.9), 1, "long"),
        ((-100, 120), 0, "long"),
        ((-170, 0, 170), 0, None),
    ],
)
def test_an_edge_across_180_goes_the_short_way_round_or_says_otherwise(longitudes, share, way):
    fit = seal(20, (179.5, 52.0), 4326)[1].langevin.fit(**EXACT | {"error": ml.Gaussian(500)})
    zone = shapely.Polygon([*((lon, 50) for lon in longitudes), *((lon, 54) for lon in longitudes[::-1])])
    for call in (lambda: fit.time_in(zone).share.item() == share, lambda: ml.Domain(zone, crs=4326)):
        with warnings.catch_warnings(record=True, action="always", category=ml.LangevinWarning) as told:
            assert call()
        assert [f"taken the {way} way" in str(one.message) for one in told] == [True] * bool(way)


@pytest.mark.parametrize(
    ("crs", "is_torn"), [(3857, True), (6933, True), ("ESRI:54009", True), (3832, False), (3413, False), (3338, False)]
)
def test_a_polygon_that_a_projection_has_torn_gets_a_warning(crs, is_torn):
    circle = gpd.GeoSeries([shapely.Point(0, 0).buffer(1500e3, 3)], crs="+proj=aeqd +lon_0=179 +lat_0=52").to_crs(crs)
    with warnings.catch_warnings(record=True, action="always", category=ml.LangevinWarning) as told:
        ml.Domain(circle)
        ml.Domain(gpd.GeoSeries([shapely.box(-180, -80, 180, 80)], crs=4326).to_crs(3857))
        ml.Domain(shapely.box(-4e6, -4e6, 4e6, 0), crs=3031)  # with an edge through the pole
    assert ["taken the long way" in str(one.message) for one in told] == [True] * is_torn


def test_nothing_is_on_land(fit, land):
    cells = cells_of(fit.occupancy(100))
    assert cells.share.sum() == pytest.approx(1)
    assert not cells.within(land.buffer(-1)).any()
    assert fit.core_areas().intersection(land.buffer(-1)).area.max() == 0
    assert fit.time_in(land.buffer(-1)).share.item() < 0.002  # a path's straight step may cut a headland


def test_core_areas_hold_their_share_of_the_true_track(fit, islander):
    areas = fit.core_areas((0.5, 0.95))
    assert areas.crs == UTM
    assert areas.geometry[0].within(areas.geometry[1].buffer(1))
    held = [shapely.contains_xy(shape, *xy(islander[0]).T).mean() for shape in areas.geometry]
    assert held == [pytest.approx(0.5, abs=0.15), pytest.approx(0.95, abs=0.05)]


@pytest.mark.parametrize(("start", "crs"), [((180.0, 52.0), 4326), ((10.0, 80.0), 3857), ((0.0, 89.99), 4326)])
def test_areas_are_true_anywhere(start, crs):
    fit = seal(start=start, crs=4326)[1].to_crs(crs).langevin.fit(**QUICK)
    areas = fit.core_areas()
    on_ellipsoid = [
        sum(abs(GEOD.geometry_area_perimeter(part)[0]) for part in shape.geoms) for shape in areas.to_crs(4326).geometry
    ]
    assert areas.area_km2.tolist() == pytest.approx(np.array(on_ellipsoid) / 1e6, rel=0.01)
    assert areas.area_km2.max() < 1000
    assert fit.time_in(areas).share.tolist() == pytest.approx([0.5, 0.95], abs=0.04)


def test_the_grid_saves_as_a_geotiff(fit, tmp_path):
    grid = fit.occupancy()
    grid.rio.to_raster(tmp_path / "use.tif")
    with rioxarray.open_rasterio(tmp_path / "use.tif") as opened:
        assert opened.rio.crs == grid.rio.crs
        assert opened.rio.bounds() == pytest.approx(grid.rio.bounds())
        assert np.array_equal(opened[0], grid)


@pytest.mark.parametrize(("kilometres", "sd"), [(2, 10), (5000, 2000)])
def test_the_default_cell_suits_a_reef_and_an_ocean(kilometres, sd):
    points = HOME + np.linspace((0, 0), (0, -1000 * kilometres), 300)
    fit = trajectory(points, pd.date_range(T0, periods=300, freq="4h")).langevin.fit(
        **EXACT | {"error": ml.Gaussian(sd), "nu": kilometres / 4000}
    )
    assert 20 < max(fit.occupancy().shape) < 1200


def test_each_animal_of_a_study_counts_equally():
    short, long = eastward(np.linspace(0, 2, 60), "short"), eastward(np.linspace(10, 28, 500), "long")
    fits = mpd.TrajectoryCollection([short, long]).langevin.fit(**EXACT)
    zones = gpd.GeoSeries([strip(-1, 3), strip(9, 19)], ["reserve", "farm"], UTM).to_crs(4326)
    table = fits.time_in(zones)
    assert table.share.to_dict() == pytest.approx({"reserve": 0.5, "farm": 0.25}, abs=0.005)
    assert table.hours.tolist() == pytest.approx([2, 9], abs=0.05)
    assert share_in(fits.occupancy(100), strip(-1, 3)) == pytest.approx(0.5)
    assert fits.distance().estimate.to_dict() == pytest.approx({"short": 2000, "long": 18_000}, rel=0.03)
    assert fits.params.index.names == ["id", "parameter"]
    pd.testing.assert_frame_equal(fits.params.loc["long"], fits["long"].params)
    with pytest.warns(ml.LangevinWarning, match="1 of 2 animals have no time.*short"):
        assert fits.time_in(zones, start="2024-06-01 05:00").share.tolist() == pytest.approx([0, 0.5], abs=0.005)


def test_intervals_cover_an_independent_simulators_animals():
    covered = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        truth = animals.migrant(8, rng)
        fixes = animals.argos(truth, rng)
        fit = ml.read_tracks(fixes, crs=animals.CRS).trajectories[0].langevin.fit()
        first, last = animals.minutes_of(fixes.date.iloc[[0, -1]])
        points = animals.PLACE + truth[first:last]
        zone = shapely.Point(points[len(points) // 2]).buffer(8000)
        (row,), distance = fit.time_in(zone).itertuples(), fit.distance()
        assert distance.estimate == pytest.approx(1.2 * 60 * len(points), rel=0.15)
        assert row.upper - row.lower < row.share
        covered.append(row.lower <= shapely.contains_xy(zone, *points.T).mean() <= row.upper)
    assert sum(covered) >= 5


def test_the_same_fit_gives_the_same_answers_after_it_is_stored(islander):
    fit = moved(islander[1], xy(islander[1])).langevin.fit(method="kalman")
    opened = pickle.loads(pickle.dumps(fit))
    assert opened.distance() == fit.distance()
    assert opened.occupancy().equals(fit.occupancy())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.occupancy(cell=1e-3), "above the limit"),
        (lambda fit: fit.occupancy(cell=0), "cell must be"),
        (lambda fit: fit.core_areas(95), "between 0 and 1"),
        (lambda fit: fit.time_in(shapely.Point(HOME)), "must be polygons"),
        (lambda fit: fit.distance(start="2030-01-01"), "no tracked time is left"),
        (lambda fit: fit.distance(start="2024-06-02", end="2024-06-01"), "end must be after start"),
        (lambda fit: fit.distance(start="soon"), "must be one timestamp"),
    ],
)
def test_bad_input_is_refused(uneven, call, message):
    with pytest.raises(ValueError, match=message):
        call(uneven)


def test_without_rioxarray_the_grid_says_how_to_get_it_and_core_areas_work(uneven, monkeypatch):
    monkeypatch.setitem(sys.modules, "rioxarray", None)
    with pytest.raises(ImportError, match="pip install"):
        uneven.occupancy()
    assert len(uneven.core_areas()) == 2


def test_a_track_with_few_paths_is_measured_a_stretch_at_a_time_as_one_with_many_is_at_once(colony, monkeypatch):
    """As a very long track is."""
    _, fits = colony
    zone = shapely.Point(animals.PLACE).buffer(2000)
    monkeypatch.setattr(fitting, "usual_paths", lambda steps: 48)
    monkeypatch.setattr(paths, "BATCH", 48 * 100)
    frame = fits["a"].solution.fixes.frame
    few = ml.Fits({"a": mpd.Trajectory(frame, "a").langevin.fit(), "b": fits["b"]})
    assert few["a"].solution.posterior.offsets.shape[1] == 48
    assert few["a"].distance() == pytest.approx(tuple(fits["a"].distance()), rel=0.02)  # Monte Carlo error
    assert few.time_in([zone]).to_numpy() == pytest.approx(fits.time_in([zone]).to_numpy(), rel=0.01)
    assert few.encounters(1000).to_numpy() == pytest.approx(fits.encounters(1000).to_numpy(), rel=0.01)
    assert len(few.trips()) == len(fits.trips())
    assert few["a"].distance(when="transit").estimate == pytest.approx(
        fits["a"].distance(when="transit").estimate, rel=0.1
    )
