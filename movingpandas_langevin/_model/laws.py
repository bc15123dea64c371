"""The model's distributions as `particles` expects them. They call the kernels of the compiled filters.

As in all of `particles`, they draw from numpy's global random state, and `logpdf` broadcasts one state
against many.
"""

import numpy as np
from particles.distributions import ProbDist

from . import dynamics, proposals, wall
from .dynamics import LEVEL, WIDTH, Step
from .forces import Physics
from .noise import Noise, draw_errors, log_density
from .proposals import NO_AIM, Aims, Outlook

FARTHEST = 8.0  # sds of a step, beyond which a landing adds nothing to a density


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
        cloud = self.cloud = np.zeros((1, WIDTH)) if before is None else settle(physics, before)
        aim = proposals.tilt(physics, step, aims, t)
        means, modes = dynamics.predict(physics, step, cloud)
        self.log_chances = dynamics.log_chances(physics, step.h, cloud)
        self.outlook = Outlook(step, aim, means, modes, proposals.foresee(aim, means, modes, self.log_chances))

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.log_chances)
        normals, picks = np.random.standard_normal((n, 4)), np.random.standard_exponential(n)
        parents = np.arange(n) % len(self.cloud)
        landings, modes = proposals.propose(self.outlook, parents, normals, picks)
        arrivals = dynamics.meet_wall(self.physics, self.step, self.cloud, parents, landings, modes)
        return dynamics.arrive(self.physics, self.step.h, arrivals, modes, np.empty((n, WIDTH)))

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        states = np.atleast_2d(np.asarray(x, float))
        states = _spread(states, max(len(states), len(self.cloud)))
        parents, levels = np.arange(len(states)) % len(self.cloud), _levels(self.physics, states)
        arrivals = dynamics.retrace(self.physics, self.step.h, states, self.outlook.modes[parents, levels])
        if self.step.h == 0 or not dynamics.has_hard_wall(self.physics):
            return self._log_landing(arrivals, parents, levels)

        reach = self._reach(parents, levels)
        images = wall.images(self.physics, self.step.leeway, self.cloud[parents], arrivals, levels, reach)
        owners, landings, log_growth = images[:, 0].astype(int), images[:, 1:5].copy(), images[:, 5]
        total = np.full(len(states), -np.inf)
        np.logaddexp.at(total, owners, self._log_landing(landings, parents[owners], levels[owners]) + log_growth)
        return total

    def _log_landing(self, landings: np.ndarray, parents: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The log density of each landing and its level."""
        means, modes = self.outlook.means[parents, levels], self.outlook.modes[parents, levels]
        z = np.einsum("nij,nj->ni", np.linalg.inv(self.step.root)[modes], landings - means)
        log_volume = np.log(np.diagonal(self.step.root, axis1=1, axis2=2)).sum(axis=1) + 2 * np.log(2 * np.pi)
        tilted = proposals.log_aim(self.outlook.aim, landings, modes) - self.outlook.sums[parents, -1]
        return self.log_chances[parents, levels] - (z * z).sum(axis=1) / 2 - log_volume[modes] + tilted

    def _reach(self, parents: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """How far from each parent its landing can be."""
        starts, modes = self.cloud[parents, :2], self.outlook.modes[parents, levels]
        reach = np.linalg.norm(self.outlook.means[parents, levels, :2] - starts, axis=1)
        if self.outlook.aim.form.size:
            reach += np.linalg.norm(self.outlook.aim.anchor[modes, :2] - starts, axis=1)
        return reach + FARTHEST * np.linalg.norm(self.step.root[:, :2], axis=(1, 2))[modes]


class Observation(ProbDist):
    """The law of a step's fix. A NaN fix says nothing."""

    dim = 2

    def __init__(self, physics: Physics, noise: Noise, row: int, states: np.ndarray) -> None:
        self.noise, self.row, self.cloud = noise, row, settle(physics, states)

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.cloud)
        if self.row < 0:
            return np.full((n, 2), np.nan)
        rng = np.random.default_rng(np.random.randint(2**31, size=4))
        return self.cloud[:, :2] + draw_errors(self.noise, np.full(n, self.row), rng)[0]

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        east, north = np.ravel(x)
        if np.isnan(east) or np.isnan(north):
            return np.zeros(len(self.cloud))
        if self.row < 0:
            raise ValueError("the data hold a fix at a step between the model's times; pass data=model.pad(y)")
        return log_density(self.noise, self.row, float(east), float(north), self.cloud)
