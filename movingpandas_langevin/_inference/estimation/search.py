"""The posterior of some of a model's p parameters, and the search for its mode.

Each parameter is standardised: z is its distance from its prior's centre, in the prior's sds, so the prior is N(0, I).
The likelihood is the extended Kalman filter's, or with levels of speed the switching filter's. The intervals are
Laplace's approximation, from the (p, p) information matrix at the mode.
"""

import copy
import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._model.compiled import CompiledModel
from ..._model.dynamics.linear import displacement_variances
from ..._model.errors.echo import Repeats, given_fixes
from ..._model.errors.models import noise_of
from ..._model.home import Home
from ..._model.ladder import ALL_DAY, Ladder
from ..._model.langevin import LangevinModel
from ..._model.movement import Movement
from ..._model.parameters import Parameter
from ..._model.steps import make_steps, usual_gap
from ..._stored import stored
from ..kalman.filters import gaussian_form
from ..kalman.recursions import forward
from ..particle.guided import PenalizedLangevin
from .bhhh import Quadratic, cost_of, differenced, maximize, quadratic_of
from .ladder import LadderSpace
from .likelihood import Evaluation, Numbers, Sample
from .starts import sample_of

Z95 = 1.96  # the normal quantile of a central 95% interval
FARTHEST = 12.0  # the largest |z| that is searched, which keeps the model's numbers finite
RUN_OFF = 6.0  # a mode beyond this z has a prior chance of 1e-9, so the search has failed
VAGUE = 0.5  # a posterior sd in z, above which the prior still has a quarter of the say
LEAST_GAIN = 0.1  # in log posterior, that is worth another step of the default search
GAIN_A_FIX = 2e-3  # or this for each fix, if that is more
SHORT = 600  # fixes, below which that is scaled down: the posterior is then flat, and a step costs little
ROUGH = 1e-5  # the share of a fix's density that a search may drop
NUDGE = 1e-5  # of z, by which the model's numbers are differenced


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

    def updated(self, later: "Estimate") -> "Estimate":
        """A later estimate, with this one's rows for the parameters that it held. What was vague here stays so."""
        vague = tuple(dict.fromkeys(self.vague + later.vague))
        converged = self.converged and later.converged
        return dataclasses.replace(later, params=self.params | later.params, converged=converged, vague=vague)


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
        "home": model.home.parameters() if model.home else {},
    }


def with_parameters(model: PenalizedLangevin, values: Mapping[str, float]) -> PenalizedLangevin:
    """The model with these values, named as in `parameters_of`."""
    changes: dict[str, object] = {}
    for group, names in parameters_of(model).items():
        if own := {name: values[name] for name in names if name in values}:
            changes[group] = own[group] if group in own else getattr(model, group).with_values(**own)
    return model.replace(**changes)


class Search:
    """With a `space`, the parameters that it offers decide the model's ladder."""

    def __init__(
        self,
        model: PenalizedLangevin,
        y: np.ndarray,
        parameters: Mapping[str, Parameter],
        space: LadderSpace | None = None,
    ) -> None:
        self.start, self.y, self.parameters, self.space = model, y, parameters, space
        offered = {group: names for group, names in parameters_of(model).items() if not (space and group == "pace")}
        self.members = {group: set(offered.get(group, ())) & set(parameters) for group in parameters_of(model)}
        self.z = np.array([parameter.standardise(parameter.value) for parameter in parameters.values()])
        self.information = np.eye(len(parameters))
        self.converged = True
        self.crossing = 1.0  # the least variance of a home, as a share of that of a free step between fixes
        self.negligible = ROUGH  # see `Workspace`
        self.gap = usual_gap(model.times) if len(model.times) > 1 else 0.0
        self.usage = model.movement.usage  # of the levels, as the fixes saw it where the search last ended
        self.exposure = ALL_DAY  # of the levels to the rhythm, at the same place; see `Ladder`
        self.seen_times = np.tile(self.usage, (3, 1))  # the `times` of `Scores`, where the slopes were last taken
        self.is_switching = bool(model.rest or model.pace or model.home) and not (model.softness or model.has_wells)
        self.repeats = Repeats.of(model.error.echo(), model.times, y)
        self._hold_steps(model)
        self.read(math.inf)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"latest": None}

    def read(self, most: float) -> None:
        """From now on the switching filter reads a sample of about so many fixes, if there are more."""
        self.runs = sample_of(self.start.times, self.y, most)
        is_sampled = self.is_switching and len(self.y) > 1
        self.sample = Sample.of(self.start, self.y, self.repeats, self.runs) if is_sampled else None
        self.latest: tuple[bytes, Evaluation] | None = None

    @property
    def n_read(self) -> int:
        return sum(len(rows) for rows, _ in self.runs)

    @property
    def tolerance(self) -> float:
        return max(LEAST_GAIN, GAIN_A_FIX * self.n_read * min(self.n_read / SHORT, 1) ** 2)

    def on(self, y: np.ndarray, home: Home | None) -> "Search":
        """The same search on other fixes at the same times, with this home held."""
        search = copy.copy(self)
        search.start = self.start.replace(home=home) if home else self.start
        search.y, search.latest = y, None
        search.repeats = Repeats.of(self.start.error.echo(), self.start.times, y)
        search.sample = self.sample and Sample.of(search.start, y, search.repeats, self.runs)
        return search

    def holding(self, values: Mapping[str, float]) -> "Search":
        """The same search, with these parameters held at these values by priors of no width."""
        search = copy.copy(self)
        search.parameters = {**self.parameters, **{name: Parameter.real(own, 0.0) for name, own in values.items()}}
        search.z, search.latest = np.where([name in values for name in self.parameters], 0.0, self.z), None
        return search

    def run(self, tolerance: float) -> None:
        mode = maximize(self.logliks, self.z, tolerance, self.slopes)
        if self.start.has_wells or self.dynamics.softness:  # the steps were chosen for the start
            self._hold_steps(self.model_at(mode.point))
            mode = maximize(self.logliks, mode.point, tolerance, self.slopes)
        self.z, self.converged = mode.point, mode.converged
        self.information = self._quadratic_of(mode.slopes).information
        self.note_usage(self.seen_times)

    def note_usage(self, times: np.ndarray) -> None:
        """From its own `seen_times`, or from those of a pool."""
        if self.space:
            self.usage = self.space.usage(times[0])
            self.exposure = np.divide(times[1:], times[0], out=np.ones_like(times[1:]), where=times.min(axis=0) > 0)

    def scan(self, grid: Mapping[str, Sequence[float]]) -> None:
        """Move to the best point of a grid of shifts in z."""
        shifts = list(itertools.product(*(grid.get(name, (0.0,)) for name in self.parameters)))
        if len(shifts) > 1:
            self.z = min((self.z + shift for shift in shifts), key=self.cost)

    def cost(self, z: np.ndarray) -> float:
        return cost_of(z, self.logliks(z))

    def quadratic(self) -> Quadratic:
        return self._quadratic_of(self.slopes(self.z))

    def logliks(self, z: np.ndarray) -> np.ndarray:
        """The log predictive density of each step's fix."""
        if self.sample:
            return self._evaluation(self.sample, z).logliks
        values = self.values_at(z)
        movement = self.movement_of(values)
        dynamics = self.dynamics._replace(**movement.averaged().as_numbers())
        if self.start.initial is None:  # the first velocity is a stationary one, so it follows nu
            start_cov = dynamics.start_cov.copy()
            start_cov[2:, 2:] = 2 * movement.nu**2 / math.pi * np.eye(2)
            dynamics = dynamics._replace(start_cov=start_cov)
        noise = noise_of(self.start.error.with_values(**self._of("error", values)), len(self.y))
        return forward(CompiledModel(dynamics, self.steps, self.y, given_fixes(noise, self.repeats)), True).loglik

    def slopes(self, z: np.ndarray) -> np.ndarray:
        """(batches, p) the slopes of the log likelihood of batches of fixes."""
        if not self.sample:
            return differenced(self.logliks)(z)
        values, nudged = self.values_at(z), self.values_at(z + NUDGE)
        moving = [name for name in self.parameters if name not in self.members["error"]]
        erring = [name for name in self.parameters if name in self.members["error"]]
        if self.space:
            numbers = Numbers.of(self.movement_of(self.nudged_in_turn(z, moving)))
        else:
            nearby = [values, *(values | {name: nudged[name]} for name in moving)]
            numbers = Numbers.of_each([self.movement_of(own) for own in nearby])
        noises = [self.sample.noise(self._of("error", values | {name: nudged[name]})) for name in erring]
        gains, self.seen_times = self._evaluation(self.sample, z).gains(numbers, len(moving), noises)
        return gains[:, [[*moving, *erring].index(name) for name in self.parameters]] / NUDGE

    def nudged_in_turn(self, z: np.ndarray, names: Sequence[str]) -> dict[str, Any]:
        """The values of these q parameters as (1 + q,): first at z, and then with each in turn nudged."""
        values, nudged = self.values_at(z), self.values_at(z + NUDGE)
        table = np.array([values[name] for name in names])[:, None].repeat(1 + len(names), axis=1)
        np.fill_diagonal(table[:, 1:], [nudged[name] for name in names])
        return values | dict(zip(names, table, strict=True))

    def values_at(self, z: np.ndarray) -> dict[str, float]:
        clipped = np.clip(z, -FARTHEST, FARTHEST).tolist()
        return {name: self.parameters[name].at(own) for name, own in zip(self.parameters, clipped, strict=True)}

    def movement_of(self, values: dict[str, Any]) -> Movement:
        """With a `space` the values may be those of `nudged_in_turn`, and then so are the movement's numbers."""
        start = self.start.movement
        changes: dict[str, Any] = {name: values[name] for name in ("tau", "nu", "omega") if name in values}
        for group in ("potential", "rest", "pace", "home"):
            if self.members[group]:
                changes[group] = getattr(start, group).with_values(**self._of(group, values))
        movement = start._replace(**changes)
        if self.space:
            movement = movement._replace(ladder=Ladder(self.space.levels(values), self.usage, self.exposure))
        elif start.ladder:
            movement = movement._replace(ladder=start.ladder.scaled(movement.tau / start.tau, movement.nu / start.nu))
        if self.members["home"] and movement.home:
            # An animal that crossed its range between fixes would scatter them as errors do, at any speed.
            levels = movement.levels
            stride2 = np.vecdot(levels.shares, displacement_variances(levels.persistences, levels.speeds, self.gap))
            variance = movement.home.radius**2 + self.crossing * stride2
            movement = movement._replace(home=movement.home.with_values(home_variance=variance))
        return movement

    def model_at(self, z: np.ndarray, model: PenalizedLangevin | None = None) -> PenalizedLangevin:
        """The search's own model at z, or another with those values."""
        values = self.values_at(z)
        movement, names = self.movement_of(values), set().union(*self.members.values()) - self.members["home"]
        model = model or self.start
        if self.start.ladder and not model.ladder:
            model = model.with_ladder(self.start.ladder, self.start.tau)
        model = with_parameters(model, {name: values[name] for name in names})
        model = model.replace(home=movement.home) if self.members["home"] else model
        return model.with_ladder(movement.ladder, self.space.tau) if self.space and movement.ladder else model

    def result(self, cov: np.ndarray | None = None) -> Estimate:
        """The estimate where the search stands, but for a ladder's own parameters. `cov` is that of z, if the
        information does not give it."""
        sds = np.sqrt(np.minimum(np.diag(np.linalg.inv(self.information) if cov is None else cov), 1))
        named, params, vague, has_run_off = set().union(*self.members.values()), {}, [], False
        levels = self.members["rest"] | self.members["pace"]  # whose z may be vast: a nest is perfectly still
        for (name, parameter), z, sd in zip(self.parameters.items(), self.z, sds, strict=True):
            if name in named:
                params[name] = Interval(
                    *(parameter.at(np.clip(z, -FARTHEST, FARTHEST) + k * sd) for k in (0, -Z95, Z95))
                )
                vague += [name] * bool(sd > VAGUE)
                has_run_off |= abs(z) > RUN_OFF and name not in levels and not (z < 0 < parameter.least)
        loglik = float(self.logliks(self.z).sum())
        return Estimate(self.model_at(self.z), params, loglik, self.converged and not has_run_off, tuple(vague))

    def _quadratic_of(self, slopes: np.ndarray) -> Quadratic:
        return quadratic_of(self.z, np.add.reduceat(slopes, self.sample.groups) if self.sample else slopes)

    def _hold_steps(self, model: PenalizedLangevin) -> None:
        """Fix the steps and the first position's law, so that the likelihood is smooth in the parameters."""
        self.dynamics, self.steps, _, _ = gaussian_form(model, self.y)
        if not (model.potential or self.dynamics.softness):  # times without a fix need no step
            rows = np.union1d(0, np.flatnonzero(~np.isnan(self.y[:, 0])))
            steps = make_steps(model.times[rows], np.inf, False, self.dynamics.spells)
            self.steps = steps._replace(row=np.where(steps.row < 0, -1, rows[steps.row]))

    def _evaluation(self, sample: Sample, z: np.ndarray) -> Evaluation:
        if self.latest is None or self.latest[0] != z.tobytes():
            values, earlier = self.values_at(z), self.latest[1] if self.latest else None
            dynamics = self.dynamics._replace(**self.movement_of(values)._replace(potential=None).as_numbers())
            noise = sample.noise(self._of("error", values))
            self.latest = z.tobytes(), Evaluation(sample, dynamics, noise, self.negligible, earlier)
        return self.latest[1]

    def _of(self, group: str, values: dict[str, float]) -> dict[str, float]:
        return {name: values[name] for name in self.members[group]}
