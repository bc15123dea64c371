"""The posterior of some of a model's p parameters, and the search for its mode.

Each parameter is standardised: z is its distance from its prior's centre, in the prior's sds, so the prior is N(0, I).
The likelihood is the extended Kalman filter's, or with levels of speed the switching filter's. The intervals are
Laplace's approximation, from the (p, p) information matrix at the mode.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import Dynamics
from ..._model.errors.echo import Repeats, given_fixes
from ..._model.errors.models import noise_of
from ..._model.errors.noise import Noise
from ..._model.langevin import LangevinModel
from ..._model.movement import Movement
from ..._model.parameters import Parameter
from ..._model.steps import Steps, make_steps
from ..._stored import stored
from ..kalman.filters import gaussian_form
from ..kalman.recursions import forward
from ..kalman.switching import NO_HOME, Home, switching_filter
from ..particle.guided import PenalizedLangevin
from .bhhh import cost_of, maximize

Z95 = 1.96  # the normal quantile of a central 95% interval
FARTHEST = 12.0  # the largest |z| that is searched, which keeps the model's numbers finite
RUN_OFF = 6.0  # a mode beyond this z has a prior chance of 1e-9, so the search has failed
VAGUE = 0.5  # a posterior sd in z, above which the prior still has a quarter of the say
HOME_RANGE = "home_range"  # the radius of a search's `home`, as a parameter that is no part of the model
TYPICAL = 0.1  # the sd of the log of the mean speed seen, about that of nu; by judgement
DRAWS = 12  # of the parameters, that a fit keeps; each costs a run of the smoother when paths are measured
BLOCK_FIXES = 200  # in each block of a thinned track: many more than a filter needs to forget its start


@stored
class Interval(NamedTuple):
    estimate: float
    lower: float  # of the 95% interval
    upper: float


@stored
@dataclasses.dataclass(frozen=True)
class Estimate:
    """The fitted model, and its free parameters. `vague` names those that the data hardly moved from their priors."""

    model: PenalizedLangevin
    params: dict[str, Interval]
    loglik: float
    converged: bool
    vague: tuple[str, ...]

    def with_intervals(self, intervals: dict[str, Interval]) -> "Estimate":
        model = with_parameters(self.model, {name: interval.estimate for name, interval in intervals.items()})
        return dataclasses.replace(self, model=model, params=self.params | intervals)


def parameters_of(model: LangevinModel) -> dict[str, dict[str, Parameter]]:
    """All that can be estimated, by group, with priors about the model's own values."""
    return {
        "tau": {"tau": Parameter.positive(model.tau, 2.0)},
        "nu": {"nu": Parameter.positive(model.nu, 2.0)},
        "omega": {"omega": Parameter.real(model.omega, 2 / model.tau)},
        "error": model.error.parameters(),
        "potential": model.potential.parameters() if model.potential else {},
        "rest": model.rest.parameters() if model.rest else {},
        "pace": model.pace.parameters() if model.pace else {},
    }


def with_parameters(model: PenalizedLangevin, values: Mapping[str, float]) -> PenalizedLangevin:
    """The model with these values, named as in `parameters_of`."""
    changes: dict[str, object] = {}
    for group, names in parameters_of(model).items():
        if own := {name: values[name] for name in names if name in values}:
            changes[group] = own[group] if group in own else getattr(model, group).with_values(**own)
    return model.replace(**changes)


class Search:
    """With `home` the likelihood feels a home range. `top_nu` bounds the fastest level's mean speed."""

    def __init__(
        self,
        model: PenalizedLangevin,
        y: np.ndarray,
        parameters: Mapping[str, Parameter],
        home: Home = NO_HOME,
        top_nu: float = math.inf,
    ) -> None:
        self.start, self.y, self.parameters, self.home, self.top_nu = model, y, parameters, home, top_nu
        self.members = {group: set(names) & set(parameters) for group, names in parameters_of(model).items()}
        self.z = np.array([parameter.standardise(parameter.value) for parameter in parameters.values()])
        self.information = np.eye(len(parameters))
        self.converged = True
        self.thinning = 1  # the switching filter reads one block of fixes in so many
        has_forces = bool(model.softness) or model.has_wells
        self.is_switching = home is not NO_HOME or (bool(model.rest or model.pace) and not has_forces)
        self.repeats = Repeats.of(model.error.echo(), model.times, y)
        self._hold_steps(model)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_noise_at"}

    def on(self, y: np.ndarray) -> "Search":
        """The same search on other fixes, and by the switching filter, so that it can be given a drift."""
        search = Search(self.start, y, self.parameters, NO_HOME._replace(drifts=np.zeros_like(y)), self.top_nu)
        search.z = self.z
        return search

    def run(self, tolerance: float) -> None:
        self.z, self.information, self.converged = maximize(self.logliks, self.z, tolerance)
        if self.start.has_wells or self.dynamics.softness:  # the steps were chosen for the start
            self._hold_steps(self.model_at(self.z))
            self.z, self.information, self.converged = maximize(self.logliks, self.z, tolerance)

    def scan(self, grid: Mapping[str, Sequence[float]]) -> None:
        """Move to the best point of a grid of shifts in z."""
        shifts = list(itertools.product(*(grid.get(name, (0.0,)) for name in self.parameters)))
        if len(shifts) > 1:
            self.z = min((self.z + shift for shift in shifts), key=self.cost)

    def move_to(self, name: str, value: float) -> None:
        z = self.parameters[name].standardise(value)
        self.z[list(self.parameters).index(name)] = np.clip(z, -FARTHEST, FARTHEST)

    def cost(self, z: np.ndarray) -> float:
        return cost_of(z, self.logliks(z))

    def logliks(self, z: np.ndarray) -> np.ndarray:
        """The log predictive density of each step's fix."""
        values = self._values(z)
        movement = self._movement(values)
        dynamics = self.dynamics._replace(**movement.as_numbers())
        if self.start.initial is None:  # the first velocity is a stationary one, so it follows nu
            start_cov = dynamics.start_cov.copy()
            start_cov[2:, 2:] = 2 * movement.nu**2 / math.pi * np.eye(2)
            dynamics = dynamics._replace(start_cov=start_cov)
        model = CompiledModel(dynamics, self.steps, self.y, self._noise_at(**self._of("error", values)))
        if not self.is_switching:
            return forward(model._replace(dynamics=dynamics._replace(nu=movement.mean_nu)), True).loglik
        logliks, times = self._switching(model, self.home._replace(radius=values.get(HOME_RANGE, self.home.radius)))
        return np.append(logliks, _log_typical(dynamics, times)) if movement.pace else logliks

    def values_at(self, z: np.ndarray) -> dict[str, float]:
        values = self._values(z)
        return values | {"nu": self._movement(values).nu} if "nu" in values else values

    def model_at(self, z: np.ndarray) -> PenalizedLangevin:
        return with_parameters(self.start, self.values_at(z))

    def draws(self) -> list[dict[str, float]]:
        """Values from the posterior, by a Latin hypercube whose first axis is nu's, so that its spread is exact."""
        if not self.parameters:
            return []
        order = np.argsort([name != "nu" for name in self.parameters], kind="stable")
        root = np.linalg.cholesky(np.linalg.inv(self.information)[np.ix_(order, order)])
        strata = special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        normals = np.random.default_rng(0).permuted(np.tile(strata / strata.std(), (len(order), 1)), axis=1)
        return [self.values_at(self.z + shift) for shift in (root @ normals)[order.argsort()].T]

    def result(self, cov: np.ndarray | None = None) -> Estimate:
        """The estimate where the search stands. `cov` is that of z, if the information does not give it."""
        model = self.model_at(self.z)
        sds = np.sqrt(np.minimum(np.diag(np.linalg.inv(self.information) if cov is None else cov), 1))
        params = {
            name: Interval(*(parameter.at(np.clip(z, -FARTHEST, FARTHEST) + k * sd) for k in (0, -Z95, Z95)))
            for (name, parameter), z, sd in zip(self.parameters.items(), self.z, sds, strict=True)
        }
        if "nu" in params:
            params["nu"] = Interval(*(self._held_down(nu, model.movement) for nu in params["nu"]))
        vague = tuple(name for name, sd in zip(params, sds, strict=True) if sd > VAGUE)
        levels = self.members["rest"] | self.members["pace"]  # whose z may be vast: a nest is perfectly still
        has_run_off = any(abs(z) > RUN_OFF for name, z in zip(params, self.z, strict=True) if name not in levels)
        return Estimate(model, params, float(self.logliks(self.z).sum()), self.converged and not has_run_off, vague)

    def _hold_steps(self, model: PenalizedLangevin) -> None:
        """Fix the steps and the first position's law, so that the likelihood is smooth in the parameters."""
        self.dynamics, self.steps, _, _ = gaussian_form(model, self.y)
        longest = 3 * float(np.median(np.diff(model.times))) if self.is_switching else np.inf
        if self.is_switching or not (model.potential or self.dynamics.softness):  # times without a fix need no step
            rows = np.union1d(0, np.flatnonzero(~np.isnan(self.y[:, 0])))
            steps = make_steps(model.times[rows], longest, self.is_switching, self.dynamics.spells)
            self.steps = steps._replace(row=np.where(steps.row < 0, -1, rows[steps.row]))

    def _values(self, z: np.ndarray) -> dict[str, float]:
        clipped = np.clip(z, -FARTHEST, FARTHEST).tolist()
        return {name: self.parameters[name].at(own) for name, own in zip(self.parameters, clipped, strict=True)}

    def _of(self, group: str, values: dict[str, float]) -> dict[str, float]:
        return {name: values[name] for name in self.members[group]}

    def _movement(self, values: dict[str, float]) -> Movement:
        changes: dict[str, Any] = {name: values[name] for name in ("tau", "nu", "omega") if name in values}
        for group in ("potential", "rest", "pace"):
            if self.members[group]:
                changes[group] = getattr(self.start, group).with_values(**self._of(group, values))
        movement = self.start.movement._replace(**changes)
        return movement._replace(nu=self._held_down(movement.nu, movement)) if "nu" in values else movement

    def _held_down(self, nu: float, movement: Movement) -> float:
        """A free value of nu, bent smoothly so that the fastest level stays below `top_nu`."""
        excess = nu * (movement.top_nu / movement.nu) / self.top_nu
        return nu / (1 + excess**4) ** 0.25

    @functools.cached_property
    def _noise_at(self) -> Callable[..., Noise]:
        return functools.lru_cache(maxsize=2)(self._noise_for)  # most moves leave the errors as they are

    def _noise_for(self, **values: float) -> Noise:
        return given_fixes(noise_of(self.start.error.with_values(**values), len(self.y)), self.repeats)

    def _switching(self, model: CompiledModel, home: Home) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood of each step that is read, and the time at each level, in mean steps."""
        dynamics = model.dynamics
        logliks, times = [], np.zeros(len(dynamics.speeds))
        for steps in _blocks(self.steps, self.thinning):
            if steps.times[0] > self.steps.times[0]:  # start afresh, at the block's first fix
                dynamics = dynamics._replace(start_mean=np.append(self.y[steps.row[0]], (0.0, 0.0)))
            block_logliks, chances = switching_filter(model._replace(dynamics=dynamics, steps=steps), home)
            logliks.append(block_logliks)
            times += steps.h @ chances / self.steps.h.mean()
        return np.concatenate(logliks), times


def _log_typical(dynamics: Dynamics, times: np.ndarray) -> float:
    """The log of a prior that the track's own mean level of travel, by its `times` at each, is the stationary one.

    Where levels seldom change, the likelihood cannot tell a slow animal at its fast level from a fast one at its slow
    level. This keeps nu the mean speed of the travel that was seen.
    """
    travel = (times + dynamics.shares) * (dynamics.shares > 0)
    return -0.5 * (math.log(travel @ dynamics.speeds / travel.sum()) / TYPICAL) ** 2 if travel.sum() > 0 else 0.0


def _blocks(steps: Steps, thinning: int) -> list[Steps]:
    """All the steps, or one in `thinning` of the blocks that they fall into."""
    if thinning == 1:
        return [steps]
    blocks = list(itertools.pairwise([0, *steps.fixes[BLOCK_FIXES::BLOCK_FIXES], len(steps.h)]))
    return [Steps(*(column[first:last] for column in steps)) for first, last in blocks[::thinning]]
