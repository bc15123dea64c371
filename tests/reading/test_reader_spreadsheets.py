"""Files that have been through a spreadsheet give the same values, or an error that names the cause."""

from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

from movingpandas_langevin._notices import LangevinWarning
from movingpandas_langevin._reading.reader import read_tracks
from movingpandas_langevin._reading.values.dates import join, to_utc
from movingpandas_langevin._reading.values.numbers import degrees, numbers

pytestmark = pytest.mark.filterwarnings("error::movingpandas_langevin.LangevinWarning")

CLEAN = "id,time,lon,lat,smaj\nSæl,2020-03-12 08:00:05,-150.125,60.375,1893\nSæl,2020-03-13 19:30:00,-150.5,60.75,900\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tracks(tmp_path / "a.csv", **options)

    return read


def assert_clean(tracks, id="Sæl"):
    (track,) = tracks
    assert track.id == id
    assert list(track.df.index) == [datetime(2020, 3, 12, 8, 0, 5), datetime(2020, 3, 13, 19, 30)]
    assert track.df.get_coordinates().to_numpy().tolist() == [[-150.125, 60.375], [-150.5, 60.75]]
    assert track.df["smaj"].tolist() == [1893, 900]


def times(*cells, dayfirst=None, date_format=None, timezone=None):
    return [str(moment) for moment in to_utc(pd.Series(cells, name="when"), dayfirst, date_format, timezone)]


SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": CLEAN.encode("utf-16-be"),
    "semicolons and thousands": "sep=;\n" + EUROPEAN.replace("1893", "1.893"),
    "quoted thousands": CLEAN.replace("1893", '"1,893"'),
    "title and empty rows": 'Seals, "2020\n\n' + CLEAN.replace("\n", ",,\n,,,,\n"),
    "padding and capitals": CLEAN.replace("id,time,lon", "ID,Time (UTC),LON").replace(",", " , ").replace("\n", "\r"),
    "NUL padding": CLEAN.replace("Sæl", "Sæl\0", 1),
    "spaces": CLEAN.replace(" ", "T").replace(",", "  "),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_way_a_file_was_saved_does_not_matter(read, way):
    assert_clean(read(SAVED_AS[way]))


def test_an_assumed_code_page_is_reported_and_can_be_given(read):
    half_and_half = CLEAN.encode().replace("æ".encode(), "æ".encode("cp1252"), 1)
    with pytest.warns(LangevinWarning, match="Windows-1252, which gives 'æl' in row 2"):
        assert_clean(read(half_and_half))
    assert_clean(read(CLEAN.replace("Sæl", "Нерпа").encode("cp1251"), encoding="cp1251"), "Нерпа")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("id,time,lon,lat\n", "no rows"),
        (b"\x1f\x8b\x08\x00\x01\x02", "not a text file"),
        (CLEAN[:-9], "row 3, the last, is cut short"),
        (CLEAN.replace("60.75", "60,75"), "row 3, column 6: '900' lies beyond"),
        (CLEAN.replace("Sæl", '"Sæl', 1), "quotation mark"),
        (CLEAN.replace("Sæl", '"Sæl'), "quotation mark"),
        (CLEAN.replace("60.75", "#REF!"), "animal Sæl, row 3, column 'lat': '#REF!'"),
        ("time,lon,lat\n" + "2020-03-12,1,1\n" * 3, "no times of day"),
    ],
)
def test_damaged_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_open_decimal_mark_must_be_given(read):
    content = "time;x;y\n2020-03-12 08:00;72.918;828.635\n2020-03-12 09:00;75.738;834.607\n"
    with pytest.raises(ValueError, match=r"'72\.918' may hold a decimal mark.*decimal="):
        read(content, crs=3338)
    assert read(content, crs=3338, decimal=",").trajectories[0].df.geometry.x.tolist() == [72918, 75738]


def test_workbooks_are_read_from_the_sheet_that_holds_fixes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    page = book.create_sheet("fixes")
    page.append(["Seals"])
    page.append(["id", "Date", "Time", "lon", "lat", "smaj"])
    page.append(["Sæl", datetime(2020, 3, 12), time(8, 0, 5), -150.125, 60.375, 1893])
    page.append(["Sæl", datetime(2020, 3, 13), time(19, 30), -150.5, "60.75", 900])
    book.save(path := tmp_path / "a.xlsx")
    assert_clean(read_tracks(path))
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(ValueError, match="sheet="):
        read_tracks(path)
    assert_clean(read_tracks(path, sheet="fixes"))


@pytest.mark.parametrize(
    "cell",
    [
        *("19:30:00 13-Mar-2020", "13-MAR-20 19:30", "13. März 2020 19.30.00", "Friday, March 13th, 2020 at 7:30 PM"),
        *("3/13/20 7:30:00 pm", "13.03.2020 19:30", "2020/03/13 19:30:00 UTC", "20200313T193000Z", "20200313193000"),
        *("2020-03-13T10:30:00-09:00", "2020-03-14 01:00:00 +0530", "Fri Mar 13 19:30:00 2020", "19:30 2020-03-13"),
        *("43903.8125", "43903,8125", 43903.8125, 1584127800, 1584127800000, datetime(2020, 3, 13, 19, 30)),
    ],
)
def test_times_are_read_however_they_are_written(cell):
    assert times(cell) == ["2020-03-13 19:30:00"]


def test_fractions_of_a_second_are_kept_but_not_invented():
    assert times("08:27:01.25 13-Sep-2016", "12:05 AM 14-Sep-2016") == [
        "2016-09-13 08:27:01.250000",
        "2016-09-14 00:05:00",
    ]
    assert times("43902.33339", "43903.8125") == ["2020-03-12 08:00:05", "2020-03-13 19:30:00"]
    assert times(*join(pd.Series(["43903"]), pd.Series(["0,8125"]))) == ["2020-03-13 19:30:00"]


def test_one_row_settles_day_and_month_for_all():
    assert times("01/02/2020 01:00", "13/02/2020 01:00")[0] == "2020-02-01 01:00:00"
    assert times("01/02/2020 01:00", "01/13/2020 01:00")[0] == "2020-01-02 01:00:00"
    assert times("01/02/2020 01:00", dayfirst=True) == ["2020-02-01 01:00:00"]
    assert times("20-03-13 1930", date_format="%y-%m-%d %H%M") == ["2020-03-13 19:30:00"]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["01/02/2020 01:00", "02/02/2020 01:00"], {}, "dayfirst=True or dayfirst=False"),
        (["13/02/2020 01:00", "02/14/2020 01:00"], {}, "has the month first, but '13/02/2020 01:00' in row 0"),
        (["13/02/2020 01:00"], {"dayfirst": False}, "is no date with dayfirst=False"),
        (["20-03-13 01:00", "20-03-14 01:00"], {}, "year first or last"),
        (["2020-12-03 01:00:00", "13/03/2020 01:00"], {}, "swapped day and month"),
        (["2020-02-30 01:00:00"], {}, "is not a date"),
        (["2020-03-13 25:00"], {}, "is not a date"),
        (["2020-03-13 19:30 AKST"], {}, "is not a date"),
        (["27:01.3"], {}, "is not a date"),
        ([0, 60], {}, "is not a date"),
        (["2020-11-01 01:30"], {"timezone": "America/Anchorage"}, "twice or never"),
    ],
)
def test_doubtful_times_are_refused(cells, options, message):
    with pytest.raises(ValueError, match=message):
        times(*cells, **options)


def test_a_clock_change_loses_no_time():
    cells = "2020-11-01 00:30", "2020-11-01 01:30-08:00", "2020-11-01 01:30-09:00", "2020-11-01 02:30"
    assert [moment[11:16] for moment in times(*cells, timezone="US/Alaska")] == ["08:30", "09:30", "10:30", "11:30"]


def test_numbers_take_typographic_signs_and_hemispheres():
    assert degrees(pd.Series(["−150,5", "150.5°W", "E 150.5"]), "EW").tolist() == [-150.5, -150.5, 150.5]
    assert numbers(pd.Series(["1 893,5", "2,5E3", "1.893"])).tolist() == [1893.5, 2500, 1893]


@pytest.mark.parametrize("cell", ["150 300", "150°30'", "-150.5W", "150.5N", "150.562.5"])
def test_other_angles_are_refused(cell):
    with pytest.raises(ValueError, match="not in decimal degrees"):
        degrees(pd.Series([cell]), "EW")
