"""True tracks drawn from a model, and fixes of them."""

from typing import Any, NamedTuple

import numpy as np

from .._jit import kernel
from .._model.cloud import Outlook, advance, look_ahead
from .._model.dynamics import WIDTH
from .._model.echo import draw_fixes
from .._model.forces import Physics
from .._model.langevin import PenalizedLangevin
from .._model.proposals import NO_TWISTING, Twisting
from .._model.steps import Steps, make_steps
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
    physics, track = model._physics(np.full((n, 2), np.nan)), np.empty((n, WIDTH))
    normals, uniforms = _draws(len(steps.h), rng)
    outlook, clouds = Outlook.empty(physics, NO_TWISTING, 1), np.zeros((2, 1, WIDTH))
    _walk(physics, steps, NO_TWISTING, normals, uniforms, np.zeros(1, np.int64), outlook, clouds, track)
    states = track[:, : model._width].copy()
    require_finite(states)
    return Simulation(states, draw_fixes(model._noise, model.error._echo(), model.times, states[:, :2], rng))


def _draws(steps: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each step's normals and uniform, in the order that gives a seed the same animal in every release."""
    normals, uniforms = np.empty((steps, 1, 4)), np.empty((steps, 1))
    for t in range(steps):
        uniforms[t, 0] = 1 - rng.random()
        rng.standard_normal(out=normals[t])
        rng.random()
    return normals, uniforms


@kernel
def _walk(
    physics: Physics,
    steps: Steps,
    twisting: Twisting,
    normals: np.ndarray,
    uniforms: np.ndarray,
    ancestors: np.ndarray,
    outlook: Outlook,
    clouds: np.ndarray,
    track: np.ndarray,
) -> None:
    """Move a cloud of one particle through all the steps, and write it to `track` at the fixes."""
    for t in range(len(steps.h)):
        before, after = clouds[t % 2], clouds[1 - t % 2]
        look_ahead(physics, steps, twisting, t, before, outlook)
        advance(physics, steps, twisting, t, before, ancestors, normals[t], uniforms[t], outlook, after)
        for column in range(WIDTH if steps.row[t] >= 0 else 0):
            track[steps.row[t], column] = after[0, column]
