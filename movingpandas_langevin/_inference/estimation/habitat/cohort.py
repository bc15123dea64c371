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
from ...._model.layers import Layer, read_layer
from ...._model.steps import Budget
from ...particle.guided import PenalizedLangevin
from ...particle.scores import coefficient_scores
from ..bhhh import Quadratic
from ..default import FRUGAL
from ..hierarchy import Hierarchy, Likelihood, Prior, hierarchy_of
from ..pooling import inform, step_together, variance_of_sum
from ..scales import logs_at, names_of, variances_of
from ..search import Search, with_parameters
from ..varying import VARIETY, VaryingMovement
from ..workers import Workers
from .indirect import corrected_quadratic, discounted, replicates_for, sensitivities_of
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
    """From one run of the smoother over each animal of a group."""

    score: np.ndarray  # (TILES, p)
    information: np.ndarray  # (TILES, p, p) that a known path would give
    outer_product: np.ndarray  # (p, p) the sum of those of the batches' scores, about their mean
    steps: int


def with_habitat(model: PenalizedLangevin, habitat: Habitat) -> PenalizedLangevin:
    """The model with as much of a habitat's detail as its steps can follow."""
    wanted = min(model.tau / STEPS_A_TAU, model.rest.travel_time / STEPS_A_BOUT if model.rest else math.inf)
    step = np.clip(wanted, STEPS.shortest_step(model.times), Budget(1.0, 0).shortest_step(model.times))
    return model.replace(potential=habitat.for_strides(float(step) * model.movement.top_nu))


class Cohort:
    """Animals in G groups, each of which shares tau, nu and the coefficients with these names.

    They are all one group. But with a `varying` movement each is its own, and the coefficients too are drawn from a
    population. Coefficients are (G, p).
    """

    def __init__(
        self, animals: Sequence[Animal], names: Sequence[str], workers: Workers, varying: VaryingMovement | None = None
    ) -> None:
        self.animals, self.names, self.workers, self.varying = animals, names, workers, varying
        self.smoothed = list(animals)  # each with as much of its habitat as its steps can follow
        self.groups = [[animal] for animal in animals] if varying else [list(animals)]
        self.q = (
            len(names_of(animals[0].search)) if len(self.groups[0]) > 1 else 0
        )  # the parameters that a group shares
        self.tiles = [tiles for group in self.groups for tiles in tiles_of([animal.places for animal in group])]
        self.units = 1 / np.sqrt(_variances(animals, names))  # the coefficients of 1 for one sd of a layer
        self.weak = Prior(np.zeros(len(names)), PRIOR_SD * self.units)
        self.blind = [animal.search.z for animal in animals]
        self.runs = itertools.count()

    def hierarchy(self, likelihoods: list[Likelihood]) -> Hierarchy:
        """With the prior of a group's coefficients, given all their likelihoods."""
        return hierarchy_of(likelihoods, self.weak, VARIETY * self.units) if self.varying else Hierarchy([], self.weak)

    def smooth_habitats(self) -> None:
        """For the movement as it now stands."""
        models = self.workers(_with_smoothed_habitat, [(animal,) for animal in self.animals])
        self.smoothed = [animal._replace(model=model) for animal, model in zip(self.animals, models, strict=True)]

    def evidence(self, coefficients: np.ndarray, n_particles: int) -> list[Evidence]:
        """Of each group."""
        run, size = next(self.runs), len(self.groups[0])
        animals = zip(self._with(coefficients), self.tiles, strict=True)
        found = self.workers(_evidence, [(*own, tiles, n_particles, run) for own, tiles in animals])
        groups = (found[first : first + size] for first in range(0, len(found), size))
        return [Evidence(*(np.sum(part, axis=0) for part in zip(*group, strict=True))) for group in groups]

    def move(self, coefficients: np.ndarray) -> float:
        """Take one step of the movement and the errors. Returns how many sds the mean log of tau or nu had to go."""
        searches = [animal.search for animal in self.animals]
        if not any(search.parameters for search in searches):
            return 0.0
        replicates, starts = replicates_for(sum(len(search.y) for search in searches)), [own.z for own in searches]
        quadratics = self.workers(_quadratic, [(*own, replicates) for own in self._with(coefficients)])
        sensitivities = list(map(sensitivities_of, searches, self.blind))
        left = [discounted(own, replicates, its) for own, its in zip(quadratics, sensitivities, strict=True)]
        if self.varying:
            self.varying.step(left)
        else:
            inform(searches, left, self.q)
            step_together(searches, quadratics, self.q)
        distances = [
            (logs_at(search, search.z) - logs_at(search, z)) / its[: len(names_of(search))]
            for search, z, its in zip(searches, starts, sensitivities, strict=True)
        ]
        sds = np.sqrt(np.mean([variances_of(search) for search in searches], axis=0) / len(self.groups))
        return float(np.abs(np.mean(distances, axis=0) / sds).max(initial=0))

    def spread_variance(self, group: Sequence[Animal]) -> float:
        """The posterior variance of a group's mean `log_spread`, weighted by its animals' fixes."""
        counts = np.array([len(animal.search.y) for animal in group])
        gradients = [
            share * np.atleast_1d(optimize.approx_fprime(animal.search.z, animal.log_spread, 1e-4))
            for animal, share in zip(group, counts / counts.sum(), strict=True)
        ]
        return variance_of_sum([animal.search for animal in group], gradients, self.q)

    def _with(self, coefficients: np.ndarray) -> list[tuple[Animal, dict[str, float]]]:
        """Each animal with its group's coefficients."""
        named = [dict(zip(self.names, own, strict=True)) for own in coefficients]
        return [(animal, named[k // len(self.groups[0])]) for k, animal in enumerate(self.smoothed)]


def _with_smoothed_habitat(animal: Animal) -> PenalizedLangevin:
    moving = animal.search.model_at(animal.search.z, animal.model)
    return animal.model.replace(potential=with_habitat(moving, cast(Habitat, moving.potential)).potential)


def _quadratic(animal: Animal, coefficients: dict[str, float], replicates: int) -> Quadratic:
    return corrected_quadratic(animal.search, animal.model_at(coefficients), replicates, animal.seed)


def _evidence(
    animal: Animal, coefficients: dict[str, float], tiles: np.ndarray, n_particles: int, run: int
) -> Evidence:
    """A step counts for the tile of the last fix before it."""
    model, search = animal.model_at(coefficients), animal.search
    compiled, rng = model.compile(search.y), np.random.default_rng([animal.seed, run])
    scores = coefficient_scores(model, search.y, _layers(model, list(coefficients)), n_particles, rng)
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


def _layers(model: PenalizedLangevin, names: Sequence[str]) -> list[Layer]:
    layers = cast(Habitat, model.potential).layers()
    return [layers[name] for name in names]


def _variances(animals: Sequence[Animal], names: Sequence[str]) -> np.ndarray:
    """Of each layer at the fixes, about each animal's own mean."""
    deviations = []
    for animal in animals:
        seen = ~np.isnan(animal.search.y[:, 0])
        times, fixes = animal.model.times[seen], animal.search.y[seen]
        values = np.column_stack([read_layer(layer, times, fixes)[:, 0] for layer in _layers(animal.model, names)])
        deviations.append((values - values.mean(axis=0)) * (np.ptp(values, axis=0) > 0))
    variances = np.vstack(deviations).var(axis=0)
    if constant := list(itertools.compress(names, variances == 0)):
        raise ValueError(f"{constant[0]} is constant wherever the fixes lie, so its selection cannot be estimated")
    return variances
