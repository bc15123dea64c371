"""The model's distributions as `particles` expects them. They call the kernels of the compiled filters.

As in all of `particles`, they draw from numpy's global random state, and `logpdf` broadcasts one state
against many.
"""

import numpy as np
from particles.distributions import ProbDist

from .._jit import kernel
from . import dynamics, wall
from .algebra import plus, put_vector, vector_at
from .cloud import Outlook, advance_kernel, look_ahead_kernel
from .dynamics import LEVEL, WIDTH, X, Y, closing_kick, predict, site_odds
from .forces import Physics, force
from .levels import REST
from .noise import Noise, draw_errors, log_density
from .proposals import NO_TWISTING, Twisting, components_at, log_component
from .steps import Steps

FARTHEST = 8.0  # sds of a step, beyond which a landing adds nothing to a density

_settle = kernel(dynamics.settle)


def settle(physics: Physics, states: np.ndarray) -> np.ndarray:
    """The cloud of these states."""
    states = _with_levels(physics, states)
    cloud = np.empty((len(states), WIDTH))
    _settle(physics, states, cloud)
    return cloud


def _with_levels(physics: Physics, states: np.ndarray) -> np.ndarray:
    states = np.atleast_2d(np.asarray(states, float))
    levels = states[:, LEVEL] if len(physics.speeds) > 1 else np.zeros(len(states))
    return np.ascontiguousarray(np.column_stack([states[:, :4], levels]))


class Transition(ProbDist):
    """The law of the state at step t given the states `before`, tilted by that step's twisting function."""

    def __init__(
        self, physics: Physics, steps: Steps, t: int, before: np.ndarray | None, twisting: Twisting = NO_TWISTING
    ) -> None:
        self.physics, self.twisting, self.t = physics, twisting, int(t)
        self.given = physics, steps, twisting, self.t
        self.h, self.stretch = steps.h[t], steps.stretch[t]
        self.dim = 5 if len(physics.speeds) > 1 else 4
        self.cloud = np.zeros((1, WIDTH)) if before is None else settle(physics, before)
        self.outlook = self._look_ahead(len(self.cloud))

    def _look_ahead(self, n: int) -> Outlook:
        outlook = Outlook.empty(self.physics, self.twisting, n)
        look_ahead_kernel(*self.given, self.cloud, outlook)
        return outlook

    def rvs(self, size: int | None = None) -> np.ndarray:
        n = size or len(self.cloud)
        outlook = self.outlook if n <= len(self.cloud) else self._look_ahead(n)
        normals, uniforms = np.random.standard_normal((n, 4)), 1 - np.random.random(n)
        ancestors, after = np.arange(n) % len(self.cloud), np.empty((n, WIDTH))
        advance_kernel(*self.given, self.cloud, ancestors, normals, uniforms, outlook, after)
        return (after if self.h else outlook.landings)[:n, : self.dim].copy()

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        states = _with_levels(self.physics, x)
        states = np.broadcast_to(states, (max(len(states), len(self.cloud)), LEVEL + 1)).copy()
        ancestors, levels = np.arange(len(states)) % len(self.cloud), states[:, LEVEL].astype(np.int64)
        modes, means, log_chances = np.empty_like(levels), np.empty((len(states), 4)), np.empty(len(states))
        _retrace(self.physics, self.h, self.cloud, ancestors, self.outlook, states, modes, means, log_chances)
        owners, landings, log_growth = np.arange(len(states)), states[:, :4].copy(), np.zeros(len(states))
        if self.h > 0 and self.physics.softness == 0 and len(self.physics.shore.edges):
            starts = self.cloud[ancestors]
            reach = self._reach(starts[:, :2], modes, means)
            owners, landings, log_growth = wall.images(self.physics, self.h, self.stretch, starts, states, reach)

        log_flows = self._log_flows(landings, modes[owners], means[owners])
        log_tilts = self._log_psi(landings, modes[owners], levels[owners]) - self.outlook.log_eta[ancestors[owners]]
        total = np.full(len(states), -np.inf)
        np.logaddexp.at(total, owners, log_chances[owners] + log_flows + log_tilts + log_growth)
        return total

    def _log_flows(self, landings: np.ndarray, modes: np.ndarray, means: np.ndarray) -> np.ndarray:
        """The log density of each landing under the linear flow."""
        roots = self.outlook.step.root
        z = np.einsum("nij,nj->ni", np.linalg.inv(roots)[modes], landings - means)
        log_volume = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1) + 2 * np.log(2 * np.pi)
        return -(z * z).sum(axis=1) / 2 - log_volume[modes]

    def _log_psi(self, landings: np.ndarray, modes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        log_psi = np.zeros(len(landings))
        _write_log_psi(self.twisting, self.t, self.outlook.anchor, landings, modes, levels, log_psi)
        return log_psi

    def _reach(self, starts: np.ndarray, modes: np.ndarray, means: np.ndarray) -> np.ndarray:
        """How far from its start each landing can be."""
        reach = np.linalg.norm(means[:, :2] - starts, axis=1)
        if self.twisting is not NO_TWISTING and self.twisting.active[self.t]:
            reach += np.linalg.norm(self.outlook.anchor[modes, :2] - starts, axis=1)
        return reach + FARTHEST * np.linalg.norm(self.outlook.step.root[:, :2], axis=(1, 2))[modes]


@kernel
def _retrace(
    physics: Physics,
    h: float,
    cloud: np.ndarray,
    ancestors: np.ndarray,
    outlook: Outlook,
    states: np.ndarray,
    modes: np.ndarray,
    means: np.ndarray,
    log_chances: np.ndarray,
) -> None:
    """Take the closing kick off each state, and write its step's mode, mean landing and log chance of its level.

    The kick only shears, so a state has the same density before it as after.
    """
    step = outlook.step
    for i in range(len(states)):
        ancestor, level, state = ancestors[i], int(states[i, LEVEL]), vector_at(states, i)
        centre, chances = outlook.centre[ancestor], step.chances[int(cloud[ancestor, LEVEL])]
        gx, gy = force(physics, state[X], state[Y])
        put_vector(states, i, plus(state, closing_kick(physics, step, centre, level, state[X], state[Y], gx, gy), 1.0))
        modes[i], mean = predict(physics, step, cloud, ancestor, centre, level)
        put_vector(means, i, mean)
        chance, odds = chances[level], site_odds(physics, h, cloud, ancestor)
        if odds != 1:
            chance *= (odds if level == REST else 1.0) / (1 + (odds - 1) * chances[REST])
        log_chances[i] = np.log(chance)


@kernel
def _write_log_psi(
    twisting: Twisting,
    t: int,
    anchors: np.ndarray,
    landings: np.ndarray,
    modes: np.ndarray,
    levels: np.ndarray,
    log_psi: np.ndarray,
) -> None:
    for i in range(len(landings)):
        offset = plus(vector_at(landings, i), vector_at(anchors, modes[i]), -1.0)
        for k in range(components_at(twisting, t)):
            term = log_component(twisting.form[t, levels[i] % twisting.form.shape[1]], k, offset)
            log_psi[i] = np.logaddexp(log_psi[i], term) if k else term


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
