"""The SDE and its splitting, against quadrature, finite differences, an ODE solver and the stationary law."""

import math

import numpy as np
import pytest
import shapely
from scenes import START, WELLS, drift, model
from scipy import integrate, linalg, stats

import movingpandas_langevin as ml
from movingpandas_langevin._inference.kalman import recursions
from movingpandas_langevin._jit import kernel
from movingpandas_langevin._model.dynamics import linear
from movingpandas_langevin._model.potentials import UseDensity
from movingpandas_langevin._model.steps import make_steps
from movingpandas_langevin._model.surface import tabulate

FLOW, FREE_FLOW, LINEARIZE = map(kernel, (linear.flow, linear.free_flow, recursions.linearize))
BOX = shapely.box(-1, -1, 1, 1)
SPLITTINGS = [(scheme, centered) for scheme in ("strang", "lie-trotter") for centered in (False, True)]


def differences(function, point, step=1e-6):
    return np.stack([(function(point + d) - function(point - d)) / (2 * step) for d in step * np.eye(len(point))], -1)


@pytest.mark.parametrize("hours", [1 / 3600, 0.009, 0.02, 1, 30, 24 * 90])
@pytest.mark.parametrize(("omega", "stiffness"), [(0, 0), (0.7, 0), (0.3, np.array([(2, 0.5), (0.5, 1)]))])
def test_the_transition_is_exact_from_a_second_to_months(hours, omega, stiffness):
    a, noise = drift(1.0, omega, stiffness), np.diag([0, 0, 1, 1]) * 4 * 5.0**2 / np.pi
    bend = min(hours, 60)  # beyond it the integrand is constant

    def integrand(s):
        return linalg.expm(a * s) @ noise @ linalg.expm(a * s).T

    q = integrate.quad_vec(integrand, 0, bend, epsabs=0, epsrel=1e-10)[0] + (hours - bend) * integrand(bend)
    if np.ndim(stiffness):
        ours = np.array(FLOW(float(hours), 1.0, 5.0, omega, *stiffness[np.triu_indices(2)]))
    else:
        ours = np.array(FREE_FLOW(float(hours), 1.0, 5.0, float(omega)))
    scale = np.sqrt(np.outer(np.diag(q), np.diag(q)))
    assert ours[0] == pytest.approx(linalg.expm(a * hours), abs=1e-10)
    assert ours[1] / scale == pytest.approx(q / scale, abs=1e-7)


def test_the_potentials_derivatives_match_finite_differences():
    for point in np.random.default_rng(0).normal(0, 1.5, (10, 2)):
        assert WELLS.gradient(point) == pytest.approx(differences(WELLS.value, point), abs=1e-6)
        assert WELLS.hessian(point) == pytest.approx(differences(WELLS.gradient, point), abs=1e-6)


@pytest.mark.parametrize(("scheme", "centered"), SPLITTINGS)
@pytest.mark.parametrize("place", [(0.2, 0.3), (1.4, 0.3), (1.4, 1.5)], ids=["inside", "by an edge", "by a vertex"])
def test_the_ekfs_jacobian_matches_finite_differences(scheme, centered, place):
    dynamics = model(potential=WELLS, domain=BOX, softness=0.1, scheme=scheme, centered=centered)._dynamics
    state, steps = np.array([*place, 0.5, -0.2]), make_steps(np.array([0, 0.05]), np.inf, False)
    numeric = differences(lambda u: np.array(LINEARIZE(dynamics, steps, 1, tuple(u), True)[0]), state)
    assert np.array(LINEARIZE(dynamics, steps, 1, tuple(state), True)[1]) == pytest.approx(numeric, abs=1e-6)


@pytest.mark.parametrize(("scheme", "centered"), SPLITTINGS)
def test_both_schemes_converge_at_their_order(scheme, centered):
    def rate(_, u):
        return drift(1.0, 0.5) @ u - np.append((0, 0), WELLS.gradient(u[:2]))

    start = np.array([1.5, -0.5, 0.5, 0.2])
    exact = integrate.solve_ivp(rate, (0, 1), start, rtol=1e-11, atol=1e-11).y[:, -1]
    m = model(
        times=[0, 1], nu=1e-9, potential=WELLS, scheme=scheme, centered=centered, initial=(start, 1e-20 * np.eye(4))
    )
    errors = [np.abs(ml.simulate(m.replace(max_step=h)).states[-1] - exact).max() for h in (0.02, 0.01, 0.005)]
    assert -np.diff(np.log2(errors)) == pytest.approx(2 if scheme == "strang" else 1, abs=0.15)


@pytest.mark.parametrize("rest", [None, ml.Rest(0.5, 3.0, 3.0)], ids=["one regime", "two"])
def test_the_stationary_density_is_exp_of_minus_h_over_t(rest):
    area = shapely.box(-3, -2, 3, 2) - shapely.Point(0, 1).buffer(0.6)
    m = model(times=np.arange(20_000.0), nu=2.5, potential=WELLS, domain=area, max_step=0.04, rest=rest)
    states = ml.simulate(m).states
    grid = np.random.default_rng(0).uniform((-3, -2), (3, 2), (200_000, 2))
    mass = np.exp(-WELLS.value(grid) / (2 * 2.5**2 / np.pi)) * shapely.contains_xy(area, *grid.T)
    bins = np.linspace(-3, 3, 5), np.linspace(-2, 2, 3)
    expected = np.histogram2d(*grid.T, bins, weights=mass / mass.sum())[0]
    assert shapely.intersects_xy(area, *states[:, :2].T).all()
    assert np.histogram2d(*states[:, :2].T, bins)[0] / len(states) == pytest.approx(expected, abs=0.015)
    travelling = states[:, 4] == 0 if rest else np.ones(len(states), bool)
    assert np.hypot(*states[travelling, 2:4].T).mean() == pytest.approx(2.5, rel=0.02)
    assert travelling.mean() == pytest.approx(0.5 if rest else 1, abs=0.03)


def test_a_use_density_is_the_stationary_density():
    knots = 6 * np.sinh(np.linspace(-2, 2, 101)) / np.sinh(2)
    table = tabulate(knots, knots, stats.norm.logpdf(knots, 0.5, 1)[:, None] + stats.norm.logpdf(knots, 0, 0.6))
    states = ml.simulate(model(times=np.arange(10_000.0), potential=UseDensity(table, 0.6), max_step=0.05)).states
    assert states[:, :2].mean(axis=0) == pytest.approx((0.5, 0), abs=0.05)
    assert states[:, :2].std(axis=0) == pytest.approx((1, 0.6), rel=0.04)


def test_the_soft_wall_approaches_the_reflecting_one():
    start = (np.array([0.0, 0.0, 4.0, 1.0]), 0.01 * np.eye(4))
    m = model(times=[0, 0.5], nu=0.3, domain=BOX, initial=start, max_step=0.001)
    hard, *soft = (
        ml.particle_filter(m.replace(softness=softness), np.full((2, 2), np.nan), 400).mean[-1]
        for softness in (None, 1e-2, 1e-3, 1e-4)
    )
    gaps = np.abs(soft - hard).max(axis=1)
    assert hard[2] < -2
    assert gaps[2] < gaps[1] / 2 < gaps[0] / 4
    assert gaps[2] < 0.1


def test_shrinking_the_domain_keeps_a_soft_wall_within_it():
    def share_outside(domain):
        states = ml.simulate(model(times=np.arange(3000) / 10, domain=domain, softness=0.002)).states
        return 1 - shapely.contains_xy(BOX, *states[:, :2].T).mean()

    assert share_outside(BOX) > 0.05
    assert share_outside(ml.Domain(BOX).buffer(-0.35)) == 0


def test_a_simulated_animal_does_not_jump_a_thin_spit():
    area = shapely.box(-3, -3, 3, 3) - shapely.box(1, -2.999, 1.01, 4)
    states = ml.simulate(model(times=np.arange(500.0), domain=area, max_step=0.05)).states
    jumps = np.flatnonzero(np.diff(states[:, 0] > 1))
    assert (states[jumps, 1] < 0).all()  # only by the gap in the south
    assert len(jumps) < 30


def test_a_long_gap_costs_few_steps_and_keeps_short_ones_at_its_ends():
    steps = make_steps(np.array([0, 1.0, 1440.0]), 0.25, graded=True)
    assert len(steps.h) < 110
    assert (steps.h[1:] > 0).all()
    assert steps.h[[5, -1]] == pytest.approx(0.25, rel=0.02)
    assert steps.times[steps.fixes].tolist() == [0, 1, 1440]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": -1}, "tau must be positive"),
        ({"nu": math.nan}, "nu must be positive"),
        ({"omega": [1, 2]}, "omega must have the shape"),
        ({"times": [0, 2, 1]}, r"times must be strictly increasing, not 1.0 \(row 2\)"),
        ({"times": np.zeros((3, 2))}, "times must have the shape"),
        ({"softness": 0}, "softness must be positive"),
        ({"scheme": "euler"}, "scheme must be one of"),
        ({"error": 0.2}, "error must be an error model"),
        ({"error": ml.Gaussian([1, 2, 3])}, r"sd has the shape \(3,\)"),
        ({"initial": (np.zeros(2), START[1])}, "initial mean must have the shape"),
        ({"initial": (START[0], -START[1])}, "initial cov must be symmetric and positive definite"),
        ({"domain": shapely.LineString([(0, 0), (1, 1)])}, "must be polygons"),
    ],
)
def test_an_invalid_parameter_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model(**options)


def test_an_invalid_potential_is_named():
    with pytest.raises(ValueError, match=r"precisions\[0\] must be symmetric and positive definite"):
        ml.GaussianMixture([(0, 0)], [1], [[(1, 2), (2, 1)]])
    with pytest.raises(ValueError, match="weights must have the shape"):
        ml.GaussianMixture([(0, 0)], [1, 2], [np.eye(2)])
