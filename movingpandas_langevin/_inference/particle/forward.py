"""The particle smoother's forward pass: the twisted filter (Guarniero, Johansen and Lee 2017, JASA 112).

Each step looks ahead, resamples if the effective sample size is low, proposes, and reweights. There are two weightings.

    exact     the density of the fix, times eta of the next step, over psi of this one
    by wall   psi where the wall left the particle, over psi where it was going

The second takes the switching filter's word for the likelihood, and corrects only for the wall. In open water its
weights stay equal, and each particle is a whole path from the posterior, drawn as in forward filtering and backward
sampling (Frühwirth-Schnatter 1994, Journal of Time Series Analysis 15), but with time reversed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, kernel, scalar
from ..._model import algebra as la
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.splitting import Draws
from ..._model.dynamics.state import LEVEL, WIDTH, X, Y
from ..._model.errors.noise import write_log_density
from ..._model.exponentials import exp, normalize
from .proposal import LookAhead, draw_children, log_psi_of, look_ahead
from .sampling import GOLDEN, fill, resample, write_antithetic
from .twisting import Twisting

RESAMPLE_BELOW = 0.5  # the effective sample size as a share of N; the usual choice
UNHINDERED, BOUNCED, TURNED_BACK = range(3)  # what the wall did to a step


@by_reference
class History(NamedTuple):
    """The clouds of a stretch of steps, one after the other, beginning with the cloud before the stretch."""

    first: int  # the step of the second cloud
    starts: np.ndarray  # (clouds + 1,) the first row of each
    particles: np.ndarray  # (rows, WIDTH)
    ancestors: np.ndarray  # (rows,) within the cloud before
    fates: np.ndarray  # (rows,) at the wall
    free: np.ndarray  # (rows or 0, 4) the free states, if they are kept
    log_weights: np.ndarray  # (rows,) given all the fixes, as far as the twisting functions know them
    log_eta: np.ndarray  # (rows,) the part of that which is owed to the later fixes

    @classmethod
    def empty(cls, first: int, steps: int, rows: int, keeps_free: bool) -> "History":
        by_row = np.empty(rows, np.int64), np.empty(rows, np.int8), np.empty((rows * keeps_free, 4))
        return cls(first, np.zeros(steps + 2, np.int64), np.empty((rows, WIDTH)), *by_row, *np.zeros((2, rows)))

    def rows(self, t: int) -> slice:
        """Those of step t."""
        return slice(*self.starts[t - self.first + 1 :][:2])


@by_reference
class Workspace(NamedTuple):
    """What a run needs beside its history, for clouds of up to N particles."""

    ahead: LookAhead
    weights: np.ndarray  # (N,) normalised
    log_density: np.ndarray  # (N,) of the latest fix
    terms: np.ndarray  # (components, N) of that density
    uniforms: np.ndarray  # (N,) for the coming step
    normals: np.ndarray  # (N, 4)

    @classmethod
    def empty(cls, model: CompiledModel, twisting: Twisting, n: int) -> "Workspace":
        ahead, terms = LookAhead.empty(model.dynamics, twisting, n), np.empty((model.noise.weight.shape[1], n))
        return cls(ahead, np.empty(n), np.empty(n), terms, np.empty(n), np.empty((n, 4)))


@by_reference
class Run(NamedTuple):
    """Some steps to be taken, with their random numbers, and what is seen of each."""

    first: int
    counts: np.ndarray  # (steps,) of particles
    normals: np.ndarray  # (at least the sum of counts / 4, 4), each of which serves four particles
    uniforms: np.ndarray  # (steps, 2)
    ess: np.ndarray  # (steps,) the effective sample size before the step
    hindrance: np.ndarray  # (steps,) minus the log of the share of the weight that the wall left


@kernel
def run_forward(
    model: CompiledModel, twisting: Twisting, is_exact: bool, run: Run, work: Workspace, history: History
) -> None:
    used = 0
    for done, n in enumerate(run.counts):
        t, k = run.first + done, run.first + done - history.first
        before = slice(history.starts[k], history.starts[k + 1])
        history.starts[k + 2] = before.stop + n
        after = slice(before.stop, before.stop + n)
        cloud, log_weights = history.particles[before], history.log_weights[before]

        look_ahead(model.dynamics, model.steps, twisting, t, cloud, work.ahead)
        for i in range(len(cloud)):
            log_eta = work.ahead.log_eta[i]
            log_weights[i] += is_exact * (log_eta - history.log_eta[before.start + i])
            history.log_eta[before.start + i] = log_eta
        log_total, run.ess[done] = normalize(log_weights, len(cloud), work.weights)

        draws = Draws(history.ancestors[after], work.normals[:n], work.uniforms)
        if run.ess[done] < RESAMPLE_BELOW * n or len(cloud) != n:
            resample(work.weights, len(cloud), run.uniforms[done, 0], draws.ancestors)
            fill(history.log_weights[after], n, log_total - math.log(n))
            fill(work.weights, n, 1 / n)
        else:
            for i in range(n):
                draws.ancestors[i], history.log_weights[after.start + i] = i, log_weights[i]
        _write_draws(run.normals[used : used + (n + 3) // 4], run.uniforms[done, 1], draws)
        used += (n + 3) // 4

        draw_children(model.dynamics, model.steps, twisting, t, cloud, draws, work.ahead, history.particles[after])
        run.hindrance[done] = _reweight(model, twisting, is_exact, t, work, history, after.start, n)


@scalar
def _write_draws(normals: np.ndarray, uniform: float, draws: Draws) -> None:
    write_antithetic(normals, draws.normals)
    for i in range(len(draws.ancestors)):
        turns = uniform + i * GOLDEN
        draws.uniforms[i] = np.floor(turns) + 1 - turns


@helper
def _reweight(
    model: CompiledModel,
    twisting: Twisting,
    is_exact: bool,
    t: int,
    work: Workspace,
    history: History,
    first: int,
    n: int,
) -> float:
    """Weigh the n children from this row of the history on, and return the step's hindrance."""
    step, left = work.ahead.step, 0.0
    for i in range(n):
        row, free = first + i, la.vector_at(step.free, i)
        state, ancestor, level = la.vector_at(history.particles, row), history.ancestors[row], int(step.free[i, LEVEL])
        is_hindered = state[X] != free[X] or state[Y] != free[Y]
        history.fates[row] = is_hindered * (TURNED_BACK if step.turned[i] else BOUNCED)
        log_psi = by_wall = 0.0
        if is_exact or is_hindered:
            log_psi = log_psi_of(twisting, t, ancestor, level, free, work.ahead)
        if is_hindered:
            by_wall = log_psi_of(twisting, t, ancestor, level, state, work.ahead) - log_psi
        history.log_weights[row] += -log_psi if is_exact else by_wall
        history.log_eta[row] = 0.0
        left += work.weights[i] * exp(by_wall) if by_wall < 0 else work.weights[i]
        if len(history.free):
            la.put_vector(history.free, row, free)
    fix = fix_at(model, t)
    if is_exact and fix >= 0:
        cloud = history.particles[first : first + n]
        write_log_density(model.noise, fix, model.y[fix, 0], model.y[fix, 1], cloud, work.terms, work.log_density)
        for i in range(n):
            history.log_weights[first + i] += work.log_density[i]
    return -np.log(left)
