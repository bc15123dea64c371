"""What guides the particle smoother: twisting functions of all later fixes, the detours round land, and a Gaussian
approximation of the posterior to check it by."""

from typing import NamedTuple

import numpy as np

from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import Dynamics
from ..._model.errors.noise import Noise, gaussian_noise
from ..._model.initial import initial_law
from ..kalman.recursions import Smoothed, pseudo_observations, robust_smoother
from ..kalman.switching import NO_HOME, switching_filter
from .detours import Routes, routes_of
from .kalman_twisting import guiding, twisting_to_all_fixes
from .switching_twisting import twisting_by_level
from .twisting import Twisting

ROUNDS = 2  # of reweighting in that approximation; it need only be rough


class TwistedModel(NamedTuple):
    model: CompiledModel
    twisting: Twisting
    routes: Routes


def twisted_for_smoothing(model: CompiledModel) -> tuple[TwistedModel, Smoothed]:
    """The model with its guides, and the approximation, whose velocities are in units of the level's speed."""
    if len(model.dynamics.speeds) == 1:
        approximation = robust_smoother(guiding(model), True, ROUNDS)
        twisting = twisting_to_all_fixes(model, approximation)
    else:
        twisting, approximation = _by_level(model)
    return TwistedModel(model, twisting, routes_of(model, approximation)), approximation


def _by_level(model: CompiledModel) -> tuple[Twisting, Smoothed]:
    """The approximation then takes its speeds, and the fixes that it believes, from the switching filter."""
    dynamics, steps, y, noise = model
    twisting, later = twisting_by_level(model._replace(dynamics=_reversed(model)))
    chances = later * switching_filter(model, NO_HOME)[1] + 1e-300
    speed = np.sqrt(chances @ dynamics.speeds**2 / chances.sum(axis=1))
    believed = pseudo_observations(noise, y, twisting.anchor[steps.fixes], np.zeros((len(y), 4, 4)))
    paced = steps._replace(stretch=steps.stretch * speed)
    gaussian = CompiledModel(dynamics, paced, believed.y, gaussian_noise(believed.precision))
    return twisting, robust_smoother(guiding(gaussian), True)


def _reversed(model: CompiledModel) -> Dynamics:
    """The dynamics with time running backwards from the track's end."""
    dynamics = model.dynamics._replace(omega=-model.dynamics.omega)
    if not model.seen.any():
        return dynamics
    noise = Noise(*(column[::-1] for column in model.noise))
    mean, cov = initial_law(-model.times[::-1], model.y[::-1], noise, dynamics.tau, dynamics.nu, dynamics.top_nu)
    return dynamics._replace(start_mean=mean, start_cov=cov)
