"""Estimates of a model's parameters, with intervals.

The likelihood is a Kalman filter's, or with levels of speed the switching filter's, under weak priors. Neither can feel
a reflecting wall, so near one `estimate` goes on up the particles' likelihood, by Fisher scoring with their
curvature. Bounces hide some of the movement, so the intervals widen as far as the particles' likelihood proves flatter.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import count
from .._model.echo import Repeats, given_fixes
from .._model.forces import Physics
from .._model.gaussian import forward
from .._model.langevin import PenalizedLangevin
from .._model.noise import Noise
from .._model.steps import Steps, make_steps
from .._model.switching import NO_HOME, Home, switching_filter
from .._model.unknowns import Unknown
from .._stored import stored
from .climbing import climb, cost_of, observed_information
from .effort import Effort
from .kalman import gaussian_form
from .smoother import MOST_PARTICLES, particle_pass

Z95 = 1.96
FARTHEST, RUN_OFF = 12.0, 6.0  # prior standard deviations: that are searched; and beyond which a search has run off
SETTLED = 0.002  # the gain in log posterior that is worth another step
HOME_RANGE = "home_range"  # the radius of a search's `home`, as an unknown that is no part of the model
ABOUT_START = {"tau": (-1.0, 0.0, 1.0), "nu": (-1.0, 0.0, 1.0)}  # a climb from a poor start can run off along a ridge
TYPICAL = 0.1  # the sd of the log of the mean speed seen, about that of nu
PROBE = 3.0  # posterior standard deviations at which the particles' likelihood is taken
FLATTEST = 0.25  # the least curvature that is believed of the particles, as a share of the Kalman filter's
BLOCK = 200  # fixes, many more than a filter needs to forget its start
STRIDE = 0.35  # prior standard deviations that one step of scoring may move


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


def estimate(
    model: PenalizedLangevin,
    y: ArrayLike,
    free: Collection[str] = ("tau", "nu"),
    n_particles: int = 1000,
    seed: Any = 0,
) -> Estimate:
    """Estimate the parameters named in `free`, starting from the model's own, and hold the others fixed.

    The names are "tau", "nu" and "omega", the groups "error", "potential", "rest" and "pace", or single members of a
    group, such as "weight[0]". `n_particles` serves the correction for a reflecting wall; 0 skips it.
    """
    y, offered = model._checked(y), unknowns_of(model)
    names = [free] if isinstance(free, str) else list(free)
    known = [*(group for group in offered if offered[group]), *itertools.chain(*offered.values())]
    if not names or set(names) - set(known):
        raise ValueError(f"free must name some of {list(dict.fromkeys(known))}, not {names}")
    chosen = {k: v for group in offered for k, v in offered[group].items() if group in names or k in names}
    search = Search(model, y, chosen)
    search.scan(ABOUT_START)
    search.run(SETTLED)
    search.information = observed_information(search.logliks, search.scores, search.information)
    if count("n_particles", n_particles, MOST_PARTICLES, least=0) and search.meets_wall:
        search.correct(list(chosen), n_particles, np.random.default_rng(seed), rounds=5)
    return search.result()


def unknowns_of(model: PenalizedLangevin) -> dict[str, dict[str, Unknown]]:
    """All that can be estimated, by group, with priors about the model's own values."""
    return {
        "tau": {"tau": Unknown.positive(model.tau, 2.0)},
        "nu": {"nu": Unknown.positive(model.nu, 2.0)},
        "omega": {"omega": Unknown.real(model.omega, 2 / model.tau)},
        "error": model.error._unknowns(),
        "potential": model.potential._unknowns() if model.potential else {},
        "rest": model.rest._unknowns() if model.rest else {},
        "pace": model.pace._unknowns() if model.pace else {},
    }


def _log_typical(physics: Physics, times: np.ndarray) -> float:
    """The log of a prior that the track's own mean level of travel, by its `times` at each, is the stationary one.

    Where levels seldom change, the likelihood cannot tell a slow animal at its fast level from a fast one at its slow
    level. This keeps nu the mean speed of the travel that was seen.
    """
    travel = (times + physics.shares) * (physics.shares > 0)
    return -0.5 * (math.log(travel @ physics.speeds / travel.sum()) / TYPICAL) ** 2 if travel.sum() > 0 else 0.0


def _blocks(steps: Steps, thinning: int) -> list[Steps]:
    """All the steps, or one in `thinning` of the blocks that they fall into."""
    if thinning == 1:
        return [steps]
    blocks = list(itertools.pairwise([0, *steps.fixes[BLOCK::BLOCK], len(steps.h)]))
    return [Steps(*(column[first:last] for column in steps)) for first, last in blocks[::thinning]]


class Search:
    """The posterior of some unknowns, in scores: each one's distance from its prior's centre, in the prior's sd.

    With `home` the likelihood feels a home range. `top_nu` is the most that the fastest level's mean speed can be.
    """

    def __init__(
        self,
        model: PenalizedLangevin,
        y: np.ndarray,
        unknowns: Mapping[str, Unknown],
        home: Home = NO_HOME,
        top_nu: float = math.inf,
    ) -> None:
        self.start, self.y, self.unknowns = model, y, unknowns
        self.home, self.top_nu = home, top_nu
        self.members = {group: set(names) & set(unknowns) for group, names in unknowns_of(model).items()}
        self.scores = np.array([unknown.score(unknown.value) for unknown in unknowns.values()])
        self.information = np.eye(len(unknowns))
        self.corrected_cov: np.ndarray | None = None
        self.converged = True
        self.thinning = 1  # the switching filter reads one block of fixes in so many
        self.meets_wall = model.softness is None and len(model._water.shore.edges) > 0
        has_levels = bool(model.rest or model.pace)
        has_forces = bool(model.softness or len(model._dynamics.wells))
        self.is_switching = home is not NO_HOME or (has_levels and not has_forces)
        self.repeats = Repeats.of(model.error._echo(), model.times, y)
        self._noise_at = functools.lru_cache(maxsize=2)(self._noise_for)  # most moves leave the errors as they are
        self._hold(model)

    def _hold(self, model: PenalizedLangevin) -> None:
        """Fix the steps and the first position's law, so that the likelihood is smooth in the parameters."""
        self.physics, self.steps = gaussian_form(model, self.y)
        longest = 3 * float(np.median(np.diff(model.times))) if self.is_switching else np.inf
        if self.is_switching or not (model.potential or self.physics.softness):  # times without a fix need no step
            rows = np.union1d(0, np.flatnonzero(~np.isnan(self.y[:, 0])))
            steps = make_steps(model.times[rows], longest, self.is_switching, model._spells)
            self.steps = steps._replace(row=np.where(steps.row < 0, -1, rows[steps.row]))

    def values(self, scores: np.ndarray) -> dict[str, float]:
        clipped = np.clip(scores, -FARTHEST, FARTHEST).tolist()
        return {name: unknown.at(score) for (name, unknown), score in zip(self.unknowns.items(), clipped, strict=True)}

    def model(self, scores: np.ndarray) -> PenalizedLangevin:
        return self._model_at(self.values(scores))

    def _model_at(self, values: dict[str, float]) -> PenalizedLangevin:
        changes: dict[str, Any] = {name: values[name] for name in ("tau", "nu", "omega") if name in values}
        for group in ("error", "potential", "rest", "pace"):
            if members := {name: values[name] for name in self.members[group]}:
                changes[group] = getattr(self.start, group)._with(**members)
        model = self.start._varied(**changes)
        if "nu" in values and self.top_nu < math.inf:
            return model._varied(nu=self._held_down(model.nu, model))
        return model

    def _noise_for(self, **values: float) -> Noise:
        return given_fixes(self.start.error._with(**values)._table(len(self.y)), self.repeats)

    def _held_down(self, nu: float, model: PenalizedLangevin) -> float:
        """A free value of nu, bent smoothly so that the model's fastest level stays below `top_nu`."""
        excess = nu * (model._top_nu / model.nu) / self.top_nu
        return nu / (1 + excess**4) ** 0.25

    @property
    def fitted(self) -> PenalizedLangevin:
        return self.model(self.scores)

    @property
    def loglik(self) -> float:
        return float(self.logliks(self.scores).sum())

    def logliks(self, scores: np.ndarray) -> np.ndarray:
        values = self.values(scores)
        model = self._model_at(values)
        physics = model._moving(self.physics)
        noise = self._noise_at(**{name: values[name] for name in self.members["error"]})
        if model.initial is None:  # the first velocity is a stationary one, so it follows nu
            start_cov = physics.start_cov.copy()
            start_cov[2:, 2:] = 2 * model.nu**2 / math.pi * np.eye(2)
            physics = physics._replace(start_cov=start_cov)
        if self.is_switching:
            home = self.home._replace(radius=values.get(HOME_RANGE, self.home.radius))
            logliks, times = self._switching(physics, noise, home)
            return np.append(logliks, _log_typical(physics, times)) if model.pace else logliks
        return forward(physics._replace(nu=model._mean_nu), self.steps, self.y, noise, True).loglik

    def _switching(self, physics: Physics, noise: Noise, home: Home) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood of each step that is read, and the time at each level, in mean steps."""
        logliks, times = [], np.zeros(len(physics.speeds))
        for steps in _blocks(self.steps, self.thinning):
            if steps.times[0] > self.steps.times[0]:  # start afresh, at the block's first fix
                physics = physics._replace(start_mean=np.append(self.y[steps.row[0]], (0.0, 0.0)))
            block_logliks, chances = switching_filter(physics, steps, self.y, noise, home)
            logliks.append(block_logliks)
            times += steps.h @ chances / self.steps.h.mean()
        return np.concatenate(logliks), times

    def cost(self, scores: np.ndarray) -> float:
        return cost_of(scores, self.logliks(scores))

    def move_to(self, name: str, value: float) -> None:
        self.scores[list(self.unknowns).index(name)] = np.clip(self.unknowns[name].score(value), -FARTHEST, FARTHEST)

    def scan(self, grid: Mapping[str, Sequence[float]]) -> None:
        """Move to the best point of a grid of shifts in the scores."""
        shifts = list(itertools.product(*(grid.get(name, (0.0,)) for name in self.unknowns)))
        if len(shifts) > 1:
            self.scores = min((self.scores + shift for shift in shifts), key=self.cost)

    def run(self, settled: float) -> None:
        self.scores, self.information, self.converged = climb(self.logliks, self.scores, settled)
        if len(self.physics.wells) or self.physics.softness:  # the steps were chosen for the start
            self._hold(self.fitted)
            self.scores, self.information, self.converged = climb(self.logliks, self.scores, settled)

    def correct(self, names: list[str], n_particles: int, rng: np.random.Generator, rounds: int) -> None:
        """Move the named parameters to the top of the particles' likelihood. The others follow, by regression."""
        cov, index = self._cov(), [list(self.unknowns).index(name) for name in names]
        axes = np.linalg.inv(np.linalg.cholesky(cov[np.ix_(index, index)])) @ cov[index]  # each of one sd
        reach = np.minimum(PROBE, 2 * STRIDE / np.abs(axes).max(axis=1))
        probes = reach[:, None] * axes

        def probe(cost: Callable[[np.ndarray], float]) -> np.ndarray:
            here = cost(self.scores)
            return np.array([[cost(self.scores + sign * move) - here for move in probes] for sign in (-1, 1)])

        kalman = probe(self.cost)
        skew, bend = np.subtract(*kalman), np.maximum(kalman.sum(axis=0), 1e-9)  # what the probes show at a top
        rises, settled = [], 0
        for _ in range(rounds):
            costs = probe(functools.partial(self._particle_cost, self.fitted, n_particles, rng))
            rises.append(costs.sum(axis=0))
            flatter = 1 / np.clip(np.mean(rises, axis=0) / bend, FLATTEST, 1)
            steps = (np.subtract(*costs) - skew) / (2 * reach)
            settled += bool(settled) or np.abs(steps).max() < 2  # from then on, the steps are averaged
            shift = (steps * np.sqrt(flatter)) @ axes / max(settled, 1)
            self.scores = self.scores + shift * STRIDE / max(np.abs(shift).max(), STRIDE)
        scatter = np.median(np.var(np.array(rises) - bend, axis=1, ddof=1)) if len(index) > 1 else 0.0
        added = flatter - 1 + flatter * scatter / max(settled, 1) / (2 * reach) ** 2
        self.corrected_cov = cov + axes.T * added @ axes

    def _particle_cost(self, held: PenalizedLangevin, n: int, rng: np.random.Generator, scores: np.ndarray) -> float:
        model = self.model(scores)._stepping_by(held._stepping)
        run = particle_pass(model, self.y, Effort.even(n), 0, rng, lambda *_: None, recover=False)
        return scores @ scores / 2 - run.loglik

    def _cov(self) -> np.ndarray:
        if self.corrected_cov is not None:
            return self.corrected_cov
        return np.linalg.inv(self.information)

    def _has_run_off(self) -> bool:
        """Whether a parameter is absurdly far from its prior. Those of the levels may be: a nest is perfectly still."""
        levels = self.members["rest"] | self.members["pace"]
        return any(
            abs(score) > RUN_OFF for name, score in zip(self.unknowns, self.scores, strict=True) if name not in levels
        )

    def result(self) -> Estimate:
        sds = np.sqrt(np.minimum(np.diag(self._cov()), 1))
        params = {
            name: Interval(*(unknown.at(np.clip(score, -FARTHEST, FARTHEST) + z * sd) for z in (0, -Z95, Z95)))
            for (name, unknown), score, sd in zip(self.unknowns.items(), self.scores, sds, strict=True)
        }
        if "nu" in params:
            params["nu"] = Interval(*(self._held_down(nu, self.fitted) for nu in params["nu"]))
        vague = tuple(name for name, sd in zip(params, sds, strict=True) if sd > 0.5)
        converged = self.converged and not self._has_run_off()
        return Estimate(self.fitted, params, self.loglik, converged, vague)
