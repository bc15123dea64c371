"""The particle smoother's inner loop: a few steps of a filter whose weights already reckon with all later fixes."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, scalar, summing
from .._model.algebra import put_vector, vector_at
from .._model.cloud import Outlook, Problem, advance, look_ahead, resample
from .._model.detours import write_log_favours
from .._model.dynamics import LEVEL, WIDTH
from .._model.exponentials import exp, normalize
from .._model.noise import write_log_density

SHORTEST, LONGEST, RESAMPLINGS = 6, 48, 2  # a leg ends after so many resamplings, within these numbers of steps
RESAMPLE_BELOW = 0.5
GOLDEN = (math.sqrt(5) - 1) / 2


class Leg(NamedTuple):
    start: int  # its first step
    clouds: np.ndarray  # (steps, N, WIDTH)
    ancestors: np.ndarray  # (steps, N) in the cloud of the step before
    log_weights: np.ndarray  # (N,) of the last cloud, given the fixes so far: their sum is the likelihood
    weights: np.ndarray  # (N,) of the last cloud, given the later fixes too
    ess: np.ndarray  # (steps,) the effective sample size after each step
    fit: np.ndarray  # (steps,) the log density of a step's fix from the cloud


class _Room(NamedTuple):
    """What a leg needs beside its results, for clouds of up to N particles."""

    outlook: Outlook
    ahead: np.ndarray  # (N,) log weights, given the later fixes too
    weights: np.ndarray  # (N,) the same, normalised
    log_favours: np.ndarray  # (N,)
    log_density: np.ndarray  # (N,) of the latest fix
    terms: np.ndarray  # (parts, N) of that density
    normals: np.ndarray  # (N, 4) for the coming step
    uniforms: np.ndarray  # (N,)
    drawn_normals: np.ndarray  # (LONGEST, N / 4, 4), from which those are made
    drawn_uniforms: np.ndarray  # (LONGEST, 2)


class LegRunner:
    """Runs legs of one problem. It keeps their room to work, and the random numbers that a short leg left unused."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.rooms: dict[int, _Room] = {}

    def run(self, start: int, cloud: np.ndarray, log_weights: np.ndarray, n: int) -> Leg:
        """Carry a cloud on from step `start` with n particles."""
        room, most = self._room(max(n, len(cloud))), min(LONGEST, len(self.problem.steps.h) - start)
        clouds, ancestors = np.empty((most, n, WIDTH)), np.empty((most, n), np.int64)
        leg = Leg(start, clouds, ancestors, np.empty(n), room.weights, np.empty(most), np.zeros(most))
        done = _run_leg(self.problem, cloud, log_weights, room, leg)
        self.rng.standard_normal(out=room.drawn_normals[:done])
        self.rng.random(out=room.drawn_uniforms[:done])
        weights = room.weights[:n].copy()
        return Leg(start, clouds[:done], ancestors[:done], leg.log_weights, weights, leg.ess[:done], leg.fit[:done])

    def _room(self, n: int) -> _Room:
        if n not in self.rooms:
            self.rooms[n] = _Room(
                outlook=Outlook.empty(self.problem.physics, self.problem.twisting, n),
                ahead=np.empty(n),
                weights=np.empty(n),
                log_favours=np.empty(n),
                log_density=np.empty(n),
                terms=np.empty((self.problem.noise.weight.shape[1], n)),
                normals=np.empty((n + 3, 4)),
                uniforms=np.empty(n),
                drawn_normals=self.rng.standard_normal((LONGEST, (n + 3) // 4, 4)),
                drawn_uniforms=self.rng.random((LONGEST, 2)),
            )
        return self.rooms[n]


@kernel
def _run_leg(problem: Problem, cloud: np.ndarray, log_weights: np.ndarray, room: _Room, leg: Leg) -> int:
    """Fill in as much of a leg as is run, and return the number of its steps."""
    physics, steps, y, noise, twisting, beacons = problem
    outlook, ahead, n = room.outlook, room.ahead, len(leg.log_weights)
    resamplings, has_fix = 0, False
    for done in range(len(leg.clouds) + 1):
        t = leg.start + done
        for i in range(len(cloud)):
            ahead[i] = log_weights[i]
        if t < len(steps.h):
            look_ahead(physics, steps, twisting, t, cloud, outlook)
            write_log_favours(physics.shore, beacons, t, cloud, room.log_favours)
            for i in range(len(cloud)):
                ahead[i] += outlook.log_eta[i] + room.log_favours[i]
        log_total, ess = normalize(ahead, len(cloud), room.weights)
        if done:
            leg.ess[done - 1] = ess
            leg.fit[done - 1] = _log_mean(room.log_density, room.weights, n) if has_fix else 0.0
        if done == len(leg.clouds) or (done >= SHORTEST and resamplings >= RESAMPLINGS):
            break

        ancestors, children = leg.ancestors[done], leg.clouds[done]
        if ess < RESAMPLE_BELOW * n or len(cloud) != n:
            resample(room.weights, len(cloud), room.drawn_uniforms[done, 0], ancestors)
            resamplings += 1
            for i in range(n):
                ahead[i] = log_total - math.log(n)
        else:
            for i in range(n):
                ancestors[i] = i
        _spread(room, done, n)
        advance(physics, steps, twisting, t, cloud, ancestors, room.normals, room.uniforms, outlook, children)
        cloud, log_weights, row = children, leg.log_weights, steps.row[t]
        for i in range(n):
            log_weights[i] = ahead[i] - room.log_favours[ancestors[i]] - outlook.log_psi[i]
        has_fix = row >= 0 and not math.isnan(y[row, 0])
        if has_fix:
            write_log_density(noise, row, y[row, 0], y[row, 1], cloud, room.terms, room.log_density)
            for i in range(n):
                log_weights[i] += room.log_density[i]
    return done


@scalar
def _spread(room: _Room, step: int, n: int) -> None:
    """Make a step's random numbers. Neighbours often share an ancestor, so theirs are made to differ.

    One draw of normals, turned by right angles, serves four particles. The uniforms go round by the golden ratio.
    """
    for four in range((n + 3) // 4):
        a, b, c, d = vector_at(room.drawn_normals[step], four)
        for turn in range(4):
            put_vector(room.normals, 4 * four + turn, (a, b, c, d))
            a, b, c, d = b, -a, d, -c
    first = room.drawn_uniforms[step, 1]
    for i in range(n):
        room.uniforms[i] = np.floor(first + i * GOLDEN) + 1 - (first + i * GOLDEN)


@summing
def _log_mean(log_values: np.ndarray, weights: np.ndarray, n: int) -> float:
    top, total = -math.inf, 0.0
    for i in range(n):
        top = log_values[i] if log_values[i] > top else top
    for i in range(n):
        total += weights[i] * exp(log_values[i] - top)
    return top + np.log(total)


@kernel
def trace(clouds: np.ndarray, ancestors: np.ndarray, chosen: np.ndarray, paths: np.ndarray) -> None:
    """Follow the `chosen` of a leg's last cloud back to the leg before, filling in as many steps as `paths` has."""
    for t in range(len(clouds) - 1, -1, -1):
        for i in range(len(chosen)):
            if t < len(paths):
                for j in range(LEVEL + 1):
                    paths[t, i, j] = clouds[t, chosen[i], j]
            chosen[i] = ancestors[t, chosen[i]]
