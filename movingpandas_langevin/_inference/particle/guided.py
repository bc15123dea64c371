"""The public model: the state-space model of `_model/langevin.py`, with the proposals that `particles` asks for.

A proposal is the transition tilted by a twisting function, q(u' | u) = p(u' | u) psi(u') / eta(u); see `twisting.py`.
Chopin and Papaspiliopoulos (2020), An Introduction to Sequential Monte Carlo, chapter 10.
"""

import functools
from typing import Any

import numpy as np

from ..._jit import kernel
from ..._model.algebra import vector_at
from ..._model.distributions import Origins, Transition, prepare_kernel
from ..._model.dynamics.splitting import Draws
from ..._model.dynamics.state import Dynamics
from ..._model.langevin import LangevinModel
from ..._model.steps import Steps
from ..._stored import stored
from .guide import Guide, filter_guide
from .proposal import LookAhead, log_psi_of, look_ahead_kernel, propose_kernel
from .twisting import Twisting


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
    ladder, home : the levels of speed and the pull to home that a default fit estimated. Their form may change.

    A model does not change; `replace` makes another. For `particles` it is indexed by its steps: see `pad`.
    """

    def replace(self, **changes: Any) -> "PenalizedLangevin":
        """The same model but for these arguments."""
        return PenalizedLangevin(**self._changed(changes))

    def proposal0(self, data: np.ndarray) -> "Proposal":
        return Proposal(self._started(), self._steps, 0, None, self._guide_for(data).at(0))

    def proposal(self, t: int, xp: np.ndarray, data: np.ndarray) -> "Proposal":
        return Proposal(self._dynamics, self._steps, t, xp, self._guide_for(data).at(t))

    def logeta(self, t: int, x: np.ndarray, data: np.ndarray) -> np.ndarray:
        return self.proposal(t + 1, x, data).ahead.log_eta

    @functools.cached_property
    def _guided(self) -> tuple[np.ndarray, Guide] | None:
        """The data that `particles` last gave, and the twisting functions for them."""
        return None

    def _guide_for(self, data: np.ndarray) -> Guide:
        if self._guided is None or self._guided[0] is not data:
            if len(data) != len(self._steps.h):
                raise ValueError(f"data has {len(data)} rows for {len(self._steps.h)} steps; pass data=model.pad(y)")
            y = np.reshape(data, (-1, 2))[self._steps.fixes]
            self._guided = data, filter_guide(self.compile(y), self.guide)
        return self._guided[1]


class Proposal(Transition):
    """The law of the state at step t given the states `before`, tilted by that step's twisting function."""

    def __init__(self, dynamics: Dynamics, steps: Steps, t: int, before: np.ndarray | None, twisting: Twisting) -> None:
        self.twisting = twisting
        super().__init__(dynamics, steps, t, before)

    def _prepare(self, n: int) -> None:
        self.ahead = LookAhead.empty(self.dynamics, self.twisting, n)
        self.step = self.ahead.step
        look_ahead_kernel(self.dynamics, self.steps, self.twisting, self.t, self.cloud, self.ahead)
        prepare_kernel(self.dynamics, self.steps, self.t, self.cloud, self.step)  # a density needs every level

    def _move(self, draws: Draws, after: np.ndarray) -> None:
        propose_kernel(self.dynamics, self.steps, self.twisting, self.t, self.cloud, draws, self.ahead, after)

    def _log_free(self, free: np.ndarray, origins: Origins) -> np.ndarray:
        log_psi = np.empty(len(free))
        _write_log_psi(self.dynamics, self.twisting, self.t, self.ahead, free, origins, log_psi)
        return super()._log_free(free, origins) + log_psi - self.ahead.log_eta[origins.ancestors]

    def _reach(self, starts: np.ndarray, origins: Origins) -> np.ndarray:
        first, stop = self.twisting.starts[self.t - self.twisting.first :][:2]
        pulls = np.linalg.norm(self.twisting.anchors[first:stop, None, :2] - starts, axis=2)
        return super()._reach(starts, origins) + pulls.max(axis=0, initial=0)


@kernel
def _write_log_psi(
    dynamics: Dynamics,
    twisting: Twisting,
    t: int,
    ahead: LookAhead,
    free: np.ndarray,
    origins: Origins,
    out: np.ndarray,
) -> None:
    for i in range(len(free)):
        level = origins.modes[i] // 2 % len(dynamics.speeds)
        out[i] = log_psi_of(twisting, t, origins.ancestors[i], level, vector_at(free, i), ahead)
