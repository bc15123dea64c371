"""The p coefficients of a habitat, for one animal or shared by several, together with their movement and errors.

Each round takes some steps of the movement and the errors, and one of Newton's method in the coefficients, with the
slopes that `population.py` gives. On the way, the curvature is the information of a known path, times the share of it
that the outer product of the slopes shows (Berndt, Hall, Hall and Hausman 1974, Annals of Economic and Social
Measurement 3). That holds only if the model is true, so for the intervals the curvature is measured, by differences.

That curvature is for a given movement. The drift between two fixes is a coefficient times the variance of a free
displacement, so a relative error in that variance is one in the coefficients too, and the intervals add it.

The constants are by judgement, and benchmarks/habitat.py checks them.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..search import VAGUE, Z95, Estimate, Interval, Search
from .jackknife import jackknife_reaches
from .population import Evidence, Population

MOST_ROUNDS = 8
MOVES = 3  # of the movement and the errors in a round; each goes about half of the way
SETTLED = 2.0  # the step, in posterior sds, below which a search has arrived
BOLDEST = 0.5  # the most that one round may change the mean of a step, in sds of its noise
PROBE = 6.0  # posterior sds, over which the curvature is measured
PROBED_STEPS, MOST_REPEATS = 20_000, 12  # a small study repeats each probe up to so many steps, to quiet its noise
LEAST_OBSERVED = 0.05  # the least share of a known path's information that the fixes are believed to hold


class Selection(NamedTuple):
    coefficients: dict[str, Interval]
    searches: list[Search]  # of each animal's movement and errors
    converged: bool
    vague: tuple[str, ...]

    def applied_to(self, estimate: Estimate) -> Estimate:
        estimate = estimate.with_intervals(self.coefficients)
        return replace(estimate, converged=estimate.converged and self.converged, vague=estimate.vague + self.vague)


def estimate_selection(population: Population) -> Selection:
    prior = population.prior
    coefficients = np.zeros(len(prior))
    step, _ = _newton(population.evidence(coefficients), coefficients, prior)
    for _ in range(MOST_ROUNDS):
        coefficients = coefficients + step
        for _ in range(MOVES):
            population.move(coefficients)
        evidence = population.evidence(coefficients)
        step, curvature = _newton(evidence, coefficients, prior)
        if has_arrived := step @ curvature @ step < len(step) * SETTLED**2:
            break

    coefficients, evidence, curvature = _probed(population, coefficients, evidence, curvature)
    step = np.linalg.solve(curvature, evidence.score.sum(axis=0) - prior @ coefficients)
    sds = np.sqrt(np.diag(np.linalg.inv(curvature)))
    by_tiles = jackknife_reaches(evidence.score, evidence.information, curvature, prior)
    by_movement = Z95 * (coefficients + step) * math.sqrt(population.spread_variance())
    reaches = np.hypot(np.maximum(Z95 * sds, by_tiles), by_movement)
    intervals = (coefficients + step)[:, None] + np.outer(reaches, (0, -1, 1))
    return Selection(
        coefficients={name: Interval(*row) for name, row in zip(population.names, intervals.tolist(), strict=True)},
        searches=population.searches,
        converged=has_arrived and math.sqrt(step @ curvature @ step) < 2 * PROBE,
        vague=tuple(itertools.compress(population.names, sds * np.sqrt(np.diag(prior)) > VAGUE)),
    )


def _newton(evidence: Evidence, coefficients: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step of the coefficients, and the rough curvature that it goes by."""
    curvature = _rough_curvature(evidence, prior)
    step = np.linalg.solve(curvature, evidence.score.sum(axis=0) - prior @ coefficients)
    return _cautious(step, evidence), curvature


def _rough_curvature(evidence: Evidence, prior: np.ndarray) -> np.ndarray:
    known = evidence.information.sum(axis=0)
    observed = np.trace(np.linalg.solve(known + prior, evidence.outer_product + prior)) / len(prior)
    return np.clip(observed, LEAST_OBSERVED, 1) * known + prior


def _cautious(step: np.ndarray, evidence: Evidence) -> np.ndarray:
    boldness = math.sqrt(step @ evidence.information.sum(axis=0) @ step / evidence.steps)
    return step * BOLDEST / max(boldness, BOLDEST)


def _probed(
    population: Population, coefficients: np.ndarray, evidence: Evidence, rough: np.ndarray
) -> tuple[np.ndarray, Evidence, np.ndarray]:
    """The centre of a simplex with a corner at the coefficients, its mean evidence, and the curvature across it."""
    moves = PROBE * np.linalg.inv(np.linalg.cholesky(rough))
    corners = [coefficients, *(coefficients + moves)]
    repeats = int(np.clip(PROBED_STEPS / evidence.steps, 1, MOST_REPEATS))
    probes = [evidence, *(population.evidence(corner) for corner in np.repeat(corners, repeats, axis=0)[1:])]
    scores = np.mean(np.split(np.array([probe.score for probe in probes]), len(corners)), axis=1)
    information = np.mean([probe.information for probe in probes], axis=0)
    measured = np.linalg.solve(moves, (scores[0] - scores[1:]).sum(axis=1))
    curvature = (measured + measured.T) / 2 + population.prior
    for share, clip in ((1.0, np.minimum), (LEAST_OBSERVED, np.maximum)):  # what noise cannot take it beyond
        bound = share * information.sum(axis=0) + population.prior
        ratios, axes = linalg.eigh(curvature, bound)
        curvature = bound @ axes * clip(ratios, 1) @ axes.T @ bound
    return np.mean(corners, axis=0), evidence._replace(score=scores.mean(axis=0), information=information), curvature
