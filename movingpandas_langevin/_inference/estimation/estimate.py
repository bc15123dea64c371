"""`estimate`: the posterior mode of the parameters that the user names, with intervals.

No Gaussian filter can feel a reflecting wall. So near one the search goes on up the particles' likelihood, by Fisher
scoring with the Gaussian filter's curvature, and with its last steps averaged (Polyak and Juditsky 1992, SIAM Journal
on Control and Optimization 30). Bounces hide some of the movement, so the intervals widen as far as the particles'
likelihood proves flatter. benchmarks/recovery.py checks the constants.
"""

import functools
import itertools
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._model.dynamics.state import hard_shore
from ..._model.habitat import Habitat
from ..._model.parameters import Parameter
from ..._model.steps import Stepping
from ..._types import Seed
from ..particle.allocation import Allocation
from ..particle.guided import PenalizedLangevin
from ..particle.smoother import MOST_PARTICLES, Smoother
from .bhhh import observed_information
from .habitat.cohort import Animal, Cohort
from .habitat.selection import estimate_selection
from .residences import range_of
from .search import Estimate, Search, parameters_of
from .starts import steady_places
from .workers import in_turn

TOLERANCE = 0.002  # the gain in log posterior that is worth another step
ABOUT_START = {"tau": (-1.0, 0.0, 1.0), "nu": (-1.0, 0.0, 1.0)}  # a search from a poor start can run off along a ridge
SCORING_ROUNDS = 5  # each takes the particles' likelihood at 2 p + 1 points
PROBE = 3.0  # posterior standard deviations between those points
FLATTEST = 0.25  # the least curvature that is believed of the particles, as a share of the Kalman filter's
STRIDE = 0.35  # prior standard deviations that one step of scoring may move


def estimate(
    model: PenalizedLangevin,
    y: ArrayLike,
    free: Collection[str] = ("tau", "nu"),
    n_particles: int = 1000,
    seed: Seed = 0,
) -> Estimate:
    """Estimate the parameters named in `free`, starting from the model's own, and hold the others fixed.

    The names are "tau", "nu" and "omega", the groups "error", "potential", "rest" and "pace", or single members of a
    group, such as "weight[0]". `n_particles` serves the correction for a reflecting wall; 0 skips it. The coefficients
    of a `Habitat` are estimated as a fit estimates them, starting from 0.
    """
    compiled, offered = model.compile(y), parameters_of(model)
    del offered["home"]
    names = [free] if isinstance(free, str) else list(free)
    known = [*(group for group in offered if offered[group]), *itertools.chain(*offered.values())]
    if not names or set(names) - set(known):
        raise ValueError(f"free must name some of {list(dict.fromkeys(known))}, not {names}")
    chosen = {k: v for group in offered for k, v in offered[group].items() if group in names or k in names}
    if chosen.keys() & {*offered["rest"], *offered["pace"]}:
        model = model.replace(ladder=None)  # which they only summed up
    n_particles = checks.count("n_particles", n_particles, MOST_PARTICLES, least=0)
    if isinstance(model.potential, Habitat) and chosen.keys() & offered["potential"].keys():
        return _in_habitat(model, model.potential, compiled.y, chosen, np.random.default_rng(seed))
    search = Search(model, compiled.y, chosen)
    search.scan(ABOUT_START)
    search.run(TOLERANCE)
    search.information = observed_information(search.logliks, search.z, search.information)
    if n_particles and len(hard_shore(compiled.dynamics).edges):
        return search.result(_score_by_particles(search, n_particles, np.random.default_rng(seed)))
    return search.result()


def _in_habitat(
    model: PenalizedLangevin, habitat: Habitat, y: np.ndarray, chosen: dict[str, Parameter], rng: np.random.Generator
) -> Estimate:
    names = [name for name in chosen if name in habitat.parameters()]
    others = {name: parameter for name, parameter in chosen.items() if name not in names}
    search = Search(model.replace(potential=None, domain=None, softness=None, home=range_of(model.times, y)), y, others)
    if others:
        search.scan(ABOUT_START)
        search.run(TOLERANCE)
    animal = Animal(search, model, steady_places(y), int(rng.integers(2**63)))
    (selection,), _ = estimate_selection(Cohort([animal], names, in_turn))
    found = selection.applied_to(replace(search.result(), model=search.model_at(search.z, model)))
    return replace(found, loglik=Search(found.model, y, {}).result().loglik)


def _score_by_particles(search: Search, n: int, rng: np.random.Generator) -> np.ndarray:
    """Move the search to the mode under the particles' likelihood, and return the covariance of z."""
    cov = np.linalg.inv(search.information)
    axes = np.linalg.inv(np.linalg.cholesky(cov)) @ cov  # each of one sd
    reach = np.minimum(PROBE, 2 * STRIDE / np.abs(axes).max(axis=1))

    def probe(cost: Callable[[np.ndarray], float]) -> np.ndarray:
        here = cost(search.z)
        return np.array([[cost(search.z + sign * move) - here for move in reach[:, None] * axes] for sign in (-1, 1)])

    def particle_cost(stepping: Stepping, z: np.ndarray) -> float:
        smoother = Smoother(
            search.model_at(z).with_stepping(stepping), search.y, Allocation(n, n), n, rng, is_exact=True
        )
        return z @ z / 2 - smoother.run()

    kalman = probe(search.cost)
    skew = np.subtract(*kalman)  # what the probes show at a mode
    bend = np.maximum(kalman.sum(axis=0), 1e-9)
    rises, averaged = [], 0
    for _ in range(SCORING_ROUNDS):
        costs = probe(functools.partial(particle_cost, search.model_at(search.z).stepping()))
        rises.append(costs.sum(axis=0))
        flatter = 1 / np.clip(np.mean(rises, axis=0) / bend, FLATTEST, 1)
        steps = (np.subtract(*costs) - skew) / (2 * reach)
        averaged += bool(averaged) or np.abs(steps).max() < 2
        shift = (steps * np.sqrt(flatter)) @ axes / max(averaged, 1)
        search.z = search.z + shift * STRIDE / max(np.abs(shift).max(), STRIDE)
    scatter = np.median(np.var(np.array(rises) - bend, axis=1, ddof=1)) if len(cov) > 1 else 0.0
    added = flatter - 1 + flatter * scatter / max(averaged, 1) / (2 * reach) ** 2
    return cov + axes.T * added @ axes
