"""The fixed-lag particle smoother (Kitagawa and Sato 2001, in Sequential Monte Carlo Methods in Practice).

Twisting functions tell the particles where the later fixes lie, which leaves them the coast, the potential, the levels
of speed and the errors' tails to correct for. They go forward in blocks. A block's M paths, (steps, M, 5), are traced
through their ancestors at its end or a block later, so memory does not grow with the track's T steps.

A block whose effective sample size collapses is run again with more particles. A cloud that has strayed is found by a
CUSUM (Page 1954, Biometrika 41) of how much worse it suits the fixes than a Gaussian approximation does.
The constants were set by trial on the animals of docs/accuracy.md.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import _checks as checks
from ..._checks import require_finite
from ..._geometry.shore import project_to_water
from ..._model.compiled import CompiledModel
from ..._model.distributions import to_cloud
from ..._model.dynamics.state import LEVEL, WIDTH
from ..._model.errors.noise import log_densities
from ..._model.langevin import LangevinModel
from ..._progress import progress_bar
from ..._types import Seed
from ..kalman.filters import gaussian_form
from ..kalman.recursions import Smoothed, robust_smoother
from ..result import Result
from .allocation import Allocation
from .blocks import SHORTEST_BLOCK, Block, BlockFilter, trace_ancestors
from .guide import twisted_for_smoothing
from .jitter import FEW, Jitter
from .sampling import moments, systematic

MOST_PARTICLES = 50_000  # to bound the memory
LAG = 1  # blocks between the one that is traced and the newest
PLENTY = 500  # particles, from which enough ancestors outlast that lag
MEMORY = 8  # blocks that can be run again
COLLAPSED = 0.06  # the effective sample size, as a share of the particles, below which a block is
EXCUSED = 2.0  # the CUSUM's allowance for each fix, in log density
LOST = 25.0  # and its threshold
REINFORCEMENT = 5  # the factor of particles on each new try
RESERVE = 2.0  # the work that new tries may add, as a multiple of one pass

Kept = TypeVar("Kept")


class Window(NamedTuple):
    """The paths through one block. Each window but the first begins with the last step of the one before."""

    first: int  # its first step
    paths: np.ndarray  # (steps, M, 5)
    traced: np.ndarray  # (steps, M, 2) their positions before any jitter
    free: np.ndarray  # (steps - 1, M, 5) the free states after the first step, if they are kept


class Smoother(Generic[Kept]):
    """One pass over a track. What `keep` makes of each window is in `windows` after `run`."""

    def __init__(
        self,
        model: CompiledModel,
        allocation: Allocation,
        n_paths: int,
        rng: np.random.Generator,
        keep: Callable[[Window], Kept],
        recover: bool = True,
        keeps_free: bool = False,
    ) -> None:
        self.model, self.n_paths, self.rng, self.keep, self.recover = model, n_paths, rng, keep, recover
        self.twisted, approximation = twisted_for_smoothing(model)
        require_finite(approximation.mean)
        self.gain = approximation.gain.astype(np.float32)  # (T, 4, 4) its regression of each step on the next
        self.expected = _log_densities_from(approximation, model)
        self.counts = allocation.by_step(model.dynamics, approximation)
        self.jitter = Jitter(model, approximation.cov[:, :2, :2].copy())
        self.filter = BlockFilter(self.twisted, rng, keeps_free)
        self.blocks: list[Block] = []  # the latest; `forgotten` came before them
        self.windows: list[Kept] = []
        self.restarts: list[int] = []  # the steps at which a lost cloud was drawn anew
        self.t = self.forgotten = 0
        self.retried_until = [0, 0]  # the steps up to which this is a second try, and a third
        self.ess = np.zeros(len(self.counts))
        self.cusum = np.zeros(len(self.counts) + 1)  # before each step
        self.reserve = RESERVE * len(self.counts) + 2000

    def run(self, progress: bool = False) -> Self:
        with progress_bar(None, "smoothing", progress, len(self.counts)) as bar:
            while self.t < len(self.counts):
                self._extend()
                bar.update(max(self.t - bar.n, 0))
        self._trace_all()
        return self

    @property
    def loglik(self) -> float:
        return float(special.logsumexp(self.blocks[-1].log_weights))

    def _extend(self) -> None:
        """Run a block. One that collapses is taken back and tried with more particles; twice if it strays, or if it
        is still down to a few."""
        tries = sum(self.t < until for until in self.retried_until)
        block = self.filter.run(self.t, *self._latest_cloud(), int(self.counts[self.t]) * REINFORCEMENT**tries)
        require_finite(block.ess)
        self.blocks.append(block)
        self.t += len(block.ess)
        self.ess[block.start : self.t] = block.ess
        self.reserve -= (REINFORCEMENT**tries - 1) * len(block.ess)
        onset = self._onset_of_trouble(block) if self.recover else None
        most_retries = 2 if self.cusum[self.t] > LOST or block.ess.min() < FEW else 1
        if onset is not None and tries < most_retries and self.reserve > 0:
            self.retried_until[tries] = self.t
            self._take_back(onset)
            return
        if len(self.windows) < self.forgotten + len(self.blocks) - LAG:
            self._trace(len(self.blocks) - 1 - LAG)
        if len(self.blocks) > MEMORY:
            del self.blocks[0]
            self.forgotten += 1

    def _latest_cloud(self) -> tuple[np.ndarray, np.ndarray]:
        """The cloud to go on from, and its log weights. A lost one is drawn anew about the twisting's anchor."""
        if not self.blocks:
            return np.zeros((1, WIDTH)), np.zeros(1)
        cloud, log_weights = self.blocks[-1].clouds[-1], self.blocks[-1].log_weights
        if not self.cusum[self.t] > LOST:
            return cloud, log_weights
        self._trace_all()
        self.restarts.append(self.t)
        self.cusum[self.t] = 0
        anchor, n = self.twisted.twisting.anchor[self.t - 1], len(cloud)
        fresh = np.tile(np.append(anchor, 0), (n, 1))
        fresh[:, :2] = self.rng.multivariate_normal(anchor[:2], self.jitter.cov[self.t - 1], n)
        return to_cloud(self.model.dynamics, fresh), np.full(n, special.logsumexp(log_weights) - np.log(n))

    def _onset_of_trouble(self, block: Block) -> int | None:
        """Carry the CUSUM through a block, and return the step at which things began to go wrong, if they have."""
        expected = self.expected[block.start : self.t]
        shortfalls = np.minimum(expected - block.fit, LOST / 3) - EXCUSED * (expected != 0)
        sums = self.cusum[block.start] + np.cumsum(shortfalls)
        self.cusum[block.start + 1 : self.t + 1] = sums - np.minimum(np.minimum.accumulate(sums), 0)
        if self.cusum[self.t] > LOST:
            return int(np.flatnonzero(self.cusum[: self.t] == 0)[-1])
        return block.start + int(block.ess.argmin()) if block.ess.min() < COLLAPSED * self.counts[block.start] else None

    def _take_back(self, onset: int) -> None:
        while len(self.blocks) > (LAG + 1 if self.forgotten else 0) and self.t > onset - SHORTEST_BLOCK:
            self.t = self.blocks.pop().start
        self.restarts = [step for step in self.restarts if step < self.t]
        del self.windows[max(self.forgotten + len(self.blocks) - LAG, 0) :]

    def _needs_lag(self, block: Block) -> bool:
        """Whether a block's paths are better chosen by its descendants' weights than by its own.

        Its own know the later fixes only through the twisting function, but a small cloud would lose more to the
        thinning of its ancestors than that costs. On a way round land, the twisting function is no guide. Nor does it
        know the potential, which the free states are kept to measure.
        """
        first, last = self.twisted.routes.spans[block.start : block.start + len(block.ess) + 1].T
        return bool(self.counts[block.start] >= PLENTY or len(block.free) or (first != last).any())

    def _trace_all(self) -> None:
        for index in range(len(self.windows) - self.forgotten, len(self.blocks)):
            self._trace(index)

    def _trace(self, index: int) -> None:
        block = self.blocks[index]
        last = len(self.blocks) - 1 if self._needs_lag(block) else index
        chosen = self.rng.permutation(systematic(self.blocks[last].weights, self.n_paths, self.rng.random()))
        paths = np.empty((len(block.ess) + 1, self.n_paths, LEVEL + 1))
        for later in self.blocks[last:index:-1]:
            trace_ancestors(later.clouds, later.ancestors, chosen, paths[:0])
        free = np.empty((len(block.free), self.n_paths, LEVEL + 1))
        trace_ancestors(block.free, block.ancestors, chosen.copy(), free)
        trace_ancestors(block.clouds, block.ancestors, chosen, paths[1:])
        if block.start:
            paths[0] = self.blocks[index - 1].clouds[-1, chosen, : LEVEL + 1]
        else:
            paths, free = paths[1:], free[1:]
        window = Window(max(block.start - 1, 0), paths, paths[..., :2].copy(), free)
        if self.recover and not self.filter.keeps_free:
            normals = self.rng.standard_normal((self.n_paths, 2))
            normals[:1] = 0  # one path stays as it was swum, to show the best path how fast it may go
            self.jitter.apply(window.first, paths, normals)
        self.windows.append(self.keep(window))


def _log_densities_from(approximation: Smoothed, model: CompiledModel) -> np.ndarray:
    """(T,) the log density of each step's fix from the approximation's mean, or 0."""
    centres = project_to_water(model.dynamics.shore, approximation.mean[model.steps.fixes, :2], 0.0)
    expected = np.zeros(len(model.steps.h))
    expected[model.steps.fixes] = np.nan_to_num(log_densities(model.noise, model.y - centres))
    return expected


def smooth(
    model: LangevinModel,
    y: ArrayLike,
    n_particles: int = 1000,
    seed: Seed = 0,
    *,
    method: str = "particle",
    progress: bool = True,
) -> Result:
    """The posterior at each of the model's times given all the fixes.

    `method` is "particle", or "kalman" or "ekf" for the robust smoothers of the two Kalman filters.
    """
    if checks.one_of("method", method, ["particle", "kalman", "ekf"]) != "particle":
        compiled = gaussian_form(model, y)
        smoothed = robust_smoother(compiled, extended=method == "ekf")
        return Result(smoothed.mean[compiled.steps.fixes], smoothed.cov[compiled.steps.fixes], smoothed.loglik)
    n = checks.count("n_particles", n_particles, MOST_PARTICLES, least=2)
    compiled, equal = model.compile(y), np.full(n, 1 / n)
    mean, cov = np.empty((len(model.times), 4)), np.empty((len(model.times), 4, 4))

    def keep(window: Window) -> None:
        for t in range(window.first + (window.first > 0), window.first + len(window.paths)):
            if (row := compiled.steps.row[t]) >= 0:
                mean[row], cov[row] = moments(window.paths[t - window.first], equal)

    loglik = Smoother(compiled, Allocation(n, n), n, np.random.default_rng(seed), keep).run(progress).loglik
    return Result(mean, cov, loglik)
