"""The parameters of one animal, or of a pool: first the movement and the errors, and then any habitat with them."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .._earth import LON_LAT, unit_vectors
from .._inference.estimation.default import LAST_SAMPLE, Problem, best_search, estimate_of, for_particles, with_ladder
from .._inference.estimation.habitat.population import Animal, Population, with_habitat
from .._inference.estimation.habitat.residency import mimicked_by_home, range_of, with_home_apart, with_home_layer
from .._inference.estimation.habitat.selection import estimate_selection
from .._inference.estimation.pooling import pooled
from .._inference.estimation.search import Estimate, Search, parameters_of
from .._inference.estimation.starts import steady_places
from .._inference.estimation.workers import Workers
from .._inference.particle.guided import PenalizedLangevin
from .._model.habitat import Habitat
from .._model.ladder import Ladder
from . import notes
from .inward.coast import margin_lacking
from .inward.habitat import of_likeness
from .inward.job import Job

RESOLVED = 2.0  # usual gaps between fixes, that tau must exceed to be told from a habitat's hold; by judgement


class Estimated(NamedTuple):
    job: Job
    estimate: Estimate
    shared: tuple[str, ...] = ()  # the parameters that other animals informed too

    @property
    def sources(self) -> dict[str, str]:
        """What decided each parameter."""
        sources = {name: "pool" if name in self.shared else "data" for name in self.estimate.params}
        return sources | {name: "prior" for name in sources if name in self.estimate.vague}


def estimate_together(jobs: Sequence[Job], workers: Workers) -> list[Estimated]:
    estimates = _beside_homes(jobs, workers) if jobs[0].habitat else _estimates(jobs, workers)
    found = workers(_completed, estimates)
    return _agreed(found) if len(jobs) > 1 else found


def _beside_homes(jobs: Sequence[Job], workers: Workers) -> list[tuple[Job, Estimate]]:
    """The coefficients of a habitat, estimated together with the pull to home of any animal that keeps to a range."""
    habitats = [cast(Habitat, job.habitat) for job in jobs]
    likeness = of_likeness(habitats)
    jobs = [job.noting(notes.Kind.RASTERS, likeness) for job in jobs]
    homes = [range_of(job.start.times, job.fixes.y) for job in jobs]
    if not any(homes):
        return _estimates(jobs, workers)
    if all(homes):
        mimicked = set.intersection(
            *(mimicked_by_home(own, job.fixes.y) for own, job in zip(habitats, jobs, strict=True))
        )
        jobs = [job.noting(notes.Kind.RESIDENT, notes.of_mimicked(sorted(mimicked))) for job in jobs]
    jobs = [replace(job, habitat=own) for job, own in zip(jobs, map(with_home_layer, habitats, homes), strict=True)]
    found = zip(_estimates(jobs, workers), habitats, homes, strict=True)
    return [(job, with_home_apart(estimate, habitat, home)) for (job, estimate), habitat, home in found]


def _estimates(jobs: Sequence[Job], workers: Workers) -> list[tuple[Job, Estimate]]:
    problems = [job.problem for job in jobs]
    if jobs[0].has_ladder:
        problems = with_ladder(problems, jobs[0].options.tau)

    common = list(problems[0].rungs or [name for name in ("tau", "nu") if name in problems[0].free])
    q = len(common) if len(jobs) > 1 else 0  # they come first among a problem's parameters
    if q:
        jobs, searches = _pooled(jobs, problems, q, workers)
    else:
        searches = workers(best_search, [(problem,) for problem in problems])
    jobs = [_with_enough_coast(job, search) for job, search in zip(jobs, searches, strict=True)]
    estimates = workers(_estimate, list(zip(jobs, searches, strict=True)))
    if jobs[0].habitat:
        estimates = _in_habitats(jobs, problems, searches, estimates, workers)
    return list(zip(jobs, estimates, strict=True))


def _in_habitats(
    jobs: Sequence[Job],
    problems: Sequence[Problem],
    searches: Sequence[Search],
    estimates: Sequence[Estimate],
    workers: Workers,
) -> list[Estimate]:
    """The estimates with the coefficients, and with the movement and the errors that go with these.

    Indirect inference is too noisy for all of a ladder's parameters, so the ladder keeps its shape.
    """
    if jobs[0].has_ladder:
        searches = [problem.of_scales(search) for problem, search in zip(problems, searches, strict=True)]
    q = len(searches[0].parameters.keys() & {"tau", "nu"}) if len(jobs) > 1 else 0
    animals = workers(_animal, list(zip(jobs, searches, strict=True)))
    names = list(cast(Habitat, jobs[0].habitat).parameters())
    selection = estimate_selection(Population(animals, names, q, workers))
    later = workers(_estimate, list(zip(jobs, selection.searches, strict=True)))
    found = [selection.applied_to(own.updated(update)) for own, update in zip(estimates, later, strict=True)]
    return [_with_confounded(own, problem.gap) for own, problem in zip(found, problems, strict=True)]


def _with_confounded(estimate: Estimate, gap: float) -> Estimate:
    """Between sparse fixes, an animal that a habitat holds looks like one that rests or has large errors."""
    if estimate.model.tau > RESOLVED * gap:
        return estimate
    groups = parameters_of(estimate.model)
    confounded = [name for group in ("tau", "nu", "error", "rest", "pace") for name in groups[group]]
    return replace(estimate, vague=tuple(name for name in estimate.params if name in (*estimate.vague, *confounded)))


def _pooled(
    jobs: Sequence[Job], problems: Sequence[Problem], q: int, workers: Workers
) -> tuple[list[Job], list[Search]]:
    """The searches at the pool's mode, and the jobs with a note if the animal does not belong there.

    With a ladder the animals share all its levels, and each has its own nu by its use of them.
    """
    starts = workers(_start_in_pool, [(problem,) for problem in problems])
    own = [search.result().params["nu"][1:] if "nu" in search.parameters else None for search in starts]
    searches = pooled(starts, sum(search.tolerance for search in starts), q, workers)
    for k, search in enumerate(searches):
        if search.space:
            levels = search.space.levels(search.values_at(search.z))
            own[k] = (Ladder(levels, search.space.usage(search.seen_times[0])).summary().nu,) * 2
    nu = searches[0].model_at(searches[0].z).nu
    told = [
        notes.of_misfit(ends, nu) if search.n_read >= notes.FEW_FIXES else []
        for search, ends in zip(searches, own, strict=True)
    ]
    return [job.noting(notes.Kind.MISFIT, its) for job, its in zip(jobs, told, strict=True)], searches


def _start_in_pool(problem: Problem) -> Search:
    """Ladders that were fitted apart have no meaningful mean, so they start together."""
    if not problem.space:
        return problem.searched()
    search = problem.search()
    search.read(LAST_SAMPLE)
    return search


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
        for job, estimate, _ in animals
    ]
