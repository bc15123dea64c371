"""Files for a GIS or a spreadsheet."""

import csv

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from scenes import QUICK, UTM, seal, trajectory, xy

import movingpandas_langevin as ml

KALMAN = {"error": ml.Gaussian(300), "tau": "2h", "nu": 0.5, "method": "kalman"}


@pytest.fixture(scope="module")
def fits():
    tracks = [seal(30, seed=1, id="a")[1], seal(40, seed=2, id="b")[1]]
    return mpd.TrajectoryCollection(tracks).langevin.fit(**KALMAN)


def test_a_geopackage_has_points_lines_fixes_and_parameters(fits, tmp_path):
    path = tmp_path / "clean.gpkg"
    fits.to_file(path, times="2h")
    layers = {name: pyogrio.read_dataframe(path, layer=name) for name, _ in pyogrio.list_layers(path)}
    assert list(layers) == ["points", "lines", "fixes", "parameters"]
    points = np.vstack([xy(fit.track("2h")) for fit in fits.values()])
    assert layers["points"].crs == UTM
    assert np.array_equal(shapely.get_coordinates(layers["points"].geometry), points)
    assert np.array_equal(shapely.get_coordinates(layers["lines"].geometry), points)
    assert layers["fixes"].traj_id.value_counts().to_dict() == {"a": 30, "b": 40}
    assert layers["parameters"].estimate.tolist() == fits.params.estimate.tolist()


def test_a_geopackage_keeps_its_other_layers_and_replaces_ours(fits, tmp_path):
    path = tmp_path / "study.gpkg"
    fits.core_areas().to_file(path, layer="core")
    fits.to_file(path)
    fits["a"].to_file(path)
    assert [len(gpd.read_file(path, layer=name)) for name in ("core", "points")] == [2, 30]


def test_geoparquet_and_csv_hold_the_cleaned_positions(fits, tmp_path):
    clean = fits["a"].track().to_point_gdf()
    for suffix in ("parquet", "csv"):
        fits["a"].to_file(tmp_path / f"a.{suffix}")
    assert gpd.read_parquet(tmp_path / "a.parquet").geometry.tolist() == clean.geometry.tolist()
    table = pd.read_csv(tmp_path / "a.csv", parse_dates=["time"])
    assert table[["longitude", "latitude"]].to_numpy() == pytest.approx(clean.to_crs(4326).get_coordinates().to_numpy())
    assert table.time.tolist() == clean.index.tz_localize("UTC").tolist()
    assert table.radius_95.tolist() == pytest.approx(clean.radius_95.tolist())


def test_a_line_is_cut_at_180_degrees_and_at_long_gaps(tmp_path):
    fit = seal(start=(180.0, 52.0), crs=4326)[1].langevin.fit(**QUICK)
    fit.to_file(tmp_path / "clean.gpkg", max_gap="90min")
    lines = gpd.read_file(tmp_path / "clean.gpkg", layer="lines")
    assert len(lines) == fit.track(max_gap="90min").df.segment.nunique() > 1
    assert shapely.length(lines.geometry.array).sum() < 5


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    notes = ["=1+1", "@SUM(A1)", "-cmd", "\t=2", "-3.5", "Grå, säl"]
    columns = {"=note": notes, "longitude": -1.5, "time": "noon"}
    trajectory(xy(seal(6)[1]), id="+seal", **columns).langevin.fit(**KALMAN).to_file(tmp_path / "a.csv")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=note"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-cmd", "'\t=2", "-3.5", "Grå, säl"]
    assert {"'+seal", "-1.5", "noon"} <= set(rows[0].values())
    assert float(rows[0]["longitude"]) == pytest.approx(-153, abs=0.1)


def test_a_failed_write_leaves_the_old_file_whole(fits, tmp_path, monkeypatch):
    path = tmp_path / "clean.gpkg"
    fits["a"].to_file(path)
    before, write = path.read_bytes(), pyogrio.write_dataframe

    def fill_the_disk(table, draft, layer, **options):
        if layer == "fixes":
            raise OSError("no space left")
        write(table, draft, layer, **options)

    monkeypatch.setattr(pyogrio, "write_dataframe", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        fits.to_file(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "message"), [("a.shp", "must end in"), ("absent/a.csv", "no folder")])
def test_a_path_that_cannot_be_written_is_refused(fits, tmp_path, name, message):
    with pytest.raises((ValueError, OSError), match=message):
        fits.to_file(tmp_path / name)
