"""Each service's layout is read, and every row left out is counted."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapely import LineString

from movingpandas_langevin._notices import LangevinWarning
from movingpandas_langevin._reading.columns.quality import quality
from movingpandas_langevin._reading.files import limits
from movingpandas_langevin._reading.reader import read_tracks

pytestmark = pytest.mark.filterwarnings("error::movingpandas_langevin.LangevinWarning")

REAL_FILES = Path(__file__).parents[3] / "shared" / "files"
TIMES = pd.to_datetime(["2020-03-12 08:00:05", "2020-03-13 19:30:00"])
LAYOUTS = {
    "Wildlife Computers Locations": """\
DeployID,Ptt,Date,Type,Quality,Latitude,Longitude,Error Semi-major axis,Error Semi-minor axis,Error Ellipse orientation
seal,11,08:00:05.00 12-Mar-2020,Argos,2,60.5,-150.25,900,80,45
seal,11,19:30:00 13-Mar-2020,Argos,B,60.75,-150.5,999999,80,45
""",
    "CLS": """\
"Platform ID No.","DeployID","Latitude","Longitude","Loc. quality","Loc. date","Msg Date","Semi-major axis",\
"Semi-minor axis","Ellipse orientation"
11,"seal",60.5,-150.25,2,03/12/2020 08:00:05,03/12/2020 07:59:00,900,80,45
11,"seal",60.75,-150.5,B,03/13/2020 19:30:00,03/13/2020 19:29:00,0,0,0
""",
    "Movebank": """\
visible,timestamp,location-long,location-lat,argos:lc,argos:semi-major,argos:semi-minor,argos:orientation,\
tag-local-identifier,individual-local-identifier,study-local-timestamp
true,2020-03-12 08:00:05.000,-150.25,60.5,2,900,80,45,11,seal,2020-03-12 00:00:05.000
true,2020-03-13 19:30:00.000,-150.5,60.75,B,,,,11,seal,2020-03-13 11:30:00.000
""",
    "SMRU": """\
REF,D_DATE,LQ,LAT,LON,SEMI_MAJOR_AXIS,SEMI_MINOR_AXIS,ELLIPSE_ORIENTATION
seal,2020/03/12 08:00:05,2,60.5,-150.25,900,80,45
seal,2020/03/13 19:30:00,-2,60.75,-150.5,,,
""",
    "aniMotum": """\
"","id","date","lc","lon","lat","smaj","smin","eor"
"1","seal",2020-03-13T19:30:00Z,"B",-150.5,60.75,NA,NA,NA
"2","seal",2020-03-12T08:00:05Z,"2",-150.25,60.5,900,80,45
""",
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "otter.csv").write_text(content)
        return read_tracks(tmp_path / "otter.csv", **options)

    return read


@pytest.fixture
def frame():
    return pd.DataFrame({"time": TIMES, "lon": [-150.25, -150.5], "lat": [60.5, 60.75]})


@pytest.fixture
def points(frame):
    return gpd.GeoDataFrame(frame[["time"]], geometry=gpd.points_from_xy(frame.lon, frame.lat), crs=4326)


def assert_the_track(tracks, id):
    (track,) = tracks.trajectories
    assert track.id == id
    assert list(track.df.index) == list(TIMES)
    assert_allclose(track.df.to_crs(4326).get_coordinates(), [[-150.25, 60.5], [-150.5, 60.75]])
    return track.df


@pytest.mark.parametrize("service", LAYOUTS)
def test_every_layout_gives_the_same_fixes(read, service):
    found = quality(assert_the_track(read(LAYOUTS[service]), "seal"))
    assert found.classes.tolist() == ["2", "B"]
    assert_array_equal(found.semi_major, [900, float("nan")])


def test_wildlife_computers_argos(read):
    tracks = read(
        "DeployID,Ptt,Date,Satellite,LocationQuality,Latitude,Longitude,Latitude2,Longitude2\n"
        ",11,08:00:05 12-Mar-2020,NN,2,60.5,-150.25,58,171\n,11,19:30:00 13-Mar-2020,NK,B,60.75,-150.5,58,171\n"
    )
    assert quality(assert_the_track(tracks, 11)).classes.tolist() == ["2", "B"]


def test_wildlife_computers_fastgps(read):
    tracks = read(
        ",,,\n,,,\nName,Day,Time,Satellites,InitLat,InitLon,Latitude,Longitude,Id,Range,Id,Range\n"
        "seal,12-Mar-2020,08:00:05,4,1,1,60.5,-150.25,9,45,23,20\n"
        "seal,13-Mar-2020,19:30:00,7,1,1,60.75,-150.5,20,22,,\n"
    )
    fixes = assert_the_track(tracks, "seal")
    assert list(fixes.columns[-5:-1]) == ["Id", "Range", "Id_2", "Range_2"]
    assert quality(fixes).classes.tolist() == ["G", "G"]
    assert quality(fixes).satellites.tolist() == [4, 7]


def test_projected_coordinates_need_only_their_crs(read):
    content = "x,y,dtime,lc\n72918.25,828635.5,2020-03-12 08:00:05,A\n75738,834607,2020-03-13 19:30:00,0\n"
    with pytest.raises(ValueError, match=r"'x' and 'y' do not say which CRS.*crs="):
        read(content)
    (track,) = read(content, crs=3338)
    assert (track.id, track.df.crs.to_epsg(), track.df.geometry.x.iloc[0]) == ("otter", 3338, 72918.25)


def test_other_columns_are_named_by_the_user(read):
    content = "Title\nTier;Wann;Ost;Nord\n007;12.03.2020 08:00:05;-150,25;60,5\n007;13.03.2020 19:30;-150,5;60,75\n"
    with pytest.raises(ValueError, match=r"x= and y=\. The columns are 'Tier', 'Wann'"):
        read(content)
    assert_the_track(read(content, id="tier", time="Wann", x="Ost", y="Nord", crs=4326), "007")


def test_one_warning_counts_every_row_left_out(read):
    content = """\
id,visible,time,lon,lat,lc,smaj,smin,eor
a,true,2020-01-01 00:00,1,1,B,,,
a,true,2020-01-01 00:00,2,1,1,900,90,0
a,true,2020-01-01 00:00,190,1,1,500,90,0
a,true,2020-01-01 01:00,0,0,Z,,,

a,FALSE,2020-01-01 02:00,999,1,3,,,
id,visible,time,lon,lat,lc,smaj,smin,eor
a,true,2020-01-01 03:00,,1,3,,,
,true,2020-01-01 04:00,1,1,3,,,
b,true,2020-01-01 05:00,1,1,3,,,
Total,,,1195,108,,,,
"""
    with pytest.warns(LangevinWarning) as caught:
        (track,) = read(content)
    assert track.df.geometry.x.tolist() == [190, 0]
    assert [str(warning.message) for warning in caught] == [
        "Reading otter.csv: Left out 8 of 10 rows: 1 repeating the header (row 8); 1 marked visible=false (row 7); "
        "1 with no time (row 12); 1 with no position (row 9); 1 with no id (row 10); "
        "2 at a repeated time, where the best fix was kept (rows 2, 3); "
        "1 of animals with fewer than two fixes, namely b (row 11)."
    ]


def test_animals_may_share_times(frame):
    tracks = read_tracks(pd.concat([frame.assign(id=2), frame.assign(id=1)]))
    assert [(track.id, len(track.df)) for track in tracks] == [(1, 2), (2, 2)]
    assert tracks.get_trajectory(2).id == 2


def test_an_id_that_numbers_the_rows_can_be_turned_off(frame):
    with pytest.raises(ValueError, match="id=False"):
        read_tracks(frame.assign(id=[1, 2]))
    assert assert_the_track(read_tracks(frame.assign(id=[1, 2]), id=False), "track")["id"].tolist() == [1, 2]


def test_frames_are_read_and_left_unchanged(frame, points):
    indexed = points.to_crs(3338).rename_geometry("place").set_index("time").tz_localize("UTC").tz_convert("Asia/Tokyo")
    for source in frame, frame.rename(columns={"time": "acquired"}), indexed, indexed.rename_axis(None):
        before = source.copy()
        assert_the_track(read_tracks(source), "track")
        pd.testing.assert_frame_equal(source, before)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
def test_gis_files_are_read(tmp_path, points, suffix):
    points.to_file(tmp_path / f"otter{suffix}")
    assert_the_track(read_tracks(tmp_path / f"otter{suffix}"), "otter")


def test_own_columns_get_types_and_survive_movingpandas(read):
    (track,) = read(
        "time,lon,lat,n,depth,wet,code,speed\n"
        "2020-03-12 08:00,1,1,4,1.5,TRUE,007,9\n2020-03-12 09:00,2,2,5,,false,8,9\n"
    )
    track.add_speed()
    assert track.df[["n", "wet", "code", "speed_original"]].iloc[0].tolist() == [4, True, "007", 9]
    assert [track.df[name].dtype.kind for name in ("n", "depth", "wet")] == ["i", "f", "b"]


def test_awkward_columns_can_be_saved_and_read_again(tmp_path, frame):
    pytest.importorskip("pyarrow")
    awkward = frame.assign(note=[1, "a"], Note=[[1], None], fid=1, gap=pd.Timedelta("1h"), Geometry="x")
    saved = read_tracks(awkward).to_point_gdf()
    saved.to_file(tmp_path / "a.gpkg")
    saved.to_parquet(tmp_path / "a.parquet")
    for name in "a.gpkg", "a.parquet":
        assert assert_the_track(read_tracks(tmp_path / name), "track")["note"].tolist() == ["1", "a"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"id": "a", "lat": [60, 95]}, {}, r"animal a, row 1, column 'lat': '95.0' is not a latitude"),
        ({"id": "a", "lc": ["3", "Q"]}, {}, r"animal a, row 1, column 'lc': 'Q' is not a location class"),
        ({"Latitude": [1, 2]}, {}, r"\['Latitude', 'lat'\] differ.*y="),
        ({"date": TIMES + pd.Timedelta("9h")}, {}, r"\['date', 'time'\] differ.*time="),
        ({"lon": None}, {}, "no animal has two fixes.*2 with no position"),
        ({}, {"crs": 3338}, "hold degrees"),
        ({}, {"x": "lat", "y": "lon"}, "swapped"),
        ({}, {"id": "seal"}, "id='seal' is not a column"),
        ({}, {"crs": "Alaska"}, "not a known CRS"),
        ({}, {"timezone": "Alaska"}, "timezone must be"),
        ({}, {"decimal": ";"}, "decimal must be"),
    ],
)
def test_errors_say_where_and_what(frame, change, options, message):
    with pytest.raises(ValueError, match=message):
        read_tracks(frame.assign(**change), **options)


def test_geometry_must_be_points_in_one_known_crs(points):
    with pytest.raises(ValueError, match="'LineString' is not a point"):
        read_tracks(points.set_geometry([LineString([(0, 0), (1, 1)])] * 2, crs=4326))
    with pytest.raises(ValueError, match="but crs= says"):
        read_tracks(points, crs=3338)
    with pytest.raises(ValueError, match="do not say which CRS"):
        read_tracks(points.set_crs(None, allow_override=True))


@pytest.mark.parametrize("what", limits.LIMITS)
def test_limits_are_named(read, monkeypatch, what):
    monkeypatch.setitem(limits.LIMITS, what, 1)
    with pytest.raises(ValueError, match=f"limit of 1 {what}"):
        read("id,time,lon,lat\n" + "".join(f"{n % 2},{2000 + n // 2}-01-01 01:00,1,1\n" for n in range(300)))


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the real files are not distributed with the project")
def test_one_tags_files_from_five_services_agree():
    with pytest.warns(LangevinWarning, match="repeated time"):
        found = {path.stem[7:]: read_tracks(path).trajectories[0].df for path in REAL_FILES.glob("143961-*.csv")}
    expected = found.pop("Locations")
    assert (len(found), len(expected)) == (4, 217)
    for name, fixes in found.items():
        fixes = fixes.loc[expected.index]
        assert_array_equal(quality(fixes).classes, quality(expected).classes)
        moved = (fixes.get_coordinates() - expected.get_coordinates()).abs().max(axis=1) > 1e-4
        # The Argos file has no ellipses, which decide between two fixes of one time and class.
        assert moved.sum() == (name == "Argos")


def test_animals_under_an_unknown_heading_are_not_merged():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"Robbe": rng.choice(["Ida", "Ole"], 80), "depth": rng.integers(0, 4, 80)})
    frame["time"], frame["lat"] = pd.date_range("2024-06-01", periods=80, freq="h"), rng.normal(54, 0.01, 80)
    frame["lon"] = rng.normal(8, 0.01, 80) + 0.5 * (frame["Robbe"] == "Ida")
    with pytest.raises(ValueError, match="Pass id='Robbe'"):
        read_tracks(frame)
    assert [len(read_tracks(frame, id=id)) for id in ("Robbe", False)] == [2, 1]
    assert len(read_tracks(frame.assign(lon=rng.normal(8, 0.01, 80)))) == 1
