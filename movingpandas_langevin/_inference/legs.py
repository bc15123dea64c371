"""The particle smoother's inner loop: a few steps of a filter whose weights already reckon with all later fixes."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._model.algebra import put_vector
from .._model.cloud import Problem, advance, look_ahead, normalize, resample
from .._model.detours import log_favours
from .._model.dynamics import LEVEL, WIDTH
from .._model.noise import log_density

SHORTEST, LONGEST, RESAMPLINGS = 6, 48, 2  # a leg ends after so many resamplings, within these numbers of steps
RESAMPLE_BELOW = 0.5
GOLDEN = (math.sqrt(5) - 1) / 2
WITNESSES = 16  # particles that are asked how well the cloud suits a fix


class Leg(NamedTuple):
    start: int  # its first step
    clouds: np.ndarray  # (steps, N, WIDTH)
    parents: np.ndarray  # (steps, N) in the cloud of the step before
    log_weights: np.ndarray  # (N,) of the last cloud, given the fixes so far: their sum is the likelihood
    weights: np.ndarray  # (N,) of the last cloud, given the later fixes too
    ess: np.ndarray  # (steps,) the effective sample size after each step
    fit: np.ndarray  # (steps,) the log density of a step's fix from the cloud


@kernel
def run_leg(
    problem: Problem, start: int, cloud: np.ndarray, log_weights: np.ndarray, n: int, rng: np.random.Generator
) -> Leg:
    """Carry a cloud on from step `start` with n particles."""
    total = len(problem.steps.h)
    length, resamplings, done = min(LONGEST, total - start), 0, 0
    clouds, family = np.empty((length, n, WIDTH)), np.empty((length, n), np.int64)
    ess, fit, normals, picks = np.empty(length), np.zeros(length), np.empty((n, 4)), np.empty(n)
    while True:
        t, ahead = start + done, log_weights.copy()
        outlook = look_ahead(problem, min(t, total - 1), cloud)
        favours = log_favours(problem.physics.shore, problem.beacons, t, cloud)
        for i in range(len(cloud) if t < total else 0):
            ahead[i] += outlook.sums[i, -1] + favours[i]
        weights, log_sum, size = normalize(ahead)
        if done:
            ess[done - 1] = size
            fit[done - 1] = _fit_of_cloud(problem, t - 1, cloud, weights)
        if done == length or (done >= SHORTEST and resamplings >= RESAMPLINGS):
            return Leg(start, clouds[:done], family[:done], log_weights, weights, ess[:done], fit[:done])
        parents = np.arange(n)
        if size < RESAMPLE_BELOW * n or len(cloud) != n:
            parents, resamplings = resample(weights, n, rng.random()), resamplings + 1
            ahead = np.full(n, log_sum - math.log(n))
        uniform = rng.random()
        for i in range(n):  # neighbours are often twins: one draw, turned by right angles, spreads four of them best
            uniform += GOLDEN - (uniform + GOLDEN >= 1)  # each is uniform, and neighbours differ
            picks[i] = -math.log(1 - uniform)
            for j in range(4):
                normals[i, j] = normals[i - 1, j ^ 1] * (1 - 2 * (j % 2)) if i % 4 else rng.standard_normal()
        _, log_weights = advance(problem, t, outlook, cloud, parents, normals, picks, clouds[done])
        for i in range(n):
            log_weights[i] += ahead[i] - favours[parents[i]]
        put_vector(family[done], parents)
        cloud = clouds[done]
        done += 1


@kernel
def _fit_of_cloud(problem: Problem, t: int, cloud: np.ndarray, weights: np.ndarray) -> float:
    """The log density of step t's fix from a few of the particles; 0 where there is no fix."""
    row, y = problem.steps.row[t], problem.y
    if row < 0 or np.isnan(y[row, 0]):
        return 0.0
    witnesses = np.empty((WITNESSES, 2))
    for i, particle in enumerate(resample(weights, WITNESSES, 0.5)):
        put_vector(witnesses[i], cloud[particle, :2])
    return normalize(log_density(problem.noise, row, y[row, 0], y[row, 1], witnesses))[1] - math.log(WITNESSES)


@kernel
def trace(leg: Leg, chosen: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Follow particles of a leg's last cloud back to the leg before, filling in as many steps as `paths` has."""
    chosen = chosen.copy()
    for t in range(len(leg.clouds) - 1, -1, -1):
        for i in range(len(chosen)):
            for j in range(LEVEL + 1 if t < len(paths) else 0):
                paths[t, i, j] = leg.clouds[t, chosen[i], j]
            chosen[i] = leg.parents[t, chosen[i]]
    return chosen
