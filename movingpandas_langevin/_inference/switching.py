"""A Gaussian approximation to the likelihood of two regimes: the interacting multiple model filter."""

import math

import numpy as np

from .._jit import kernel
from .._model.algebra import dot, put, put_vector
from .._model.dynamics import chances_of_switch
from .._model.forces import Physics
from .._model.linear import free_flow
from .._model.noise import Noise, log_add, update
from .._model.steps import Steps


@kernel
def switching_loglik(physics: Physics, steps: Steps, y: np.ndarray, noise: Noise) -> np.ndarray:
    """Each step's log predictive density in open water and a flat potential, from one Gaussian for each regime.

    Velocities are held in units of their regime's speed, in which a switch leaves them as they are.
    """
    means, covs, mixed, mixed_cov = np.empty((2, 4)), np.empty((2, 4, 4)), np.empty((2, 4)), np.empty((2, 4, 4))
    loglik, fits, half, resting = np.zeros(len(steps.h)), np.zeros(2), np.empty((4, 4)), 0.0
    for regime in range(2):
        put_vector(means[regime], physics.start_mean)
        put(covs[regime], physics.start_cov)
    for t in range(len(steps.h)):
        if t > 0:
            stop, go = chances_of_switch(physics, steps.h[t])
            rested, resting = resting, resting * (1 - go) + (1 - resting) * stop
            f, q = free_flow(steps.h[t], physics.tau, physics.nu, physics.omega)
            for regime in range(2):
                share = rested * (1 - go) / resting if regime else rested * go / (1 - resting)
                for i in range(4):
                    mixed[regime, i] = means[0, i] + share * (means[1, i] - means[0, i])
                    for j in range(4):
                        apart = (1 - share) * (means[1, i] - means[0, i]) * (means[1, j] - means[0, j])
                        mixed_cov[regime, i, j] = covs[0, i, j] + share * (covs[1, i, j] - covs[0, i, j] + apart)
            for regime in range(2):
                m, p = mixed[regime], mixed_cov[regime]
                for i in range(2 * regime):  # rest covers less ground with the same velocities
                    for j in range(2):
                        f[i, 2 + j] *= physics.rest_speed
                        q[i, j] *= physics.rest_speed**2
                        q[i, 2 + j] = q[2 + j, i] = q[i, 2 + j] * physics.rest_speed
                for i in range(4):
                    means[regime, i] = dot(f, i, m[0], m[1], m[2], m[3])
                    for j in range(4):
                        half[i, j] = dot(f, i, p[0, j], p[1, j], p[2, j], p[3, j])
                    for j in range(i + 1):
                        entry = q[i, j] + dot(half, i, f[j, 0], f[j, 1], f[j, 2], f[j, 3])
                        covs[regime, i, j] = covs[regime, j, i] = entry
        row = steps.row[t]
        if row >= 0 and not np.isnan(y[row, 0]):
            for regime in range(2):
                fits[regime] = update(noise, row, y[row, 0], y[row, 1], means[regime], covs[regime])
            loglik[t] = log_add(fits[1] + math.log(resting), fits[0] + math.log(1 - resting))
            resting = min(resting * math.exp(min(fits[1] - loglik[t], 700.0)), 1 - 1e-12)
    return loglik
