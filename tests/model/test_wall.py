"""The wall holds, and every path is one that an animal could have swum."""

import numpy as np
import pandas as pd
import particles
import pytest
import shapely
from particles import state_space_models
from scenes import HOME, QUICK, T0, UTM, metres_between, seal, segments, trajectory, xy

import movingpandas_langevin as ml


def ragged_land(seed, size, centre=(0, 0)):
    """Chains of islets and hair-thin spits within `size` of a centre that is in the water."""
    rng = np.random.default_rng(seed)
    walks = size * (rng.uniform(-1, 1, (24, 1, 2)) + rng.normal(0, 0.04, (24, 12, 2)).cumsum(axis=1)) + centre
    islets = shapely.buffer(shapely.points(walks[:14].reshape(-1, 2)), size * rng.uniform(0.02, 0.05, 168), quad_segs=2)
    spits = shapely.buffer(shapely.linestrings(walks[14:]), size / 2000, quad_segs=1)
    return shapely.union_all([*islets, *spits]) - shapely.Point(centre).buffer(size / 10)


def steps_of(paths):
    """The segments of (n, M, 2+) paths."""
    return shapely.linestrings(np.stack([paths[:-1, :, :2], paths[1:, :, :2]], axis=2).reshape(-1, 2, 2))


def speeds(track):
    return shapely.length(segments(track)) / (np.diff(track.df.index) / np.timedelta64(1, "s"))


def walled(domain, times, **options):
    start = (np.zeros(4), np.diag([1e-4, 1e-4, 0.6, 0.6]))
    settings = {"tau": 1.0, "nu": 1.0, "error": ml.Gaussian(0.5), "initial": start}
    return ml.PenalizedLangevin(times=times, domain=domain, **settings | options)


@pytest.mark.parametrize("seed", range(4))
def test_no_simulated_step_crosses_a_ragged_coast(seed):
    land, step = ragged_land(seed, 3), [0.1, 0.25, 1.0, 4.0][seed]
    model = walled(shapely.box(-3, -3, 3, 3) - land, step * np.arange(600), max_step=np.inf)
    np.random.seed(seed)
    for path in (ml.simulate(model, seed).states[:, None], np.array(model.simulate(600)[0])):
        assert not shapely.intersects(steps_of(path), land).any()
        assert shapely.dwithin(steps_of(path), land, step).sum() > 10
        assert shapely.length(steps_of(path)).max() < 5 * model.nu * step


@pytest.mark.parametrize("seed", range(4))
def test_every_path_of_a_fit_could_be_swum_along_a_ragged_coast(seed):
    land = ragged_land(seed, 12e3, HOME)
    water = ml.Domain.from_land(land, crs=UTM)
    fit = seal(150, domain=water, seed=seed, gap=1200)[1].langevin.fit(water, **QUICK)
    best = [fit.track(times, route=True) for times in (None, "2min", "5h")]
    for path in [*best, *fit.sample(3, "10min", route=True)]:
        assert not shapely.intersects(segments(path), land).any()
        assert speeds(path).max() < 8 * QUICK["nu"]


@pytest.mark.parametrize(("step", "max_step"), [(0.2, np.inf), (2.0, np.inf), (2.0, None)])
def test_a_steady_animal_fills_a_domain_evenly_up_to_the_shore(step, max_step):
    """The last case has steps that are long enough to round the spit."""
    pond = shapely.box(-2, -1.5, 2, 1.5) - shapely.box(0.5, -2, 0.52, 0.5) - shapely.Point(-1, 0.5).buffer(0.4, 2)
    model = walled(pond, step * np.arange(300_000), max_step=max_step)
    x, y, vx, vy = ml.simulate(model, 0).states.T
    for region in (pond - pond.buffer(-0.05), pond & shapely.box(0.52, -2, 2, 0), pond & shapely.box(0, -2, 0.5, 0)):
        assert shapely.contains_xy(region, x, y).mean() == pytest.approx(region.area / pond.area, rel=0.05)
    assert np.hypot(vx, vy).mean() == pytest.approx(model.nu, rel=0.02)


@pytest.mark.parametrize("kind", [state_space_models.Bootstrap, state_space_models.GuidedPF])
def test_stock_filters_and_backward_sampling_keep_to_one_side_of_a_spit(kind):
    spit = shapely.box(0.1, -40, 0.11, 40)
    model = walled(ml.Domain.from_land(spit), np.arange(12) / 2, max_step=np.inf)
    np.random.seed(0)
    y = np.tile([0.6, 0], (12, 1))  # beyond the spit
    run = particles.SMC(fk=kind(ssm=model, data=model.pad(y)), N=400, store_history=True)
    run.run()
    sample = getattr(run.hist, "backward_sampling_ON2", None) or run.hist.backward_sampling
    assert np.max([states[:, 0].max() for states in run.hist.X]) < 0.1
    assert not shapely.intersects(steps_of(np.array(sample(20))), spit).any()
    assert run.logLt == pytest.approx(ml.particle_filter(model, y, 20_000).loglik, abs=1.0)


def test_fixes_a_second_apart_make_no_spike_of_speed():
    rng = np.random.default_rng(0)
    seconds = rng.integers(600, 5000, 200).cumsum()
    times = T0 + pd.to_timedelta(np.union1d(seconds, seconds[::2] + 1), "s")
    error = ml.StudentT(800, df=3)
    argos = ml.simulate_trajectory(times, HOME, tau="2h", nu=0.5, error=error, crs=UTM)[1]
    assert speeds(argos.langevin.filter(error=error)).max() < 3


def test_the_track_keeps_up_with_a_run_far_above_the_usual_speed():
    strides = np.repeat([300.0, 2700.0, 300.0], 60)
    truth = HOME + np.c_[strides.cumsum(), np.zeros(180)]
    track = trajectory(truth + np.random.default_rng(0).normal(0, 200, truth.shape))
    options = {"error": ml.Gaussian(200), "tau": "10h", "nu": 0.4, "potential": None}
    exact = track.langevin.filter(method="kalman", **options)
    assert metres_between(track.langevin.filter(**options), exact).max() < 400


@pytest.mark.parametrize("smooth", [True, False])
def test_a_gap_with_a_spit_between_its_ends_is_bridged_round_it(smooth):
    spit = shapely.box(HOME[0] - 100, HOME[1] - 90e3, HOME[0] + 100, HOME[1] + 8000)
    hours = np.r_[np.arange(40), 64 + np.arange(40)] / 2
    truth = HOME + np.c_[np.repeat([-500, 500], 40), np.r_[np.linspace(-30e3, 0, 40), np.linspace(0, -30e3, 40)]]
    track = trajectory(truth, T0 + pd.to_timedelta(hours, "h"))
    fit = track.langevin.fit(ml.Domain.from_land(spit), error=ml.Gaussian(50), smooth=smooth, tau="2h", nu=0.5)
    assert np.hypot(*(xy(fit.track()) - truth).T).max() < 300
    if smooth:
        routed = fit.track("5min", route=True)
        assert not shapely.intersects(segments(routed), spit).any()
        assert speeds(routed).max() < 2


def test_beyond_its_fixes_a_path_keeps_to_its_side_of_land():
    ridge = shapely.box(HOME[0] + 300, HOME[1] - 200e3, HOME[0] + 310, HOME[1] + 200e3)
    track = trajectory(HOME + np.c_[np.linspace(-8000, 0, 10), np.zeros(10)])  # it makes straight for the ridge
    fit = track.langevin.fit(ml.Domain.from_land(ridge), error=ml.Gaussian(50), **QUICK)
    later = pd.date_range(track.df.index[-1], periods=30, freq="20min")
    for path in [fit.track(later), *fit.sample(5, later)]:
        assert (xy(path)[:, 0] < HOME[0] + 300).all()


def test_good_fixes_well_inland_get_a_warning_and_a_radius_that_reaches_them():
    land = shapely.box(HOME[0], HOME[1] - 50e3, HOME[0] + 50e3, HOME[1] + 50e3)
    east = np.interp(np.arange(90), [0, 30, 40, 50, 60, 89], [-9000, -500, 4000, 4000, -500, -9000])
    track = trajectory(HOME + np.c_[east, np.zeros(90)], lc="G")
    with pytest.warns(ml.LangevinWarning, match=r"lie outside the water, by [34],\d+ m at 57.7\d+°N 152.9.*buffer"):
        clean = track.langevin.filter(ml.Domain.from_land(land))
    inland = east > 1000
    assert (xy(clean)[:, 0] < HOME[0]).all()
    assert np.mean(clean.df["radius_95"][inland] > np.hypot(*(xy(clean) - xy(track))[inland].T)) > 0.9
    assert clean.df["radius_95"][east < -4000].max() < 500


@pytest.mark.parametrize("scheme", ["strang", "lie-trotter"])
def test_steps_that_are_turned_back_leave_the_law_along_a_channel_as_it_is_in_open_water(scheme):
    knots = np.linspace(-9, 9, 181)
    trough = ml.Habitat(knots, knots, {"height": np.tile(knots[:, None] ** 2 / 2, 181)}, {"height": -1.0})
    settings = {"times": np.arange(150_000) * 0.4, "tau": 2, "nu": 1, "error": ml.Gaussian(1), "max_step": np.inf}
    settings |= {"potential": trough, "scheme": scheme, "initial": (np.zeros(4), np.diag([1e-6, 1e-6, 0.6, 0.6]))}
    open_water, channel = (
        ml.simulate(ml.PenalizedLangevin(domain=domain, **settings), 1).states[:, 1].var()
        for domain in (None, shapely.box(-0.06, -10, 0.06, 10))
    )
    assert open_water == pytest.approx(1, abs=0.08)
    assert channel == pytest.approx(open_water, rel=0.06)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_steady_swimmer_rounds_a_headland_in_a_gap_at_its_own_pace(seed):
    land = shapely.Point(HOME).buffer(5000) | shapely.box(HOME[0] - 150, HOME[1], HOME[0] + 150, HOME[1] + 11e3)
    coast, seconds = land.buffer(500).exterior, np.arange(0, 3 * 86400, 400)
    seconds = seconds[seconds % 80_000 < 50_000]
    truth = shapely.get_coordinates(shapely.line_interpolate_point(coast, 0.5 * seconds % coast.length))
    fixes = truth + np.random.default_rng(0).normal(0, 20, truth.shape)
    track = trajectory(fixes, T0 + pd.to_timedelta(seconds, "s"), lc="G")
    assert speeds(track.langevin.fit(ml.Domain.from_land(land), seed=seed).track("5min", route=True)).max() < 2.5
