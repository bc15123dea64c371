"""The step of indirect inference, from the slopes and informations of a real track and of simulated ones."""

import numpy as np
import pytest

from movingpandas_langevin._inference.estimation.bhhh import Quadratic, quadratic_of
from movingpandas_langevin._inference.estimation.habitat.indirect import corrected

BATCHES, Z = 60, np.array([0.3, -0.2])


def step_of(quadratic):
    return -np.linalg.solve(quadratic.information, quadratic.gradient)


def test_where_the_tracks_agree_on_the_information_the_step_is_newtons():
    information = np.array([[400.0, 50], [50, 900]])
    real, *simulated = (Quadratic(Z + slope, information) for slope in ([30.0, 5], [10.0, -5], [20.0, 25]))
    found = corrected(real, simulated, Z)
    assert found.gradient == pytest.approx(np.add(Z, (15, -5)))
    assert found.information == pytest.approx(information)


@pytest.mark.parametrize("seed", range(5))
def test_a_real_track_that_tells_nothing_of_tau_takes_no_leap_on_the_slopes_of_the_simulated(seed):
    rng = np.random.default_rng(seed)
    real = quadratic_of(Z, rng.normal(0, (0.1, 3), (BATCHES, 2)))
    simulated = [quadratic_of(Z, rng.normal((-4, 0), 3, (BATCHES, 2))) for _ in range(2)]
    assert 0 < step_of(corrected(real, simulated, Z))[0] < 0.5
