"""The examples run as their readers would run them."""

import re
import runpy
import sys
from pathlib import Path

import geopandas as gpd

ROOT = Path(__file__).parents[1]


def quickstart(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["quickstart.py", *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"), run_name="__main__")


def test_quickstart_cleans_a_simulated_seal(monkeypatch, capsys, tmp_path):
    quickstart(monkeypatch, "--out", tmp_path)
    (before, on_land), (after, still_on_land) = re.findall(r"(\d+) m, +(\d+)% on land", capsys.readouterr().out)
    assert int(after) < int(before) / 2
    assert int(on_land) > 0 == int(still_on_land)
    assert (tmp_path / "map.png").stat().st_size > 10_000


def test_quickstart_cleans_given_files(monkeypatch, tmp_path, islander, land):
    fixes = islander[1].to_crs(4326).df.iloc[:25]
    fixes.assign(lon=fixes.geometry.x, lat=fixes.geometry.y)[["lc", "lon", "lat"]].to_csv(tmp_path / "seal.csv")
    gpd.GeoSeries([land], crs=islander[1].df.crs).to_file(tmp_path / "land.gpkg")
    quickstart(monkeypatch, tmp_path / "seal.csv", tmp_path / "land.gpkg", "--out", tmp_path)
    clean = gpd.read_file(tmp_path / "clean.gpkg").to_crs(islander[1].df.crs)
    assert (clean["kind"] == "fix").sum() == 25
    assert not clean.intersects(land).any()
    assert (tmp_path / "map.png").exists()
