"""The reader's options columns, sensor and deployments."""

import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
from scenes import T0, fix_table, xy

from movingpandas_langevin._notices import LangevinWarning
from movingpandas_langevin._reading.columns.quality import quality
from movingpandas_langevin._reading.reader import read_tracks

pytestmark = pytest.mark.filterwarnings("error::movingpandas_langevin.LangevinWarning")

FAST = {"method": "kalman", "tau": "2h", "nu": 0.3}
HERD = pd.concat([fix_table(10, seed, gap="1D").assign(id=seed) for seed in (1, 2)])


def test_named_columns_give_the_track_of_known_ones_after_any_step_of_movingpandas():
    rng = np.random.default_rng(0)
    known = fix_table(60, error=400).assign(lc=rng.choice(list("12"), 60), smaj=rng.uniform(500, 5000, 60), smin=99.0)
    known["eor"] = rng.uniform(0, 180, 60)
    columns = {"class": "K", "semi_major": "lang", "semi_minor": "kurz", "orientation": "Winkel"}
    table = known.rename(columns=dict(zip(["lc", "smaj", "smin", "eor"], columns.values(), strict=True)))
    (track,) = read_tracks(table.assign(Quality="good", smin="thin"), columns=columns)
    (split,) = mpd.TemporalSplitter(track).split(mode="year")
    expected = xy(read_tracks(known).trajectories[0].langevin.filter(**FAST))
    for same in (track, track.copy(), split, *read_tracks(track.to_point_gdf())):
        assert xy(same.langevin.filter(**FAST)) == pytest.approx(expected, abs=1e-9)


def test_a_column_may_be_given_another_role_or_none():
    table = fix_table(4).assign(Quality=[4, 5, 9, 6])
    (counted,) = read_tracks(table, columns={"satellites": "quality"})
    assert quality(counted.df).satellites.tolist() == [4, 5, 9, 6]
    (plain,) = read_tracks(table, columns={"class": None})
    assert set(quality(plain.df).classes) == {""}


def test_sensor_speaks_only_for_rows_that_do_not():
    table = fix_table(5).assign(lc=["B", "GL", None, None, None], type=[None] * 2 + ["Argos", None, None])
    (track,) = read_tracks(table.assign(smaj=[None] * 3 + [900, None], smin=90, eor=0), sensor="GPS")
    assert quality(track.copy().df).classes.tolist() == ["B", "", "", "", "G"]


@pytest.mark.parametrize(("sensor", "scale"), [(None, "plain_scale"), ("gps", "gps_scale"), ("argos", "argos_scale")])
def test_sensor_chooses_the_error_model(sensor, scale):
    (track,) = read_tracks(fix_table(100, error=200), sensor=sensor)
    assert {"plain_scale", "gps_scale", "argos_scale"} & set(track.langevin.fit(**FAST).params.index) == {scale}


def days_kept(deployments, **options):
    with pytest.warns(LangevinWarning) as caught:
        tracks = read_tracks(HERD, deployments=deployments, **options)
    return {track.id: list((track.df.index - T0).days) for track in tracks}, str(caught[0].message)


def test_rows_outside_the_deployments_are_left_out_and_counted(tmp_path):
    spans = [("1", "2024-06-02", "2024-06-03"), ("1", "2024-06-09", None), ("2", None, "2024-06-02"), ("9", None, None)]
    table = pd.DataFrame(spans, columns=["id", "start", "end"])
    typed = table.astype({"id": float, "start": "datetime64[s]", "end": "datetime64[s]"}).set_index("id")
    table.set_axis(["animal-id", "deploy-on-date", "deploy-off-date"], axis=1).to_csv(tmp_path / "a.csv", sep=";")
    for deployments in (table, typed, tmp_path / "a.csv"):
        kept, told = days_kept(deployments)
        assert kept == {1: [1, 2, 8, 9], 2: [0, 1]}
        assert "14 outside their deployments" in told


def test_deployments_have_zones_and_an_order_of_days_and_may_lack_an_animal():
    kept, told = days_kept(pd.DataFrame({"ID": [1], "Start": "02/06/2024 20:00 -08:00", "End": "13/06/2024 00:00"}))
    assert kept == {1: list(range(3, 10)), 2: list(range(10))}
    assert "no row for 2, whose fixes were all kept" in told


def test_a_workshops_fixes_are_warned_of_until_deployments_leaves_them_out():
    table = fix_table(120, error=30).assign(id="a", lc="G")
    table.loc[:9, ["lon", "lat"]] = fix_table(10, step=1)[["lon", "lat"]] + 5
    with pytest.warns(LangevinWarning, match="2024-06-01 09:00.*read_tracks as deployments"):
        read_tracks(table).langevin.fit(**FAST)
    with pytest.warns(LangevinWarning, match="10 outside"):
        (track,) = read_tracks(table, deployments=pd.DataFrame({"id": ["a"], "start": table.time[10], "end": pd.NaT}))
    assert track.langevin.fit(**FAST).notes == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"lc": "id"}}, "its keys are class"),
        ({"columns": {"class": "Klasse"}}, r"columns\['class'\]='Klasse' is not a column"),
        ({"columns": {"class": "lon"}}, "column 'lon'.*is not a location class"),
        ({"columns": ["class"]}, "columns must map"),
        ({"sensor": "vhf"}, "sensor must be"),
        ({"deployments": [(1, T0, T0)]}, "deployments must be"),
        ({"deployments": pd.DataFrame({"id": [1], "start": T0})}, "Cannot read deployments.*has no end"),
        ({"deployments": pd.DataFrame({"id": [1], "start": T0, "end": "2020-01-01"})}, "before its start"),
        ({"deployments": pd.DataFrame({"id": [1], "start": "soon", "end": T0})}, r"row 0 \(start\).*'soon'"),
        ({"deployments": pd.DataFrame({"id": ["x"], "start": T0, "end": T0})}, "has none of the animals"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_tracks(HERD, **options)
