"""The files of web services, collars, GIS programs and older Argos listings."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import fix_table, xy

from movingpandas_langevin._notices import LangevinWarning
from movingpandas_langevin._reading.columns.quality import quality
from movingpandas_langevin._reading.reader import read_tracks

pytestmark = pytest.mark.filterwarnings("error::movingpandas_langevin.LangevinWarning")

ONE, OTHER = fix_table(40, start="2024-06-12"), fix_table(40, seed=1, start="2024-06-12 00:00:20")
BOTH = pd.concat([ONE.assign(who=0), OTHER.assign(who=1)], ignore_index=True)


@pytest.fixture
def read(tmp_path):
    def read(columns, name="fixes.csv", sep=",", above="", **options):
        (tmp_path / name).write_text(above + pd.DataFrame(columns).to_csv(sep=sep, index=False), encoding="utf-8")
        return read_tracks(tmp_path / name, **options)

    return read


def assert_animals(tracks, ids, kind):
    assert [track.id for track in tracks] == ids
    for track, table in zip(tracks, [ONE, OTHER], strict=False):
        assert list(track.df.index) == list(table["time"])
        assert_allclose(xy(track), table[["lon", "lat"]], atol=1e-6)
        assert set(quality(track.df).classes) == {kind}
    return quality(tracks.trajectories[0].df)


@pytest.mark.parametrize("heading", ["locationDate", "Loc. date=yyyy/MM/dd HH:mm:ss"])
def test_the_cls_web_service_is_read_on_the_times_of_its_locations(read, heading):
    rows = ONE.loc[ONE.index.repeat(3)]
    columns = {"platformId": 7, heading: rows.time.dt.strftime("%Y/%m/%d %H:%M:%S"), "latitude": rows.lat}
    columns |= {"longitude": rows.lon, "locationClass": "A", "semiMajor": 900, "semiMinor": 80, "orientation": 45}
    columns |= {"type": "L", "date": rows.time + pd.to_timedelta([-90, 10, 80] * 40, "s")}
    with pytest.warns(LangevinWarning, match=r"Left out 80 of 120 rows: 80 at a repeated time[^.]*\.\.\.\)\.$"):
        found = assert_animals(read(columns, sep=";"), [7], "A")
    assert (found.semi_major[0], found.semi_minor[0], found.orientation[0]) == (900, 80, 45)


@pytest.mark.parametrize(("heading", "day"), [("Loc. date=dd/MM/yyyy HH:mm", 1), ("Date (mm/dd/yyyy)", 2)])
def test_a_heading_may_settle_the_order_of_day_and_month(read, heading, day):
    (track,) = read({heading: ["01/02/2024 10:00", "01/02/2024 11:00"], "lon": [1, 2], "lat": [3, 4]})
    assert track.df.index[0].day == day


def test_local_times_beside_utc_need_their_zone_or_a_choice(read):
    columns = {"date": ONE.time - pd.Timedelta("8h"), "UTC": ONE.time, "lon": ONE.lon, "lat": ONE.lat}
    with pytest.raises(ValueError, match="Choose with time="):
        read(columns)
    for options in ({"timezone": "America/Anchorage"}, {"time": "UTC"}):
        assert_animals(read(columns, **options), ["fixes"], "")


def test_movebanks_api(read):
    columns = {"timestamp": BOTH.time, "location_long": BOTH.lon, "location_lat": BOTH.lat, "individual_id": BOTH.who}
    table = pd.DataFrame(columns).assign(sensor_type_id=653, gps_hdop=1.5, manually_marked_outlier=None)
    table.loc[3, ["manually_marked_outlier", "manually_marked_valid"]] = "true"
    wild = table.loc[[5]].assign(timestamp=pd.Timestamp("2024-06-12 05:30"), manually_marked_outlier="true")
    with pytest.warns(LangevinWarning, match=r"1 marked as outliers \(row 82\)"):
        found = assert_animals(read(pd.concat([table, wild])), [0, 1], "G")
    assert found.hdop[0] == 1.5


MOVEBANK_IDS = {
    "download": ["individual-taxon-canonical-name", "tag-local-identifier", "individual-local-identifier"],
    "API": ["individual_id", "individual_local_identifier", "individual_taxon_canonical_name"],
    "species last": ["individual-local-identifier", "individual-taxon-canonical-name"],
    "no species": ["tag-local-identifier", "individual-local-identifier"],
}
AXES = {
    "Movebank": ["argos:lc", "argos:semi-major", "argos:semi-minor", "argos:orientation"],
    "Wildlife Computers": ["Quality", "Error Semi-major axis", "Error Semi-minor axis", "Error Ellipse orientation"],
    "SMRU": ["LQ", "SEMI_MAJOR_AXIS", "SEMI_MINOR_AXIS", "ELLIPSE_ORIENTATION"],
    "CLS": ["Loc. quality", "Semi-major axis", "Semi-minor axis", "Ellipse orientation"],
    "CLS web service": ["locationClass", "semiMajor", "semiMinor", "orientation"],
}


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize(("ids", "axes"), list(zip([*MOVEBANK_IDS, "download"], AXES, strict=True)))
def test_names_that_a_shapefile_cut_short(tmp_path, ids, axes):
    values = {"canonical": "Phoca vitulina", "tag": 100 + BOTH.who, "local": BOTH.who.map({0: "Ida", 1: "Ole"})}
    columns = {name: next((values[word] for word in values if word in name), BOTH.who) for name in MOVEBANK_IDS[ids]}
    columns |= dict(zip(AXES[axes], ["1", 900, 80, 45], strict=True)) | {"timestamp": BOTH.time.astype(str)}
    gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(BOTH.lon, BOTH.lat), crs=4326).to_file(tmp_path / "a.shp")
    found = assert_animals(read_tracks(tmp_path / "a.shp"), ["Ida", "Ole"], "1")
    assert (found.semi_major[0], found.semi_minor[0], found.orientation[0]) == (900, 80, 45)


def test_smrus_gps_table_counts_the_satellites_that_were_transmitted(read):
    columns = {"REF": "a", "D_DATE": ONE.time, "NSATS_DETECTED": 9, "NSATS_TRANSMITTED": 5}
    assert assert_animals(read(columns | {"LAT": ONE.lat, "LON": ONE.lon}), ["a"], "G").satellites[0] == 5


def test_lotek_collars(read):
    columns = {"Device Name": "PinPoint", "Device ID": 40001 + BOTH.who, "Date & Time [GMT]": BOTH.time}
    columns |= {"Date & Time [Local]": BOTH.time - pd.Timedelta("8h"), "Latitude": BOTH.lat, "Longitude": BOTH.lon}
    assert assert_animals(read(columns | {"Fix Status": "3D", "DOP": 2.2}), [40001, 40002], "G").hdop[0] == 2.2


def test_a_collars_failed_fixes_are_left_out_and_its_argos_rows_keep_their_class(read):
    failed = np.arange(40) % 3 == 1
    columns = {"Device ID": 1, "Date & Time [GMT]": ONE.time, "lat": ONE.lat * ~failed, "lon": ONE.lon * ~failed}
    columns |= {"Fix Status": np.where(failed, "No Sats", "3D"), "lc": ["B"] + [None] * 39}
    with pytest.warns(LangevinWarning, match=r"13 at \(0, 0\), where GPS got no fix"):
        (track,) = read(columns)
    assert list(track.df.index) == list(ONE.time[~failed])
    assert quality(track.df).classes[:3].tolist() == ["B", "G", "G"]


def test_vectronic_collars(read):
    columns = {"No": BOTH.index, "CollarID": 11 + BOTH.who}
    for prefix, lag in (("UTC", "0h"), ("LMT", "2h"), ("SCTS", "5h")):
        times = (BOTH.time + pd.Timedelta(lag)).dt
        columns |= {f"{prefix}_Date": times.strftime("%d.%m.%Y"), f"{prefix}_Time": times.strftime("%H:%M:%S")}
    columns |= {"Latitude [°]": BOTH.lat, "Longitude [°]": BOTH.lon, "DOP": 3.0, "AnimalID": "N/A"}
    assert assert_animals(read(columns, sep=";"), [11, 12], "G").hdop[0] == 3


@pytest.mark.parametrize(
    ("titles", "ids"),
    [
        (["Ida", "Ole"], ["Ida", "Ole"]),
        (["Log", "Log"], ["Log_1", "Log_2"]),
        (["", ""], ["a_1", "a_2"]),
        (["x"], ["a"]),
    ],
)
def test_each_trk_of_a_gpx_file_is_an_animal(tmp_path, titles, ids):
    def trk(title, table):
        points = [
            f'<trkpt lat="{row.lat}" lon="{row.lon}"><time>{row.time.isoformat()}Z</time><hdop>2</hdop></trkpt>'
            for row in table.itertuples()
        ]
        halves = "".join(f"<trkseg>{''.join(half)}</trkseg>" for half in (points[:20], points[20:]))
        return f"<trk>{title and f'<name>{title}</name>'}{halves}</trk>"

    head = '<?xml version="1.0"?><gpx version="1.1" creator="a" xmlns="http://www.topografix.com/GPX/1/1">'
    body = "".join(map(trk, titles, [ONE, OTHER]))
    (tmp_path / "a.gpx").write_text(f"{head}{body}</gpx>")
    assert assert_animals(read_tracks(tmp_path / "a.gpx"), ids, "G").hdop[0] == 2
    (tmp_path / "a.gpx").write_text(f'{head}<wpt lat="1" lon="2"/>{body}</gpx>')
    with pytest.warns(LangevinWarning, match="sheet='waypoints'"):
        assert_animals(read_tracks(tmp_path / "a.gpx"), ids, "G")


COMMENTS = ["# date, time, lat, lon: see below\n", '# utc\tthe "date and time\n# lc\tclass\n#\n', "# a note\n" * 300]


@pytest.mark.parametrize("sep", ["\t", ",", " "])
@pytest.mark.parametrize("above", [*COMMENTS, "# by tag\n# "], ids=["names", "glossary", "long", "header is a comment"])
def test_an_older_listing_under_comments(read, sep, above):
    columns = {"tag_id": 7, "GMT" if sep == "," else "utc": ONE.time.dt.strftime("%Y-%m-%dT%H:%M:%S"), "lc": "B"}
    columns |= {"lat1": ONE.lat, "lon1": ONE.lon, "lat2": ONE.lat + 9, "lon2": ONE.lon + 20}
    assert_animals(read(columns, "fixes.txt", sep, above), [7], "B")


def test_the_solution_that_lies_on_the_track_is_chosen(read):
    right = BOTH[["lat", "lon"]].to_numpy()
    mirrors = right + np.random.default_rng(0).uniform(2, 15, (80, 1)) * (0.2, 1)
    swapped = np.isin(np.arange(80), [0, 7, 8, 9, 39, 55])[:, None]
    table = pd.DataFrame({"ptt": BOTH.who, "utc": BOTH.time, "lc": "A"})
    table[["lat1", "lon1"]], table[["lat2", "lon2"]] = np.where(swapped, [mirrors, right], [right, mirrors])
    table.loc[20, ["lat2", "lon2"]] = np.nan
    with pytest.warns(LangevinWarning, match="6 of 80 fixes were moved to Argos's second solution"):
        assert_animals(read(table.sample(frac=1, random_state=0)), [0, 1], "A")
    assert_allclose(xy(read(table, x="lon1", y="lat1").trajectories[0])[:, 0], table.lon1[:40])


@pytest.mark.parametrize("lc", [{"lc": "GL"}, {}])
def test_animotums_projected_errors_are_metres_and_stay_so(lc):
    table = fix_table(30, step=20).assign(**lc, **{"x.sd": 5.0, "y.sd": 50.0})
    points = gpd.points_from_xy(table.pop("lon"), table.pop("lat"), crs=4326).to_crs(32605)
    (track,) = read_tracks(table.assign(x=points.x, y=points.y), crs=32605)
    for found in quality(track.df), quality(track.to_crs(4326).df):
        assert (set(found.sd_east), set(found.sd_north), found.unit_notes) == ({5}, {50}, [])


@pytest.mark.parametrize("lc", [{"lc": "GL"}, {}])
def test_animotums_errors_in_degrees_are_told_and_outlast_a_projection(lc):
    with pytest.warns(LangevinWarning, match="'x.sd' was read as degrees"):
        (track,) = read_tracks(fix_table(30, error=100e3).assign(**lc, **{"x.sd": 2.0, "y.sd": 1.0}))
    assert_allclose(quality(track.to_crs(3338).df).sd_north, 111_200, rtol=0.01)


def test_errors_beside_longitudes_are_not_degrees_where_the_fixes_deny_it():
    table = fix_table(30, step=20).assign(**{"x.sd": 5.0, "y.sd": 5.0})
    with pytest.raises(ValueError, match="do not look as if it were degrees"):
        read_tracks(table.assign(lc="GL"))
    with pytest.warns(LangevinWarning, match="'x.sd' was read as metres"):
        assert_array_equal(quality(read_tracks(table).trajectories[0].df).sd_east, 5)
    (track,) = read_tracks(table.assign(lc="GL"), columns={"sd_east": "x.sd", "sd_north": "y.sd"})
    assert_array_equal(quality(track.df).sd_east, 5)
