"""`pool="partial"`, on animals that were simulated without the package."""

import pickle

import animals
import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from scenes import HOME, trajectory
from scipy import stats

import movingpandas_langevin as ml
from movingpandas_langevin._command import main

pytestmark = [
    pytest.mark.xdist_group("population"),
    pytest.mark.filterwarnings("ignore:brief. the fixes say little"),
]
NORMAL = stats.norm.ppf((np.arange(8) + 0.5) / 8)
NUS, COEFFICIENTS = 0.5 * np.exp(0.4 * NORMAL), 0.8 + 0.6 * NORMAL
IDS, DEPTH = list("abcdefgh"), "habitat[depth]"


def table_of(paths, every, rng):
    """The last animal is "brief", with ten fixes."""
    tables = [
        animals.gps(path, every, 150, rng).assign(id=name) for name, path in zip([*IDS, "brief"], paths, strict=True)
    ]
    return pd.concat([*tables[:-1], tables[-1][:10]])


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    return table_of(animals.selectors(9, 4, {"depth": 0.0}, rng, nu=np.append(NUS, 0.5)[:, None]), 20, rng)


@pytest.fixture(scope="module")
def tracks(table):
    return ml.read_tracks(table, crs=animals.CRS)


@pytest.fixture(scope="module")
def fits(tracks):
    return tracks.langevin.fit(pool="partial", n_particles=50)


def test_the_population_has_the_mean_and_the_sd_of_the_speeds(fits):
    tau, nu = (row for _, row in fits.population.iterrows())
    assert nu.estimate == pytest.approx(0.5, rel=0.08)
    students = stats.ttest_1samp(np.log(NUS), 0).confidence_interval()
    assert nu.lower < 0.5 < nu.upper
    assert np.log(nu.upper / nu.lower) == pytest.approx(students.high - students.low, rel=0.15)
    assert nu.sd_lower < NUS.std() < nu.sd_upper
    assert nu.sd == pytest.approx(NUS.std(ddof=1), rel=0.3)
    assert tau.lower < 3600 < tau.upper
    assert tau.sd < 0.2 * 3600
    assert (nu.unit, nu.source, nu.animals) == ("m/s", "data", 9)


def test_each_animal_keeps_its_own_speed(fits):
    own = fits.params.xs("nu", level="parameter").loc[IDS]
    assert own.estimate.to_numpy() == pytest.approx(NUS, rel=0.2)
    assert ((own.lower < NUS) & (own.upper > NUS)).sum() >= 7
    assert [fits[key].model.nu for key in IDS] == pytest.approx(own.estimate.tolist())
    assert all(fits[key].notes == () for key in IDS)


def test_a_short_track_borrows_from_the_others(tracks, fits):
    alone, among = tracks.get_trajectory("brief").langevin.fit().params, fits["brief"].params
    for name, truth in {"tau": 3600, "nu": 0.5}.items():
        assert alone.lower[name] / alone.upper[name] < among.lower[name] / among.upper[name]
        assert among.lower[name] < truth < among.upper[name]
        assert among.source[name] == "pool"
    assert among.upper["tau"] / among.lower["tau"] < 2.5


def test_workers_and_a_failure_leave_the_estimates_as_they_were(tracks, fits):
    lost = trajectory([HOME, (np.nan, np.nan)], id="lost")
    with pytest.warns(ml.LangevinWarning, match="1 of 10 animals failed"):
        other = mpd.TrajectoryCollection([lost, *tracks]).langevin.fit(pool="partial", n_particles=50, n_jobs=2)
    pd.testing.assert_frame_equal(other.params, fits.params)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(other)).population, fits.population)


@pytest.mark.parametrize("count", [1, 3])
def test_too_few_animals_give_no_sd_and_a_wide_interval(tracks, fits, count):
    with pytest.warns(ml.LangevinWarning, match=f"^too few animals for the sd among them of tau and nu.*has {count}"):
        few = tracks.filter("id", IDS[3 : 3 + count]).langevin.fit(pool="partial", n_particles=50).population
    assert few[["sd", "sd_lower", "sd_upper"]].isna().all(axis=None)
    assert few.lower["tau"] < fits.population.lower["tau"] < fits.population.upper["tau"] < few.upper["tau"]


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"tau": "1h"}, ["nu"]),
        ({"nu": 0.5}, ["tau"]),
        ({"tau": "1h", "nu": 0.5}, []),
        ({"method": "kalman"}, ["tau", "nu"]),
        ({"rest": True, "max_speed": 3}, ["tau", "nu"]),
    ],
)
def test_the_population_is_of_what_is_estimated(table, options, rows):
    brief = ml.read_tracks(table.groupby("id").head(100), crs=animals.CRS)
    population = brief.langevin.fit(pool="partial", n_particles=20, **options).population
    assert population.index.tolist() == rows
    assert "nu" not in rows or population.lower["nu"] < 0.5 < population.upper["nu"]


def test_tracks_that_are_all_too_short_say_so(table):
    with pytest.warns(ml.LangevinWarning):
        fits = ml.read_tracks(table.groupby("id").head(4), crs=animals.CRS).langevin.fit(pool="partial", n_particles=20)
    assert fits.population.source["tau"] == "prior"
    assert set(fits.params.xs("tau", level="parameter").source) == {"prior"}


def test_an_animal_of_another_kind_is_named_and_keeps_its_speed(table):
    rng = np.random.default_rng(0)
    bird = animals.gps(animals.migrant(2, rng, speed=12), 20, 150, rng).assign(id="bird")
    with pytest.warns(ml.LangevinWarning, match="bird: on its own its mean speed nu is about"):
        fits = ml.read_tracks(pd.concat([table.groupby("id").head(80), bird]), crs=animals.CRS).langevin.fit(
            pool="partial", n_particles=20
        )
    alone = ml.read_tracks(bird, crs=animals.CRS).langevin.fit(n_particles=20)
    assert fits["bird"].model.nu == pytest.approx(alone["bird"].model.nu, rel=0.1)


def test_only_the_animals_of_a_partial_pool_have_its_population(tracks, fits):
    with pytest.raises(ValueError, match="not the 9 animals that were fitted together"):
        fits[IDS[:5]].plot_population()
    with pytest.raises(ValueError, match='only fits with pool="partial"'):
        tracks.filter("id", ["a"]).langevin.fit(method="kalman").plot_population()
    with pytest.raises(ValueError, match="pool must be one of False, True, 'partial'"):
        tracks.langevin.fit(pool="some")


def test_the_forest_plot_shows_the_animals_and_the_mean(fits):
    axes = fits.plot_population()
    assert [ax.get_title() for ax in axes] == ["tau", "nu"]
    assert [label.get_text() for label in axes[0].get_yticklabels()] == [*fits, "population"]
    (mean,), each = axes[1].lines, axes[1].collections[1]
    assert each.get_offsets()[:, 0].tolist() == pytest.approx([fit.model.nu for fit in fits.values()])
    assert mean.get_xdata() == pytest.approx([fits.population.estimate["nu"]])


@pytest.mark.parametrize("arguments", ["fixes.csv --pool partial", "--pool=partial fixes.csv"])
def test_the_command_writes_the_population(table, fits, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    table.groupby("id").head(60).to_csv("fixes.csv", index=False)
    assert main(f"{arguments} --crs {animals.CRS} -o out.gpkg".split()) == 0
    layer = gpd.read_file("out.gpkg", layer="population_parameters").set_index("parameter")
    assert layer.columns.tolist() == fits.population.columns.tolist()
    assert layer.lower["nu"] < 0.5 < layer.upper["nu"]


def test_a_bare_pool_may_still_stand_before_the_file(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.groupby("id").head(20).to_csv("fixes.csv", index=False)
    assert main(f"--pool fixes.csv --crs {animals.CRS} -o out.gpkg".split()) == 0
    assert gpd.read_file("out.gpkg", layer="parameters").query("parameter == 'nu'").estimate.nunique() == 1


def test_each_animal_has_its_own_coefficient_and_a_short_track_that_of_the_population():
    rng, axis = np.random.default_rng(0), np.arange(-120e3, 120e3, 1000)
    paths = animals.selectors(9, 20, {"depth": np.append(COEFFICIENTS, 0.8)[:, None]}, rng)
    values = animals.waves(np.stack(np.meshgrid(axis, axis), axis=-1))["depth"]
    depth = xr.DataArray(values, {"y": animals.PLACE[1] + axis, "x": animals.PLACE[0] + axis}).rio.write_crs(
        animals.CRS
    )
    options = {"tau": "1h", "nu": 0.5, "error": ml.Gaussian(150), "n_particles": 20, "habitat": {"depth": depth}}
    fits = ml.read_tracks(table_of(paths, 90, rng), crs=animals.CRS).langevin.fit(pool="partial", **options)
    mean, own = fits.population.loc[DEPTH], fits.params.xs(DEPTH, level="parameter")
    assert 0.1 < mean.lower < 0.8 < mean.upper < 1.5
    assert mean.sd == pytest.approx(0.6, abs=0.15)
    assert ((own.lower[IDS] < COEFFICIENTS) & (own.upper[IDS] > COEFFICIENTS)).sum() >= 7
    assert (own.upper - own.lower)[IDS].median() < 1
    assert mean.estimate - 2 < own.lower["brief"] < mean.estimate < own.upper["brief"] < mean.estimate + 2
