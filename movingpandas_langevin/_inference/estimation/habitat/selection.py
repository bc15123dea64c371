"""The p coefficients of a habitat, for each of some groups of animals, together with their movement and errors.

Each round takes some steps of the movement and the errors, and one of Newton's method in the coefficients, with the
slopes that `cohort.py` gives. On the way, the curvature is the information of a known path, times the share of it
that the outer product of the slopes shows (Berndt, Hall, Hall and Hausman 1974, Annals of Economic and Social
Measurement 3). That holds only if the model is true, so for the intervals the curvature is measured, by differences.

That curvature is for a given movement. The drift between two fixes is a coefficient times the variance of a free
displacement, so a relative error in that variance is one in the coefficients too, and the intervals add it.

Where the groups are drawn from a population, that is estimated anew before each step, as in `varying.py`.

The constants are by judgement, and benchmarks/habitat.py checks them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..hierarchy import Likelihood, Prior, Spread
from ..search import VAGUE, Z95, Estimate, Interval
from .cohort import Cohort, Evidence
from .jackknife import jackknife_reaches

MOST_ROUNDS = 8
MOVES = 2, 8  # the fewest and the most of the movement and the errors in a round; each goes about half of the way
SETTLED = 2.0  # the step, in posterior sds, below which a search has arrived
BOLDEST = 0.5  # the most that one round may change the mean of a step, in sds of its noise
PROBE = 6.0  # posterior sds, over which the curvature is measured
# A small study repeats its runs up to so many steps in all, to quiet their noise: each probe, which then has
# more particles too, and the last run.
PROBED_STEPS, FINE_STEPS, MOST_REPEATS = 5_000, 12_000, 12
# Particles, on the way and for the last step. Their proposals know no habitat, so too few leave the paths too free,
# and the coefficients too small: with 96 by about 3%.
ROUGH, FINE = 48, 256
LEAST_OBSERVED = 0.05  # the least share of a known path's information that the fixes are believed to hold


class Selection(NamedTuple):
    """Of one animal."""

    coefficients: dict[str, Interval]
    converged: bool
    vague: tuple[str, ...]

    def applied_to(self, estimate: Estimate) -> Estimate:
        estimate = estimate.with_intervals(self.coefficients)
        return replace(estimate, converged=estimate.converged and self.converged, vague=estimate.vague + self.vague)


class _Point(NamedTuple):
    """Where a group stands."""

    coefficients: np.ndarray
    evidence: Evidence
    curvature: np.ndarray  # of minus its log likelihood

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.evidence.score.sum(axis=0) + self.curvature @ self.coefficients, self.curvature)


def estimate_selection(cohort: Cohort) -> tuple[list[Selection], dict[str, Spread]]:
    """Each animal's coefficients, and their population if they have one. The animals' searches are moved too."""
    coefficients = np.zeros((len(cohort.groups), len(cohort.names)))
    points, steps, prior = _newton(cohort, coefficients)
    for _ in range(MOST_ROUNDS):
        coefficients = coefficients + steps
        for moves in range(1, MOVES[1] + 1):
            if cohort.move(coefficients) < SETTLED / 2 and moves >= MOVES[0]:
                break
        points, steps, prior = _newton(cohort, coefficients)
        if has_arrived := _are_short(steps, points, prior, SETTLED * math.sqrt(len(cohort.names))):
            break

    points = _probed(cohort, points, prior)
    likelihoods = [
        _widened(point, prior, cohort.weak, cohort.spread_variance(group))
        for point, group in zip(points, cohort.groups, strict=True)
    ]
    spreads, prior = cohort.hierarchy(likelihoods)
    modes = np.array([_mode(likelihood, prior) for likelihood in likelihoods])
    converged = has_arrived and _are_short(modes - [point.coefficients for point in points], points, prior, 2 * PROBE)
    selections = []
    for mode, likelihood, group in zip(modes, likelihoods, cohort.groups, strict=True):
        sds = _sds(likelihood.precision + prior.precision)
        intervals = itertools.starmap(Interval, (mode[:, None] + Z95 * np.outer(sds, (0, -1, 1))).tolist())
        vague = tuple(itertools.compress(cohort.names, sds > VAGUE * cohort.weak.sds))
        selections += [Selection(dict(zip(cohort.names, intervals, strict=True)), converged, vague)] * len(group)
    return selections, dict(zip(cohort.names, spreads, strict=False))


def _mode(likelihood: Likelihood, prior: Prior) -> np.ndarray:
    return np.linalg.solve(likelihood.precision + prior.precision, likelihood.shift + prior.precision @ prior.centres)


def _sds(precision: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diag(np.linalg.inv(precision)))


def _newton(cohort: Cohort, coefficients: np.ndarray) -> tuple[list[_Point], np.ndarray, Prior]:
    """The groups with their rough curvatures, a step of each one's coefficients, and the prior that it goes by."""
    cohort.smooth_habitats()
    points = [
        _Point(own, evidence, _rough_curvature(evidence, cohort.weak.precision))
        for own, evidence in zip(coefficients, cohort.evidence(coefficients, ROUGH), strict=True)
    ]
    prior = cohort.hierarchy([point.likelihood for point in points]).predictive
    return points, _steps(points, prior), prior


def _steps(points: list[_Point], prior: Prior) -> np.ndarray:
    return np.array([_cautious(_mode(own.likelihood, prior) - own.coefficients, own.evidence) for own in points])


def _rough_curvature(evidence: Evidence, weak: np.ndarray) -> np.ndarray:
    known = evidence.information.sum(axis=0)
    observed = np.trace(np.linalg.solve(known + weak, evidence.outer_product + weak)) / len(weak)
    return np.clip(observed, LEAST_OBSERVED, 1) * known


def _cautious(step: np.ndarray, evidence: Evidence) -> np.ndarray:
    boldness = math.sqrt(step @ evidence.information.sum(axis=0) @ step / evidence.steps)
    return step * BOLDEST / max(boldness, BOLDEST)


def _are_short(steps: np.ndarray, points: list[_Point], prior: Prior, sds: float) -> bool:
    """Whether the groups' steps are within so many posterior sds, in their root mean square."""
    squares = [step @ (point.curvature + prior.precision) @ step for step, point in zip(steps, points, strict=True)]
    return bool(np.mean(squares) < sds**2)


def _probed(cohort: Cohort, points: list[_Point], prior: Prior) -> list[_Point]:
    """The groups one step on, with fine evidence. Each has the curvature across a simplex from where it stood."""
    steps = sum(point.evidence.steps for point in points)
    repeats, fine_repeats = (int(np.clip(wanted / steps, 1, MOST_REPEATS)) for wanted in (PROBED_STEPS, FINE_STEPS))
    starts = np.array([point.coefficients for point in points])
    moves = np.array([PROBE * np.linalg.inv(np.linalg.cholesky(own.curvature + prior.precision)) for own in points])
    n = min(repeats * ROUGH, FINE)

    def probe(coefficients: np.ndarray) -> list[Evidence]:
        return _mean([cohort.evidence(coefficients, n) for _ in range(repeats)])

    here = probe(starts) if repeats > 1 else [point.evidence for point in points]
    corners = [probe(starts + own) for own in moves.swapaxes(0, 1)]
    points = [
        _Point(start, evidence, _curvature(evidence, own_corners, own_moves, cohort.weak.precision))
        for start, own_moves, evidence, *own_corners in zip(starts, moves, here, *corners, strict=True)
    ]
    modes = starts + _steps(points, prior)
    fine = _mean([cohort.evidence(modes, FINE) for _ in range(fine_repeats)])
    return [_Point(mode, evidence, point.curvature) for mode, evidence, point in zip(modes, fine, points, strict=True)]


def _mean(runs: list[list[Evidence]]) -> list[Evidence]:
    """Each group's, over the runs."""
    return [Evidence(*(np.mean(part, axis=0) for part in zip(*own, strict=True))) for own in zip(*runs, strict=True)]


def _curvature(here: Evidence, corners: Sequence[Evidence], moves: np.ndarray, weak: np.ndarray) -> np.ndarray:
    """Of minus the log likelihood, from its slopes here and at p corners that are these (p, p) moves away."""
    measured = np.linalg.solve(moves, [(here.score - corner.score).sum(axis=0) for corner in corners])
    known = np.mean([own.information.sum(axis=0) for own in (here, *corners)], axis=0)
    curvature = (measured + measured.T) / 2 + weak
    for share, clip in ((1.0, np.minimum), (LEAST_OBSERVED, np.maximum)):  # what noise cannot take it beyond
        bound = share * known + weak
        ratios, axes = linalg.eigh(curvature, bound)
        curvature = bound @ axes * clip(ratios, 1) @ axes.T @ bound
    return curvature - weak


def _widened(point: _Point, prior: Prior, weak: Prior, spread_variance: float) -> Likelihood:
    """A group's likelihood, made as wide as the jackknife finds it, and wider for the uncertainty of its movement."""
    evidence, curvature = point.evidence, point.curvature + weak.precision
    by_curvature = Z95 * _sds(curvature)
    by_tiles = jackknife_reaches(evidence.score, evidence.information, curvature, weak.precision)
    by_movement = Z95 * _mode(point.likelihood, prior) * math.sqrt(spread_variance)
    factors = np.hypot(np.maximum(by_curvature, by_tiles), by_movement) / by_curvature
    precision = point.curvature / np.outer(factors, factors)
    return Likelihood((precision + weak.precision) @ _mode(point.likelihood, weak), precision)
