"""A guided step of a weighted cloud, in the two halves between which a filter may resample."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .detours import NO_BEACONS, Beacons
from .dynamics import arrive, log_chances, meet_wall, plan, predict
from .forces import Physics
from .noise import Noise, log_density
from .proposals import Aims, Outlook, foresee, log_aim, propose, tilt
from .steps import Steps


class Problem(NamedTuple):
    """A model with its data."""

    physics: Physics
    steps: Steps
    y: np.ndarray
    noise: Noise
    aims: Aims
    beacons: Beacons = NO_BEACONS


@kernel
def look_ahead(problem: Problem, t: int, cloud: np.ndarray) -> Outlook:
    """How well each particle is placed for step t and what follows, at each level."""
    physics = problem.physics
    step = plan(physics, problem.steps.h[t], problem.steps.stretch[t])
    means, modes = predict(physics, step, cloud)
    aim = tilt(physics, step, problem.aims, t)
    return Outlook(step, aim, means, modes, foresee(aim, means, modes, log_chances(physics, step.h, cloud)))


@kernel
def advance(
    problem: Problem,
    t: int,
    outlook: Outlook,
    before: np.ndarray,
    parents: np.ndarray,
    normals: np.ndarray,
    picks: np.ndarray,
    after: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move the children of `parents` into the cloud `after`. Returns their states, and log weights less log eta."""
    physics, y, row = problem.physics, problem.y, problem.steps.row[t]
    landings, modes = propose(outlook, parents, normals, picks)
    arrivals = meet_wall(physics, outlook.step, before, parents, landings, modes)
    states = arrive(physics, outlook.step.h, arrivals, modes, after)
    weights = log_aim(outlook.aim, landings, modes)
    for i in range(len(weights)):
        weights[i] = -weights[i]
    if row >= 0 and not np.isnan(y[row, 0]):
        fit = log_density(problem.noise, row, y[row, 0], y[row, 1], after)
        for i in range(len(weights)):
            weights[i] += fit[i]
    return states, weights


@kernel
def normalize(log_weights: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Weights that sum to 1, the log of what they summed to, and their effective sample size."""
    top, total, squares, weights = -math.inf, 0.0, 0.0, np.empty(len(log_weights))
    for value in log_weights:
        top = max(top, value)
    for i in range(len(weights)):
        weights[i] = math.exp(log_weights[i] - top)
        total, squares = total + weights[i], squares + weights[i] ** 2
    for i in range(len(weights)):
        weights[i] /= total
    return weights, top + np.log(total), total**2 / squares


@kernel
def resample(weights: np.ndarray, n: int, uniform: float) -> np.ndarray:
    """n parents by systematic resampling."""
    parents, parent, reached = np.empty(n, np.int64), 0, weights[0]
    for i in range(n):
        while reached * n < i + uniform and parent < len(weights) - 1:
            parent += 1
            reached += weights[parent]
        parents[i] = parent
    return parents


@kernel
def moments(cloud: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean and covariance of position and velocity."""
    mean, cov = np.zeros(4), np.zeros((4, 4))
    m0 = m1 = m2 = m3 = 0.0
    for i in range(len(cloud)):
        w = weights[i]
        m0, m1, m2, m3 = m0 + w * cloud[i, 0], m1 + w * cloud[i, 1], m2 + w * cloud[i, 2], m3 + w * cloud[i, 3]
    mean[0], mean[1], mean[2], mean[3] = m0, m1, m2, m3
    for i in range(len(cloud)):
        d = cloud[i, 0] - m0, cloud[i, 1] - m1, cloud[i, 2] - m2, cloud[i, 3] - m3
        for j in range(4):
            for k in range(4):
                cov[j, k] += weights[i] * d[j] * d[k]
    return mean, cov
