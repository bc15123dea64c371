"""A whole fit of one animal: Options and a Trajectory make a Job, that is Estimated, and `solve` makes a Solution."""

import numpy as np

from .._inference.estimation.default import for_particles, with_leaps
from .._inference.estimation.places import outstays
from .._inference.kalman.filters import gaussian_form
from .._inference.particle.guided import PenalizedLangevin
from .._inference.posterior.best_path import with_best_path
from .._inference.posterior.chain import GaussianChain
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.fitted import filtered_ensemble, gaussian_chain, smoothed_ensemble
from .._inference.posterior.inflation import Inflation
from .._model.compiled import CompiledModel
from .._model.habitat import coefficient_rows
from . import notes
from .estimating import Estimated
from .options import Options
from .solution import Solution, allocation_for
from .stranding import misses_of, stranded_runs


def solve(estimated: Estimated, progress: bool) -> Solution:
    job, estimate = estimated.job, estimated.estimate
    fixes, options, y = job.fixes, job.options, job.fixes.y
    rng = np.random.default_rng(options.seed)

    if options.is_gaussian:
        model = with_leaps(estimate.model, job.leaps)
    else:
        model = for_particles(estimate.model, y, job.leaps, job.learns_places, rng, progress)

    compiled = model.compile(y)
    posterior, ess, jumps = _posterior(model, compiled, options, rng, progress)
    positions = posterior.positions(compiled.dynamics, model.times)
    stranded = stranded_runs(model, y)

    told = [*job.notes, *notes.of_parameters(estimate), *notes.of_leaps(fixes, job.leaps, model)]
    if coefficient_rows(estimate.params) and outstays(estimate.model, y, options.seed):
        told.append(notes.OUTSTAYS)
    told += notes.of_jumps(fixes, model, jumps) + notes.of_stranded(fixes, model, stranded)
    told += notes.of_set_aside(fixes, model, positions, options.max_speed, stranded)
    return Solution(
        fixes=fixes,
        options=options,
        model=model,
        params=estimate.params,
        sources=estimated.sources,
        draws=estimated.draws,
        posterior=posterior,
        inflation=Inflation.of(model, y, is_estimated="tau" in estimate.params or "nu" in estimate.params),
        misses=misses_of(model, y, stranded, positions),
        ess=None if ess is None else np.column_stack([compiled.steps.times, ess]),
        notes=tuple(told),
        error_origin=job.error_origin,
        credit=job.credit,
        reserve=job.reserve,
    )


def _posterior(
    model: PenalizedLangevin, compiled: CompiledModel, options: Options, rng: np.random.Generator, progress: bool
) -> tuple[Ensemble | GaussianChain, np.ndarray | None, np.ndarray]:
    """The posterior by the chosen method, any effective sample sizes, and the times at which its best path jumps."""
    no_jumps, allocation = np.zeros(0), allocation_for(options, compiled)
    if options.is_gaussian:
        return gaussian_chain(gaussian_form(model, compiled.y), options.method == "ekf", options.smooth), None, no_jumps
    if not options.smooth:
        return *filtered_ensemble(model, compiled.y, allocation.held, rng, progress), no_jumps
    ensemble, ess, restarts = smoothed_ensemble(compiled, allocation, rng, progress)
    ensemble, jumps = with_best_path(ensemble, compiled.dynamics, restarts)
    return ensemble, ess, jumps
