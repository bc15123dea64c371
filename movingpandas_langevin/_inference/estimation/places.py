"""What an animal's own track says of where it goes and where it rests.

A pilot run of the smoother gives its positions. Their kernel density, the utilisation distribution of Worton (1989,
Ecology 70), is tabulated on knots and becomes the potential. Any habitat is the parametric start that the kernels
correct (Hjort and Jones 1996, Annals of Statistics 24). The constants were set by trial on the animals of
docs/accuracy.md.
"""

import dataclasses
import math

import numpy as np

from ..._geometry.shore import contains
from ..._model.dynamics.linear import displacement_variances
from ..._model.dynamics.state import LEVEL
from ..._model.errors.noise import scales
from ..._model.habitat import Habitat
from ..._model.levels import REST
from ..._model.potentials import UseDensity
from ..._model.surface import Surface, tabulate, values_at
from ..particle.allocation import Allocation
from ..particle.guided import PenalizedLangevin
from ..posterior.ensemble import Ensemble
from ..posterior.fitted import smoothed_ensemble
from .indirect import simulated_fixes
from .starts import steady_places

KNOTS = 256  # along each axis of a table, at the most
LEVELS, WIDER, RARER = 5, 3, 0.25  # the kernel sums so many Gaussians, each so much wider and rarer than the last
ANYWHERE = 0.2  # the share of rests that take no notice of the sites
FAITHFUL = 20.0  # returns to a place, over those that chance would give, from which the places are learnt
REPLICAS = 19  # simulated animals, so that one like them outdoes them all in 5% of cases
USE_BANDWIDTH = 2.5  # of the density of travel, in error scales
SITE_BANDWIDTH = 0.5  # and of the density of rest
STRIDES = 0.2  # but no less than so many strides from fix to fix, for each of those scales
PILOT = Allocation(64, 64)  # the particles of the pilot run
PILOT_PATHS = 32  # and the paths that are kept of it
DEEPEST = 30.0  # the most that the log of a habitat's use may fall, which keeps the sums within double precision

Knots = tuple[np.ndarray, np.ndarray]  # along x and along y


def keeps_to_places(model: PenalizedLangevin, y: np.ndarray, positions: np.ndarray) -> bool:
    return _fidelity(model, positions, USE_BANDWIDTH * _resolution(model, y)) > FAITHFUL


def outstays(model: PenalizedLangevin, y: np.ndarray, seed: int) -> bool:
    """Whether the animal keeps to places, and more than the model's own animals do: a posterior predictive check."""
    reach = USE_BANDWIDTH * _resolution(model, y)
    if (real := _fidelity(model, steady_places(y), reach)) <= FAITHFUL:
        return False
    simulated = [_fidelity(model, steady_places(own), reach) for own in simulated_fixes(model, y, REPLICAS, seed)]
    return real > max(simulated)


def with_places(model: PenalizedLangevin, y: np.ndarray, rng: np.random.Generator, progress: bool) -> PenalizedLangevin:
    """The model with the density of its own travels as the potential, and of its rests as the sites of rest."""
    pilot = smoothed_ensemble(model.compile(y), PILOT, rng, progress, PILOT_PATHS, recover=False)[0]
    visits = Visits(model, pilot)
    if visits.resting.all():
        return model
    resolution = _resolution(model, y)
    rest = model.rest
    if rest and visits.resting.any():
        sites = visits.rest_sites(SITE_BANDWIDTH * resolution, USE_BANDWIDTH * resolution)
        rest = dataclasses.replace(rest, sites=sites)
    return model.replace(potential=visits.use(max(USE_BANDWIDTH * resolution, _gentlest(model, y))), rest=rest)


def _gentlest(model: PenalizedLangevin, y: np.ndarray) -> float:
    """The bandwidth at which the potential moves the animal, from one fix to the next, by as much as chance and the
    errors do. A finer one would bend a trip away from its fixes."""
    gap = float(np.median(np.diff(model.times)))
    variance = float(
        displacement_variances(model.tau, model.nu, gap)
    )  # half of it is the drift up a unit slope of log density
    unforeseen = variance * gap / (gap + 1.5 * model.tau)  # given the velocity at the start
    return variance / 2 / math.sqrt(unforeseen + _usual_error(model, y) ** 2)


def _usual_error(model: PenalizedLangevin, y: np.ndarray) -> float:
    return float(np.median(scales(model.noise)[~np.isnan(y[:, 0])]))


def _resolution(model: PenalizedLangevin, y: np.ndarray) -> float:
    """The finest detail of space that the fixes show: their usual error, or a share of the way between two."""
    stride = np.sqrt(2 * displacement_variances(model.tau, model.nu, float(np.median(np.diff(model.times)))))
    return float(max(_usual_error(model, y), STRIDES * stride))


def _fidelity(model: PenalizedLangevin, positions: np.ndarray, reach: float) -> float:
    """How many times more often the animal came back to within `reach` than it would have by wandering."""
    rows = np.linspace(0, len(positions) - 1, min(len(positions), 400)).astype(int)
    variance = displacement_variances(
        model.tau, model.movement.mean_nu, np.abs(model.times[rows] - model.times[rows, None])
    )
    later = variance > (5 * reach) ** 2
    distance2 = ((positions[rows] - positions[rows, None]) ** 2).sum(axis=2)
    seen = np.exp(-distance2[later] / (2 * reach**2)).sum()
    expected = (reach**2 / (reach**2 + variance[later])).sum()
    return float((seen + len(rows) / 4) / (expected + len(rows) / 4))


class Visits:
    """Posterior positions near the fixes, each with the time that it stands for."""

    def __init__(self, model: PenalizedLangevin, ensemble: Ensemble) -> None:
        after = np.clip(np.searchsorted(model.times, ensemble.knots), 1, len(model.times) - 1)
        apart = np.minimum(ensemble.knots - model.times[after - 1], model.times[after] - ensemble.knots)
        near = apart <= 2 * np.median(np.diff(model.times))
        states = (ensemble.anchors[near, None] + ensemble.offsets[near]).reshape(-1, LEVEL + 1)
        self.points, self.resting = states[:, :2].copy(), states[:, LEVEL] == REST
        self.weights = np.repeat(np.gradient(ensemble.knots)[near], ensemble.offsets.shape[1])
        self.shore, self.potential = model.water.shore, model.potential

    def use(self, bandwidth: float) -> UseDensity:
        """The density of travel."""
        knots = self._knots(~self.resting, bandwidth)
        density = self._density(~self.resting, bandwidth, knots, self._start(bandwidth, knots))
        return UseDensity(tabulate(*knots, np.log(density)), bandwidth)

    def rest_sites(self, bandwidth: float, use_bandwidth: float) -> Surface:
        """The density of rest over that of travel, scaled to a mean of 1 along the animal's travels."""
        knots = self._knots(self.resting, bandwidth)
        rest, travel = self._density(self.resting, bandwidth, knots), self._density(~self.resting, use_bandwidth, knots)
        ratio = tabulate(*knots, rest / travel)
        mean = np.average(values_at(ratio, self.points), weights=self.weights * ~self.resting)
        return ratio._replace(values=ANYWHERE + (1 - ANYWHERE) * ratio.values / mean)

    def _knots(self, among: np.ndarray, bandwidth: float) -> Knots:
        return _knots(self.points[among, 0], bandwidth), _knots(self.points[among, 1], bandwidth)

    def _start(self, bandwidth: float, knots: Knots) -> np.ndarray | float:
        """The use that a habitat implies, as a share of its greatest."""
        if not isinstance(self.potential, Habitat):
            return 1.0
        log_use = values_at(self.potential.for_strides(bandwidth).surface(), _points(knots))
        return np.exp(np.maximum(log_use - log_use.max(), -DEEPEST)).reshape([len(axis) for axis in knots])

    def _density(
        self, among: np.ndarray, bandwidth: float, knots: Knots, start: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """A kernel density per area of water. The kernel has heavy tails, so that no place is ruled out."""
        cells = np.outer(*map(np.gradient, knots))
        areas = contains(self.shore, _points(knots)).reshape(cells.shape) * cells
        borders = [np.concatenate([[-np.inf], (axis[1:] + axis[:-1]) / 2, [np.inf]]) for axis in knots]
        mass = np.histogramdd(self.points[among], borders, weights=self.weights[among])[0]
        total = np.full(mass.shape, RARER**LEVELS / (2 * math.pi * (bandwidth * WIDER**LEVELS) ** 2))
        for level in range(LEVELS):
            across, up = (_smoothing(axis, bandwidth * WIDER**level) for axis in knots)
            water = np.maximum(across.T @ areas @ up, 0.2)
            expected = across.T @ (start * cells) @ up
            total += (1 - RARER) * RARER**level * (across @ mass @ up.T) / water / expected / mass.sum()
        return start * total


def _points(knots: Knots) -> np.ndarray:
    return np.stack(np.meshgrid(*knots, indexing="ij"), axis=-1).reshape(-1, 2)


def _knots(values: np.ndarray, bandwidth: float) -> np.ndarray:
    """Knots along one axis: close together where the values crowd, and far apart well beyond them."""
    edges = np.linspace(values.min() - 3 * bandwidth, values.max() + 3 * bandwidth, 4097)
    counts, step = np.histogram(values, edges)[0].astype(float), edges[1] - edges[0]
    blur = np.exp(-(np.arange(-200, 201) ** 2) / (2 * max(bandwidth / step, 0.5) ** 2))
    crowding = np.cbrt(np.convolve(counts, blur / blur.sum(), "same") + 0.02 * counts.mean())
    spacing = np.maximum(step * crowding.sum() / (KNOTS * crowding), bandwidth / 2.5)
    passed = np.append(0, np.cumsum(step / spacing))
    inner = np.interp(np.linspace(0, passed[-1], int(passed[-1]) + 2), passed, edges)
    outer = np.cumsum(max(spacing[0], spacing[-1]) * 1.4 ** np.arange(1, 16))
    return np.concatenate([inner[0] - outer[::-1], inner, inner[-1] + outer])


def _smoothing(knots: np.ndarray, bandwidth: float) -> np.ndarray:
    """Column j is the density, at each knot, of a unit of mass at knot j."""
    widths = np.gradient(knots)
    kernel = np.exp(-np.minimum((knots[:, None] - knots) ** 2 / (2 * (bandwidth**2 + widths**2 / 6)), 50))
    return kernel / (widths @ kernel)
