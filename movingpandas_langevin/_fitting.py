"""Fitting one trajectory or many, with what goes wrong told by animal."""

import contextlib
from collections.abc import Iterator
from typing import Any

import joblib
import movingpandas as mpd

from ._fit import Fit
from ._inference.warmup import warm_up
from ._notices import warn
from ._progress import progress_bar
from ._tracks.job import Job
from ._tracks.options import Options
from ._tracks.schedule import Schedule

Report = dict[str, Any] | None  # the options of `Fit.track`, or None for the fit itself


def fit_one(trajectory: mpd.Trajectory, options: Options, report: Report, progress: bool) -> Any:
    with _naming(trajectory.id):
        result, notes = _solve(_prepare(trajectory, options, report), report, progress)
    _tell(trajectory.id, notes)
    return result


def fit_many(
    collection: mpd.TrajectoryCollection, options: Options, report: Report, n_jobs: int | None, progress: bool
) -> tuple[dict[Any, Any], dict[Any, Exception]]:
    """Each animal's result, and each failure. The domain is prepared here, once, and the workers share it."""
    ids = [trajectory.id for trajectory in collection.trajectories]
    if len(set(ids)) < len(ids):
        raise ValueError(f"the id {next(key for key in ids if ids.count(key) > 1)!r} is given to several trajectories")
    jobs, results, failures = {}, {}, {}
    for trajectory in collection.trajectories:
        try:
            jobs[trajectory.id] = _prepare(trajectory, options, report)
        except Exception as error:
            failures[trajectory.id] = error
    tasks = (joblib.delayed(_attempt)(job, report) for job in jobs.values())
    outcomes = joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None)(tasks)
    for outcome, key in zip(progress_bar(outcomes, "animals", progress, len(jobs)), jobs, strict=True):
        if isinstance(outcome, Exception):
            failures[key] = outcome
        else:
            results[key] = outcome[0]
            _tell(key, outcome[1])
    told = "; ".join(f"{key}: {error}" for key, error in failures.items())
    if failures and not results:
        raise ValueError(f"every animal failed. {told}") from next(iter(failures.values()))
    if failures:
        warn(f"{len(failures)} of {len(ids)} animals failed, and are left out. {told}")
    return results, failures


def _prepare(trajectory: mpd.Trajectory, options: Options, report: Report) -> Job:
    if options.choices.smooth and not options.choices.is_gaussian:
        warm_up()
    job = Job.of(trajectory, options)
    if report is not None:
        Schedule.of(job.fixes, report["times"], report["max_gap"])  # refuse bad times before the work, not after
    return job


def _solve(job: Job, report: Report, progress: bool) -> tuple[Any, tuple[str, ...]]:
    fit = Fit(job.solve(progress))
    return fit if report is None else fit.track(**report), fit.notes


def _attempt(job: Job, report: Report) -> tuple[Any, tuple[str, ...]] | Exception:
    try:
        return _solve(job, report, progress=False)
    except Exception as error:
        return error


def _tell(identity: Any, notes: tuple[str, ...]) -> None:
    for note in notes:
        warn(f"{identity}: {note}")


@contextlib.contextmanager
def _naming(identity: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, FloatingPointError) as error:
        error.args = (f"{identity}: {error}",)
        raise
