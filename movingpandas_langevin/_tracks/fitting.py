"""A whole fit of one animal: Options and a Trajectory make a Job, and `solve` makes that a Solution."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from .._geometry.region import Region
from .._inference.estimation.default import estimate_default, for_particles, with_leaps
from .._inference.estimation.search import Interval
from .._inference.kalman.filters import gaussian_form
from .._inference.particle.allocation import Allocation
from .._inference.particle.guided import PenalizedLangevin
from .._inference.posterior.best_path import with_best_path
from .._inference.posterior.chain import GaussianChain
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.fitted import filtered_ensemble, gaussian_chain, smoothed_ensemble
from .._inference.posterior.inflation import Inflation
from .._inference.posterior.summary import Summary
from .._model.compiled import CompiledModel
from .._model.errors.noise import scales
from .._stored import stored
from . import notes
from .coast import margin_lacking, water_on_plane
from .fixes import Fixes
from .job import Job
from .options import Options
from .stranding import admitting, misses_of, stranded_runs

THOROUGH = 3  # times as many particles for method="particle"


@stored
@dataclass(frozen=True)
class Solution:
    fixes: Fixes
    options: Options
    model: PenalizedLangevin
    params: dict[str, Interval]  # those that were estimated
    sources: dict[str, str]  # what decided each of them: "data" or "prior"
    posterior: Ensemble | GaussianChain
    inflation: Inflation
    misses: np.ndarray  # of fixes that lie outside the water, as `misses_of` gives them
    ess: np.ndarray | None  # (T, 2) each step's time and effective sample size, where there were particles
    notes: tuple[str, ...]
    error_origin: str  # "" if the fit was stored before that was recorded
    credit: str
    reserve: Region | None

    @functools.cached_property
    def compiled(self) -> CompiledModel:
        return self.model.compile(self.fixes.y)

    def summary(self, seconds: np.ndarray) -> Summary:
        return admitting(self.posterior.summary(self.compiled.dynamics, seconds, self.inflation), seconds, self.misses)

    def reaching(self, seconds: np.ndarray) -> "Solution":
        """The solution with all the coast that the animal could touch at these times."""
        model = self.model
        overhang = max(model.times[0] - seconds[0], seconds[-1] - model.times[-1], 0.0)
        if not (self.reserve and overhang and (margin := margin_lacking(model, self.fixes.y, overhang))):
            return self
        margin = max(margin, float(model.water.room(self.fixes.y[self.fixes.seen]).max()))
        water = water_on_plane(self.fixes, self.reserve, scales(model.noise), margin)[0]
        return replace(self, model=model.replace(domain=water).with_stepping(model.stepping()))


def solve(job: Job, progress: bool) -> Solution:
    fixes, options, y = job.fixes, job.options, job.fixes.y
    rng = np.random.default_rng(options.seed)

    estimate = estimate_default(job.start, y, job.leaps, job.free, job.has_home)
    if options.is_gaussian:
        model = with_leaps(estimate.model, job.leaps)
    else:
        model = for_particles(estimate.model, y, job.leaps, job.learns_places, rng, progress)
    if job.region and (margin := margin_lacking(model, y)):
        return solve(job.with_coast(job.region, margin), progress)

    compiled = model.compile(y)
    posterior, ess, jumps = _posterior(model, compiled, options, rng, progress)
    positions = posterior.positions(compiled.dynamics, model.times)
    stranded = stranded_runs(model, y)

    told = [*job.notes, *notes.of_parameters(estimate), *notes.of_leaps(fixes, job.leaps, model)]
    told += notes.of_jumps(fixes, model, jumps) + notes.of_stranded(fixes, model, stranded)
    told += notes.of_set_aside(fixes, model, positions, options.max_speed, stranded)
    return Solution(
        fixes=fixes,
        options=options,
        model=model,
        params=estimate.params,
        sources={name: "prior" if name in estimate.vague else "data" for name in estimate.params},
        posterior=posterior,
        inflation=Inflation.of(model, y, is_estimated="tau" in estimate.params or "nu" in estimate.params),
        misses=misses_of(model, y, stranded, positions),
        ess=None if ess is None else np.column_stack([compiled.steps.times, ess]),
        notes=tuple(told),
        error_origin=job.error_origin,
        credit=job.credit,
        reserve=job.reserve,
    )


def allocation_for(options: Options, model: CompiledModel) -> Allocation:
    if options.n_particles:
        return Allocation(options.n_particles, options.n_particles)
    return Allocation.default(len(model.steps.h), THOROUGH if options.method == "particle" else 1)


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
