"""Pickles, of today and of each released format. Running this file writes the sample of the current format."""

import gzip
import io
import pickle
import subprocess
import sys
from pathlib import Path

import animals
import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import HOME, UTM, WELLS, model, seal, trajectory, xy

import movingpandas_langevin as ml
from movingpandas_langevin import _stored
from movingpandas_langevin._fit import Fits
from movingpandas_langevin._model.potentials import UseDensity
from movingpandas_langevin._model.surface import tabulate
from movingpandas_langevin._stored import packing

SAMPLES = Path(__file__).with_name("stored")
OF_USERS_CLASSES = {"ProjectedPotential"}  # which no sample can hold; test_extending.py stores them
ONLY_OPENED = {"WindowedEnsemble"}  # which the samples of the formats before 8 become
pytestmark = pytest.mark.xdist_group("stored")


def everything():
    """One of each thing that can be stored, with what it gives as plain numbers."""
    water = ml.Domain.from_land(shapely.box(501e3, 6390e3, 510e3, 6410e3), crs=UTM).buffer(-50)
    argos, options = seal(8, gap=600, domain=water)[1], {"tau": "2h", "nu": 0.5, "n_particles": 200}
    lost = trajectory([HOME, (np.nan, np.nan)], id="lost")
    with pytest.warns(ml.LangevinWarning, match="1 of 2 animals failed"):
        fits = mpd.TrajectoryCollection([argos, lost]).langevin.fit(water, **options)
    nesting = animals.gps(animals.forager(5, np.random.default_rng(0)), 120, 10, np.random.default_rng(0), lc="G")
    knots = np.linspace(-9, 9, 5)
    surface, plain = tabulate(knots, knots, np.cos(knots[:, None] + knots)), model(10)
    simulation = ml.simulate(plain)
    with pytest.warns(ml.LangevinWarning, match="too few animals|say little"):
        varied = mpd.TrajectoryCollection([argos]).langevin.fit(pool="partial", method="kalman")
    maps = {"depth": surface.values, "ice": [surface.values.T[::-1], -surface.values]}
    things = {
        "varied": varied,
        "changing model": model(10, potential=ml.Habitat(knots, knots, maps, {"depth": 0.5, "ice": 1}, [0, 3])),
        "domain": water,
        "fits": fits,
        "default fit": ml.read_tracks(nesting, crs=animals.CRS).trajectories[0].langevin.fit(smooth=False),
        "kalman fit": argos.langevin.fit(method="kalman", error=ml.Ellipse(900, 300, 80), **options),
        "paper's model": model(
            10, potential=WELLS, error=ml.ArgosX(0.2), domain=shapely.box(-2, -2, 2, 2), softness=0.1
        ),
        "learnt model": model(10, potential=UseDensity(surface, 2), rest=ml.Rest(0.2, 1, 2), error=ml.StudentT(0.2)),
        "paced model": model(10, pace=ml.Pace(2, 0.3, 0.2, 0.01), spells=[(0.5, 1.0, 0.0)]),
        "habitat model": model(10, potential=ml.Habitat(knots, knots, {"depth": surface.values}, {"depth": 0.5})),
        "simulation": simulation,
        "result": ml.kalman_filter(plain, simulation.y),
        "estimate": ml.estimate(plain, simulation.y),
    }
    return things, readings(things)


def readings(things):
    y, found = things["simulation"].y, {}
    fits = {"fit": things["fits"]["seal"]} | {name: own for name, own in things.items() if name.endswith(" fit")}
    for name, fit in fits.items():
        track = fit.track(times="10min")
        found[f"{name}'s track"] = np.column_stack([xy(track) - HOME, track.df["radius_95"]])
        found[f"{name}'s params"] = fit.params["estimate"].to_numpy()
        found[f"{name}'s residuals"] = fit.fixes["residual_east"].to_numpy()
    for name in things.keys() & {"paper's model", "learnt model", "paced model", "habitat model", "changing model"}:
        found[name] = ml.extended_kalman_filter(things[name], y).mean
    if "varied" in things:
        found["population"] = things["varied"].population[["estimate", "lower", "upper"]].to_numpy()
    found["domain"] = np.array(things["domain"].region.waters().shape.bounds)
    return found | {"result": things["result"].cov, "estimate": np.array(things["estimate"].params["nu"])}


def contents(data):
    """The fields of each of our classes in a pickle, and those of our modules that it names."""
    fields, modules = {}, set()

    def note(version, name, values):
        fields.setdefault(name, set()).update(values)
        return _stored.restore(version, name, values)

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            modules.update([module] * module.startswith(ml.__name__))
            return note if module == _stored.__name__ else super().find_class(module, name)

    Reader(io.BytesIO(data)).load()
    return fields, modules


def sample(version):
    return gzip.decompress((SAMPLES / f"format-{version}.pickle.gz").read_bytes())


@pytest.fixture(scope="module")
def fresh():
    return pickle.dumps(everything())


@pytest.mark.parametrize("version", [None, *range(1, _stored.FORMAT + 1)])
def test_what_was_stored_opens_whole(fresh, version):
    things, expected = pd.read_pickle(io.BytesIO(sample(version) if version else fresh))
    for name, values in readings(things).items():
        assert values == pytest.approx(expected[name], rel=1e-5, abs=1e-6), name
    assert list(things["fits"].failures) == ["lost"]
    assert len(things["fits"]["seal"].sample(2, route=True)) == 2


@pytest.mark.parametrize("release", ["5c0ccc3", "10251b8"])
def test_real_fits_of_each_release_give_the_tracks_that_they_gave(shared, release):
    stored = pd.read_pickle(shared.with_name("stored") / f"{release}.pickle.gz")
    for fit, (positions, estimates) in zip(stored["fits"], stored["readings"], strict=True):
        track = fit.track(times="3h")
        assert np.column_stack([xy(track), track.df["radius_95"]]) == pytest.approx(positions, rel=1e-7)
        assert fit.params["estimate"].to_dict() == pytest.approx(dict(estimates))
        assert track.df["p_rest"].between(0, 1).all()
        assert fit.levels["share"].sum() == pytest.approx(1)


def test_a_change_of_fields_comes_with_a_new_format(fresh):
    fields, modules = contents(fresh)
    assert modules == {_stored.__name__}
    assert set(fields) == set(_stored.CLASSES) - OF_USERS_CLASSES - ONLY_OPENED
    assert fields == contents(sample(_stored.FORMAT))[0]


def packages_named(data):
    named = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module.partition(".")[0])
            return super().find_class(module, name)

    Reader(io.BytesIO(data)).load()
    return named - {"builtins", "datetime", "numpy", ml.__name__}


def test_what_is_stored_names_no_package_but_numpy(fresh):
    assert packages_named(fresh) == set()


@pytest.mark.filterwarnings("ignore:Time zone information dropped")
@pytest.mark.parametrize("zone", ["America/Anchorage", "dateutil/Europe/Oslo", "UTC", "-03:30"])
def test_a_fit_keeps_its_zone_and_columns_of_every_type_without_their_classes(zone):
    times = pd.date_range("2024-06-01", periods=4, freq="h", tz=zone, unit="s", name="when")
    columns = {
        "text": ["a", None, "c", "d"],
        "string": pd.array(["a", None, "c", "d"], "string"),
        "count": pd.array([1, None, 3, 2**60], "Int64"),
        "wet": pd.array([True, None, False, True], "boolean"),
        "arrow": pd.array([1.5, None, 2, 3], "float64[pyarrow]"),
        "band": pd.cut([1, 2, 3, np.nan], [0, 2, 4]),
        "sex": pd.Categorical(["f", "m", None, "f"], ["m", "f"], ordered=True),
        "sent": times.where([True, False, True, True]),
        "lag": pd.to_timedelta([1, 2, None, 4], "s"),
        "month": pd.period_range("2024-01", periods=4, freq="M"),
        "mixed": [pd.NA, times[0], times[1].to_pydatetime(), [shapely.Point(1, 2), pd.Timedelta("1h"), pd.NaT]],
        "home": gpd.points_from_xy([1, 2, 3, 4], [5, 6, 7, 8], crs=4326),
    }
    track = trajectory(HOME + np.arange(8).reshape(4, 2) * 300.0, times, **columns)
    track.df.attrs["tagged"] = times[0]
    fit = track.langevin.fit(method="kalman", error=ml.Gaussian(50), tau="2h", nu=0.5)
    data = pickle.dumps(fit)
    assert packages_named(data) == set()
    opened = pickle.loads(data)
    pd.testing.assert_frame_equal(opened.solution.fixes.frame, fit.solution.fixes.frame, check_freq=False)
    assert opened.solution.fixes.frame.attrs == {"tagged": times[0]}
    asked = times.tz_convert("Asia/Tokyo")
    pd.testing.assert_frame_equal(opened.track(asked).df, fit.track(asked).df)
    assert repr(opened) == repr(fit)


def test_a_type_that_is_missing_when_a_fit_is_opened_costs_none_of_its_values():
    column = packing.packed(pd.array([1, None], "Int64"))
    column["parts"] = (column["parts"][0], "int64[absent]")
    assert packing.unpacked(column).tolist() == [1, None]


def test_a_stored_failure_keeps_its_message_and_its_builtin_class():
    data = pickle.dumps(Fits({}, {"a": pd.errors.OutOfBoundsDatetime("too late")}))
    assert packages_named(data) == set()
    assert repr(pickle.loads(data).failures) == "{'a': ValueError('too late')}"


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_stored, "FORMAT", _stored.FORMAT + 1)
        data = pickle.dumps(ml.Gaussian(1))
    with pytest.raises(ValueError, match="stored by a later"):
        pickle.loads(data)


def test_each_stored_class_opens_in_a_process_that_has_imported_nothing():
    restore = "from movingpandas_langevin import _stored; _stored.restore(5, 'Result', {}); print(*_stored.CLASSES)"
    assert set(subprocess.check_output([sys.executable, "-c", restore], text=True).split()) == set(_stored.CLASSES)


if __name__ == "__main__":
    SAMPLES.mkdir(exist_ok=True)
    with gzip.open(SAMPLES / f"format-{_stored.FORMAT}.pickle.gz", "xb") as file:  # a released sample never changes
        pickle.dump(everything(), file)
