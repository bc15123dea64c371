"""The model's distributions as `particles` expects them. They call the kernels of the compiled filters.

As in all of `particles`, they draw from numpy's global random state, and `logpdf` broadcasts one state
against many.
"""

from typing import Any

import numpy as np
from particles.distributions import ProbDist

from . import dynamics, proposals
from .dynamics import RESTING, WIDTH, Step
from .forces import Physics
from .noise import Noise, draw_errors, log_density
from .proposals import NO_AIM, Aims, Outlook


def settle(physics: Physics, states: np.ndarray) -> np.ndarray:
    """The cloud of these states."""
    states = np.atleast_2d(np.asarray(states, float))
    resting = states[:, RESTING] if physics.rest_speed else np.zeros(len(states))
    modes = (resting * (len(physics.wells) if physics.centered else 1)).astype(np.int64)
    cloud = np.empty((len(states), WIDTH))
    dynamics.arrive(physics, 0.0, np.ascontiguousarray(states[:, :4]), modes, cloud)
    return cloud


def _spread(rows: np.ndarray, n: int) -> np.ndarray:
    return np.ascontiguousarray(rows) if len(rows) == n else np.repeat(rows, n, axis=0)


class Transition(ProbDist):
    """The law of the state a time h after the states `before`, tilted by the aim of step t. h = 0 is the start."""

    def __init__(self, physics: Physics, h: float, before: np.ndarray | None, aims: Aims = NO_AIM, t: int = 0) -> None:
        self.physics, self.step = physics, dynamics.plan(physics, h)
        self.aim = proposals.tilt(physics, self.step, aims, t)
        self.cloud = np.zeros((1, WIDTH)) if before is None else settle(physics, before)
        self.dim = 5 if physics.rest_speed else 4

    def outlook(self, resting: np.ndarray) -> Outlook:
        means, modes = dynamics.predict(self.physics, self.step, _spread(self.cloud, len(resting)), resting)
        return Outlook(self.step, self.aim, means, modes, proposals.foresee(self.aim, means, modes))

    def _chances(self) -> np.ndarray:
        return dynamics.chances_of_rest(self.physics, self.step.h, self.cloud)

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.cloud)
        outlook = self.outlook(np.random.random(n) < self._chances())
        normals, picks = np.random.standard_normal((n, 4)), np.random.standard_exponential(n)
        landings = proposals.propose(outlook, np.arange(n), normals, picks)
        return dynamics.arrive(self.physics, self.step.h, landings, outlook.modes, np.empty((n, WIDTH)))

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        states = np.atleast_2d(np.asarray(x, float))
        states = _spread(states, max(len(states), len(self.cloud)))
        resting = states[:, RESTING] > 0 if self.dim > 4 else np.zeros(len(states), bool)
        outlook = self.outlook(resting)
        landings = dynamics.retrace(self.physics, self.step.h, states, outlook.modes)
        z = np.einsum("nij,nj->ni", np.linalg.inv(self.step.root)[outlook.modes], landings - outlook.means)
        log_volume = np.log(np.diagonal(self.step.root, axis1=1, axis2=2)).sum(axis=1) + 2 * np.log(2 * np.pi)
        with np.errstate(divide="ignore"):
            regime = np.log(np.where(resting, self._chances(), 1 - self._chances()))
        tilted = proposals.log_aim(self.aim, landings, outlook.modes) - outlook.sums[:, -1]
        return regime - (z * z).sum(axis=1) / 2 - log_volume[outlook.modes] + tilted


class Observation(ProbDist):
    """The law of a step's fix, times the weight that keeps the step from jumping land. A NaN fix says nothing."""

    dim = 2

    def __init__(self, physics: Physics, step: Step, noise: Noise, row: int, before: Any, states: np.ndarray) -> None:
        self.noise, self.row, self.cloud = noise, row, settle(physics, states)
        start = self.cloud if before is None else _spread(settle(physics, before), len(self.cloud))
        self.passage = dynamics.log_passage(physics, step, start, np.arange(len(start)), self.cloud)

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.cloud)
        if self.row < 0:
            return np.full((n, 2), np.nan)
        rng = np.random.default_rng(np.random.randint(2**31, size=4))
        return self.cloud[:, :2] + draw_errors(self.noise, np.full(n, self.row), rng)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        east, north = np.ravel(x)
        if np.isnan(east) or np.isnan(north):
            return self.passage.copy()
        if self.row < 0:
            raise ValueError("the data hold a fix at a step between the model's times; pass data=model.pad(y)")
        return self.passage + log_density(self.noise, self.row, float(east), float(north), self.cloud)
