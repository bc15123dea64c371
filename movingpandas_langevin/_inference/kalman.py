"""The Kalman filters, and their smoothers."""

import numpy as np
from numpy.typing import ArrayLike

from .._model.forces import Physics
from .._model.gaussian import Smoothed, forward, robust_smoother
from .._model.langevin import PenalizedLangevin
from .._model.steps import Steps
from .result import Result


def kalman_filter(model: PenalizedLangevin, y: ArrayLike) -> Result:
    """The Kalman filter, which holds the potential's force and the penalty constant over each step.

    Errors that are not Gaussian enter by matching the moments of each update, so outliers get little weight.
    A Gaussian cannot follow a reflecting wall or levels of speed: the first is ignored, and the second averaged.
    """
    return _filter(model, y, extended=False)


def extended_kalman_filter(model: PenalizedLangevin, y: ArrayLike) -> Result:
    """Like `kalman_filter`, but with the potential's force and the penalty linearised about the mean."""
    return _filter(model, y, extended=True)


def _filter(model: PenalizedLangevin, y: ArrayLike, extended: bool) -> Result:
    y = model._checked(y)
    physics, steps = gaussian_form(model, y)
    chain = forward(physics, steps, y, model._noise_of(y), extended)
    return Result(chain.mean[steps.fixes], chain.cov[steps.fixes], float(chain.loglik.sum()))


def kalman_smoother(model: PenalizedLangevin, y: np.ndarray, extended: bool) -> tuple[Steps, Smoothed]:
    physics, steps = gaussian_form(model, y)
    return steps, robust_smoother(physics, steps, y, model._noise_of(y), extended)


def gaussian_form(model: PenalizedLangevin, y: np.ndarray) -> tuple[Physics, Steps]:
    """A model's physics and steps, less what no Gaussian can follow."""
    changes: dict[str, object] = {"domain": None} if model.domain is not None and model.softness is None else {}
    if model.rest or model.pace:
        changes |= {"rest": None, "pace": None, "nu": model._mean_nu}
    model = model.replace(**changes) if changes else model
    return model._physics(y), model._steps
