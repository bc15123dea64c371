"""The command line."""

import contextlib
import io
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
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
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
        ("~/seal.csv -o seal.csv", "one of the input files"),
        ("seal.csv -o ~/seal.csv", "one of the input files"),
        ("seal.csv --land ~/land.gpkg -o land.gpkg", "one of the input files"),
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


@pytest.mark.parametrize(
    "spoilt",
    [{"lon": None}, {"time": None}, {"visible": False}, {"lon": 0, "lat": 0, "lc": "G"}, {"time": "2024-06-01 12:00"}],
)
def test_an_animal_with_no_usable_rows_is_named_and_the_status_is_3(spoilt, capsys):
    table = fix_table(20).astype({"time": str})
    pd.concat([table.assign(id="a"), table.assign(id="Walrus7", **spoilt)]).to_csv("two.csv", index=False)
    assert main(["two.csv"]) == 3
    said = capsys.readouterr()
    assert "Walrus7" in said.err
    assert "wrote 1 of 2 animals" in said.out


def test_any_name_prints_under_cp1252_and_a_zone_may_be_negative():
    fix_table(20).to_csv("Łeba.csv", index=False)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")):
        assert main(["Łeba.csv", "--timezone", "-09:00", "--map", "Łeba.html"]) == 0
    first = gpd.read_file("Łeba_clean.gpkg", layer="points").time[0]
    assert first == pd.Timestamp(fix_table(20).time[0], tz="UTC") + pd.Timedelta("9h")
    assert "leaflet" in Path("Łeba.html").read_text(encoding="utf-8")


def test_the_command_is_installed():
    command = Path(sysconfig.get_path("scripts")) / "movingpandas-langevin"
    done = subprocess.run([command, "--help"], capture_output=True, text=True, check=True)
    assert "--ocean" in done.stdout
    assert done.stderr == ""
