"""The model's distributions as `particles` expects them. They call the kernels of the compiled filters.

As in all of `particles`, they draw from numpy's global random state, and `logpdf` broadcasts one state
against many.
"""

from typing import Any

import numpy as np
from particles.distributions import ProbDist

from . import dynamics, proposals
from .dynamics import LEVEL, WIDTH, Step
from .forces import Physics
from .noise import Noise, draw_errors, log_density
from .proposals import NO_AIM, Aims, Outlook


def settle(physics: Physics, states: np.ndarray) -> np.ndarray:
    """The cloud of these states."""
    states = np.atleast_2d(np.asarray(states, float))
    modes = _levels(physics, states) * (len(physics.wells) if physics.centered else 1)
    cloud = np.empty((len(states), WIDTH))
    dynamics.arrive(physics, 0.0, np.ascontiguousarray(states[:, :4]), modes, cloud)
    return cloud


def _levels(physics: Physics, states: np.ndarray) -> np.ndarray:
    return states[:, LEVEL].astype(np.int64) if len(physics.speeds) > 1 else np.zeros(len(states), np.int64)


def _spread(rows: np.ndarray, n: int) -> np.ndarray:
    return np.ascontiguousarray(rows) if len(rows) == n else np.repeat(rows, n, axis=0)


class Transition(ProbDist):
    """The law of the state a step after the states `before`, tilted by the aim of step t."""

    def __init__(
        self, physics: Physics, step: Step, before: np.ndarray | None, aims: Aims = NO_AIM, t: int = 0
    ) -> None:
        self.physics, self.step = physics, step
        self.dim = 5 if len(physics.speeds) > 1 else 4
        cloud = np.zeros((1, WIDTH)) if before is None else settle(physics, before)
        aim = proposals.tilt(physics, step, aims, t)
        means, modes = dynamics.predict(physics, step, cloud)
        self.log_chances = dynamics.log_chances(physics, step.h, cloud)
        self.outlook = Outlook(step, aim, means, modes, proposals.foresee(aim, means, modes, self.log_chances))

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.log_chances)
        normals, picks = np.random.standard_normal((n, 4)), np.random.standard_exponential(n)
        landings, modes = proposals.propose(self.outlook, np.arange(n) % len(self.log_chances), normals, picks)
        return dynamics.arrive(self.physics, self.step.h, landings, modes, np.empty((n, WIDTH)))

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        states = np.atleast_2d(np.asarray(x, float))
        states = _spread(states, max(len(states), len(self.log_chances)))
        parents, levels = np.arange(len(states)) % len(self.log_chances), _levels(self.physics, states)
        means, modes = self.outlook.means[parents, levels], self.outlook.modes[parents, levels]
        landings = dynamics.retrace(self.physics, self.step.h, states, modes)
        z = np.einsum("nij,nj->ni", np.linalg.inv(self.step.root)[modes], landings - means)
        log_volume = np.log(np.diagonal(self.step.root, axis1=1, axis2=2)).sum(axis=1) + 2 * np.log(2 * np.pi)
        tilted = proposals.log_aim(self.outlook.aim, landings, modes) - self.outlook.sums[parents, -1]
        return self.log_chances[parents, levels] - (z * z).sum(axis=1) / 2 - log_volume[modes] + tilted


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
        return self.cloud[:, :2] + draw_errors(self.noise, np.full(n, self.row), rng)[0]

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        east, north = np.ravel(x)
        if np.isnan(east) or np.isnan(north):
            return self.passage.copy()
        if self.row < 0:
            raise ValueError("the data hold a fix at a step between the model's times; pass data=model.pad(y)")
        return self.passage + log_density(self.noise, self.row, float(east), float(north), self.cloud)
