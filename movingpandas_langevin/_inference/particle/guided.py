"""The public model: the state-space model of `_model/langevin.py`, with the proposals that `particles` asks for.

A proposal is the transition tilted by a twisting function, q(u' | u) = p(u' | u) psi(u') / eta(u); see `twisting.py`.
Chopin and Papaspiliopoulos (2020), An Introduction to Sequential Monte Carlo, chapter 10.
"""

import functools
from typing import Any

import numpy as np

from ..._jit import kernel
from ..._model.algebra import vector_at
from ..._model.distributions import Origins, Transition
from ..._model.dynamics.splitting import Draws
from ..._model.dynamics.state import Dynamics
from ..._model.langevin import LangevinModel
from ..._model.steps import Steps
from ..._stored import stored
from .kalman_twisting import FILTER_GUIDES
from .proposal import LookAhead, look_ahead_kernel, propose_kernel
from .twisting import Twisting, log_component


@stored
class PenalizedLangevin(LangevinModel):
    """dX = V dt, dV = -(A V + ∇H(X) + β(X)) dt + σ dW, observed with error at `times`. Any consistent units.

    Parameters
    ----------
    times : (n,) increasing times of the fixes.
    tau, nu, omega : persistence time, mean speed, and angular velocity (clockwise if positive).
    error : an error model, such as `StudentT(0.2, df=3)`.
    domain : a shapely (multi)polygon or a `Domain`, in the model's coordinates; None for no wall.
    softness : the paper's lambda, in time squared. None, its limit, reflects.
    potential : a `GaussianMixture` or another `Potential`; None is flat.
    rest : a `Rest` level beside travel; None if the animal never rests.
    pace : a `Pace`, for three levels of speed within travel; None for one.
    spells : rows of start, end and a factor of the ground that is then covered. 0 is an animal known to be still.
    initial : mean and covariance of the first (x, y, vx, vy). By default, a broad law about the first fixes.
    scheme : "strang" or "lie-trotter".
    centered : split about the mixture's centre with the steepest gradient, as the paper does.
    max_step : the longest step. None chooses what the dynamics need; `math.inf` is one step from fix to fix.
    guide : the proposals: "adapted", or "paper" for its Gaussians and their mixtures.

    A model does not change; `replace` makes another. For `particles` it is indexed by its steps: see `pad`.
    """

    def replace(self, **changes: Any) -> "PenalizedLangevin":
        """The same model but for these arguments."""
        return PenalizedLangevin(**self._settings | changes)

    def proposal0(self, data: np.ndarray) -> "Proposal":
        return Proposal(self._started(), self._steps, 0, None, self._twisting_for(data))

    def proposal(self, t: int, xp: np.ndarray, data: np.ndarray) -> "Proposal":
        return Proposal(self._dynamics, self._steps, t, xp, self._twisting_for(data))

    def logeta(self, t: int, x: np.ndarray, data: np.ndarray) -> np.ndarray:
        return self.proposal(t + 1, x, data).ahead.log_eta

    @functools.cached_property
    def _twisted(self) -> tuple[np.ndarray, Twisting] | None:
        """The data that `particles` last gave, and the twisting functions for them."""
        return None

    def _twisting_for(self, data: np.ndarray) -> Twisting:
        if self._twisted is None or self._twisted[0] is not data:
            if len(data) != len(self._steps.h):
                raise ValueError(f"data has {len(data)} rows for {len(self._steps.h)} steps; pass data=model.pad(y)")
            y = np.reshape(data, (-1, 2))[self._steps.fixes]
            self._twisted = data, FILTER_GUIDES[self.guide](self.compile(y))
        return self._twisted[1]


class Proposal(Transition):
    """The law of the state at step t given the states `before`, tilted by that step's twisting function."""

    def __init__(self, dynamics: Dynamics, steps: Steps, t: int, before: np.ndarray | None, twisting: Twisting) -> None:
        self.twisting = twisting
        super().__init__(dynamics, steps, t, before)

    def _prepare(self, n: int) -> None:
        self.ahead = LookAhead.empty(self.dynamics, self.twisting, n)
        self.step = self.ahead.step
        look_ahead_kernel(self.dynamics, self.steps, self.twisting, self.t, self.cloud, self.ahead)

    def _move(self, draws: Draws, after: np.ndarray) -> None:
        propose_kernel(self.dynamics, self.steps, self.twisting, self.t, self.cloud, draws, self.ahead, after)

    def _log_free(self, free: np.ndarray, origins: Origins) -> np.ndarray:
        log_psi = np.zeros(len(free))
        if self.twisting.active[self.t]:
            levels = origins.modes % len(self.dynamics.speeds)
            _write_log_psi(self.twisting.form[self.t], levels, free - self.ahead.anchor[origins.modes], log_psi)
        return super()._log_free(free, origins) + log_psi - self.ahead.log_eta[origins.ancestors]

    def _reach(self, starts: np.ndarray, origins: Origins) -> np.ndarray:
        if not self.twisting.active[self.t]:
            return super()._reach(starts, origins)
        return super()._reach(starts, origins) + np.linalg.norm(self.ahead.anchor[origins.modes, :2] - starts, axis=1)


@kernel
def _write_log_psi(forms: np.ndarray, levels: np.ndarray, offsets: np.ndarray, log_psi: np.ndarray) -> None:
    for i in range(len(offsets)):
        for k in range(forms.shape[1]):
            term = log_component(forms[levels[i] % len(forms)], k, vector_at(offsets, i))
            log_psi[i] = np.logaddexp(log_psi[i], term) if k else term
