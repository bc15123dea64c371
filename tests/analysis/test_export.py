"""Files for a GIS or a spreadsheet."""

import contextlib
import csv
import os
import sqlite3
import subprocess
import sys

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from scenes import QUICK, UTM, fix_table, seal, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin._analysis.export import geopackage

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


GIS = """import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
for line in sys.stdin:
    print(database.execute(line).fetchall(), flush=True)
"""


@contextlib.contextmanager
def gis(path):
    """Another process that holds the file open, and runs each statement that it is given."""
    with subprocess.Popen([sys.executable, "-c", GIS, path], stdin=-1, stdout=-1, text=True) as process:

        def run(statement):
            print(statement, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        run.kill = lambda: (process.kill(), process.wait())
        yield run


def query(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return [value for row in database.execute(statement) for value in row]


@pytest.fixture
def study(fits, tmp_path, monkeypatch):
    """A file of animal a, with a table of the user's."""
    monkeypatch.setattr(geopackage, "PATIENCE", 0.05)
    fits["a"].to_file(tmp_path / "study.gpkg")
    query(tmp_path / "study.gpkg", "CREATE TABLE mine AS SELECT 'old' AS note")
    return tmp_path / "study.gpkg"


@pytest.mark.parametrize("mode", ["wal", "delete", "persist"])
def test_a_gis_that_has_the_file_open_sees_our_layers_and_keeps_its_edits(fits, study, mode):
    with gis(study) as run:
        run(f"PRAGMA journal_mode={mode}")
        run("INSERT INTO mine VALUES ('before')")
        fits.to_file(study)
        assert run("SELECT count(*) FROM points") == "[(70,)]"
        run("INSERT INTO mine VALUES ('after')")
    assert query(study, "SELECT * FROM mine") == ["old", "before", "after"]
    assert query(study, "PRAGMA integrity_check") == ["ok"]


@pytest.mark.parametrize("mode", ["wal", "delete"])
@pytest.mark.parametrize("lock", ["IMMEDIATE", "EXCLUSIVE"])
def test_a_file_with_unsaved_edits_is_refused(fits, study, mode, lock):
    with gis(study) as run:
        for statement in (f"PRAGMA journal_mode={mode}", f"BEGIN {lock}", "INSERT INTO mine VALUES ('unsaved')"):
            run(statement)
        with pytest.raises(OSError, match=r"study\.gpkg.*another program"):
            fits.to_file(study)
        run("COMMIT")
    assert query(study, "SELECT * FROM mine") == ["old", "unsaved"]
    assert query(study, "SELECT count(*) FROM points") == [30]


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_an_edit_that_is_saved_while_we_write_is_not_lost(fits, study, monkeypatch, mode):
    write = pyogrio.write_dataframe
    with gis(study) as run:
        run(f"PRAGMA journal_mode={mode}")
        monkeypatch.setattr(pyogrio, "write_dataframe", lambda *a, **k: (write(*a, **k), run("UPDATE mine SET note=1")))
        with pytest.raises(OSError, match="another program"):
            fits.to_file(study)
    assert query(study, "SELECT * FROM mine") == [1]


@pytest.mark.parametrize("is_deleted", [False, True])
def test_the_log_of_a_gis_that_crashed_does_no_harm(fits, study, is_deleted):
    with gis(study) as run:
        run("PRAGMA journal_mode=wal")
        run("INSERT INTO mine VALUES ('saved')")
        run.kill()
    if is_deleted:
        study.unlink()
    fits.to_file(study)
    assert query(study, "PRAGMA integrity_check") == ["ok"]
    assert len(gpd.read_file(study, layer="points")) == 70
    assert is_deleted or query(study, "SELECT * FROM mine") == ["old", "saved"]


@pytest.mark.parametrize("layer", ["Points", "points", "LINES", "fixes", "Parameters"])
def test_a_layer_of_the_users_with_one_of_our_names_is_not_replaced(fits, tmp_path, layer):
    path = tmp_path / "mine.gpkg"
    gpd.GeoSeries.from_xy([1], [2], crs=4326).to_file(path, layer=layer)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"mine.gpkg' has a layer '{layer}'"):
        fits.to_file(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage", [lambda _: b"my notes", lambda whole: whole[: len(whole) // 2], lambda whole: whole[:-4096] + bytes(4096)]
)
def test_a_damaged_file_is_left_as_it_is(fits, study, damage):
    study.write_bytes(before := damage(study.read_bytes()))
    with pytest.raises(ValueError, match=r"study\.gpkg' exists, but is damaged"):
        fits.to_file(study)
    assert study.read_bytes() == before


@pytest.mark.parametrize("suffix", [".gpkg", ".csv", ".parquet"])
def test_wherever_the_disk_fills_the_file_is_whole_or_as_it_was(fits, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    whole, path = tmp_path / f"whole{suffix}", tmp_path / f"clean{suffix}"
    fits.to_file(whole, times="5min")
    fits["a"].to_file(path)
    size, before, limits = whole.stat().st_size, path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in [*np.linspace(0.3, 0.95, 8) * size, size - 5000, size - 1]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(room), limits[1]))
        try:
            with pytest.raises(OSError, match=f"clean{suffix}' could not be written"):
                fits.to_file(path, times="5min")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert path.read_bytes() == before
        assert set(tmp_path.iterdir()) == {whole, path}


@pytest.mark.parametrize("suffix", [".gpkg", ".csv", ".parquet"])
@pytest.mark.parametrize("name", ["!Results/a", "out/a;b", "out/new!other", "x.zip/100% #1", "out/Łeba's"])
def test_any_path_is_written_there_alone_with_the_usual_permissions(fits, tmp_path, monkeypatch, name, suffix):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / (name + suffix)
    path.parent.mkdir()
    umask = os.umask(0o002)
    try:
        fits.to_file(name + suffix)
        (tmp_path / "usual").touch()
    finally:
        os.umask(umask)
    assert set(tmp_path.rglob("*")) == {path.parent, path, tmp_path / "usual"}
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode
    assert len(points_in(path.rename(f"plain{suffix}"))) == 70


def points_in(path):
    if path.suffix == ".gpkg":
        return gpd.read_file(path, layer="points")
    return gpd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, parse_dates=["time"])


@pytest.mark.parametrize("suffix", [".gpkg", ".csv", ".parquet"])
@pytest.mark.parametrize("id_column", ["FID", "self", "segment", "Estimate"])
def test_columns_of_any_name_and_type_are_written(tmp_path, suffix, id_column):
    frames = [seal(6, seed=seed)[1].df.drop(columns="traj_id") for seed in range(2)]
    columns = {
        "half": np.float16(0.5),
        "huge": np.uint64(2**63),
        "complex": 1j,
        "month": pd.Period("2024-06"),
        "band": pd.cut(np.arange(6), 2),
        "grade": pd.Categorical([1, 2] * 3),
        "list": [[1, 2]] * 6,
        "sparse": pd.arrays.SparseArray([0.0, 1.5] * 3),
        "Geom": "g",
        "self": "me",
    }
    for number, frame in enumerate(frames):
        for name, values in (columns | {id_column: number, ["sex", "Sex"][number]: "f"}).items():
            frame[name] = values
    tracks = [mpd.Trajectory(frame, number, id_column) for number, frame in enumerate(frames)]
    fits = mpd.TrajectoryCollection(tracks).langevin.fit(**KALMAN)
    for _ in range(2):  # the second time, the layers must be known for ours
        fits.to_file(tmp_path / f"a{suffix}")
    table = points_in(tmp_path / f"a{suffix}")
    assert table.iloc[:, 0].tolist() == [0] * 6 + [1] * 6
    assert table.loc[1, ["half", "month", "list", "sparse", "grade"]].tolist() == [0.5, "2024-06", "[1, 2]", 1.5, 2]
    assert str(table.huge[0]) == str(2**63)
    assert table.filter(regex="(?i)^sex").count().tolist() == [6, 6]


def in_zone(zone, times, name):
    frame = seal(len(times))[1].df.set_axis(times.tz_convert(zone) if zone else times.tz_localize(None))
    with pytest.warns(mpd.trajectory.TimeZoneWarning) if zone else contextlib.nullcontext():
        return mpd.Trajectory(frame, name)


@pytest.mark.parametrize("suffix", [".gpkg", ".csv", ".parquet"])
@pytest.mark.filterwarnings("error::movingpandas_langevin.LangevinWarning")
def test_times_are_written_in_utc_in_one_format(tmp_path, suffix):
    times = pd.date_range("2024-03-09", periods=12, freq="7h", tz="UTC")  # over a change of the clocks in Alaska
    times += pd.to_timedelta([0, 250] * 6, "ms")
    (read,) = ml.read_tracks(fix_table(12).assign(id="cut", time=times)).trajectories
    tracks = [in_zone(zone, times, zone) for zone in ("America/Anchorage", "Asia/Kolkata")]
    tracks.append(read.get_segment_between(*read.df.index[[3, -1]]))
    mpd.TrajectoryCollection(tracks).langevin.fit(**KALMAN).to_file(path := tmp_path / f"a{suffix}")
    assert points_in(path).time.tolist() == [*times, *times, *times[3:]]
    if suffix == ".gpkg":
        written = query(path, "SELECT time FROM points UNION SELECT time FROM fixes UNION SELECT end FROM lines")
        assert sorted(written) == [f"{time:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z" for time in times]


@pytest.mark.parametrize(("zone", "message"), [(None, "zone is unknown"), ("Europe/Oslo", "clocks change")])
def test_times_whose_moment_is_in_doubt_get_a_warning(tmp_path, zone, message):
    times = pd.date_range("2024-10-26 18:30", periods=12, freq="2h", tz="UTC")
    fits = mpd.TrajectoryCollection([in_zone("UTC", times, "a"), in_zone(zone, times, "b")]).langevin.fit(**KALMAN)
    with pytest.warns(ml.LangevinWarning, match=f"^b: .*{message}"):
        fits.to_file(tmp_path / "a.gpkg")
    assert points_in(tmp_path / "a.gpkg").time.tolist() == [*times, *times]


@pytest.mark.parametrize("spelling", ["tag.csv", "~/tag.csv", "sub/../tag.csv", "link.csv"])
def test_the_file_that_was_read_is_not_replaced(tmp_path, monkeypatch, spelling):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    fix_table(12).to_csv("tag.csv", index=False)
    os.mkdir("sub")
    os.link("tag.csv", "link.csv")
    with pytest.raises(ValueError, match="one of the input files"):
        ml.read_tracks("tag.csv").langevin.fit(**KALMAN).to_file(spelling)
    assert "radius_95" not in pd.read_csv("tag.csv")


def test_the_limit_on_rows_counts_the_whole_collection(fits, tmp_path):
    tracks = mpd.TrajectoryCollection([fit.track() for fit in fits.values()])
    every = max(track.get_duration() for track in tracks) / 4.5e6
    for call in (lambda times: fits.to_file(tmp_path / "a.csv", times), fits.plot, tracks.langevin.filter):
        with pytest.raises(ValueError, match="limit of 5,000,000 for a whole collection"):
            call(times=every)
