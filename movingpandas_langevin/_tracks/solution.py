"""One animal's fitted model and posterior, and what can be read from them as arrays."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._geometry.paths import limit_step_lengths
from .._geometry.region import Region
from .._geometry.routes import SHORE_MARGIN
from .._geometry.shore import project_to_water
from .._inference.estimation.search import Interval, with_parameters
from .._inference.kalman.filters import gaussian_form
from .._inference.particle.allocation import Allocation
from .._inference.particle.guided import PenalizedLangevin
from .._inference.posterior.best_path import fastest_steps
from .._inference.posterior.chain import GaussianChain
from .._inference.posterior.ensemble import Ensemble
from .._inference.posterior.fitted import gaussian_chain
from .._inference.posterior.inflation import Inflation
from .._inference.posterior.summary import Summary
from .._inference.posterior.whole_paths import gaussian_paths, particle_paths
from .._model.compiled import CompiledModel
from .._model.dynamics.state import hard_shore
from .._model.errors.noise import scales
from .._stored import stored
from .coast import margin_lacking, water_on_plane
from .fixes import Fixes
from .options import Options
from .stranding import admitting

THOROUGH = 3  # times as many particles for method="particle"
PATHS_A_RUN = 100  # of the smoother; more paths take more runs
PARTICLES_A_PATH = 20  # so that few paths share an ancestor; by judgement
MOST_STATES = 10_000_000  # steps × paths that are held at once


@stored
@dataclass(frozen=True, eq=False)
class Solution:
    fixes: Fixes
    options: Options
    model: PenalizedLangevin
    params: dict[str, Interval]  # those that were estimated
    sources: dict[str, str]  # what decided each of them: "data" or "prior"
    draws: list[dict[str, float]]  # of them from their posterior; none if the fit was stored before these were kept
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

    def clouds(self, seconds: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of these times in batches, each with (n, M, 2) positions from the inflated posterior."""
        dynamics = self.compiled.dynamics
        shore, centres = hard_shore(dynamics), self.posterior.positions(dynamics, seconds)
        rng = np.random.default_rng(0)
        for rows, clouds in self.posterior.clouds(dynamics, seconds):
            wet = project_to_water(shore, clouds[..., :2].reshape(-1, 2), SHORE_MARGIN).reshape(len(rows), -1, 2)
            self.inflation.spread(shore, seconds[rows], wet, centres[rows], rng.standard_normal(wet.shape))
            yield rows, wet

    def paths(self, n: int, seconds: np.ndarray, rng: np.random.Generator, progress: bool) -> Iterator[np.ndarray]:
        """n whole paths at these times, not yet inflated, in batches of (times, M, 5) states."""
        dynamics, steps = self.compiled.dynamics, self.compiled.steps
        most = min(PATHS_A_RUN, max(MOST_STATES // max(len(steps.h), len(seconds)), 1))
        for done in range(0, n, most):
            count = min(n - done, most)
            if isinstance(self.posterior, GaussianChain):
                paths = gaussian_paths(dynamics, self.posterior, count, rng)
            else:
                allocation = allocation_for(self.options, self.compiled).at_least(PARTICLES_A_PATH * count)
                paths = particle_paths(self.compiled, allocation, count, rng, progress)
            # Milling between the steps is left out: no fix measured it, and it would lengthen a finely sampled path.
            yield paths.paths(dynamics._replace(milling_time=0.0), seconds, rng)

    def inflate(self, seconds: np.ndarray, paths: np.ndarray, centres: np.ndarray, rng: np.random.Generator) -> None:
        """Spread a batch of paths in place, about the best track's positions at their times."""
        dynamics, drawn = self.compiled.dynamics, paths[..., :2].copy()
        shore = hard_shore(dynamics)
        self.inflation.spread(shore, seconds, paths, centres, rng.standard_normal((paths.shape[1], 2)))
        if len(shore.edges):  # which may have stopped some shifts short
            limit_step_lengths(shore, paths, drawn, fastest_steps(dynamics, seconds))

    def with_parameters(self, values: dict[str, float]) -> "Solution":
        """The solution from which `paths` come under other values of the parameters."""
        model = with_parameters(self.model, values).with_stepping(self.model.stepping())
        if isinstance(self.posterior, Ensemble):
            return replace(self, model=model)
        chain = gaussian_chain(gaussian_form(model, self.fixes.y), self.options.method == "ekf", smooth=True)
        return replace(self, model=model, posterior=chain)

    def reaching(self, seconds: np.ndarray) -> "Solution":
        """The solution with all the coast that the animal could touch at these times."""
        model = self.model
        overhang = max(model.times[0] - seconds[0], seconds[-1] - model.times[-1], 0.0)
        if not (self.reserve and overhang and (margin := margin_lacking(model, self.fixes.y, overhang))):
            return self
        margin = max(margin, float(model.water.room(self.fixes.y[self.fixes.seen]).max()))
        water = water_on_plane(self.fixes, self.reserve, scales(model.noise), margin)[0]
        return replace(self, model=model.replace(domain=water).with_stepping(model.stepping()))


def allocation_for(options: Options, model: CompiledModel) -> Allocation:
    if options.n_particles:
        return Allocation(options.n_particles, options.n_particles)
    return Allocation.default(len(model.steps.h), THOROUGH if options.method == "particle" else 1)
