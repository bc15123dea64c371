"""Home ranges, overlap and encounters, against those of simulated animals."""

import re

import animals
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy import stats

import movingpandas_langevin as ml

pytestmark = pytest.mark.xdist_group("ranges")


def fitted(fixes, crs=animals.CRS, **options):
    return ml.read_tracks(fixes, crs=crs).langevin.fit(**options)


def gaussian_km2(level, sd):
    return -2 * np.log(1 - np.asarray(level)) * np.pi * sd**2 / 1e6


def covers(table, true):
    return bool(np.all((table.lower <= true) & (true <= table.upper)))


@pytest.fixture(scope="module")
def fits(neighbours):
    return fitted(neighbours[1])


@pytest.fixture(scope="module")
def lake_fit():
    rng = np.random.default_rng(0)
    fixes = animals.gps(animals.lake_dweller(40, rng), 120, 10, rng)
    return fitted(fixes, domain=ml.Domain(animals.lake(), animals.CRS))["a"]


@pytest.mark.filterwarnings("error")
def test_a_gaussian_range_has_its_true_areas_in_nested_shapes(fits):
    levels = [0.25, 0.5, 0.95]
    table = fits.home_range(levels)
    assert table.index.names[0] == "id"
    assert table.crs == animals.CRS
    assert table.resident.all()
    assert table.crossings.between(50, 200).all()  # the true number is about 90
    assert table.area.tolist() == pytest.approx((table.area_km2 * 1e6).tolist(), rel=0.005)
    for name in "abc":
        own = table.loc[name]
        assert own.area_km2.tolist() == pytest.approx(gaussian_km2(levels, 1000), rel=0.3)
        assert covers(own, gaussian_km2(levels, 1000))
        assert own.upper[2] < 2 * own.lower[2]
        assert own.geometry[0].within(own.geometry[1]) and own.geometry[1].within(own.geometry[2])
    pd.testing.assert_frame_equal(table.loc["b"], fits["b"].home_range(levels))


@pytest.mark.filterwarnings("ignore::movingpandas_langevin.LangevinWarning")
def test_short_stretches_are_not_biased_small_as_their_core_areas_are(fits):
    starts = pd.date_range(animals.START, periods=10, freq="48h")
    ranges, cores = (
        pd.concat(measure(0.95, start=start, end=start + pd.Timedelta("40h")) for start in starts)
        for measure in (fits["a"].home_range, fits["a"].core_areas)
    )
    true = gaussian_km2(0.95, 1000)
    assert cores.area_km2.mean() < 0.6 * true
    assert ranges.area_km2.mean() == pytest.approx(true, rel=0.25)
    assert ((ranges.lower < true) & (true < ranges.upper)).mean() >= 0.8


def test_the_grid_sums_to_one_and_agrees_with_the_shapes(fits):
    grid, shapes = fits["a"].utilization(50), fits["a"].home_range().to_crs(fits["a"].occupancy(50).rio.crs)
    x, y = np.meshgrid(grid.x, grid.y)
    assert grid.name == "utilization"
    assert float(grid.sum()) == pytest.approx(1)
    assert [grid.values[shapely.contains_xy(shape, x, y)].sum() for shape in shapes.geometry] == pytest.approx(
        [0.5, 0.95], abs=0.01
    )
    each = [fits[name].utilization(200).reindex_like(fits.utilization(200), fill_value=0) for name in "abc"]
    assert fits.utilization(200).values == pytest.approx((sum(each) / 3).values, abs=1e-6)


def test_more_fixes_in_one_half_do_not_draw_the_range_there():
    rng = np.random.default_rng(1)
    track = animals.ranger(40, rng, 1000.0, 8)
    fixes = animals.gps(track, 30, 10, rng)
    fixes = fixes[(fixes.x > animals.PLACE[0]) | (fixes.index % 8 == 0)]
    core = fitted(fixes).home_range(0.5).geometry.iloc[0]
    assert fixes.x.mean() - animals.PLACE[0] > 500
    assert core.centroid.x - animals.PLACE[0] == pytest.approx(track[:, 0].mean(), abs=250)


def test_two_patches_stay_two_and_large_errors_do_not_swell_them():
    rng = np.random.default_rng(0)
    found = fitted(animals.argos(animals.commuter(30, rng), rng)).home_range()
    assert len(found.geometry.iloc[0].geoms) >= 2
    assert found.area_km2.tolist() == pytest.approx(2 * gaussian_km2([0.5, 0.95], 500), rel=0.45)
    assert not found.geometry.iloc[0].intersects(shapely.Point(animals.PLACE + np.array([5000, 0])))


def test_a_range_in_a_winding_lake_follows_the_water(lake_fit):
    found = lake_fit.home_range()
    halves = 4000 * stats.norm.ppf([0.75, 0.975])
    true = [animals.lake(animals.LAKE_LENGTH / 2 - half, animals.LAKE_LENGTH / 2 + half) for half in halves]
    assert covers(found, shapely.area(true) / 1e6)
    assert (found.geometry[1] & true[1]).area > 0.75 * (found.geometry[1] | true[1]).area
    assert found.geometry[1].within(animals.lake().buffer(0.5))
    assert found.upper[1] <= animals.lake().area / 1e6


def test_no_use_crosses_the_spits_of_the_lake_or_is_lost_at_its_shore(lake_fit):
    grid = lake_fit.utilization(20)
    x, y = pyproj.Transformer.from_crs(grid.rio.crs, animals.CRS, always_xy=True).transform(
        *np.meshgrid(grid.x, grid.y)
    )
    held = {
        name: grid.values[shapely.contains_xy(area, x, y)].sum()
        for name, area in {"lake": animals.lake().buffer(15), "far arms": animals.lake(0, 14e3)}.items()
    }
    assert held["lake"] == pytest.approx(1)
    assert held["far arms"] < 0.002  # in a straight line they lie within 2 km of the middle


def test_a_migrant_is_told_that_it_has_no_home_range():
    rng = np.random.default_rng(0)
    fit = fitted(animals.gps(animals.migrant(5, rng) + np.outer(np.arange(7200), (60, 0)), 60, 10, rng))["a"]
    for ask in (fit.home_range, fit.utilization, fit.plot_home_range):
        with pytest.warns(ml.LangevinWarning, match="a: .* shows no home range"):
            found = ask()
    assert "not resident" in found.get_legend().get_texts()[0].get_text()


def test_an_animal_that_moved_house_is_given_dates_that_serve():
    rng = np.random.default_rng(0)
    fit = fitted(animals.gps(animals.mover(rng), 180, 10, rng))["a"]
    with pytest.warns(ml.LangevinWarning, match="moved house.*home range") as told:
        assert not fit.home_range().resident.any()
    stays = re.findall(r'start="(.*?)", end="(.*?)"', str(told[0].message))
    for (start, end), sd in zip(stays, (1500, 3000), strict=True):
        found = fit.home_range(0.95, start, end)
        assert found.resident.all()
        assert covers(found, gaussian_km2(0.95, sd))


@pytest.mark.parametrize("name", ["start", "end"])
def test_a_tag_that_lies_still_at_either_end_is_told(name):
    rng = np.random.default_rng(0)
    alive = animals.ranger(12, rng, 1000.0, 4)
    track = np.vstack([alive, animals.still(6) + alive[-1]])[:: 1 if name == "end" else -1]
    fit = fitted(animals.gps(track, 120, 10, rng))["a"]
    with pytest.warns(ml.LangevinWarning, match="kept to one spot.*home range") as told:
        assert not fit.home_range().resident.any()
    found = fit.home_range(**{name: re.search(f'{name}="(.*)"', str(told[0].message))[1]})
    assert found.resident.all()
    assert covers(found, gaussian_km2([0.5, 0.95], 1000))


@pytest.mark.filterwarnings("ignore:.*crossed the area only")
def test_when_chooses_the_time_that_is_learnt_from(colony):
    bird = colony[1]["a"]
    with pytest.warns(ml.LangevinWarning, match="moved less than the errors"):
        assert bird.home_range(0.95, when="night").area_km2[0] < 0.01
    assert bird.home_range(0.5, when="transit").area_km2[0] > 50


@pytest.mark.parametrize("crs", [4326, None])
def test_a_range_is_the_same_across_180_and_without_a_crs(neighbours, fits, crs):
    fixes = neighbours[1].query("id == 'a'")
    x, y = (fixes[["x", "y"]].to_numpy() - animals.PLACE).T
    if crs:
        lon, lat = pyproj.Proj("+proj=aeqd +lon_0=180 +lat_0=70")(x, y, inverse=True)
        track = ml.read_tracks(fixes.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)).trajectories[0]
    else:
        track = ml.read_tracks(fixes, crs=animals.CRS).trajectories[0]
        track.df = track.df.set_crs(None, allow_override=True)
    found = track.langevin.fit().home_range()
    assert found.is_valid.all()
    assert found.area_km2.tolist() == pytest.approx(fits["a"].home_range().area_km2.tolist(), rel=0.05)
    assert (found.to_crs(6933).area if crs else found.area).tolist() == pytest.approx(found.area_km2 * 1e6, rel=0.01)


def test_a_population_reaches_beyond_its_tagged_animals(fits):
    (found,) = fits.home_range(0.95, population=True).itertuples()
    assert found.animals == 3
    assert 0.7 < found.represented < 0.97
    assert found.lower < found.area_km2 < found.upper
    assert found.area_km2 > 1.1 * fits.home_range(0.95).area_km2.mean()
    assert float(fits.utilization(population=True).sum()) == pytest.approx(1)


def test_animals_that_keep_apart_represent_a_population_poorly(neighbours):
    fixes = neighbours[1].query("date < '2024-05-06'")
    apart = fitted(fixes.assign(y=fixes.y + fixes.id.map({"a": 0, "b": 15e3, "c": 30e3})))
    with pytest.warns(ml.LangevinWarning, match="represent their population poorly"):
        (found,) = apart.home_range(0.95, population=True).itertuples()
    assert found.represented < 0.01
    assert found.area_km2 > 5 * apart.home_range(0.95).area_km2.sum()
    assert (apart.overlap().upper < 0.05).all()


def test_overlap_is_that_of_the_true_gaussians(fits):
    table, true = fits.overlap(), [1, np.exp(-4 / 8), np.exp(-4 / 8)]
    assert table.index.tolist() == [("a", "b"), ("a", "c"), ("b", "c")]
    assert table.overlap.tolist() == pytest.approx(true, abs=0.12)  # two sds of a track of this length
    assert covers(table, true)
    assert (table.upper - table.lower < 0.4).all()
    assert fits[["c", "a"]].overlap().overlap.iloc[0] == pytest.approx(table.overlap["a", "c"], abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_encounters_are_those_of_the_true_tracks(neighbours, fits):
    tracks, table = neighbours[0], fits.encounters(1000)
    true = [np.mean(np.hypot(*(tracks[one] - tracks[other]).T) < 1000) for one, other in table.index]
    assert table.share.tolist() == pytest.approx(true, abs=0.01)
    assert covers(table, true)
    assert table.hours.tolist() == [479] * 3
    by_day, by_night = (fits.encounters(1000, when=when) for when in ("day", "night"))
    assert (by_day.share * by_day.hours + by_night.share * by_night.hours).tolist() == pytest.approx(
        (table.share * table.hours).tolist(), rel=0.02
    )


def test_encounters_follow_the_clock_and_need_common_time(neighbours):
    one = neighbours[1].query("id == 'a' and date < '2024-05-06'")
    later, never = (
        one.assign(id="later", x=one.x + 100)[24:],
        one.assign(id="never", date=one.date + pd.Timedelta("9D")),
    )
    table = fitted(pd.concat([one, later, never])).encounters(600)
    assert table.loc["a", "later"].tolist() == pytest.approx([1, 1, 1, 95], abs=0.02)
    assert table.loc["a", "never"].tolist() == pytest.approx([np.nan, np.nan, np.nan, 0], nan_ok=True)


def test_companions_that_the_errors_hide_are_within_the_interval_and_told():
    rng = np.random.default_rng(0)
    track = animals.ranger(6, rng)
    pair = fitted(pd.concat(animals.argos(track, rng).assign(id=name) for name in ("mother", "pup")))
    with pytest.warns(ml.LangevinWarning, match="mother and pup: the positions are too uncertain"):
        (found,) = pair.encounters(200).itertuples()
    assert found.share < 0.2
    assert found.upper > 0.95


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fits: fits.home_range(95), "between 0 and 1"),
        (lambda fits: fits["a"].home_range(end="2024-05-01 05:00"), "needs 10 fixes or more, but that time has 6"),
        (lambda fits: fits[["a", "b"]].home_range(population=True), "needs 3 animals"),
        (lambda fits: fits[["a"]].overlap(), "two animals"),
        (lambda fits: fits.encounters(0), "within"),
        (lambda fits: fits["a"].utilization(0.1), "above the limit"),
    ],
)
def test_bad_questions_get_clear_errors(fits, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(fits)


@pytest.mark.parametrize(("ids", "population", "count"), [("a", False, 1), ("abc", False, 3), ("abc", True, 1)])
def test_a_map_draws_each_range_between_the_ends_of_its_interval(fits, ids, population, count):
    chosen = fits[list(ids)]
    ax, table = chosen.plot_home_range(population=population), chosen.home_range(0.95, population=population)
    rings = [patch.get_path().to_polygons() for patch in ax.patches if patch.get_zorder() == 2]
    areas = [
        sum(shapely.Polygon(own).area * (2 * shapely.LinearRing(own).is_ccw - 1) for own in each) for each in rings
    ]
    assert np.reshape(areas, (count, 3)) / 1e6 == pytest.approx(table[["area_km2", "lower", "upper"]].values, rel=0.05)
    assert ax.get_title().startswith("95% home range")
