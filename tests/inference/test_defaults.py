"""What the default fit learns from a track, and what it says of it."""

import numpy as np
import pytest
from scenes import HOME, QUICK, metres_between, moved, seal, xy

import movingpandas_langevin as ml


def mean_error(argos, truth, **options):
    return metres_between(argos.langevin.filter(n_particles=500, **options), truth).mean()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_learnt_potential_helps_a_resident(seed):
    den = ml.GaussianMixture([HOME], [1.5], [np.eye(2) / 4000**2])
    truth, argos = seal(400, potential=den, gap=5000, seed=seed)
    fit = argos.langevin.fit(n_particles=800)
    errors = metres_between(clean := fit.track(), truth)
    assert "use_bandwidth" in fit.params.index
    assert errors.mean() < 0.95 * mean_error(argos, truth, potential=None)
    assert np.mean(errors < clean.df["radius_95"]) > 0.85


def test_a_fast_migrant_with_poor_fixes_gets_no_potential_and_wider_errors():
    truth, argos = seal(300, tau="20h", nu=2.0, scale=3.0)
    fit = argos.langevin.fit(n_particles=500)
    assert fit.model.potential is None
    assert fit.track().df["p_rest"].mean() < 0.1
    assert fit.params.estimate["argos_scale"] > 1.8
    assert fit.params.lower["nu"] < 2.0 < fit.params.upper["nu"]
    assert metres_between(fit.track(), truth).mean() < mean_error(
        argos, truth, method="kalman", error=ml.Gaussian(2000)
    )


def test_rest_is_found_where_there_is_some():
    argos = seal(400)[1]
    m = argos.langevin.fit(tau="1h", nu=1.0, error=ml.Gaussian(100), method="kalman").model
    truth, y = ml.simulate(m.replace(rest=ml.Rest(0.03, 8 * 3600, 8 * 3600), initial=(np.zeros(4), np.eye(4))))
    resting = moved(argos, HOME + y)
    fit = resting.langevin.fit(error=ml.Gaussian(100), n_particles=500)
    assert fit.params.estimate["rest_speed"] < 0.1
    truth = moved(argos, HOME + truth[:, :2])
    one_regime = mean_error(resting, truth, error=ml.Gaussian(100), rest=False)
    assert metres_between(fit.track(), truth).mean() < 0.95 * one_regime


@pytest.mark.parametrize("smooth", [True, False])
def test_particles_that_collapse_to_one_do_not_pass_for_certainty(smooth):
    truth, argos = seal(200)
    clean = argos.langevin.filter(**QUICK | {"n_particles": 4}, smooth=smooth)
    assert clean.df["radius_95"].min() > 100
    if smooth:  # a filter of four particles also loses the animal, which no spread makes up for
        assert np.mean(metres_between(clean, truth) < clean.df["radius_95"]) > 0.6  # unspread, under 0.1


def test_the_table_of_fixes_flags_outliers_and_has_standard_residuals():
    argos = seal(300, error=ml.Gaussian(300))[1]
    points = xy(argos)
    points[[50, 200]] += 20e3
    table = moved(argos, points).langevin.fit(n_particles=300).fixes
    assert np.flatnonzero(table["outlier_probability"] > 0.5).tolist() == [50, 200]
    assert table["used"].all()
    assert table["residual_east"].iloc[50] == pytest.approx(20e3, rel=0.15)
    assert table[["z_east", "z_north"]].drop(table.index[[50, 200]]).std().tolist() == pytest.approx([1, 1], abs=0.2)


def test_a_row_without_a_position_is_counted_and_predicted():
    argos = seal(30)[1]
    argos.df.loc[argos.df.index[7], "geometry"] = None
    with pytest.warns(ml.LangevinWarning, match="1 of 30 rows were not used: 1 with no position"):
        fit = argos.langevin.fit(**QUICK)
    assert fit.fixes["reason"].iloc[7] == "no position"
    assert fit.track().df["kind"].iloc[7] == "predicted"


def test_a_fit_that_did_not_converge_says_so():
    argos = seal(60)[1]
    with pytest.warns(ml.LangevinWarning, match="did not converge"):
        fit = moved(argos, HOME + (xy(argos) - HOME) * 1e-6).langevin.fit(error=ml.Gaussian(1e-5), method="kalman")
    assert any("did not converge" in note for note in fit.notes)
