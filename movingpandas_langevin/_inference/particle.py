"""The particle filter: the `particles` engine over the compiled kernels."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import particles
from numpy.typing import ArrayLike
from particles.state_space_models import GuidedPF

from .._checks import count
from .._model.cloud import Outlook, Problem, advance_kernel, look_ahead_kernel, moments, systematic
from .._model.dynamics import WIDTH
from .._model.langevin import PenalizedLangevin
from .._model.noise import log_density
from .._progress import progress_bar
from .result import Result, require_finite

MOST_PARTICLES = 1_000_000
QUARTER_TURN = np.kron(np.eye(2), [[0.0, -1.0], [1.0, 0.0]])  # of the position's and the velocity's normals
TURNS = np.hstack([np.linalg.matrix_power(QUARTER_TURN, turns) for turns in range(4)])


def turned_normals(rng: np.random.Generator, n: int) -> np.ndarray:
    """(n, 4) standard normals. One draw, turned by right angles, serves four neighbours: they are antithetic."""
    return (rng.standard_normal(((n + 3) // 4, 4)) @ TURNS).reshape(-1, 4)[:n]


class CompiledGuide(GuidedPF):
    """The model's guided filter as a Feynman-Kac model that works out each step once, from its own generator.

    It keeps the cloud of the engine's particles between calls, so it serves one `Engine` alone.
    """

    def __init__(self, model: PenalizedLangevin, y: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(ssm=model, data=model.pad(y))
        self.rng = rng
        self.problem = Problem(model._physics(y), model._steps, y, model._noise_of(y), model._filter_twisting(y))
        self.looks_ahead = model.guide != "paper" and bool(self.problem.twisting.active[1:].any())

    @property
    def isAPF(self) -> bool:
        return self.looks_ahead

    def M0(self, N: int) -> np.ndarray:
        self.cloud, self.ancestors, self.uniforms = np.zeros((N, WIDTH)), np.arange(N), np.ones(N)
        self.outlook = Outlook.empty(self.problem.physics, self.problem.twisting, N)
        self._look(0)
        return self._move(0)

    def logeta(self, t: int, x: np.ndarray) -> np.ndarray:
        self._look(t + 1)
        return self.outlook.log_eta

    def M(self, t: int, xp: np.ndarray) -> np.ndarray:
        if not self.looks_ahead:
            self._look(t)
        return self._move(t)

    def logG(self, t: int, xp: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.log_weights

    def _look(self, t: int) -> None:
        look_ahead_kernel(self.problem.physics, self.problem.steps, self.problem.twisting, t, self.cloud, self.outlook)

    def _move(self, t: int) -> np.ndarray:
        physics, steps, y, noise, twisting, _ = self.problem
        before, outlook, row = self.cloud, self.outlook, steps.row[t]
        self.cloud, normals = np.empty_like(before), turned_normals(self.rng, len(before))
        if len(physics.speeds) > 1 or twisting.active[t]:  # else there is nothing to choose
            self.uniforms = 1 - self.rng.random(len(before))
        advance_kernel(physics, steps, twisting, t, before, self.ancestors, normals, self.uniforms, outlook, self.cloud)
        has_fix = row >= 0 and not math.isnan(y[row, 0])
        self.log_weights = (
            log_density(noise, row, y[row, 0], y[row, 1], self.cloud) if has_fix else np.zeros(len(before))
        )
        if twisting.active[t]:
            self.log_weights += outlook.log_eta[self.ancestors] - outlook.log_psi
        return (self.cloud if t else outlook.landings.copy())[:, : self.ssm._width]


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
            self.A = systematic(self.aux.W, self.N, self.fk.rng.random())
            self.Xp = self.X.take(self.A, axis=0)
            self.reset_weights()
        else:
            self.A, self.Xp = np.arange(self.N), self.X
        self.fk.ancestors = self.A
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
