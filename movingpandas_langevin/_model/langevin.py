"""The penalized Langevin model as a `particles` StateSpaceModel, without proposals.

`PenalizedLangevin`, in `_inference/particle/guided.py`, adds those, and documents the arguments.
"""

import copy
import functools
import html
import inspect
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from particles.state_space_models import StateSpaceModel

from .. import _checks as checks
from .._geometry.domain import Domain, as_domain
from .._geometry.water import Water, open_water
from .._types import Area
from .compiled import CompiledModel
from .distributions import Observation, Transition, in_water, state_width
from .dynamics.linear import displacement_variances
from .dynamics.state import Dynamics
from .errors.echo import Repeats, given_fixes
from .errors.models import ErrorModel, noise_of
from .errors.noise import Noise, scales
from .habitat import Habitat
from .home import Home
from .initial import checked_law, initial_law
from .ladder import Ladder
from .levels import Pace, Rest
from .movement import Movement
from .potentials import GaussianMixture, Potential
from .steps import GENEROUS, NO_SPELLS, Budget, Stepping, Steps, checked_spells, make_steps, usual_gap

CLOSING = {"strang": 0.5, "lie-trotter": 0.0}  # the share of a step's kick that comes after its linear flow
STEPS_A_TAU = 4  # so many steps follow a path closely enough to be taken as straight; by judgement
STEPS_A_BOUT = 6  # and so many seldom hold two changes of level; by judgement
STEPS_A_GAP = 2.5  # so that a ladder's level can change twice between fixes, however these jitter
WHOLE_GAP = 1.5  # usual gaps between fixes: a step so long takes most gaps at once
MOST_EVEN_STEPS = 500_000  # up to so many, steps do not grow in a gap, where a potential would then lose its hold
LADDER_BUDGET = Budget(0.7, 60_000)  # but on a long track it changes less often, to bound the time and the memory


class LangevinModel(StateSpaceModel):
    def __init__(
        self,
        *,
        times: ArrayLike,
        tau: float,
        nu: float,
        error: ErrorModel,
        omega: float = 0.0,
        domain: Area | Domain | Water | None = None,
        softness: float | None = None,
        potential: Potential | None = None,
        rest: Rest | None = None,
        pace: Pace | None = None,
        spells: ArrayLike | None = None,
        initial: tuple[ArrayLike, ArrayLike] | None = None,
        scheme: str = "strang",
        centered: bool = False,
        max_step: float | None = None,
        guide: str = "adapted",
        ladder: Ladder | None = None,
        home: Home | None = None,
    ) -> None:
        self.times = checks.finite("times", times, (None,))
        checks.require("the number of times", len(self.times), len(self.times) > 0, "at least 1")
        checks.require("times", self.times, np.diff(self.times, prepend=-np.inf) > 0, "strictly increasing")
        self.tau = checks.positive("tau", tau)
        self.nu = checks.positive("nu", nu)
        self.omega = float(checks.finite("omega", omega, ()))
        self.error = checks.instance("error", error, ErrorModel, "an error model, such as Gaussian(sd)")
        self.domain = domain if isinstance(domain, Water) else as_domain(domain)
        self.softness = None if softness is None else checks.positive("softness", softness, infinite=True)
        self.potential = checks.instance("potential", potential, Potential | None, "a GaussianMixture or a Potential")
        self.rest = checks.instance("rest", rest, Rest | None, "a Rest or None")
        self.pace = checks.instance("pace", pace, Pace | None, "a Pace or None")
        self.spells = None if spells is None or np.size(spells) == 0 else checked_spells(spells)
        self.initial = None if initial is None else checked_law(initial)
        self.scheme = checks.one_of("scheme", scheme, list(CLOSING))
        self.centered = checks.one_of("centered", centered, [False, True])
        self.max_step = None if max_step is None else checks.positive("max_step", max_step, infinite=True)
        self.guide = checks.one_of("guide", guide, ["adapted", "paper"])
        self.ladder, self.home = ladder, home
        self.held_stepping: tuple[float, bool] | None = None  # in place of the model's own choice
        self._start = self.initial
        self.noise = noise_of(self.error, len(self.times))  # now, so that a mismatch with the times is told now

    def __setattr__(self, name: str, value: object) -> None:
        if name in SETTINGS and name in vars(self):
            raise AttributeError(f"a model does not change; make another with model.replace({name}=...)")
        super().__setattr__(name, value)

    def replace(self, **changes: Any) -> "LangevinModel":
        return LangevinModel(**self._changed(changes))

    def with_ladder(self, ladder: Ladder, tau: float | None = None) -> Self:
        """The model with these levels, and with the nu, rest, pace and, unless it is given, tau that sum them up."""
        summary = ladder.summary()
        changes: dict[str, Any] = summary._asdict() | {"ladder": ladder, "tau": tau or summary.tau}
        return type(self)(**self._settings | changes)

    @property
    def step_times(self) -> np.ndarray:
        """The time of every step."""
        return self._steps.times.copy()

    @property
    def fix_steps(self) -> np.ndarray:
        """The step of each of `times`."""
        return self._steps.fixes.copy()

    def pad(self, y: ArrayLike) -> np.ndarray:
        """The fixes with a NaN row for each step between them: the `data` for `particles`.

        Without `initial`, this also tells `PX0` where the track starts. It tells `PY` the fixes that an echo repeats.
        """
        dynamics, steps, y, self._padded_noise = self.compile(y)
        self._start = dynamics.start_mean, dynamics.start_cov
        data = np.full((len(steps.h), 2), np.nan)
        data[steps.fixes] = y
        return data

    def reflect(self, states: ArrayLike) -> np.ndarray:
        """Where the animal is for (N, 4) states of a `particles` run, of which the first step's may be on land."""
        states = checks.numbers("states", states, (None, state_width(self._dynamics)))
        return in_water(self._dynamics, states)[:, : states.shape[1]]

    # What `particles` calls. t counts steps.

    def PX0(self) -> Transition:
        return Transition(self._started(), self._steps, 0, None)

    def PX(self, t: int, xp: np.ndarray) -> Transition:
        return Transition(self._dynamics, self._steps, t, xp)

    def PY(self, t: int, xp: np.ndarray | None, x: np.ndarray) -> Observation:
        return Observation(self._dynamics, self._padded_noise, self._steps.row[t], x)

    def upper_bound_log_pt(self, t: int) -> float:
        dynamics = self._started() if t == 0 and self._start else self._dynamics
        roots = Transition(dynamics, self._steps, min(t, len(self._steps.h) - 1), None).step.root
        return -np.linalg.slogdet(roots)[1].min() - 2 * math.log(2 * math.pi)

    # What the package's own inference calls.

    def compile(self, y: ArrayLike) -> CompiledModel:
        """The model with the (n, 2) fixes y, as the filters take it."""
        y = checks.numbers("y", y, (len(self.times), 2))
        is_whole = np.isfinite(y).all(axis=1) | np.isnan(y).all(axis=1)
        checks.require("each row of y", y, is_whole, "two finite numbers, or two NaN for no fix")
        mean, cov = self.initial or initial_law(self.times, y, self.noise, self.movement)
        noise = given_fixes(self.noise, Repeats.of(self.error.echo(), self.times, y))
        return CompiledModel(self._dynamics._replace(start_mean=mean, start_cov=cov), self._steps, y, noise)

    def final_law(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A broad law of the last state, from which a filter can run backwards."""
        if np.isnan(y).all():
            mean, cov = self.compile(y).dynamics[-2:]
            roaming = displacement_variances(self.tau, self.movement.top_nu, np.ptp(self.times))
            return mean * (1, 1, 0, 0), np.diag([100 * (cov[0, 0] + roaming)] * 2 + [2 * self.nu**2 / math.pi] * 2)
        return initial_law(self.times[::-1], y[::-1], self.noise.rows(slice(None, None, -1)), self.movement)

    @property
    def movement(self) -> Movement:
        return Movement(self.tau, self.nu, self.omega, self.potential, self.rest, self.pace, self.ladder, self.home)

    @property
    def has_wells(self) -> bool:
        return isinstance(self.potential, GaussianMixture) and len(self.potential.centers) > 0

    @functools.cached_property
    def noise(self) -> Noise:
        """The law of each fix's error, before the fixes are seen."""
        return noise_of(self.error, len(self.times))

    @functools.cached_property
    def water(self) -> Water:
        if self.domain is None or self.softness == math.inf:
            return open_water()
        return self.domain if isinstance(self.domain, Water) else self.domain.region.waters().whole

    def stepping(self, budget: Budget = GENEROUS) -> Stepping:
        """Steps that are short enough for stability, and for accuracy as far as the budget goes."""
        if self.held_stepping:
            return Stepping(*self.held_stepping)
        if self.max_step is not None or len(self.times) == 1:
            return Stepping(self.max_step or math.inf, graded=False)
        accurate, stable = [math.inf], [math.inf]
        if len(self.water.shore.edges) or self.ladder:  # so that land far off changes no default fit
            accurate += [self.tau / STEPS_A_TAU, float(np.median(scales(self.noise))) / self.nu]
        if len(self.water.shore.edges) and self.softness:
            stable.append(math.sqrt(self.softness) / 2)
        if self.potential:
            (stable if self.has_wells else accurate).append(self.potential.longest_step(self.nu))
        accurate.append(self._step_for_levels())
        if min(stable) < math.inf:
            accurate.append(self.tau / 2)
        longest = min(*stable, max(min(accurate), budget.shortest_step(self.times)))
        if self.ladder:
            longest = min(longest, max(self._step_for_levels(), LADDER_BUDGET.shortest_step(self.times)))
        if isinstance(self.potential, Habitat):  # whatever the budget, or its coefficients would lose their meaning
            longest = min(longest, self.potential.longest_step(self.movement.top_nu))
        is_held = self.potential and np.ptp(self.times) / longest < MOST_EVEN_STEPS
        return Stepping(longest, graded=min(stable) == math.inf > longest and not is_held)

    def with_stepping(self, stepping: Stepping) -> Self:
        model = copy.copy(self)  # which leaves out all that was worked out from the old steps
        model.held_stepping = stepping.longest, stepping.graded
        return model

    def _step_for_levels(self) -> float:
        if self.ladder:
            levels, is_used, gap = self.ladder.levels, self.ladder.usage > 0, usual_gap(self.times)
            if len(set(levels.is_rest[is_used])) > 1:  # then much depends on when in a gap the animal set out
                return gap / STEPS_A_GAP
            return float(np.clip(levels.bouts[is_used].min() / STEPS_A_BOUT, gap / STEPS_A_GAP, WHOLE_GAP * gap))
        bouts = [self.rest.rest_time, self.rest.travel_time] if self.rest else [math.inf]
        return min(*bouts, self.pace.redraw_time(self.tau) if self.pace else math.inf) / STEPS_A_BOUT

    def _changed(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The settings with these changes. A ladder follows tau and nu, and gives way to another rest or pace."""
        settings = self._settings | changes
        if self.ladder and changes.keys() & {"rest", "pace"}:
            settings["ladder"] = None
        elif self.ladder and changes.keys() & {"tau", "nu"}:
            tau, nu = (checks.positive(name, settings[name]) for name in ("tau", "nu"))
            settings["ladder"] = self.ladder.scaled(tau / self.tau, nu / self.nu)
        return settings

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SETTINGS}

    @functools.cached_property
    def _padded_noise(self) -> Noise:
        """The errors of the fixes that `pad` was last given."""
        return self.noise

    @functools.cached_property
    def _steps(self) -> Steps:
        return make_steps(self.times, *self.stepping(), self._dynamics.spells)

    @functools.cached_property
    def _dynamics(self) -> Dynamics:
        """All but the initial law. Steps that the user chose are taken to be straight."""
        shore, stepping = self.water.shore, self.stepping()
        persistence = min(self.tau, self.pace.milling_time or math.inf) if self.pace else self.tau
        followed = self.potential.longest_step(self.nu) if isinstance(self.potential, Habitat) else 0.0
        kicks_in_full = self.max_step is not None or self.has_wells or (self.softness and len(shore.edges))
        return Dynamics(
            **self.movement.as_numbers(),
            shore=shore,
            softness=self.softness if self.softness and len(shore.edges) else 0.0,
            spells=NO_SPELLS if self.spells is None else self.spells,
            closing=CLOSING[self.scheme],
            centered=self.centered and self.has_wells and not self.home,
            longest_kick=math.inf if kicks_in_full else max(stepping.longest, followed),
            straight_time=persistence / STEPS_A_TAU if self.max_step is None else math.inf,
        )

    def _started(self) -> Dynamics:
        if self._start is None:
            raise ValueError("the model does not know where it starts: give it initial=(mean, cov), or call its pad(y)")
        return self._dynamics._replace(start_mean=self._start[0], start_cov=self._start[1])

    def _described(self) -> dict[str, str]:
        shown = {"times": f"{len(self.times):,} from {self.times[0]:g} to {self.times[-1]:g}"}
        for name, value in self._settings.items():
            if name not in ("times", "initial", "spells") and value is not None:
                shown[name] = f"{value:.4g}" if isinstance(value, float) else repr(value)
        return shown

    def __repr__(self) -> str:
        return "PenalizedLangevin(\n" + "".join(f"    {k}={v},\n" for k, v in self._described().items()) + ")"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{k}</th><td>{html.escape(v)}</td></tr>" for k, v in self._described().items())
        return f"<table><caption>PenalizedLangevin</caption>{rows}</table>"


SETTINGS = tuple(inspect.signature(LangevinModel).parameters)
