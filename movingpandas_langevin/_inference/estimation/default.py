"""The model that a track supports, with nothing to tune. Units are metres and seconds.

Movement, home and errors are estimated together, once, under `priors.py`. The constants were set by trial on the
animals of docs/accuracy.md.
"""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._model.dynamics.rhythm import DAY
from ..._model.errors.noise import scales
from ..._model.home import Home
from ..._model.ladder import Ladder
from ..._model.levels import Rest
from ..._model.parameters import Parameter
from ..._model.priors import PRIORS, RHYTHM_PRIOR, nu_prior
from ..._model.steps import Budget, usual_gap
from ..particle.guided import PenalizedLangevin
from .ladder import LadderSpace
from .leaps import FASTEST_ANIMAL, HABITUAL, Leaps
from .residences import home_of, range_of
from .search import Estimate, Search, parameters_of
from .simplification import WORTH_A_RUNG, supported_home, without_dashes, without_idle_spring
from .sites import with_sites
from .starts import speeds_seen, steady_places, with_error_scales
from .summaries import with_home_radius, with_summaries

HEADROOM = 2.0  # max_speed over the fastest level's mean speed, which then exceeds it for 4% of its time
FIRST_SAMPLE, LAST_SAMPLE = 600, 4000  # fixes that a search starts on, if the track has twice as many; and ends on
FAST = 0.9  # the quantile of the speeds between fixes at which one level of travel starts
ABOUT_TAU = {"tau": (-1.6, -0.8, 0.0, 0.8)}  # and the shifts, in the prior's sds, from which its best tau is the start
HARMONICS = 2  # of a daily rhythm, so that it may peak at both dawn and dusk
FEWEST_DAYS = 10  # of a track that can show one: more than it has coefficients
FILLING, SMALLER = 0.2, 0.2  # errors over the sd of the places, from which a search starts again; and their factor then
FRUGAL = Budget(1.0, 500)  # a smoother needs fewer steps than a simulation, for the fixes hold it to a path
FREE_LEAP = 0.1  # the sds of movement that a leap is given in the search, where it then costs nothing
LIKELY_LEAP = 2.0  # and in the smoother


def with_rest(model: PenalizedLangevin) -> PenalizedLangevin:
    """The model with a level of rest, at its priors' centres."""
    return model.replace(rest=Rest(*(PRIORS[name].centre for name in ("rest_speed", "rest_time", "travel_time"))))


class Problem(NamedTuple):
    """One animal's estimation: the posterior mode of the groups in `free`, on the main track.

    No switching filter feels a potential or a wall.
    """

    start: PenalizedLangevin
    y: np.ndarray
    leaps: Leaps
    free: Collection[str]
    home: Home | None  # to start from
    homing: dict[str, Parameter]  # the parameters of that
    space: LadderSpace | None = None
    rungs: dict[str, Parameter] | None = None  # the parameters of that
    crossing: float = 1.0  # see `Search`

    @classmethod
    def of(
        cls, start: PenalizedLangevin, y: np.ndarray, leaps: Leaps, free: Collection[str], has_home: bool
    ) -> "Problem":
        y = y.copy()
        for rows in leaps.loose_ends():
            y[rows] = np.nan
        if "error" in free:
            start = start.replace(error=with_error_scales(start.error, start.times, y, "nu" not in free))
        home, homing = home_of(start.times, y, _usual_error(start)) if has_home else (None, {})
        return cls(start, y, leaps, free, home, homing)

    def in_habitat(self) -> "Problem":
        """With no wall, and with only a resident's range for a home, as `habitat/indirect.py` needs it."""
        start = self.start.replace(domain=None, softness=None, home=range_of(self.start.times, self.y))
        return self._replace(start=start, home=None, homing={})

    def with_trips(self) -> "Problem":
        """With the places and the times of day at which trips may end, unless home only stands in for a potential."""
        if self.home is None or self.start.potential:
            return self
        start, seen = self.start, ~np.isnan(self.y[:, 0])
        home, homing = with_sites(
            self.home, start.water.shore, start.times[seen], self.y[seen], scales(start.noise)[seen]
        )
        if np.ptp(start.times) > FEWEST_DAYS * DAY:
            home = dataclasses.replace(home, rhythm=np.zeros((2, 2 * HARMONICS)))
            homing |= dict.fromkeys(home.rhythm_terms, RHYTHM_PRIOR)
        return self._replace(home=home, homing=self.homing | homing)

    @property
    def speeds(self) -> np.ndarray:
        return speeds_seen(self.start.times, self.y, scales(self.start.noise))

    @property
    def gap(self) -> float:
        return usual_gap(self.start.times[~np.isnan(self.y[:, 0])])

    @property
    def n_fixes(self) -> int:
        return int((~np.isnan(self.y[:, 0])).sum())

    def search(self) -> Search:
        """At its start. The parameters of the movement come first."""
        model, parameters = self._model(), self._parameters() | self.homing
        if self.home or self.space:
            model = model.replace(potential=None, domain=None, softness=None, home=self.home or model.home)
        search = Search(model, self.y, parameters, self.space)
        search.crossing = self.crossing
        search.read(FIRST_SAMPLE if self.n_fixes > 2 * FIRST_SAMPLE else LAST_SAMPLE)
        if "tau" in parameters:
            search.scan(ABOUT_TAU)
        return search

    def searched(self) -> Search:
        """At its mode. A long track is searched on a sample of its fixes, and then on a larger one."""
        search = self.search()
        if search.parameters and search.is_switching and self.n_fixes > 2 * FIRST_SAMPLE:
            search.run(search.tolerance)
        search.read(LAST_SAMPLE if search.is_switching else np.inf)
        if search.parameters:
            search.run(search.tolerance)
        return without_idle_spring(without_dashes(search) if search.space else search)

    def of_scales(self, search: Search) -> Search:
        """A search of ladders as one in which the ladder keeps its shape, and only follows tau and nu."""
        model = search.model_at(search.z)
        model = model.replace(ladder=cast(Ladder, model.ladder).without_idle_slow())
        offered, values = parameters_of(model), search.values_at(search.z)
        scales = {name: offered[name][name] for name in ("tau", "nu") if name in self.free}
        if self.leaps.max_speed:
            scales["nu"] = nu_prior(self.leaps.max_speed / HEADROOM)._replace(value=model.nu)
        others = {name: own._replace(value=values[name]) for name, own in self._parameters().items()}
        held = Search(model, self.y, scales | {name: others[name] for name in others if name not in (self.rungs or {})})
        held.read(LAST_SAMPLE)
        return held

    def _model(self) -> PenalizedLangevin:
        model = self.start
        if self.space and self.rungs:
            levels = self.space.levels({name: own.value for name, own in self.rungs.items()})
            usage = np.pad(self.space.counts(self.speeds), 1)
            model = model.with_ladder(Ladder(levels, usage / usage.sum()), self.space.tau)
        elif "nu" in self.free:
            most = (self.leaps.max_speed or np.inf) / HEADROOM
            model = model.replace(nu=min(float(np.quantile(self.speeds[:, 1], FAST)), most / 2))
        return model.replace(spells=self.leaps.spells(model, FREE_LEAP))

    def _parameters(self) -> dict[str, Parameter]:
        offered, priors = parameters_of(self._model()), dict(PRIORS)
        if self.leaps.max_speed:
            priors["nu"] = nu_prior(self.leaps.max_speed / HEADROOM)
        groups = [group for group in self.free if not (self.space and group in ("tau", "nu", "rest"))]
        own = {name: own for group in groups for name, own in offered[group].items()}
        return (self.rungs or {}) | {name: priors.get(name, one)._replace(value=one.value) for name, one in own.items()}


def _usual_error(model: PenalizedLangevin) -> float:
    return float(np.median(scales(model.noise)))


def with_ladder(problems: Sequence[Problem], tau: float | None) -> list[Problem]:
    """The problems with one space of ladders, in which they all start at the same place.

    Its reserve is that of max_speed. Without one it is that of any animal, unless the fixes habitually go faster.
    """
    problems = [problem.with_trips() for problem in problems]
    speeds = [problem.speeds for problem in problems]
    habitual = max(float(np.quantile(own[:, 0], 1 - HABITUAL)) for own in speeds)
    fastest = problems[0].leaps.max_speed or (FASTEST_ANIMAL if habitual < FASTEST_ANIMAL else HEADROOM**2 * habitual)
    gap = float(np.median([problem.gap for problem in problems]))
    space = LadderSpace(gap, sum(own.n_fixes for own in problems), fastest / HEADROOM, tau)
    rungs = space.parameters(speeds)
    return [problem._replace(space=space, rungs=rungs) for problem in problems]


def best_search(problem: Problem) -> Search:
    """At the mode. Where fixes report no quality, an animal that crosses its range from one to the next can pass for a
    still one with large errors. So if the errors are found to fill much of the range, smaller ones are tried too,
    with a tighter home."""
    search = problem.searched()
    scale = search.values_at(search.z).get("plain_scale", 0.0)
    if not (problem.space and problem.home and scale > FILLING * steady_places(problem.y).std(axis=0).mean()):
        return search
    start = problem.start.replace(error=problem.start.error.with_values(plain_scale=SMALLER * scale))
    home, homing = home_of(start.times, problem.y, _usual_error(start))
    other = problem._replace(start=start, home=home, homing=homing, crossing=SMALLER)
    second = with_ladder([other], problem.space.tau)[0].searched()
    return second if second.cost(second.z) < search.cost(search.z) - WORTH_A_RUNG else search


def estimate_of(search: Search, model: PenalizedLangevin, keeps_home: bool) -> Estimate:
    """Where a search stands, for the whole `model`."""
    estimate, model = search.result(), search.model_at(search.z, model)
    estimate = with_summaries(estimate, search) if search.space else estimate
    if not search.members["home"]:
        return dataclasses.replace(estimate, model=model)
    home = supported_home(search, cast(Home, model.home)) if keeps_home else None
    hidden = search.members["home"] - set(home.site_values() if home else ())
    params = {name: interval for name, interval in estimate.params.items() if name not in hidden}
    vague = tuple(name for name in estimate.vague if name not in hidden)
    estimate = dataclasses.replace(estimate, model=model.replace(home=home), params=params, vague=vague)
    return with_home_radius(estimate, search) if home and len(home.residences) else estimate


def with_leaps(model: PenalizedLangevin, leaps: Leaps) -> PenalizedLangevin:
    return model.replace(spells=leaps.spells(model, LIKELY_LEAP))


def for_particles(model: PenalizedLangevin, leaps: Leaps) -> PenalizedLangevin:
    """The estimated model, with its spells and with few steps."""
    model = with_leaps(model, leaps)
    return model.with_stepping(model.stepping(FRUGAL))
