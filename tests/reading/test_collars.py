"""The files of collars and loggers: their layouts, their errors in metres, failed fixes and damaged dates."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenes import fix_table, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin._reading.columns.quality import quality

pytestmark = pytest.mark.filterwarnings("error:Reading:movingpandas_langevin.LangevinWarning")

TRUE = fix_table(300, start="2024-06-12 03:07:09", gap="61min")
TIME, DOP = TRUE["time"].dt, np.tile([0.8, 1.5, 4.2], 100)
PLACE = {"Latitude": TRUE["lat"], "Longitude": TRUE["lon"]}
PARTS = {part.title(): getattr(TIME, part) for part in ("year", "month", "day", "hour", "minute", "second")}
COLLARS = {  # each one's columns, and its animal's id
    "Lotek": ({"GMT Time": TIME.strftime("%m/%d/%Y %I:%M:%S %p"), **PLACE, "Duration": 40, "DOP": DOP}, "fixes"),
    "Vectronic": (
        {
            "idposition": TRUE.index,
            "idcollar": 7,
            "acquisitiontime": TIME.strftime("%Y-%m-%dT%H:%M:%S"),
            "scts": TIME.ceil("D"),
            **PLACE,
            "dop": DOP,
        },
        7,
    ),
    "Telonics": (
        {
            "Acquisition Time": TIME.floor("h").dt.strftime("%Y.%m.%d %H:%M:%S"),
            "GPS Fix Time": TIME.strftime("%Y.%m.%d %H:%M:%S"),
            "GPS Fix Attempt": "Succeeded",
            "GPS Latitude": TRUE["lat"],
            "GPS Longitude": TRUE["lon"],
            "GPS Horizontal Dilution": DOP,
        },
        "fixes",
    ),
    "Ornitela": (
        {
            "device_id": 7,
            "UTC_datetime": TRUE["time"],
            "UTC_date": TIME.date,
            "UTC_time": TIME.time,
            "satcount": 8,
            "hdop": DOP,
            **PLACE,
        },
        7,
    ),
    "Ecotone": ({"Logger ID": "GUL01", **PARTS, **PLACE, "HDOP": DOP}, "GUL01"),
}


@pytest.fixture
def read(tmp_path):
    def read(table, above="", spelling=(), **options):
        text = pd.DataFrame(table).to_csv(index=False, **dict(spelling))
        (tmp_path / "fixes.csv").write_text(above + text, encoding="utf-8")
        (track,) = ml.read_tracks(tmp_path / "fixes.csv", **options).trajectories
        return track

    return read


def assert_is(track, table):
    assert list(track.df.index) == list(table["time"])
    assert_allclose(xy(track), table[["lon", "lat"]], atol=1e-6)


@pytest.mark.parametrize("spelling", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("maker", COLLARS)
def test_a_collars_file_needs_no_options(read, maker, spelling):
    columns, animal = COLLARS[maker]
    track = read(columns, "Report of positions\nFirmware,2.1\n\n", spelling)
    assert_is(track, TRUE)
    assert track.id == animal
    assert set(quality(track.df).classes) == {"G"}
    assert_allclose(quality(track.df).hdop, DOP)


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        (PARTS | {"Year": TIME.year - 2000}, {}),
        (PARTS | {"Month": TIME.strftime("%b")}, {}),
        (PARTS | {"Date": TIME.date}, {}),
        ({name: values.astype(float) for name, values in reversed(PARTS.items())}, {}),
        ({name: PARTS[name] for name in ("Year", "Month", "Day")} | {"Time": TIME.time}, {}),
        (dict(zip("JMTHIS", PARTS.values(), strict=True)), {"time": list("JMTHIS")}),
    ],
)
def test_a_time_may_be_split_over_columns(read, parts, options):
    assert_is(read(parts | PLACE, **options), TRUE)


def scattered(covariances):
    """A slow animal's fixes with errors of these covariances, and its true positions."""
    rng = np.random.default_rng(0)
    truth = np.array([5e5, 6e6]) + rng.normal(0, 0.3, (300, 2)).cumsum(axis=0).cumsum(axis=0)
    x, y = (truth + (np.linalg.cholesky(covariances) @ rng.normal(size=(300, 2, 1)))[..., 0]).T
    return pd.DataFrame({"time": pd.date_range("2024-06-01", periods=300, freq="1min"), "x": x, "y": y}), truth


def mean_error(table, truth, **options):
    fit = ml.read_tracks(table, crs=32631, **options).trajectories[0].langevin.fit(method="kalman")
    return np.hypot(*(xy(fit.track()) - truth).T).mean(), repr(fit)


@pytest.mark.parametrize("sensor", ["gps", None])
@pytest.mark.parametrize("name", ["eobs:horizontal-accuracy-estimate", "location_error_numerical"])
def test_an_accuracy_in_metres_weighs_the_fixes(name, sensor):
    metres = np.random.default_rng(1).lognormal(3, 1.2, 300)
    table, truth = scattered(metres[:, None, None] ** 2 * np.eye(2))
    told, printed = mean_error(table.assign(**{name: 2 * metres}), truth, sensor=sensor)
    assert told < 0.8 * mean_error(table, truth, sensor=sensor)[0]
    assert name in printed


def test_atlas_gives_each_fix_its_covariance():
    cross = np.tile([0.99, -0.99], 150) * 30 * 50
    table, truth = scattered(np.stack([np.full(300, 900), cross, cross, np.full(300, 2500)], 1).reshape(-1, 2, 2))
    milliseconds = (table.pop("time") - pd.Timestamp(0)) // pd.Timedelta("1ms")
    table = table.assign(TAG=972001004424, TIME=milliseconds, VARX=900, VARY=2500)
    (track,) = ml.read_tracks(table, crs=32631).trajectories
    assert (track.id, track.df.index[1]) == (972001004424, pd.Timestamp("2024-06-01 00:01"))
    assert (quality(track.df).sd_east[0], quality(track.df).sd_north[0]) == (30, 50)
    right, none, wrong = (mean_error(table.assign(COVXY=sign * cross), truth)[0] for sign in (1, 0, -1))
    assert right < 0.5 * none < 0.5 * wrong


@pytest.mark.parametrize("name", ["Horizontal accuracy (m)", "hAcc", "EHPE", "pos_error", "coordinateUncertainty"])
def test_an_accuracy_under_another_name_is_named_and_can_be_used(read, name):
    table = TRUE.assign(**{"speed_accuracy": DOP, "hdop": DOP, name: 7 * DOP})
    with pytest.warns(ml.LangevinWarning, match=re.escape(f'columns={{"accuracy": "{name}"}}')):
        read(table)
    assert_allclose(quality(read(table, columns={"accuracy": name}).df).accuracy, 7 * DOP)


def test_an_error_radius_beside_classes_is_named(read):
    with pytest.warns(ml.LangevinWarning, match="'Error radius' may give the quality"):
        read(TRUE.assign(**{"lc": "A", "Error radius": 300 * DOP}))


def test_light_level_positions_keep_their_vast_ellipses(read):
    major = np.tile([9e4, 3e5, 4.2e6], 100)
    ellipses = {"Error Semi-major axis": major, "Error Semi-minor axis": 6e4, "Error Ellipse orientation": 0}
    track = read({"DeployID": "tuna", "Date": TRUE["time"], "Type": "GPE", "Quality": "", **PLACE, **ellipses})
    assert quality(track.df).uses_ellipse.all()
    assert_allclose(quality(track.df).semi_major, major)


FAILURES = {  # the columns of a good fix, and what a failed one has in their place
    "(0, 0) in a plain table": ({}, {"lon": 0, "lat": 0}),
    "(0, 0) of class G": ({"lc": "G"}, {"lon": 0, "lat": 0}),
    "no satellites": ({"sensor-type": "gps", "gps:satellite-count": 7}, {"gps:satellite-count": 0}),
    "Ornitela": ({"device_id": 1, "satcount": 7}, {"satcount": 0}),
    "Movebank": ({"gps:fix-type": 3}, {"gps:fix-type": 1}),
    "NMEA's quality": ({"fix_type": 1}, {"fix_type": 0}),
    "Lotek": ({"Fix Status": "3-D Fix"}, {"Fix Status": "No Sats"}),
    "Vectronic": ({"FixType": "val. GPS-3D"}, {"FixType": "No Fix"}),
}


@pytest.mark.parametrize("kind", FAILURES)
def test_failed_fixes_are_left_out_and_counted_and_their_neighbours_stay(read, kind):
    good, bad = FAILURES[kind]
    table, rows = TRUE.assign(**good), [0, 7, *range(100, 140)]
    table.loc[rows, list(bad)] = list(bad.values())
    with pytest.warns(ml.LangevinWarning, match="Left out 42 of 300 rows: 42 "):
        assert_is(read(table), TRUE.drop(rows))
    own = trajectory(
        table[["lon", "lat"]].to_numpy(), pd.DatetimeIndex(table["time"]), 4326, **table[list(good)].to_dict("list")
    )
    with pytest.warns(ml.LangevinWarning, match="42 with a failed GPS fix"):
        fit = own.langevin.fit(method="kalman", tau="1h", nu=0.2, error=ml.Gaussian(20))
    assert np.flatnonzero(~fit.fixes["used"]).tolist() == rows


@pytest.mark.parametrize(
    "columns",
    [
        {"satcount": 0},
        {"lc": ["B", "G"] * 150, "satellites": [0, 6] * 150},
        {"FixType": "GPS-3D", "CollarID": 1, "Sats used": [0, 6] * 150},
        {"fix_type": [1, 2] * 150},
        {"lon": TRUE["lon"] - TRUE["lon"][0], "lat": TRUE["lat"] - TRUE["lat"][0]},
    ],
)
def test_sound_fixes_are_not_taken_for_failed(read, columns):
    assert_is(read(TRUE.assign(**columns)), TRUE.assign(**columns))


@pytest.mark.parametrize("damaged", ["#VALUE!", "0000-00-00 00:00:00", "2024-06-31 12:00:00", "2024-06-20 25:61:00"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "unix"])
def test_a_few_unreadable_times_are_left_out_but_many_are_an_error(read, form, damaged):
    seconds = (TRUE["time"] - pd.Timestamp(0)) // pd.Timedelta("1s")
    written = seconds.astype(str) if form == "unix" else TIME.strftime(form)
    with pytest.warns(ml.LangevinWarning, match=r"2 with an unreadable time \(rows 2, 52\)"):
        assert_is(read(TRUE.assign(time=written.mask(TRUE.index.isin([0, 50]), damaged))), TRUE.drop([0, 50]))
    with pytest.raises(ValueError, match="is not a date and time"):
        read(TRUE.assign(time=written.mask(TRUE.index % 10 == 0, damaged)))


@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize(("start", "days"), [("2024-05-01", 8), ("2024-03-20", 45), ("2024-01-01", 365)])
def test_days_and_months_that_were_swapped_are_named(read, start, days, is_sorted):
    table = fix_table(2 * days, start=start, gap="12h").assign(lat=lambda own: own["lat"] + 0.01 * own.index)
    assert_is(read(table), table)
    table["time"] = [time.replace(month=time.day, day=time.month) if time.day <= 12 else time for time in table["time"]]
    with pytest.warns(ml.LangevinWarning, match="Days and months seem to be swapped"):
        read(table.sort_values("time") if is_sorted else table)


def test_sound_dates_are_not_taken_for_swapped():
    rng = np.random.default_rng(0)
    for seed in range(40):
        n, start = rng.integers(5, 200), pd.Timestamp("2024-01-01") + pd.Timedelta(days=rng.integers(365))
        gaps = pd.to_timedelta(rng.lognormal(rng.uniform(1, 5), rng.uniform(0, 2), n).cumsum(), "h").round("s")
        table = fix_table(n, seed).assign(time=start + gaps).sample(frac=1, random_state=seed)
        assert ml.read_tracks(table if seed % 2 else table.sort_index()).trajectories[0].size() == n
