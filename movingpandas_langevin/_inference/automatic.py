"""The model that a track supports, with nothing to tune. Units are metres and seconds.

In turn: errors and movement by a Kalman filter's likelihood; rest, if that likelihood clearly gains by it; and
the places that the animal keeps to, if it returns to them more often than by chance.
"""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from .._geometry.shore import nearest_points
from .._model.langevin import PenalizedLangevin
from .._model.noise import inverse, scales
from .._model.potentials import GaussianMixture
from .._model.rest import Rest
from .._model.start import wander
from .._model.tags import TagError
from .._model.unknowns import Unknown
from .._stored import stored
from .choices import AUTO, Choices
from .ensembles import smoothed_ensemble
from .estimation import Interval, Search, unknowns_of
from .habits import Visits, fidelity, is_bounded
from .kalman import kalman_smoother

HOUR = 3600.0
TAU, NU = Unknown.positive(2 * HOUR, 1.5), Unknown.positive(0.5, 1.5)
REST = Rest(speed=0.1, rest_time=6 * HOUR, travel_time=6 * HOUR)
ENOUGH = 30  # fixes, for any question beyond tau, nu and the errors
ECHO_GAIN, REST_GAIN, FAITHFUL = 10.0, 12.0, 12.0  # log likelihoods that each must add; a ratio of returns to chance
TETHER, TETHER_GAIN, WIDE = "weight[0]", 8.0, 1e4  # its parameter; the log likelihood it must add; its well in ranges
USE_BANDWIDTH, SITE_BANDWIDTH = 2.5, 0.5  # in error scales
SCOUTS, CORRECTORS = 100, 250  # particles that find the animal's places, and that correct for the wall
MOST_CORRECTED = 30_000  # steps: on more, that takes minutes, and the likelihood of so few particles is too noisy

# Fixes that Argos has filtered, from an animal that sends most of them at rest, hide its quick trips. These make up
# for that, as calibrated on the GPS of four harbour seals.
RESIDENT_REST = Rest(speed=0.08, rest_time=3.5 * HOUR, travel_time=4.5 * HOUR)
HIDDEN = {"nu": 1.8, "tau": 0.6}
WIDENING, LEAST_WIDENING = 1.9, 1.3  # of the posterior: that those seals need without a regime of rest, and with one
AS_CALIBRATED = 1.5, 2.0  # a factor of the errors under the first is put down to movement; over the second, believed
SHORTEST_TAU, SLOWEST_NU = 0.2 * HOUR, 0.7


@stored
@dataclasses.dataclass(frozen=True)
class Learnt:
    model: PenalizedLangevin
    params: dict[str, Interval]  # those that were estimated
    calibrated: tuple[str, ...] = ()  # those that were set or adjusted by calibration
    vague: tuple[str, ...] = ()
    converged: bool = True
    widening: float = 1.0  # of the posterior, about its centre


def learn(
    model: PenalizedLangevin, y: np.ndarray, choices: Choices, rng: np.random.Generator, progress: bool
) -> Learnt:
    """Fill in what `choices` leave open. `model` holds what they give, and starting values for the rest."""
    tags = model.error.ground  # type: ignore[attr-defined]
    free = {"tau": choices.tau is None, "nu": choices.nu is None, "omega": choices.omega is None}
    movement = {name for name, is_free in free.items() if is_free}
    errors = set(tags._unknowns()) if isinstance(tags, TagError) else set()
    if choices.is_gaussian and not movement | errors:
        return Learnt(model, {})
    searches, is_filtered = _fit_errors(model, y, movement, errors)
    start, search = model, searches[-1]
    if choices.is_gaussian:
        return _learnt(searches, is_filtered)
    model, informative = search.fitted, search.y
    enough = np.isfinite(informative[:, 0]).sum() >= ENOUGH

    steps, smoothed = kalman_smoother(model, y, extended=False)
    positions = smoothed.mean[steps.fixes, :2]
    is_coastal = _is_coastal(model, positions)
    returns = fidelity(model, positions, _bandwidth(model, informative, USE_BANDWIDTH, 0.5))
    is_resident = enough and returns > FAITHFUL
    learns_places = is_resident and choices.potential == AUTO

    # On filtered fixes the likelihood is no judge of rest, which is known to help only an animal that keeps to places.
    may_rest = choices.rest == AUTO and free["nu"] and enough and (is_resident or not is_filtered)
    if choices.rest is True or may_rest:
        two = model.replace(rest=REST, nu=model.nu * (1.3 if free["nu"] else 1))
        resting = _search(two, informative, movement | (set() if is_filtered else set(REST._unknowns())), scan=False)
        if choices.rest is True or is_filtered or resting.loglik > search.loglik + REST_GAIN:
            searches.append(search := resting)
    if enough and not is_filtered and choices.potential == AUTO and choices.rest is not True and is_bounded(y):
        tethered = _search(_tether(start, y, free["nu"]), y, {*movement, *errors, TETHER}, scan=False)
        if tethered.loglik > search.loglik + TETHER_GAIN:
            return _with_habits(_untether(_learnt([tethered], False), start), y, y, rng, progress)
    may_correct = enough and is_coastal and search.meets_wall and len(model._steps.h) <= MOST_CORRECTED
    if movement and may_correct and not (is_filtered or learns_places):
        search.correct(sorted(movement), CORRECTORS, rng, rounds=2)
    learnt = _learnt(searches, is_filtered)
    if is_filtered and learnt.model.rest:
        learnt = _unhide(learnt, movement)
    elif is_filtered:  # the less an animal keeps to places, the fewer the bouts of rest that one regime leaves out
        widening = np.interp(np.log(returns), (0, np.log(FAITHFUL)), (LEAST_WIDENING, WIDENING))
        learnt = dataclasses.replace(learnt, widening=float(widening))
    model = learnt.model if is_coastal else learnt.model._stepping_as(learnt.model.replace(domain=None))
    learnt = dataclasses.replace(learnt, model=model)
    return _with_habits(learnt, y, informative, rng, progress) if learns_places else learnt


def _search(model: PenalizedLangevin, y: np.ndarray, names: Collection[str], scan: bool) -> Search:
    offered = {name: unknown for group in unknowns_of(model).values() for name, unknown in group.items()}
    offered |= {"tau": TAU._replace(value=model.tau), "nu": NU._replace(value=model.nu)}
    if TETHER in names:
        offered[TETHER] = Unknown.positive(offered[TETHER].value, 3.0)
    search = Search(model, y, {name: unknown for name, unknown in offered.items() if name in names})
    search.run(scan)
    return search


def _fit_errors(
    model: PenalizedLangevin, y: np.ndarray, movement: set[str], errors: set[str]
) -> tuple[list[Search], bool]:
    """The search for errors and movement, and whether Argos has filtered the fixes.

    Filtered class B fixes echo one another, which a likelihood would take for precision. They are left out of the
    estimates, and the errors keep their calibrated shape.
    """
    tags = model.error.ground  # type: ignore[attr-defined]
    seen = np.isfinite(y[:, 0])
    is_b = tags._repeated.any(axis=1) & seen if errors else np.zeros(len(y), bool)
    if min(is_b.sum(), (seen & ~is_b).sum()) < ENOUGH / 2:
        return [_search(model, y, movement | errors, scan=True)], False
    others = np.where(is_b[:, None], np.nan, y)
    search = _search(model, others, movement | errors - {"df", "poor_scale", "east_scale", "gps_scale"}, scan=True)
    model = search.fitted
    if _echo_gain(model, y, is_b) < ECHO_GAIN:
        return [_search(model, y, movement | errors, scan=False)], False
    found = model.error.ground.argos_scale  # type: ignore[attr-defined]
    scale = float(np.interp(found, AS_CALIBRATED, (1, AS_CALIBRATED[1]), right=found))
    model = model.replace(error=model.error._with(echo=True, argos_scale=scale))
    return [search, _search(model, others, movement, scan=True)], True


def _echo_gain(model: PenalizedLangevin, y: np.ndarray, is_b: np.ndarray) -> float:
    """How much better class B fixes are explained as partly repeating the Argos fix before than as independent."""
    error: Any = model.error
    argos = np.flatnonzero(error.ground._argos & np.isfinite(y[:, 0]))
    steps, back = np.zeros_like(y), error._inverses[:, 0]
    steps[argos[1:]] = np.diff(y[argos], axis=0)
    shift, log_jacobian = error.ground._unechoed(np.einsum("nij,nj->ni", back, steps))
    unechoed = y + np.einsum("nij,nj->ni", inverse(back), shift)

    def best(data: np.ndarray, echo: bool) -> float:
        factors = (np.where(is_b, factor, 1)[:, None] * error.ground._scale for factor in (0.5, 1, 2, 4))
        return max(Search(model.replace(error=error._with(echo=echo, _scale=s)), data, {}).loglik for s in factors)

    return best(unechoed, True) + log_jacobian[is_b].sum() - best(y, False)


def _learnt(searches: list[Search], is_filtered: bool) -> Learnt:
    """Each parameter as the last search that had it free left it."""
    params: dict[str, Interval] = {}
    vague: list[str] = []
    for search in reversed(searches):
        if new := [name for name in search.unknowns if name not in params]:
            estimate = search.result()
            params |= {name: estimate.params[name] for name in new}
            vague += [name for name in new if name in estimate.vague]
    last = searches[-1]
    if not is_filtered:
        n = int(np.isfinite(last.y[:, 0]).sum())  # so few fixes leave the parameters themselves in doubt
        widening = 1 + 2 / n if params and n < ENOUGH else 1.0
        return Learnt(last.fitted, params, (), tuple(vague), last.converged, widening)
    factor = last.fitted.error._unknowns()["argos_scale"].value / params["argos_scale"].estimate
    params["argos_scale"] = Interval(*(factor * value for value in params["argos_scale"]))
    return Learnt(last.fitted, params, ("argos_scale",), tuple(vague), last.converged, WIDENING)


def _unhide(learnt: Learnt, movement: set[str]) -> Learnt:
    """The movement of a resting animal whose fixes were filtered, with the trips that they hide put back."""
    model, factors = learnt.model, {name: HIDDEN[name] for name in movement & set(HIDDEN)}
    if len(factors) == 2:  # a small range passes for a short tau, and a short tau for a slow animal
        longer = max(SHORTEST_TAU / (model.tau * factors["tau"]), 1)
        factors = {"tau": factors["tau"] * longer, "nu": factors["nu"] / longer**0.5}
        factors["nu"] = max(factors["nu"], min(SLOWEST_NU / model.nu, 3 * factors["nu"]))
    params = learnt.params | {name: Interval(*(f * v for v in learnt.params[name])) for name, f in factors.items()}
    rest = dataclasses.replace(RESIDENT_REST, speed=RESIDENT_REST.speed / factors.get("nu", 1))
    model = model.replace(rest=rest, **{name: params[name].estimate for name in factors})
    calibrated = (*learnt.calibrated, *factors)
    return dataclasses.replace(learnt, model=model, params=params, calibrated=calibrated, widening=LEAST_WIDENING)


def _bandwidth(model: PenalizedLangevin, y: np.ndarray, in_errors: float, in_strides: float) -> float:
    """A length of so many typical errors, but no less than a share of what the animal travels in a step."""
    stride = np.sqrt(2 * wander(model.tau, model.nu, model._affordable_step))
    return float(max(in_errors * np.median(scales(model._noise)[np.isfinite(y[:, 0])]), in_strides * stride))


def _is_coastal(model: PenalizedLangevin, positions: np.ndarray) -> bool:
    """Whether the animal could have met the shore."""
    if len(model._water.shore.edges) == 0:
        return False
    distances = np.hypot(*(nearest_points(model._water.shore, np.ascontiguousarray(positions)) - positions).T)
    gaps = np.diff(model.times, append=model.times[-1])
    strides = np.hypot(*np.diff(positions, axis=0, append=positions[-1:]).T)
    return bool((distances < strides + 3 * np.sqrt(wander(model.tau, model.nu, gaps)) + 3 * scales(model._noise)).any())


def _tether(model: PenalizedLangevin, y: np.ndarray, is_nu_free: bool) -> PenalizedLangevin:
    """The model on a spring, which is the bottom of a very wide well, that holds it to the range of the fixes.

    A free walk can explain a small range only as a still animal with large errors.
    """
    centre = np.nanmedian(y, axis=0)
    spread = max(float(np.nanmedian(np.hypot(*(y - centre).T))), 1.0)
    nu = min(spread / float(np.median(np.diff(model.times))), model.nu) if is_nu_free else model.nu
    well = GaussianMixture([centre], [(WIDE * nu) ** 2 / np.pi], [np.eye(2) / (WIDE * spread) ** 2])
    return model.replace(nu=nu, potential=well, domain=None, centered=True, max_step=np.inf)


def _untether(learnt: Learnt, start: PenalizedLangevin) -> Learnt:
    model = learnt.model.replace(potential=None, domain=start.domain, centered=False, max_step=None)
    return dataclasses.replace(learnt, model=model, params={k: v for k, v in learnt.params.items() if k != TETHER})


def _with_habits(
    learnt: Learnt, y: np.ndarray, informative: np.ndarray, rng: np.random.Generator, progress: bool
) -> Learnt:
    model = learnt.model
    visits = Visits(model, smoothed_ensemble(model, y, SCOUTS, rng, progress, n_paths=16, recover=False)[0])
    use = _bandwidth(model, informative, USE_BANDWIDTH, 0.5)
    changes: dict[str, Any] = {} if visits.resting.all() else {"potential": visits.use(use)}
    if model.rest and changes and visits.resting.any():
        sites = visits.rest_sites(_bandwidth(model, informative, SITE_BANDWIDTH, 0.1), use)
        changes["rest"] = dataclasses.replace(model.rest, _sites=sites)
    return dataclasses.replace(learnt, model=model.replace(**changes))
