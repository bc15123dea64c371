"""Error models against scipy's distributions."""

import numpy as np
import pytest
from scipy import stats

import movingpandas_langevin as ml

POINTS = np.random.default_rng(0).standard_t(2, (40, 2))


@pytest.mark.parametrize("df", [0.9, 2, 7])
def test_densities_are_scipys(df):
    assert ml.Gaussian(0.4).logpdf(POINTS) == pytest.approx(stats.norm.logpdf(POINTS, scale=0.4).sum(axis=1))
    assert ml.StudentT(0.4, df).logpdf(POINTS) == pytest.approx(stats.t.logpdf(POINTS, df, scale=0.4).sum(axis=1))
    for anisotropic, last in ((False, 1), (True, 0.4)):
        c = 0.7 * np.sqrt(0.4)
        a, b = (stats.multivariate_t(shape=0.25 * np.array([(1, s), (s, last)]), df=df).pdf(POINTS) for s in (c, -c))
        error = ml.ArgosX(0.5, df, rho=0.7, a=0.4, p=0.3, anisotropic=anisotropic)
        assert error.logpdf(POINTS) == pytest.approx(np.log(0.3 * a + 0.7 * b))


def test_an_ellipse_has_the_argos_covariance():
    major, minor, c = 3.0, 0.5, np.radians(25)
    east, north = (
        major**2 * np.sin(c) ** 2 + minor**2 * np.cos(c) ** 2,
        major**2 * np.cos(c) ** 2 + minor**2 * np.sin(c) ** 2,
    )
    cross = (major**2 - minor**2) * np.sin(c) * np.cos(c)
    law = stats.multivariate_normal(cov=np.array([(east, cross), (cross, north)]) / 2)
    assert ml.Ellipse(major, minor, 25, df=np.inf).logpdf(POINTS) == pytest.approx(law.logpdf(POINTS))


@pytest.mark.parametrize(
    "error",
    [ml.Gaussian([(1, 2)]), ml.StudentT(1, df=1.5), ml.ArgosX(1, 2, 0.9, 0.9, p=0.2), ml.Ellipse(3, 1, 60, df=3)],
    ids=repr,
)
def test_samples_follow_the_density(error):
    edges, fine = np.linspace(-3, 3, 5), np.linspace(-2.99, 2.99, 300)
    grid = np.stack(np.meshgrid(fine, fine), axis=-1).reshape(-1, 2)
    expected = np.histogram2d(*grid.T, [edges] * 2, weights=np.exp(error.logpdf(grid)) * 0.02**2)[0]
    assert np.histogram2d(*error.sample(100_000).T, [edges] * 2)[0] / 100_000 == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("kind", [ml.Gaussian, ml.StudentT, ml.ArgosX])
def test_a_parameter_may_be_constant_by_class_or_by_row(kind):
    is_b = np.arange(40) % 3 == 0
    expected = np.where(is_b, kind(2.0).logpdf(POINTS), kind(0.5).logpdf(POINTS))
    assert kind(np.where(is_b, 2.0, 0.5)).logpdf(POINTS) == pytest.approx(expected)
    assert kind({3: 0.5, "B": 2.0}, classes=np.where(is_b, "b", "3.0")).logpdf(POINTS) == pytest.approx(expected)


def test_presets_hold_the_published_figures():
    points = POINTS[:2]
    expected = ml.ArgosX([1.089, 13.338], [2.3, 3], rho=[0.73, 0.30], a=[0.42, 0.74])
    assert ml.ArgosX.paper(["2", "B"], unit=1000).logpdf(points) == pytest.approx(expected.logpdf(points))
    fastloc = stats.t.logpdf(points, [(0.93, 1.08), (8.17, 7.72)], scale=[(24.51, 34.07), (7.77, 9.35)])
    assert ml.StudentT.fastloc([4, 11]).logpdf(points) == pytest.approx(fastloc.sum(axis=1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ml.Gaussian(-1), "sd must be positive"),
        (lambda: ml.StudentT([1, np.nan]), r"scale must be positive and finite, not nan \(row 1\)"),
        (lambda: ml.StudentT(1, df=0), "df must be positive"),
        (lambda: ml.ArgosX(1, rho=0.8, a=2), r"\|rho·sqrt\(a\)\| must be below 1"),
        (lambda: ml.ArgosX(1, p=2), "p must be between 0 and 1"),
        (lambda: ml.StudentT.fastloc([3]), "satellites must be at least 4"),
        (lambda: ml.Gaussian({"A": 1}).sample(3), "needs classes="),
        (lambda: ml.ArgosX.paper(["Z"]), r"no value for the classes \['Z'\]"),
    ],
)
def test_an_invalid_parameter_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
