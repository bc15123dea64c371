"""A study's answers from the command line, against those of the methods."""

from pathlib import Path

import animals
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr

import movingpandas_langevin as ml
from movingpandas_langevin._analysis.export.geopackage import SIGNS
from movingpandas_langevin._command import main

READ = f"fixes.csv --crs {animals.CRS}"
X, Y = animals.PLACE


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, neighbours):
    monkeypatch.chdir(tmp_path)
    neighbours[1].query("date < '2024-05-06'").rename(columns={"id": "animal"}).to_csv("fixes.csv", index=False)
    halves = [shapely.box(X - 9e3, Y - 9e3, X, Y + 9e3), shapely.box(X, Y - 9e3, X + 9e3, Y + 9e3)]
    gpd.GeoDataFrame({"name": ["west", "=east"], "share": [7, 8]}, geometry=halves, crs=animals.CRS).to_file(
        "zones.gpkg"
    )
    Path("dives.csv").write_text("animal,Start,depth,code\nb,13/05/2023 10:00,1.5,007\na,02/05/2024 10:00,20,008\n")
    steps = np.arange(-15e3, 15e3, 200)
    east = xr.DataArray(np.tile(steps / 1000, (len(steps), 1)), {"y": Y - steps, "x": X + steps})
    east.rio.write_crs(animals.CRS).rio.to_raster("east.tif")


def test_each_answer_is_a_layer_that_is_known_as_ours():
    asked = "--zones zones.gpkg --core-areas --home-ranges --population --overlap --encounters 900 --states --trips"
    asked += f" --home {X},{Y} --radius 1500 --extract east.tif --locate dives.csv --levels 0.8 --end 2024-05-05"
    assert main(f"{READ} -o study.gpkg {asked}".split()) == 0
    layers = {name: gpd.read_file("study.gpkg", layer=name) for name in gpd.list_layers("study.gpkg").name}
    assert all(SIGNS[name] <= set(layer) for name, layer in layers.items())
    fits, end = ml.read_tracks("fixes.csv", crs=animals.CRS).langevin.fit(), "2024-05-05"
    expected = {
        ("home_ranges", "area_km2"): fits.home_range(0.8, end=end),
        ("population_range", "area_km2"): fits.home_range(0.8, end=end, population=True),
        ("core_areas", "area_km2"): pd.concat(fit.core_areas(0.8, end=end) for fit in fits.values()),
        ("study_core_areas", "area_km2"): fits.core_areas(0.8, end=end),
        ("time_in_zones", "share"): pd.concat(fit.time_in("zones.gpkg", end=end) for fit in fits.values()),
        ("study_time_in_zones", "hours"): fits.time_in("zones.gpkg", end=end),
        ("overlap", "overlap"): fits.overlap(end=end),
        ("encounters", "share"): fits.encounters(900, end=end),
        ("time_budget", "share"): fits.time_budget(end=end),
        ("trips", "hours"): fits.trips((X, Y), 1500),
        ("points", "search"): fits.behavior(),
    }
    for (layer, column), table in expected.items():
        assert layers[layer][column].tolist() == pytest.approx(table[column].tolist()), layer
    assert layers["time_in_zones"][["animal", "zone", "name"]].values[1].tolist() == ["a", 2, "=east"]
    assert layers["time_in_zones"].share_original.tolist() == [7, 8] * 3
    assert layers["raster_values"]["mean"].tolist() == pytest.approx((layers["points"].geometry.x - X) / 1000, abs=0.01)
    dives = layers["located_records"]
    assert dives[["depth", "code"]].values.tolist() == [[1.5, "007"], [20, "008"]]
    assert dives.geometry[0] is None
    assert dives.geometry[1].distance(layers["points"].geometry[34]) < 1


def test_beside_a_csv_file_each_answer_is_a_file_and_one_that_fails_costs_no_other(capsys):
    pd.read_csv("fixes.csv").query("animal != 'c'").to_csv("fixes.csv", index=False)
    asked = "--zones zones.gpkg --population --locate dives.csv --habitat slope=east.tif --report study.html"
    assert main(f"{READ} -o out.csv {asked}".split()) == 3
    assert "error: no population_range: a population's range needs 3 animals" in capsys.readouterr().err
    assert pd.read_csv("out_time_in_zones.csv").name.tolist() == ["west", "'=east"] * 2
    assert pd.read_csv("out_located_records.csv").longitude.notna().tolist() == [False, True]
    assert pd.read_csv("out_habitat_selection.csv")[["animal", "raster"]].values.tolist() == [
        ["a", "slope"],
        ["b", "slope"],
    ]
    assert "Tracks of 2 animals" in Path("study.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--zones absent.gpkg", "no zones file"),
        ("--zones zones.gpkg -o zones.gpkg", "one of the input files"),
        ("--locate zones.gpkg", "--locate-time"),
        ("--extract absent.tif", "absent.tif"),
        ("--home-ranges --levels 50,95", "between 0 and 1"),
        ("--home-ranges --when dusk", "dusk"),
        ("--home-ranges --start soon", "start must be one timestamp"),
        ("--encounters 0", "--encounters"),
        ("--trips --home 1", "two numbers"),
        ("--report a.html --map a.html", "the same file"),
    ],
)
def test_a_bad_question_is_refused_before_the_fit(arguments, message, capsys):
    before = set(Path().iterdir())
    assert main(f"{READ} {arguments}".split()) == 1
    assert message in capsys.readouterr().err
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    "arguments", ["--radius 5", "--start 2024-05-02", "--locate-id a", "--extract a=x --extract a=y"]
)
def test_an_option_that_would_do_nothing_is_a_wrong_use(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(f"{READ} {arguments}".split())
