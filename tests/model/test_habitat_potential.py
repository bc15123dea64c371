"""`Habitat` on arrays, against scipy's interpolation and the stationary law."""

import animals
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scenes import model
from scipy import interpolate, special

import movingpandas_langevin as ml

X, Y = np.linspace(-3, 3, 61), np.linspace(-2, 2, 41)
LAYERS = {"depth": np.sin(X) + Y[:, None] / 2, "warmth": np.cos(2 * X) * np.cos(Y[:, None])}
COEFFICIENTS = {"depth": 1.0, "warmth": -0.7}
LOG_USE = LAYERS["depth"] - 0.7 * LAYERS["warmth"]


@pytest.mark.parametrize("across", [1, -1])
@pytest.mark.parametrize("up", [1, -1])
def test_log_use_is_the_bilinear_sum_of_the_layers(across, up):
    layers = {name: layer[::up, ::across] for name, layer in LAYERS.items()}
    points = np.random.default_rng(0).uniform((-3, -2), (3, 2), (50, 2))
    found = ml.Habitat(X[::across], Y[::up], layers, COEFFICIENTS).log_use(points, nu=1.0)
    assert np.ptp(found - interpolate.RegularGridInterpolator((X, Y), LOG_USE.T)(points)) < 1e-5


@pytest.mark.parametrize("pace", [None, ml.Pace(1.5, 0.3, 0.2, milling_time=0.3)])
def test_a_simulated_animal_uses_space_as_the_habitat_says(pace):
    habitat = ml.Habitat(X, Y, LAYERS, COEFFICIENTS)
    m = model(times=np.arange(15_000.0), potential=habitat, domain=shapely.box(-3, -2, 3, 2), pace=pace, omega=0)
    shares = np.histogram2d(*ml.simulate(m).states[:, [1, 0]].T, (4, 6), [(-2, 2), (-3, 3)])[0] / 15_000
    at_cells = (LOG_USE[1:, 1:] + LOG_USE[:-1, :-1]) / 2
    assert shares == pytest.approx(special.softmax(at_cells).reshape(4, 10, 6, 10).sum(axis=(1, 3)), abs=0.015)


def test_a_cell_without_a_value_takes_its_neighbours():
    holed = np.where(X > 2.05, np.nan, LAYERS["depth"])
    log_use = ml.Habitat(X, Y, {"depth": holed}, {"depth": 1}).log_use(np.array([(2.0, 0.5), (2.8, 0.5)]), 1.0)
    assert log_use[0] == pytest.approx(log_use[1])


def test_a_changing_habitat_is_linear_in_time_and_keeps_its_ends():
    rng, times = np.random.default_rng(0), np.array([7.0, -2.0, 1.0, 1.5])
    maps, points = rng.normal(size=(4, len(Y), len(X))), rng.uniform((-3, -2), (3, 2), (50, 2))
    habitat = ml.Habitat(
        X[::-1], Y, {"ice": maps[..., ::-1], "depth": LAYERS["depth"][:, ::-1]}, {"ice": 2, "depth": 1}, times
    )
    order = times.argsort()
    oracle = interpolate.RegularGridInterpolator((times[order], Y, X), 2 * maps[order] + LAYERS["depth"])
    for time in (-9, -2, 0.3, 1, 1.2, 6, 7, 50):
        expected = oracle((np.clip(time, -2, 7), points[:, 1], points[:, 0]))
        assert np.ptp(habitat.log_use(points, 1.0, time) - expected) < 1e-4
    with pytest.raises(ValueError, match="this Habitat changes, so give time= as a number"):
        habitat.log_use(points, 1.0)


def test_layers_may_each_have_dates_of_their_own():
    def ramp(dates, slopes):
        return xr.DataArray(
            np.multiply.outer(slopes, X + 0 * Y[:, None]), {"time": pd.to_datetime(dates), "y": Y, "x": X}
        )

    layers = {
        "a": ramp(["2024-01-01", "2024-01-05"], [0, 4]),
        "b": ramp(["2024-01-02", "2024-01-03"], [10, 20]).transpose(..., "time"),
    }
    habitat = ml.Habitat(X, Y, layers, {"a": 1, "b": 1})
    for time, slope in {
        "2024-01-01": 10,
        "2024-01-02 12:00": 16.5,
        "2024-01-04T01:00+01:00": 23,
        4 * 86400: 24,
    }.items():
        assert np.diff(habitat.log_use(np.array([(0, 0), (1, 0)]), 1.0, time)) == pytest.approx(slope, abs=1e-4)


@pytest.fixture(scope="module")
def tide():
    """A model with a bowl whose centre goes from x = -1.5 to 1.5 and back every 200 units of time; and that centre."""
    times = np.arange(0, 2001.0, 100)
    centres = -1.5 * np.cos(np.pi * times / 100)
    bowls = ((X - centres[:, None, None]) ** 2 + Y[:, None] ** 2) / (2 * 0.4**2)
    habitat = ml.Habitat(X, Y, {"bowl": bowls}, {"bowl": -1}, times)
    return model(times=np.arange(2000.0), potential=habitat, omega=0), np.interp(np.arange(2000), times, centres)


def test_a_simulated_animal_follows_a_habitat_that_moves(tide):
    m, centres = tide
    offsets = ml.simulate(m).states[:, :2] - np.outer(centres, (1, 0))
    assert offsets.std(axis=0) == pytest.approx((0.4, 0.4), rel=0.1)


@pytest.mark.parametrize("method", [ml.extended_kalman_filter, ml.particle_filter])
def test_without_fixes_a_filter_follows_it_too(tide, method):
    m, centres = tide
    found = method(m.replace(times=np.arange(150.0), domain=shapely.box(-3, -2, 3, 2)), np.full((150, 2), np.nan)).mean[
        20:, 0
    ]
    assert np.abs(found - centres[20:150]).mean() < 0.06


def test_the_density_of_a_step_is_that_of_the_habitat_at_its_time(tide):
    m = tide[0].replace(times=[100.0, 100.01], max_step=1)
    frozen = m.replace(potential=ml.Habitat(X, Y, {"bowl": ((X - 1.5) ** 2 + Y[:, None] ** 2) / 0.32}, {"bowl": -1}))
    before = np.array([[0.33, 0.22, 0.1, 0.0]])
    after = frozen.PX(1, before).rvs(20)
    assert m.PX(1, before).logpdf(after) == pytest.approx(frozen.PX(1, before).logpdf(after), abs=0.01)


def test_estimate_finds_the_coefficients_of_a_habitat():
    rng, axis = np.random.default_rng(0), np.arange(-100e3, 100e3, 500)
    tracks = animals.selectors(4, 20, {"depth": 1.0}, rng)[:, ::60] + rng.normal(0, 200, (4, 480, 2))
    habitat = ml.Habitat(axis, axis, {"depth": animals.waves(np.stack(np.meshgrid(axis, axis), axis=-1))["depth"]})
    start = ml.PenalizedLangevin(times=np.arange(480) * 3600, tau=5e3, nu=1, error=ml.Gaussian(200), potential=habitat)
    estimates = [ml.estimate(start, y, free=("tau", "nu", "potential")) for y in tracks]
    for name, truth in {"habitat[depth]": 1.0, "tau": 3600, "nu": 0.5}.items():
        estimate, lower, upper = np.mean([found.params[name] for found in estimates], axis=0)
        assert abs(estimate - truth) < (upper - lower) / 3 < truth / 3  # 2.6 sds of the mean of four
    found, y = estimates[0], tracks[0]
    assert found.model.potential.coefficients == {"depth": found.params["habitat[depth]"].estimate}
    assert found.loglik > ml.extended_kalman_filter(found.model.replace(potential=None), y).loglik


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X**3, Y, LAYERS), "spacing of x"),
        ((X[:2], Y, {"depth": np.ones((41, 2))}), "length of x"),
        ((Y, X, LAYERS), r"layers\['depth'\].*shape"),
        ((X, Y, LAYERS["depth"]), "layers must map"),
        ((X, Y, {"depth": np.full((41, 61), np.nan)}), "no finite value"),
        ((X, Y, LAYERS, {"depth": 1.0}), "coefficients must have the layers' names"),
        ((X, Y, LAYERS, {"depth": 1.0, "warmth": np.nan}), "warmth"),
        ((X, Y, {"ice": np.ones((2, 41, 61))}), "give its times"),
        ((X, Y, {"ice": np.ones((2, 41, 61))}, None, [0, 1, 2]), r"layers\['ice'\].*shape"),
        ((X, Y, {"ice": np.ones((2, 41, 61))}, None, [1, 1]), "times must be distinct"),
        ((X, Y, {"ice": np.ones((2, 41, 61))}, None, ["spring", "autumn"]), "must be dates"),
        ((X, Y, LAYERS, None, [0, 1]), "times are for layers that change"),
    ],
)
def test_a_wrong_habitat_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ml.Habitat(*arguments)
