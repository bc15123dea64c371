"""The parameters of one animal, or of a pool: first the movement and the errors, and then any habitat with them."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._earth import LON_LAT, unit_vectors
from .._inference.estimation.default import Problem, for_particles
from .._inference.estimation.drift import Drift
from .._inference.estimation.pooling import pooled
from .._inference.estimation.population import Animal, Population, with_habitat
from .._inference.estimation.search import HOME_RANGE, Estimate, Interval, Search, with_parameters
from .._inference.estimation.selection import estimate_selection
from .._inference.estimation.starts import steady_places
from .._inference.estimation.workers import Workers
from .._inference.particle.guided import PenalizedLangevin
from .._model.habitat import Habitat
from . import notes
from .coast import margin_lacking
from .habitat import of_likeness
from .job import Job

SHARED = ("tau", "nu")  # by a pool; they come first among a problem's parameters


class Estimated(NamedTuple):
    job: Job
    estimate: Estimate
    draws: list[dict[str, float]]  # of the parameters, from their posterior
    shared: tuple[str, ...] = ()  # the parameters that other animals informed too

    @property
    def sources(self) -> dict[str, str]:
        """What decided each parameter."""
        sources = {name: "pool" if name in self.shared else "data" for name in self.estimate.params}
        return sources | {name: "prior" for name in sources if name in self.estimate.vague}


def estimate_together(jobs: Sequence[Job], workers: Workers) -> list[Estimated]:
    habitats = [job.habitat for job in jobs if job.habitat]
    if habitats:
        likeness = of_likeness(habitats)
        jobs = [job.noting(likeness) for job in jobs]
    problems = [job.problem for job in jobs]
    shared = [name for name in SHARED if name in problems[0].free and len(jobs) > 1]

    searches = workers(Problem.searched, [(problem,) for problem in problems])
    if shared:
        jobs, searches = _pooled(jobs, problems, searches, len(shared), workers)
    jobs = [_with_enough_coast(job, search) for job, search in zip(jobs, searches, strict=True)]
    if habitats:
        drifts = [problem.drift for problem in problems]
        animals = workers(_animal, list(zip(jobs, searches, habitats, drifts, strict=True)))
        selection = estimate_selection(Population(animals, list(habitats[0].parameters()), len(shared), workers))
        searches = selection.searches
        shared += selection.coefficients

    found = []
    for job, search in zip(jobs, searches, strict=True):
        estimate = search.result()
        params = {name: interval for name, interval in estimate.params.items() if name != HOME_RANGE}
        model = _model(job, search)
        if isinstance(habitat := job.habitat or model.potential, Habitat):
            model = with_habitat(model, habitat)
        estimate = replace(estimate, model=model, params=params)
        if job.habitat:
            estimate = selection.applied_to(estimate)
        found.append(Estimated(replace(job, habitat=None), estimate, search.draws()))
    return _agreed(found, tuple(shared)) if len(jobs) > 1 else found


def _pooled(
    jobs: Sequence[Job], problems: Sequence[Problem], alone: list[Search], q: int, workers: Workers
) -> tuple[list[Job], list[Search]]:
    """The searches at the pool's mode, and the jobs with a note if the animal does not belong there."""
    own = [search.result().params for search in alone]
    ceiling = max(search.top_nu for search in alone)
    for search in alone:
        search.top_nu = ceiling
    searches = pooled(alone, [problem.tolerance() for problem in problems], q, workers)
    nu = searches[0].values_at(searches[0].z).get("nu")
    return [job.noting(notes.of_misfit(params.get("nu"), nu)) for job, params in zip(jobs, own, strict=True)], searches


def _model(job: Job, search: Search) -> PenalizedLangevin:
    """The job's whole model, with the values where the search stands."""
    return with_parameters(job.start, search.values_at(search.z))


def _with_enough_coast(job: Job, search: Search) -> Job:
    margin = job.region and margin_lacking(_model(job, search), job.fixes.y)
    return job.with_coast(job.region, margin) if job.region and margin else job


def _animal(job: Job, search: Search, habitat: Habitat, drift: Drift) -> Animal:
    fixes, places = job.fixes, steady_places(job.fixes.y)
    if fixes.plane:
        places = unit_vectors(fixes.to_crs(places, LON_LAT))
    rng = np.random.default_rng([job.options.seed, 3, zlib.crc32(str(fixes.id).encode())])
    model = for_particles(_model(job, search), fixes.y, job.leaps, False, rng, False)
    return Animal(search, drift, model.replace(potential=habitat), places, int(rng.integers(2**63)))


def _agreed(animals: list[Estimated], shared: tuple[str, ...]) -> list[Estimated]:
    """The same numbers for all. The bound on the fastest level bends nu a little differently for each animal."""
    medians = {name: np.median([animal.estimate.params[name] for animal in animals], axis=0) for name in shared}
    intervals = {name: Interval(*median.tolist()) for name, median in medians.items()}
    return [animal._replace(estimate=animal.estimate.with_intervals(intervals), shared=shared) for animal in animals]
