"""A whole fit of one animal: Options and a Trajectory make a Job, that is Estimated, and `solve` makes a Solution."""

import numpy as np

from .._inference.estimation.default import for_particles, with_leaps
from .._inference.estimation.habitat.residency import keeps_to_places
from .._inference.kalman.filters import gaussian_form
from .._inference.particle.guided import PenalizedLangevin
from .._inference.particle.smoother import Smoother
from .._inference.posterior.best_path import with_best_path
from .._inference.posterior.chain import GaussianChain
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.fitted import filtered_ensemble, gaussian_chain, smoothed_ensemble, usual_paths
from .._inference.posterior.inflation import Inflation
from .._model.habitat import coefficient_rows
from . import notes
from .estimating import Estimated
from .inward.options import Options
from .notes import Kind, Note
from .on_land import misses_of, runs_on_land
from .solution import Solution, allocation_for


def solve(estimated: Estimated, progress: bool) -> tuple[Solution, list[Note]]:
    """The solution, and what it warns of, worst first."""
    job, estimate = estimated.job, estimated.estimate
    fixes, options, y = job.fixes, job.options, job.fixes.y
    model = (with_leaps if options.is_gaussian else for_particles)(estimate.model, job.leaps)
    posterior, ess, jumps = _posterior(model, y, options, progress)
    positions = posterior.positions(model.compile(y).dynamics, model.times)
    on_land = runs_on_land(model, y)

    told = [
        *job.notes,
        *notes.of_parameters(estimate, int(fixes.seen.sum())),
        *notes.of_zigzag(fixes, model),
        *notes.of_leaps(fixes, job.leaps, model),
        *notes.of_jumps(fixes, jumps),
        *notes.of_on_land(fixes, model, on_land),
        *notes.of_set_aside(fixes, model, positions, options.max_speed, on_land),
    ]
    if coefficient_rows(estimate.params) and keeps_to_places(estimate.model, y, options.seed):
        told.append(notes.RESIDENT)
    warned = sorted((note for note in told if note.kind != Kind.REMARK), key=lambda note: note.kind)
    solution = Solution(
        fixes=fixes,
        options=options,
        model=model,
        params=estimate.params,
        sources=estimated.sources,
        posterior=posterior,
        inflation=Inflation.of(model, y, is_estimated="tau" in estimate.params or "nu" in estimate.params),
        misses=misses_of(model, y, on_land, positions),
        ess=None if ess is None else np.column_stack([model.step_times, ess]),
        notes=tuple(note.text for note in warned),
        worst_kind=warned[0].kind.name if warned else "",
        remarks=tuple(note.text for note in told if note.kind == Kind.REMARK),
        error_origin=job.error_origin,
        credit=job.credit,
        reserve=job.reserve,
        raster_cover=job.raster_cover,
        study_plane=job.study_plane,
        population=estimated.population,
    )
    return solution, warned


def _posterior(
    model: PenalizedLangevin, y: np.ndarray, options: Options, progress: bool
) -> tuple[Ensemble | GaussianChain, np.ndarray | None, np.ndarray]:
    """The posterior by the chosen method, any effective sample sizes, and the times at which its best path jumps."""
    no_jumps, steps, rng = np.zeros(0), len(model.step_times), np.random.default_rng(options.seed)
    if options.is_gaussian:
        return gaussian_chain(gaussian_form(model, y), options.method == "ekf", options.smooth), None, no_jumps
    allocation = allocation_for(options, steps)
    if not options.smooth:
        return *filtered_ensemble(model, y, allocation.held, rng, progress), no_jumps
    smoother = Smoother(model, y, allocation, options.thoroughness * usual_paths(steps), rng)
    ensemble = smoothed_ensemble(smoother, progress)
    ensemble, jumps = with_best_path(ensemble, smoother.model, smoother.jumps)
    return ensemble, smoother.ess, jumps
