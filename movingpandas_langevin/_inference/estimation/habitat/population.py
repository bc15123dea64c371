"""One or more animals in a habitat: the slope of their posterior, and the steps of their movement and errors.

The particle smoother gives the slope in the p coefficients (`particle/scores.py`). In the other parameters its noise
would drown the slope, so these follow `indirect.py`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import optimize

from ...._model.dynamics.linear import displacement_variances
from ...._model.habitat import Habitat
from ...._model.langevin import STEPS_A_BOUT, STEPS_A_TAU
from ...._model.steps import Budget
from ...._model.surface import Surface, values_at
from ...particle.guided import PenalizedLangevin
from ...particle.scores import coefficient_scores
from ..bhhh import Quadratic
from ..default import FRUGAL
from ..pooling import inform, step_together, variance_of_sum
from ..search import Search, with_parameters
from ..workers import Workers
from .indirect import corrected_quadratic, replicates_for, with_simulation_noise
from .jackknife import TILES, tiles_of

STEPS = Budget(6.0, 4000)  # that a habitat may ask for
PRIOR_SD = 5.0  # of the log of use, for one sd of a layer along the tracks
BATCH = 8  # fixes whose slopes are summed, since those of neighbours are correlated


class Animal(NamedTuple):
    search: Search  # of its movement and errors, by a filter that feels no habitat and no wall
    model: PenalizedLangevin  # with the habitat and the wall
    places: np.ndarray  # (n, d) of its fixes, in a space that all the animals share
    seed: int

    def model_at(self, coefficients: dict[str, float]) -> PenalizedLangevin:
        model = with_parameters(self.search.model_at(self.search.z, self.model), coefficients)
        model = with_habitat(model, cast(Habitat, model.potential))
        return model.with_stepping(model.stepping(FRUGAL))

    def log_spread(self, z: np.ndarray) -> float:
        """The log of the variance of its displacement over the usual gap, if no force held it."""
        movement = self.search.movement_of(self.search.values_at(z))
        levels, gap = movement.levels, float(np.median(np.diff(self.model.times)))
        variances = displacement_variances(levels.persistences, levels.speeds, gap)
        if levels.milling_time:
            variances += displacement_variances(levels.milling_time, levels.speeds, gap)
        return math.log(variances @ (levels.shares * (movement.usage > 0)))


class Evidence(NamedTuple):
    """From one run of the smoother over each animal."""

    score: np.ndarray  # (TILES, p)
    information: np.ndarray  # (TILES, p, p) that a known path would give
    outer_product: np.ndarray  # (p, p) the sum of those of the batches' scores, about their mean
    steps: int


def with_habitat(model: PenalizedLangevin, habitat: Habitat) -> PenalizedLangevin:
    """The model with as much of a habitat's detail as its steps can follow."""
    wanted = min(model.tau / STEPS_A_TAU, model.rest.travel_time / STEPS_A_BOUT if model.rest else math.inf)
    step = np.clip(wanted, STEPS.shortest_step(model.times), Budget(1.0, 0).shortest_step(model.times))
    return model.replace(potential=habitat.for_strides(float(step) * model.movement.top_nu))


class Population:
    """The animals share the coefficients with these names, and the first q parameters of their searches."""

    def __init__(self, animals: Sequence[Animal], names: Sequence[str], q: int, workers: Workers) -> None:
        self.animals, self.names, self.q, self.workers = animals, names, q, workers
        self.tiles = tiles_of([animal.places for animal in animals])
        self.prior = np.diag(_variances(animals, names)) / PRIOR_SD**2  # the precision of the coefficients
        self.runs = itertools.count()

    @property
    def searches(self) -> list[Search]:
        return [animal.search for animal in self.animals]

    def evidence(self, coefficients: np.ndarray) -> Evidence:
        named, run = dict(zip(self.names, coefficients, strict=True)), next(self.runs)
        arguments = [(animal, named, tiles, run) for animal, tiles in zip(self.animals, self.tiles, strict=True)]
        return Evidence(*(np.sum(part, axis=0) for part in zip(*self.workers(_evidence, arguments), strict=True)))

    def move(self, coefficients: np.ndarray) -> None:
        """Take one step of the movement and the errors."""
        if not any(search.parameters for search in self.searches):
            return
        named = dict(zip(self.names, coefficients, strict=True))
        replicates = replicates_for(sum(len(search.y) for search in self.searches))
        quadratics = self.workers(_quadratic, [(animal, named, replicates) for animal in self.animals])
        inform(self.searches, [with_simulation_noise(own, replicates) for own in quadratics], self.q)
        step_together(self.searches, quadratics, self.q)

    def spread_variance(self) -> float:
        """The posterior variance of the animals' mean `log_spread`, weighted by their fixes."""
        counts = np.array([len(search.y) for search in self.searches])
        gradients = [
            share * np.atleast_1d(optimize.approx_fprime(animal.search.z, animal.log_spread, 1e-4))
            for animal, share in zip(self.animals, counts / counts.sum(), strict=True)
        ]
        return variance_of_sum(self.searches, gradients, self.q)


def _quadratic(animal: Animal, coefficients: dict[str, float], replicates: int) -> Quadratic:
    return corrected_quadratic(animal.search, animal.model_at(coefficients), replicates, animal.seed)


def _evidence(animal: Animal, coefficients: dict[str, float], tiles: np.ndarray, run: int) -> Evidence:
    """A step counts for the tile of the last fix before it."""
    model, search = animal.model_at(coefficients), animal.search
    compiled, rng = model.compile(search.y), np.random.default_rng([animal.seed, run])
    scores = coefficient_scores(model, search.y, _layers(model, list(coefficients)), rng)
    steps = len(compiled.steps.h)
    last_fixes = np.maximum(np.searchsorted(compiled.steps.fixes, np.arange(steps)) - 1, 0)
    is_in_tile = tiles[last_fixes] == np.arange(TILES)[:, None]
    batches = np.add.reduceat(scores.score, compiled.steps.fixes[::BATCH])
    if len(batches) > 1:
        batches -= batches.mean(axis=0)
    return Evidence(
        score=is_in_tile @ scores.score,
        information=np.tensordot(is_in_tile, scores.information, 1),
        outer_product=batches.T @ batches,
        steps=steps,
    )


def _layers(model: PenalizedLangevin, names: Sequence[str]) -> list[Surface]:
    surfaces = cast(Habitat, model.potential).surfaces()
    return [surfaces[name] for name in names]


def _variances(animals: Sequence[Animal], names: Sequence[str]) -> np.ndarray:
    """Of each layer at the fixes, about each animal's own mean."""
    deviations = []
    for animal in animals:
        fixes = animal.search.y[~np.isnan(animal.search.y[:, 0])]
        values = np.column_stack([values_at(layer, fixes) for layer in _layers(animal.model, names)])
        deviations.append((values - values.mean(axis=0)) * (np.ptp(values, axis=0) > 0))
    variances = np.vstack(deviations).var(axis=0)
    if constant := list(itertools.compress(names, variances == 0)):
        raise ValueError(f"{constant[0]} is constant wherever the fixes lie, so its selection cannot be estimated")
    return variances
