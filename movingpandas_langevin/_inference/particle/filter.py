"""The particle filter: the `particles` engine over the compiled proposal.

It is the auxiliary particle filter (Pitt and Shephard 1999, JASA 94), whose auxiliary function is the look-ahead.
With `guide="paper"` it is the paper's guided filter, which does not look ahead and resamples at every step.
"""

import math
from collections.abc import Iterator

import numpy as np
import particles
from numpy.typing import ArrayLike
from particles.state_space_models import GuidedPF

from ... import _checks as checks
from ..._checks import require_finite
from ..._model.distributions import state_width
from ..._model.dynamics.splitting import Draws
from ..._model.dynamics.state import WIDTH
from ..._model.errors.noise import log_density
from ..._progress import progress_bar
from ..._types import Seed
from ..result import Result
from .guide import filter_guide
from .guided import PenalizedLangevin
from .proposal import LookAhead, look_ahead_kernel, propose_kernel
from .sampling import antithetic_kernel, moments, systematic

MOST_FILTER_PARTICLES = 1_000_000  # to bound the memory


class CompiledFilter(GuidedPF):
    """The model's guided filter as a Feynman-Kac model that works out each step once, from its own generator.

    It keeps the cloud of the engine's particles between calls, so it serves one `Engine` alone.
    """

    def __init__(self, model: PenalizedLangevin, y: ArrayLike, rng: np.random.Generator) -> None:
        super().__init__(ssm=model, data=model.pad(y))
        self.rng = rng
        self.model = model.compile(y)
        self.guide = filter_guide(self.model, model.guide)
        self.twisting = self.guide.at(0)
        self.looks_ahead = model.guide != "paper" and (self.twisting.starts[1] < self.twisting.starts[-1]).item()

    @property
    def isAPF(self) -> bool:
        return self.looks_ahead

    def M0(self, N: int) -> np.ndarray:
        self.cloud = np.zeros((N, WIDTH))
        self.draws = Draws(np.arange(N), np.empty((N, 4)), np.ones(N))
        self.ahead = LookAhead.empty(self.model.dynamics, self.twisting, N)
        self._look_ahead(0)
        return self._propose(0)

    def logeta(self, t: int, x: np.ndarray) -> np.ndarray:
        self._look_ahead(t + 1)
        return self.ahead.log_eta

    def M(self, t: int, xp: np.ndarray) -> np.ndarray:
        if not self.looks_ahead:
            self._look_ahead(t)
        return self._propose(t)

    def logG(self, t: int, xp: np.ndarray, x: np.ndarray) -> np.ndarray:
        _, steps, y, noise = self.model
        row = steps.row[t]
        has_fix = row >= 0 and not math.isnan(y[row, 0])
        log_weights = log_density(noise, row, y[row, 0], y[row, 1], self.cloud) if has_fix else np.zeros(len(x))
        return log_weights + self.ahead.log_eta[self.draws.ancestors] - self.ahead.log_psi

    def _look_ahead(self, t: int) -> None:
        if t >= self.twisting.stop:
            self.twisting = self.guide.at(t)
            self.ahead = LookAhead.empty(self.model.dynamics, self.twisting, len(self.cloud))
        look_ahead_kernel(self.model.dynamics, self.model.steps, self.twisting, t, self.cloud, self.ahead)

    def _propose(self, t: int) -> np.ndarray:
        dynamics, before, n = self.model.dynamics, self.cloud, len(self.cloud)
        antithetic_kernel(self.rng.standard_normal(((n + 3) // 4, 4)), self.draws.normals)
        self.draws.uniforms[:] = 1 - self.rng.random(n)
        self.cloud = np.empty_like(before)
        propose_kernel(dynamics, self.model.steps, self.twisting, t, before, self.draws, self.ahead, self.cloud)
        return (self.cloud if t else self.ahead.step.free.copy())[:, : state_width(dynamics)]


class Engine(particles.SMC):
    """`particles.SMC`, but resampling from the run's own generator, and stopping where it would go on with NaN."""

    X: np.ndarray

    def __init__(self, model: PenalizedLangevin, y: ArrayLike, n_particles: int, seed: Seed, **options: object) -> None:
        n_particles = checks.count("n_particles", n_particles, MOST_FILTER_PARTICLES, least=2)
        options.setdefault("ESSrmin", 1.0 if model.guide == "paper" else 0.5)
        super().__init__(fk=CompiledFilter(model, y, np.random.default_rng(seed)), N=n_particles, **options)

    def resample_move(self) -> None:
        self.rs_flag = self.fk.time_to_resample(self)
        if self.rs_flag:
            self.A = systematic(self.aux.W, self.N, self.fk.rng.random())
            self.Xp = self.X.take(self.A, axis=0)
            self.reset_weights()
        else:
            self.A, self.Xp = np.arange(self.N), self.X
        self.fk.draws.ancestors[:] = self.A
        self.X = self.fk.M(self.t, self.Xp)

    def compute_summaries(self) -> None:
        super().compute_summaries()
        if not -np.inf < self.logLt < np.inf:
            require_finite(self.logLt)

    def fixes(self, progress: bool) -> Iterator[int]:
        """Run, pausing at each of the model's times with its row."""
        with np.errstate(invalid="ignore"):
            for row in progress_bar(self.fk.model.steps.row.tolist(), "filtering", progress):
                next(self)
                if row >= 0:
                    yield row


def particle_filter(
    model: PenalizedLangevin, y: ArrayLike, n_particles: int = 1000, seed: Seed = 0, *, progress: bool = True
) -> Result:
    """The filtering distribution at each of the model's times, and an unbiased estimate of the likelihood."""
    engine = Engine(model, y, n_particles, seed, collect="off")
    mean, cov = np.empty((len(model.times), 4)), np.empty((len(model.times), 4, 4))
    for row in engine.fixes(progress):
        mean[row], cov[row] = moments(engine.fk.cloud, engine.W)
    return Result(mean, cov, float(engine.logLt))
