"""The particle smoother's inner loop: a block of a few steps of the twisted filter, with N particles.

Each step looks ahead, resamples if the effective sample size is low, proposes, and reweights. Since the twisting
functions reckon with all later fixes, so do the weights (Guarniero, Johansen and Lee 2017, JASA 112).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, scalar, summing
from ..._model.compiled import CompiledModel, fix_at
from ..._model.dynamics.splitting import Draws
from ..._model.dynamics.state import LEVEL, WIDTH
from ..._model.errors.noise import write_log_density
from ..._model.exponentials import exp, normalize
from .detours import write_auxiliary
from .guide import TwistedModel
from .proposal import LookAhead, look_ahead, propose
from .sampling import fill, resample, write_antithetic

RESAMPLE_BELOW = 0.5  # the effective sample size as a share of N; the usual choice
RESAMPLINGS = 2  # end a block, before its first ancestors have died out; by trial on the benchmark
SHORTEST_BLOCK, LONGEST_BLOCK = 6, 48  # steps; fewer would cost time in Python, and more would cost memory
GOLDEN = (math.sqrt(5) - 1) / 2  # uniforms that go round by this are spread most evenly


class Block(NamedTuple):
    start: int  # its first step
    clouds: np.ndarray  # (steps, N, WIDTH)
    ancestors: np.ndarray  # (steps, N) in the cloud of the step before
    free: np.ndarray  # (steps, N, 5) the free states that led to the clouds, or none
    log_weights: np.ndarray  # (N,) of the last cloud, given the fixes so far: their sum is the likelihood
    weights: np.ndarray  # (N,) of the last cloud, given the later fixes too
    ess: np.ndarray  # (steps,) the effective sample size after each step
    fit: np.ndarray  # (steps,) the log density of a step's fix from the cloud


class _Workspace(NamedTuple):
    """What a block needs beside its results, for clouds of up to N particles."""

    ahead: LookAhead
    twisted: np.ndarray  # (N,) log weights, given the later fixes too
    weights: np.ndarray  # (N,) the same, normalised
    auxiliary: np.ndarray  # (N,) the log weights that the detours add
    log_density: np.ndarray  # (N,) of the latest fix
    uniforms: np.ndarray  # (N,) for the coming step
    normals: np.ndarray  # (N, 4)
    terms: np.ndarray  # (components, N) of the fix's density
    drawn_normals: np.ndarray  # (LONGEST_BLOCK, N / 4, 4), from which each step's are made
    drawn_uniforms: np.ndarray  # (LONGEST_BLOCK, 2)


class BlockFilter:
    """Runs blocks of one model. It keeps their workspace, and the random numbers that a short block left unused."""

    def __init__(self, twisted: TwistedModel, rng: np.random.Generator, keeps_free: bool) -> None:
        self.twisted, self.rng, self.keeps_free = twisted, rng, keeps_free
        self.workspaces: dict[int, _Workspace] = {}

    def run(self, start: int, cloud: np.ndarray, log_weights: np.ndarray, n: int) -> Block:
        """Carry a cloud on from step `start` with n particles."""
        work = self._workspace(max(n, len(cloud)))
        most = min(LONGEST_BLOCK, len(self.twisted.model.steps.h) - start)
        clouds, ancestors = np.empty((most, n, WIDTH)), np.empty((most, n), np.int64)
        free = np.empty((most * self.keeps_free, n, LEVEL + 1))
        block = Block(start, clouds, ancestors, free, np.empty(n), work.weights, np.empty(most), np.zeros(most))
        done = _run_block(self.twisted, cloud, log_weights, work, block)
        self.rng.standard_normal(out=work.drawn_normals[:done])
        self.rng.random(out=work.drawn_uniforms[:done])
        last = block.log_weights, work.weights[:n].copy()
        return Block(start, clouds[:done], ancestors[:done], free[:done], *last, block.ess[:done], block.fit[:done])

    def _workspace(self, n: int) -> _Workspace:
        if n not in self.workspaces:
            model, twisting, _ = self.twisted
            ahead = LookAhead.empty(model.dynamics, twisting, n)
            terms = np.empty((model.noise.weight.shape[1], n))
            drawn = self.rng.standard_normal((LONGEST_BLOCK, (n + 3) // 4, 4)), self.rng.random((LONGEST_BLOCK, 2))
            columns = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
            self.workspaces[n] = _Workspace(ahead, *columns, np.empty((n, 4)), terms, *drawn)
        return self.workspaces[n]


@kernel
def _run_block(
    twisted: TwistedModel, cloud: np.ndarray, log_weights: np.ndarray, work: _Workspace, block: Block
) -> int:
    """Fill in as much of a block as is run, and return the number of its steps."""
    model, n = twisted.model, len(block.log_weights)
    resamplings = 0
    for done in range(len(block.clouds) + 1):
        t = block.start + done
        log_total, ess = _weigh_ahead(twisted, t, cloud, log_weights, work)
        if done:
            block.ess[done - 1] = ess
            block.fit[done - 1] = _log_mean(work.log_density, work.weights, n) if fix_at(model, t - 1) >= 0 else 0.0
        if done == len(block.clouds) or (done >= SHORTEST_BLOCK and resamplings >= RESAMPLINGS):
            break

        draws = Draws(block.ancestors[done], work.normals[:n], work.uniforms)
        if ess < RESAMPLE_BELOW * n or len(cloud) != n:
            resample(work.weights, len(cloud), work.drawn_uniforms[done, 0], draws.ancestors)
            fill(work.twisted, n, log_total - math.log(n))
            resamplings += 1
        else:
            for i in range(n):
                draws.ancestors[i] = i
        write_antithetic(work.drawn_normals[done], draws.normals)
        for i in range(n):
            turns = work.drawn_uniforms[done, 1] + i * GOLDEN
            draws.uniforms[i] = np.floor(turns) + 1 - turns

        propose(model.dynamics, model.steps, twisted.twisting, t, cloud, draws, work.ahead, block.clouds[done])
        for i in range(n if len(block.free) else 0):
            for column in range(LEVEL + 1):
                block.free[done, i, column] = work.ahead.step.free[i, column]
        cloud, log_weights = block.clouds[done], block.log_weights
        _reweight(model, t, cloud, draws.ancestors, work, log_weights)
    return done


@scalar
def _weigh_ahead(
    twisted: TwistedModel, t: int, cloud: np.ndarray, log_weights: np.ndarray, work: _Workspace
) -> tuple[float, float]:
    """Weigh the cloud before step t by the later fixes too. Returns the log sum, and the effective sample size."""
    model, twisting, routes = twisted
    for i in range(len(cloud)):
        work.twisted[i] = log_weights[i]
    if t < len(model.steps.h):
        look_ahead(model.dynamics, model.steps, twisting, t, cloud, work.ahead)
        write_auxiliary(model.dynamics.shore, routes, t, cloud, work.auxiliary)
        for i in range(len(cloud)):
            work.twisted[i] += work.ahead.log_eta[i] + work.auxiliary[i]
    return normalize(work.twisted, len(cloud), work.weights)


@scalar
def _reweight(
    model: CompiledModel, t: int, cloud: np.ndarray, ancestors: np.ndarray, work: _Workspace, log_weights: np.ndarray
) -> None:
    """Take psi and the auxiliary weight off the children again, and weigh them by step t's fix."""
    for i in range(len(cloud)):
        log_weights[i] = work.twisted[i] - work.auxiliary[ancestors[i]] - work.ahead.log_psi[i]
    row = fix_at(model, t)
    if row >= 0:
        write_log_density(model.noise, row, model.y[row, 0], model.y[row, 1], cloud, work.terms, work.log_density)
        for i in range(len(cloud)):
            log_weights[i] += work.log_density[i]


@summing
def _log_mean(log_values: np.ndarray, weights: np.ndarray, n: int) -> float:
    top, total = -math.inf, 0.0
    for i in range(n):
        top = log_values[i] if log_values[i] > top else top
    for i in range(n):
        total += weights[i] * exp(log_values[i] - top)
    return top + np.log(total)


@kernel
def trace_ancestors(clouds: np.ndarray, ancestors: np.ndarray, chosen: np.ndarray, paths: np.ndarray) -> None:
    """Follow the `chosen` of a block's last cloud back to the block before, filling in as many steps as `paths` has."""
    for t in range(len(clouds) - 1, -1, -1):
        for i in range(len(chosen)):
            if t < len(paths):
                for j in range(LEVEL + 1):
                    paths[t, i, j] = clouds[t, chosen[i], j]
            chosen[i] = ancestors[t, chosen[i]]
