"""The transition and observation densities, as `particles` expects them. They call the kernels of the compiled filters.

As in all of `particles`, they draw from numpy's global random state, and `logpdf` broadcasts one state against many.
Behind a reflecting wall, a state's density is a sum over the free states that lead to it: the method of images.
"""

from typing import NamedTuple

import numpy as np
from particles.distributions import ProbDist

from .._jit import kernel
from .algebra import plus, put_vector, vector_at
from .dynamics.forces import force
from .dynamics.splitting import (
    Draws,
    Step,
    chance_of,
    closing_time,
    predict,
    prepare_step,
    take_step,
    unit_kick,
    write_cloud,
)
from .dynamics.state import LEVEL, WIDTH, Dynamics, X, Y, hard_shore
from .dynamics.wall import images
from .errors.noise import Noise, draw_errors, log_density
from .steps import Steps

FARTHEST = 8.0  # sds of a step, beyond which a Gaussian's density is below rounding

prepare_kernel, step_kernel, _write_cloud = kernel(prepare_step), kernel(take_step), kernel(write_cloud)


def state_width(dynamics: Dynamics) -> int:
    return LEVEL + 1 if len(dynamics.speeds) > 1 else LEVEL


def to_cloud(dynamics: Dynamics, time: float, states: np.ndarray) -> np.ndarray:
    states = _with_levels(dynamics, states)
    cloud = np.empty((len(states), WIDTH))
    _write_cloud(dynamics, float(time), states, cloud)
    return cloud


def in_water(dynamics: Dynamics, states: np.ndarray) -> np.ndarray:
    """(N, 5) the states with their levels. One that is on land has its mirror image."""
    return to_cloud(dynamics, 0.0, states)[:, : LEVEL + 1].copy()


def _with_levels(dynamics: Dynamics, states: np.ndarray) -> np.ndarray:
    states = np.atleast_2d(np.asarray(states, float))
    levels = states[:, LEVEL] if len(dynamics.speeds) > 1 else np.zeros(len(states))
    return np.ascontiguousarray(np.column_stack([states[:, :4], levels]))


class Transition(ProbDist):
    """The law of the state at step t, given the states `before`."""

    def __init__(self, dynamics: Dynamics, steps: Steps, t: int, before: np.ndarray | None) -> None:
        self.dynamics, self.steps, self.t = dynamics, steps, int(t)
        self.dim = state_width(dynamics)
        self.cloud = np.zeros((1, WIDTH)) if before is None else to_cloud(dynamics, steps.times[t - 1], before)
        self._prepare(len(self.cloud))

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.cloud)
        if n > len(self.cloud):
            self._prepare(n)
        draws = Draws(np.arange(n) % len(self.cloud), np.random.standard_normal((n, 4)), 1 - np.random.random(n))
        after = np.empty((n, WIDTH))
        self._move(draws, after)
        return (after if self.t else self.step.free)[:n, : self.dim].copy()

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        dynamics, h = self.dynamics, self.steps.h[self.t]
        states = _with_levels(dynamics, x)
        n = max(len(states), len(self.cloud))
        ends = np.broadcast_to(states, (2, n, LEVEL + 1)).copy()
        origins = Origins(np.arange(n) % len(self.cloud), np.empty(n, np.int64), np.empty((n, 4)), np.empty(n))
        _retrace(dynamics, self.steps.times[self.t], self.cloud, self.step, ends, origins)
        owners, free, log_growth = np.arange(n), ends[0, :, :4].copy(), np.zeros(n)
        if h > 0 and len(hard_shore(dynamics).edges):
            starts = self.cloud[origins.ancestors]
            reach = self._reach(starts[:, :2], origins)
            owners, free, log_growth = images(dynamics, h, self.steps.stretch[self.t], starts, ends, reach)
        log_densities = self._log_free(free, Origins(*(column[owners] for column in origins)))
        total = np.full(n, -np.inf)
        np.logaddexp.at(total, owners, log_densities + log_growth)
        return total

    def _prepare(self, n: int) -> None:
        self.step = Step.empty(self.dynamics, n)
        prepare_kernel(self.dynamics, self.steps, self.t, self.cloud, self.step)

    def _move(self, draws: Draws, after: np.ndarray) -> None:
        step_kernel(self.dynamics, self.steps, self.t, self.cloud, draws, self.step, after)

    def _log_free(self, free: np.ndarray, origins: "Origins") -> np.ndarray:
        """The log density of each free state, with its level."""
        z = np.einsum("nij,nj->ni", np.linalg.inv(self.step.root)[origins.modes], free - origins.means)
        log_volume = np.log(np.diagonal(self.step.root, axis1=1, axis2=2)).sum(axis=1) + 2 * np.log(2 * np.pi)
        return origins.log_chances - (z * z).sum(axis=1) / 2 - log_volume[origins.modes]

    def _reach(self, starts: np.ndarray, origins: "Origins") -> np.ndarray:
        """How far from its start each free state can be."""
        sds = np.linalg.norm(self.step.root[:, :2], axis=(1, 2))[origins.modes]
        return np.linalg.norm(origins.means[:, :2] - starts, axis=1) + FARTHEST * sds


class Origins(NamedTuple):
    """How each of N states came about."""

    ancestors: np.ndarray  # (N,)
    modes: np.ndarray  # (N,)
    means: np.ndarray  # (N, 4) of the free state
    log_chances: np.ndarray  # (N,) of the level


@kernel
def _retrace(
    dynamics: Dynamics, time: float, cloud: np.ndarray, step: Step, ends: np.ndarray, origins: Origins
) -> None:
    """Fill in each state's origins, and undo its closing kick, which only shears and so keeps its density. `ends` are
    the states twice: for a step that went on, and for one that was turned back."""
    for i, ancestor in enumerate(origins.ancestors):
        level, state = int(ends[0, i, LEVEL]), vector_at(ends[0], i)
        gx, gy = force(dynamics, time, state[X], state[Y])
        kick = unit_kick(dynamics, step.centre[ancestor], state, gx, gy)
        put_vector(ends[0], i, plus(state, kick, closing_time(step, level, False)))
        put_vector(ends[1], i, plus(state, kick, closing_time(step, level, True)))
        origins.modes[i], mean = predict(dynamics, step, cloud, ancestor, level)
        put_vector(origins.means, i, mean)
        origins.log_chances[i] = np.log(chance_of(step, cloud, ancestor, level))


class Observation(ProbDist):
    """The law of a step's fix. A NaN fix says nothing."""

    dim = 2

    def __init__(self, dynamics: Dynamics, noise: Noise, row: int, states: np.ndarray) -> None:
        self.noise, self.row = noise, row
        self.cloud = in_water(dynamics, states)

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
