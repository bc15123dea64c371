"""The model that a track supports, with nothing to tune. Units are metres and seconds.

Movement and errors are estimated together, once, under `priors.py`. The model is then made ready for the smoother:
with spells for its leaps and its long ways round land, and with few steps. The constants were set by trial on the
animals of docs/accuracy.md.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ..._geometry.shore import nearest_points
from ..._model.dynamics.linear import displacement_variances
from ..._model.errors.noise import scales
from ..._model.habitat import Habitat
from ..._model.levels import Pace, Rest
from ..._model.parameters import Parameter
from ..._model.priors import PRIORS, fastest_nu, home_range_prior, milling_prior
from ..._model.steps import Budget, Steps
from ..kalman.filters import gaussian_form
from ..kalman.recursions import robust_smoother
from ..kalman.switching import NO_HOME
from ..particle.detours import Detour, find_detours
from ..particle.guided import PenalizedLangevin
from .drift import Drift
from .leaps import FASTEST_ANIMAL, Leap, Leaps
from .places import keeps_to_places, with_places
from .search import HOME_RANGE, Search, parameters_of
from .starts import home_of, speeds_seen, start_from_data

HEADROOM = 2.0  # max_speed over the fastest level's mean speed, which then exceeds it for 4% of its time
LEAST_GAIN = 0.1  # in log posterior, that is worth another step of the search
GAIN_A_FIX = 3e-3  # or this for each fix, if that is more
FIRST_SAMPLE = 400  # the fixes that a search starts on
LEAST_THINNING = 3  # if the track has at least so many times more
FRUGAL = Budget(1.0, 500)  # a smoother needs fewer steps than a simulation, for the fixes hold it to a path
FREE_LEAP = 0.1  # the sds of movement that a leap is given in the search, where it then costs nothing
LIKELY_LEAP = 2.0  # and in the smoother


def with_levels(model: PenalizedLangevin, has_pace: bool) -> PenalizedLangevin:
    """The model with rest, and perhaps a pace, at their priors' centres."""
    usual = {name: prior.centre for name, prior in _priors(model).items()}
    rest = Rest(usual["rest_speed"], usual["rest_time"], usual["travel_time"])
    pace = Pace(usual["pace_ratio"], usual["turn_share"], usual["fast_share"], usual["milling_time"])
    return model.replace(rest=rest, pace=pace if has_pace else None)


class Problem(NamedTuple):
    """One animal's estimation: the posterior mode of the groups in `free`, on the main track and without its leaps.

    With `has_home`, a pull to the home range stands in for the potential and the wall, which no switching filter feels.
    """

    start: PenalizedLangevin
    y: np.ndarray
    leaps: Leaps
    free: Collection[str]
    has_home: bool
    top_nu: float  # the most that the fastest level's mean speed can be
    drift: Drift | None = None  # that stands in for a habitat

    @classmethod
    def of(
        cls, start: PenalizedLangevin, y: np.ndarray, leaps: Leaps, free: Collection[str], has_home: bool
    ) -> "Problem":
        y = y.copy()
        for rows in leaps.loose_ends():
            y[rows] = np.nan
        top_nu = (leaps.max_speed or math.inf) / HEADROOM
        if start.pace:
            top_nu = min(top_nu, fastest_nu(speeds_seen(start.times, y).max()))
        return cls(start, y, leaps, free, has_home, top_nu)

    def in_habitat(self, habitat: Habitat) -> "Problem":
        """With a rough drift, and no wall. What the two leave out is corrected for later, by `indirect.py`."""
        start = self.start.replace(domain=None, softness=None)
        return self._replace(start=start, has_home=False, drift=Drift.of(habitat, start.times, self.y))

    @property
    def parameters(self) -> dict[str, Parameter]:
        offered, priors = parameters_of(self.start), _priors(self.start)
        return {name: priors.get(name, own) for group in self.free for name, own in offered[group].items()}

    @property
    def n_fixes(self) -> int:
        return int((~np.isnan(self.y[:, 0])).sum())

    def tolerance(self, thinning: int = 1) -> float:
        return max(LEAST_GAIN, GAIN_A_FIX * self.n_fixes / thinning)

    def _search(self) -> Search:
        start, parameters = self.start, self.parameters
        model, home = start.replace(spells=self.leaps.spells(start, start.nu, FREE_LEAP)), NO_HOME
        if self.has_home and parameters:
            model, home = model.replace(potential=None, domain=None, softness=None), home_of(model.times, self.y)
            parameters[HOME_RANGE] = home_range_prior(home.radius, float(np.median(scales(model.noise))))
        return Search(model, self.y, parameters, home, self.top_nu)

    def searched(self) -> Search:
        """The search at its mode. A long track is searched on a sample of its fixes, a larger one, and then all."""
        search = self._search()
        if not search.parameters:
            return search
        first = self.n_fixes // FIRST_SAMPLE if search.is_switching else 1
        thinnings = [thinning for thinning in (first, math.isqrt(first)) if thinning >= LEAST_THINNING] + [1]
        search.thinning = thinnings[0]
        start_from_data(search)
        if self.drift:
            search = self.drift.search_on(search, self.y)
        for search.thinning in thinnings:
            search.run(self.tolerance(search.thinning))
        return search


def _priors(model: PenalizedLangevin) -> dict[str, Parameter]:
    return PRIORS | {"milling_time": milling_prior(float(np.median(np.diff(model.times))))}


def with_leaps(model: PenalizedLangevin, leaps: Leaps) -> PenalizedLangevin:
    return model.replace(spells=leaps.spells(model, model.movement.mean_nu, LIKELY_LEAP))


def for_particles(
    model: PenalizedLangevin, y: np.ndarray, leaps: Leaps, learns_places: bool, rng: np.random.Generator, progress: bool
) -> PenalizedLangevin:
    """The estimated model, with its spells, its steps and perhaps its places, going by a Kalman smoother's track."""
    gaussian = gaussian_form(with_leaps(model, leaps), y)
    approximation = robust_smoother(gaussian, extended=False)
    positions = approximation.mean[gaussian.steps.fixes, :2]
    detours = find_detours(model.compile(y)._replace(steps=gaussian.steps), approximation)
    model = with_leaps(model, leaps.with_links(_journeys(model, gaussian.steps, detours, leaps)))
    is_coastal = _is_coastal(model, positions)
    model = _with_few_steps(model, is_coastal)
    if learns_places and keeps_to_places(model, y, positions):
        return _with_few_steps(with_places(model, y, rng, progress), is_coastal)
    return model


def _journeys(model: PenalizedLangevin, steps: Steps, detours: Iterable[Detour], leaps: Leaps) -> list[Leap]:
    """The detours that are leaps: too long to be wandered, though the animal could swim them in the time."""
    journeys, top_nu = [], model.movement.top_nu
    known = {link.before for link in leaps.links}
    for detour in detours:
        duration = steps.times[detour.last] - steps.times[detour.first]
        leap = Leap(steps.row[detour.first], steps.row[detour.last], detour.length, duration, detour.length / duration)
        fastest = leaps.max_speed or (FASTEST_ANIMAL if leap.before in known else HEADROOM * top_nu)
        if leap.in_sds(model.tau, top_nu) > LIKELY_LEAP and leap.speed <= fastest:
            journeys.append(leap)
    return journeys


def _with_few_steps(model: PenalizedLangevin, is_coastal: bool) -> PenalizedLangevin:
    felt = model if is_coastal else model.replace(domain=None)
    return model.with_stepping(felt.stepping(FRUGAL))


def _is_coastal(model: PenalizedLangevin, positions: np.ndarray) -> bool:
    """Whether the animal could have met the shore."""
    if len(model.water.shore.edges) == 0:
        return False
    distances = np.hypot(*(nearest_points(model.water.shore, positions) - positions).T)
    gaps = np.diff(model.times, append=model.times[-1])
    lengths = np.hypot(*np.diff(positions, axis=0, append=positions[-1:]).T)
    sds = np.sqrt(displacement_variances(model.tau, model.movement.top_nu, gaps))
    return bool((distances < lengths + 3 * sds + 3 * scales(model.noise)).any())
