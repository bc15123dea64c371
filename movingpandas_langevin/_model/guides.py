"""What steers the particle smoother: its twisting functions, and a Gaussian sketch of the posterior to check it by."""

import numpy as np

from . import aiming
from .cloud import Problem
from .detours import set_beacons
from .forces import Physics
from .gaussian import Smoothed, robust_smoother, stand_ins
from .langevin import PenalizedLangevin
from .level_aims import twisting_by_level
from .noise import Noise, gaussian_noise
from .proposals import Twisting
from .start import initial_law
from .switching import NO_HOME, switching_filter

ROUNDS = 2  # of reweighting in the sketch; with levels, it believes the fixes that the backward filter does


def guided(model: PenalizedLangevin, y: np.ndarray) -> tuple[Problem, Smoothed]:
    """The model with its data and twisting functions, and the sketch, with velocities in units of the level's speed."""
    physics, steps, noise = model._physics(y), model._steps, model._noise_of(y)
    if len(physics.speeds) == 1:
        sketch = robust_smoother(aiming.guiding(physics), steps, y, noise, True, ROUNDS)
        twisting = aiming.at_all_fixes(physics, steps, sketch)
    else:
        twisting, sketch = _by_level(model, physics, y, noise)
    beacons = set_beacons(physics, steps, y, sketch.mean, sketch.cov)
    return Problem(physics, steps, y, noise, twisting, beacons), sketch


def _by_level(model: PenalizedLangevin, physics: Physics, y: np.ndarray, noise: Noise) -> tuple[Twisting, Smoothed]:
    steps = model._steps
    if np.isnan(y).all():
        end_mean, end_cov = physics.start_mean, physics.start_cov
    else:
        last_first = Noise(*(column[::-1] for column in noise))
        end_mean, end_cov = initial_law(-model.times[::-1], y[::-1], last_first, model.tau, model.nu, model._top_nu)
    backwards = physics._replace(omega=-physics.omega, start_mean=end_mean, start_cov=end_cov)
    twisting, later = twisting_by_level(backwards, steps, y, noise)
    chances = later * switching_filter(physics, steps, y, noise, NO_HOME)[1] + 1e-300
    speed = np.sqrt(chances @ physics.speeds**2 / chances.sum(axis=1))
    believed = stand_ins(noise, y, twisting.anchor[steps.fixes], np.zeros((len(y), 4, 4)))
    paced = steps._replace(stretch=steps.stretch * speed)
    sketch = robust_smoother(aiming.guiding(physics), paced, believed.y, gaussian_noise(believed.precision), True)
    return twisting, sketch
