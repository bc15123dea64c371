"""One or more animals in a habitat: the slope of their posterior, and the steps of their movement and errors.

The particle smoother gives the slope in the p coefficients and in the errors' parameters (`particle/scores.py`). In
tau, nu and the levels of speed its noise would drown the slope, so these follow `indirect.py`.
"""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._model.habitat import Habitat
from ..._model.langevin import STEPS_A_BOUT, STEPS_A_TAU
from ..._model.steps import Budget
from ..._model.surface import Surface, values_at
from ..particle.guided import PenalizedLangevin
from ..particle.scores import PATHS, coefficient_scores
from .bhhh import Quadratic, damped_step, quadratic_at
from .default import FRUGAL
from .indirect import corrected_quadratic
from .jackknife import TILES, tiles_of
from .pooling import inform, step_together
from .search import Search, with_parameters
from .workers import Workers

STEPS = Budget(6.0, 4000)  # that a habitat may ask for
PRIOR_SD = 5.0  # of the log of use, for one sd of a layer along the tracks


class Animal(NamedTuple):
    search: Search  # of its movement and errors, by a filter that feels no habitat and no wall
    model: PenalizedLangevin  # with both
    places: np.ndarray  # (n, d) of its fixes, in a space that all the animals share
    seed: int
    is_blurred: bool  # whether the habitat is blurred to suit the steps, or the steps shortened to suit the habitat

    def model_at(self, coefficients: dict[str, float]) -> PenalizedLangevin:
        model = with_parameters(self.model, self.search.values_at(self.search.z) | coefficients)
        if self.is_blurred:
            model = with_habitat(model, cast(Habitat, model.potential))
        return model.with_stepping(model.stepping(FRUGAL))

    @property
    def is_error(self) -> np.ndarray:
        """Which of its search's parameters are the errors'."""
        return np.array([name in self.search.members["error"] for name in self.search.parameters], bool)


class Evidence(NamedTuple):
    """From one run of the smoother over each animal."""

    score: np.ndarray  # (TILES, p)
    information: np.ndarray  # (TILES, p, p) that a known path would give
    loglik: float
    steps: int
    error_slopes: list[Quadratic]  # for each animal, given its paths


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

    @property
    def log_prior(self) -> float:
        """Of the movement and the errors."""
        z = np.concatenate([self.searches[0].z[: self.q], *(search.z[self.q :] for search in self.searches)])
        return float(-z @ z / 2)

    def with_errors_nearer_priors(self) -> "Population | None":
        """The same with the errors' parameters halfway to their priors' centres, if there are any."""
        other = copy.copy(self)
        other.animals = [animal._replace(search=copy.copy(animal.search)) for animal in self.animals]
        for animal in other.animals:
            animal.search.z = animal.search.z * np.where(animal.is_error, 0.5, 1.0)
        return other if any(animal.is_error.any() for animal in self.animals) else None

    def evidence(self, coefficients: np.ndarray) -> Evidence:
        named, run = dict(zip(self.names, coefficients, strict=True)), next(self.runs)
        arguments = [(animal, named, tiles, run) for animal, tiles in zip(self.animals, self.tiles, strict=True)]
        scores, informations, logliks, steps, slopes = zip(*self.workers(_evidence, arguments), strict=True)
        return Evidence(sum(scores), sum(informations), sum(logliks), sum(steps), list(itertools.chain(*slopes)))

    def move(self, coefficients: np.ndarray, error_slopes: Sequence[Quadratic] | None) -> float:
        """Take one step of the movement, and with their slopes, of the errors. Returns the movement's length."""
        named = dict(zip(self.names, coefficients, strict=True))
        quadratics = self.workers(_quadratic, [(animal, named) for animal in self.animals])
        inform(self.searches, quadratics, self.q)
        slopes = error_slopes or [None] * len(quadratics)
        given = [_after_errors(*own) for own in zip(self.animals, quadratics, slopes, strict=True)]
        return step_together(self.searches, given, self.q)


def _quadratic(animal: Animal, coefficients: dict[str, float]) -> Quadratic:
    return corrected_quadratic(animal.search, animal.model_at(coefficients), animal.seed)


def _after_errors(animal: Animal, quadratic: Quadratic, slope: Quadratic | None) -> Quadratic:
    """Move an animal's errors by their slope, if there is one. Returns the quadratic with them held there."""
    is_error, (gradient, information) = animal.is_error, quadratic
    step, errors = np.zeros(len(is_error)), np.ix_(is_error, is_error)
    if slope:
        noise = slope.information[errors] / (PATHS / 2)  # the variance of that slope, if half the paths are distinct
        step[is_error] = damped_step(Quadratic(slope.gradient[is_error], information[errors] + noise))
    animal.search.z = animal.search.z + step
    is_held = is_error | is_error[:, None]
    return Quadratic((gradient + information @ step) * ~is_error, np.where(is_held, np.eye(len(step)), information))


def _evidence(animal: Animal, coefficients: dict[str, float], tiles: np.ndarray, run: int) -> Evidence:
    """A step counts for the tile of the last fix before it."""
    model, search = animal.model_at(coefficients), animal.search
    compiled = model.compile(search.y)
    scores = coefficient_scores(compiled, _layers(model, list(coefficients)), np.random.default_rng([animal.seed, run]))
    steps = len(compiled.steps.h)
    last_fixes = np.maximum(np.searchsorted(compiled.steps.fixes, np.arange(steps)) - 1, 0)
    is_in_tile = tiles[last_fixes] == np.arange(TILES)[:, None]
    return Evidence(
        score=is_in_tile @ scores.score,
        information=np.tensordot(is_in_tile, scores.information, 1),
        loglik=scores.loglik,
        steps=steps,
        error_slopes=[quadratic_at(lambda z: search.error_logliks(z, scores.positions), search.z)],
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
