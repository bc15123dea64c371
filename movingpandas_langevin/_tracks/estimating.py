"""The parameters of one animal, or of a pool: first the movement and the errors, and then any habitat with them."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .._earth import LON_LAT, unit_vectors
from .._inference.estimation.default import Problem, estimate_of, for_particles
from .._inference.estimation.habitat.cohort import Animal, Cohort, with_habitat
from .._inference.estimation.habitat.residency import HOME, mimicked_by_home, with_home_apart, with_home_layer
from .._inference.estimation.habitat.selection import estimate_selection
from .._inference.estimation.hierarchy import Spread
from .._inference.estimation.residences import range_of
from .._inference.estimation.scales import names_of, shape_variances, with_scales
from .._inference.estimation.search import Estimate, Search, parameters_of
from .._inference.estimation.starts import steady_places
from .._inference.estimation.varying import Population, VaryingMovement
from .._inference.estimation.workers import Workers
from .._inference.particle.guided import PenalizedLangevin
from .._model.habitat import Habitat, row_name
from . import notes
from .inward.coast import margin_lacking
from .inward.habitat import of_likeness
from .inward.job import Job
from .searching import SHORT, apart, as_one

RESOLVED = 2.0  # usual gaps between fixes, that tau must exceed to be told from a habitat's hold; by judgement


class Estimated(NamedTuple):
    job: Job
    estimate: Estimate
    shared: tuple[str, ...] = ()  # the parameters that other animals informed too
    population: Population | None = None  # that it was drawn from

    @property
    def sources(self) -> dict[str, str]:
        """What decided each parameter."""
        sources = {name: "pool" if name in self.shared else "data" for name in self.estimate.params}
        return sources | {name: "prior" for name in sources if name in self.estimate.vague}


class _Found(NamedTuple):
    jobs: list[Job]
    estimates: list[Estimate]
    spreads: dict[str, Spread]  # of the parameters that vary among the animals


def estimate_together(jobs: Sequence[Job], workers: Workers, is_partial: bool = False) -> list[Estimated]:
    """The animals share their movement and coefficients. In a partial pool their own are drawn from a population."""
    jobs, estimates, spreads = (_beside_homes if jobs[0].habitat else _estimates)(jobs, workers, is_partial)
    found = workers(_completed, list(zip(jobs, estimates, strict=True)))
    if is_partial:
        return _in_population(found, spreads)
    return _agreed(found) if len(jobs) > 1 else found


def _beside_homes(jobs: Sequence[Job], workers: Workers, is_partial: bool) -> _Found:
    """The coefficients of a habitat, estimated together with the pull to home of any animal that keeps to a range."""
    habitats = [cast(Habitat, job.habitat) for job in jobs]
    likeness = of_likeness(habitats)
    jobs = [job.noting(notes.Kind.RASTERS, likeness) for job in jobs]
    homes = [range_of(job.start.times, job.fixes.y) for job in jobs]
    if not any(homes):
        return _estimates(jobs, workers, is_partial)
    if all(homes):
        mimicked = set.intersection(
            *(mimicked_by_home(own, job.start.times, job.fixes.y) for own, job in zip(habitats, jobs, strict=True))
        )
        jobs = [job.noting(notes.Kind.RESIDENT, notes.of_mimicked(sorted(mimicked))) for job in jobs]
    jobs = [replace(job, habitat=own) for job, own in zip(jobs, map(with_home_layer, habitats, homes), strict=True)]
    jobs, estimates, spreads = _estimates(jobs, workers, is_partial)
    spreads.pop(row_name(HOME), None)
    return _Found(jobs, list(map(with_home_apart, estimates, habitats, homes)), spreads)


def _estimates(jobs: Sequence[Job], workers: Workers, is_partial: bool) -> _Found:
    jobs, problems, searches = (apart if is_partial else as_one)(jobs, workers)
    jobs = [_with_enough_coast(job, search) for job, search in zip(jobs, searches, strict=True)]
    found = _Found(jobs, workers(_estimate, list(zip(jobs, searches, strict=True))), {})
    return _rescaled(found, problems, searches, workers, is_partial) if is_partial or jobs[0].habitat else found


def _rescaled(
    first: _Found, problems: Sequence[Problem], searches: Sequence[Search], workers: Workers, is_partial: bool
) -> _Found:
    """With the tau, nu and errors that go with the population, or with a habitat and its coefficients, or with both.

    A ladder keeps its shape in this. Its other parameters mean different things from one animal to the next, and
    indirect inference is too noisy for them.
    """
    jobs, estimates, spreads = first
    if jobs[0].has_ladder:
        searches = [problem.of_scales(search) for problem, search in zip(problems, searches, strict=True)]
    q = len(names_of(searches[0])) if len(jobs) > 1 and not is_partial else 0
    of_shapes = shape_variances(estimates, searches, q, workers)
    varying = VaryingMovement(searches, of_shapes) if is_partial else None
    if varying:
        varying.run([jobs[0].has_ladder and problem.n_fixes >= SHORT for problem in problems], workers)
    if jobs[0].habitat:
        animals = [_animal(job, search) for job, search in zip(jobs, searches, strict=True)]
        names = [row_name(name) for name in jobs[0].habitat.coefficients]
        selections, spreads = estimate_selection(Cohort(animals, names, workers, varying))
    estimates = workers(_updated, list(zip(jobs, estimates, searches, of_shapes, strict=True)))
    if jobs[0].habitat:
        estimates = [selection.applied_to(own) for selection, own in zip(selections, estimates, strict=True)]
        estimates = [_with_confounded(own, problem.gap) for own, problem in zip(estimates, problems, strict=True)]
    return _Found(jobs, estimates, (varying.spreads if varying else {}) | spreads)


def _updated(job: Job, first: Estimate, search: Search, of_shape: np.ndarray) -> Estimate:
    later = with_scales(estimate_of(search, first.model, job.learns_home), search, of_shape)
    return first.updated(later) if job.has_ladder else later


def _with_confounded(estimate: Estimate, gap: float) -> Estimate:
    """Between sparse fixes, an animal that a habitat holds looks like one that rests or has large errors."""
    if estimate.model.tau > RESOLVED * gap:
        return estimate
    groups = parameters_of(estimate.model)
    confounded = [name for group in ("tau", "nu", "error", "rest", "pace") for name in groups[group]]
    return replace(estimate, vague=tuple(name for name in estimate.params if name in (*estimate.vague, *confounded)))


def _estimate(job: Job, search: Search) -> Estimate:
    return estimate_of(search, job.start.replace(potential=job.habitat) if job.habitat else job.start, job.learns_home)


def _completed(job: Job, estimate: Estimate) -> Estimated:
    """With as much of any habitat's detail as the steps can follow."""
    if isinstance(habitat := estimate.model.potential, Habitat):
        estimate = replace(estimate, model=with_habitat(estimate.model, habitat))
    return Estimated(replace(job, habitat=None), estimate)


def _model(job: Job, search: Search) -> PenalizedLangevin:
    """The job's whole model, with the values where the search stands."""
    return search.model_at(search.z, job.start)


def _with_enough_coast(job: Job, search: Search) -> Job:
    margin = job.region and margin_lacking(_model(job, search), job.fixes.y)
    return job.with_coast(job.region, margin) if job.region and margin else job


def _animal(job: Job, search: Search) -> Animal:
    fixes, places = job.fixes, steady_places(job.fixes.y)
    if fixes.plane:
        places = unit_vectors(fixes.to_crs(places, LON_LAT))
    rng = np.random.default_rng([job.options.seed, 3, zlib.crc32(str(fixes.id).encode())])
    model = for_particles(_model(job, search), job.leaps)
    return Animal(search, model.replace(potential=job.habitat), places, int(rng.integers(2**63)))


def _agreed(animals: list[Estimated]) -> list[Estimated]:
    """With the same intervals for what they share, which rounding would leave a little different."""
    first = animals[0]
    groups = ["omega", "error", "home"] + ["rest"] * (not first.job.has_ladder)
    own = {name for animal in animals for group in groups for name in parameters_of(animal.estimate.model)[group]}
    own.add("home_radius")
    shared = {name: interval for name, interval in first.estimate.params.items() if name not in own}
    return [
        Estimated(job, replace(estimate, params=estimate.params | shared), tuple(shared))
        for job, estimate, *_ in animals
    ]


def _in_population(animals: list[Estimated], spreads: dict[str, Spread]) -> list[Estimated]:
    """A parameter that most of the tracks cannot show, or that none tells of, is vague in their population too."""
    shares = {name: np.mean([name in own.estimate.vague for own in animals]) for name in spreads}
    vague = tuple(name for name, spread in spreads.items() if shares[name] >= 0.5 or spread.animals == 0)
    population = Population(len(animals), spreads, vague)
    return [_drawn_from(population, own.job, own.estimate) for own in animals]


def _drawn_from(population: Population, job: Job, estimate: Estimate) -> Estimated:
    """A short track knows no more than the population that it leans on."""
    job = job.noting(notes.Kind.FEW_ANIMALS, notes.of_population(population))
    if job.fixes.seen.sum() < SHORT:
        estimate = replace(estimate, vague=tuple(dict.fromkeys(estimate.vague + population.vague)))
    elif "nu" in population.spreads and "nu" not in estimate.vague:
        misfit = notes.of_misfit(estimate.params["nu"][1:], population.spreads["nu"].mean.estimate)
        job = job.noting(notes.Kind.MISFIT, misfit)
    return Estimated(job, estimate, tuple(population.spreads), population)
