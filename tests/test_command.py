"""The command line."""

import subprocess
import sysconfig
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from scenes import UTM, fix_table

from movingpandas_langevin._command import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, islander, land):
    monkeypatch.chdir(tmp_path)
    fixes = islander[1].to_crs(4326).df
    fixes.assign(id="seal", lon=fixes.geometry.x, lat=fixes.geometry.y)[["id", "lc", "lon", "lat"]].to_csv("seal.csv")
    gpd.GeoSeries([land], crs=UTM).to_file("land.gpkg")


def test_a_file_is_cleaned_and_mapped(land, capsys):
    arguments = "seal.csv --land land.gpkg --every 2h --route -o clean.gpkg --map map.png"
    assert main(arguments.split()) == 0
    points = gpd.read_file("clean.gpkg", layer="points")
    assert set(points.time[points.kind != "waypoint"].diff().dropna()) == {pd.Timedelta("2h")}
    assert not gpd.read_file("clean.gpkg", layer="lines").to_crs(UTM).intersects(land.buffer(-1)).any()
    assert Path("map.png").stat().st_size > 10_000
    assert "wrote 1 of 1 animals" in capsys.readouterr().out


def test_the_exit_status_tells_of_a_failed_animal(capsys):
    pd.concat([fix_table(30).assign(id="near"), fix_table(30).assign(id="far", lat=-40)]).to_csv("two.csv", index=False)
    gpd.GeoSeries.from_xy([-150], [60], crs=4326).to_crs(UTM).buffer(50e3).to_file("lake.gpkg")
    assert main(["two.csv", "--inside", "lake.gpkg", "-o", "clean.csv"]) == 3
    assert set(pd.read_csv("clean.csv").id) == {"near"}
    assert "far" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("seal.csv -o seal.csv", "one of the input files"),
        ("seal.csv -o clean.shp", "must end in"),
        ("seal.csv --every 2", "--every must be a duration"),
        ("seal.csv --max-speed -1", "--max-speed must be"),
        ("seal.csv --land seal.csv", "seal.csv"),
    ],
)
def test_an_error_is_one_plain_line_and_writes_nothing(arguments, message, capsys):
    assert main(arguments.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert {path.name for path in Path().iterdir()} == {"seal.csv", "land.gpkg"}


def test_the_command_is_installed():
    command = Path(sysconfig.get_path("scripts")) / "movingpandas-langevin"
    done = subprocess.run([command, "--help"], capture_output=True, text=True, check=True)
    assert "--ocean" in done.stdout
    assert done.stderr == ""
