"""True values are recovered, and the intervals cover them. `benchmarks/recovery.py` does this at length."""

import numpy as np
import pytest
import shapely
from scenes import model

import movingpandas_langevin as ml


def covers(interval, value):
    return interval.lower < value < interval.upper


def test_intervals_cover_the_truth_in_open_water():
    truth = {"tau": 1.0, "nu": 2.0, "omega": 0.5, "error_scale": 0.5}
    m = model(400, error=ml.StudentT(0.1, df=4))
    start = m.replace(tau=4.0, nu=0.7, omega=0.0, error=ml.StudentT(0.2, df=4))
    found = [ml.estimate(start, ml.simulate(m, seed).y, ["tau", "nu", "omega", "error"]) for seed in range(20)]
    assert all(estimate.converged and not estimate.vague for estimate in found)
    for name, value in truth.items():
        assert np.mean([estimate.params[name].estimate for estimate in found]) == pytest.approx(value, rel=0.1)
        assert sum(covers(estimate.params[name], value) for estimate in found) >= 17


def test_the_particles_correct_the_bias_that_a_coast_causes():
    m = model(400, omega=0.0, domain=shapely.box(-50, -1.5, 50, 1.5), error=ml.Gaussian(0.25))
    y = ml.simulate(m.replace(max_step=0.005)).y
    assert ml.estimate(m, y, n_particles=0).params["tau"].upper < 0.8
    corrected = ml.estimate(m, y, n_particles=500).params
    assert covers(corrected["tau"], 1.0)
    assert covers(corrected["nu"], 2.0)


def test_a_mixture_potential_is_recovered():
    m = model(900, potential=ml.GaussianMixture([(1, 0)], [16], [np.diag([0.1, 0.2])]), error=ml.Gaussian(0.1))
    start = m.replace(potential=ml.GaussianMixture([(0, 1)], [8], [np.diag([0.2, 0.2])]))
    params = ml.estimate(start, ml.simulate(m).y, ["potential"]).params
    truth = {"center_x": 1, "center_y": 0, "weight": 16, "precision_xx": 0.1, "precision_yy": 0.2, "precision_corr": 0}
    assert sum(covers(params[f"{name}[0]"], value) for name, value in truth.items()) >= 5
    assert params["center_x[0]"].upper - params["center_x[0]"].lower < 2  # the prior's interval is 17 wide


def test_rest_is_recovered():
    m = model(6000, rest=ml.Rest(0.1, 5.0, 3.0), error=ml.Gaussian(0.05))
    params = ml.estimate(m.replace(rest=ml.Rest(0.3, 2.0, 2.0)), ml.simulate(m).y, ["nu", "rest"]).params
    estimates = [params[name].estimate for name in ("nu", "rest_speed", "rest_time", "travel_time")]
    assert estimates == pytest.approx([2, 0.1, 5, 3], rel=0.3)


def test_what_is_not_free_stays_fixed():
    m = model(100)
    found = ml.estimate(m.replace(tau=3.0), ml.simulate(m).y, "nu")
    assert list(found.params) == ["nu"]
    assert (found.model.tau, found.model.omega, found.model.nu) == (3.0, 0.5, found.params["nu"].estimate)
    with pytest.raises(ValueError, match="free must name"):
        ml.estimate(m, ml.simulate(m).y, ["potential"])


def test_two_fixes_leave_tau_to_its_prior():
    assert "tau" in ml.estimate(model(2), [(0, 0), (0.3, 0.1)]).vague
