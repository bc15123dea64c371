"""True tracks drawn from a model, one splitting step after another, and fixes of them."""

from typing import NamedTuple

import numpy as np

from .._checks import require_finite
from .._jit import kernel
from .._stored import stored
from .._types import Seed
from .distributions import state_width, to_cloud
from .dynamics.splitting import Draws, Step, take_step
from .dynamics.state import WIDTH, Dynamics
from .errors.echo import draw_fixes
from .langevin import LangevinModel
from .steps import Steps, make_steps


@stored
class Simulation(NamedTuple):
    states: np.ndarray  # (n, 4) true x, y, vx, vy; with levels of speed, a fifth column for the level
    y: np.ndarray  # (n, 2) fixes


def simulate(model: LangevinModel, seed: Seed = 0) -> Simulation:
    """A true track from the model's `initial` law, and fixes of it under its error model, at the model's times."""
    if model.initial is None:
        raise ValueError("to be simulated, the model needs initial=(mean, cov)")
    rng = np.random.default_rng(seed)
    dynamics = model.compile(np.full((len(model.times), 2), np.nan)).dynamics
    steps = make_steps(model.times, model.stepping().longest, graded=False, spells=dynamics.spells)
    walk = Walk(dynamics, steps, _draws(len(steps.h), rng))
    walk.go_to(len(model.times) - 1)
    states = walk.track[:, : state_width(dynamics)].copy()
    return Simulation(states, draw_fixes(model.noise, model.error.echo(), model.times, states[:, :2], rng))


class Walk:
    """One animal on its way through the steps. `draws` has a row for each step, and `track` one for each fix."""

    def __init__(self, dynamics: Dynamics, steps: Steps, draws: Draws) -> None:
        self.dynamics, self.steps, self.draws = dynamics, steps, draws
        self.track = np.zeros((len(steps.fixes), WIDTH))
        self._step, self._clouds, self._next = Step.empty(dynamics, 1), np.zeros((2, 1, WIDTH)), 0

    def go_to(self, row: int) -> None:
        """Take the steps up to this fix."""
        stop = int(self.steps.fixes[row]) + 1
        _walk(self.dynamics, self.steps, self._next, stop, self.draws, self._step, self._clouds, self.track)
        require_finite(self.track[row])
        self._next = stop

    def put_at(self, place: np.ndarray) -> None:
        """Move the animal. It keeps its velocity and its level."""
        cloud = self._clouds[self._next % 2]
        cloud[0, :2] = place
        cloud[:] = to_cloud(self.dynamics, self.steps.times[self._next - 1], cloud)


def _draws(steps: int, rng: np.random.Generator) -> Draws:
    """A row for each step, in the order that gives a seed the same animal in every release."""
    draws = Draws(np.zeros(steps, np.int64), np.empty((steps, 4)), np.empty(steps))
    for t in range(steps):
        draws.uniforms[t] = 1 - rng.random()
        rng.standard_normal(out=draws.normals[t])
        rng.random()
    return draws


@kernel
def _walk(
    dynamics: Dynamics,
    steps: Steps,
    first: int,
    stop: int,
    draws: Draws,
    step: Step,
    clouds: np.ndarray,
    track: np.ndarray,
) -> None:
    """Move a cloud of one particle through some steps, and write it to `track` at the fixes."""
    for t in range(first, stop):
        before, after = clouds[t % 2], clouds[1 - t % 2]
        own = Draws(draws.ancestors[t : t + 1], draws.normals[t : t + 1], draws.uniforms[t : t + 1])
        take_step(dynamics, steps, t, before, own, step, after)
        for column in range(WIDTH if steps.row[t] >= 0 else 0):
            track[steps.row[t], column] = after[0, column]
