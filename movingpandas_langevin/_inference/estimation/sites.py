"""The places at which an animal stops again and again, from its fixes alone.

Candidates are the modes of the density of the fixes at which it stayed, found by the mean shift (Comaniciu and Meer
2002, IEEE Transactions on Pattern Analysis and Machine Intelligence 24). One is a site if it passes two tests.

- It is a peak of that density. The middle of a range is a plateau, and a river is a ridge.
- It had far more visits than the stays about it would give by chance: the scan statistic of Kulldorff (1997,
  Communications in Statistics 26).
"""

import dataclasses
import itertools
import math

import numpy as np

from ..._geometry.routes import SHORE_MARGIN
from ..._geometry.shore import Shore, project_to_water
from ..._model.dynamics.state import SINCE
from ..._model.home import Home
from ..._model.parameters import Parameter
from ..._model.priors import site_priors
from ..._model.steps import usual_gap

MOST_SITES = 8  # of a period, to bound the time
NEAR, AWAY = 2.5, 5.0  # error scales within which a fix may be at a place, and beyond which it is not
FELT = 15.0  # and beyond which it adds nothing to the density, even some way from there
GOOD = 0.25  # the quantile of the fixes' error scales that is the bandwidth
NEIGHBOURS = 10  # other stays, whose density is the one that chance would give
EVIDENCE = 7.0  # the log likelihood ratio of a site. Among the many places of a wanderer, some reach half of that.


def with_sites(
    home: Home, shore: Shore, times: np.ndarray, y: np.ndarray, errors: np.ndarray
) -> tuple[Home, dict[str, Parameter]]:
    """The home with any sites that each of its periods shows, in the water; and the parameters of these. Every row has
    a fix."""
    bandwidth, gap, found = float(np.quantile(errors, GOOD)), usual_gap(times), []
    for since, until in itertools.pairwise([*home.periods[:, SINCE], math.inf]):
        rows = (since <= times) & (times <= until)
        found += [(*site, since, until) for site in sites_of(y[rows], errors[rows], bandwidth)]
    if not found:
        return home, {}
    sites = np.array(found)
    sites[:, :2] = project_to_water(shore, sites[:, :2].copy(), SHORE_MARGIN)
    priors = site_priors(bandwidth, gap)
    home = dataclasses.replace(home, sites=sites, approach=gap)
    return home.with_values(**{name: prior.value for name, prior in priors.items()}), priors


def sites_of(points: np.ndarray, errors: np.ndarray, bandwidth: float) -> np.ndarray:
    """(S, 3) the x, y and share of the visits of each site."""
    blurs = np.hypot(errors, bandwidth)
    is_still = np.hypot(*np.diff(points, axis=0).T) < NEAR * np.hypot(errors[1:], errors[:-1])
    stays = weights = (np.append(is_still, False) | np.append(False, is_still)) * (bandwidth / blurs) ** 2
    cells = np.unique(points // (2 * bandwidth) @ (1, 1j), return_inverse=True)[1]
    sites: list[tuple[float, ...]] = []
    for _ in range(3 * MOST_SITES):
        if len(sites) == MOST_SITES or not weights.any():
            break
        place = _mode(points, weights, blurs, cells)
        distances = np.hypot(*(points - place).T)
        visits = _visits((distances < NEAR * bandwidth) & (weights > 0), distances > AWAY * blurs)
        weights = weights * (distances > NEAR * blurs)
        if not _is_peak(points - place, stays, blurs, AWAY * bandwidth):
            continue
        stays = stays * (distances > NEAR * blurs)  # so that this peak hides no lesser one beside it
        expected = _by_chance(points[weights > 0] - place, distances.max(), NEAR * bandwidth)
        if visits > max(expected, 2) and visits * math.log(visits / expected) - visits + expected > EVIDENCE:
            sites.append((*place, visits))
    found = np.reshape(sites, (-1, 3))
    return found / (1, 1, found[:, 2].sum() or 1)


def _mode(points: np.ndarray, weights: np.ndarray, blurs: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """From the fullest cell of a grid."""
    place = points[np.argmax(np.bincount(cells, weights)[cells] * (weights > 0))]
    is_felt = (weights > 0) & (np.hypot(*(points - place).T) < FELT * blurs)
    (x, y), weights, blurs = points[is_felt].T, weights[is_felt], blurs[is_felt]
    for _ in range(10):
        pulls = weights * np.exp(-((x - place[0]) ** 2 + (y - place[1]) ** 2) / (2 * blurs**2))
        place = np.array([pulls @ x, pulls @ y]) / pulls.sum()
    return place


def _is_peak(offsets: np.ndarray, weights: np.ndarray, blurs: np.ndarray, radius: float) -> bool:
    """Whether, along every axis, the density of the fixes with these offsets falls to half within the radius."""
    is_felt = (weights > 0) & (np.hypot(*offsets.T) < FELT * blurs)
    (x, y), ends = offsets[is_felt].T, np.append(0, radius * np.exp(1j * np.radians(np.arange(0, 360, 30))))[:, None]
    distances2 = (x - ends.real) ** 2 + (y - ends.imag) ** 2
    densities = np.exp(-distances2 / (2 * blurs[is_felt] ** 2)) @ weights[is_felt]
    return bool(densities[1:].reshape(2, -1).mean(axis=0).max() < densities[0] / 2)


def _visits(is_there: np.ndarray, is_away: np.ndarray) -> int:
    """An absence takes two fixes in a row."""
    absences = np.cumsum(np.append(False, is_away[1:] & is_away[:-1]))
    return len(np.unique(absences[is_there]))


def _by_chance(offsets: np.ndarray, farthest: float, radius: float) -> float:
    """The visits that a disc would get at the density of the nearest other stays, whose fixes have these offsets."""
    is_new = np.hypot(*np.diff(offsets, axis=0, prepend=np.inf).T) > radius
    distances = np.sort(np.append(np.hypot(*offsets[is_new].T), farthest))[:NEIGHBOURS]
    return len(distances) * (radius / max(distances[-1], radius)) ** 2
