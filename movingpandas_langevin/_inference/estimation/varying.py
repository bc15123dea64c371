"""Animals whose own tau and nu are drawn from a population: partial pooling.

Two steps alternate, as in Lindstrom and Bates (1990, Biometrics 46). Each animal's likelihood is taken to be Gaussian
about where its search stands, which gives the population of the logs of tau and nu by `hierarchy.py`. Then each search
takes a step of Newton's method, with that population as its prior.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..._model.priors import PRIORS
from ..._stored import stored
from .bhhh import Quadratic, damped_step
from .hierarchy import Likelihood, Prior, Spread, hierarchy_of
from .pooling import profile
from .scales import logs_at, names_of, slopes_of
from .search import Interval, Search
from .workers import Workers

# The prior median of the sd among animals: of the logs of tau and nu, and of the log of use for one sd of a layer.
# Two animals then typically differ by a factor of 1.6.
VARIETY = 0.5
FEWEST_ANIMALS = 5  # from which an sd is reported (Gelman and Hill 2007, Data Analysis Using Regression, 12.9)
MOST_ROUNDS = 20
LENGTHS = (0.0, 1.0, 0.3, 0.1)  # of Newton's step, which are tried


@stored
@dataclasses.dataclass(frozen=True)
class Population:
    """What some animals were drawn from. `vague` names the parameters that their tracks cannot show."""

    animals: int
    spreads: dict[str, Spread]
    vague: tuple[str, ...]

    @property
    def too_few(self) -> list[str]:
        """The parameters that too few animals tell of for an sd."""
        return [name for name, spread in self.spreads.items() if spread.animals < FEWEST_ANIMALS]


class VaryingMovement:
    """The searches have tau and nu as their scales. `of_shapes` are the variances of `scales.shape_variances`."""

    def __init__(self, searches: Sequence[Search], of_shapes: Sequence[np.ndarray]) -> None:
        self.searches, self.of_shapes, self.names = searches, of_shapes, names_of(searches[0])
        self.spreads: dict[str, Spread] = {}

    def run(self, has_own_ladder: Sequence[bool], workers: Workers) -> None:
        """Move the searches to their modes.

        The priors of a ladder's levels also bear on its scales, and a search of these lacks them. Where an animal's own
        ladder stood at its mode, their slope was minus that of the likelihood. So that slope stands in for them.
        """
        pulls = None
        for _ in range(MOST_ROUNDS if self.names else 0):
            quadratics = workers(Search.quadratic, [(search,) for search in self.searches])
            pulls = pulls or list(map(_pull_of_ladder, self.searches, quadratics, has_own_ladder))
            pulled = [
                Quadratic(own.gradient + pull, own.information) for own, pull in zip(quadratics, pulls, strict=True)
            ]
            arguments = zip(self.searches, pulls, *self._steps(pulled), strict=True)
            gains = []
            for search, (z, gain) in zip(self.searches, workers(_along, arguments), strict=True):
                search.z = z
                gains.append(gain / search.tolerance)
            if max(gains) < 0.1:
                break

    def step(self, quadratics: Sequence[Quadratic]) -> None:
        """Move each search by one whole step."""
        for search, step in zip(self.searches, self._steps(quadratics)[0], strict=True):
            search.z = search.z + step

    def _steps(self, quadratics: Sequence[Quadratic]) -> tuple[list[np.ndarray], list[Prior]]:
        """Each search's step and prior, from quadratics under its usual prior. It is also given its information."""
        pairs = list(zip(self.searches, quadratics, strict=True))
        likelihoods = [_likelihood(*pair).blurred(own) for pair, own in zip(pairs, self.of_shapes, strict=True)]
        usual = [PRIORS[name] for name in self.names]
        of_means = Prior(np.log([own.centre for own in usual]), np.array([own.spread for own in usual]))
        spreads, (centres, sds) = hierarchy_of(likelihoods, of_means, np.full(len(usual), VARIETY))
        self.spreads = dict(zip(self.names, map(_from_logs, spreads), strict=True))

        steps, priors = [], [Prior(centres, np.sqrt(sds**2 + own)) for own in self.of_shapes]
        for (search, quadratic), prior in zip(pairs, priors, strict=True):
            posterior = _under(prior, search, quadratic)
            search.information = posterior.information
            steps.append(damped_step(posterior))
        return steps, priors


def _pull_of_ladder(search: Search, quadratic: Quadratic, is_own: bool) -> np.ndarray:
    """The slope of the cost of a ladder's priors, in the z of a search that stands where that ladder was found."""
    pull, q = np.zeros(len(search.z)), len(names_of(search))
    pull[:q] = -profile(search.z, quadratic, q).gradient * is_own
    return pull


def _likelihood(search: Search, quadratic: Quadratic) -> Likelihood:
    """Of the logs of its scales."""
    slopes = slopes_of(search)
    gradient, information = profile(search.z, quadratic, len(slopes))
    precision = information / np.outer(slopes, slopes)
    return Likelihood(precision @ logs_at(search, search.z) - gradient / slopes, precision)


def _under(prior: Prior, search: Search, quadratic: Quadratic) -> Quadratic:
    """With this prior of the logs of the scales, in place of the usual one."""
    slopes, gradient, information = slopes_of(search), quadratic.gradient.copy(), quadratic.information.copy()
    q = len(slopes)
    gradient[:q] += slopes * (logs_at(search, search.z) - prior.centres) / prior.sds**2 - search.z[:q]
    information[:q, :q] += np.diag((slopes / prior.sds) ** 2 - 1)
    return Quadratic(gradient, information)


def _along(search: Search, pull: np.ndarray, step: np.ndarray, prior: Prior) -> tuple[np.ndarray, float]:
    """The best point along a step, and what it gains."""
    points, q = search.z + np.outer(LENGTHS, step), len(prior.sds)
    misses = (np.array([logs_at(search, z) for z in points]) - prior.centres) / prior.sds
    costs = np.array([search.cost(z) for z in points]) + (misses**2 - points[:, :q] ** 2).sum(axis=1) / 2
    costs += points @ pull
    return points[costs.argmin()], costs[0] - costs.min()


def _from_logs(spread: Spread) -> Spread:
    """The geometric mean, and the sd of the lognormal distribution."""
    mean = Interval(*map(math.exp, spread.mean))
    variances = np.minimum(spread.sd, 10.0) ** 2  # beyond which it would overflow, and say no more
    return spread._replace(
        mean=mean, sd=Interval(*(mean.estimate * np.sqrt(np.exp(variances) * np.expm1(variances))).tolist())
    )
