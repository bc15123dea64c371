"""The particle filter: the `particles` engine over the compiled kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import particles
from numpy.typing import ArrayLike
from particles.state_space_models import GuidedPF

from .._checks import count
from .._model.cloud import Problem, advance, look_ahead, moments, resample
from .._model.dynamics import WIDTH
from .._model.langevin import PenalizedLangevin
from .._progress import progress_bar
from .result import Result, require_finite

MOST_PARTICLES = 1_000_000
UNUSED = np.zeros(0)


class CompiledGuide(GuidedPF):
    """The model's guided filter as a Feynman-Kac model that works out each step once, from its own generator.

    It keeps the cloud of the engine's particles between calls, so it serves one `Engine` alone.
    """

    def __init__(self, model: PenalizedLangevin, y: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(ssm=model, data=model.pad(y))
        self.rng = rng
        self.problem = Problem(model._physics(y), model._steps, y, model._noise_of(y), model._filter_aims(y))
        self.looks_ahead = model.guide != "paper" and bool(self.problem.aims.active[1:].any())

    @property
    def isAPF(self) -> bool:
        return self.looks_ahead

    def M0(self, N: int) -> np.ndarray:
        self.cloud, self.parents = np.zeros((N, WIDTH)), np.arange(N)
        self._look(0)
        return self._move(0)

    def logeta(self, t: int, x: np.ndarray) -> np.ndarray:
        self._look(t + 1)
        return self.outlook.sums[:, -1]

    def M(self, t: int, xp: np.ndarray) -> np.ndarray:
        if not self.looks_ahead:
            self._look(t)
        return self._move(t)

    def logG(self, t: int, xp: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.log_weights

    def _look(self, t: int) -> None:
        self.outlook = look_ahead(self.problem, t, self.cloud)

    def _move(self, t: int) -> np.ndarray:
        before, self.cloud, aimed = self.cloud, np.empty_like(self.cloud), self.problem.aims.active[t]
        normals = self.rng.standard_normal((len(before), 4))
        picks = self.rng.standard_exponential(len(before)) if self.outlook.sums.shape[1] > 1 else UNUSED
        states, self.log_weights = advance(
            self.problem, t, self.outlook, before, self.parents, normals, picks, self.cloud
        )
        if aimed:
            self.log_weights += self.outlook.sums[self.parents, -1]
        return states


class Engine(particles.SMC):
    """`particles.SMC`, but resampling from the run's own generator, and stopping where it would go on with NaN."""

    X: np.ndarray

    def __init__(self, model: PenalizedLangevin, y: np.ndarray, n_particles: int, seed: Any, **options: Any) -> None:
        n_particles = count("n_particles", n_particles, MOST_PARTICLES, least=2)
        options.setdefault("ESSrmin", 1.0 if model.guide == "paper" else 0.5)  # the paper resamples at every step
        super().__init__(fk=CompiledGuide(model, y, np.random.default_rng(seed)), N=n_particles, **options)

    def resample_move(self) -> None:
        self.rs_flag = self.fk.time_to_resample(self)
        if self.rs_flag:
            self.A = resample(self.aux.W, self.N, self.fk.rng.random())
            self.Xp = self.X.take(self.A, axis=0)
            self.reset_weights()
        else:
            self.A, self.Xp = np.arange(self.N), self.X
        self.fk.parents = self.A
        self.X = self.fk.M(self.t, self.Xp)

    def compute_summaries(self) -> None:
        super().compute_summaries()
        if not -np.inf < self.logLt < np.inf:
            require_finite(self.logLt)

    def fixes(self, progress: bool) -> Iterator[int]:
        """Run, pausing at each of the model's times with its row."""
        with np.errstate(invalid="ignore"):
            for row in progress_bar(self.fk.problem.steps.row.tolist(), "filtering", progress):
                next(self)
                if row >= 0:
                    yield row


def particle_filter(
    model: PenalizedLangevin, y: ArrayLike, n_particles: int = 1000, seed: Any = 0, *, progress: bool = True
) -> Result:
    """The filtering distribution at each of the model's times, and an unbiased estimate of the likelihood."""
    y = model._checked(y)
    engine = Engine(model, y, n_particles, seed, collect="off")
    mean, cov = np.empty((len(y), 4)), np.empty((len(y), 4, 4))
    for row in engine.fixes(progress):
        mean[row], cov[row] = moments(engine.fk.cloud, engine.W)
    return Result(mean, cov, float(engine.logLt))
