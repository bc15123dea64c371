"""One animal's fitted model and posterior, and what can be read from them as arrays."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from .._geometry.paths import limit_step_lengths
from .._geometry.plane import Plane
from .._geometry.region import Region
from .._geometry.routes import SHORE_MARGIN
from .._geometry.shore import project_to_water
from .._inference.estimation.search import Interval
from .._inference.estimation.varying import Population
from .._inference.particle.allocation import Allocation
from .._inference.particle.guided import PenalizedLangevin
from .._inference.particle.smoother import Smoother
from .._inference.posterior.best_path import fastest_steps
from .._inference.posterior.chain import GaussianChain
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.fitted import drawn_ensemble
from .._inference.posterior.forecasts import extended
from .._inference.posterior.inflation import Inflation
from .._inference.posterior.summary import Summary
from .._model.compiled import CompiledModel
from .._model.dynamics.state import hard_shore
from .._model.errors.noise import scales
from .._model.steps import Stepping, make_steps, usual_gap
from .._notices import warn
from .._stored import stored
from . import notes
from .inward.coast import margin_lacking, water_on_plane
from .inward.fixes import Fixes
from .inward.options import Options
from .on_land import widened_to_misses

PARTICLES_A_PATH = 10  # near a wall, so that few paths share an ancestor; by judgement
STEPS_A_TAU = 2  # a path is looked at so often, since the velocity has changed by then
MOST_TIMES = 40_000  # unless that makes more than these, to bound the memory


@stored
@dataclass(frozen=True, eq=False)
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
    notes: tuple[str, ...]  # the warnings, worst first
    worst_kind: str  # the name of the Kind of the first of them; "" if there is none, or if it was not recorded
    remarks: tuple[str, ...]  # on what would change no conclusion
    error_origin: str  # "" if the fit was stored before that was recorded
    credit: str
    reserve: Region | None
    raster_cover: shapely.Geometry | None  # where on the plane all its rasters have data, if that is known
    study_plane: Plane | None  # that of the most central of the animals that were fitted together, if there were others
    population: Population | None  # that the animal was drawn from, in a partial pool

    @functools.cached_property
    def compiled(self) -> CompiledModel:
        return self.model.compile(self.fixes.y)

    def summary(self, seconds: np.ndarray) -> Summary:
        summary = self.posterior.summary(self.compiled.dynamics, seconds, self.inflation)
        return widened_to_misses(summary, seconds, self.misses)

    def clouds(self, seconds: np.ndarray, paths: Ensemble | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of these times in batches, each with (n, M, 2) inflated positions: of these paths, or of all."""
        dynamics = self.compiled.dynamics
        shore, centres = hard_shore(dynamics), self.posterior.positions(dynamics, seconds)
        rng = np.random.default_rng(0)
        for rows, clouds in (paths or self.posterior).clouds(dynamics, seconds):
            wet = project_to_water(shore, clouds.reshape(-1, clouds.shape[2]), SHORE_MARGIN).reshape(clouds.shape)
            self.inflation.spread(shore, seconds[rows], wet, centres[rows], rng.standard_normal(wet[..., :2].shape))
            yield rows, wet[..., :2]

    def path_times(self) -> np.ndarray:
        """The model's steps, and as many times between them as a path needs to show its bends."""
        steps = self.compiled.steps.times
        return make_steps(steps, max(self.model.tau / STEPS_A_TAU, np.ptp(steps) / MOST_TIMES), graded=False).times

    def whole_paths(self, n: int, rng: np.random.Generator, progress: bool) -> tuple[Ensemble, np.ndarray]:
        """Paths that are not yet inflated, the posterior's own if it has whole ones; and up to n in a random order."""
        if not (isinstance(self.posterior, Ensemble) and self.posterior.is_whole):
            return self.drawn_paths(n, rng, progress), np.arange(n)
        return self.posterior, rng.permutation(self.posterior.offsets.shape[1])[:n]

    def drawn_paths(self, n: int, rng: np.random.Generator, progress: bool) -> Ensemble:
        """n fresh ones."""
        if isinstance(self.posterior, GaussianChain):
            return self.posterior.drawn(self.compiled.dynamics, n, rng)
        allocation = allocation_for(self.options, len(self.compiled.steps.h))
        allocation = allocation._replace(held=max(allocation.held, PARTICLES_A_PATH * n))
        smoother = Smoother(self.model, self.fixes.y, allocation.at_least(4 * n), n, rng)
        ensemble = drawn_ensemble(smoother, progress)
        for note in notes.of_jumps(self.fixes, smoother.jumps):
            warn(f"{self.fixes.id}: in the sampled paths, {note.text}")
        return ensemble

    def inflate(self, seconds: np.ndarray, paths: np.ndarray, centres: np.ndarray, rng: np.random.Generator) -> None:
        """Spread a batch of paths in place, about the best track's positions at their times."""
        dynamics, drawn = self.compiled.dynamics, paths[..., :2].copy()
        shore = hard_shore(dynamics)
        self.inflation.spread(shore, seconds, paths, centres, rng.standard_normal((paths.shape[1], 2)))
        if len(shore.edges):  # which may have stopped some shifts short
            limit_step_lengths(shore, paths, drawn, fastest_steps(dynamics, seconds))

    def reaching(self, seconds: np.ndarray) -> "Solution":
        """The solution with paths that go on to these times, and with all the coast that they could touch."""
        solution = self._with_coast_for(max(self.model.times[0] - seconds[0], seconds[-1] - self.model.times[-1], 0.0))
        if not (isinstance(self.posterior, Ensemble) and self.posterior.is_whole and not self.posterior.causal):
            return solution
        posterior = solution.carried_on(self.posterior, seconds, self.options.seed)
        return solution if posterior is self.posterior else replace(solution, posterior=posterior)

    def carried_on(self, paths: Ensemble, seconds: np.ndarray, seed: int) -> Ensemble:
        longest, graded = self.model.stepping()
        stepping = Stepping(min(longest, usual_gap(self.model.times)), graded or longest == np.inf)
        return extended(paths, self.compiled.dynamics, stepping, seconds, seed)

    def with_coast_to(self, margin: float) -> "Solution":
        """The solution with its coast loaded to at least so many metres beyond the fixes."""
        room = self.model.water.room(self.fixes.y[self.fixes.seen])
        return self._with_coast(margin) if np.median(room) < margin else self

    def _with_coast_for(self, overhang: float) -> "Solution":
        margin = self.reserve and overhang and margin_lacking(self.model, self.fixes.y, overhang)
        return self._with_coast(margin) if margin else self

    def _with_coast(self, margin: float) -> "Solution":
        if not self.reserve:
            return self
        model = self.model
        margin = max(margin, float(model.water.room(self.fixes.y[self.fixes.seen]).max()))
        water = water_on_plane(self.fixes, self.reserve, scales(model.noise), margin)[0]
        return replace(self, model=model.replace(domain=water).with_stepping(model.stepping()))


def allocation_for(options: Options, steps: int) -> Allocation:
    if options.n_particles:
        return Allocation(options.n_particles, options.n_particles)
    return Allocation.default(steps, options.thoroughness)
