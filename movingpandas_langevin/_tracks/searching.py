"""The search for the movement and the errors of one animal or of several, before any habitat or population."""

from collections.abc import Sequence
from typing import NamedTuple

from .._inference.estimation.default import LAST_SAMPLE, Problem, best_search, with_ladder
from .._inference.estimation.pooling import pooled
from .._inference.estimation.search import Search
from .._inference.estimation.workers import Workers, in_turn
from .._model.ladder import Ladder
from . import notes
from .inward.job import Job

SHORT = 50  # fixes, below which a track among others gets no ladder of its own shape; by judgement


class Searched(NamedTuple):
    jobs: list[Job]
    problems: list[Problem]
    searches: list[Search]  # at their modes


def as_one(jobs: Sequence[Job], workers: Workers) -> Searched:
    """The animals share their movement. With a ladder that is all its levels."""
    problems = [job.problem for job in jobs]
    if jobs[0].has_ladder:
        problems = with_ladder(problems, jobs[0].options.tau)
    common = list(problems[0].rungs or [name for name in ("tau", "nu") if name in problems[0].free])
    if common and len(jobs) > 1:
        return _pooled(jobs, problems, len(common), workers)  # they come first among a problem's parameters
    return Searched(list(jobs), problems, workers(best_search, [(problem,) for problem in problems]))


def apart(jobs: Sequence[Job], workers: Workers) -> Searched:
    """Each animal has its own movement. But the short tracks share a ladder with the most typical of the others."""
    problems, searches = map(list, zip(*workers(_alone, [(job,) for job in jobs]), strict=True))
    short = [k for k, problem in enumerate(problems) if problem.n_fixes < SHORT]
    if short and jobs[0].has_ladder:
        by_speed = sorted(set(range(len(jobs))) - set(short), key=lambda k: _nu_of(searches[k]))
        together = as_one([jobs[k] for k in short + by_speed[len(by_speed) // 2 :][:1]], in_turn)
        for k, problem, search in zip(short, together.problems, together.searches, strict=False):
            problems[k], searches[k] = problem, search
    return Searched(list(jobs), problems, searches)


def _alone(job: Job) -> tuple[Problem, Search]:
    _, (problem,), (search,) = as_one([job], in_turn)
    return problem, search


def _nu_of(search: Search) -> float:
    return search.model_at(search.z).nu


def _pooled(jobs: Sequence[Job], problems: list[Problem], q: int, workers: Workers) -> Searched:
    """An animal that does not belong in the pool gets a note. With a ladder, it has its own nu by its use of that."""
    starts = workers(_start_in_pool, [(problem,) for problem in problems])
    own = [search.result().params["nu"][1:] if "nu" in search.parameters else None for search in starts]
    searches = pooled(starts, sum(search.tolerance for search in starts), q, workers)
    for k, search in enumerate(searches):
        if search.space:
            levels = search.space.levels(search.values_at(search.z))
            own[k] = (Ladder(levels, search.space.usage(search.seen_times[0])).summary().nu,) * 2
    nu = _nu_of(searches[0])
    told = [
        notes.of_misfit(ends, nu) if search.n_read >= notes.FEW_FIXES else []
        for search, ends in zip(searches, own, strict=True)
    ]
    return Searched(
        [job.noting(notes.Kind.MISFIT, its) for job, its in zip(jobs, told, strict=True)], problems, searches
    )


def _start_in_pool(problem: Problem) -> Search:
    """Ladders that were fitted apart have no meaningful mean, so they start together."""
    if not problem.space:
        return problem.searched()
    search = problem.search()
    search.read(LAST_SAMPLE)
    return search
