"""`pool=True`, on animals that were simulated without the package."""

import animals
import movingpandas as mpd
import numpy as np
import pandas as pd
import pytest
from scenes import HOME, trajectory

import movingpandas_langevin as ml
from movingpandas_langevin._command import main
from movingpandas_langevin._inference.estimation import pooling
from movingpandas_langevin._inference.estimation.bhhh import Quadratic

pytestmark = pytest.mark.xdist_group("pooling")
SDS = {"sharp": 300, "blunt": 900, "brief": 600}


@pytest.fixture(scope="module")
def table():
    """Three animals with a tau of an hour and a nu of 0.5 m/s. The last has eight fixes."""
    rng = np.random.default_rng(0)
    paths = animals.selectors(3, 6, {"depth": 0.0}, rng)
    tables = [animals.gps(path, 20, SDS[name], rng).assign(id=name) for name, path in zip(SDS, paths, strict=True)]
    return pd.concat([*tables[:2], tables[2][:8]])


@pytest.fixture(scope="module")
def tracks(table):
    return ml.read_tracks(table, crs=animals.CRS)


@pytest.fixture(scope="module")
def pooled(tracks):
    return tracks.langevin.fit(pool=True, n_particles=50)


def test_a_pool_shares_its_movement_and_not_its_errors(pooled):
    for name, truth in {"tau": 3600, "nu": 0.5}.items():
        (row,) = pooled.params.xs(name, level="parameter").drop_duplicates().itertuples()
        assert (row.estimate, row.source) == (pytest.approx(truth, rel=0.3), "pool")
        assert {getattr(fit.model, name) for fit in pooled.values()} == {row.estimate}
    for name in ("sharp", "blunt"):
        assert pooled[name].params.estimate["plain_scale"] == pytest.approx(SDS[name], rel=0.3)


@pytest.mark.filterwarnings("ignore:brief. the fixes say little")
def test_a_short_track_learns_its_speed_from_the_others(tracks, pooled):
    alone, together = tracks.get_trajectory("brief").langevin.fit().params.loc["nu"], pooled["brief"].params.loc["nu"]
    assert alone.upper / alone.lower > 4 > 1.5 > together.upper / together.lower


def test_workers_and_a_failure_leave_the_estimates_as_they_were(tracks, pooled):
    lost = trajectory([HOME, (np.nan, np.nan)], id="lost")
    with pytest.warns(ml.LangevinWarning, match="1 of 4 animals failed"):
        fits = mpd.TrajectoryCollection([lost, *tracks]).langevin.fit(pool=True, n_particles=50, n_jobs=2)
    pd.testing.assert_frame_equal(fits.params, pooled.params)


def test_what_is_given_is_not_pooled(tracks):
    params = tracks.langevin.fit(pool=True, tau="1h", method="kalman").params
    assert params.source.unstack().loc["brief", ["tau", "nu"]].tolist() == ["given", "pool"]


def test_a_pool_of_one_is_that_animal(tracks):
    one = tracks.get_trajectory("sharp")
    fits = mpd.TrajectoryCollection([one]).langevin.fit(pool=True, method="kalman")
    pd.testing.assert_frame_equal(fits["sharp"].params, one.langevin.fit(method="kalman").params)


def test_an_animal_of_another_kind_is_pointed_out(table):
    rng = np.random.default_rng(0)
    bird = animals.gps(animals.migrant(1, rng, speed=12.0), 20, 50, rng).assign(id="bird")
    with pytest.warns(ml.LangevinWarning, match="on its own its mean speed"):
        ml.read_tracks(pd.concat([table, bird]), crs=animals.CRS).langevin.fit(pool=True, n_particles=50)


def test_the_command_pools(table, tracks, tmp_path):
    table.to_csv(tmp_path / "tags.csv", index=False)
    assert main([str(tmp_path / "tags.csv"), "--crs", "32630", "--pool", "-o", str(tmp_path / "clean.csv")]) == 0
    radii = pd.concat([track.df["radius_95"] for track in tracks.langevin.filter(pool=True)])
    assert sorted(pd.read_csv(tmp_path / "clean.csv")["radius_95"]) == pytest.approx(sorted(radii), rel=1e-3)


def test_the_pools_algebra_is_that_of_one_large_matrix():
    class Search:
        z = np.zeros(5)

    rng, q = np.random.default_rng(0), 2
    roots, gradients = rng.normal(size=(3, 5, 5)), rng.normal(size=(3, 5))
    quadratics = [Quadratic(np.zeros(5), np.eye(5) + root @ root.T) for root in roots]
    picks = [np.eye(11)[[0, 1, 2 + 3 * k, 3 + 3 * k, 4 + 3 * k]] for k in range(3)]  # each animal's z, out of all
    cov = np.linalg.inv(np.eye(11) + sum(p.T @ root @ root.T @ p for p, root in zip(picks, roots, strict=True)))
    searches = [Search() for _ in picks]
    pooling.inform(searches, quadratics, q)
    for search, pick in zip(searches, picks, strict=True):
        assert np.linalg.inv(search.information) == pytest.approx(pick @ cov @ pick.T)
    total = sum(gradient @ pick for gradient, pick in zip(gradients, picks, strict=True))
    assert pooling.variance_of_sum(searches, gradients, q) == pytest.approx(total @ cov @ total)
