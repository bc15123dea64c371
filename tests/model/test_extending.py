"""Error models and potentials written outside the package, against scipy and against the package's own."""

import pickle

import numpy as np
import pytest
from scenes import HOME, QUICK, WELLS, metres_between, model, seal
from scipy import stats

import movingpandas_langevin as ml


class Mixed(ml.ErrorModel):
    def __init__(self, components):
        self._components, self.maker = components, "unknown"

    def noise(self, n):
        return self.mixture(n, self._components)


class Tabulated(ml.Potential):
    def __init__(self, wells, bounds, resolution):
        self.wells, self.bounds, self.resolution = wells, bounds, resolution

    def log_use(self, points, nu):
        return -self.wells.value(points) / (2 * nu**2 / np.pi)


def test_a_mixture_has_scipys_density():
    errors, share = np.random.default_rng(0).normal(0, 5, (20, 2)), np.linspace(0, 0.5, 20)
    error = Mixed([(1 - share, [[1, 3]], np.inf), (share, 10, 2)])
    usual, gross = stats.multivariate_normal([0, 0], [1, 9]), stats.multivariate_t(shape=100 * np.eye(2), df=2)
    assert np.exp(error.logpdf(errors)) == pytest.approx((1 - share) * usual.pdf(errors) + share * gross.pdf(errors))
    assert repr(error) == "Mixed(maker='unknown')"


def test_a_new_error_models_scale_is_estimated():
    y = ml.simulate(model(600, error=Mixed([(0.9, 0.2, np.inf), (0.1, 2, 3)]))).y
    start = model(600, error=Mixed([(0.9, 0.1, np.inf), (0.1, 1, 3)]))
    assert ml.estimate(start, y, ["error"]).params["error_scale"].estimate == pytest.approx(2, rel=0.15)


def test_a_tabulated_potential_acts_as_the_wells_that_it_tabulates():
    exact = model(60, potential=WELLS, max_step=0.02)
    y = ml.simulate(exact).y
    found = ml.kalman_filter(exact.replace(potential=Tabulated(WELLS, (-9, -9, 9, 9), 0.02)), y).mean
    assert found == pytest.approx(ml.kalman_filter(exact, y).mean, abs=0.02)
    assert found != pytest.approx(ml.kalman_filter(exact.replace(potential=None), y).mean, abs=0.1)


def test_a_new_potential_is_in_the_trajectorys_crs_and_is_stored_with_its_fit():
    track, options = seal(30)[1], {"tau": "2h", "nu": 0.5, "method": "kalman"}
    well = ml.GaussianMixture([np.add(HOME, 2000)], [0.4], [np.eye(2) / 5000**2])
    own = Tabulated(well, (*np.add(HOME, -40e3), *np.add(HOME, 40e3)), 200)
    fit = pickle.loads(pickle.dumps(track.langevin.fit(potential=own, **options)))
    expected = track.langevin.filter(potential=well, **options)
    effect = metres_between(track.langevin.filter(**options), expected).mean()
    assert metres_between(fit.track(), expected).mean() < effect / 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": Mixed([(0.5, 10, 3)])}, "sum of the weights must be 1"),
        ({"error": Mixed([(1.5, 10, 3), (-0.5, 10, 3)])}, "weight must be 0 or more"),
        ({"error": Mixed([(1, -10, 3)])}, "scale must be positive"),
        ({"potential": Tabulated(WELLS, (1, 0, 0, 1), 1)}, "right and top must be beyond"),
        ({"potential": Tabulated(WELLS, (*HOME, *np.add(HOME, 9e3)), 0.1)}, "number of knots .* above the limit"),
    ],
)
def test_a_faulty_extension_gets_a_clear_error(options, message):
    with pytest.raises(ValueError, match=message):
        seal(10)[1].langevin.fit(**QUICK | options)
