"""`Habitat` on arrays, against scipy's interpolation and the stationary law."""

import animals
import numpy as np
import pytest
import shapely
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
    ],
)
def test_a_wrong_habitat_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ml.Habitat(*arguments)
