"""Fitting one trajectory or many, with what goes wrong told by animal."""

import contextlib
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import movingpandas as mpd

from . import _checks as checks
from ._fit import Fit
from ._geometry.plane import Plane
from ._inference.estimation.workers import Result, in_turn
from ._jit import compile_meanwhile
from ._jit.kernel_cache import compiled_mark
from ._notices import tell_failures, warn
from ._progress import progress_bar
from ._reading.selection import some_of
from ._tracks.estimating import Estimated, estimate_together
from ._tracks.fitting import solve
from ._tracks.inward.job import Job
from ._tracks.inward.options import Options
from ._tracks.notes import Kind, Note
from ._tracks.outward.reports import best_track
from ._tracks.outward.schedule import RowCount, Schedule
from ._types import Duration, Pool, Times

PARTIAL = "partial"
Outcome = tuple[Fit | mpd.Trajectory, list[Note]]  # and the fit's warnings


class Report(NamedTuple):
    """The arguments of `Fit.track`, where the track is wanted and not the fit."""

    times: Times
    route: bool
    max_gap: Duration | None


class _Task(NamedTuple):
    job: Job
    schedule: Schedule | None  # None if the fit itself is wanted
    route: bool
    estimated: Estimated | None = None  # if that was done within a pool

    @classmethod
    def of(cls, trajectory: mpd.Trajectory, options: Options, report: Report | None) -> "_Task":
        if options.smooth and not options.is_gaussian:
            compile_meanwhile()
        job = Job.of(trajectory, options)
        if report is None:
            return cls(job, None, False)
        return cls(job, Schedule.of(job.fixes, report.times, report.max_gap), report.route)

    @property
    def kind(self) -> str:
        """All that decides which kernels it calls."""
        job, options = self.job, self.job.options
        absent = (part is None for part in (job.start.domain, job.habitat, self.schedule))
        return "-".join(map(str, (options.method, options.smooth, *absent, self.route)))

    def run(self, progress: bool) -> Outcome:
        solution, notes = solve(self.estimated or _alone(self.job, progress), progress)
        result = Fit(solution) if self.schedule is None else best_track(solution, self.schedule, self.route)
        return result, notes


def fit_one(
    trajectory: mpd.Trajectory, options: Options, report: Report | None, progress: bool
) -> Fit | mpd.Trajectory:
    with _naming(trajectory.id):
        _check_ids([trajectory.id], options, report)
        result, notes = _Task.of(trajectory, options, report).run(progress)
    _tell({trajectory.id: notes})
    return result


def fit_many(
    collection: mpd.TrajectoryCollection,
    options: Options,
    report: Report | None,
    pool: Pool,
    n_jobs: int | None,
    progress: bool,
) -> tuple[dict[Hashable, Fit | mpd.Trajectory], dict[Hashable, Exception]]:
    """Each animal's result, and each failure. The domain is prepared here, once, and the workers share it."""
    ids = [trajectory.id for trajectory in collection.trajectories]
    _check_ids(ids, options, report)
    checks.one_of("pool", pool, [False, True, PARTIAL])
    tasks: dict[Hashable, _Task] = {}
    results, failures, notes = {}, {}, {}
    count = RowCount(report.times if report else None)
    for trajectory in collection.trajectories:
        try:
            task = tasks[trajectory.id] = _Task.of(trajectory, options, report)
        except Exception as error:
            failures[trajectory.id] = error
        else:
            if task.schedule:
                count.add(task.schedule.times)
    central = Plane.most_central([task.job.fixes.plane for task in tasks.values()])
    tasks = {key: task._replace(job=replace(task.job, study_plane=central)) for key, task in tasks.items()}
    if pool:
        tasks = _pooled(tasks, failures, pool == PARTIAL, n_jobs, progress)
    outcomes = _outcomes(list(tasks.values()), n_jobs)
    for outcome, key in zip(progress_bar(outcomes, "animals", progress, len(tasks)), tasks, strict=True):
        if isinstance(outcome, Exception):
            failures[key] = outcome
        else:
            results[key], notes[key] = outcome
    tell_failures(failures, len(ids))
    _tell(notes)
    return results, failures


def as_collection(tracks: dict[Hashable, mpd.Trajectory]) -> mpd.TrajectoryCollection:
    """The tracks, less those of one position where they would spoil the rest: MovingPandas cannot loop over one."""
    whole = [track for track in tracks.values() if len(track.df) > 1]
    if not whole or len(whole) == len(tracks):
        return mpd.TrajectoryCollection(list(tracks.values()))
    lone = [key for key, track in tracks.items() if len(track.df) == 1]
    warn(
        f"{len(lone)} of {len(tracks)} animals have only one of the times asked for, which is too few for a "
        f"TrajectoryCollection, and are left out: {', '.join(map(str, lone))}. Filter them singly for that position"
    )
    return mpd.TrajectoryCollection(whole)


def _check_ids(ids: list[Hashable], options: Options, report: Report | None) -> None:
    """Refuse a repeated id, or a mapping that has none of these animals. A collection's user is told of stray keys."""
    known = set(ids)
    if len(known) < len(ids):
        raise ValueError(f"the id {next(key for key in ids if ids.count(key) > 1)!r} is given to several trajectories")
    for option, value in {"still": options.still, "times": report and report.times}.items():
        if not (ids and isinstance(value, Mapping) and (strays := [repr(key) for key in value if key not in known])):
            continue
        if len(strays) == len(value):
            wanted = f"{option} is a mapping, so its keys must be ids such as {ids[0]!r}"
            raise ValueError(f"{wanted}, but they are {some_of(strays)}")
        if len(ids) > 1:
            warn(f"{option} has entries for {some_of(strays)}, which are not among the animals")


def _alone(job: Job, progress: bool) -> Estimated:
    """One animal's estimates. Only with a habitat do they take long enough for a bar."""

    def workers(function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /) -> list[Result]:
        bar.update()
        return in_turn(function, arguments)

    with progress_bar(None, "rounds of estimation", progress and job.habitat is not None) as bar:
        return estimate_together([job], workers)[0]


def _pooled(
    tasks: dict[Hashable, _Task],
    failures: dict[Hashable, Exception],
    is_partial: bool,
    n_jobs: int | None,
    progress: bool,
) -> dict[Hashable, _Task]:
    """The tasks with their shared estimates. An animal that fails joins the failures, and the others start again."""
    failed: dict[Hashable, Exception] = {}

    def workers(function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]], /) -> list[Result]:
        outcomes = list(_workers(n_jobs)(joblib.delayed(_attempt)(function, *own) for own in arguments))
        bar.update()
        failed.update({key: out for key, out in zip(tasks, outcomes, strict=True) if isinstance(out, Exception)})
        if failed:
            raise _Interrupted
        return outcomes

    with progress_bar(None, "rounds of pooling", progress) as bar:
        while tasks:
            with contextlib.suppress(_Interrupted):
                found = estimate_together([task.job for task in tasks.values()], workers, is_partial)
                return {
                    key: tasks[key]._replace(job=own.job, estimated=own) for key, own in zip(tasks, found, strict=True)
                }
            tasks = {key: task for key, task in tasks.items() if key not in failed}
            failures |= failed
            failed.clear()
    return {}


class _Interrupted(Exception):
    """Some of a pool's animals have failed."""


def _outcomes(tasks: list[_Task], n_jobs: int | None) -> Iterator[Outcome | Exception]:
    """The outcomes in order. The first task ever of its kind runs here, so that workers find its kernels compiled."""
    mark = compiled_mark(tasks[0].kind) if tasks and joblib.effective_n_jobs(n_jobs) > 1 else None
    while tasks and mark and not mark.exists():
        yield (outcome := _attempt(tasks.pop(0).run, False))
        if not isinstance(outcome, Exception):
            with contextlib.suppress(OSError):
                mark.touch()
            break
    yield from _workers(n_jobs)(joblib.delayed(_attempt)(task.run, False) for task in tasks)


def _workers(n_jobs: int | None) -> joblib.Parallel:
    try:
        return joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None)
    except ValueError:  # the backend, such as "multiprocessing", gives its results only when it has them all
        return joblib.Parallel(n_jobs, max_nbytes=None)


def _attempt(function: Callable[..., Result], *arguments: object) -> Result | Exception:
    try:
        return function(*arguments)
    except Exception as error:
        return error


def _tell(notes: Mapping[Hashable, list[Note]]) -> None:
    """One warning of each kind, worst first. It has the first animal's words, and names the others."""
    for kind in sorted({note.kind for own in notes.values() for note in own}):
        first, *others = (key for key, own in notes.items() if any(note.kind == kind for note in own))
        text = ". Also, ".join(note.text for note in notes[first] if note.kind == kind)
        likewise = f". Likewise for {', '.join(map(str, others))}; fits.summary() has each one's own" if others else ""
        warn(text if kind == Kind.FEW_ANIMALS else f"{first}: {text}{likewise}")  # which is of the study


@contextlib.contextmanager
def _naming(identity: Hashable) -> Iterator[None]:
    try:
        yield
    except (ValueError, FloatingPointError) as error:
        error.args = (f"{identity}: {error}",)
        raise
