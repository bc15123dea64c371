"""The penalized Langevin state-space model."""

import copy
import functools
import html
import inspect
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from particles.state_space_models import StateSpaceModel

from .. import _checks as checks
from .._geometry.domain import as_domain
from .._geometry.water import Water, open_water
from .._stored import stored
from . import aiming, laws
from .echo import Repeats, given_fixes
from .errors import ErrorModel
from .forces import Physics
from .levels import Pace, Rest, speeds_and_shares
from .noise import Noise, scales
from .potentials import NO_WELLS, Potential
from .proposals import NO_TWISTING, Twisting
from .start import initial_law
from .steps import NO_SPELLS, Steps, make_steps
from .surface import FLAT

CLOSING = {"strang": 0.5, "lie-trotter": 0.0}
STEPS_A_TAU = 4  # so many steps follow a path closely enough to be taken as straight
STEPS_A_FIX, STEPS_A_TRACK = 2.4, 2000  # what accuracy alone may ask for: the greater of the two


@stored
class PenalizedLangevin(StateSpaceModel):
    """dX = V dt, dV = -(A V + ∇H(X) + β(X)) dt + σ dW, observed with error at `times`. Any consistent units.

    Parameters
    ----------
    times : (n,) increasing times of the fixes.
    tau, nu, omega : persistence time, mean speed, and angular velocity (clockwise if positive).
    error : an error model, such as `StudentT(0.2, df=3)`.
    domain : a shapely (multi)polygon or a `Domain`, in the model's coordinates; None for no wall.
    softness : the paper's lambda, in time squared. None, its limit, reflects.
    potential : a `GaussianMixture`; None is flat.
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

    def __init__(
        self,
        *,
        times: ArrayLike,
        tau: float,
        nu: float,
        error: ErrorModel,
        omega: float = 0.0,
        domain: Any = None,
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
    ) -> None:
        self.times = checks.finite("times", times, (None,))
        checks.require("the number of times", len(self.times), len(self.times) > 0, "at least 1")
        checks.require("times", self.times, np.diff(self.times, prepend=-np.inf) > 0, "strictly increasing")
        self.tau, self.nu = checks.positive("tau", tau), checks.positive("nu", nu)
        self.omega = float(checks.finite("omega", omega, ()))
        self.error = _instance("error", error, ErrorModel, "an error model, such as Gaussian(sd)")
        self.domain = domain if isinstance(domain, Water) else as_domain(domain)
        self.softness = None if softness is None else checks.positive("softness", softness, infinite=True)
        self.potential = _instance("potential", potential, Potential | None, "a GaussianMixture or None")
        self.rest = _instance("rest", rest, Rest | None, "a Rest or None")
        self.pace = _instance("pace", pace, Pace | None, "a Pace or None")
        self.spells = None if spells is None or np.size(spells) == 0 else _spells(spells)
        self.initial = None if initial is None else _law(initial)
        self.scheme = checks.one_of("scheme", scheme, list(CLOSING))
        self.centered = checks.one_of("centered", centered, [False, True])
        self.max_step = None if max_step is None else checks.positive("max_step", max_step, infinite=True)
        self.guide = checks.one_of("guide", guide, ["adapted", "paper"])
        self._start = self.initial
        self._held_stepping: tuple[float, bool] | None = None
        self._noise = self.error._table(len(self.times))  # now, so that a mismatch with the times is told now

    def __setattr__(self, name: str, value: Any) -> None:
        if name in SETTINGS and name in vars(self):
            raise AttributeError(f"a model does not change; make another with model.replace({name}=...)")
        super().__setattr__(name, value)

    def replace(self, **changes: Any) -> "PenalizedLangevin":
        """The same model but for these arguments."""
        return PenalizedLangevin(**self._settings | changes)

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
        y = self._checked(y)
        self._start = self._law_for(y)
        self._padded_noise = self._noise_of(y)
        data = np.full((len(self._steps.h), 2), np.nan)
        data[self._steps.fixes] = y
        return data

    def reflect(self, states: ArrayLike) -> np.ndarray:
        """Where the animal is for (N, 4) states of a `particles` run, of which the first step's may be on land."""
        states = checks.numbers("states", states, (None, self._width))
        return laws.settle(self._dynamics, states)[:, : states.shape[1]]

    # What `particles` calls. t counts steps.

    def PX0(self) -> laws.Transition:
        return laws.Transition(self._started(), self._steps, 0, None)

    def PX(self, t: int, xp: np.ndarray) -> laws.Transition:
        return laws.Transition(self._dynamics, self._steps, t, xp)

    def PY(self, t: int, xp: np.ndarray | None, x: np.ndarray) -> laws.Observation:
        return laws.Observation(self._dynamics, self._padded_noise, self._steps.row[t], x)

    def proposal0(self, data: ArrayLike) -> laws.Transition:
        return laws.Transition(self._started(), self._steps, 0, None, self._twisting_for(data))

    def proposal(self, t: int, xp: np.ndarray, data: ArrayLike) -> laws.Transition:
        return laws.Transition(self._dynamics, self._steps, t, xp, self._twisting_for(data))

    def logeta(self, t: int, x: np.ndarray, data: ArrayLike) -> np.ndarray:
        return self.proposal(t + 1, x, data).outlook.log_eta

    def upper_bound_log_pt(self, t: int) -> float:
        physics = self._started() if t == 0 and self._start else self._dynamics
        roots = laws.Transition(physics, self._steps, min(t, len(self._steps.h) - 1), None).outlook.step.root
        return -np.linalg.slogdet(roots)[1].min() - 2 * math.log(2 * math.pi)

    # What the compiled filters read.

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SETTINGS}

    @functools.cached_property
    def _noise(self) -> Noise:
        return self.error._table(len(self.times))

    @functools.cached_property
    def _padded_noise(self) -> Noise:
        """The errors of the fixes that `pad` was last given."""
        return self._noise

    def _noise_of(self, y: np.ndarray) -> Noise:
        """The errors of these fixes, each given those before it."""
        return given_fixes(self._noise, Repeats.of(self.error._echo(), self.times, y))

    @property
    def _width(self) -> int:
        """The columns of a state."""
        return 5 if self.rest or self.pace else 4

    @property
    def _spells(self) -> np.ndarray:
        return NO_SPELLS if self.spells is None else self.spells

    @functools.cached_property
    def _twisted(self) -> tuple[Any, Twisting]:
        """The data that `particles` last gave, and the twisting functions for them."""
        return None, NO_TWISTING

    @functools.cached_property
    def _water(self) -> Water:
        if self.domain is None or self.softness == math.inf:
            return open_water()
        return self.domain if isinstance(self.domain, Water) else self.domain._waters().whole

    def _affordable_step(self, a_fix: float, a_track: int) -> float:
        gaps = np.diff(self.times)
        return float(np.minimum(gaps, 20 * np.median(gaps)).sum() / max(a_fix * len(gaps), a_track))

    @functools.cached_property
    def _stepping(self) -> tuple[float, bool]:
        """The longest step, and whether steps may outgrow it far from any fix."""
        return self._held_stepping or self._stepping_within(STEPS_A_FIX, STEPS_A_TRACK)

    def _stepping_within(self, a_fix: float, a_track: int) -> tuple[float, bool]:
        """The stepping, if accuracy alone may ask for so many steps a fix or so many a track, whichever is more."""
        if self.max_step is not None or len(self.times) == 1:
            return self.max_step or math.inf, False
        wanted, needed = [math.inf], [math.inf]  # for accuracy; and for stability, whatever it costs
        if len(self._water.shore.edges):
            wanted += [self.tau / STEPS_A_TAU, float(np.median(scales(self._noise))) / self.nu]
            needed += [math.sqrt(self.softness) / 2] if self.softness else []
        if self.potential:
            (needed if len(self.potential._wells) else wanted).append(self.potential._longest_step(self.nu))
        if self.rest:
            wanted.append(min(self.rest.rest_time, self.rest.travel_time) / 6)
        if self.pace:
            wanted.append(self.pace._time(self.tau) / 6)
        if min(needed) < math.inf:
            wanted.append(self.tau / 2)
        longest = min(*needed, max(min(wanted), self._affordable_step(a_fix, a_track)))
        return longest, min(needed) == math.inf > longest

    @functools.cached_property
    def _steps(self) -> Steps:
        return make_steps(self.times, *self._stepping, self._spells)

    @functools.cached_property
    def _dynamics(self) -> Physics:
        """The physics, but for the initial law."""
        longest, graded = self._stepping
        shore = self._water.shore
        stage: dict[str, Any] = dict.fromkeys(Physics._fields) | {
            "start_mean": np.zeros(4),
            "start_cov": np.eye(4),
            "closing": CLOSING[self.scheme],
            "longest_kick": longest if graded else math.inf,
            "shore": shore,
            "spells": self._spells,
            "softness": self.softness if self.softness and len(shore.edges) else 0.0,
        }
        return self._moving(Physics(**stage))

    def _moving(self, physics: Physics) -> Physics:
        """`physics` with this model's movement."""
        wells = self.potential._wells if self.potential else NO_WELLS
        speeds, shares = speeds_and_shares(self.rest, self.pace)
        return physics._replace(
            tau=self.tau,
            nu=self.nu,
            omega=self.omega,
            centered=self.centered and len(wells) > 0,
            wells=wells,
            log_density=self.potential._log_density if self.potential else FLAT,
            speeds=speeds,
            shares=shares,
            rest_time=self.rest.rest_time if self.rest else 1.0,
            travel_time=self.rest.travel_time if self.rest else math.inf,
            steady_tau=self.tau / (1 - self.pace.turn_share) if self.pace else self.tau,
            pace_time=self.pace._time(self.tau) if self.pace else math.inf,
            milling_time=float(self.pace.milling_time) if self.pace else 0.0,
            straight_time=self._straight_time,
            rest_sites=self.rest._sites if self.rest else FLAT,
        )

    @property
    def _straight_time(self) -> float:
        """The longest step that is taken to be straight. Steps that the user chose all are."""
        if self.max_step is not None:
            return math.inf
        milling_time = self.pace.milling_time if self.pace else 0.0
        return min(self.tau, milling_time or math.inf) / STEPS_A_TAU

    @property
    def _mean_nu(self) -> float:
        """The nu of a single level with the same mean square velocity."""
        speeds, shares = speeds_and_shares(self.rest, self.pace)
        square = speeds**2 @ shares
        if self.rest:
            square += self.rest.share * (self.rest.speed**2 - square)
        return self.nu * math.sqrt(square)

    @property
    def _top_nu(self) -> float:
        """The mean speed at the fastest level."""
        return self.nu * float(speeds_and_shares(self.rest, self.pace)[0].max())

    def _varied(self, **changes: Any) -> "PenalizedLangevin":
        """`replace` without its checks, for a search that makes hundreds of models from values known to be valid."""
        model = copy.copy(self)  # which leaves out all that was worked out from the old values
        model.__dict__.update(changes, _held_stepping=None)
        return model

    def _stepping_by(self, stepping: tuple[float, bool]) -> "PenalizedLangevin":
        model = self.replace()
        model._held_stepping = stepping
        return model

    def _law_for(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.initial or initial_law(self.times, y, self._noise, self.tau, self.nu, self._top_nu)

    def _physics(self, y: np.ndarray) -> Physics:
        mean, cov = self._law_for(y)
        return self._dynamics._replace(start_mean=mean, start_cov=cov)

    def _started(self) -> Physics:
        if self._start is None:
            raise ValueError("the model does not know where it starts: give it initial=(mean, cov), or call its pad(y)")
        return self._dynamics._replace(start_mean=self._start[0], start_cov=self._start[1])

    def _checked(self, y: ArrayLike) -> np.ndarray:
        y = checks.numbers("y", y, (len(self.times), 2))
        whole = np.isfinite(y).all(axis=1) | np.isnan(y).all(axis=1)
        checks.require("each row of y", y, whole, "two finite numbers, or two NaN for no fix")
        return y

    def _filter_twisting(self, y: np.ndarray) -> Twisting:
        if self.guide == "paper":
            return aiming.as_published(self._steps, y, self._noise_of(y))
        return aiming.at_next_fix(self._physics(y), self._steps, y, self._noise_of(y))

    def _twisting_for(self, data: Any) -> Twisting:
        if self._twisted[0] is not data:
            if len(data) != len(self._steps.h):
                raise ValueError(f"data has {len(data)} rows for {len(self._steps.h)} steps; pass data=model.pad(y)")
            self._twisted = data, self._filter_twisting(np.reshape(data, (-1, 2))[self._steps.fixes].astype(float))
        return self._twisted[1]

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


SETTINGS = tuple(inspect.signature(PenalizedLangevin).parameters)


def _instance(name: str, value: Any, kind: Any, what: str) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {what}, not {value!r}")
    return value


def _spells(given: ArrayLike) -> np.ndarray:
    spells = checks.finite("spells", given, (None, 3))
    spells = spells[spells[:, 0].argsort()]
    starts, ends, factors = spells.T
    checks.require("the end of a spell", ends, ends > starts, "after its start")
    checks.require("the start of a spell", starts[1:], starts[1:] >= ends[:-1], "no sooner than the last one's end")
    checks.require("the factor of a spell", factors, factors >= 0, "0 or more")
    return spells


def _law(initial: Any) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(initial, tuple | list) or len(initial) != 2:
        raise ValueError("initial must be the pair (mean, cov) of (x, y, vx, vy)")
    mean, cov = checks.finite("initial mean", initial[0], (4,)), checks.finite("initial cov", initial[1], (4, 4))
    checks.positive_definite("initial cov", cov)
    return mean, cov
