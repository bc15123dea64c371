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
from .._model.noise import scales
from .._model.levels import Pace, Rest
from .._model.priors import PRIORS, starting_at
from .._model.start import wander
from .._model.switching import NO_HOME, Home
from .._model.tags import TagError
from .._model.unknowns import Unknown
from .._stored import stored
from .choices import AUTO, Choices
from .ensembles import smoothed_ensemble
from .estimation import Interval, Search, unknowns_of
from .habits import Visits, fidelity
from .kalman import kalman_smoother

FAITHFUL = 12.0
USE_BANDWIDTH, SITE_BANDWIDTH = 2.5, 0.5  # in error scales
SCOUTS = 100
HOME = True
WEEK = 7 * 86400.0
USE = SITES = True
FIX = {}
DEBUG = {}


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
    free = {name for name in ("tau", "nu", "omega") if getattr(choices, name) is None}
    free |= set(tags._unknowns()) if isinstance(tags, TagError) else set()
    if not choices.is_gaussian:
        is_auto = choices.rest == AUTO and choices.nu is None
        if is_auto or choices.rest is True:
            model = model.replace(rest=Rest(*(PRIORS[k].centre for k in ("rest_speed", "rest_time", "travel_time"))))
        if is_auto:
            model = model.replace(pace=Pace(*(PRIORS[k].centre for k in ("pace_ratio", "pace_time", "fast_share", "milling"))))
    if model.pace:
        model = model.replace(rest=model.rest._with(**{k: v for k, v in FIX.items() if k in model.rest._unknowns()}), pace=model.pace._with(**{k: v for k, v in FIX.items() if k in model.pace._unknowns()}))
    model = model.replace(error=model.error._with(**{k: v for k, v in FIX.items() if k in model.error._unknowns()}), **{k: FIX[k] for k in ("tau", "nu") if k in FIX})
    offered = unknowns_of(model)
    free |= {*offered["rest"], *offered["pace"]}
    unknowns = {k: PRIORS.get(k, u) for group in offered.values() for k, u in group.items() if k in free and k not in FIX}
    home, points = NO_HOME, y[np.isfinite(y[:, 0])]
    if HOME and not choices.is_gaussian and choices.potential == AUTO:
        centre = np.median(points, axis=0)
        spread = np.quantile(np.hypot(*(points - centre).T), 0.9) + np.median(scales(model._noise))
        from scipy import ndimage
        size = int(min(len(points), len(points) * WEEK / np.ptp(model.times))) // 2 * 2 + 1
        centres = np.zeros_like(y)
        centres[np.isfinite(y[:, 0])] = np.column_stack([ndimage.median_filter(a, size, origin=size // 2, mode="reflect") for a in points.T])
        home = Home(centres, spread)
        unknowns["home_range"] = Unknown.positive(2 * spread, 1.5)
    search = Search(model, y, unknowns, home)
    names = list(unknowns)
    def scan(shifts):
        import itertools
        axes = [shifts.get(name, (0.0,)) for name in names]
        search.scores = min((search.scores + shift for shift in itertools.product(*axes)), key=search.cost)
    from scipy import ndimage
    seen = np.isfinite(y[:, 0]); sc = scales(model._noise)[seen]
    steady = ndimage.median_filter(points, (3, 1), mode="mirror")
    speeds = np.maximum(np.hypot(*np.diff(steady, axis=0).T) - 3 * (sc[1:] + sc[:-1]), 0) / np.maximum(np.diff(model.times[seen]), np.median(np.diff(model.times[seen])))
    fast = max(np.quantile(speeds, 0.98), 0.3)
    DEBUG.update(fast=fast)
    if "nu" in names:
        search.scores[names.index("nu")] = unknowns["nu"].score(fast / 2)
    scan({"tau": (-1.6, -0.8, 0, 0.8)})
    scan({"rest_speed": (-3.6, -2.4, -1.2, 0, 1), "gps_scale": (-1.5, 0), "plain_scale": (-1.6, -0.8, 0, 0.8), "poor_scale": (0, 1.5)})
    search.run(False)
    estimate = search.result()
    DEBUG.update(count=search.count, loglik=estimate.loglik, home=estimate.params.pop("home_range", [0])[0])
    model = estimate.model
    learnt = Learnt(model, estimate.params, (), estimate.vague, estimate.converged)
    if choices.is_gaussian:
        return learnt
    steps, smoothed = kalman_smoother(model, y, extended=False)
    positions = smoothed.mean[steps.fixes, :2]
    returns = fidelity(model, positions, _bandwidth(model, y, USE_BANDWIDTH, 0.5))
    DEBUG.update(returns=returns)
    if not _is_coastal(model, positions):
        learnt = dataclasses.replace(learnt, model=model._stepping_as(model.replace(domain=None)))
    return _with_habits(learnt, y, y, rng, progress) if returns > FAITHFUL and choices.potential == AUTO else learnt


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
    changes = {k: v for k, v in changes.items() if (USE if k == "potential" else SITES)}
    return dataclasses.replace(learnt, model=model.replace(**changes))
