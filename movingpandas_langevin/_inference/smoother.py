"""Smoothing under the constraint.

A robust Kalman smoother tells the particles where the later fixes lie, which leaves them the coast, the potential,
the levels of speed and the errors' tails to correct for. They go forward in legs. A leg's paths are read off the family
tree at its end or a leg later, before resampling has thinned it, so memory does not grow with the length of the track.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._checks import count, one_of
from .._geometry.shore import afloat
from .._model.cloud import Problem, moments, systematic
from .._model.dynamics import LEVEL, WIDTH
from .._model.guides import guided
from .._model.langevin import PenalizedLangevin
from .._model.laws import settle
from .._model.noise import log_densities
from .._progress import progress_bar
from .effort import Effort
from .kalman import kalman_smoother
from .legs import Leg, LegRunner, trace
from .result import Result, require_finite
from .twins import Twins

MOST_PARTICLES = 50_000
LAG = 1  # legs between the one that is read and the newest
PLENTY = 500  # particles, from which enough ancestors outlast that lag
MEMORY = 8  # legs that can be taken back
COLLAPSED = 0.06  # a share of the particles, as effective sample size
EXCUSED, LOST = 2.0, 25.0  # the cloud may suit each fix this much worse than the guide, in log density; and in all
REINFORCEMENT, RESERVE = 5, 2.0  # the factor of particles on each new try; the work that may add, as a share

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Pass(Generic[Kept]):
    windows: list[Kept]  # what was kept of each leg
    loglik: float
    ess: np.ndarray  # (T,)
    lost: list[int]  # the steps at which the cloud had to be set down anew
    gain: np.ndarray  # (T, 4, 4) the guide's regression of each step on the next


def particle_pass(
    model: PenalizedLangevin,
    y: np.ndarray,
    effort: Effort,
    n_paths: int,
    rng: np.random.Generator,
    keep: Callable[[int, np.ndarray, np.ndarray], Kept],
    progress: bool = False,
    recover: bool = True,
) -> Pass[Kept]:
    """Smooth. `keep` gets each window's first step, its (steps, n_paths, 5) paths, and their
    positions before twins were parted.

    Each window but the first begins with the last step of the one before.
    """
    problem, guide = guided(model, y)
    require_finite(guide.mean)
    steps = problem.steps
    centres = afloat(problem.physics.shore, np.ascontiguousarray(guide.mean[:, :2]), 0.0)
    expected = np.zeros(len(steps.h))
    expected[steps.fixes] = np.nan_to_num(log_densities(problem.noise, y - centres[steps.fixes]))
    counts = effort.by_step(problem.physics, guide)
    run = _Run(problem, counts, n_paths, rng, keep, expected if recover else None, guide.cov[:, :2, :2].copy())
    gain = guide.gain.astype(np.float32)
    del guide
    with progress_bar(None, "smoothing", progress, len(steps.h)) as bar:
        while run.t < len(steps.h):
            run.extend()
            bar.update(max(run.t - bar.n, 0))
    return Pass(run.finish(), float(logsumexp(run.legs[-1].log_weights)), run.ess, run.lost, gain)


class _Run(Generic[Kept]):
    """The legs so far. One that collapses is taken back and tried with more particles; one that strays, twice."""

    def __init__(
        self,
        problem: Problem,
        counts: np.ndarray,
        n_paths: int,
        rng: np.random.Generator,
        keep: Callable[[int, np.ndarray, np.ndarray], Kept],
        expected: np.ndarray | None,
        spread: np.ndarray,
    ) -> None:
        self.problem, self.counts, self.n_paths, self.rng, self.keep = problem, counts, n_paths, rng, keep
        self.expected, self.spread, self.twins = expected, spread, Twins(problem, spread)
        self.runner = LegRunner(problem, rng)
        self.legs: list[Leg] = []  # the latest; `forgotten` came before them
        self.windows: list[Kept] = []
        self.lost: list[int] = []
        self.t = self.forgotten = 0
        self.retried_until = [0, 0]  # the steps up to which this is a second try, and a third
        self.ess, self.doubt = np.zeros(len(spread)), np.zeros(len(spread) + 1)  # doubt[t] is from before step t
        self.reserve = RESERVE * len(spread) + 2000

    def extend(self) -> None:
        tries = sum(self.t < until for until in self.retried_until)
        cloud, log_weights = np.zeros((1, WIDTH)), np.zeros(1)
        if self.legs:
            cloud, log_weights = self.legs[-1].clouds[-1], self.legs[-1].log_weights
        if self.doubt[self.t] > LOST:
            cloud, log_weights = self._set_down(cloud, log_weights)
        n = int(self.counts[self.t]) * REINFORCEMENT**tries
        leg = self.runner.run(self.t, cloud, log_weights, n)
        require_finite(leg.ess)
        self.legs.append(leg)
        self.t += len(leg.ess)
        self.ess[leg.start : self.t] = leg.ess
        self.reserve -= (REINFORCEMENT**tries - 1) * len(leg.ess)
        onset, is_lost = self._trouble(leg), self.doubt[self.t] > LOST
        if onset is not None and (tries == 0 or (tries == 1 and is_lost)) and self.reserve > 0:
            self.retried_until[tries] = self.t
            self._take_back(onset)
            return
        if len(self.windows) < self.forgotten + len(self.legs) - LAG:
            self._read(len(self.legs) - 1 - LAG)
        if len(self.legs) > MEMORY:
            del self.legs[0]
            self.forgotten += 1

    def finish(self) -> list[Kept]:
        for index in range(len(self.windows) - self.forgotten, len(self.legs)):
            self._read(index)
        return self.windows

    def _trouble(self, leg: Leg) -> int | None:
        """The step at which things began to go wrong, if they have."""
        if self.expected is None:
            return None
        expected = self.expected[leg.start : self.t]
        sums = self.doubt[leg.start] + np.cumsum(np.minimum(expected - leg.fit, LOST / 3) - EXCUSED * (expected != 0))
        self.doubt[leg.start + 1 : self.t + 1] = sums - np.minimum(np.minimum.accumulate(sums), 0)
        if self.doubt[self.t] > LOST:
            return int(np.flatnonzero(self.doubt[: self.t] == 0)[-1])
        return leg.start + int(leg.ess.argmin()) if leg.ess.min() < COLLAPSED * self.counts[leg.start] else None

    def _take_back(self, onset: int) -> None:
        while len(self.legs) > (LAG + 1 if self.forgotten else 0) and self.t > onset - 6:
            self.t = self.legs.pop().start
        self.lost = [step for step in self.lost if step < self.t]
        del self.windows[max(self.forgotten + len(self.legs) - LAG, 0) :]

    def _set_down(self, cloud: np.ndarray, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give up a lost cloud for one where the guide is, which no coast can have led astray."""
        self.finish()
        self.lost.append(self.t)
        self.doubt[self.t] = 0
        t = self.t - 1
        points = self.rng.multivariate_normal(self.problem.twisting.anchor[t, :2], self.spread[t], len(cloud))
        fresh = np.zeros((len(cloud), LEVEL + 1))
        fresh[:, :2], fresh[:, 2:4] = points, self.problem.twisting.anchor[t, 2:]
        return settle(self.problem.physics, fresh), np.full(len(cloud), logsumexp(log_weights) - np.log(len(cloud)))

    def _is_own_judge(self, leg: Leg) -> bool:
        """Whether a leg's paths are better chosen by its own weights than by its descendants'.

        Its own know the later fixes only through the twisting function, but a small cloud would lose more to the
        thinning of its ancestors than that costs. On a way round land, the twisting function is no guide.
        """
        first, last = self.problem.beacons.marks[leg.start : leg.start + len(leg.ess) + 1].T
        return bool(self.counts[leg.start] < PLENTY and (first == last).all())

    def _read(self, index: int) -> None:
        leg = self.legs[index]
        judge = index if self._is_own_judge(leg) else len(self.legs) - 1
        chosen = self.rng.permutation(systematic(self.legs[judge].weights, self.n_paths, self.rng.random()))
        paths = np.empty((len(leg.ess) + 1, self.n_paths, LEVEL + 1))
        for later in self.legs[judge:index:-1]:
            trace(later.clouds, later.ancestors, chosen, paths[:0])
        trace(leg.clouds, leg.ancestors, chosen, paths[1:])
        if leg.start:
            paths[0] = self.legs[index - 1].clouds[-1, chosen, : LEVEL + 1]
        first, paths = (leg.start - 1, paths) if leg.start else (0, paths[1:])
        traced = paths[..., :2].copy()
        if self.expected is not None:
            normals = self.rng.standard_normal((self.n_paths, 2))
            normals[:1] = 0  # one path stays as it was swum, to show the best track how fast it may go
            self.twins.part(first, paths, normals)
        self.windows.append(self.keep(first, paths, traced))


def smooth(
    model: PenalizedLangevin,
    y: ArrayLike,
    n_particles: int = 1000,
    seed: Any = 0,
    *,
    method: str = "particle",
    progress: bool = True,
) -> Result:
    """The posterior at each of the model's times given all the fixes.

    `method` is "particle", or "kalman" or "ekf" for the robust smoothers of the two Kalman filters.
    """
    y = model._checked(y)
    if one_of("method", method, ["particle", "kalman", "ekf"]) != "particle":
        steps, smoothed = kalman_smoother(model, y, extended=method == "ekf")
        return Result(smoothed.mean[steps.fixes], smoothed.cov[steps.fixes], smoothed.loglik)
    n = count("n_particles", n_particles, MOST_PARTICLES, least=2)
    mean, cov, equal, rows = np.empty((len(y), 4)), np.empty((len(y), 4, 4)), np.full(n, 1 / n), model._steps.row

    def keep(first: int, paths: np.ndarray, _: np.ndarray) -> None:
        for t in range(first + (first > 0), first + len(paths)):
            if rows[t] >= 0:
                mean[rows[t]], cov[rows[t]] = moments(paths[t - first], equal)

    loglik = particle_pass(model, y, Effort.even(n), n, np.random.default_rng(seed), keep, progress).loglik
    return Result(mean, cov, loglik)
