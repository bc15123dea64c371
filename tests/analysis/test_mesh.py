"""The parts of a home range's estimate, against closed forms."""

import numpy as np
import pytest
import shapely
from scipy import fft, linalg, signal

from movingpandas_langevin._analysis.ranges import crossings
from movingpandas_langevin._analysis.ranges.crossings import PLACES, Crossings
from movingpandas_langevin._analysis.ranges.mesh import Mesh
from movingpandas_langevin._analysis.ranges.smoothing import narrowed

SQUARE = shapely.box(-9000, -9000, 9000, 9000)


def mesh_of(water, seed=0):
    return Mesh.about(np.random.default_rng(seed).normal(0, 1000, (2000, 2)), water, 10.0)


def spread_from(mesh, point, bandwidth):
    source = np.zeros((len(mesh.cells), 1))
    source[mesh.locate(np.array([point]))] = 1
    return mesh.diffusion(bandwidth)(source)[:, 0]


def test_in_open_water_a_kernel_has_its_bandwidth():
    mesh = mesh_of(SQUARE)
    masses = spread_from(mesh, (5.0, 5.0), 700.0)
    variance = masses @ (mesh.centres - masses @ mesh.centres) ** 2
    assert np.sqrt(variance) == pytest.approx([700, 700], rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_among_islands_the_cells_tile_the_water_and_diffusion_evens_out_all_the_mass(seed):
    rng = np.random.default_rng(seed)
    islands = shapely.buffer(shapely.points(rng.uniform(-5000, 5000, (40, 2))), rng.uniform(20, 500, 40))
    water = max(shapely.get_parts(SQUARE - shapely.union_all(islands)), key=shapely.area)
    mesh = mesh_of(water, seed)
    assert mesh.areas.sum() == pytest.approx(water.area)
    masses = spread_from(mesh, water.representative_point().coords[0], 1e6)
    assert masses.sum() == pytest.approx(1, abs=1e-6)
    assert masses / mesh.areas == pytest.approx(1 / water.area, rel=1e-3, abs=0)


@pytest.mark.parametrize("tilt", [0, 777])
def test_a_spit_thinner_than_any_cell_lets_nothing_through(tilt):
    spit = shapely.LineString([(-1e4, 130 - tilt), (1e4, 130 + tilt)]).buffer(0.05)
    mesh = mesh_of(SQUARE - spit)
    is_beyond = mesh.centres[:, 1] > 130 + tilt * mesh.centres[:, 0] / 1e4
    assert spread_from(mesh, (5.0, 5.0), 700.0)[is_beyond].sum() == 0


def test_narrowing_keeps_a_gaussian_gaussian_and_never_widens():
    x = np.linspace(-10, 10, 2001)
    wide, narrow = (own / own.sum() for own in (np.exp(-(x**2) / 4), np.exp(-(x**2) / 2)))
    found = narrowed(np.array([wide, narrow]), np.array([x**2, x**2]), np.array([1.0, 2.0]))
    assert found == pytest.approx(np.array([narrow, narrow]), abs=1e-5)


def test_the_expected_periodogram_is_that_of_the_cosine_transform():
    correlation = linalg.toeplitz(np.exp(-np.arange(PLACES) / PLACES / crossings.TIMES[30]))
    exact = fft.dctn(correlation, norm="ortho").diagonal()[1:] / PLACES
    assert crossings._periodograms()[30] == pytest.approx(exact, rel=1e-6)


def test_crossings_are_the_duration_over_the_time_of_a_correlation_and_a_random_walk_has_few():
    kicks = np.random.default_rng(0).normal(size=(15, 2 * PLACES, 2))
    residents = signal.lfilter([1], [1, -np.exp(-40 / PLACES)], kicks, axis=1)[:, PLACES:]
    found = [Crossings.of(own) for own in residents]
    assert np.median([own.number for own in found]) == pytest.approx(40, rel=0.25)
    assert np.median([own.unseen for own in found]) == pytest.approx(2 / 40, rel=0.3)
    assert np.mean([Crossings.of(own[:PLACES].cumsum(axis=0)).number < 4 for own in kicks]) >= 0.8


@pytest.mark.parametrize("seed", range(5))
def test_independent_fixes_are_as_many_crossings_and_hide_no_variance(seed):
    found = Crossings.of(np.random.default_rng(seed).normal(size=(64, 2)).repeat(PLACES // 64, axis=0))
    assert 30 < found.number < 140
    assert np.quantile(found.scales, 0.975) < 2.5
