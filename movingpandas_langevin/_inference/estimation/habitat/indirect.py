"""The slope of the posterior in the movement and the errors, corrected for the habitat and the wall.

An animal that is held in good places, or that bounces, covers less ground than its tau and nu would carry it. A filter
that does not know takes that for rest, or for error. So tracks are simulated from the whole model, and the mean slope
of their likelihoods is taken off the real track's. At the root the real track looks to the filter just as the model's
own do: the indirect inference of Gallant and Tauchen (1996, Econometric Theory 12).

That needs a filter which can tell tau, nu and the errors apart. Without a spring, it could not on a resident. So it
then has one, with the centre and the spread of whichever track it reads, real or simulated.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from ...._geometry.shore import project_to_water
from ...._model.dynamics.splitting import Draws
from ...._model.errors.echo import draw_fixes
from ...._model.habitat import Habitat
from ...._model.simulation import Walk
from ...particle.guided import PenalizedLangevin
from ..bhhh import Quadratic
from ..residences import spread_of
from ..scales import logs_at
from ..search import Search
from ..starts import steady_places

SIMULATED_FIXES = 6000  # of all the animals, in one step; this sets the cost
REPLICATES = 2, 8  # the fewest and the most tracks for each. Their noise adds 1 / so many to an estimate's variance.
LEG = 16  # fixes, after each so many of which a simulated animal is looked for


def replicates_for(n_fixes: int) -> int:
    return int(np.clip(SIMULATED_FIXES / n_fixes, *REPLICATES))


def corrected_quadratic(search: Search, model: PenalizedLangevin, replicates: int, seed: int) -> Quadratic:
    """Where the search stands. `model` has the same values, with its habitat and its wall."""
    real = search.quadratic()
    simulated = [
        search.on(y, spread_of(model.times, y) if search.start.home else None).quadratic()
        for y in simulated_fixes(model, search.y, replicates, seed)
    ]
    return corrected(real, simulated, search.z)


def corrected(real: Quadratic, simulated: Sequence[Quadratic], z: np.ndarray) -> Quadratic:
    """The real track's information, about the point to which Newton's method takes the corrected slope.

    That step goes by the mean information of all the tracks. At the root they agree. Away from it the real track's may
    all but vanish while the slopes of the others do not, and by itself it would make the step boundless.
    """
    gradient = real.gradient - np.mean([own.gradient - z for own in simulated], axis=0)  # the prior's slope, z, stays
    information = np.mean([own.information for own in (real, *simulated)], axis=0)
    return Quadratic(real.information @ np.linalg.solve(information, gradient), real.information)


def discounted(quadratic: Quadratic, replicates: int, sensitivities: np.ndarray) -> Quadratic:
    """With the same mode, and the information that indirect inference leaves of the filter's own.

    The simulated tracks add noise. And what the filter sees of a parameter changes only by its sensitivity times the
    change in the true one: the slope of the binding function (Gouriéroux, Monfort and Renault 1993, Journal of Applied
    Econometrics 8).
    """
    prior, (gradient, information) = np.eye(len(sensitivities)), quadratic
    left = prior + (information - prior) * np.outer(sensitivities, sensitivities) / (1 + 1 / replicates)
    return Quadratic(left @ np.linalg.solve(information, gradient), left)


def sensitivities_of(search: Search, blind: np.ndarray) -> np.ndarray:
    """Of each of its parameters. `blind` is the z at which it stood before any correction.

    A habitat turns an animal, as forgetting its heading does. So the filter sees 1 / tau plus a rate of turning, and
    the log of what it sees has the slope seen / true in the log of tau. The others it sees as they are.
    """
    sensitivities = np.ones(len(blind))
    if "tau" in search.parameters:
        sensitivities[0] = min(math.exp(logs_at(search, blind)[0] - logs_at(search, search.z)[0]), 1.0)
    return sensitivities


def simulated_fixes(model: PenalizedLangevin, y: np.ndarray, replicates: int, seed: int) -> list[np.ndarray]:
    """Tracks with the gaps of y, that start at some of its fixes. A seed gives the same draws to any model."""
    held = model.replace(spells=None if model.spells is None else model.spells[model.spells[:, 2] <= 1])  # no leaps
    held = held.replace(ladder=model.ladder.in_use()) if model.ladder else held
    dynamics, steps, _, _ = held.with_stepping(model.stepping()).compile(y)
    seen = y[~np.isnan(y[:, 0])]
    starts = project_to_water(held.water.shore, seen[np.arange(replicates) * len(seen) // replicates], 1e-3)
    variance = 2 * model.nu**2 / math.pi
    start_cov = np.diag([1e-12, 1e-12, variance, variance])
    n, tracks = len(steps.h), []
    for replicate, start in enumerate(starts):
        started = dynamics._replace(start_mean=np.append(start, (0, 0)), start_cov=start_cov)
        rng = np.random.default_rng([seed, replicate])
        draws = Draws(np.zeros(n, np.int64), rng.standard_normal((n, 4)), 1 - rng.random(n))
        positions = _walked(Walk(started, steps, draws), held, y)
        fixes = draw_fixes(held.noise, held.error.echo(), held.times, positions, rng)
        tracks.append(np.where(np.isnan(y), np.nan, fixes))
    return tracks


def _walked(walk: Walk, model: PenalizedLangevin, y: np.ndarray) -> np.ndarray:
    """(n, 2) positions at the fixes. A habitat is tabulated only about the real track. So an animal that has strayed
    from it goes on from where the real one was, and the positions leave out that jump."""
    habitat, places = cast(Habitat, model.potential), project_to_water(model.water.shore, steady_places(y), 1e-3)
    jumps = np.zeros((len(y), 2))
    for row in range(LEG, len(y) - 1, LEG):
        walk.go_to(row)
        position, (low, high) = walk.track[row, :2], habitat.bounds_at(model.times[row])
        if (position < low).any() or (position > high).any():
            jumps[row + 1] = places[row] - position
            walk.put_at(places[row])
    walk.go_to(len(y) - 1)
    return walk.track[:, :2] - jumps.cumsum(axis=0)
