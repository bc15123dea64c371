"""A column that no layout lists is used or named, the option named then uses it, and others raise no warning."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scenes import T0, fix_table

from movingpandas_langevin._model.errors.models import Gaussian
from movingpandas_langevin._notices import LangevinWarning
from movingpandas_langevin._reading.columns.quality import quality
from movingpandas_langevin._reading.reader import read_tracks

pytestmark = pytest.mark.filterwarnings("error::movingpandas_langevin.LangevinWarning")

N, RNG = 400, np.random.default_rng(0)
CLASSES, GRADES = RNG.choice(list("3210AB"), N), RNG.integers(0, 4, N)
COUNTS, MINOR, ANGLES = RNG.integers(4, 11, N), RNG.lognormal(5.5, 1, N).round(), RNG.integers(0, 181, N)
MAJOR = MINOR * RNG.integers(1, 20, N)
FAST = {"method": "kalman", "tau": "2h", "nu": 0.3}


def told(table, **options):
    with pytest.warns(LangevinWarning) as caught:
        read_tracks(table, **options)
    return str(caught[0].message)


@pytest.mark.parametrize("name", ["Argos_loc_class", "Güte", "V7"])
def test_values_that_can_only_be_classes_are_used_for_every_animal(name):
    classes = np.where(np.arange(N) < 20, "B", CLASSES)
    few, many = read_tracks(fix_table(N).assign(id=np.arange(N) >= 20, **{name: classes}))
    assert_array_equal([*quality(few.copy().df).classes, *quality(many.df).classes], classes)
    assert f"Errors are from the column {name}." in repr(many.langevin.fit(**FAST))


LOOKALIKES = {  # the columns, the error of each fix, and the roles
    "classes with a flaw": ({"V1": np.where(np.arange(N) == 9, "", CLASSES), "V2": CLASSES}, 0, ["class"]),
    "classes by their name": ({"argos_grade": GRADES}, 0, ["class"]),
    "classes by their errors": ({"V1": GRADES}, 4000 / 3**GRADES, ["class"]),
    "SMRU's codes": ({"V1": RNG.integers(-2, 4, N)}, 0, ["class"]),
    "sensors": ({"source": RNG.choice(["GPS", "Argos"], N)}, 0, ["sensor"]),
    "ellipses by their name": (
        {"ell_maj": 900, "ell_min": 200, "ell_angle": 80},
        0,
        ["semi_major", "semi_minor", "orientation"],
    ),
    "ellipses by their values": ({"a": MAJOR, "b": MINOR, "c": ANGLES}, 0, ["semi_major", "semi_minor", "orientation"]),
    "axes by their errors": ({"a": MAJOR, "b": MINOR}, 5 * MINOR, ["semi_major", "semi_minor"]),
    "an orientation": ({"V1": ANGLES, "smaj": MAJOR, "smin": MINOR}, 0, ["orientation"]),
    "satellites by their name": ({"nb_sat": COUNTS}, 0, ["satellites"]),
    "satellites by their errors": ({"V1": COUNTS}, 5000 / 2.0 ** (COUNTS - 4), ["satellites"]),
    "HDOP": ({"horizontal dilution": MINOR / 200, "lc": "G"}, 0, ["hdop"]),
    "deviations": ({"sigma_x": MAJOR, "sigma_y": MAJOR[::-1]}, 0, ["sd_east", "sd_north"]),
}


@pytest.mark.parametrize("kind", LOOKALIKES)
def test_a_column_that_looks_like_quality_is_named_with_the_option_that_uses_it(kind):
    columns, error, roles = LOOKALIKES[kind]
    table = fix_table(N, error=error).assign(**columns)
    use, ignore = map(ast.literal_eval, re.findall(r"columns=(\{.*?\})", told(table)))
    assert use == dict(zip(roles, columns, strict=False))
    (track,) = read_tracks(table, columns=use)
    with warnings.catch_warnings(action="ignore"):  # these errors are not those that their columns state
        shown = repr(track.to_crs(3338).langevin.fit(**FAST))
    assert "went unused" not in shown
    for role, name in use.items():
        assert_array_equal(track.df[name], table[name])
        assert name in re.search(r"Errors are from the columns? (.*)\.", shown)[1].split(", ")
        if role not in ("class", "sensor"):
            assert_array_equal(getattr(quality(track.df), role), table[name])
    assert len(read_tracks(table, columns=ignore)) == 1


def test_a_trajectory_that_the_user_built_gets_the_same_warning():
    (track,) = read_tracks(fix_table(N))
    track.df["nb_sat"] = COUNTS
    with pytest.warns(LangevinWarning, match='columns={"satellites": "nb_sat"}'):
        assert "Errors are from no column" in repr(track.langevin.fit(**FAST))
    assert "Errors are from the given Gaussian" in track.langevin.fit(error=Gaussian(9), **FAST)._repr_html_()


@pytest.mark.parametrize("seed", range(6))
def test_the_usual_other_columns_raise_no_warning(seed):
    rng, table = np.random.default_rng(seed), fix_table(N, seed, gap="5h", error=300 * (seed % 2))
    depth = rng.lognormal(5, 0.5, N)
    table = table.assign(
        sex="F", species="Phoca vitulina", age_class=2, pen=rng.choice(["A", "B"], N), behaviour=rng.integers(0, 4, N),
        state=np.arange(N) // 25 % 3, temperature=rng.integers(4, 12, N), battery=3.6, heading=rng.integers(0, 360, N),
        max_depth=depth, mean_depth=depth / 2, month=table.time.dt.month, hour=table.time.dt.hour, event=np.arange(N),
        satellite=rng.choice(["NN", "MA", "SR"], N), is_north=table.lat > table.lat.median(), trip=np.arange(N) // 90,
        local_time=table.time - pd.Timedelta("8h"), sent=table.time + pd.to_timedelta(rng.integers(0, 9999, N), "s"),
    )  # fmt: skip
    for extra in ({}, {"id": "a"}, {"lc": CLASSES}, {"lc": "G"}):
        assert len(read_tracks(table.assign(**extra))) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_list_of_messages_with_many_sensors_raises_no_false_alarm(seed):
    rng = np.random.default_rng(seed)
    table = fix_table(100, seed, error=500).assign(lc=CLASSES[:100], radius=MAJOR[:100], sat=rng.integers(0, 6, 100))
    table = table.loc[table.index.repeat(4)].assign(**{f"sensor {k}": rng.integers(0, 9 * k, N) for k in range(1, 29)})
    assert told(table.assign(sat=table.sat.astype(str).radd("N"))).endswith("...).")


def pair(name, kind):
    one = fix_table(200, step=300).assign(**{name: "p"})
    others = {
        "in one herd": one.assign(time=one.time + pd.Timedelta("20s"), lon=one.lon + 0.01),
        "at the same times": one.assign(lon=one.lon + 0.001),
        "one after the other": fix_table(200, 1, step=300, start=T0 + pd.Timedelta("200h")).eval("lon = lon + 1"),
        "a year apart": one.assign(time=one.time + pd.Timedelta("365D")),
        "without a break": fix_table(400, step=300)[200:],
    }
    return pd.concat([one, others[kind].assign(**{name: "q"})])


@pytest.mark.parametrize(
    ("name", "kind", "extra"),
    [
        *[("Tier", kind, {}) for kind in ("in one herd", "at the same times", "one after the other", "a year apart")],
        ("Bird no.", "without a break", {}),
        ("Tier", "in one herd", {"id": "study"}),
        ("Tier", "one after the other", {"id": "study"}),
        ("Ptt", "in one herd", {"individual": "seal"}),
    ],
)
def test_a_column_that_looks_like_ids_is_named(name, kind, extra):
    table = pair(name, kind).assign(**extra)
    assert f"{name!r} seems to tell 2 animals apart. Pass id={name!r}" in told(table)
    assert [track.id for track in read_tracks(table, id=name)] == ["p", "q"]


def test_an_animal_may_get_a_new_tag():
    assert len(read_tracks(pair("Ptt", "one after the other").assign(DeployID="a"))) == 1


def test_a_better_time_is_named():
    table = fix_table(50, gap="25h")
    messages = table.loc[table.index.repeat(3)].reset_index(drop=True)
    lags = pd.to_timedelta(np.random.default_rng(0).permutation(150), "s")
    cases = {
        "'V1'": messages.assign(V1=messages.time, time=messages.time + lags),
        "'gps_fix'": table.assign(gps_fix=table.time.astype(str), time=table.time + lags[:50]),
        "'Zeit UTC'": table.assign(**{"Zeit UTC": table.time, "time": table.time + pd.Timedelta("2h")}),
        "'V2'": table.assign(V2=table.time, time=table.time.dt.normalize()),
        "('time', 'Uhr')": table.assign(Uhr=table.time.dt.strftime("%H:%M"), time=table.time.dt.normalize()),
    }
    for option, case in cases.items():
        assert f"pass time={option}" in told(case)
        (track,) = read_tracks(case.drop_duplicates("lon"), time=ast.literal_eval(option))
        assert list(track.df.index) == list(table.time)


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"smaj": np.where(np.arange(N) < 7, 0, MAJOR), "smin": MINOR, "eor": 9}, "7 have an ellipse with a zero"),
        ({"smaj": MAJOR, "eor": 9}, "400 have an ellipse with a zero, missing or absurd axis"),
        ({"smaj": MAJOR, "smin": MINOR}, "400 have an ellipse with no orientation"),
        ({"smaj": MAJOR / 1000, "smin": MINOR / 1000, "eor": 9}, "if they are km"),
        ({"smaj": MINOR, "smin": MAJOR, "eor": 9}, "may be swapped"),
        ({"lc": "G", "hdop": np.arange(N) % 100}, "4 have a zero, negative or absurd HDOP"),
        ({"lc": "G", "satellites": 0}, "400 have a count of no satellites"),
        ({"sd_east": 50}, "400 have a zero, missing or absurd sd"),
    ],
)
def test_quality_that_cannot_be_used_is_counted(columns, note):
    (track,) = read_tracks(fix_table(N, error=100).assign(**{"lc": "1"} | columns))
    with pytest.warns(LangevinWarning) as caught:
        fit = track.langevin.fit(**FAST)
    assert note in fit.notes[0]
    assert note in str(caught[0].message)
