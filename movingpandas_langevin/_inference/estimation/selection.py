"""The p coefficients of a habitat, for one animal or shared by several, together with their movement and errors.

Newton's method finds where the posterior's slope, which `population.py` gives, is 0. On the way, the curvature is the
information of a known path times the share of it that the last step observed (Barzilai and Borwein 1988, IMA Journal
of Numerical Analysis 8). At the end it is measured, by differences.

With sparse fixes there can be a second, lower mode, where an animal that habitat holds is taken for one that rests
and has large errors. A filter that feels no habitat starts us there. So a rival start with smaller errors is tried,
and the particles' likelihood chooses. The constants are by judgement, and benchmarks/habitat.py checks them.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .jackknife import jackknife_reaches
from .population import Evidence, Population
from .search import VAGUE, Z95, Estimate, Interval, Search

FIRST_ROUNDS = 2  # of the coefficients alone
TRIAL_ROUNDS = 3  # at the most, of each start's movement, before they are compared
MOST_ROUNDS = 10  # of everything, after that
SETTLED = 2.0  # the step, in posterior sds, below which a search has arrived
BOLDEST = 0.5  # the most that one round may change the mean of a step, in sds of its noise
PROBE = 3.0  # posterior sds to either side, over which the curvature is measured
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
    newton = _Newton(population.prior)
    for _ in range(FIRST_ROUNDS):
        newton.step(population.evidence(newton.coefficients))
    population, evidence = _better_start(population, newton.coefficients)
    newton.forget()
    for _ in range(MOST_ROUNDS):
        length = newton.step(evidence)
        movement_length = population.move(newton.coefficients, evidence.error_slopes)
        if has_arrived := max(length, movement_length) < SETTLED:
            break
        evidence = population.evidence(newton.coefficients)

    evidence, curvature = _probed(population, newton.coefficients, newton.curvature)
    step = np.linalg.solve(curvature, evidence.score.sum(axis=0) - population.prior @ newton.coefficients)
    sds = np.sqrt(np.diag(np.linalg.inv(curvature)))
    by_tiles = jackknife_reaches(evidence.score, evidence.information, curvature, population.prior)
    reaches = np.maximum(Z95 * sds, by_tiles)
    intervals = (newton.coefficients + step)[:, None] + np.outer(reaches, (0, -1, 1))
    return Selection(
        coefficients={name: Interval(*row) for name, row in zip(population.names, intervals.tolist(), strict=True)},
        searches=population.searches,
        converged=has_arrived and bool((np.abs(step) < 2 * reaches).all()),
        vague=tuple(itertools.compress(population.names, sds * np.sqrt(np.diag(population.prior)) > VAGUE)),
    )


class _Newton:
    """The coefficients on their way from 0."""

    def __init__(self, prior: np.ndarray) -> None:
        self.prior, self.curvature, self.observed = prior, prior, 1.0
        self.coefficients = np.zeros(len(prior))
        self.forget()

    def forget(self) -> None:
        """The last step and slope, which say nothing of the curvature once the model has changed."""
        self.last_step = self.last_score = np.zeros(len(self.prior))

    def step(self, evidence: Evidence) -> float:
        """Returns its length for each coefficient, in posterior sds."""
        score, known = evidence.score.sum(axis=0), evidence.information.sum(axis=0)
        if (expected := self.last_step @ known @ self.last_step) > (2 * PROBE) ** 2:  # a shorter step shows only noise
            self.observed = np.clip(self.last_step @ (self.last_score - score) / expected, 2 * LEAST_OBSERVED, 1)
        self.curvature = self.observed * known + self.prior
        step = np.linalg.solve(self.curvature, score - self.prior @ self.coefficients)
        boldness = math.sqrt(step @ known @ step / evidence.steps)
        self.last_step, self.last_score = step * BOLDEST / max(boldness, BOLDEST), score
        self.coefficients = self.coefficients + self.last_step
        return math.sqrt(step @ self.curvature @ step / len(step))


def _better_start(population: Population, coefficients: np.ndarray) -> tuple[Population, Evidence]:
    tried = []
    for start in filter(None, (population, population.with_errors_nearer_priors())):
        for _ in range(TRIAL_ROUNDS):
            if start.move(coefficients, None) < SETTLED:
                break
        tried.append((start, start.evidence(coefficients)))
    return max(tried, key=lambda pair: pair[1].loglik + pair[0].log_prior)


def _probed(population: Population, coefficients: np.ndarray, rough: np.ndarray) -> tuple[Evidence, np.ndarray]:
    """The mean evidence of points on all sides of the coefficients, and the curvature between them."""
    moves = PROBE * np.linalg.inv(np.linalg.cholesky(rough))
    probes = [population.evidence(coefficients + sign * move) for move in moves for sign in (-1, 1)]
    scores = np.array([probe.score for probe in probes])
    information = np.mean([probe.information for probe in probes], axis=0)
    measured = np.linalg.solve(moves, (scores[::2] - scores[1::2]).sum(axis=1) / 2)
    curvature = (measured + measured.T) / 2 + population.prior
    for share, clip in ((1.0, np.minimum), (LEAST_OBSERVED, np.maximum)):  # what noise cannot take it beyond
        bound = share * information.sum(axis=0) + population.prior
        ratios, axes = linalg.eigh(curvature, bound)
        curvature = bound @ axes * clip(ratios, 1) @ axes.T @ bound
    return probes[0]._replace(score=scores.mean(axis=0), information=information), curvature
