"""A head start on the first run ever: a second process compiles the smoother while this one compiles the rest."""

import numpy as np

from .._jit import compile_aside
from .._model.cloud import Problem
from .._model.dynamics import LEVEL, WIDTH
from .._model.errors import Gaussian
from .._model.langevin import PenalizedLangevin
from .._model.proposals import NO_AIM
from .allowance import Allowance
from .legs import run_leg
from .posterior import Ensemble


def warm_up() -> None:
    if compile_aside(run_leg, rehearse):  # what comes after the smoother would otherwise wait for it
        paths = Ensemble(np.zeros(1), np.zeros((1, LEVEL + 1)), np.zeros((1, 2, LEVEL + 1), np.float32))
        paths.summary(_model()._dynamics, np.zeros(1), Allowance())


def rehearse() -> None:
    model, y = _model(), np.zeros((1, 2))
    problem = Problem(model._physics(y), model._steps, y, model._noise, NO_AIM)
    run_leg(problem, 0, np.zeros((1, WIDTH)), np.zeros(1), 2, np.random.default_rng(0))


def _model() -> PenalizedLangevin:
    return PenalizedLangevin(times=[0], tau=1, nu=1, error=Gaussian(1))
