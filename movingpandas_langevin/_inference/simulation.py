"""True tracks drawn from a model, and fixes of them."""

from typing import Any, NamedTuple

import numpy as np

from .._jit import kernel
from .._model.algebra import put_vector
from .._model.cloud import Problem, advance, look_ahead
from .._model.dynamics import WIDTH
from .._model.echo import draw_fixes
from .._model.langevin import PenalizedLangevin
from .._model.proposals import NO_AIM
from .._model.steps import make_steps
from .._stored import stored
from .result import require_finite


@stored
class Simulation(NamedTuple):
    states: np.ndarray  # (n, 4) true x, y, vx, vy; with levels of speed, a fifth column for the level
    y: np.ndarray  # (n, 2) fixes


def simulate(model: PenalizedLangevin, seed: Any = 0) -> Simulation:
    """A true track from the model's `initial` law, and fixes of it under its error model, at the model's times."""
    if model.initial is None:
        raise ValueError("to be simulated, the model needs initial=(mean, cov)")
    rng, n = np.random.default_rng(seed), len(model.times)
    steps = make_steps(model.times, model._stepping[0], graded=False, spells=model._spells)
    unseen = np.full((n, 2), np.nan)
    problem = Problem(model._physics(unseen), steps, unseen, model._noise, NO_AIM)
    states = _walk(problem, rng)[:, : model._width].copy()
    require_finite(states)
    return Simulation(states, draw_fixes(model._noise, model.error._echo(), model.times, states[:, :2], rng))


@kernel
def _walk(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    track = np.empty((len(problem.y), WIDTH))
    before, after, parent = np.zeros((1, WIDTH)), np.zeros((1, WIDTH)), np.zeros(1, np.int64)
    pick, normals = np.empty(1), np.empty((1, 4))
    for t in range(len(problem.steps.h)):
        pick[0] = -np.log(1 - rng.random())
        outlook = look_ahead(problem, t, before)
        for j in range(4):
            normals[0, j] = rng.standard_normal()
        advance(problem, t, outlook, before, parent, normals, pick, after)
        rng.random()  # unused, but a seed must give the same animal in open water in every release
        before, after = after, before
        if problem.steps.row[t] >= 0:
            put_vector(track[problem.steps.row[t]], before[0])
    return track
