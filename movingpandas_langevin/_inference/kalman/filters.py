"""The Kalman filter and the extended one, from a model and its fixes. `recursions.py` has their equations."""

from numpy.typing import ArrayLike

from ..._model.compiled import CompiledModel
from ..._model.langevin import LangevinModel
from ..result import Result
from .recursions import forward


def kalman_filter(model: LangevinModel, y: ArrayLike) -> Result:
    """The Kalman filter, which holds the potential's force and the penalty constant over each step.

    Errors that are not Gaussian enter by matching the moments of each update, so outliers get little weight.
    A Gaussian cannot follow a reflecting wall or levels of speed: the first is ignored, and the second averaged.
    """
    return _filter(gaussian_form(model, y), extended=False)


def extended_kalman_filter(model: LangevinModel, y: ArrayLike) -> Result:
    """Like `kalman_filter`, but with the potential's force and the penalty linearised about the mean."""
    return _filter(gaussian_form(model, y), extended=True)


def _filter(model: CompiledModel, extended: bool) -> Result:
    chain = forward(model, extended)
    return Result(chain.mean[model.steps.fixes], chain.cov[model.steps.fixes], float(chain.loglik.sum()))


def gaussian_form(model: LangevinModel, y: ArrayLike) -> CompiledModel:
    """The compiled model, less what no Gaussian can follow."""
    changes: dict[str, object] = {"domain": None} if model.domain is not None and model.softness is None else {}
    if model.rest or model.pace:
        changes |= {"rest": None, "pace": None, "nu": model.movement.mean_nu}
    return (model.replace(**changes) if changes else model).compile(y)
