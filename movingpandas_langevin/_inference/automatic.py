"""The model that a track supports, with nothing to tune. Units are metres and seconds.

Movement and errors are estimated together, once. If the animal returns to places more often than by chance, these
then become its potential.
"""

import dataclasses
import math

import numpy as np

from .._geometry.shore import nearest_points
from .._model.detours import find_detours
from .._model.gaussian import Smoothed
from .._model.langevin import PenalizedLangevin
from .._model.levels import Pace, Rest
from .._model.noise import scales
from .._model.priors import PRIORS, home_range, milling_time, top_nu
from .._model.start import wander
from .._model.steps import Steps
from .._model.switching import NO_HOME
from .._model.tags import TagError
from .._model.unknowns import Unknown
from .._stored import stored
from .allowance import NO_PERSISTENCE, WIDENING, Allowance, persistent_error
from .choices import AUTO, Choices
from .estimation import HOME_RANGE, Estimate, Interval, Search, unknowns_of
from .habits import keeps_to_places, with_places
from .kalman import kalman_smoother
from .leaps import FASTEST_ANIMAL, Leap, Leaps
from .starts import home_of, speeds_seen, start_from_data

HEADROOM = 2.0  # max_speed over the fastest level's mean speed, which then exceeds it for 4% of its time
SETTLED, SETTLED_A_FIX = 0.1, 3e-3  # the gain in log posterior that is worth another step: the greater of the two
FIRST_SAMPLE, LEAST_THINNING = 400, 3  # the fixes that a search starts on, if they are at most a third of all
STEPS_A_FIX, STEPS_A_TRACK = 1.0, 500  # what the smoother's accuracy alone may ask for: the greater of the two
FREE_LEAP, LIKELY_LEAP = 0.1, 2.0  # the sds of movement that a leap is given: to the search, and to the smoother


@stored
@dataclasses.dataclass(frozen=True)
class Learnt:
    model: PenalizedLangevin
    params: dict[str, Interval]  # those that were estimated
    sources: dict[str, str]  # what decided each of them: "data" or "prior"
    converged: bool
    widening: float
    persistent: np.ndarray

    @property
    def allowance(self) -> Allowance:
        return Allowance(self.widening, self.persistent)


def learn(
    start: PenalizedLangevin, y: np.ndarray, leaps: Leaps, choices: Choices, rng: np.random.Generator, progress: bool
) -> Learnt:
    """Fill in what `choices` leave open. `start` holds what they give, and the priors' centres for the rest."""
    estimate = _estimate(_with_levels(start, choices), y, leaps, choices)
    model = estimate.model
    spells = leaps.spells(model.times, start._spells, model.tau, model._mean_nu, LIKELY_LEAP)
    model = model.replace(spells=spells, potential=start.potential, domain=start.domain, softness=start.softness)

    if not choices.is_gaussian:
        steps, smoothed = kalman_smoother(model, y, extended=False)
        positions = smoothed.mean[steps.fixes, :2]
        if journeys := _journeys(model, y, steps, smoothed, leaps, choices):
            spells = leaps.with_links(journeys).spells(
                model.times, start._spells, model.tau, model._mean_nu, LIKELY_LEAP
            )
            model = model.replace(spells=spells)
        is_coastal = _is_coastal(model, positions)
        model = _with_few_steps(model, is_coastal)
        if choices.potential == AUTO and keeps_to_places(model, y, positions):
            model = _with_few_steps(with_places(model, y, rng, progress), is_coastal)

    params = {name: interval for name, interval in estimate.params.items() if name != HOME_RANGE}
    sources = {name: "prior" if name in estimate.vague else "data" for name in params}
    widening = WIDENING if "tau" in params or "nu" in params else 1.0
    return Learnt(model, params, sources, estimate.converged, widening, _persistent(model, y))


def _priors(model: PenalizedLangevin) -> dict[str, Unknown]:
    return PRIORS | {"milling_time": milling_time(float(np.median(np.diff(model.times))))}


def _with_levels(model: PenalizedLangevin, choices: Choices) -> PenalizedLangevin:
    """The model with the levels of speed that were asked for, at their priors' centres."""
    if choices.is_gaussian:
        return model
    usual = {name: prior.centre for name, prior in _priors(model).items()}
    rest = Rest(usual["rest_speed"], usual["rest_time"], usual["travel_time"])
    pace = Pace(usual["pace_ratio"], usual["turn_share"], usual["fast_share"], usual["milling_time"])
    if choices.rest == AUTO and choices.nu is None:
        return model.replace(rest=rest, pace=pace)
    return model.replace(rest=rest) if choices.rest is True else model


def _estimate(model: PenalizedLangevin, y: np.ndarray, leaps: Leaps, choices: Choices) -> Estimate:
    """The top of the posterior of all that is open, on the main track, and without its leaps."""
    y = y.copy()
    for rows in leaps.loose_ends():
        y[rows] = np.nan
    model = model.replace(spells=leaps.spells(model.times, model._spells, model.tau, model.nu, FREE_LEAP))

    groups = [name for name in ("tau", "nu", "omega") if getattr(choices, name) is None] + ["rest", "pace"]
    if isinstance(model.error.ground, TagError):  # type: ignore[attr-defined]
        groups.append("error")
    offered = unknowns_of(model)
    unknowns = {name: _priors(model).get(name, own) for group in groups for name, own in offered[group].items()}
    if not unknowns:
        return Estimate(model, {}, math.nan, True, ())

    home = NO_HOME
    has_forces = bool(model.potential or model.softness)
    if not choices.is_gaussian and (model.rest if has_forces else choices.potential == AUTO):
        model = model.replace(potential=None, domain=None, softness=None)  # the switching filter has home instead
        home = home_of(model.times, y)
        unknowns[HOME_RANGE] = home_range(home.radius, float(np.median(scales(model._noise))))
    ceiling = (choices.max_speed or math.inf) / HEADROOM
    if model.pace:
        ceiling = min(ceiling, top_nu(speeds_seen(model.times, y).max()))
    search = Search(model, y, unknowns, home, ceiling)
    n = int((~np.isnan(y[:, 0])).sum())
    thinnings = _thinnings(n) if search.is_switching else [1]
    search.thinning = thinnings[0]
    start_from_data(search)
    for thinning in thinnings:
        search.thinning = thinning
        search.run(max(SETTLED, SETTLED_A_FIX * n / thinning))
    return search.result()


def _thinnings(n: int) -> list[int]:
    """A search on n fixes climbs on a sample of them, then on a larger one, and last on all: on one in so many."""
    first = n // FIRST_SAMPLE
    return [thinning for thinning in (first, math.isqrt(first)) if thinning >= LEAST_THINNING] + [1]


def _journeys(
    model: PenalizedLangevin, y: np.ndarray, steps: Steps, sketch: Smoothed, leaps: Leaps, choices: Choices
) -> list[Leap]:
    """The ways round land that are leaps: too long to be wandered, though the animal could swim them in the time."""
    journeys, known = [], {link.before for link in leaps.links}
    for detour in find_detours(model._dynamics, steps, y, sketch.mean, sketch.cov):
        duration = steps.times[detour.last] - steps.times[detour.first]
        leap = Leap(steps.row[detour.first], steps.row[detour.last], detour.length, duration, detour.length / duration)
        fastest = choices.max_speed or (FASTEST_ANIMAL if leap.before in known else HEADROOM * model._top_nu)
        if leap.in_sds(model.tau, model._top_nu) > LIKELY_LEAP and leap.speed <= fastest:
            journeys.append(leap)
    return journeys


def _with_few_steps(model: PenalizedLangevin, is_coastal: bool) -> PenalizedLangevin:
    """The model with the steps that a smoother needs, which are fewer than a simulation's: fixes hold it to a path."""
    felt = model if is_coastal else model.replace(domain=None)
    return model._stepping_by(felt._stepping_within(STEPS_A_FIX, STEPS_A_TRACK))


def _persistent(model: PenalizedLangevin, y: np.ndarray) -> np.ndarray:
    tags = model.error.ground  # type: ignore[attr-defined]
    if not isinstance(tags, TagError):
        return NO_PERSISTENCE
    seen = ~np.isnan(y[:, 0])
    sizes = scales(model._noise)[seen]
    return persistent_error(model.times[seen], sizes, sizes * tags._persisting[seen])


def _is_coastal(model: PenalizedLangevin, positions: np.ndarray) -> bool:
    """Whether the animal could have met the shore."""
    if len(model._water.shore.edges) == 0:
        return False
    distances = np.hypot(*(nearest_points(model._water.shore, np.ascontiguousarray(positions)) - positions).T)
    gaps = np.diff(model.times, append=model.times[-1])
    strides = np.hypot(*np.diff(positions, axis=0, append=positions[-1:]).T)
    wanders = np.sqrt(wander(model.tau, model._top_nu, gaps))
    return bool((distances < strides + 3 * wanders + 3 * scales(model._noise)).any())
